"""Which of two plans is better: more value, less what changes to a kept plan cost; then fewer flaws."""

from typing import NamedTuple

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.core.arrays import Floats, Ints
from satdwell.planning.core.problem import CycleRows, Problem
from satdwell.planning.core.schedule import Schedule

CHANGE_COST = 0.05  # of a kept chain's profit: what moving or dropping it must gain


class Objective(NamedTuple):
    value: float
    score: float  # the value, less the cost of changes
    flaws: float


def value_tolerance(problem: Problem) -> float:
    """Values nearer than this are equal: the difference is rounding."""
    return 1e-9 * float(problem.cycles["profit"].sum())


@inner_kernel()
def chain_value(problem: Problem, schedule: Schedule, cycle: int) -> float:
    """Rule 1."""
    asked, covered_s = problem.cycles[cycle], schedule.chains[cycle].covered_s
    if covered_s < asked.min_duration_s:
        return 0.0
    return float(
        asked.profit if covered_s >= asked.duration_s else asked.profit * (covered_s / asked.duration_s)
    )


def values_of(cycles: CycleRows, covered_s: Ints) -> Floats:
    """Rule 1, for many cycles at once."""
    worth = cycles["profit"] * np.minimum(1.0, covered_s / cycles["duration_s"])
    return np.where(covered_s >= cycles["min_duration_s"], worth, 0.0)


@inner_kernel()
def chain_objective(problem: Problem, schedule: Schedule, cycle: int) -> tuple[float, float, float]:
    """Flaws are, in falling order of weight: changed legs, gaps, handovers and satellite time."""
    asked, chain = problem.cycles[cycle], schedule.chains[cycle]
    value, changes, index = chain_value(problem, schedule, cycle), 0, chain.first
    for number in range(asked.end_planned - asked.first_planned):
        if number < chain.legs:
            leg, link = problem.planned[asked.first_planned + number], schedule.links[index]
            changes += (
                link.satellite != leg.satellite or link.start_s != leg.start_s or link.end_s != leg.end_s
            )
            index = link.next
        else:
            changes += 1
    flaws = 1e11 * changes
    if chain.legs:
        gaps_s = chain.end_s - chain.start_s - chain.covered_s
        flaws += 1e7 * gaps_s + 1e4 * (chain.legs - 1) + chain.observed_s
    return value, value - CHANGE_COST * asked.profit * (changes > 0), flaws


@kernel(allocates=False)
def _write_objectives(problem: Problem, schedule: Schedule, cycles: Ints, rows: Floats) -> None:
    for index in range(len(cycles)):
        rows[0, index], rows[1, index], rows[2, index] = chain_objective(problem, schedule, cycles[index])


def objectives(problem: Problem, schedule: Schedule, cycles: Ints) -> Floats:
    """A row for each field of `Objective`, and a column for each cycle."""
    rows = np.empty((len(Objective._fields), len(cycles)))
    _write_objectives(problem, schedule, cycles.astype(np.int64), rows)
    return rows


def objective(problem: Problem, schedule: Schedule, cycles: Ints | None = None) -> Objective:
    """Of these cycles' chains, or of all."""
    if cycles is None:
        cycles = np.flatnonzero(
            schedule.chains["legs"] | problem.cycles["end_planned"] - problem.cycles["first_planned"]
        )
    return Objective(*objectives(problem, schedule, cycles).sum(axis=1).tolist())


def is_better(one: Objective, other: Objective, tolerance: float) -> bool:
    gain = one.score - other.score
    return gain > tolerance or (gain >= -tolerance and one.flaws < other.flaws)
