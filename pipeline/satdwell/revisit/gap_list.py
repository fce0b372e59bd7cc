"""Every gap of every target, with all satellites or with the one lost that is missed most there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satdwell.model.windows import Intervals
from satdwell.revisit.axis import Milliseconds, origins_ms

NOBODY = -1  # as a lost satellite


class Gaps(NamedTuple):
    """By target and end. Those with a satellite lost may overlap."""

    site: NDArray[np.int64]
    start_ms: Milliseconds
    end_ms: Milliseconds
    lost: NDArray[np.int64]

    def where(self, chosen: NDArray[np.bool_]) -> "Gaps":
        return Gaps(*(column[chosen] for column in self))


def list_gaps(passes: Intervals, sites: int, horizon_s: int, *, one_lost: bool = False) -> Gaps:
    """A pass may end before it starts: a delivery, or one that is sure to come in that time but not when."""
    origins, own = origins_ms(np.arange(sites), horizon_s), origins_ms(passes.site, horizon_s)
    # Each target is seen at the horizon's end, and by two at its start, so that no loss undoes that.
    edges_ms = np.concatenate([origins, origins, origins + 1000 * horizon_s])
    starts_ms = np.concatenate([edges_ms, own + passes.start_ms])
    order = starts_ms.argsort()
    starts_ms, ends_ms = starts_ms[order], np.concatenate([edges_ms, own + passes.end_ms])[order]
    latest_ms = np.maximum.accumulate(ends_ms)
    seen_ms, lost = latest_ms[:-1], np.broadcast_to(NOBODY, len(order) - 1)
    if one_lost:
        satellite = np.concatenate([np.repeat(NOBODY - np.arange(3), sites), passes.satellite])[order]
        holder = satellite[np.maximum.accumulate(np.where(ends_ms == latest_ms, np.arange(len(order)), 0))]
        is_other = satellite[1:] != holder[:-1]
        # Until when two different satellites have seen it: without the later one, that is what remains.
        twice_ms = np.maximum.accumulate(np.append(0, is_other * np.minimum(ends_ms[1:], latest_ms[:-1])))
        seen_ms = np.where(is_other, twice_ms[:-1], seen_ms)
        lost = np.where(is_other, np.maximum(holder[:-1], NOBODY), NOBODY)
    before = np.flatnonzero(starts_ms[1:] > seen_ms)
    site, end_ms = np.divmod(starts_ms[1:][before], 1000 * horizon_s + 1)
    gaps = Gaps(site, (seen_ms[before] - origins[site]).clip(0), end_ms, lost[before])
    return gaps.where(gaps.end_ms > 0)
