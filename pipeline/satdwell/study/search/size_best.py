"""One attempt without a goal: the screen proposes designs of one size, and their real figures choose."""

import math
import time
from dataclasses import replace

import numpy as np

from satdwell.model.study import MERITS
from satdwell.study.search.check.evaluation import CheckSpec, design_of, evaluate
from satdwell.study.search.check.percentiles import AT_ONCE, measure_at_once, with_percentiles
from satdwell.study.search.context import SearchContext
from satdwell.study.search.evolution import evolve
from satdwell.study.search.screen.screen import Screen, pool_of
from satdwell.study.search.size_search import SizeResult, SizeSpec
from satdwell.study.search.space import Designs
from satdwell.study.search.stretches import stretches_of, work_s

# A blunt score leads the way, and a sharp one is nearer the figure. Each failure moves on to the next.
_OF_LONGEST = (10.0, 30.0, math.inf)
_OF_OTHERS = (3.0, 5.0, 8.0)
_OF_PLANS = (1.0, 4.0, 20.0)
_AS_GOAL = (math.inf,) * 2  # quicker and finer, but only once the best figure is nearly known
_USUAL_WAIT_S = 3600.0
_LOG_GAINS = -2.7, -1.2  # a goal lies below the best figure by a share between these powers of ten
_ROUND_EFFORT = 0.4
_MOST_ROUNDS, _MEASURING_S = 8, 1.5
_HOPELESS = 0.3  # a design that is worse than the best of its size by this share is not refined


def improve_size(context: SearchContext, spec: SizeSpec) -> SizeResult:
    """`spec.score_to_beat` and the result's score are the loss by `best_by`."""
    problem, size = context.problem, spec.shape.size
    deadline_s = time.monotonic() + spec.limit_s
    if spec.is_guest:
        return _measure(context, spec, np.array(spec.start), deadline_s)
    random = np.random.default_rng([problem.seed, spec.number])
    screen = Screen(pool_of(context), size)
    measuring_s = work_s(context, size, problem.span_s, one_lost=problem.one_lost)
    start = np.array(spec.start) if spec.start else None
    sharpness = _sharpness(problem.best_by, as_goal=spec.score_to_beat < math.inf and random.random() < 0.5)
    best = None
    failures = screened = measured = 0
    while failures < len(sharpness) and measured < np.clip(_MEASURING_S / measuring_s, 1, _MOST_ROUNDS):
        to_beat = best.score if best else spec.score_to_beat
        wait_s = (
            to_beat * (1 - 10 ** random.uniform(*_LOG_GAINS)) if 0 < to_beat < math.inf else _USUAL_WAIT_S
        )
        aimed = screen.aimed(wait_s, sharpness[failures])
        effort = spec.effort if start is None else _ROUND_EFFORT
        evolved = evolve(
            aimed, problem.space, random, effort, deadline_s, planes=spec.shape.planes, start=start
        )
        row = evolved.design
        if start is not None and (row == start).all():  # the screen sees no way on, but real figures may
            row = problem.space.neighbours(row[None], size, random)[0]
        found = _measure(context, spec, row, deadline_s if best is None else math.inf)
        screened += evolved.screened
        measured += 1
        if best is None or found.score < best.score:
            best = found
        else:
            failures += 1
        start = np.array(best.row)
        is_hopeless = best.score - spec.score_to_beat > _HOPELESS * abs(spec.score_to_beat)
        if is_perfect(best, problem.best_by) or is_hopeless or time.monotonic() + measuring_s > deadline_s:
            break
    assert best
    return replace(best, screened=screened, measured=measured)


def _sharpness(merit: str, *, as_goal: bool) -> tuple[float, ...]:
    if MERITS[merit].needs_plan:
        return _OF_PLANS
    if merit.startswith("longest_"):
        return _AS_GOAL if as_goal else _OF_LONGEST
    return _OF_OTHERS


def is_perfect(result: SizeResult, merit: str) -> bool:
    if not result.design or result.design.verdict != "met":
        return False
    ceiling = result.design.metrics.ceiling
    most = {"value": ceiling, "bound": ceiling, "served_share": 1}.get(merit)
    return result.score <= (0 if MERITS[merit].sign > 0 else 1e-6 - (most or math.inf))


def _measure(context: SearchContext, spec: SizeSpec, row: Designs, deadline_s: float) -> SizeResult:
    """Over the whole span, or as much of it as there is time for."""
    problem, size = context.problem, spec.shape.size
    walker = problem.walker(row, size)
    asked = CheckSpec(walker, problem.span_s, problem.one_lost)
    parts = []
    for stretch in stretches_of(context, size, problem.span_s, one_lost=problem.one_lost):
        parts.append(evaluate(context, asked, stretch))
        if time.monotonic() > deadline_s:
            break
    design = design_of(problem, asked, problem.space.repeat_of(row), parts)
    if problem.best_by in AT_ONCE and design.verdict == "met":
        design = with_percentiles(design, measure_at_once(context, walker))
    return SizeResult(
        shape=spec.shape,
        row=tuple(row.tolist()),
        score=problem.loss_of(design),
        possible=True,
        design=design,
        measured=1,
        check_s=sum(each.took_s for each in parts) * problem.span_s / design.checked_s,
    )
