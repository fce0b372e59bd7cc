"""A design's true figures in one stretch, and what several stretches come to."""

import math
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from numba.core import event

from satdwell.model.errors import caveats_withheld
from satdwell.model.search import Design, DesignCoverage, GoalStatus, PointStats, Recheck, Worst
from satdwell.model.study import Metrics, excess
from satdwell.model.units import DAY_S
from satdwell.revisit import Gaps
from satdwell.study.search.check.fleet import CandidateFleet
from satdwell.study.search.check.gaps import GapFinder
from satdwell.study.search.check.plans import HorizonResult, plan_horizon
from satdwell.study.search.context import SearchContext
from satdwell.study.search.points import GroundPoints, Miss, miss_at
from satdwell.study.search.problem import SearchProblem
from satdwell.study.search.stretches import Stretch

_MOST_UNSERVED = 30
_MOST_MISSES = 6  # from one stretch
_SUMMED = ("value", "bound", "ceiling", "handovers", "satellite_time_s", "runtime_s")
_GREATEST = ("longest_possible_chain_s", "longest_wait_s")


class CheckSpec(NamedTuple):
    walker: Mapping[str, Any] | None  # None checks the other fleets alone
    span_s: int
    one_lost: bool
    in_full: bool = False  # see `plan_horizon`; only the first horizon, which is the one in best/
    stray_deg: float = 0


class _Longest(NamedTuple):
    length_s: float
    start_s: float = 0
    point: tuple[int, float, float] | None = None
    lost: int = -1


@dataclass(frozen=True)
class Evaluation:
    stretch: Stretch
    stats: PointStats
    longest: list[_Longest]  # the gap with the whole fleet; then, if asked, with one lost
    slowest: list[_Longest]  # the same of responses, if they have a goal
    reached: frozenset[int]  # stations; looked for only in a check in full
    resolution_km: float | None  # how finely the regions were checked
    served: list[HorizonResult]
    misses: list[Miss]
    notes: list[str]
    took_s: float  # without any compiling


def evaluate(
    context: SearchContext, spec: CheckSpec, stretch: Stretch, shortfall_to_beat: float = math.inf
) -> Evaluation:
    """From cheap evidence to dear. A fleet whose gaps and responses fall further short is not planned."""
    began_s = time.monotonic()
    compiling_s = list[float]()
    with event.install_timer("numba:compile", compiling_s.append):
        evaluation = _evaluate(context, spec, stretch, shortfall_to_beat)
    return replace(evaluation, took_s=max(time.monotonic() - began_s - sum(compiling_s), 0))


def _evaluate(
    context: SearchContext, spec: CheckSpec, stretch: Stretch, shortfall_to_beat: float
) -> Evaluation:
    problem = context.problem
    goal = problem.goal
    fleet = CandidateFleet(problem, spec.walker, spec.stray_deg)
    served = []
    finder = GapFinder(fleet, stretch, spec.span_s, one_lost=spec.one_lost)
    first, stats = finder.at(context.points)
    with caveats_withheld() as caveats:
        finder.warn()
    seen = [first]
    resolution_km = context.regions.spacing_km if context.regions else None
    if context.regions and goal.wait_s is not None and not finder.late(first):
        doubtful, resolution_km = finder.in_regions(context.regions)
        seen += [doubtful] if doubtful else []
    longest: list[_Longest] = []
    slowest: list[_Longest] = []
    for kind in sorted(first.gaps):
        worst = max(_longest(each.points, each.gaps[kind]) for each in seen)
        (slowest if kind.is_response else longest).append(worst)
    by_goal = [_misses(seen[-1].points, late) for late in finder.late(seen[-1])]
    misses = list(dict.fromkeys(miss for turn in zip_longest(*by_goal) for miss in turn if miss))
    reached = frozenset[int]()
    if spec.in_full and spec.walker and problem.scenario.stations and goal.wait_s is not None:
        reached = finder.reached(range(problem.position, problem.position + spec.walker["satellites"]))
    shortfall = goal.wait_shortfall(longest[-1].length_s, slowest[-1].length_s if slowest else None)
    if problem.options and shortfall <= shortfall_to_beat:
        in_full = spec.in_full and not misses
        with caveats_withheld():  # such as of the elements' age, which is told once for the whole span
            for start_s in range(*stretch, problem.scenario.horizon_s):
                served.append(
                    plan_horizon(
                        context, fleet, start_s, one_lost=spec.one_lost, in_full=in_full and not start_s
                    )
                )
        if problem.goal.served_share:
            misses += [
                miss for each in sorted(served, key=lambda each: each.shares.min()) for miss in each.misses
            ]
    return Evaluation(
        stretch,
        stats,
        longest,
        slowest,
        reached,
        resolution_km,
        served,
        misses[:_MOST_MISSES],
        caveats.warnings,
        0,
    )


def _longest(points: GroundPoints, gaps: Gaps) -> _Longest:
    if not len(gaps.site):
        return _Longest(0.0, point=points[0].tolist())
    site, start_ms, end_ms, lost = (int(column[(gaps.end_ms - gaps.start_ms).argmax()]) for column in gaps)
    return _Longest((end_ms - start_ms) / 1000, start_ms / 1000, points[site].tolist(), lost)


def _misses(points: GroundPoints, late: Gaps) -> list[Miss]:
    """The longest of the gaps above a goal, and others from all over the list."""
    rows = [
        (late.end_ms - late.start_ms).argmax(),
        *np.linspace(0, len(late.site) - 1, _MOST_MISSES - 1).astype(int),
    ]
    return [miss_at(points[late.site[row]], int(late.start_ms[row]) / 1000) for row in dict.fromkeys(rows)]


def recheck_of(
    problem: SearchProblem, spec: CheckSpec, parts: Sequence[Evaluation], *, one_lost: bool
) -> Recheck:
    """With `one_lost`, each figure is the worst of all losses."""
    scenario = problem.scenario_of(spec.walker)
    gap = max(each.longest[one_lost] for each in parts)
    share = None
    lost = gap.lost
    worst = Worst(gap.start_s, gap.point)
    response_s = None
    if (goal_s := problem.goal.response_s) is not None:
        response = max(each.slowest[one_lost] for each in parts)
        response_s = response.length_s
        if excess(response_s, goal_s) >= excess(gap.length_s, problem.goal.gap_s):
            lost = response.lost
            worst = Worst(response.start_s, response.point, is_response=True)
    if horizons := [each for part in parts for each in part.served]:
        by_horizon = np.array([each.shares[:, 1:] if one_lost else each.shares[:, :1] for each in horizons])
        shares = by_horizon.mean(axis=0).min(axis=0)
        share = round(float(shares.min()), 9)
        if problem.goal.served_share and share < 1:
            least, start_s = min(
                (own.min(), each.start_s) for own, each in zip(by_horizon, horizons, strict=True)
            )
            lost = int(shares.argmin()) if one_lost else -1
            worst = Worst(start_s, served_share=float(least))
    name = scenario.satellites[lost].name if lost >= 0 else None
    checked_s = sum(each.stretch.end_s - each.stretch.start_s for each in parts)
    return Recheck(share, gap.length_s, name, spec.span_s, checked_s, worst, response_s)


def design_of(
    problem: SearchProblem, spec: CheckSpec, repeat: str | None, parts: Sequence[Evaluation]
) -> Design:
    assert spec.walker
    whole = recheck_of(problem, spec, parts, one_lost=False)
    one_lost = recheck_of(problem, spec, parts, one_lost=True) if spec.one_lost else None
    metrics = Metrics(
        satellites=spec.walker["satellites"] + len(problem.scenario.satellites), longest_gap_s=0
    )
    unserved: Counter[tuple[str, str]] = Counter()
    if horizons := sorted((each for part in parts for each in part.served), key=lambda each: each.start_s):
        metrics = _together([each.metrics for each in horizons])
        unserved = sum((each.unserved for each in horizons), unserved)
    judged = one_lost or whole
    at_tasks = stats_of(parts)[: len(problem.scenario.tasks)]
    return Design(
        walker=spec.walker,
        metrics=replace(
            metrics,
            served_share=whole.served_share,
            longest_gap_s=whole.longest_gap_s,
            longest_response_s=whole.longest_response_s,
            mean_gap_s=round(float(at_tasks["unseen_s"].sum() / max(at_tasks["gaps"].sum(), 1)), 3),
            passes_per_day=round(float(at_tasks["passes"].mean()) * DAY_S / whole.checked_s, 3),
        ),
        unserved=tuple((task, cause, count) for (task, cause), count in unserved.most_common(_MOST_UNSERVED)),
        repeat=repeat,
        one_lost=one_lost,
        verdict=verdict_of(problem, judged),
        shortfall=problem.goal.shortfall(judged),
        checked_s=whole.checked_s,
        resolution_km=max((each.resolution_km for each in parts if each.resolution_km), default=None),
        worst=judged.worst,
    )


def verdict_of(problem: SearchProblem, figures: Recheck) -> GoalStatus:
    goal = problem.goal
    part = figures.checked_s / figures.span_s
    if part >= 1:
        return "missed" if goal.shortfall(figures) else "met"
    # A part of the span may be worse than the whole, but only so much is likely.
    allowed = (1 - (goal.served_share or 0)) * (part + 0.5 * math.sqrt(part) * (1 - part))
    lacking = (1 - (figures.served_share or 0)) * part if goal.served_share else 0
    is_late = goal.wait_shortfall(figures.longest_gap_s, figures.longest_response_s)
    return "missed" if is_late or lacking > allowed + 1e-12 else "open"


def coverage_of(parts: Sequence[Evaluation]) -> DesignCoverage:
    """Each stretch warns in much the same words, so those of the earliest that does will serve."""
    notes = next((each.notes for each in sorted(parts, key=lambda each: each.stretch) if each.notes), [])
    checked_s = sum(each.stretch.end_s - each.stretch.start_s for each in parts)
    reached = frozenset(station for each in parts for station in each.reached)
    return DesignCoverage(stats_of(parts), checked_s, tuple(notes), reached)


def stats_of(parts: Sequence[Evaluation]) -> PointStats:
    together = parts[0].stats.copy()
    for part in parts[1:]:
        for name in ("passes", "gaps", "unseen_s"):
            together[name] += part.stats[name]
        for name in ("longest_gap_s", "longest_response_s"):
            together[name] = np.maximum(together[name], part.stats[name])
    return together


def _together(horizons: Sequence[Metrics]) -> Metrics:
    def values(name: str) -> list[Any]:
        return [getattr(each, name) for each in horizons]

    figures = {name: round(sum(values(name)), 6) for name in _SUMMED}
    figures |= {name: max(values(name)) for name in _GREATEST}
    return replace(horizons[0], **figures, optimal=all(values("optimal")))
