"""What the programme chooses among: the possible observations, and the pairs of them that meet."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from satdwell.model.errors import InputError
from satdwell.planning.build.openings import Uses, find_openings, usable_windows
from satdwell.planning.core.arrays import Ints, positions, select
from satdwell.planning.core.problem import OpeningRows, Problem, with_cycles
from satdwell.planning.core.schedule import empty_schedule

# At these a file has about 500 MB, and takes a minute and 2 GB of memory to write.
MOST_OBSERVATIONS, MOST_PAIRS = 100_000, 1_000_000


class Choices(NamedTuple):
    openings: OpeningRows
    uses: Uses  # the part of a window that each possible observation lies in, by opening and start
    repeats: Ints  # how many earlier ones of its chain have the same window
    joins: list[tuple[int, int]]  # the pairs of one opening that are near enough to hand over
    clashes: list[tuple[int, int]]  # the pairs of one satellite that are near enough to break its recovery


def list_choices(name: str, problem: Problem, per_window: int) -> Choices:
    """Refuses a programme that would be too large, before any of it is built."""
    limits = problem.satellites
    openings = find_openings(problem, empty_schedule(problem)).rows
    openings = select(openings, openings["potential"] > 0)
    # A chain's last observation may have to run on beyond duration_s, to be long enough.
    longer_s = problem.cycles["duration_s"] + np.int64(limits["min_observation_s"].max() - 1)
    uses = usable_windows(with_cycles(problem, duration_s=longer_s), openings, MOST_OBSERVATIONS)
    if uses is None:
        raise _too_large(name, f"over {MOST_OBSERVATIONS:,} possible observations")
    rest_s, least_s = (limits[key][uses["satellite"]] for key in ("recovery_s", "min_observation_s"))
    counts = ((uses["end_s"] - uses["start_s"] + rest_s) // (least_s + rest_s)).clip(0, per_window)
    if counts.sum() > MOST_OBSERVATIONS:
        raise _too_large(name, f"over {MOST_OBSERVATIONS:,} possible observations")
    uses = np.repeat(uses, counts)
    joins = _Near(uses, uses["opening"], problem.cycles["max_gap_s"][uses["cycle"]] + 1)
    clashes = _Near(uses, uses["satellite"], np.repeat(rest_s, counts))
    if (pairs := joins.count + clashes.count) > MOST_PAIRS:
        raise _too_large(name, f"{pairs:,} pairs of observations that meet, and the limit is {MOST_PAIRS:,}")
    return Choices(openings, uses, positions(counts), list(joins.pairs()), list(clashes.pairs()))


class _Near:
    """The pairs in each group of which the later starts less than `reach_s` after the earlier's end."""

    def __init__(self, uses: Uses, groups: Ints, reach_s: Ints) -> None:
        offset = groups.astype(np.int64) << 32
        self._order = np.argsort(offset + uses["start_s"], kind="stable")
        starts_s = (offset + uses["start_s"])[self._order]
        stops = np.searchsorted(starts_s, (offset + uses["end_s"] + reach_s)[self._order])
        self._counts = stops - np.arange(len(uses)) - 1
        self.count = int(self._counts.sum())

    def pairs(self) -> Iterator[tuple[int, int]]:
        firsts = np.repeat(np.arange(len(self._order)), self._counts)
        seconds = firsts + 1 + positions(self._counts)
        return zip(self._order[firsts].tolist(), self._order[seconds].tolist(), strict=True)


def _too_large(name: str, size: str) -> InputError:
    return InputError(
        f"{name}: the integer model would be too large: {size}. Use fewer hours, tasks or satellites, "
        "or a lower --per-window; or use satdwell plan."
    )
