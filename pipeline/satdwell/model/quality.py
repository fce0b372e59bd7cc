"""Quality: what each second of an observation is worth, from 0 to 1."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, starmap
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[Any]  # of any width
Floats = NDArray[np.float64]

DECIMALS = 9  # of a quality, so that the planner can add qualities as whole numbers
FULL = 10**DECIMALS  # a quality of 1. Sums of whole numbers are exact, so equal chains have equal values.
_BLOCK_STEPS = 30_000  # worked on at once: their arrays stay in the processor's cache

# An observation's quality from its start on: so many seconds of this quality, then so many of that.
Profile = tuple[tuple[int, float], ...]


def mean_of(profile: Profile) -> float:
    return sum(length_s * quality for length_s, quality in profile) / sum(step[0] for step in profile)


def steps_of(profile: Profile, start_s: int) -> Iterator[tuple[int, int, float]]:
    """The start, end and quality of each step, for an observation that starts then."""
    for length_s, quality in profile:
        yield start_s, start_s + length_s, quality
        start_s += length_s


def on_one_axis(keys: Ints, times_s: Ints) -> NDArray[np.int64]:
    """Numbers that sort by key and then by time, so that one search serves all keys."""
    return np.asarray((np.asarray(keys, np.int64) << 32) + times_s + (1 << 31))


class Steps(NamedTuple):
    """Seconds of one quality. Those of a pair lie together, in order of time."""

    pair: Ints  # site x satellites + satellite
    start_s: Ints
    end_s: Ints
    quality: Floats


@dataclass(frozen=True, eq=False)
class Quality:
    """Steps that fill the whole seconds of the target windows, and do not overlap.

    The fall off nadir makes dozens in each window, so they are kept narrow, and worked on in blocks.
    """

    satellites: int  # how many the scenario has
    pairs: NDArray[np.int64]  # sorted
    firsts: Ints  # by pair, where its rows begin
    counts: Ints
    rows: NDArray[np.int32]  # start, end, and quality in parts of FULL

    @staticmethod
    def of(satellites: int, blocks: Iterable[Steps]) -> "Quality":
        """No two blocks share a pair."""
        rows, heads = np.empty((0, 3), np.int32), [np.empty((3, 0), np.int64)]
        for steps in blocks:
            firsts = np.flatnonzero(np.diff(steps.pair, prepend=-1))
            counts = np.diff(firsts, append=len(steps.pair))
            heads.append(np.array([steps.pair[firsts], firsts + len(rows), counts]))
            extend(rows, np.column_stack([steps.start_s, steps.end_s, np.rint(steps.quality * FULL)]))
        table = np.hstack(heads)
        pairs, firsts, counts = table.take(table[0].argsort(), axis=1)
        return Quality(satellites, pairs, firsts, counts, rows)

    def blocks(self) -> Iterator[Steps]:
        """In order of pairs. No two share a site."""
        for block in blocks_of(self.pairs // self.satellites, self.counts):
            counts = self.counts[block]
            numbers = np.arange(counts.sum()) + np.repeat(
                self.firsts[block] + counts - counts.cumsum(), counts
            )
            starts_s, ends_s, parts = self.rows.take(numbers, axis=0).T.astype(np.int64, order="C")
            yield Steps(np.repeat(self.pairs[block], counts), starts_s, ends_s, parts / FULL)

    def profile(self, site: int, satellite: int, start_s: int, end_s: int) -> Profile:
        """A second outside every window has no quality of its own, and counts as 1."""
        pair, steps = site * self.satellites + satellite, list[tuple[int, float]]()
        place, index, stop = self.pairs.searchsorted(pair), 0, 0
        if place < len(self.pairs) and self.pairs.item(place) == pair:
            first = self.firsts.item(place)
            stop = first + self.counts.item(place)
            index = bisect_right(self.rows[:, 1], start_s, first, stop)
        while start_s < end_s:
            until_s, quality = end_s, 1.0
            if index < stop:
                until_s = self.rows.item(index, 0)
                if until_s <= start_s:
                    until_s, quality = self.rows.item(index, 1), self.rows.item(index, 2) / FULL
                    index += 1
            length_s = min(until_s, end_s) - start_s
            if steps and steps[-1][1] == quality:
                length_s += steps.pop()[0]
            steps.append((length_s, quality))
            start_s = until_s
        return tuple(steps)


def blocks_of(sorted_keys: Ints, steps: Ints) -> Iterator[slice]:
    """Stretches of whole keys. `steps` says how many each entry stands for."""
    firsts = np.flatnonzero(np.diff(sorted_keys, prepend=-1))
    blocks = (steps.cumsum() - steps)[firsts] // _BLOCK_STEPS
    cuts = firsts[np.flatnonzero(np.diff(blocks, prepend=-1))]
    return starmap(slice, pairwise([*cuts.tolist(), len(steps)]))


def extend(rows: NDArray[Any], more: NDArray[Any]) -> None:
    """In place, since joining blocks at the end would take twice the memory. `rows` must have no views."""
    count = len(rows)
    rows.resize((count + len(more), *rows.shape[1:]), refcheck=False)
    rows[count:] = more


def best_of(keys: Ints, starts_s: Ints, ends_s: Ints, qualities: Floats) -> tuple[Ints, Ints, Ints, Floats]:
    """Where steps of one key overlap, the better counts. Takes and returns the same four columns.

    The result is sorted by key and time, and neighbours of equal quality are joined.
    """
    if not len(keys):
        return keys, starts_s, ends_s, qualities
    cuts, places = np.unique(on_one_axis(np.tile(keys, 2), np.append(starts_s, ends_s)), return_inverse=True)
    firsts, stops = places.reshape(2, -1)
    # Two blocks of 2 ** level pieces cover a step exactly, and each block hands its quality down to its
    # halves.
    levels, best = np.frexp(stops - firsts)[1] - 1, np.full(len(cuts), -1.0)
    for level in range(levels.max(), -1, -1):
        size, own = 1 << level, np.flatnonzero(levels == level)
        best[size:] = np.maximum(best[size:], best[:-size])
        np.maximum.at(best, np.append(firsts[own], stops[own] - size), np.tile(qualities[own], 2))
    changes = np.flatnonzero(np.diff(best, prepend=-1))
    cuts, best = cuts[changes], best[changes]
    kept, times_s = np.flatnonzero(best >= 0), (cuts & 0xFFFFFFFF) - (1 << 31)
    return cuts[kept] >> 32, times_s[kept], times_s[kept + 1], best[kept]


def best_of_rows(steps: Sequence[tuple[int, int, int, float]]) -> tuple[Ints, Ints, Ints, Floats]:
    keys, starts_s, ends_s, qualities = np.array(steps, float).reshape(-1, 4).T
    return best_of(keys.astype(np.int64), starts_s.astype(np.int64), ends_s.astype(np.int64), qualities)
