"""In which order to launch a design, so that its first satellites give the most."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

from satdwell import api
from satdwell.model.errors import caveats_withheld
from satdwell.model.search import Design, LaunchOrder
from satdwell.model.study import MERITS, Metrics, loss
from satdwell.model.units import DAY_S
from satdwell.study import jobs
from satdwell.study.search.check.plans import brief, windows_without
from satdwell.study.search.context import SearchContext
from satdwell.study.search.job_queue import JobQueue
from satdwell.study.search.problem import shifted
from satdwell.study.search.stretches import plan_s, spread_order, windows_s

Unit = tuple[int, ...]  # satellites that go up together, by their places in the designed fleet
Loss = Callable[[frozenset[int]], float]

_ORDERING_S = 4.0  # of one core, by estimate, so that the order is the same on any machine
_LONGEST_SPAN_S = 14 * DAY_S
_WINDOWS_S = 0.2  # a span that takes longer is cut, since its windows are gone through for every fleet tried
_TALLY_S, _TALLY_SHARE = 5e-4, 0.1  # a fleet's gaps take so long, and this share of finding its windows
_TIES = 1e-9  # a second of the mean gap is worth so much of the figure, and decides between equals
_LEAST_LIMIT_S = 0.7  # for the figures of one order; and for seeking better ones, shared by all variants


class LaunchErrand:
    def __init__(self, context: SearchContext, design: Design, searches: int) -> None:
        """So many `searches` share the time that is left."""
        self._problem, self._walker, self._searches = context.problem, design.walker, searches
        self._is_sent = self.is_over = False
        # Unless the job comes back, plane by plane.
        self.order = LaunchOrder(
            tuple(range(design.size)), (None,) * design.size, _span_s(context, design.size)
        )

    @property
    def share_done(self) -> float:
        return float(self.is_over)

    def send(self, queue: JobQueue) -> bool:
        if self._is_sent:
            return False
        share = min(queue.worker_count / self._searches, 1) / 2  # the rest is for the rechecks
        limit_s = max(share * queue.left_s, _LEAST_LIMIT_S / self._searches)
        queue.submit(self._problem, self._take, order_launches, self._walker, limit_s)
        self._is_sent = True
        return True

    def _take(self, order: LaunchOrder) -> None:
        self.order = order
        self.is_over = True


def launches_s(context: SearchContext, size: int) -> float:
    """About how long the order takes."""
    return min(_ORDERING_S, _fleet_s(context, size) * 2.0 ** min(size, 30))


def _span_s(context: SearchContext, size: int) -> int:
    """Whole horizons."""
    problem = context.problem
    horizon_s = problem.scenario.horizon_s
    affordable_s = _WINDOWS_S / _windows_s(context, size, 1)
    most_s = horizon_s if problem.options else min(problem.span_s, _LONGEST_SPAN_S, affordable_s)
    return horizon_s * max(1, int(most_s // horizon_s))


def _windows_s(context: SearchContext, size: int, span_s: int) -> float:
    scenario = context.problem.scenario
    return windows_s(size + len(scenario.satellites), len(scenario.tasks) + len(scenario.stations), span_s)


def _fleet_s(context: SearchContext, size: int) -> float:
    """About how long it takes to try a part of the fleet."""
    is_planned = MERITS[context.problem.best_by].needs_plan
    tally_s = _TALLY_S + _TALLY_SHARE * _windows_s(context, size, _span_s(context, size))
    return tally_s + is_planned * plan_s(context.cycles[0])


def order_launches(context: SearchContext, walker: Mapping[str, Any], limit_s: float) -> LaunchOrder:
    """The order whose figures, summed over all its steps, are the best."""
    problem, size = context.problem, walker["satellites"]
    span_s = _span_s(context, size)
    in_plane = size // walker["planes"]
    singles = [(each,) for each in range(size)]
    with caveats_withheld():  # the check has told them
        began_s = time.monotonic()
        fleets = _Fleets(context, walker, span_s)
        orders = [list(range(size))]
        fleets.deadline_s = time.monotonic() + max(limit_s, _LEAST_LIMIT_S)
        for count in spread_order(size):  # first, so that some order has figures all along
            fleets.loss(frozenset(range(size - count)))
        fleets.deadline_s = began_s + limit_s
        tries = _ORDERING_S / _fleet_s(context, size) / (2 if problem.plane_cost is None else 1)
        planes = [tuple(range(first, first + in_plane)) for first in range(0, size, in_plane)]
        orders.append([])
        for plane in best_order(planes, (), fleets.loss, tries / 2):
            members = [singles[each] for each in plane]
            orders[-1] += chain(*best_order(members, orders[-1], fleets.loss, tries / 2 / len(planes)))
        if problem.plane_cost is None:
            orders.append(list(chain(*best_order(singles, (), fleets.loss, tries))))
        order = min(orders, key=fleets.total)
        fleets.deadline_s += limit_s / 2  # for plans that the choice did not need
        figures = tuple(fleets.in_full(frozenset(order[: count + 1])) for count in range(size))
    return LaunchOrder(tuple(order), figures, span_s)


def best_order(units: Sequence[Unit], before: Sequence[int], loss_of: Loss, tries: float) -> list[Unit]:
    """With about so many calls of `loss_of`. It is exact if they suffice for every subset.

    Else it builds orders from the first unit, and from the last. Only the second sees that a relay earns
    nothing until it is whole.
    """
    count = len(units)
    is_exact = count <= math.log2(max(tries, 2))
    width = 2**count if is_exact else max(1, int(tries / count**2))
    options = count if is_exact else max(1, int(tries / count / 2))
    ends = frozenset(before), frozenset(chain(before, *units))
    found = []
    for end, way in zip(ends, (1,) if is_exact else (1, -1), strict=False):
        beam: dict[frozenset[int], tuple[float, list[Unit]]] = {end: (0, [])}
        for _ in units:
            longer: dict[frozenset[int], tuple[float, list[Unit]]] = {}
            for fleet, (total, order) in beam.items():
                left = [unit for unit in units[::way] if (unit[0] in fleet) == (way < 0)]
                for place in sorted(spread_order(len(left))[:options]):
                    changed = fleet.symmetric_difference(left[place])
                    step = total + (0 if changed in ends else loss_of(changed))
                    if changed not in longer or step < longer[changed][0]:
                        longer[changed] = step, [*order, left[place]]
            beam = dict(sorted(longer.items(), key=lambda each: each[1][0])[:width])
        found += [(total, order[::way]) for total, order in beam.values()]
    return min(found, key=lambda each: each[0])[1]


class _Fleets:
    """The figures of parts of one design, at the scenario's own targets. After the deadline none is new."""

    def __init__(self, context: SearchContext, walker: Mapping[str, Any], span_s: int) -> None:
        self._problem = problem = context.problem
        self._size = walker["satellites"]
        self.deadline_s = math.inf
        self._scenario = shifted(problem.scenario_of(walker), 0, span_s)
        self._windows = api.windows_of(self._scenario)
        self._known: dict[frozenset[int], Metrics] = {}

    def loss(self, fleet: frozenset[int]) -> float:
        found = self._figures(fleet, MERITS[self._problem.best_by].needs_plan)
        return loss(found, self._problem.best_by) + _TIES * loss(found, "mean_gap_s") if found else math.inf

    def total(self, order: Sequence[int]) -> float:
        return sum(self.loss(frozenset(order[: count + 1])) for count in range(len(order)))

    def in_full(self, fleet: frozenset[int]) -> Metrics | None:
        return self._figures(fleet, bool(self._problem.options))

    def _figures(self, fleet: frozenset[int], is_planned: bool) -> Metrics | None:
        known = self._known.get(fleet)
        if (known and (known.value is not None or not is_planned)) or time.monotonic() > self.deadline_s:
            return known
        problem, scenario = self._problem, self._scenario
        absent = [problem.position + each for each in range(self._size) if each not in fleet]
        windows = windows_without(self._windows, absent)
        found = replace(
            jobs.coverage_metrics(scenario, windows), satellites=len(scenario.satellites) - len(absent)
        )
        if is_planned and problem.options:
            found = jobs.measure(jobs.solve(scenario, windows, brief(problem.options)), found)
        self._known[fleet] = found
        return found
