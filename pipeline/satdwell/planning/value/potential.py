"""What a cycle can earn at most: for the bounds, and to guide the search."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from satdwell.compiled import formula, inner_kernel, kernel
from satdwell.model.quality import FULL
from satdwell.planning.core.arrays import NEVER, NONE, Floats, Ints, Row
from satdwell.planning.core.problem import (
    CycleRows,
    OpeningRows,
    Problem,
    first_slots,
    first_window_after,
    with_cycles,
)
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.value.delivery import chain_down_s, delivery_if
from satdwell.planning.value.kinds import ValueKind, has_quality, is_graded, kinds_of
from satdwell.planning.value.objective import decay, earned
from satdwell.planning.value.quality import ANY, best_start, step_at
from satdwell.planning.value.waits import overdue_s

LENGTH_RANGES = 32  # so that a range adds about 3% at most to the bound of a watch that may be cut short


@formula
def best_value(asked: Row) -> Any:
    """Of one cycle or of many, as far as the search knows. It is no bound."""
    return asked["profit"] * asked["best_quality"]


@formula
def best_rate(asked: Row, rest_s: int) -> Any:
    """Of one cycle or of many: the most for each second that a chain covers, and then rests."""
    return asked["profit"] / (asked["duration_s"] + rest_s)


def seconds_per_value(asked: Row) -> float:
    """The least that a cycle with a profit must cover for each unit of value."""
    return float(asked["duration_s"] / asked["profit"])


def by_best_value(problem: Problem) -> Ints:
    """The cycles, the most valuable first, and otherwise in their order."""
    return np.argsort(-best_value(problem.cycles), kind="stable")


def with_best_values(problem: Problem, potential: Floats) -> Problem:
    """The problem in which `best_value` knows what each cycle's openings allow."""
    if not is_graded(problem):
        return problem
    return with_cycles(problem, best_quality=potential / problem.cycles["profit"].clip(1e-300))


def ceiling(problem: Problem, unfinished: Mapping[int, float]) -> float:
    """If every cycle were served in full. A chain under way may start again under other terms."""
    profits = problem.cycles["profit"].copy()
    for cycle, most in unfinished.items():
        profits[cycle] = max(profits[cycle], most)
    profits[problem.cycles["max_revisit_s"] > 0] = 0
    for slot in first_slots(problem).tolist():
        asked = problem.cycles[slot]
        profits[slot] = asked["overdue_rate"] * overdue_s(asked, asked["seen_s"], asked["deadline_s"])
    return float(profits.sum())


def best_rates(problem: Problem, rows: OpeningRows) -> Floats:
    """By cycle, the highest rate among these openings."""
    rates = np.zeros(len(problem.cycles))
    np.maximum.at(rates, rows["cycle"], rows["rate"])
    return rates


@inner_kernel()
def most_on_satellite(problem: Problem, cycle: int, satellite: int, start_s: int) -> float:
    """A limit on what a chain earns in this satellite's run of windows from that time on."""
    asked = problem.cycles[cycle]
    if not has_quality(problem) or start_s >= asked.deadline_s:
        return np.inf
    step = problem.quality_steps[step_at(problem, asked.task, satellite, start_s)]
    return float(asked.profit * step.best_ahead / FULL)


@inner_kernel(inline=False)
def most_earned(problem: Problem, opening: Row, first_s: int, last_s: int, or_longer: bool) -> float:
    """The most that a chain in this opening earns under quality, if it starts from `first_s` to `last_s`.

    Without `or_longer`, a chain without gaps lasts no longer than it must.
    """
    asked = problem.cycles[opening.cycle]
    length_s = problem.cycles[opening.cycle].duration_s
    satellite = ANY
    if opening.satellite != NONE:
        satellite = opening.satellite
        length_s = max(length_s, problem.satellites[satellite].min_observation_s)
    elif asked.max_gap_s:  # its gaps could leave out all but the best seconds
        best = problem.quality_steps[step_at(problem, asked.task, ANY, first_s)].best_ahead
        return earned(asked, opening.cover_s, best / FULL)
    or_longer = or_longer and first_s + length_s < opening.end_s
    length_s = min(length_s, opening.end_s - first_s)
    if length_s < asked.min_duration_s:
        return 0.0
    last_s = min(last_s, opening.end_s - length_s)
    _, quality = best_start(problem, asked.task, satellite, first_s, last_s, length_s, or_longer, late=False)
    return earned(asked, length_s, quality)


def lower_to_grade(problem: Problem, pinned: Schedule, rows: OpeningRows) -> None:
    """Lower each opening's potential and rate to what its quality and its delay allow."""
    if is_graded(problem):
        _weigh(problem, pinned, rows)


@kernel(allocates=False)
def _weigh(problem: Problem, pinned: Schedule, rows: OpeningRows) -> None:
    for number in range(len(rows)):
        row = rows[number]
        asked = problem.cycles[row.cycle]
        chain = pinned.chains[row.cycle]
        if asked.max_revisit_s:  # a look counts whole
            continue
        quality = 1.0
        if has_quality(problem):
            first_s, last_s = (
                (chain.start_s, chain.start_s) if chain.legs else (row.start_s, row.last_start_s)
            )
            row.potential = min(row.potential, most_earned(problem, row, first_s, last_s, or_longer=True))
            satellite = ANY if row.satellite == NONE else row.satellite
            best_ahead = problem.quality_steps[step_at(problem, asked.task, satellite, first_s)].best_ahead
            row.rate = row.rate * best_ahead / FULL
            quality = best_ahead / FULL
        if asked.half_life_s:
            _lower_to_delay(problem, pinned, row, quality)
        row.rate = min(row.rate, row.potential / asked.min_duration_s)


@inner_kernel()
def _lower_to_delay(problem: Problem, pinned: Schedule, row: Row, quality: float) -> None:
    """A longer chain covers more, but is down later. So lengths are tried in ranges, from the shortest up."""
    asked = problem.cycles[row.cycle]
    full_s = min(asked.duration_s, row.cover_s)
    if pinned.chains[row.cycle].legs:
        kept = decay(asked, chain_down_s(problem, pinned, row.cycle))
        most = earned(asked, full_s, quality * kept)
    else:
        kept = decay(asked, _soonest_down_s(problem, pinned, row, asked.min_duration_s))
        most = earned(asked, full_s, quality * decay(asked, _soonest_down_s(problem, pinned, row, full_s)))
        length_s = asked.min_duration_s
        while length_s < full_s:
            share = quality * decay(asked, _soonest_down_s(problem, pinned, row, length_s))
            if earned(asked, full_s, share) <= most:
                break
            # Up to that length, no chain beats the best so far.
            length_s = max(
                length_s + (full_s - length_s) // LENGTH_RANGES,
                int(most / earned(asked, full_s, share) * full_s),
            )
            most = max(most, earned(asked, length_s, share))
            length_s += 1
    row.potential = min(most, row.potential * kept)
    row.rate *= kept


@inner_kernel(inline=False)
def _soonest_down_s(problem: Problem, pinned: Schedule, row: Row, length_s: int) -> int:
    """No chain in this opening that covers so much is down sooner. Of a relay, its last second counts."""
    if row.satellite != NONE:
        length_s = max(length_s, problem.satellites[row.satellite].min_observation_s)
        return delivery_if(problem, pinned, row.satellite, row.start_s, row.start_s + length_s)[0]
    soonest_s = NEVER
    last_s = row.start_s + length_s - 1
    for index in range(first_window_after(problem, row.cycle, last_s), problem.cycles[row.cycle].end_window):
        window = problem.windows[index]
        if window.start_s >= min(soonest_s, row.end_s):
            break
        if window.end_s > last_s:
            start_s = max(last_s, window.start_s)
            soonest_s = min(
                soonest_s, delivery_if(problem, pinned, window.satellite, start_s, start_s + 1)[0]
            )
    return soonest_s


def value_quantum(problem: Problem, cycles: CycleRows) -> Fraction:
    """A number of which every plan's value is a whole multiple, so that a bound can be rounded down; or 0."""
    quantum = Fraction(0)
    if kinds_of(problem) != ValueKind.COVER:
        return quantum
    terms = cycles[["profit", "duration_s", "min_duration_s"]]
    terms = terms[np.append(True, terms[1:] != terms[:-1])[: len(terms)]]
    for profit, duration_s, min_duration_s in set(terms.tolist()):
        step = Fraction(repr(profit)) / (1 if min_duration_s == duration_s else duration_s)
        common = math.gcd(quantum.numerator * step.denominator, step.numerator * quantum.denominator)
        quantum = Fraction(common, quantum.denominator * step.denominator)
        if 0 < quantum < 1e-9 * profit:
            return Fraction(0)
    return quantum
