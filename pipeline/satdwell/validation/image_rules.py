"""Rules that each image must keep: its cycle, its attitude, and the sensor limits along its line."""

from collections.abc import Iterator

import numpy as np

from satdwell.model.imaging import HIGHEST_IMAGER_KM, Area
from satdwell.model.plan import Observation
from satdwell.model.scenario import Satellite, Task
from satdwell.validation import sky
from satdwell.validation.case import Case, Violations, broken
from satdwell.validation.geometry import Piece, judge_pieces
from satdwell.validation.spans import grouped
from satdwell.validation.sweeps import ground_places, rays, states_of

_STEP_S = 10  # between the times at which a line is judged, unless it is at every second
_TOLERANCE_DEG = 0.001
_LINE_RAYS = 5  # and the ray nearest to nadir


def image_rules(case: Case, every_second: bool = False) -> Violations:
    """With `every_second`, it is the second opinion on strips that `--geometry` asks for."""
    strips = []
    for row in case.images:
        task, satellite = case.tasks.get(row.task), case.satellites.get(row.satellite)
        # Other rules report unknown names, and time outside the horizon.
        if (
            row.flown
            or not task
            or not satellite
            or not 0 <= row.start_s < row.end_s <= case.scenario.horizon_s
        ):
            continue
        if flaw := _flaw(row, task, satellite, case.is_cautious):
            yield from [] if every_second else [broken("attitude", row, flaw)]
            continue
        strips += [row] * isinstance(task.imaging, Area)
        yield from () if every_second else _within_cycle(case, row, task)
    step_s = 1 if every_second or case.is_cautious else _STEP_S
    for name, rows in grouped(strips, lambda row: row.satellite).items():
        satellite = case.satellites[name]
        pieces = list(_lines(case, satellite, rows, step_s))
        rule = "geometry" if every_second else "footprint"
        is_whole = {piece.row: True for piece in pieces} | {
            each.row: False for each in pieces if np.isnan(each.places).any()
        }
        for row in (row for row in is_whole if not is_whole[row]):
            yield broken(
                rule, row, "Its detector line does not lie on the Earth, or the satellite has no orbit then."
            )
        yield from judge_pieces(case, satellite, [each for each in pieces if is_whole[each.row]], rule)


def _flaw(row: Observation, task: Task, satellite: Satellite, is_cautious: bool) -> str | None:
    if not task.imaging:
        return "It has roll_deg and pitch_deg, but its task is a watch."
    if not satellite.flies_low:
        return f"Only satellites below {HIGHEST_IMAGER_KM:,} km take images."
    if task.needs_fov and not satellite.fov_deg:
        return "The task needs a fleet with fov_deg."
    if not row.attitude:
        return "It needs roll_deg."
    if isinstance(task.imaging, Area):
        return "A strip's pitch_deg must be 0." if row.attitude.pitch_deg else None
    if row.end_s - row.start_s < task.duration_s:
        return f"A view lasts duration_s, which is {task.duration_s}, or longer."
    angle_deg = np.degrees(np.arccos(np.cos(np.radians(row.attitude)).prod()))
    most_deg = min((each and each.max_off_nadir_deg) or 90 for each in (satellite.limits, task.limits))
    if angle_deg > most_deg + (1e-9 if is_cautious else _TOLERANCE_DEG):
        return f"Its boresight is {angle_deg:.3f} deg off nadir, and max_off_nadir_deg is {most_deg:g}."
    return None


def _within_cycle(case: Case, row: Observation, task: Task) -> Violations:
    calendar = case.calendar(task)
    opens_s, closes_s = calendar.span(row.cycle)
    off_s = max(opens_s - row.start_s, row.end_s - closes_s)
    if off_s > 0 and calendar.meets(row.cycle, case.scenario.horizon_s):
        opens, closes = map(case.scenario.iso, (opens_s, min(closes_s, case.scenario.horizon_s)))
        yield broken("once", row, f"An image must lie inside its cycle: from {opens} to {closes}.", off_s)


def _lines(case: Case, satellite: Satellite, rows: list[Observation], step_s: int) -> Iterator[Piece]:
    """The ground under some rays of each strip's line, at times from its start to its end."""
    times_s = [np.append(np.arange(row.start_s, row.end_s, step_s), row.end_s).astype(float) for row in rows]
    all_s = np.concatenate(times_s)
    states = np.hstack(
        [np.vstack(states_of(case.scenario, satellite, all_s[each])) for each in sky.batches(len(all_s))]
    )
    half_deg = (satellite.fov_deg or 0) / 2
    for row, own_s, own in zip(
        rows, times_s, np.hsplit(states, np.cumsum(list(map(len, times_s)))), strict=False
    ):
        assert row.attitude
        across_deg = np.append(
            np.linspace(-half_deg, half_deg, _LINE_RAYS), np.clip(-row.attitude.roll_deg, -half_deg, half_deg)
        )
        position_km, velocity_km_s = np.split(own.repeat(len(across_deg), axis=1), 2)
        directions = rays((position_km, velocity_km_s), row.attitude, np.tile(across_deg, len(own_s)))
        places = ground_places(position_km, directions, case.tasks[row.task].alt_m)
        for batch in sky.batches(len(places)):
            yield Piece(row, case.tasks[row.task], own_s.repeat(len(across_deg))[batch], places[batch])
