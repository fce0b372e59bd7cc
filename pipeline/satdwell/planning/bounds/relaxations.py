"""Every relaxation, behind one interface. OR-Tools is imported late: it is slow, and often unused."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from satdwell.planning.bounds.lagrangian import lagrangian_bounds
from satdwell.planning.bounds.paths import gets_narrow, is_single, path_bounds
from satdwell.planning.bounds.prices import MOST_LOOKS, Pricing, price_bounds
from satdwell.planning.bounds.relaxed import Relaxed
from satdwell.planning.bounds.resources import looks_of, shares_time
from satdwell.planning.core.arrays import NEVER, select
from satdwell.planning.core.budget import WORK_PER_S, Stint
from satdwell.planning.core.problem import OPENING
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.rules.checks import BATTERY, COUNT, DUTY, LATENCY, STORAGE
from satdwell.planning.rules.count import spare_bookings
from satdwell.planning.rules.slew import mean_turns_s
from satdwell.planning.value.kinds import ValueKind, is_graded, kinds_of
from satdwell.planning.value.objective import objective
from satdwell.planning.value.potential import best_rate

MOST_FLOW_ARCS = 400_000
MOST_BUDGETED_LOOKS = 5000  # beyond that, the programme takes longer than the search
PRICING_SHARE, BUDGETS_SHARE = 0.1, 0.3  # of the effort that is left
# The integer model does not see turns, so with them it seldom proves much, and gets a share of its effort.
MOST_SLEWING_OPENINGS, SLEWING_EFFORT = 300, 0.1
COARSE_PATHS_SHARE = 0.3  # on wide stretches the paths may see less of satellite time than the Lagrangian
LEAST_SHARE = 0.1  # of the effort; with less, the Lagrangian would not settle


class Relaxation(NamedTuple):
    name: str
    holds_for: ValueKind  # each kind must be named, so that a new one gets no bound until it is checked
    applies: Callable[[Relaxed], object]  # whether it could gain anything
    bounds: Callable[[Relaxed, Schedule, Stint], Iterable[float]]  # on every plan, given a good one
    adds_groups: bool = False  # whether it bounds only the cycles that the integer model has not settled


def tighten(relaxed: Relaxed, relaxations: Iterable[Relaxation], plan: Schedule, stint: Stint) -> None:
    """Lower the bound with each of these in turn, until this plan meets it or the stint is over."""
    best = relaxed.bound
    plan = plan.copy() if relaxed.problem.decays else plan  # its queues are those of other downlinks
    value = objective(relaxed.problem, plan).value
    if INTEGER_MODEL.name in best.beaten:
        relaxed.forget_groups()
    groups = [name for name in best.by_relaxation if name == INTEGER_MODEL.name]
    for each in relaxations:
        holds = kinds_of(relaxed.problem) in each.holds_for and each.name not in best.beaten
        if holds and not stint.is_over() and each.applies(relaxed):
            for bound in each.bounds(relaxed, plan, stint):
                best.offer(bound, each.name, *groups * each.adds_groups)
                if best.is_met_by(value):
                    return


def _alone(relaxed: Relaxed, plan: Schedule, stint: Stint) -> Iterator[float]:
    yield float(relaxed.openings.potential.sum())


def _knapsack(relaxed: Relaxed, plan: Schedule, stint: Stint) -> Iterator[float]:
    """Fill the fleet's time with the best payers. Each takes what it covers, and one recovery."""
    problem = relaxed.problem
    potential = relaxed.openings.potential
    cycles = np.flatnonzero(
        (np.diff(relaxed.openings.edges) > 0) & (potential > 0) & (problem.cycles["pinned"] == 0)
    )
    if len(cycles):
        asked = problem.cycles.take(cycles)
        recoveries_s = problem.satellites["recovery_s"]
        horizon_s = float(asked["deadline_s"].max() - asked["start_s"].min())
        rates = best_rate(asked, recoveries_s.min())
        order = np.argsort(-rates)
        values = np.append(0, potential[cycles][order])
        taken_s = np.append(0, values[1:] / rates[order]).cumsum()
        yield relaxed.with_others(
            cycles, float(np.interp((horizon_s + recoveries_s).sum(), taken_s, values.cumsum()))
        )


def _count(relaxed: Relaxed, plan: Schedule, stint: Stint) -> Iterator[float]:
    """Each chain takes one of max_observations, unless it has begun. A patrol may earn by pinned looks."""
    asked = relaxed.problem.cycles
    openings = relaxed.openings
    cycles = np.flatnonzero(
        (asked["pinned"] == 0) & (asked["max_revisit_s"] == 0) & (openings.longest_s < NEVER)
    )
    spare = max(0, spare_bookings(relaxed.problem, relaxed.pinned))
    yield relaxed.with_others(cycles, float(np.sort(openings.potential[cycles])[::-1][:spare].sum()))


def _integer_model(relaxed: Relaxed, plan: Schedule, stint: Stint) -> Iterator[float]:
    from satdwell.planning.bounds.group_bounds import GroupBounds

    relaxed.forget_groups()
    effort = stint.solver_effort * (SLEWING_EFFORT if _slews(relaxed) else 1)
    return GroupBounds(relaxed, effort, stint.is_over).bounds(plan)


def _flow(relaxed: Relaxed, plan: Schedule, stint: Stint) -> Iterator[float]:
    from satdwell.planning.bounds.flow import flow_bound

    most_arcs = int(min(stint.work / 4000, MOST_FLOW_ARCS))
    yield relaxed.with_settled(flow_bound(relaxed.problem, relaxed.pinned, relaxed.unsettled(), most_arcs))


def _sharing(relaxed: Relaxed, plan: Schedule, stint: Stint) -> Iterator[float]:
    from satdwell.planning.bounds.sharing import sharing_bound

    efforts_s = stint.work / WORK_PER_S / 2, stint.left_s()
    rows = relaxed.unsettled()
    yield relaxed.with_settled(
        sharing_bound(relaxed.problem, relaxed.pinned, rows, relaxed.openings.potential, *efforts_s)
    )


def _prices(relaxed: Relaxed, plan: Schedule, stint: Stint) -> Iterator[float]:
    looks = looks_of(relaxed.problem, relaxed.paying, MOST_LOOKS)
    pricing = Pricing(relaxed.billed, relaxed.paying, relaxed.problem.satellites["settle_s"])
    if looks is not None and pricing.tanks:
        effort = PRICING_SHARE * stint.work, stint.part(PRICING_SHARE)
        for bound in price_bounds(relaxed.billed, pricing, relaxed.paying, looks, *effort):
            yield relaxed.with_others(relaxed.paying_cycles, bound)


def _budgets(relaxed: Relaxed, plan: Schedule, stint: Stint) -> Iterator[float]:
    """A chain that has pinned legs is granted all that it could earn."""
    is_pinned = relaxed.problem.cycles["pinned"] > 0
    rows = select(relaxed.paying, ~is_pinned[relaxed.paying["cycle"]])
    if not len(rows) or (looks := looks_of(relaxed.problem, rows, MOST_BUDGETED_LOOKS)) is None:
        return
    from satdwell.planning.bounds.resource_programme import ResourceProgramme

    cycles = relaxed.paying_cycles
    granted = float(relaxed.openings.potential[cycles] @ is_pinned[cycles])
    spent = stint.part(BUDGETS_SHARE)
    programme = ResourceProgramme(relaxed.powered, rows, looks, lambda: spent() >= 1)
    for bound in programme.bounds(BUDGETS_SHARE * stint.work):
        yield relaxed.with_others(cycles, granted + bound)


def _paths(relaxed: Relaxed, plan: Schedule, stint: Stint) -> Iterator[float]:
    share = _share_of_paths(relaxed)
    turns_s = mean_turns_s(relaxed.problem, plan)
    effort = share * stint.work, stint.part(share)
    for bound in path_bounds(relaxed.billed, relaxed.pinned, relaxed.openings, turns_s, *effort):
        yield relaxed.with_others(relaxed.paying_cycles, bound)


def _lagrangian(relaxed: Relaxed, plan: Schedule, stint: Stint) -> Iterator[float]:
    share = 1 - _share_of_paths(relaxed) if "paths" in relaxed.bound.by_relaxation else 1
    if share > LEAST_SHARE:
        effort = share * stint.work / 2, stint.part(1)
        potential = relaxed.openings.potential
        rows = np.concatenate([relaxed.unsettled(), relaxed.chances], dtype=OPENING)
        rows = rows.take(np.argsort(rows["cycle"], kind="stable"))
        patrols = float(potential[np.unique(relaxed.chances["cycle"])].sum())  # which count as settled
        for bound in lagrangian_bounds(relaxed.problem, rows, potential, *effort):
            yield relaxed.with_settled(bound - patrols)


def _slews(relaxed: Relaxed) -> bool:
    return bool(relaxed.problem.satellites["arc_row"].any())


def _has(rules: int) -> Callable[[Relaxed], object]:
    return lambda relaxed: (relaxed.problem.satellites["rules"] & rules).any()


def _counts_seconds(relaxed: Relaxed) -> bool:
    asked = relaxed.problem.cycles.take(np.unique(relaxed.unsettled()["cycle"]))
    is_loose = (asked["max_gap_s"] > 0) | (asked["min_duration_s"] < asked["duration_s"])
    return bool(_has(STORAGE | DUTY)(relaxed) or is_loose.any())


def _share_of_paths(relaxed: Relaxed) -> float:
    """Of the effort. Without turns, the Lagrangian is better at relays and at graded value."""
    problem = relaxed.problem
    rows = relaxed.unsettled()
    if _slews(relaxed) or ((problem.cycles["max_legs"][rows["cycle"]] == 1).all() and not is_graded(problem)):
        is_all_seen = gets_narrow(problem, rows) and not len(relaxed.chances)
        return float(is_single(problem, rows).mean()) * (1 if is_all_seen else COARSE_PATHS_SHARE)
    return 0.0


def _is_small_or_steady(relaxed: Relaxed) -> bool:
    return not _slews(relaxed) or len(relaxed.openings.rows) <= MOST_SLEWING_OPENINGS


# All take an opening's potential and rate as given, and those allow for quality and delay. All but the
# Lagrangian grant each patrol what it could earn alone.
_OF_CHAINS = ValueKind.COVER | ValueKind.QUALITY | ValueKind.DELAY | ValueKind.WAITS
_BY_OPENINGS = _OF_CHAINS | ValueKind.IMAGES  # for those that do not follow the turns

ALONE = Relaxation("alone", _BY_OPENINGS, lambda _: True, _alone)
KNAPSACK = Relaxation(
    "knapsack", _BY_OPENINGS, lambda each: not each.problem.satellites["simultaneous"].any(), _knapsack
)
OBSERVATIONS = Relaxation("observations", _BY_OPENINGS, _has(COUNT), _count)
INTEGER_MODEL = Relaxation("integer model", _BY_OPENINGS, _is_small_or_steady, _integer_model)
LAGRANGIAN = Relaxation("lagrangian", _BY_OPENINGS, lambda _: True, _lagrangian, adds_groups=True)
# These need a cycle that is unsettled; for the last, a patrol will do. They run beside the long search, the
# quickest first.
BESIDE_SEARCH = (
    Relaxation("flow", _BY_OPENINGS, _counts_seconds, _flow, adds_groups=True),
    Relaxation(
        "sharing", _BY_OPENINGS, lambda each: shares_time(each.problem).any(), _sharing, adds_groups=True
    ),
    Relaxation("prices", _BY_OPENINGS, _has(BATTERY | STORAGE), _prices),
    Relaxation("budgets", _BY_OPENINGS, _has(BATTERY | STORAGE | LATENCY | DUTY), _budgets),
    Relaxation("paths", _OF_CHAINS, _share_of_paths, _paths),
    LAGRANGIAN,
)
