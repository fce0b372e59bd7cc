"""A design's response figures for study.csv. A percentile cannot be put together from stretches."""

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


def responses_s(context: SearchContext, design: Design) -> float | None:
    """About how long they take; None if the design has none, or was not checked in full."""
    span_s, stations = context.problem.span_s, context.problem.scenario.stations
    if not stations or design.checked_s < span_s or span_s > 3600 * MAX_HOURS:
        return None
    return windows_s(design.metrics.satellites, len(context.points) + len(stations), span_s)


class ResponseCheck:
    """One job, as `satdwell coverage` would do it. It is left out if it would not end in time."""

    def __init__(self, context: SearchContext, design: Design) -> None:
        self._walker, self._work_s = design.walker, responses_s(context, design)
        self._found: Metrics | None = None
        self._is_sent = False

    @property
    def is_over(self) -> bool:
        return self._work_s is None or self._found is not None

    @property
    def share_done(self) -> float:
        return float(self.is_over)

    def send(self, queue: JobQueue) -> bool:
        if self._work_s is None or self._is_sent:
            return False
        if self._work_s > queue.left_s:
            self._work_s = None
            return False
        queue.submit(self._take, _measure, self._walker)
        self._is_sent = True
        return True

    def _take(self, found: Metrics) -> None:
        self._found = found

    def added_to(self, design: Design) -> Design:
        """The check of a goal has looked at more places, so its longest response stands."""
        if self._found is None:
            return design
        longest_s = design.metrics.longest_response_s or self._found.longest_response_s
        metrics = replace(
            design.metrics, longest_response_s=longest_s, response_p95_s=self._found.response_p95_s
        )
        return replace(design, metrics=metrics)


def _measure(context: SearchContext, walker: Mapping[str, Any]) -> Metrics:
    scenario = shifted(context.problem.scenario_of(walker), 0, context.problem.span_s)
    with caveats_withheld():  # the check has told them
        return coverage_metrics(with_tasks_at(scenario, context.points))
