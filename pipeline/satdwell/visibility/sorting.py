"""Windows into order. It is a merge sort, since one long call to NumPy would be deaf to Ctrl-C."""

from itertools import pairwise
from typing import Any

import numpy as np

from satdwell.compiled import kernel
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Intervals
from satdwell.visibility.prediction import Indices
from satdwell.visibility.threads import haltable_pool

_RUN = 1_000_000  # windows sorted in one call, about
_WORTH_THREADS = 30_000
_DIGIT_BITS = 9  # so few places to write to stay in the cache


class WindowSorter:
    """By site, start and satellite."""

    def __init__(self, scenario: Scenario) -> None:
        self._horizon_ms, self._satellites = 1000 * scenario.horizon_s, len(scenario.satellites)
        self._unsorted: list[Intervals] = []
        self._waiting = 0
        self._runs: list[Intervals] = []

    def add(self, windows: Intervals) -> None:
        for first in range(0, len(windows), _RUN):
            self._unsorted.append(windows.take(slice(first, first + _RUN)))
            self._waiting += len(self._unsorted[-1])
            if self._waiting >= _RUN:
                self._end_run()

    def sorted(self) -> Intervals:
        if self._unsorted:
            self._end_run()
        if len(self._runs) == 1:
            return self._runs.pop()
        merged = Intervals.blank(sum(map(len, self._runs)))
        if self._runs:
            self._merge_into(merged)
        return merged

    def _merge_into(self, merged: Intervals) -> None:
        keyed = [(self._keys(run), run) for run in self._runs]
        sample = np.sort(np.concatenate([keys[:: _RUN // 1000 + 1] for keys, _ in keyed]))
        filled = 0
        for bounds in pairwise([*sample[::1000], np.iinfo(np.int64).max]):
            parts = [run.take(slice(*keys.searchsorted(bounds))) for keys, run in keyed]
            part = self._sort(parts)
            for column, values in zip(vars(merged).values(), vars(part).values(), strict=True):
                if column is not None:
                    column[filled : filled + len(part)] = values
            filled += len(part)
        self._runs.clear()

    def _end_run(self) -> None:
        self._runs.append(self._sort(self._unsorted))
        self._unsorted, self._waiting = [], 0

    def _sort(self, parts: list[Intervals]) -> Intervals:
        order = _order_of(np.concatenate([self._keys(part) for part in parts]))

        def in_order(column: tuple[Any, ...]) -> Any:
            return None if column[0] is None else np.concatenate(column).take(order, axis=0)

        columns = zip(*(vars(part).values() for part in parts), strict=True)
        if len(order) < _WORTH_THREADS:
            return Intervals(*map(in_order, columns))
        with haltable_pool() as (pool, _):
            return Intervals(*pool.map(in_order, columns))

    def _keys(self, windows: Intervals) -> Indices:
        """One key sorts several times faster than three. Limits on a scenario's size keep it in 63 bits."""
        site_and_start = windows.site.astype(np.int64) * self._horizon_ms + windows.start_ms
        return site_and_start * self._satellites + windows.satellite


def _order_of(keys: Indices) -> Indices:
    """As `argsort`, for keys from 0 up, which it overwrites. A radix sort is several times faster."""
    order, other_keys, other_order = np.arange(len(keys)), np.empty_like(keys), np.empty_like(keys)
    for shift in range(0, int(keys.max(initial=0)).bit_length(), _DIGIT_BITS):
        _by_digit(keys, order, shift, np.zeros(1 << _DIGIT_BITS, np.int64), other_keys, other_order)
        keys, order, other_keys, other_order = other_keys, other_order, keys, order
    return order


@kernel(allocates=False)
def _by_digit(
    keys: Indices, order: Indices, shift: int, places: Indices, new_keys: Indices, new_order: Indices
) -> None:
    for row in range(len(keys)):
        places[(keys[row] >> shift) & (len(places) - 1)] += 1
    first = 0
    for digit in range(len(places)):
        places[digit], first = first, first + places[digit]
    for row in range(len(keys)):
        digit = (keys[row] >> shift) & (len(places) - 1)
        new_keys[places[digit]] = keys[row]
        new_order[places[digit]] = order[row]
        places[digit] += 1
