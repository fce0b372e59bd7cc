"""Which of two plans is better: more value and, at equal value, fewer flaws."""

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.core.records import Problem, Schedule
from satdwell.planning.core.schedule import first_booking_from
from satdwell.planning.core.spans import Records


def value_tolerance(problem: Problem) -> float:
    """Values nearer than this are equal: the difference is rounding."""
    return 1e-9 * float(problem.cycles["profit"].sum())


@inner_kernel()
def chain_value(problem: Problem, schedule: Schedule, cycle: int) -> float:
    """Rule 1."""
    asked, covered_s = problem.cycles[cycle], schedule.chains[cycle].covered_s
    value: float = (
        asked.profit * min(1.0, covered_s / asked.duration_s) if covered_s >= asked.min_duration_s else 0.0
    )
    return value


def values_of(cycles: Records, covered_s: Records) -> Records:
    """Rule 1, for many cycles at once."""
    worth = cycles["profit"] * np.minimum(1.0, covered_s / cycles["duration_s"])
    return np.where(covered_s >= cycles["min_duration_s"], worth, 0.0)


@inner_kernel(inline=False)
def chain_flaws(problem: Problem, schedule: Schedule, cycle: int) -> float:
    """In falling order of weight: changes to a kept plan, gaps, handovers and satellite time."""
    asked, chain = problem.cycles[cycle], schedule.chains[cycle]
    changes = 0
    for leg in problem.planned[asked.first_planned : asked.end_planned]:
        place = first_booking_from(schedule, leg.satellite, leg.start_s)
        if place == schedule.timelines[leg.satellite].stop:
            changes += 1
        else:
            booking = schedule.bookings[place]
            changes += booking.cycle != cycle or booking.start_s != leg.start_s or booking.end_s != leg.end_s
    if chain.legs == 0:
        return 1e11 * changes
    gaps_s = chain.end_s - chain.start_s - chain.covered_s
    return float(1e11 * changes + 1e7 * gaps_s + 1e4 * (chain.legs - 1) + chain.observed_s)


@kernel(allocates=False, inline=True)
def improves(gain: float, added_flaws: float, tolerance: float) -> bool:
    return gain > tolerance or (gain >= -tolerance and added_flaws < 0)


@kernel(allocates=False)
def _objective(problem: Problem, schedule: Schedule, cycles: Records) -> tuple[float, float]:
    value, flaws = 0.0, 0.0
    for cycle in cycles:
        value += chain_value(problem, schedule, cycle)
        flaws += chain_flaws(problem, schedule, cycle)
    return value, flaws


def objective(problem: Problem, schedule: Schedule, cycles: Records | None = None) -> tuple[float, float]:
    """The value and flaws of these cycles' chains, or of all."""
    return _objective(problem, schedule, np.arange(len(problem.cycles)) if cycles is None else cycles)


def total_value(problem: Problem, schedule: Schedule) -> float:
    return objective(problem, schedule)[0]


def is_better(problem: Problem, one: tuple[float, float], other: tuple[float, float]) -> bool:
    return improves(one[0] - other[0], one[1] - other[1], value_tolerance(problem))
