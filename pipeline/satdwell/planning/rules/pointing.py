"""Lines of sight in the inertial frame, from a cubic for each minute of each orbit."""

import math
from collections.abc import Mapping

import numpy as np

from satdwell.compiled import inner_kernel
from satdwell.model.locator import Locator
from satdwell.planning.core.arrays import Floats
from satdwell.planning.core.problem import Orbits

Vector = tuple[float, float, float]

# Chebyshev's nodes in a minute. A cubic through them is within 0.1 m of a low orbit.
_NODES_S = 30 - 30 * np.cos(np.pi * (np.arange(4) + 0.5) / 4)
ANGLE_ERROR_DEG = 1e-4  # several times what that does to a line of sight
# An ephemeris may burn, jump or end within a minute. Any such break shows at one of these seconds.
_PROBES_S = np.array([0.0, 9, 30, 51, 59])
_ROUGH_KM = 1.5e-4
_BY_SECOND = math.inf  # in place of such a minute's cubic; then comes where its 60 positions stand


def fit_arcs(locator: Locator, tabulated: Mapping[int, bool], clock_s: int, minutes: int) -> Floats:
    """A row for the Earth's x axis, then one for each satellite. `tabulated` says if it has an ephemeris."""
    starts_s = 60 * np.arange(minutes, dtype=np.float64)[:, None] - clock_s
    times_s = (starts_s + _NODES_S).ravel()
    solve = np.linalg.inv(np.vander(_NODES_S))

    def cubics(samples: Floats) -> Floats:
        return np.asarray(np.einsum("cn,mna->mac", solve, samples.reshape(minutes, 4, 3)))

    angles_rad = locator.earth_angle_rad(times_s)
    arcs, seconds = np.empty((len(tabulated) + 1, minutes, 3, 4)), np.empty(0)
    arcs[0] = cubics(np.column_stack([np.cos(angles_rad), np.sin(angles_rad), 0 * angles_rad]))
    for own, (satellite, may_break) in zip(arcs[1:], tabulated.items(), strict=True):
        own[:] = cubics(locator.satellite_km(satellite, times_s))
        if may_break:
            exact_km = locator.satellite_km(satellite, (starts_s + _PROBES_S).ravel()).reshape(minutes, -1, 3)
            errors_km = np.linalg.norm(
                np.einsum("pc,mac->mpa", np.vander(_PROBES_S, 4), own) - exact_km, axis=2
            )
            rough = np.flatnonzero(
                ~(errors_km.max(axis=1) < _ROUGH_KM) & np.isfinite(exact_km).any(axis=(1, 2))
            )
            own[rough, 0, 0] = _BY_SECOND
            own[rough, 0, 1] = arcs.size + len(seconds) + 180 * np.arange(len(rough))
            seconds = np.append(
                seconds, locator.satellite_km(satellite, np.ravel(starts_s[rough] + np.arange(60.0)))
            )
    return np.append(arcs, seconds) if len(seconds) else arcs.ravel()


def angles_deg(ones: Floats, others: Floats) -> Floats:
    across = np.linalg.norm(np.cross(ones, others), axis=1)
    return np.asarray(np.degrees(np.arctan2(across, (ones * others).sum(axis=1))))


@inner_kernel()
def _cubic(arcs: Floats, at: int, seconds: float) -> float:
    return float(((arcs[at] * seconds + arcs[at + 1]) * seconds + arcs[at + 2]) * seconds + arcs[at + 3])


@inner_kernel(inline=False)
def line_of_sight(orbits: Orbits, row: int, task: int, time_s: int) -> Vector:
    """A unit vector from the satellite to a task or, with a task below 0, to the Earth's centre."""
    arcs, vectors = orbits.arcs, orbits.vectors
    minute, second = divmod(time_s + orbits.clock_s, 60)
    at = 12 * (row * orbits.minutes + minute)
    if arcs[at] == _BY_SECOND:
        at = int(arcs[at + 1]) + 3 * second
        x, y, z = -arcs[at], -arcs[at + 1], -arcs[at + 2]
    else:
        x, y, z = -_cubic(arcs, at, second), -_cubic(arcs, at + 4, second), -_cubic(arcs, at + 8, second)
    if task >= 0:
        cosine, sine = _cubic(arcs, 12 * minute, second), _cubic(arcs, 12 * minute + 4, second)
        x += cosine * vectors[3 * task] - sine * vectors[3 * task + 1]
        y += sine * vectors[3 * task] + cosine * vectors[3 * task + 1]
        z += vectors[3 * task + 2]
    scale = 1 / math.sqrt(x * x + y * y + z * z)
    return x * scale, y * scale, z * scale


@inner_kernel()
def angle_deg(one: Vector, other: Vector) -> float:
    """Between unit vectors. The chord keeps small angles exact; without an orbit, the worst is assumed."""
    chord = math.sqrt((one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2 + (one[2] - other[2]) ** 2)
    return math.degrees(2 * math.asin(chord / 2)) if chord < 2 else 180.0
