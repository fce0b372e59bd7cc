"""Groups of cycles that compete only among themselves."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from satdwell.planning.core.arrays import Ints, Rows
from satdwell.planning.core.problem import Problem

Claims = Rows  # any with cycle, satellite, start_s and end_s


def group_labels(problem: Problem, claims: Claims, also: Iterable[list[int]] = ()) -> Ints:
    """By cycle, a label shared with all whose claims meet its own, and with all in one list of `also`."""
    parents: dict[int, int] = {}

    def root(cycle: int) -> int:
        while (parent := parents.get(cycle, cycle)) != cycle:
            parents[cycle] = parents.get(parent, parent)
            cycle = parents[cycle]
        return cycle

    pairs = [pair for cycles in also for pair in pairwise(cycles)]
    for keys, rests_s in (
        (claims["satellite"], problem.satellites["clearance_s"][claims["satellite"]]),
        (problem.cycles["task"][claims["cycle"]], problem.cycles["min_revisit_s"][claims["cycle"]]),
    ):
        offset = keys.astype(np.int64) << 32
        order = np.argsort(offset + claims["start_s"], kind="stable")
        reach_s = np.maximum.accumulate((offset + claims["end_s"] + rests_s)[order])
        meets = (offset + claims["start_s"])[order][1:] < reach_s[:-1]
        cycles = claims["cycle"][order]
        pairs += zip(cycles[:-1][meets].tolist(), cycles[1:][meets].tolist(), strict=True)
    for one, other in pairs:
        if (one := root(one)) != (other := root(other)):
            parents[one] = other
    labels = np.arange(len(problem.cycles))
    labels[list(parents)] = [root(cycle) for cycle in list(parents)]
    return labels
