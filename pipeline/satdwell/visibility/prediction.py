"""Pass prediction for a few bodies: rule out the far sites, find the edges for the rest, and join them."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import kernel
from satdwell.visibility.earth import Floats
from satdwell.visibility.edges import LANES, OVERSHOOT_S, SEGMENT, SiteRules, find_edges
from satdwell.visibility.lanes import WIDTH, lowest_bit
from satdwell.visibility.pieces import (
    END_S,
    MAX_ACCELERATION,
    MAX_SPEED,
    MIN_RADIUS,
    START_S,
    coefficient,
    cross,
    dot,
    inner_kernel,
)

Indices = NDArray[np.int64]

# A window is a row of these columns.
SITE, OPENS_S, CLOSES_S, FIRST_PIECE = range(4)

ZONES = 512  # of latitude, equal in area
_BATCH = 1024  # segments: enough to keep the lanes full, few enough to stay in the cache
_USUAL_EDGES = 4  # of one segment, under a ring-shaped footprint
_EDGES_OF_TERRAIN = 32  # a low pass may go in and out behind many hills
_AT_REST = 1e-6  # km²/s; over the ground, a geostationary satellite's plane of travel is only rounding


class SiteArrays(NamedTuple):
    """Sites from south to north."""

    rules: SiteRules
    directions: Floats  # from the Earth's centre; the rows are x, y and z, and end with WIDTH spare entries
    first_in_zone: Indices  # ends with the number of sites
    # Site i can be seen only in periods_s[first_period[i]:first_period[i + 1]], which are in order of time.
    first_period: Indices
    periods_s: Floats


def predict(pieces: Floats, stops: Indices, reaches_rad: Floats, sites: SiteArrays, halt: Indices) -> Floats:
    """The windows, body after body, and each site's in order of time.

    `stops` is where each body's pieces end. Another thread may set `halt[0]` to give up.
    """
    count = len(sites.rules.rows)
    # Kernels that do not allocate are faster, so guess the room needed and start again if it runs out.
    max_windows = min(count * (4 * len(stops) + len(pieces) // 32), 4_000_000)
    max_segments = _BATCH + 2 * count
    max_edges = _EDGES_OF_TERRAIN if sites.rules.horizons else _USUAL_EDGES
    while True:
        found, segments = np.empty((max_windows, 4)), np.empty(max_segments, SEGMENT)
        buffers = np.empty((3, count), np.int64), np.zeros(1, LANES), np.empty((max_segments, max_edges))
        filled = _predict(pieces, stops, reaches_rad, sites, halt, *buffers, segments, found)
        if filled == max_windows:
            max_windows *= 4
        elif filled < 0:
            max_segments, max_edges = max_segments + count, 2 * max_edges
        else:
            return found[:filled]


@inner_kernel()
def _sites_in_reach(
    piece: Floats, sites: SiteArrays, cos_reach: float, sin_reach: float, near: Indices
) -> int:
    """List the sites in a cone, and near a plane, that hold every footprint of the piece. Count them."""
    half_s = 0.5 * (piece[END_S] - piece[START_S])
    middle = coefficient(piece, 0)
    radius_km = math.sqrt(dot(middle, middle))
    x, y, z = middle[0] / radius_km, middle[1] / radius_km, middle[2] / radius_km
    sin_travel = half_s * piece[MAX_SPEED] / radius_km
    cos_travel = math.sqrt(1 - sin_travel * sin_travel)
    cos = cos_reach * cos_travel - sin_reach * sin_travel
    sin = sin_reach * cos_travel + cos_reach * sin_travel
    if not sin > 0:  # the cone has opened to the whole globe
        cos, sin = -2.0, 0.0
    # Only a band of latitudes can be in the cone.
    spread = sin * math.sqrt(x * x + y * y)
    lowest, highest = z * cos - spread if -z < cos else -1.0, z * cos + spread if z < cos else 1.0
    south = sites.first_in_zone[int((lowest + 1) * (ZONES / 2))]
    north = sites.first_in_zone[int(min((highest + 1) * (ZONES / 2) + 1, float(ZONES)))]
    # The plane is that of the middle's position and velocity. Only acceleration takes the satellite off it.
    normal = cross(middle, coefficient(piece, 1))
    sin_astray = 0.5 * piece[MAX_ACCELERATION] * half_s * half_s / piece[MIN_RADIUS]
    width = (sin_reach + sin_astray if cos_reach > 0 else 1.0) * math.sqrt(dot(normal, normal)) + _AT_REST
    xs, ys, zs = sites.directions[0], sites.directions[1], sites.directions[2]
    count = 0
    for first in range(south, north, WIDTH):
        inside = 0
        for lane in range(WIDTH):
            site = np.uint64(first + lane)
            direction = xs[site], ys[site], zs[site]
            is_inside = (dot(direction, (x, y, z)) >= cos) & (abs(dot(direction, normal)) <= width)
            inside |= int(is_inside) << lane
        inside &= (1 << min(north - first, WIDTH)) - 1
        while inside:
            near[count] = first + lowest_bit(inside)
            inside &= inside - 1
            count += 1
    return count


@inner_kernel()
def _join(segments: Any, edges_s: Floats, latest: Indices, found: Floats, filled: int) -> int:
    """Add the segments' windows, or lengthen those that reached the end of the previous piece."""
    for number in range(len(segments)):
        segment = segments[number]
        for edge in range(0, segment.edges, 2):
            opens_s = edges_s[number, edge]
            closes_s = edges_s[number, edge + 1] if edge + 1 < segment.edges else segment.end_s
            row = latest[segment.site]
            if row < 0 or opens_s - found[row, CLOSES_S] > OVERSHOOT_S:
                if filled == len(found):
                    return filled
                row = latest[segment.site] = filled
                found[row, SITE] = segment.site
                found[row, OPENS_S] = opens_s
                found[row, FIRST_PIECE] = segment.piece
                filled += 1
            found[row, CLOSES_S] = closes_s
    return filled


@kernel(allocates=False, fastmath={"contract"})
def _predict(
    pieces: Floats,
    stops: Indices,
    reaches_rad: Floats,
    sites: SiteArrays,
    halt: Indices,
    scratch: Indices,
    lanes: Any,
    edges_s: Floats,
    segments: Any,
    found: Floats,
) -> int:
    """The number of windows, or -1 if the segments or their edges need more room."""
    near, latest, current_period = scratch[0], scratch[1], scratch[2]
    cos_reach = sin_reach = 0.0
    listed = filled = stop = body = 0
    for number in range(len(pieces)):
        if number == stop:
            for site in range(len(near)):
                latest[site] = -1
                current_period[site] = sites.first_period[site]
            reach_rad = min(reaches_rad[body], math.pi)
            cos_reach, sin_reach = math.cos(reach_rad), math.sin(reach_rad)
            stop = stops[body]
            body += 1
        piece = pieces[number]
        for index in range(_sites_in_reach(piece, sites, cos_reach, sin_reach, near)):
            site = near[index]
            for period in range(current_period[site], sites.first_period[site + 1]):
                if listed == len(segments):
                    return -1
                segment = segments[listed]
                segment.piece, segment.site = number, site
                segment.start_s = max(sites.periods_s[period, 0], piece[START_S])
                segment.end_s = min(sites.periods_s[period, 1], piece[END_S])
                listed += segment.start_s < segment.end_s
                if sites.periods_s[period, 1] > piece[END_S]:
                    break
                current_period[site] = period + 1
        if listed >= _BATCH or number == stop - 1:
            if not find_edges(segments[:listed], pieces, sites.rules, lanes[0], edges_s):
                return -1
            listed, filled = 0, _join(segments[:listed], edges_s, latest, found, filled)
        if halt[0] or filled == len(found):
            break
    return filled
