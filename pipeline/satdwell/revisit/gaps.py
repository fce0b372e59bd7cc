"""Each target's gaps and responses, from windows that come in any order and need not be kept."""

import numpy as np
from numpy.typing import NDArray

from satdwell.model.coverage import Coverage, ResponseCoverage
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Intervals
from satdwell.revisit.axis import origins_ms, unbeaten, union
from satdwell.revisit.passes import PassFilter, deliveries

Floats = NDArray[np.float64]

_BATCH = 1_000_000  # passes that may wait to be merged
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

    def coverage(self) -> Coverage:
        gaps = _Gaps(self._seen)
        unseen_ms = np.add.reduceat(gaps.lengths_ms, gaps.first)
        longest_s, longest_start_s = gaps.longest_s()
        coverage = Coverage(
            passes=self._passes,
            in_view_share=1 - unseen_ms / (1000 * self._horizon_s),
            longest_gap_s=longest_s,
            mean_gap_s=unseen_ms / np.maximum(np.add.reduceat(gaps.lengths_ms > 0, gaps.first), 1) / 1000,
            wait_p95_s=gaps.high_wait_s(),
            longest_watch_s=np.maximum.reduceat(gaps.watches_ms, gaps.first) / 1000,
            longest_gap_start_s=longest_start_s,
        )
        if not self._delivered:
            return coverage
        gaps = _Gaps(self._delivered)
        longest_s, longest_start_s = gaps.longest_s()
        return ResponseCoverage(
            **vars(coverage),
            longest_response_s=longest_s,
            response_p95_s=gaps.high_wait_s(),
            longest_response_start_s=longest_start_s,
        )


class _Watches:
    """Passes or deliveries on one axis, merged as they come."""

    def __init__(self, scenario: Scenario, *, may_end_first: bool) -> None:
        self.targets, self.horizon_s = len(scenario.tasks), scenario.horizon_s
        self.starts_ms, self.ends_ms = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        self._may_end_first = may_end_first
        self._waiting = 0

    def add(self, passes: Intervals) -> None:
        origins = origins_ms(passes.site, self.horizon_s)
        self.starts_ms.append(origins + passes.start_ms)
        self.ends_ms.append(origins + passes.end_ms)
        self._waiting += len(passes)
        if self._waiting >= max(_BATCH, len(self.starts_ms[0]) // 2):
            self.merge()

    def include(self, other: "_Watches") -> None:
        other.merge()
        self.starts_ms += other.starts_ms
        self.ends_ms += other.ends_ms

    def merge(self) -> None:
        edges_ms = np.concatenate(self.starts_ms), np.concatenate(self.ends_ms)
        starts_ms, ends_ms = union(*(unbeaten(*edges_ms) if self._may_end_first else edges_ms))
        self.starts_ms, self.ends_ms, self._waiting = [starts_ms], [ends_ms], 0


class _Gaps:
    """Each target has a gap before each watch and one after the last; those at the ends may be empty."""

    def __init__(self, watches: _Watches) -> None:
        watches.merge()
        self._horizon_ms = 1000 * watches.horizon_s
        self._origins = origins_ms(np.arange(watches.targets), watches.horizon_s)
        self._starts_ms = np.sort(np.concatenate([self._origins, watches.ends_ms[0]]))
        ends_ms = np.sort(np.concatenate([self._origins + self._horizon_ms, watches.starts_ms[0]]))
        self._target = self._starts_ms // (self._horizon_ms + 1)
        self.first = self._starts_ms.searchsorted(self._origins)  # by target
        self.lengths_ms = ends_ms - self._starts_ms
        self.watches_ms = self._starts_ms - np.roll(ends_ms, 1)  # before each; negative where gaps overlap
        self.watches_ms[self.first] = 0

    def longest_s(self) -> tuple[Floats, Floats]:
        """Its length, and the start of the earliest that is so long."""
        longest_ms = np.maximum.reduceat(self.lengths_ms, self.first)
        rows = np.flatnonzero(self.lengths_ms == longest_ms[self._target])
        return longest_ms / 1000, (
            self._starts_ms[rows[rows.searchsorted(self.first)]] - self._origins
        ) / 1000

    def high_wait_s(self) -> Floats:
        """A wait exceeds w for the first g - w of each gap g, less o - w where the next gap overlaps it by o.

        Summed over the gaps and overlaps above w, that is S - k w. So w is (S - allowed) / k, at the
        shortest of them for which that sum is still within the allowed time.
        """
        overlaps = np.flatnonzero(self.watches_ms < 0)
        origins = self._origins[self._target]
        # The lowest bit marks an overlap, so that one sort puts both kinds in falling order.
        keys = np.append(2 * (origins - self.lengths_ms), 2 * (origins + self.watches_ms)[overlaps] + 1)
        keys.sort()
        counts = np.bincount(np.append(self._target, self._target[overlaps]))
        first = counts.cumsum() - counts
        falling_ms = self._origins.repeat(counts) - (keys >> 1)

        def running_sums(values: NDArray[np.int64]) -> NDArray[np.int64]:
            sums = values.cumsum()
            sums -= (sums[first] - values[first]).repeat(counts)
            return sums

        signs = 1 - 2 * (keys & 1)
        sums_ms, ranks = running_sums(signs * falling_ms), running_sums(signs)
        allowed_ms = _LONGER_WAITS * self._horizon_ms
        last = first + np.add.reduceat(sums_ms - ranks * falling_ms <= allowed_ms, first) - 1
        return np.maximum((sums_ms[last] - allowed_ms) / ranks[last], 0) / 1000
