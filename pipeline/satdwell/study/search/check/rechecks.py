"""The leading designs under other conditions than they were searched in."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from satdwell.model.search import Design, DesignCoverage, Recheck, Rechecks
from satdwell.model.units import DAY_S
from satdwell.study.search.check.checks import Check
from satdwell.study.search.check.evaluation import CheckSpec, design_of
from satdwell.study.search.check.responses import ResponseCheck
from satdwell.study.search.check.strays import StrayCheck
from satdwell.study.search.context import SearchContext
from satdwell.study.search.job_queue import JobQueue
from satdwell.study.search.stretches import stretches_of, work_s

_YEAR_S = 365 * DAY_S
# The year is sampled in stretches this short, for about so many seconds of one core, and every second week
# at the least.
_SEASON_STRETCH_S, _SEASONS_S, _FEWEST_SEASON_STRETCHES = 3 * DAY_S, 10.0, 26
_STRAY_CHECKS = 5  # a stray takes about as long as so many plain checks


def has_sun_limit(context: SearchContext) -> bool:
    scenario = context.problem.scenario
    every = [each.limits for each in (context.problem.template, *scenario.satellites)]
    every += [task.limits for task in scenario.tasks if task.limits]
    return any((each.min_sun_elevation_deg, each.max_sun_elevation_deg) != (None, None) for each in every)


class Rechecker:
    """For one design. The best is also checked over the year and astray, and in full if it has not been."""

    def __init__(
        self, context: SearchContext, design: Design, longer_span_s: int, *, is_best: bool, has_coverage: bool
    ) -> None:
        self._context, self._design, problem = context, design, context.problem
        self.checks: list[Check | StrayCheck] = []
        self._work_s = 0.0
        asked = CheckSpec(design.walker, problem.span_s, problem.one_lost)
        lacks = is_best and (design.checked_s < problem.span_s or not has_coverage)
        self._whole = self._check(asked._replace(in_full=True)) if lacks else None
        self._longer = self._check(asked._replace(span_s=longer_span_s), beyond_s=problem.span_s)
        self._year = None
        if is_best and longer_span_s < _YEAR_S and has_sun_limit(context):
            year_s = math.ceil(_YEAR_S / problem.scenario.horizon_s) * problem.scenario.horizon_s
            self._year = self._check(asked._replace(span_s=year_s), is_sample=True)
        self._one_lost = None if problem.one_lost else self._check(asked._replace(one_lost=True))
        self._stray = None
        if is_best and design.verdict == "met":
            spare_share = ((design.one_lost or design.metrics).served_share or 0) - (
                problem.goal.served_share or 0
            )
            stretches = stretches_of(context, design.size, problem.span_s, one_lost=problem.one_lost)
            self._stray = StrayCheck(asked, stretches, spare_share)
            self.checks.append(self._stray)
            self._work_s += _STRAY_CHECKS * work_s(
                context, design.size, problem.span_s, one_lost=problem.one_lost
            )

    def _check(self, spec: CheckSpec, *, beyond_s: int = 0, is_sample: bool = False) -> Check:
        """Stretches that reach beyond `beyond_s` come first, since the rest are known."""
        arguments = self._context, self._design.size, spec.span_s
        stretches = stretches_of(
            *arguments, one_lost=spec.one_lost, longest_s=_SEASON_STRETCH_S if is_sample else math.inf
        )
        stretches.sort(key=lambda each: each.end_s <= beyond_s)
        each_s = work_s(*arguments, one_lost=spec.one_lost) / len(stretches)
        if is_sample:
            stretches = stretches[: max(_FEWEST_SEASON_STRETCHES, round(_SEASONS_S / each_s))]
        self._work_s += each_s * len(stretches)
        self.checks.append(check := Check(self._context.problem, spec, stretches))
        return check

    def work_in_checks(self) -> float:
        """How many times as long as a check of the design all this takes."""
        problem = self._context.problem
        return self._work_s / work_s(
            self._context, self._design.size, problem.span_s, one_lost=problem.one_lost
        )

    def design(self) -> Design:
        """With the figures of as much of the span as has been checked."""
        if self._whole and self._whole.parts:
            found = design_of(self._context.problem, self._whole.spec, self._design.repeat, self._whole.parts)
            # A part that has not reached the place of a known miss says less.
            hides_a_miss = (
                self._design.verdict == "missed"
                and not self._whole.is_over
                and found.shortfall < self._design.shortfall
            )
            if found.checked_s > self._design.checked_s and not hides_a_miss:
                return found
        return self._design

    def coverage(self) -> DesignCoverage | None:
        return self._whole.coverage() if self._whole and self._whole.parts else None

    def rechecks(self) -> Rechecks:
        def result(check: Check | None) -> Recheck | None:
            return check.recheck() if check and check.parts else None

        design = self.design()
        longer = result(self._longer)
        if longer and longer.checked_s < longer.span_s:  # it may have had no time for the span of the goal
            known = design.one_lost or design.metrics
            longer = replace(longer, longest_gap_s=max(longer.longest_gap_s, known.longest_gap_s))
            if longer.longest_response_s is not None:
                response_s = max(longer.longest_response_s, known.longest_response_s or 0)
                longer = replace(longer, longest_response_s=response_s)
        one_lost = design.one_lost or result(self._one_lost)
        return Rechecks(longer, one_lost, result(self._year), self._stray.stray() if self._stray else None)


def run_checks(
    queue: JobQueue,
    groups: Sequence[Sequence[Check | StrayCheck | ResponseCheck]],
    goes_on: Callable[[float], bool],
) -> None:
    """Earlier groups first; within one, the check that has had the fewest turns."""
    turns = {check: 0 for group in groups for check in group}
    while not all(check.is_over for check in turns) and goes_on(
        sum(check.share_done for check in turns) / len(turns)
    ):
        while queue.has_room:
            waiting = (check for group in groups for check in sorted(group, key=turns.__getitem__))
            if (sent := next((check for check in waiting if check.send(queue)), None)) is None:
                break
            turns[sent] += 1
        queue.collect()
