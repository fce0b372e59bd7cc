"""Each target's gaps and responses, from windows that come in any order and need not be kept."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satdwell.model.coverage import Coverage, ResponseCoverage
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Intervals
from satdwell.revisit.axis import Milliseconds, origins_ms, unbeaten, union
from satdwell.revisit.passes import PassFilter, deliveries

_BATCH = 1_000_000  # passes that may wait to be merged
_WORKED_AT_ONCE = 200_000  # watches; so few stay in the processor's cache
_LONGER_WAITS = 0.05  # the share of moments beyond the percentile


class CoverageTally:
    """Holds only each target's watches: as the satellites see it and, with stations, as the ground does."""

    def __init__(self, scenario: Scenario) -> None:
        self._horizon_s, self._passes_in = scenario.horizon_s, PassFilter(scenario)
        self._passes = np.zeros(len(scenario.tasks), np.int64)
        self._seen = _Watches(scenario, may_end_first=False)
        self._delivered = _Watches(scenario, may_end_first=True) if scenario.stations else None

    def add(self, windows: Intervals, contacts: Intervals | None = None) -> None:
        """`contacts` are all that count of the windows' satellites."""
        for first in range(0, len(windows), _BATCH):
            passes = self._passes_in(windows.take(slice(first, first + _BATCH)))
            self._passes += np.bincount(passes.site, minlength=len(self._passes))
            self._seen.add(passes)
            if self._delivered and contacts:
                self._delivered.add(deliveries(passes, contacts, self._horizon_s))

    def include(self, other: "CoverageTally") -> None:
        """Add what a tally of other satellites holds."""
        self._passes = self._passes + other._passes
        self._seen.include(other._seen)
        if self._delivered and other._delivered:
            self._delivered.include(other._delivered)

    def count_watches(self) -> int:
        """Of both kinds. Its memory follows this."""
        return sum(len(each.merged()[0]) for each in (self._seen, self._delivered) if each)

    def coverage(self) -> Coverage:
        seen = self._seen.figures()
        coverage = Coverage(
            passes=self._passes,
            in_view_share=1 - seen.unseen_ms / (1000 * self._horizon_s),
            longest_gap_s=seen.longest_ms / 1000,
            mean_gap_s=seen.unseen_ms / np.maximum(seen.gaps, 1) / 1000,
            wait_p95_s=seen.high_wait_ms / 1000,
            longest_watch_s=seen.longest_watch_ms / 1000,
            longest_gap_start_s=seen.longest_start_ms / 1000,
        )
        if not self._delivered:
            return coverage
        delivered = self._delivered.figures()
        return ResponseCoverage(
            **vars(coverage),
            longest_response_s=delivered.longest_ms / 1000,
            response_p95_s=delivered.high_wait_ms / 1000,
            longest_response_start_s=delivered.longest_start_ms / 1000,
        )


class _Figures(NamedTuple):
    """Of each target's gaps."""

    gaps: NDArray[np.int64]
    unseen_ms: Milliseconds
    longest_ms: Milliseconds
    longest_start_ms: Milliseconds
    high_wait_ms: NDArray[np.float64]
    longest_watch_ms: Milliseconds


class _Watches:
    """Passes or deliveries on one axis, merged as they come."""

    def __init__(self, scenario: Scenario, *, may_end_first: bool) -> None:
        self._targets, self._horizon_s = len(scenario.tasks), scenario.horizon_s
        self._starts_ms, self._ends_ms = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        self._may_end_first = may_end_first
        self._waiting = 0

    def add(self, passes: Intervals) -> None:
        origins = origins_ms(passes.site, self._horizon_s)
        self._starts_ms.append(origins + passes.start_ms)
        self._ends_ms.append(origins + passes.end_ms)
        self._waiting += len(passes)
        if self._waiting >= max(_BATCH, len(self._starts_ms[0]) // 2):
            self.merged()

    def include(self, other: "_Watches") -> None:
        starts_ms, ends_ms = other.merged()
        self._starts_ms.append(starts_ms)
        self._ends_ms.append(ends_ms)

    def merged(self) -> tuple[Milliseconds, Milliseconds]:
        """Their starts and their ends."""
        if len(self._starts_ms) == 1:
            return self._starts_ms[0], self._ends_ms[0]
        edges_ms = np.concatenate(self._starts_ms), np.concatenate(self._ends_ms)
        starts_ms, ends_ms = union(*(unbeaten(*edges_ms) if self._may_end_first else edges_ms))
        self._starts_ms, self._ends_ms, self._waiting = [starts_ms], [ends_ms], 0
        return starts_ms, ends_ms

    def figures(self) -> _Figures:
        """A few targets at a time, since the work takes ten times the memory of the watches."""
        starts_ms, ends_ms = self.merged()
        parts, count = [], min(len(starts_ms) // _WORKED_AT_ONCE + 1, self._targets)
        for origins in np.array_split(origins_ms(np.arange(self._targets), self._horizon_s), count):
            own = slice(*starts_ms.searchsorted([origins[0], origins[-1] + 1000 * self._horizon_s]))
            parts.append(_figures(origins, 1000 * self._horizon_s, starts_ms[own], ends_ms[own]))
        return _Figures(*map(np.concatenate, zip(*parts, strict=True)))


def _figures(
    origins: Milliseconds, horizon_ms: int, from_ms: Milliseconds, until_ms: Milliseconds
) -> _Figures:
    # Each target gets a gap before each watch and one after the last; those at the ends may be empty.
    starts_ms = np.sort(np.concatenate([origins, until_ms]), kind="stable")
    ends_ms = np.sort(np.concatenate([origins + horizon_ms, from_ms]), kind="stable")
    gaps_ms, first = ends_ms - starts_ms, starts_ms.searchsorted(origins)
    target = (starts_ms - origins[0]) // (horizon_ms + 1)

    watches_ms = starts_ms - np.roll(ends_ms, 1)  # before each gap; negative where two gaps overlap
    watches_ms[first] = 0
    longest_ms = np.maximum.reduceat(gaps_ms, first)
    longest = np.flatnonzero(gaps_ms == longest_ms[target])
    return _Figures(
        gaps=np.add.reduceat(gaps_ms > 0, first),
        unseen_ms=np.add.reduceat(gaps_ms, first),
        longest_ms=longest_ms,
        longest_start_ms=starts_ms[longest[longest.searchsorted(first)]] - origins,
        high_wait_ms=_high_wait_ms(gaps_ms, watches_ms, target, horizon_ms),
        longest_watch_ms=np.maximum.reduceat(watches_ms, first),
    )


def _high_wait_ms(
    gaps_ms: Milliseconds, watches_ms: Milliseconds, target: NDArray[np.int64], horizon_ms: int
) -> NDArray[np.float64]:
    """A wait exceeds w for the first g - w of each gap g, less o - w where the next gap overlaps it by o.

    Summed over the gaps and overlaps above w, that is S - k w. So w is (S - allowed) / k, at the shortest
    of them for which that sum is still within the allowed time.
    """
    overlaps, origins = np.flatnonzero(watches_ms < 0), target * (horizon_ms + 1)
    # The lowest bit marks an overlap, so that one sort puts both kinds in falling order.
    keys = np.sort(np.append(2 * (origins - gaps_ms), 2 * (origins + watches_ms)[overlaps] + 1))
    counts = np.bincount(np.append(target, target[overlaps]))
    first = counts.cumsum() - counts
    falling_ms = (np.arange(len(counts)) * (horizon_ms + 1)).repeat(counts) - (keys >> 1)

    def running_sums(values: NDArray[np.int64]) -> NDArray[np.int64]:
        sums = values.cumsum()
        sums -= (sums[first] - values[first]).repeat(counts)
        return sums

    signs, allowed_ms = 1 - 2 * (keys & 1), _LONGER_WAITS * horizon_ms
    sums_ms, ranks = running_sums(signs * falling_ms), running_sums(signs)
    last = first + np.add.reduceat(sums_ms - ranks * falling_ms <= allowed_ms, first) - 1
    return np.maximum((sums_ms[last] - allowed_ms) / ranks[last], 0)
