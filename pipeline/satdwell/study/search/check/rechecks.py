"""The leading designs under other conditions than they were searched in."""

import math
from dataclasses import replace

from satdwell.model.search import Design, DesignCoverage, Recheck, Rechecks
from satdwell.model.units import DAY_S
from satdwell.study.search.check.checks import Check, Errand
from satdwell.study.search.check.evaluation import CheckSpec, design_of
from satdwell.study.search.check.strays import StrayCheck
from satdwell.study.search.context import SearchContext
from satdwell.study.search.stretches import stretches_of, work_s

_YEAR_S = 365 * DAY_S
# The year is sampled in stretches this short, for about so many seconds of one core, and every second week
# at the least.
_SEASON_STRETCH_S, _SEASONS_S, _FEWEST_SEASON_STRETCHES = 3 * DAY_S, 10.0, 26
_STRAY_CHECKS = 5  # a stray takes about as long as so many plain checks
_LONGEST_OWED_S = 1.5  # of a stretch that is waited for when the time is up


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
        self.checks: list[Errand] = []
        self.owed: list[Errand] = []  # of those: each gets a turn even when the time is up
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
        self._gaps_one_lost = None
        if is_best and self._one_lost:
            if problem.options and self._one_lost.stretch_s > _LONGEST_OWED_S:
                unplanned = context.asking(options=None, goal=replace(problem.goal, served_share=None))
                self._gaps_one_lost = self._check(asked._replace(one_lost=True), unplanned)
            self.owed.append(self._gaps_one_lost or self._one_lost)
        self._bbox = self._check(asked, context.in_bbox) if is_best and context.in_bbox else None
        if self._bbox and self._bbox.stretch_s <= _LONGEST_OWED_S:
            self.owed.append(self._bbox)
        self._stray = None
        if is_best and design.verdict == "met" and problem.goal:
            spare_share = ((design.one_lost or design.metrics).served_share or 0) - (
                problem.goal.served_share or 0
            )
            stretches = stretches_of(context, design.size, problem.span_s, one_lost=problem.one_lost)
            self._stray = StrayCheck(problem, asked, stretches, spare_share)
            self.checks.append(self._stray)
            self._work_s += _STRAY_CHECKS * work_s(
                context, design.size, problem.span_s, one_lost=problem.one_lost
            )

    def _check(
        self,
        spec: CheckSpec,
        context: SearchContext | None = None,
        *,
        beyond_s: int = 0,
        is_sample: bool = False,
    ) -> Check:
        """Stretches that reach beyond `beyond_s` come first, since the rest are known."""
        context = context or self._context
        arguments = context, self._design.size, spec.span_s
        stretches = stretches_of(
            *arguments, one_lost=spec.one_lost, longest_s=_SEASON_STRETCH_S if is_sample else math.inf
        )
        stretches.sort(key=lambda each: each.end_s <= beyond_s)
        each_s = work_s(*arguments, one_lost=spec.one_lost) / len(stretches)
        if is_sample:
            stretches = stretches[: max(_FEWEST_SEASON_STRETCHES, round(_SEASONS_S / each_s))]
        self._work_s += each_s * len(stretches)
        self.checks.append(check := Check(context.problem, spec, stretches, each_s))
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
        one_lost = design.one_lost or result(self._one_lost) or result(self._gaps_one_lost)
        stray = self._stray.stray() if self._stray else None
        return Rechecks(longer, one_lost, result(self._year), stray, result(self._bbox))
