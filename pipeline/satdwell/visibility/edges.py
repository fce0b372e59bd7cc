"""Find the edges of windows, by steps within which the status cannot change."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, NamedTuple, TypeVar, cast

import numba

from satdwell.compiled import record_type
from satdwell.model.scenario import SensorLimits
from satdwell.visibility.earth import Floats
from satdwell.visibility.horizons import SKY_COLUMNS, Horizons, horizon_status, note_sky
from satdwell.visibility.lanes import WIDTH, load, lowest_bit
from satdwell.visibility.margins import SITE_COLUMNS, WEIGHTS, both, margin_status, mask_status
from satdwell.visibility.pieces import COLUMNS, inner_kernel
from satdwell.visibility.travel import travel_status

Function = TypeVar("Function", bound=Callable[..., Any])

# Each step goes this far past what is proven. Nothing longer is missed, and no edge is further off.
OVERSHOOT_S = 0.01

# Part of one piece, for one site.
SEGMENT = record_type([("piece", "i8"), ("site", "i8"), ("start_s", "f8"), ("end_s", "f8"), ("edges", "i8")])

LANES = record_type(
    [
        ("piece", "f8", (COLUMNS, WIDTH)),
        ("site", "f8", (SITE_COLUMNS + WEIGHTS * len(fields(SensorLimits)), WIDTH)),
        ("sky", "f8", (SKY_COLUMNS, WIDTH)),
        *((name, "f8", WIDTH) for name in ("time_s", "end_s", "proven_s", "steady_s", "since_s", "edge_s")),
        *((name, "i8", WIDTH) for name in ("segment", "seen", "edges")),
    ],
)


class SiteRules(NamedTuple):
    """What the sites must meet."""

    rows: Floats  # see margins.py
    margins_end: int  # any columns from here on are those of travel.py
    # None if no site has a side, a squint or a mask. Their code is then not even compiled.
    horizons: Horizons | None


def _compiled_with_caller(function: Function) -> Function:
    """A kernel is optimised on its own and again in each caller, which for large ones slows a first run."""
    return cast(Function, numba.njit(inline="always")(function))


@_compiled_with_caller
def _evaluate(lanes: Any, segments: Any, sites: SiteRules) -> None:
    for lane in range(WIDTH):
        status = mask_status(lanes.piece[:, lane], lanes.site[:, lane], lanes.time_s[lane])
        lanes.seen[lane], lanes.steady_s[lane], lanes.since_s[lane] = status
    for column in range(SITE_COLUMNS, sites.margins_end, WEIGHTS):
        for lane in range(WIDTH):
            status = both(
                (lanes.seen[lane] == 1, lanes.steady_s[lane], lanes.since_s[lane]),
                margin_status(lanes.piece[:, lane], lanes.site[:, lane], lanes.time_s[lane], column),
            )
            lanes.seen[lane], lanes.steady_s[lane], lanes.since_s[lane] = status
    _evaluate_shapes(lanes, segments, sites, sites.horizons)


@inner_kernel()
def _evaluate_shapes(lanes: Any, segments: Any, sites: SiteRules, horizons: Horizons | None) -> None:
    if horizons is None:
        return
    if sites.margins_end < sites.rows.shape[1]:
        for lane in range(WIDTH):
            status = both(
                (lanes.seen[lane] == 1, lanes.steady_s[lane], lanes.since_s[lane]),
                travel_status(
                    lanes.piece[:, lane], lanes.site[:, lane], lanes.time_s[lane], sites.margins_end
                ),
            )
            lanes.seen[lane], lanes.steady_s[lane], lanes.since_s[lane] = status
    if len(horizons.sectors):
        for lane in range(WIDTH):
            note_sky(lanes.piece[:, lane], lanes.site[:, lane], lanes.time_s[lane], lanes.sky[:, lane])
        _evaluate_horizons(lanes, segments, horizons)


@inner_kernel(inline=False)
def _evaluate_horizons(lanes: Any, segments: Any, horizons: Horizons) -> None:
    """It costs the most, so it is asked only where nothing else hides the satellite."""
    for lane in range(WIDTH):
        first = horizons.of_site[segments[max(lanes.segment[lane], 0)].site]
        if lanes.segment[lane] >= 0 and lanes.seen[lane] == 1 and first >= 0:
            status = both(
                (True, lanes.steady_s[lane], lanes.since_s[lane]),
                horizon_status(lanes.sky[:, lane], horizons.sectors, first),
            )
            lanes.seen[lane], lanes.steady_s[lane], lanes.since_s[lane] = status


@inner_kernel()
def _begin(lanes: Any, lane: int, segment: Any, pieces: Floats, sites: Floats) -> None:
    load(lanes, lane, pieces[segment.piece], sites[segment.site], sites.shape[1])
    lanes.time_s[lane] = lanes.proven_s[lane] = segment.start_s
    lanes.end_s[lane] = segment.end_s
    lanes.edges[lane] = 0


@inner_kernel()
def _step(lanes: Any) -> tuple[int, int]:
    """The lanes that have just passed an edge, and those that have come to their end."""
    changed = ended = 0
    for lane in range(WIDTH):
        time_s, end_s = lanes.time_s[lane], lanes.end_s[lane]
        lanes.edge_s[lane] = max(time_s - lanes.since_s[lane], lanes.proven_s[lane])
        proven_s = lanes.proven_s[lane] = time_s + lanes.steady_s[lane]
        lanes.time_s[lane] = min(proven_s + OVERSHOOT_S, end_s)
        changed |= (lanes.seen[lane] ^ (lanes.edges[lane] & 1)) << lane
        ended |= (0 if proven_s < end_s else 1) << lane
    return changed, ended


@_compiled_with_caller
def find_edges(segments: Any, pieces: Floats, sites: SiteRules, lanes: Any, edges_s: Floats) -> bool:
    """Fill a row with each segment's changes, from unseen before it. False if a row is too short."""
    taken = busy = 0
    free = (1 << WIDTH) - 1
    while True:
        while free:
            lane = lowest_bit(free)
            free &= free - 1
            if busy >> lane & 1:
                segments[lanes.segment[lane]].edges = lanes.edges[lane]
            if taken < len(segments):
                _begin(lanes, lane, segments[taken], pieces, sites.rows)
                lanes.segment[lane] = taken
                busy |= 1 << lane
                taken += 1
            else:
                lanes.segment[lane] = -1
                busy &= ~(1 << lane)
        if not busy:
            return True
        _evaluate(lanes, segments, sites)
        changed, ended = _step(lanes)
        changed &= busy
        free = ended & busy
        while changed:
            lane = lowest_bit(changed)
            changed &= changed - 1
            if lanes.edges[lane] == edges_s.shape[1]:
                return False
            edges_s[lanes.segment[lane], lanes.edges[lane]] = lanes.edge_s[lane]
            lanes.edges[lane] += 1
