"""The views of a stereo target: moments in its windows, each aimed at it in its middle."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.model.imaging import POINTING_DEG, Stereo
from satdwell.model.locator import Locator
from satdwell.model.scenario import Satellite, Task
from satdwell.model.states import EQUATOR_KM
from satdwell.planning.build.tracks import DOWN, attitudes_deg, inertial, track_of, unit
from satdwell.planning.core.arrays import NEVER, NONE, Floats, Ints, Mask
from satdwell.planning.core.problem import Legs, Problem
from satdwell.planning.core.schedule import Schedule, book, cut_chain
from satdwell.planning.images.frames import aim_frame
from satdwell.planning.rules.checks import OK, broken_limit

GM_KM3_S2, SPIN_KM_S = 398_600.4, 0.47  # of the Earth, the second at its equator
SLANT = 1.1  # a view sweeps so many diameters, since its ends are not square to its track on the ground
DISC_POINTS, RIM_POINTS = 256, 24  # the first tell an overlap to about 1%
RIM = 1.03  # in radii. A footprint that holds this ring surely holds the disc.
UNTRIED, PRESENT = NEVER, -NEVER  # in place of the rule that bars a view


class Rule(NamedTuple):
    key: str
    figures: Floats  # for every two views
    least: float
    most: float

    def holds(self, tolerance: float) -> Mask:
        return (self.figures >= self.least - tolerance) & (self.figures <= self.most + tolerance)


class Sighting(NamedTuple):
    """Satellites as the target sees them, in the middle of their views."""

    times_s: Floats
    offsets_km: Floats
    ifovs_urad: Floats  # NaN where it is not given

    def between(self, stereo: Stereo) -> Iterator[Rule]:
        towards = unit(self.offsets_km)
        angles_deg = np.degrees(np.arccos((towards @ towards.T).clip(-1, 1)))
        yield Rule("convergence", angles_deg, stereo.min_convergence_deg, stereo.max_convergence_deg)
        if stereo.max_apart_s is not None:
            apart_s = abs(self.times_s[:, None] - self.times_s)
            yield Rule("max_apart_s", apart_s, -math.inf, stereo.max_apart_s)
        if stereo.max_pixel_ratio:
            ranges, ifovs = np.log([np.linalg.norm(self.offsets_km, axis=1), self.ifovs_urad])
            ratios = abs(ranges[:, None] - ranges + np.nan_to_num(ifovs[:, None] - ifovs))
            yield Rule("max_pixel_ratio", ratios, -math.inf, math.log(stereo.max_pixel_ratio))


class Views(NamedTuple):
    """A row for each."""

    legs: Legs
    attitudes_deg: Floats
    sights: Floats  # by view and end: the inertial boresight and nadir
    offsets_km: Floats  # of the satellite from the target, in the middle
    holds: Mask  # by view and point of the disc


def disc_offsets_km(centre_km: Floats, radius_km: float) -> Floats:
    """Points that share it evenly, as the seeds of a sunflower do, and then those of its rim."""
    numbers = np.arange(DISC_POINTS)
    radii = np.append(np.sqrt((numbers + 0.5) / DISC_POINTS), np.full(RIM_POINTS, RIM))
    turns = math.tau * np.append(numbers * (3 - 5**0.5) / 2, np.arange(RIM_POINTS) / RIM_POINTS)
    east = unit(np.array([-centre_km[1], centre_km[0], 0]))
    plane = np.array([east, np.cross(unit(centre_km), east)])
    return np.asarray(radius_km * (radii * np.array([np.cos(turns), np.sin(turns)])).T @ plane)


def view_lengths_s(task: Task, satellite: Satellite, step_s: int) -> tuple[int, int]:
    """The shortest that is allowed, and the length that sweeps the disc, as far as that is allowed."""
    assert isinstance(task.imaging, Stereo)
    slowest_km_s = EQUATOR_KM * math.sqrt(GM_KM3_S2 / (EQUATOR_KM + satellite.highest_km) ** 3) - SPIN_KM_S
    least_s = max(task.duration_s, satellite.min_observation_s)
    wanted_s = max(least_s, math.ceil(2 * SLANT * task.imaging.radius_km / slowest_km_s))
    longest_s = (satellite.max_observation_s or NEVER) // step_s * step_s
    return least_s + -least_s % step_s, min(wanted_s + -wanted_s % step_s, longest_s)


def views_of(
    locator: Locator, legs: Legs, fov_deg: float | None, centre_km: Floats, disc_km: Floats
) -> Views:
    """Of one satellite."""
    times_s = np.column_stack([legs["start_s"], legs["end_s"], legs["start_s"] / 2 + legs["end_s"] / 2])
    track = track_of(locator, int(legs["satellite"][0]), times_s.ravel())
    angles_deg = attitudes_deg(track.part(slice(2, None, 3)), centre_km)
    cos_roll, cos_pitch = np.cos(np.radians(angles_deg.T))
    sin_roll, sin_pitch = np.sin(np.radians(angles_deg.T))
    # The boresight, the direction of its line, and the direction that is square to both.
    own = (
        (cos_pitch * cos_roll, cos_pitch * sin_roll, sin_pitch),
        (-sin_roll, cos_roll, 0 * cos_roll),
        (-sin_pitch * cos_roll, -sin_pitch * sin_roll, cos_pitch),
    )
    axes = track.axes.reshape(-1, 3, 3, 3)[:, :2]  # by view and end, as is `sensor`
    sensor = np.array(own).transpose(2, 0, 1)[:, None] @ axes
    offsets_km = track.positions_km.reshape(-1, 3, 3) - centre_km
    centres_km = np.einsum("veax,vex->aev", sensor, -offsets_km[:, :2])[..., None]
    depths_km, asides_km, befores_km = centres_km + np.moveaxis(sensor, (2, 1), (0, 1)) @ disc_km.T
    when = befores_km[0] / (befores_km[0] - befores_km[1])  # the line crosses each point, from 0 to 1
    tangents = (asides_km / depths_km * [1 - when, when]).sum(axis=0)
    holds = (abs(when - 0.5) <= 0.5) & (abs(tangents) <= math.tan(math.radians(fov_deg or POINTING_DEG) / 2))
    fixed = np.stack([sensor[:, :, 0], axes[:, :, DOWN]], axis=2).reshape(-1, 2, 3)
    sights = inertial(locator, fixed, times_s[:, :2].ravel().astype(float)).reshape(-1, 2, 2, 3)
    return Views(legs, angles_deg, sights, offsets_km[:, 2], holds)


@kernel(allocates=False)
def fitting_pair(
    problem: Problem, schedule: Schedule, frames: Ints, one: Floats, other: Floats, legs: Legs,
    sights: Floats, rules: Ints, pairs: Ints, gains: Floats, first: int,
) -> tuple[int, int]:  # fmt: skip
    """From `first` on and round again, the first pair that gains and fits; or NONE. And how many were tried.

    `one` and `other` are the directions of two empty frames. `rules` gets what bars each view alone, and
    at its end what last barred two together, and their satellite.
    """
    tried = 0
    for number in range(len(pairs)):
        pair = (first + number) % len(pairs)
        early, late = pairs[pair, 0], pairs[pair, 1]
        if gains[pair] <= 0:
            continue
        for view in (early, late):
            if rules[view] == UNTRIED:
                rules[view] = _bars(problem, schedule, frames[0], one, legs, sights, view)
                tried += 1
        if (rules[early] != OK and rules[early] != PRESENT) or (rules[late] != OK and rules[late] != PRESENT):
            continue
        if rules[late] == PRESENT or legs[early].satellite != legs[late].satellite:
            return pair, tried
        aim_frame(one, sights, 2 * early, 2 * early + 1)
        book(schedule, frames[0], legs[early])
        rules[-1] = legs[late].satellite
        rules[-2] = _bars(problem, schedule, frames[1], other, legs, sights, late)
        cut_chain(schedule, frames[0], 0)
        tried += 1
        if rules[-2] == OK:
            return pair, tried
    return NONE, tried


@inner_kernel(inline=False)
def _bars(
    problem: Problem,
    schedule: Schedule,
    frame: int,
    directions: Floats,
    legs: Legs,
    sights: Floats,
    view: int,
) -> int:
    aim_frame(directions, sights, 2 * view, 2 * view + 1)
    return broken_limit(problem, schedule, frame, legs[view])
