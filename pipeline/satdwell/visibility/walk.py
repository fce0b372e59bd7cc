"""Find the edges in stretches of time, by steps within which the verdict cannot change."""

from typing import Any

import numpy as np

from satdwell.visibility.earth import Floats
from satdwell.visibility.margins import SITE_COLUMNS, both, judge_margin, judge_mask
from satdwell.visibility.pieces import COLUMNS, inner_kernel

# Each step goes this far past what is proven. Nothing longer is missed, and no edge is further off.
OVERSHOOT_S = 0.01

# Part of one piece, for one site.
STRETCH = np.dtype([("piece", "i8"), ("site", "i8"), ("start_s", "f8"), ("end_s", "f8"), ("edges", "i8")])

# This many stretches are walked side by side, in a fixed layout that the compiler turns into SIMD.
_WIDTH = 32
LANES = np.dtype(
    [
        ("piece", "f8", (COLUMNS, _WIDTH)),
        ("site", "f8", (SITE_COLUMNS, _WIDTH)),
        *((name, "f8", _WIDTH) for name in ("time_s", "end_s", "proven_s", "steady_s", "since_s")),
        *((name, "i8", _WIDTH) for name in ("stretch", "seen", "edges")),
    ],
    align=True,
)


@inner_kernel(inline=False)
def _look(lanes: Any, margins: Floats) -> None:
    for lane in range(_WIDTH):
        verdict = judge_mask(lanes.piece[:, lane], lanes.site[:, lane], lanes.time_s[lane])
        lanes.seen[lane], lanes.steady_s[lane], lanes.since_s[lane] = verdict
    for number in range(len(margins)):
        row = margins[number]
        weights = row[0], row[1], row[2], row[3], row[4], row[5]
        for lane in range(_WIDTH):
            verdict = both(
                (lanes.seen[lane] == 1, lanes.steady_s[lane], lanes.since_s[lane]),
                judge_margin(lanes.piece[:, lane], lanes.site[:, lane], lanes.time_s[lane], weights),
            )
            lanes.seen[lane], lanes.steady_s[lane], lanes.since_s[lane] = verdict


@inner_kernel()
def _load(lanes: Any, lane: int, stretch: Any, pieces: Floats, sites: Floats) -> None:
    piece, site = pieces[stretch.piece], sites[stretch.site]
    for column in range(COLUMNS):
        lanes.piece[column, lane] = piece[column]
    for column in range(SITE_COLUMNS):
        lanes.site[column, lane] = site[column]
    lanes.time_s[lane] = lanes.proven_s[lane] = stretch.start_s
    lanes.end_s[lane], lanes.edges[lane] = stretch.end_s, 0


@inner_kernel(inline=False)
def walk(stretches: Any, pieces: Floats, sites: Floats, margins: Floats, lanes: Any, edges_s: Floats) -> bool:
    """Fill a row with each stretch's changes, from unseen before it. False if a row is too short."""
    taken = busy = min(len(stretches), _WIDTH)
    for lane in range(_WIDTH):
        lanes.stretch[lane] = lane if lane < taken else -1
        if lane < taken:
            _load(lanes, lane, stretches[lane], pieces, sites)
    while busy:
        _look(lanes, margins)
        for lane in range(_WIDTH):
            number, edges, seen = lanes.stretch[lane], lanes.edges[lane], lanes.seen[lane]
            if number < 0:
                continue
            if edges >= edges_s.shape[1]:
                return False
            # Always written, but counted only on a change: a branch here would be mispredicted.
            time_s, end_s = lanes.time_s[lane], lanes.end_s[lane]
            edges_s[number, edges] = max(time_s - lanes.since_s[lane], lanes.proven_s[lane])
            edges += seen ^ (edges & 1)
            proven_s = time_s + lanes.steady_s[lane]
            if proven_s < end_s:
                lanes.time_s[lane] = min(proven_s + OVERSHOOT_S, end_s)
                lanes.proven_s[lane], lanes.edges[lane] = proven_s, edges
                continue
            stretches[number].edges = edges
            if taken < len(stretches):
                _load(lanes, lane, stretches[taken], pieces, sites)
                lanes.stretch[lane] = taken
                taken += 1
            else:
                lanes.stretch[lane] = -1
                busy -= 1
    return True
