"""How each cycle that is imaged has fared, why, and the most that all of them could earn."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from random import Random

import numpy as np

from satdwell.model.errors import listed
from satdwell.model.imaging import SERVED_PCT
from satdwell.model.outcome import Author, CycleOutcome
from satdwell.model.plan import Observation
from satdwell.model.record import Terms
from satdwell.planning.core.arrays import NEVER
from satdwell.planning.images.board import Board
from satdwell.planning.images.orders import Order, Tally
from satdwell.planning.replan.history import Key
from satdwell.planning.rules.checks import COUNT, RECOVERY, RULES, SLEW


def value_of(board: Board) -> float:
    return sum(order.task.profit * order.check() for order in board.orders)


def bound_of(board: Board, most_images: int) -> float:
    """What each order could earn alone. Under max_observations, the new images go to the best payers."""
    orders = board.orders
    mosts = np.array([each.task.profit * each.most_share() for each in orders])
    if most_images >= NEVER // 2:
        return float(mosts.sum())
    granted = mosts * [bool(each.flown or each.held) for each in orders]
    rates = np.array([each.task.profit * each.most_for_one() for each in orders]) * (mosts > granted)
    order = np.argsort(-rates)[: np.count_nonzero(rates)]
    images, values = (np.append(0, each.cumsum()) for each in (mosts[order] / rates[order], mosts[order]))
    return float(granted.sum() + np.interp(most_images, images, values))


def outcome_of(
    board: Board, order: Order, tally: Tally, author: Author, in_a_hurry: Callable[[], bool]
) -> CycleOutcome:
    """Its times and its delivery are still to be set."""
    cycle = _as_outcome((order.task.id, order.number), tally.counted, order.task.profit)
    cycle = replace(cycle, value=order.task.profit * tally.share)
    if order.footprints.has_quality and cycle.covered_share:
        cycle = replace(cycle, quality=min(1.0, tally.share / cycle.covered_share))
    if cycle.status == "served":
        return cycle
    cause, reason = _reason(board, order, author, in_a_hurry)
    return replace(cycle, cause=cause, reason=reason)


def _covered_pct(rows: Iterable[Observation]) -> float:
    return max((row.sweep.covered_pct for row in rows if row.sweep), default=0.0)


def _convergence_deg(rows: Iterable[Observation]) -> float | None:
    """Of the last pair that they complete."""
    sweeps = [row.sweep for row in rows if row.sweep and row.sweep.covered_pct]
    return sweeps[-1].convergence_deg if sweeps else None


def _is_served(rows: Sequence[Observation]) -> bool:
    return _covered_pct(rows) >= SERVED_PCT or _convergence_deg(rows) is not None


def _as_outcome(key: Key, counted: tuple[Observation, ...], profit: float) -> CycleOutcome:
    covered_pct = _covered_pct(counted)
    covered_s = sum(row.end_s - row.start_s for row in counted)
    flown = tuple(row for row in counted if row.flown)
    is_served_already = len(flown) < len(counted) and _is_served(flown)
    return CycleOutcome(
        task=key[0],
        cycle=key[1],
        start_s=0,
        end_s=0,
        status="served" if _is_served(counted) else "partial" if counted else "unserved",
        covered_s=covered_s,
        required_s=1,
        value=0.0,
        longest_possible_s=covered_s,
        cause=None,
        reason=None,
        delivered_s=None,
        chain=counted,
        partial_watch=(flown, sum(row.end_s - row.start_s for row in flown)) if is_served_already else None,
        profit=profit,
        covered_pct=covered_pct,
        convergence_deg=_convergence_deg(counted),
    )


def closed_cycles(flown: Iterable[Observation], terms: Mapping[Key, Terms]) -> Iterator[CycleOutcome]:
    """Of images whose cycles are over, or whose tasks have left. They stand as they were last counted."""
    groups = defaultdict(list)
    for row in flown:
        groups[row.task, row.cycle].append(row)
    for key in sorted(groups.keys() & terms.keys()):
        paired = [row for row in groups[key] if row.sweep and row.sweep.convergence_deg is not None]
        counted = tuple(paired or groups[key]) if _covered_pct(groups[key]) else ()
        yield replace(
            _as_outcome(key, counted, terms[key].profit), start_s=terms[key].start_s, end_s=terms[key].end_s
        )


def _reason(board: Board, order: Order, author: Author, in_a_hurry: Callable[[], bool]) -> tuple[str, str]:
    """Each is found by lifting one obstacle and trying again."""
    if not order.is_prepared or in_a_hurry():
        return "not examined", "The time limit ended before all its chances were examined; give it more time."
    if found := order.own_reason():
        return found
    if not order.task.profit:
        return "no profit", "Images would earn nothing; give the task a profit above 0."
    if board.spare < order.least_images:
        return RULES[COUNT].cause, RULES[COUNT].reason
    rng = Random(0)
    board.exhausted.clear()  # so that no price hides a strip
    images = order.images
    board.begin()
    for option in order.options(None, rng):
        if (offer := order.offer(option, board, order.price, rng)) and order.images == images:
            offer.take()
    fits, refusals = order.images != images, Counter(board.refusals)
    board.undo()
    if fits and author == "given":
        return "left out", "More images would fit, but the plan leaves them out."
    if fits:
        return "not found", "More images seem to fit, but the planner did not find them; give it more time."
    limits = [each for each, _ in refusals.most_common() if each[0] not in (SLEW, RECOVERY)]
    if not limits and (rivals := _rivals(board, order, rng)):
        remedy = "move those" if author == "given" else "raise this task's profit"
        return "satellites busy", f"The satellites went to {listed(rivals, 5)}; {remedy} or add satellites."
    for rule, satellite in limits[:1]:
        return RULES[rule].cause, RULES[rule].reason.format(board.scenario.satellites[satellite].name)
    return order.last_reason


def _rivals(board: Board, order: Order, rng: Random) -> list[str]:
    """The tasks that take the time in which it would gain, the most frequent first."""
    board.sees_others = False
    offers = [order.offer(each, board, order.price, rng) for each in order.options(None, rng)]
    board.sees_others = True
    cycles = [cycle for offer in offers if offer for spot in offer.spots for cycle in board.rivals(spot)]
    tasks = Counter(
        board.problem.cycles["task"][[each for each in cycles if each not in order.frames]].tolist()
    )
    return [board.scenario.tasks[task].id for task, _ in tasks.most_common()]
