"""What an image sweeps, how well it sees each part of that, and what a cycle's images earn together."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from satdwell.model.imaging import POINTING_DEG, Area, Attitude, Stereo, Sweep
from satdwell.model.locator import Locator
from satdwell.model.plan import Observation
from satdwell.model.quality import DECIMALS, Profile, steps_of
from satdwell.model.record import subjects_of
from satdwell.model.scenario import Satellite, Scenario, Task
from satdwell.planning.build.qualities import Qualities
from satdwell.planning.build.tracks import (
    Track,
    attitudes_deg,
    boresight_of,
    rays_of,
    track_of,
    track_through,
    unit,
)
from satdwell.planning.core.arrays import Floats, Ints
from satdwell.planning.core.spans import Spans, usable_parts, without
from satdwell.planning.images.ground import Remainder, Shape, hits_km, off_map_km, swept
from satdwell.planning.images.passes import LONGEST_PASS_S, across_deg
from satdwell.planning.replan.attempts import Outages, outages_of

KNOT_S = 20  # between the states that a sweep keeps, at most
STATE_DECIMALS = 7  # of km, and of km a second


class Piece(NamedTuple):
    """Seconds of one quality."""

    quality: float
    shape: Shape


def earned_km2(shape: Shape, pieces: Iterable[Piece]) -> tuple[float, Remainder]:
    """The area that they cover, each part weighed by its best quality; and what they leave."""
    by_quality: dict[float, list[Shape]] = {}
    for quality, piece in pieces:
        by_quality.setdefault(quality, []).append(piece)
    left = Remainder(shape)
    best_first = sorted(by_quality, reverse=True)
    return sum(each * left.take(shapely.union_all(by_quality[each])) for each in best_first), left


def place_km(task: Task) -> Floats:
    return off_map_km(np.array([task.lon_deg, task.lat_deg]), task.alt_m)


def nearest_places(area: Area, ground_km: Floats) -> Ints:
    places = unit(off_map_km(np.array([(each.lon_deg, each.lat_deg) for each in area.cloud_places]), 0))
    return np.asarray((ground_km @ places.T).argmax(axis=1))


def clear_shares(task: Task, satellite: Satellite, places: Ints, times_s: Ints | int) -> Floats:
    """Of the sky over these places of an area's forecast; 0 where max_cloud_pct does not accept it."""
    clouds = task.imaging.clouds if isinstance(task.imaging, Area) else None
    if clouds is None or satellite.sees_through_cloud:
        return np.ones(len(places))
    cover_pct = clouds.cover_pct[clouds.at(places, np.clip(times_s, 0, clouds.end_s[-1] - 1))]
    return np.where(
        cover_pct > (100 if task.max_cloud_pct is None else task.max_cloud_pct), 0, 1 - cover_pct / 100
    )


def sharpness(satellite: Satellite, rolls_deg: Floats | float) -> Floats:
    return np.asarray(np.clip(1 - satellite.quality_loss_per_deg * np.abs(rolls_deg), 0, 1))


@dataclass(frozen=True)
class Footprints:
    scenario: Scenario
    locator: Locator
    qualities: Qualities
    targets: Spans  # the windows, on whole seconds

    @property
    def has_quality(self) -> bool:
        return self.qualities.quality is not None

    @cached_property
    def _windows(self) -> dict[str, Spans]:
        usable = usable_parts(self.targets, self.scenario)
        usable = usable.take(np.lexsort((usable["start_s"], usable["site"])))
        parts = np.split(usable, usable["site"].searchsorted(np.arange(1, len(self.tasks))))
        return {task.id: own for task, own in zip(self.scenario.tasks, parts, strict=True) if task.imaging}

    def windows_of(self, task: Task) -> Spans:
        """In which a view of it may lie, by their starts."""
        return self._windows[task.id]

    @cached_property
    def satellites(self) -> dict[str, int]:
        return {each.name: index for index, each in enumerate(self.scenario.satellites)}

    @cached_property
    def tasks(self) -> dict[str, Task]:
        return {task.id: task for task in self.scenario.tasks}

    @cached_property
    def _outages(self) -> Outages:
        return outages_of(self.scenario)

    def barred(self, satellite: str, task: str) -> list[tuple[int, int]]:
        return [hole for own in subjects_of(satellite, "target", task) for hole in self._outages[own]]

    def as_planned(self, row: Observation) -> Observation:
        """With the aim, the sweep and the quality that it lacks, as they are today."""
        index, task = self.satellites.get(row.satellite), self.tasks.get(row.task)
        if index is None or row.end_s <= row.start_s or not self.scenario.satellites[index].has_orbit:
            return row
        satellite = self.scenario.satellites[index]
        fov_deg = satellite.fov_deg
        if task and isinstance(task.imaging, Stereo):
            row = self.qualities.with_profile(row if row.attitude else self._aimed(row, index, task))
            fov_deg = fov_deg or POINTING_DEG
        if row.attitude and row.sweep is None and fov_deg:
            knots_s = np.linspace(row.start_s, row.end_s, math.ceil((row.end_s - row.start_s) / KNOT_S) + 1)
            states = np.hstack(track_of(self.locator, index, knots_s)[1:3]).round(STATE_DECIMALS)
            if np.isfinite(states).all():
                sweep = Sweep(fov_deg, tuple(map(tuple, states.tolist())), ifov_urad=satellite.ifov_urad)
                row = replace(row, sweep=sweep)
        if self.has_quality and row.quality is None and row.sweep and task and isinstance(task.imaging, Area):
            row = replace(row, quality=self._profile(row, task, task.imaging, satellite))
        return row

    def _aimed(self, row: Observation, satellite: int, task: Task) -> Observation:
        middle = track_of(self.locator, satellite, np.array([(row.start_s + row.end_s) / 2]))
        angles_deg = attitudes_deg(middle, place_km(task))[0]
        return replace(row, attitude=Attitude(*angles_deg.tolist())) if np.isfinite(angles_deg).all() else row

    def _profile(self, row: Observation, task: Task, area: Area, satellite: Satellite) -> Profile:
        """Each second has the cloud of the place that is nearest to the boresight in its middle."""
        assert row.attitude
        seconds = np.arange(row.start_s, row.end_s)
        places = np.zeros(len(seconds), np.int64)
        if area.clouds:
            ground_km = hits_km(
                track_along(row, seconds.astype(float) + 0.5), boresight_of(row.attitude)[None], task.alt_m
            )[0]
            places = nearest_places(area, ground_km[:, 0])
        qualities = clear_shares(task, satellite, places, seconds) * sharpness(
            satellite, row.attitude.roll_deg
        )
        firsts = np.flatnonzero(np.diff(qualities, prepend=-1))
        lengths_s = np.diff(firsts, append=len(seconds))
        return tuple(zip(lengths_s.tolist(), qualities[firsts].round(DECIMALS).tolist(), strict=True))

    def pieces(self, row: Observation) -> list[Piece]:
        """Those that earn: outages and a closed sky are left out."""
        holes = self.barred(row.satellite, row.task)
        return [
            Piece(quality, self.shape(row, *part))
            for start_s, end_s, quality in steps_of(
                row.quality or ((row.end_s - row.start_s, 1.0),), row.start_s
            )
            for part in without((start_s, end_s), holes)
            if quality and row.sweep
        ]

    def shape(self, row: Observation, start_s: int, end_s: int) -> Shape:
        """What it sweeps in that time."""
        assert row.attitude and row.sweep
        rays = rays_of(row.attitude, across_deg(row.sweep.fov_deg))
        alt_m = self.tasks[row.task].alt_m if row.task in self.tasks else 0.0
        parts = [
            swept(
                track_along(row, np.arange(first_s, min(end_s, first_s + LONGEST_PASS_S) + 1.0)), rays, alt_m
            )
            for first_s in range(start_s, end_s, LONGEST_PASS_S)
        ]
        return parts[0] if len(parts) == 1 else shapely.union_all(parts)


def track_along(row: Observation, times_s: Floats) -> Track:
    assert row.sweep
    return track_through(times_s, *row.sweep.states_at(row.end_s - row.start_s, times_s - row.start_s))
