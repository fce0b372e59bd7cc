"""One track against many sites: the compiled search for crossings."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import kernel
from satdwell.visibility.earth import Floats
from satdwell.visibility.margins import look, peak_sine
from satdwell.visibility.pieces import END_S, MAX_SPEED, START_S, coefficient, dot

Indices = NDArray[np.int64]

# Each step goes this far past what is proven. Nothing longer is missed, and no edge is further off.
OVERSHOOT_S = 0.01

# A window is a row of these columns.
SITE, OPENS_S, CLOSES_S, PEAK_SINE = range(4)


class Sites(NamedTuple):
    """Sites from south to north."""

    rows: Floats  # see margins.py
    directions: Floats  # from the Earth's centre; the rows are x, y and z
    # Site i is searched in periods_s[first_period[i]:first_period[i + 1]], which are in order of time.
    first_period: Indices
    periods_s: Floats


def search(pieces: Floats, sites: Sites, margins: Floats, reach_rad: float, halt: Indices) -> Floats:
    """The windows, each site's in order of time. Another thread may set `halt[0]` to give up."""
    count = len(sites.rows)
    capacity = 64 + count * (4 + len(pieces) // 32)
    while True:
        found = np.empty((capacity, 4))
        scratch = np.empty((3, count), np.int64)
        filled = _search(pieces, *sites, margins, reach_rad, halt, scratch, found)
        if filled < capacity:
            return found[:filled]
        capacity *= 4


@kernel(allocates=False)
def _count_below(ordered: Floats, value: float) -> int:
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if ordered[middle] < value else (low, middle)
    return low


@kernel(allocates=False, fastmath={"contract"})
def _sites_in_reach(piece: Floats, directions: Floats, reach_rad: float, near: Indices) -> int:
    """List the sites in a cone that holds every footprint of the piece, and count them."""
    middle = coefficient(piece, 0)
    radius_km = math.sqrt(dot(middle, middle))
    x, y, z = middle[0] / radius_km, middle[1] / radius_km, middle[2] / radius_km
    travel = 0.5 * (piece[END_S] - piece[START_S]) * piece[MAX_SPEED] / radius_km
    cone = reach_rad + math.asin(travel) if travel < 1 else math.pi
    cos, south, north = -2.0, 0, directions.shape[1]
    if cone < math.pi:
        # Only a band of latitudes can be in the cone.
        cos, spread = math.cos(cone), math.sin(cone) * math.sqrt(x * x + y * y)
        if -z < cos:
            south = _count_below(directions[2], z * cos - spread)
        if z < cos:
            north = _count_below(directions[2], z * cos + spread)
    count = 0
    xs, ys, zs = directions[0, south:north], directions[1, south:north], directions[2, south:north]
    for index in range(len(xs)):
        if xs[index] * x + ys[index] * y + zs[index] * z >= cos:
            near[count] = south + index
            count += 1
    return count


@kernel(allocates=False, inline=True)
def _record(
    found: Floats, filled: int, latest: Indices, site: int, opens_s: float, closes_s: float, peak: float
) -> int:
    """Add a window, or lengthen the one that reached the end of the previous piece."""
    row = latest[site]
    if row >= 0 and opens_s - found[row, CLOSES_S] < OVERSHOOT_S:
        found[row, CLOSES_S], found[row, PEAK_SINE] = closes_s, max(peak, found[row, PEAK_SINE])
        return filled
    if filled == len(found):
        return filled
    latest[site] = filled
    window = found[filled]
    window[SITE], window[OPENS_S], window[CLOSES_S], window[PEAK_SINE] = site, opens_s, closes_s, peak
    return filled + 1


@kernel(allocates=False, fastmath={"contract"})
def _walk(
    piece: Floats,
    rows: Floats,
    site: int,
    margins: Floats,
    time_s: float,
    end_s: float,
    found: Floats,
    filled: int,
    latest: Indices,
) -> int:
    """Cross part of a piece in steps within which the verdict cannot change."""
    row = rows[site]
    was_seen, opens_s, proven_s = False, time_s, time_s
    while True:
        seen, steady_s, since_s = look(piece, row, margins, time_s)
        if seen != was_seen:
            edge_s = max(time_s - since_s, proven_s)
            if seen:
                opens_s = edge_s
            else:
                peak = peak_sine(piece, row, opens_s, edge_s)
                filled = _record(found, filled, latest, site, opens_s, edge_s, peak)
        was_seen, proven_s = seen, time_s + steady_s
        if not proven_s < end_s:
            break
        time_s = min(proven_s + OVERSHOOT_S, end_s)
    if seen:
        filled = _record(found, filled, latest, site, opens_s, end_s, peak_sine(piece, row, opens_s, end_s))
    return filled


@kernel(allocates=False)
def _search(
    pieces: Floats,
    rows: Floats,
    directions: Floats,
    first_period: Indices,
    periods_s: Floats,
    margins: Floats,
    reach_rad: float,
    halt: Indices,
    scratch: Indices,
    found: Floats,
) -> int:
    near, latest, current_period = scratch[0], scratch[1], scratch[2]
    for site in range(len(rows)):
        latest[site], current_period[site] = -1, first_period[site]
    filled = np.int64(0)
    for number in range(len(pieces)):
        if halt[0] or filled == len(found):
            break
        piece = pieces[number]
        for index in range(_sites_in_reach(piece, directions, reach_rad, near)):
            site = near[index]
            for period in range(current_period[site], first_period[site + 1]):
                start_s, end_s = (
                    max(periods_s[period, 0], piece[START_S]),
                    min(periods_s[period, 1], piece[END_S]),
                )
                if start_s < end_s:
                    filled = _walk(piece, rows, site, margins, start_s, end_s, found, filled, latest)
                if periods_s[period, 1] > piece[END_S]:
                    break
                current_period[site] = period + 1
    return int(filled)
