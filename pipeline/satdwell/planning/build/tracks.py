"""A satellite's path in the Earth's frame, with the axes against which an attitude is given."""

from typing import NamedTuple

import numpy as np

from satdwell.model.imaging import ANGLE_DECIMALS, Attitude
from satdwell.model.locator import Locator
from satdwell.planning.core.arrays import Floats

DOWN, RIGHT, AHEAD = range(3)
# The velocity is the median of three such steps, which a jump to the next set of elements cannot mislead.
_STEP_S = 0.02
_AROUND_S = _STEP_S * np.array([0, -1.5, -0.5, 0.5, 1.5])


class Track(NamedTuple):
    """A row for each time. NaN where there is no orbit."""

    times_s: Floats
    positions_km: Floats
    velocities_km_s: Floats
    axes: Floats  # unit vectors: DOWN, RIGHT and AHEAD

    def part(self, rows: slice) -> "Track":
        return Track(*(each[rows] for each in self))


def turned(vectors: Floats, angles_rad: Floats) -> Floats:
    """About the Earth's axis. Both have a row for each time."""
    cosine, sine = (each(angles_rad).reshape(-1, *[1] * (vectors.ndim - 2)) for each in (np.cos, np.sin))
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.stack([cosine * x - sine * y, sine * x + cosine * y, z], axis=-1)


def unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.sqrt((vectors * vectors).sum(axis=-1, keepdims=True)))


def inertial(locator: Locator, fixed: Floats, times_s: Floats) -> Floats:
    return turned(fixed, locator.earth_angle_rad(times_s))


def fixed_km(locator: Locator, satellite: int, times_s: Floats) -> Floats:
    return turned(locator.satellite_km(satellite, times_s), -locator.earth_angle_rad(times_s))


def track_of(locator: Locator, satellite: int, times_s: Floats) -> Track:
    around_km = fixed_km(locator, satellite, (_AROUND_S[:, None] + times_s).ravel()).reshape(5, -1, 3)
    steps_km = np.diff(around_km[1:], axis=0)
    median_km = steps_km.sum(axis=0) - steps_km.min(axis=0) - steps_km.max(axis=0)
    return track_through(times_s, around_km[0], median_km / _STEP_S)


def track_through(times_s: Floats, positions_km: Floats, velocities_km_s: Floats) -> Track:
    down = -unit(positions_km)
    right = unit(np.cross(down, velocities_km_s))
    return Track(
        times_s, positions_km, velocities_km_s, np.stack([down, right, np.cross(right, down)], axis=1)
    )


def rays_of(attitude: Attitude, across_deg: Floats) -> Floats:
    """Along a track's axes: the rays of the detector line, at these angles from its boresight."""
    roll, pitch = np.radians(attitude)
    boresight = np.array([np.cos(pitch) * np.cos(roll), np.cos(pitch) * np.sin(roll), np.sin(pitch)])
    sideways = np.array([-np.sin(roll), np.cos(roll), 0])
    across = np.radians(across_deg)[:, None]
    return np.asarray(np.cos(across) * boresight + np.sin(across) * sideways)


def attitudes_deg(track: Track, ground_km: Floats) -> Floats:
    """Rows of the roll and the pitch that aim at a place, as plan.csv can give them."""
    down, right, ahead = np.einsum("tax,tx->at", track.axes, unit(ground_km - track.positions_km))
    return np.degrees([np.arctan2(right, down), np.arcsin(ahead)]).T.round(ANGLE_DECIMALS) + 0.0


def boresight_of(attitude: Attitude) -> Floats:
    return np.asarray(rays_of(attitude, np.zeros(1))[0])
