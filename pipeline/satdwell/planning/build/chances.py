"""A patrol's chances: the stretches of time in which the windows would let it look."""

from itertools import pairwise

import numpy as np

from satdwell.planning.build.openings import find_openings
from satdwell.planning.core.arrays import Ints, ranges
from satdwell.planning.core.problem import Problem, first_slots, with_cycles
from satdwell.planning.core.schedule import empty_schedule
from satdwell.planning.core.spans import union

Chances = list[tuple[int, int]]  # in order, and apart


def find_chances(problem: Problem, earliest_s: Ints | None = None) -> dict[int, Chances]:
    """By a patrol's first slot. They begin when its new looks may, or else at `earliest_s`."""
    firsts = first_slots(problem)
    if not len(firsts):
        return {}
    # A look under way has the very first slot, and no fixed look has a period's first.
    cycles = problem.cycles
    asked = cycles.take(firsts + (cycles["end_s"][firsts] != cycles["end_s"][firsts + 1]))
    own = np.arange(len(asked))
    whole = with_cycles(
        problem._replace(cycles=asked),
        earliest_s=asked["earliest_s"] if earliest_s is None else earliest_s,
        end_s=asked["deadline_s"],
        first_sibling=own,
        end_sibling=own + 1,
    )
    rows = find_openings(whole, empty_schedule(whole)).rows
    spans = rows[["start_s", "end_s"]].tolist()
    edges = pairwise(ranges(rows["cycle"], len(asked)).tolist())
    return {
        slot: union(spans[first:stop]) for slot, (first, stop) in zip(firsts.tolist(), edges, strict=True)
    }
