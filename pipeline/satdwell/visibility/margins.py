"""By how much a site is in or out of view, and for how long that cannot change."""

import math
from typing import NamedTuple

from satdwell.compiled import kernel
from satdwell.visibility.earth import Floats
from satdwell.visibility.pieces import (
    MAX_ACCELERATION,
    MAX_SPEED,
    MIN_RADIUS,
    Vector,
    dot,
    position_and_velocity,
)

# A site is a row of these columns: its position, its unit vertical, and so on.
POSITION, UP, RADIUS, SIN_MASK, SITE_COLUMNS = 0, 3, 6, 7, 8

_PEAK_TOLERANCE_S = 1e-3


class Margin(NamedTuple):
    """A limit, as weights on five lengths. It is met while the weighted sum is at least 0."""

    constant_km: float = 0
    height: float = 0  # of the satellite above the site's horizontal plane: slant x sin(elevation)
    slant: float = 0  # from the site to the satellite
    radius: float = 0  # from the Earth's centre to the satellite
    overhead: float = 0  # radius x cos(Earth-centre angle between the two)
    depth: float = 0  # of the site below the satellite: slant x cos(off-nadir angle)


# A length in km, its rate, and the least and the greatest that its second derivative can be in the piece.
Length = tuple[float, float, float, float]
# Whether all limits are met; seconds for which that is sure to stay so; seconds since it changed, if just now.
Verdict = tuple[bool, float, float]


@kernel(allocates=False, inline=True, fastmath={"contract"})
def _add(total: Length, weight: float, length: Length) -> Length:
    low, high = weight * length[2], weight * length[3]
    return (
        total[0] + weight * length[0],
        total[1] + weight * length[1],
        total[2] + min(low, high),
        total[3] + max(low, high),
    )


@kernel(allocates=False, inline=True, fastmath={"contract"})
def _judge(margin: Length) -> Verdict:
    """The sign holds until the first root of the worst parabola that the bounds allow."""
    value, rate, least, greatest = margin
    met = value >= 0
    size, growth, bend = (value, rate, -least) if met else (-value, -rate, greatest)
    root = math.sqrt(growth * growth + 2 * bend * size)
    above, below = (2 * size, root - growth) if growth < 0 else (root + growth, bend)
    return met, above / below, size / growth if growth > 0 else math.inf


@kernel(allocates=False, inline=True)
def _both(a: Verdict, b: Verdict) -> Verdict:
    if a[0] != b[0]:
        return b if a[0] else a
    if a[0]:
        return True, min(a[1], b[1]), min(a[2], b[2])
    return False, max(a[1], b[1]), max(a[2], b[2])


@kernel(allocates=False, inline=True)
def _line_of_sight(site: Floats, position: Vector) -> tuple[Vector, Vector]:
    sight = position[0] - site[POSITION], position[1] - site[POSITION + 1], position[2] - site[POSITION + 2]
    return sight, (site[UP], site[UP + 1], site[UP + 2])


@kernel(allocates=False, inline=True, fastmath={"contract"})
def look(piece: Floats, site: Floats, margins: Floats, time_s: float) -> Verdict:
    """Judge the site's elevation mask and every row of `margins`."""
    position, velocity = position_and_velocity(piece, time_s)
    sight, up = _line_of_sight(site, position)
    pull, speed2, low_km = piece[MAX_ACCELERATION], piece[MAX_SPEED] * piece[MAX_SPEED], piece[MIN_RADIUS]
    slant_km = math.sqrt(dot(sight, sight))
    nearest_km = max(low_km - site[RADIUS], 1e-3)
    height = dot(sight, up), dot(velocity, up), -pull, pull
    slant = slant_km, dot(sight, velocity) / slant_km, -pull, pull + speed2 / nearest_km
    verdict = _judge(_add(height, -site[SIN_MASK], slant))
    if len(margins) == 0:
        return verdict

    ground, ground_km = (site[POSITION], site[POSITION + 1], site[POSITION + 2]), site[RADIUS]
    radius_km = math.sqrt(dot(position, position))
    radius = radius_km, dot(position, velocity) / radius_km, -pull, pull + speed2 / low_km
    overhead = dot(position, ground) / ground_km, dot(velocity, ground) / ground_km, -pull, pull
    # The site's projection on the satellite's unit vector, whose second derivative is at most swing.
    along_km = overhead[0] * ground_km / radius_km
    swing = (pull + 1.2 * speed2 / low_km) / low_km
    along_rate = (overhead[1] * ground_km - along_km * radius[1]) / radius_km
    depth = _add(radius, -1.0, (along_km, along_rate, -swing * ground_km, swing * ground_km))
    for row in range(len(margins)):
        weights = margins[row]
        total = _add(_add((weights[0], 0.0, 0.0, 0.0), weights[1], height), weights[2], slant)
        total = _add(_add(_add(total, weights[3], radius), weights[4], overhead), weights[5], depth)
        verdict = _both(verdict, _judge(total))
    return verdict


@kernel(allocates=False, fastmath={"contract"})
def _elevation(piece: Floats, site: Floats, time_s: float) -> tuple[float, float]:
    """Its sine, and a multiple of its rate that would be linear in time for a straight flight."""
    position, velocity = position_and_velocity(piece, time_s)
    sight, up = _line_of_sight(site, position)
    slant2, height = dot(sight, sight), dot(sight, up)
    return height / math.sqrt(slant2), dot(velocity, up) * slant2 - height * dot(sight, velocity)


@kernel(allocates=False, inline=True)
def peak_sine(piece: Floats, site: Floats, start_s: float, end_s: float) -> float:
    """The sine of the highest elevation, by false position. A piece is too short for two culminations."""
    (first, rise), (last, fall) = _elevation(piece, site, start_s), _elevation(piece, site, end_s)
    peak = max(first, last)
    if not rise > 0 > fall:
        return peak
    for _ in range(20):
        slope = (rise - fall) / (end_s - start_s)
        time_s = start_s + rise / slope
        sine, climb = _elevation(piece, site, time_s)
        peak = max(peak, sine)
        if abs(climb) < slope * _PEAK_TOLERANCE_S:
            break
        if climb > 0:
            start_s, rise = time_s, climb
        else:
            end_s, fall = time_s, climb
    return peak
