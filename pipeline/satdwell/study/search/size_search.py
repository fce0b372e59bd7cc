"""One attempt, a worker's search at one size: evolve on the screen, then measure what may be worth it."""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from satdwell.model.search import Design, DesignCoverage
from satdwell.study.search.check.evaluation import CheckSpec, coverage_of, design_of, evaluate
from satdwell.study.search.context import SearchContext
from satdwell.study.search.evolution import Evolved, evolve
from satdwell.study.search.points import Miss
from satdwell.study.search.screen.screen import Screen, pool_of
from satdwell.study.search.space import Designs, Shape
from satdwell.study.search.stretches import stretches_of, work_s

_MOST_REPAIRS = 4
_REPAIR_EFFORT = 0.5
# A design that passes only just is likely to fail somewhere else, and is slow to check. So it is made to pass
# with footprints that are smaller by these shares, as far as a little work can.
_MARGINS = (0.001, 0.003, 0.01, 0.03)
_MARGIN_EFFORT = 0.5
_MOST_CLIMBS = 16
_CLIMBING_S = 1.3
_NEIGHBOURS = 24
_NEAR_MISS = 0.25  # a guest that falls short by less is worth repairing


@dataclass(frozen=True)
class SizeSpec:
    number: int  # seeds it
    shape: Shape
    effort: int = 1
    score_to_beat: float = math.inf  # a design that cannot meet the goal is measured only below this
    start: tuple[float, ...] | None = None  # a design to go on from, where the screen saw no fault
    misses: tuple[Miss, ...] = ()  # with a start, its own come first
    limit_s: float = math.inf
    is_guest: bool = False  # the start is another variant's winner, and is measured as it is


@dataclass(frozen=True, kw_only=True)
class SizeResult:
    """Of an attempt; or of a check, which takes the place of the attempt that found its design."""

    shape: Shape  # as in its spec
    row: tuple[float, ...]  # the design, as a row of the space
    score: float
    possible: bool
    design: Design | None  # None when it was not worth measuring
    screened: int = 0
    measured: int = 0
    misses: tuple[Miss, ...] = ()
    is_check: bool = False
    guest_row: tuple[float, ...] | None = None  # another variant's winner, as it came
    check_s: float = 0.0  # about how long one core takes to check the whole span
    coverage: DesignCoverage | None = field(default=None, compare=False)  # too large to store

    @property
    def is_attempt(self) -> bool:
        return not (self.is_check or self.guest_row)


def search_size(context: SearchContext, spec: SizeSpec) -> SizeResult:
    deadline_s = time.monotonic() + spec.limit_s
    return _SizeSearch(context, Screen(pool_of(context), spec.shape.size), spec, deadline_s).run()


class _SizeSearch:
    def __init__(self, context: SearchContext, screen: Screen, spec: SizeSpec, deadline_s: float) -> None:
        self.context = context
        self.problem = context.problem
        self.screen = screen
        self.spec = spec
        self.deadline_s = deadline_s
        self.random = np.random.default_rng([self.problem.seed, spec.number])
        self.stretches = stretches_of(
            context, screen.size, self.problem.span_s, one_lost=self.problem.one_lost
        )
        self.screened = self.measured = 0

    def run(self) -> SizeResult:
        spec = self.spec
        if spec.is_guest:
            return replace(self._receive(), screened=self.screened, measured=self.measured)
        self.screen.add_misses(spec.misses)
        if spec.start:
            evolved, fault_s = self._evolve(self.screen, _REPAIR_EFFORT, np.array(spec.start))
            fault_s = spec.misses[0].time_s if fault_s is None and spec.misses else fault_s
        else:
            evolved, fault_s = self._evolve(self.screen, spec.effort, None)
        if evolved.possible or evolved.score < spec.score_to_beat:
            best = self._measure(self._polished(evolved), fault_s or 0)
            if evolved.possible and (spec.start or evolved.score == 0 or evolved.score < spec.score_to_beat):
                best = self._climb(self._repair(best))
        else:
            best = self._unmeasured(evolved)
        return replace(best, screened=self.screened, measured=self.measured)

    def _receive(self) -> SizeResult:
        """A guest that misses says nothing about its size, so it is not kept."""
        found = self._measure(Evolved(np.array(self.spec.start), math.inf, True, 0), 0)
        if found.design and found.design.shortfall < _NEAR_MISS:
            found = self._repair(found)
        return replace(found, design=None, coverage=None, misses=()) if _is_missed(found) else found

    def _is_late(self) -> bool:
        return time.monotonic() > self.deadline_s

    def _evolve(self, screen: Screen, effort: float, start: Designs | None) -> tuple[Evolved, float | None]:
        """Evolve on a few trials, try the winner on all, and go on with those that it fails.

        Also gives the time of a trial that the last winner fails, if there is one.
        """
        for _ in range(1 + _MOST_REPAIRS):
            evolved = evolve(
                screen,
                self.problem.space,
                self.random,
                effort,
                self.deadline_s,
                planes=self.spec.shape.planes,
                start=start,
            )
            self.screened += evolved.screened
            fault_s = screen.first_fault_s(evolved.design, promote=evolved.possible)
            if fault_s is None or not evolved.possible or self._is_late():
                break
            start = evolved.design
            effort = min(effort, _REPAIR_EFFORT)
        return replace(evolved, possible=fault_s is None), fault_s

    def _polished(self, evolved: Evolved) -> Evolved:
        """One that passes is given a margin, and a repeating track if it then still passes."""
        if not evolved.possible or evolved.score > 0:
            return evolved
        space = self.problem.space
        designs = [evolved.design]
        safest = self.screen
        for margin in _MARGINS:
            screen = self.screen.with_margin(margin)
            safer = evolve(screen, space, self.random, _MARGIN_EFFORT, self.deadline_s, start=designs[-1])
            self.screened += safer.screened
            designs += [safer.design] * bool((safer.design != designs[-1]).any())
            if safer.score > 0:
                break
            safest = screen
        design = next((row for row in designs[:0:-1] if self._passes(self.screen, row)), evolved.design)
        repeats = space.nearest_repeats(design, self.screen.size)
        return replace(evolved, design=next((row for row in repeats if self._passes(safest, row)), design))

    def _passes(self, screen: Screen, design: Designs) -> bool:
        return screen.score(design[None], 0)[0][0] == 0 and self.screen.first_fault_s(design) is None

    def _repair(self, best: SizeResult) -> SizeResult:
        """Show the screen where the real stages found fault, for as long as it then finds another design."""
        latest = best
        known = best.misses
        for _ in range(_MOST_REPAIRS):
            if not _is_missed(best) or not latest.misses or self._is_late():
                break
            self.screen.add_misses(latest.misses)
            evolved, _ = self._evolve(self.screen, _REPAIR_EFFORT, np.array(latest.row))
            if not evolved.possible or tuple(evolved.design.tolist()) == latest.row:
                break
            latest = self._measure(self._polished(evolved), latest.misses[0].time_s, best)
            best = _better(latest, best)
            known = (*known, *latest.misses)
        return replace(best, misses=tuple(dict.fromkeys([*best.misses, *known])))

    def _climb(self, best: SizeResult) -> SizeResult:
        """The screen is a few seconds off, and knows nothing of storage, duty or power. Real figures do."""
        problem = self.problem
        size = self.screen.size
        time_s = best.misses[0].time_s if best.misses else 0
        stretch_s = work_s(self.context, size, problem.span_s, one_lost=problem.one_lost) / len(
            self.stretches
        )
        for _ in range(int(np.clip(_CLIMBING_S / stretch_s, 2, _MOST_CLIMBS))):
            if not _is_missed(best) or self._is_late():
                break
            row = np.array(best.row)
            rows = problem.space.neighbours(np.tile(row, (_NEIGHBOURS, 1)), size, self.random)
            scores, possible, _ = self.screen.score(rows, 1.2 * best.score + 0.1)
            self.screened += len(rows)
            if len(fit := np.flatnonzero(possible & (rows != row).any(axis=1))):
                near = rows[fit[scores[fit].argmin()]]
                if self.screen.first_fault_s(near) is None:
                    best = _better(self._measure(Evolved(near, best.score, True, 0), time_s, best), best)
        return best

    def _unmeasured(self, evolved: Evolved) -> SizeResult:
        row = tuple(evolved.design.tolist())
        return SizeResult(
            shape=self.spec.shape, row=row, score=evolved.score, possible=evolved.possible, design=None
        )

    def _measure(self, evolved: Evolved, time_s: float, rival: SizeResult | None = None) -> SizeResult:
        """In the stretch that holds this time, which for a short span is all of it."""
        problem = self.problem
        check_spec = CheckSpec(
            problem.walker(evolved.design, self.screen.size), problem.span_s, problem.one_lost, in_full=True
        )
        stretch = next(each for each in self.stretches if each.start_s <= max(time_s, 0) < each.end_s)
        # A design whose waits alone are worse than all that its rival lacks is not worth a plan.
        to_beat = rival.design.shortfall if rival and rival.design else math.inf
        evaluation = evaluate(self.context, check_spec, stretch, to_beat)
        self.measured += 1
        if problem.options and not evaluation.served:
            return replace(self._unmeasured(evolved), misses=tuple(evaluation.misses))
        design = design_of(problem, check_spec, problem.space.repeat_of(evolved.design), [evaluation])
        return replace(
            self._unmeasured(evolved),
            design=design,
            misses=tuple(evaluation.misses) if evolved.possible and design.verdict == "missed" else (),
            check_s=evaluation.took_s * problem.span_s / design.checked_s,
            coverage=coverage_of([evaluation]),
        )


def _is_missed(result: SizeResult) -> bool:
    return result.design is None or result.design.verdict == "missed"


def _better(new: SizeResult, old: SizeResult) -> SizeResult:
    assert old.design
    return (
        new if new.design and (not _is_missed(new) or new.design.shortfall <= old.design.shortfall) else old
    )
