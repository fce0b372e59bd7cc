"""Which of two plans is better: more value, less what changes to a kept plan cost; then a tie-break."""

from typing import NamedTuple

import numpy as np

from satdwell.compiled import formula, inner_kernel, kernel
from satdwell.model.record import Terms
from satdwell.planning.core.arrays import NEVER, NONE, Floats, Ints, Row
from satdwell.planning.core.problem import Problem, is_frame, is_unplanned
from satdwell.planning.core.schedule import Schedule, place_of
from satdwell.planning.value.delivery import chain_down_s, delivery
from satdwell.planning.value.kinds import has_quality
from satdwell.planning.value.quality import chain_quality
from satdwell.planning.value.waits import look_value

# Of plans with equal scores, the lower tie-break wins. It counts in seconds of satellite time, and each of
# these outweighs any usual amount of the next.
CHANGED_LEG_S, GAP_SECOND_S, HANDOVER_S = 1e11, 1e7, 1e4
# Where sooner is preferred, a second of waiting counts as one of those, so a handover is worth about three
# hours. A dearer station outweighs a wait of eleven days.
DEARER_STATION_S = 1e6
UNDELIVERED_S = 1e10  # data that stays on board is worse than any wait, price or gap
# A patrol has as few looks as it can, and then looks of the best quality that it can.
LOOK_S, WORST_QUALITY_S = 2e10, 1e9
PASS_S = 1200  # a low orbit's longest. All starts within so much of a window are equally soon.


class Objective(NamedTuple):
    value: float
    score: float  # the value, less the cost of changes
    tie_break: float


def value_tolerance(problem: Problem) -> float:
    """Values nearer than this are equal: the difference is rounding."""
    return 1e-9 * float(problem.cycles["profit"].sum())


@formula
def earned(asked: Row, covered_s: int, quality: float) -> float:
    """The covered share of the profit times the mean quality, or nothing below min_duration_s."""
    if covered_s < asked["min_duration_s"]:
        return 0.0
    share = quality if covered_s >= asked["duration_s"] else quality * (covered_s / asked["duration_s"])
    return float(max(0.0, asked["profit"] * share - asked["credit"] * (1 - share)))


@formula
def decay(asked: Row, down_s: float) -> float:
    """The share of its value that a chain keeps if its data is down then. It multiplies the quality."""
    if not asked["half_life_s"]:
        return 1.0
    return (
        float(0.5 ** (max(0, down_s - asked["origin_s"]) / asked["half_life_s"])) if down_s < NEVER else 0.0
    )


@formula
def quality_for(asked: Row, value: float) -> float:
    """The quality at which a full chain earns this value."""
    return float((value + asked["credit"]) / (asked["profit"] + asked["credit"]))


def earned_under(terms: Terms, covered_s: int, quality: float, down_s: float) -> float:
    """By a flown chain, under the terms that it was planned with."""
    asked = terms._asdict() | {"credit": 0.0, "origin_s": terms.start_s}
    return earned(asked, covered_s, quality * decay(asked, down_s))


def credit(asked: Row, terms: Terms, value: float) -> None:
    """A flown chain has earned the cycle this value, so a new one adds only what it earns beyond that."""
    asked["profit"] = terms.profit - value
    asked["credit"] = value


@inner_kernel()
def chain_value(problem: Problem, schedule: Schedule, cycle: int) -> float:
    if problem.cycles[cycle].max_revisit_s:
        return look_value(problem, schedule, cycle)
    if is_frame(problem.cycles[cycle]):  # images earn together, as `images/` counts it
        return 0.0
    covered_s = schedule.chains[cycle].covered_s
    quality = chain_quality(problem, schedule, cycle) if has_quality(problem) and covered_s else 1.0
    if problem.decays and problem.cycles[cycle].half_life_s and covered_s:
        quality *= decay(problem.cycles[cycle], chain_down_s(problem, schedule, cycle))
    return earned(problem.cycles[cycle], covered_s, quality)


@inner_kernel()
def wait_s(problem: Problem, asked: Row, rise_s: int, start_s: int, sent: tuple[int, int]) -> float:
    """What the tie-break counts for a leg with this delivery. It is the same all through a pass."""
    ready_s = max(rise_s, asked.earliest_s, start_s - PASS_S)
    down_s, drain = sent
    if drain == NONE:
        return float(ready_s) if down_s < NEVER else ready_s + UNDELIVERED_S
    return float(
        max(ready_s, problem.drains[drain].start_s) + DEARER_STATION_S * problem.drains[drain].dearness
    )


@inner_kernel(inline=False)
def chain_wait_s(problem: Problem, schedule: Schedule, cycle: int) -> float:
    longest_s = 0.0
    slot = schedule.chains[cycle].first
    while slot != NONE:
        leg = schedule.legs[slot]
        if leg.satellite != NONE:
            sent = delivery(problem, schedule, leg.satellite, place_of(schedule, slot), 0)
            longest_s = max(longest_s, wait_s(problem, problem.cycles[cycle], leg.rise_s, leg.start_s, sent))
        slot = leg.next
    return longest_s


def chain_values(problem: Problem, schedule: Schedule, cycles: Ints) -> Floats:
    return np.asarray(objectives(problem, schedule, cycles)[0])


def chain_qualities(problem: Problem, schedule: Schedule) -> Floats:
    """By cycle, the mean quality of its chain; 1 if it has none."""
    qualities = np.ones(len(problem.cycles))
    if has_quality(problem):
        _write_qualities(problem, schedule, qualities)
    return qualities


@kernel(allocates=False)
def _write_qualities(problem: Problem, schedule: Schedule, qualities: Floats) -> None:
    for cycle in range(len(qualities)):
        if schedule.chains[cycle].legs and not is_frame(problem.cycles[cycle]):
            qualities[cycle] = chain_quality(problem, schedule, cycle)


@inner_kernel()
def chain_objective(problem: Problem, schedule: Schedule, cycle: int) -> tuple[float, float, float]:
    """A chain's value, score and tie-break, as `Objective` names them."""
    asked = problem.cycles[cycle]
    chain = schedule.chains[cycle]
    value = chain_value(problem, schedule, cycle)
    changes = 0
    index = chain.first
    for number in range(asked.end_planned - asked.first_planned):
        if number < chain.legs:
            kept = problem.planned[asked.first_planned + number]
            leg = schedule.legs[index]
            changes += (
                leg.satellite != kept.satellite or leg.start_s != kept.start_s or leg.end_s != kept.end_s
            )
            index = leg.next
        else:
            changes += 1
    tie_break = CHANGED_LEG_S * changes
    if chain.legs:
        gaps_s = chain.end_s - chain.start_s - chain.covered_s
        tie_break += GAP_SECOND_S * gaps_s + HANDOVER_S * (chain.legs - 1) + chain.observed_s
        if problem.prefers_sooner:
            tie_break += chain_wait_s(problem, schedule, cycle)
        if asked.max_revisit_s:
            quality = chain_quality(problem, schedule, cycle) if has_quality(problem) else 1.0
            tie_break += LOOK_S + WORST_QUALITY_S * (1 - quality)
    return value, value - problem.change_cost * asked.profit * (changes > 0), tie_break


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
    """The sum over the chains of these cycles; or over the whole plan, less what its downlinks forgo."""
    forgone = problem.forgone if cycles is None else 0.0
    if cycles is None:
        cycles = np.flatnonzero((schedule.chains["legs"] > 0) | ~is_unplanned(problem.cycles))
    value, score, tie_break = objectives(problem, schedule, cycles).sum(axis=1).tolist()
    return Objective(value - forgone, score - forgone, tie_break)


@formula
def is_improvement(score_gain: float, added_tie_break: float, tolerance: float) -> bool:
    return score_gain > tolerance or (score_gain >= -tolerance and added_tie_break < 0)


def is_better(one: Objective, other: Objective, tolerance: float) -> bool:
    return is_improvement(one.score - other.score, one.tie_break - other.tie_break, tolerance)
