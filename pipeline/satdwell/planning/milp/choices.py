"""What a programme chooses among, and how large it may be."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from satdwell.planning.build.openings import Uses, find_openings, usable_windows
from satdwell.planning.core.arrays import Ints, positions, select
from satdwell.planning.core.problem import OpeningRows, Problem, with_cycles
from satdwell.planning.core.schedule import empty_schedule

# Near these a file has most of a GB, and takes several GB of memory to write.
MOST_WINDOWS, MOST_CHOICES = 100_000, 1_000_000
_FEWER = "fewer hours, tasks or satellites"


class TooLargeError(Exception):
    """Raised before anything is built. It says what there is too much of, and what would help."""


class Choices(NamedTuple):
    openings: OpeningRows
    uses: Uses  # the parts of windows that could serve each, by opening and start


def list_choices(problem: Problem) -> Choices:
    least_s = problem.satellites["min_observation_s"]
    openings = find_openings(problem, empty_schedule(problem)).rows
    openings = select(openings, openings["potential"] > 0)
    # A chain's last observation may have to run on beyond duration_s, to be long enough and end on a step.
    longer_s = problem.cycles["duration_s"] + np.int64(least_s.max() - 1 + 2 * (problem.step_s - 1))
    uses = usable_windows(with_cycles(problem, duration_s=longer_s), openings, MOST_WINDOWS)
    if uses is None:
        raise TooLargeError(f"over {MOST_WINDOWS:,} windows that could serve a cycle. Use {_FEWER}")
    return Choices(openings, select(uses, uses["end_s"] - uses["start_s"] >= least_s[uses["satellite"]]))


def refuse_beyond_limit(count: int, what: str) -> None:
    if count > MOST_CHOICES:
        raise TooLargeError(
            f"{count:,} {what}, and the limit is {MOST_CHOICES:,}. Use {_FEWER}, or long steps (--step)"
        )


def cycle_name(problem: Problem, cycle: int) -> str:
    return f"{problem.cycles['task'][cycle]}_{problem.cycles['number'][cycle]}"


class NearPairs:
    """The uses in each group of which the later starts less than `reach_s` after the earlier's end."""

    def __init__(self, uses: Uses, groups: Ints, reach_s: Ints) -> None:
        offset = groups.astype(np.int64) << 32
        self._order = np.argsort(offset + uses["start_s"], kind="stable")
        starts_s = (offset + uses["start_s"])[self._order]
        stops = np.searchsorted(starts_s, (offset + uses["end_s"] + reach_s)[self._order])
        self._counts = stops - np.arange(len(uses)) - 1

    def __len__(self) -> int:
        return int(self._counts.sum())

    def __iter__(self) -> Iterator[tuple[int, int]]:
        firsts = np.repeat(np.arange(len(self._order)), self._counts)
        seconds = firsts + 1 + positions(self._counts)
        return zip(self._order[firsts].tolist(), self._order[seconds].tolist(), strict=True)
