"""By how much a site is in or out of view, and for how long that cannot change.

Idle lanes pass zeros through here. NumPy's square root lets them become NaN, as compiled code does.
"""

import math
from typing import NamedTuple

import numpy as np

from satdwell.visibility.earth import Floats
from satdwell.visibility.pieces import (
    MAX_ACCELERATION,
    MAX_SPEED,
    MIN_RADIUS,
    Vector,
    dot,
    inner_kernel,
    position_and_velocity,
)

# A site is a row of these columns: its position, its unit vertical, and so on. Its margins follow.
POSITION, UP, RADIUS, SIN_MASK, SITE_COLUMNS = 0, 3, 6, 7, 8


class Margin(NamedTuple):
    """A limit, as weights on five lengths. It is met while the weighted sum is at least 0."""

    constant_km: float = 0
    height: float = 0  # of the satellite above the site's horizontal plane: slant x sin(elevation)
    slant: float = 0  # from the site to the satellite
    radius: float = 0  # from the Earth's centre to the satellite
    overhead: float = 0  # radius x cos(Earth-centre angle between the two)
    depth: float = 0  # of the site below the satellite: slant x cos(off-nadir angle)


WEIGHTS = len(Margin._fields)

# A length in km, its rate, and the least and the greatest that its second derivative can be in the piece.
Length = tuple[float, float, float, float]
# Whether limits are met; seconds for which that is sure to hold; seconds since it changed, if just now.
Status = tuple[bool, float, float]


@inner_kernel()
def add(total: Length, weight: float, length: Length) -> Length:
    low, high = weight * length[2], weight * length[3]
    return (
        total[0] + weight * length[0],
        total[1] + weight * length[1],
        total[2] + min(low, high),
        total[3] + max(low, high),
    )


@inner_kernel()
def status_of(margin: Length) -> Status:
    """The sign holds until the first root of the worst parabola that the bounds allow."""
    value, rate, least, greatest = margin
    met = value >= 0
    size, growth, bend = (value, rate, -least) if met else (-value, -rate, greatest)
    root = np.sqrt(growth * growth + 2 * bend * size)
    above, below = (2 * size, root - growth) if growth < 0 else (root + growth, bend)
    return met, above / below, size / growth if growth > 0 else math.inf


@inner_kernel()
def both(a: Status, b: Status) -> Status:
    if a[0] != b[0]:
        return b if a[0] else a
    if a[0]:
        return True, min(a[1], b[1]), min(a[2], b[2])
    return False, max(a[1], b[1]), max(a[2], b[2])


@inner_kernel()
def height_and_slant(
    piece: Floats, site: Floats, position: Vector, velocity: Vector
) -> tuple[Length, Length]:
    sight = position[0] - site[POSITION], position[1] - site[POSITION + 1], position[2] - site[POSITION + 2]
    up = site[UP], site[UP + 1], site[UP + 2]
    acceleration, slant_km = piece[MAX_ACCELERATION], np.sqrt(dot(sight, sight))
    centripetal = piece[MAX_SPEED] * piece[MAX_SPEED] / max(piece[MIN_RADIUS] - site[RADIUS], 1e-3)
    return (
        (dot(sight, up), dot(velocity, up), -acceleration, acceleration),
        (slant_km, dot(sight, velocity) / slant_km, -acceleration, acceleration + centripetal),
    )


@inner_kernel()
def mask_status(piece: Floats, site: Floats, time_s: float) -> Status:
    position, velocity = position_and_velocity(piece, time_s)
    height, slant = height_and_slant(piece, site, position, velocity)
    return status_of(add(height, -site[SIN_MASK], slant))


@inner_kernel()
def margin_status(piece: Floats, site: Floats, time_s: float, column: int) -> Status:
    """Of the margin whose weights start at that column of the site."""
    position, velocity = position_and_velocity(piece, time_s)
    height, slant = height_and_slant(piece, site, position, velocity)
    acceleration = piece[MAX_ACCELERATION]
    centripetal = piece[MAX_SPEED] * piece[MAX_SPEED] / piece[MIN_RADIUS]
    radius_km, ground_km = np.sqrt(dot(position, position)), site[RADIUS]
    per_radius, per_ground = 1 / radius_km, 1 / ground_km
    ground = site[POSITION], site[POSITION + 1], site[POSITION + 2]
    radius = radius_km, dot(position, velocity) * per_radius, -acceleration, acceleration + centripetal
    overhead = (
        dot(position, ground) * per_ground,
        dot(velocity, ground) * per_ground,
        -acceleration,
        acceleration,
    )
    # The depth is the radius less the site's projection on the satellite's unit vector.
    along_km = dot(position, ground) * per_radius
    along_rate = (dot(velocity, ground) - along_km * radius[1]) * per_radius
    turning = (acceleration + 1.2 * centripetal) * ground_km / piece[MIN_RADIUS]
    depth = add(radius, -1.0, (along_km, along_rate, -turning, turning))

    total = add(add((site[column], 0.0, 0.0, 0.0), site[column + 1], height), site[column + 2], slant)
    total = add(add(total, site[column + 3], radius), site[column + 4], overhead)
    return status_of(add(total, site[column + 5], depth))
