"""The images of a kept plan: those that are history, and whether each of the others can still be flown."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from satdwell.model.imaging import Stereo
from satdwell.model.plan import Keep, Observation
from satdwell.planning.build.sightlines import Sightlines
from satdwell.planning.build.tracks import DOWN, boresight_of, rays_of, track_of
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.spans import Spans
from satdwell.planning.images.footprints import Footprints
from satdwell.planning.images.frames import directions_of
from satdwell.planning.images.limits import ANGLE_DEG, KEPT_EXCESS, LineLimits, line_deg, why_no_imager
from satdwell.planning.images.passes import NADIR
from satdwell.planning.replan.flown_value import FlownValue
from satdwell.planning.replan.repairing import BEYOND_HORIZON


def with_sweeps(keep: Keep, footprints: Footprints) -> Keep:
    """Images that are flown stay as they were planned. The others follow today's orbits and forecast."""
    from_s = max(keep.from_s or 0, keep.plan.history_s())

    def settled(rows: Iterable[Observation]) -> Iterator[Observation]:
        for row in rows:
            is_coming = row.is_image(footprints.tasks.get(row.task)) and row.start_s >= from_s
            if is_coming:
                yield footprints.as_planned(replace(row, sweep=None, quality=None))
            else:  # without angles in a plan of our own, it was flown as a watch
                yield footprints.as_planned(row) if row.attitude or not keep.plan.record.end_s else row

    plan = keep.plan
    return replace(keep, plan=replace(plan, observations=tuple(settled(plan.observations))))


def frame_images(
    problem: Problem, past: FlownValue, coming: list[Observation], footprints: Footprints,
    sightlines: Sightlines, is_given: bool,
) -> dict[Observation, int | str]:  # fmt: skip
    """For each, its frame or why it cannot be flown. Stores their directions in the problem."""
    framed: dict[Observation, int | str] = {}
    taken: dict[int, int] = defaultdict(int)
    for row in coming:
        first = past.cycle_of((row.task, row.cycle))
        task = footprints.tasks.get(row.task)
        if first is None or not (task and task.imaging and row.attitude):
            framed[row] = "is an image that the scenario does not ask for"
        elif not is_given and (fault := _fault(problem, first, row, footprints)):
            framed[row] = fault
        else:
            frame = framed[row] = first + taken[first]
            taken[first] += 1
            directions = sightlines.directions(footprints.satellites[row.satellite], [row])
            directions_of(problem, frame)[:] = directions.ravel()
    return framed


def _fault(problem: Problem, frame: int, row: Observation, footprints: Footprints) -> str | None:
    """Of those that the satellites' rules do not see."""
    scenario = footprints.scenario
    task = footprints.tasks[row.task]
    if (index := footprints.satellites.get(row.satellite)) is None:
        return "uses a satellite that the scenario lacks"
    satellite = scenario.satellites[index]
    if lack := why_no_imager(task, satellite):
        return lack
    if row.end_s > scenario.horizon_s:
        return BEYOND_HORIZON
    if not problem.cycles["start_s"][frame] <= row.start_s < row.end_s <= problem.cycles["end_s"][frame]:
        return "now lies outside its cycle"
    if any(
        start_s < row.end_s and end_s > row.start_s
        for start_s, end_s in footprints.barred(row.satellite, row.task)
    ):
        return "meets an outage"
    track = track_of(footprints.locator, index, np.arange(row.start_s, row.end_s + 1.0))
    if not np.isfinite(track.axes).all() or not row.sweep:
        return "has no orbit then"
    assert row.attitude
    limits = LineLimits(task, satellite.limits, footprints.locator)
    if isinstance(task.imaging, Stereo):
        return _view_fault(row, index, footprints.windows_of(task), limits)
    if row.attitude.pitch_deg:
        return "has a pitch, which a strip may not"
    half_deg = row.sweep.fov_deg / 2
    rays = rays_of(NADIR, line_deg(row.attitude.roll_deg - half_deg, row.attitude.roll_deg + half_deg))
    excesses = limits.excesses(track, rays)
    return next(
        (f"now looks beyond {key}" for key, each in excesses.items() if each.max() > KEPT_EXCESS), None
    )


def _view_fault(row: Observation, satellite: int, windows: Spans, limits: LineLimits) -> str | None:
    assert row.attitude
    own = windows[windows["satellite"] == satellite]
    if not ((own["start_s"] <= row.start_s) & (row.end_s <= own["end_s"])).any():
        return "no longer lies in a window, or now lies under too much cloud"
    if row.end_s - row.start_s < limits.task.duration_s:
        return "is now shorter than duration_s"
    excess_deg = np.degrees(np.arccos(boresight_of(row.attitude)[DOWN])) - (limits["max_off_nadir_deg"] or 90)
    return "now looks beyond max_off_nadir_deg" if excess_deg > KEPT_EXCESS * ANGLE_DEG else None
