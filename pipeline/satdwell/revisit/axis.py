"""Intervals of many owners on one axis, where each owner has a horizon of its own, so one sort serves all."""

import numpy as np
from numpy.typing import NDArray

Milliseconds = NDArray[np.int64]


def origins_ms(owners: NDArray[np.integer], horizon_s: int) -> Milliseconds:
    """Where each owner's horizon starts. A spare millisecond keeps neighbours from touching."""
    return owners.astype(np.int64) * (1000 * horizon_s + 1)


def union(starts_ms: Milliseconds, ends_ms: Milliseconds) -> tuple[Milliseconds, Milliseconds]:
    """Intervals that overlap or touch become one. The arguments are sorted in place."""
    starts_ms.sort(kind="stable")  # the quick one here, since long runs are in order already
    ends_ms.sort(kind="stable")
    # Where the next start follows as many ends as there were starts, nothing is open.
    is_break = np.ones(len(starts_ms) + 1, bool)
    is_break[1:-1] = starts_ms[1:] > ends_ms[:-1]
    return starts_ms[is_break[:-1]], ends_ms[is_break[1:]]


def unbeaten(starts_ms: Milliseconds, ends_ms: Milliseconds) -> tuple[Milliseconds, Milliseconds]:
    """Those that outlast all that start before them. `union` needs this if some end before they start."""
    order = starts_ms.argsort(kind="stable")
    is_kept = np.diff(np.maximum.accumulate(ends_ms[order]), prepend=-1) > 0
    kept = order[is_kept]
    return starts_ms[kept], ends_ms[kept]
