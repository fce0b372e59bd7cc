"""The fall of quality with the off-nadir angle, as it is in the middle of each second, in whole degrees."""

import math

import numpy as np

from satdwell.compiled import Form, array, kernel
from satdwell.model.locator import Locator
from satdwell.model.quality import Floats, Ints, Steps, best_of
from satdwell.model.scenario import Scenario

USUAL_STEPS = 40  # in a window of a low satellite
_SLOWEST_KM_S = 1e-3  # so that a satellite which stands still is looked at, too
KNOT_S = 4  # between true positions; a straight line between them strays by under 20 m
# The cosine below which an angle rounds to more than so many degrees.
_ROUNDS_UP = np.append(np.cos(np.radians(np.arange(180) + 0.5)), -np.inf)


def with_off_nadir_loss(scenario: Scenario, steps: Steps, locator: Locator, ground_km: Floats) -> Steps:
    """The steps of each satellite lie together. `ground_km` is by site."""
    sites, satellites = np.divmod(steps.pair, len(scenario.satellites))
    parts = []
    for own in np.split(np.arange(len(sites)), np.flatnonzero(np.diff(satellites)) + 1):
        satellite = int(satellites[own[0]])
        part = Steps(*(column[own] for column in steps))
        if loss := scenario.satellites[satellite].quality_loss_per_deg:
            track = _track_km(locator, satellite, part.start_s, part.end_s)
            whole, starts_s, ends_s, angles_deg = _stretches(part, *track, ground_km[sites[own]]).T
            qualities = part.quality[whole] * (1 - loss * angles_deg).clip(0)
            part = Steps(part.pair[whole], starts_s, ends_s, qualities)
        parts.append(part)
    return Steps(*map(np.concatenate, zip(*parts, strict=True)))


def _stretches(steps: Steps, seconds: Ints, track_km: Floats, ground_km: Floats) -> Ints:
    """The step, start, end and angle of each stretch with one angle."""
    places = np.searchsorted(seconds, steps.start_s)
    speed_km_s = np.linalg.norm(np.diff(track_km, axis=0), axis=1)[np.diff(seconds) == 1].max(initial=0)
    nearest_km = np.linalg.norm(track_km, axis=1).min() - np.linalg.norm(ground_km, axis=1).max()
    # Neither the line to the site nor that to the Earth's centre turns faster than speed over distance.
    radian_s = nearest_km / (2 * speed_km_s + _SLOWEST_KM_S) if nearest_km > 0 else 0.0
    cuts = np.empty((2 * USUAL_STEPS * len(places), 4), np.int32)
    arrays = track_km, places, ground_km, steps.start_s, steps.end_s, _ROUNDS_UP
    while (count := _cut(*arrays, radian_s, cuts)) < 0:
        cuts = np.empty((2 * len(cuts), 4), np.int32)
    return cuts[:count]


def _track_km(locator: Locator, satellite: int, starts_s: Ints, ends_s: Ints) -> tuple[Ints, Floats]:
    """The seconds of these steps in order, and where the satellite is in each, in the Earth's frame."""
    _, firsts_s, stops_s, _ = best_of(0 * starts_s, starts_s, ends_s, np.ones(len(starts_s)))
    lengths_s = stops_s - firsts_s
    seconds = np.arange(lengths_s.sum()) + np.repeat(stops_s - np.cumsum(lengths_s), lengths_s)
    # No knot lies outside the windows, where an ephemeris may have ended.
    knots_s = np.unique(np.concatenate([firsts_s, stops_s - 1, seconds[::KNOT_S]])) + 0.5
    (x, y, z), turned_rad = locator.satellite_km(satellite, knots_s).T, locator.earth_angle_rad(knots_s)
    cos, sin = np.cos(turned_rad), np.sin(turned_rad)
    fixed_km = cos * x + sin * y, cos * y - sin * x, z
    return seconds, np.column_stack([np.interp(seconds + 0.5, knots_s, axis) for axis in fixed_km])


@kernel(allocates=False)
def _cut(
    track_km: Floats,
    places: Ints,
    ground_km: Floats,
    starts_s: Ints,
    ends_s: Ints,
    rounds_up: Floats,
    radian_s: float,
    cuts: Ints,
) -> int:
    """The rows written, or -1 if it needs more. The angle takes at least `radian_s` to turn a radian."""
    count = angle_deg = 0
    for step in range(len(places)):
        second = starts_s[step]
        while second < ends_s[step]:
            dot = height = distance = 0.0
            for axis in range(3):
                up_km = track_km[places[step] + second - starts_s[step], axis]
                back_km = up_km - ground_km[step, axis]
                dot, height, distance = dot + up_km * back_km, height + up_km**2, distance + back_km**2
            cosine = dot / math.sqrt(height * distance)
            if math.isnan(cosine):  # a given window at a time for which there is no orbit
                cosine = 0.0
            while cosine < rounds_up[angle_deg]:
                angle_deg += 1
            while angle_deg and cosine >= rounds_up[angle_deg - 1]:
                angle_deg -= 1
            if second == starts_s[step] or angle_deg != cuts[count - 1, 3]:
                if count == len(cuts):
                    return -1
                cuts[count, 0], cuts[count, 1], cuts[count, 3] = step, second, angle_deg
                count += 1
            # A cosine changes no faster than its angle. So a high satellite's seconds can mostly be skipped.
            margin = min(cosine - rounds_up[angle_deg], rounds_up[angle_deg - 1] - cosine if angle_deg else 1)
            second = min(second + 1 + int(margin * radian_s), ends_s[step])
            cuts[count - 1, 2] = second
    return count


def forms() -> list[Form]:
    table, ints = array(dimensions=2), array(np.int64)
    return [Form(_cut, table, ints, table, ints, ints, array(), 0.0, array(np.int32, 2))]
