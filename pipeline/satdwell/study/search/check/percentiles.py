"""A design's percentiles for study.csv. They cannot be put together from stretches."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from satdwell.inputs.limits import MAX_HOURS
from satdwell.model.errors import caveats_withheld
from satdwell.model.search import Design
from satdwell.model.study import Metrics
from satdwell.study.jobs import coverage_metrics
from satdwell.study.search.context import SearchContext
from satdwell.study.search.job_queue import JobQueue
from satdwell.study.search.points import with_tasks_at
from satdwell.study.search.problem import shifted
from satdwell.study.search.stretches import windows_s

# The figures that only this measures, unless a response has a goal.
AT_ONCE = ("wait_p95_s", "longest_response_s", "response_p95_s")
LONGEST_SPAN_S = 3600 * MAX_HOURS
_BRIEF_S = 0.2  # such a job may start even when the time is up


def percentiles_s(context: SearchContext, design: Design) -> float | None:
    """About how long they take; None if the design has them, or was not checked in full."""
    span_s, stations = context.problem.span_s, context.problem.scenario.stations
    if design.metrics.wait_p95_s is not None or design.checked_s < span_s or span_s > LONGEST_SPAN_S:
        return None
    return windows_s(design.metrics.satellites, len(context.points) + len(stations), span_s)


class PercentileCheck:
    """One job, as `satdwell coverage` would do it. It is left out if it would not end in time."""

    def __init__(self, context: SearchContext, design: Design) -> None:
        self._problem = context.problem
        self._walker, self._work_s = design.walker, percentiles_s(context, design)
        self.found = design.metrics
        self._is_sent = False

    @property
    def is_over(self) -> bool:
        return self._work_s is None

    @property
    def share_done(self) -> float:
        return float(self.is_over)

    def send(self, queue: JobQueue) -> bool:
        if self._work_s is None or self._is_sent:
            return False
        if self._work_s > max(queue.left_s, 0) + _BRIEF_S:
            self._work_s = None
            return False
        queue.submit(self._problem, self._take, measure_at_once, self._walker)
        self._is_sent = True
        return True

    def _take(self, found: Metrics) -> None:
        self.found = found
        self._work_s = None


def with_percentiles(design: Design, found: Metrics) -> Design:
    """The check of a goal has looked at more places, so its longest response stands."""
    figures = {name: getattr(design.metrics, name) or getattr(found, name) for name in AT_ONCE}
    return replace(design, metrics=replace(design.metrics, **figures))


def measure_at_once(context: SearchContext, walker: Mapping[str, Any]) -> Metrics:
    scenario = shifted(context.problem.scenario_of(walker), 0, context.problem.span_s)
    with caveats_withheld():  # the check has told them
        return coverage_metrics(with_tasks_at(scenario, context.points))
