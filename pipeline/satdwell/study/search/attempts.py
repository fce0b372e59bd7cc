"""A worker's attempt at one fleet size: evolve on the screen, then measure what may be worth it."""

import math
import time
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numba.core import event

from satdwell.model.outcome import Request
from satdwell.model.search import Design
from satdwell.study.fingerprints import Installation
from satdwell.study.jobs import collected_warnings, unpack
from satdwell.study.search.evolution import evolve
from satdwell.study.search.measure import Measurer
from satdwell.study.search.problem import SearchProblem
from satdwell.study.search.screen import Screen
from satdwell.study.search.space import Designs

_MOST_CLIMBS = 16
_CLIMBING_WORK = 100_000  # in pairs of a satellite and a task, times days; and cycles
_NEIGHBOURS = 24


@dataclass(frozen=True)
class Order:
    number: int  # seeds it
    size: int
    effort: int = 1
    score_to_beat: float = math.inf  # a design that cannot meet the goal is measured only below this
    start: tuple[float, ...] | None = None  # a design to go on from, where the screen sees no fault
    seconds: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Attempt:
    size: int
    row: tuple[float, ...]  # the design, as a row of the space
    score: float
    possible: bool
    design: Design | None  # None when it was not worth measuring
    screened: int
    measured: int
    measuring_s: float = 0.0  # one design
    compiling_s: float = 0.0


def attempt(wanted: Installation, packed: bytes, order: Order) -> Attempt:
    compiling_s: list[float] = []
    # Warnings about the other fleets are given once, for the design that is written.
    with event.install_timer("numba:compile", compiling_s.append), collected_warnings():
        until = time.monotonic() + order.seconds
        done = _Attempter(unpack(wanted, packed), _screen_of(packed, *wanted.items()), order, until).run()
    return replace(done, compiling_s=sum(compiling_s))


@lru_cache(maxsize=1)
def _screen_of(packed: bytes, *wanted: tuple[str, str]) -> Screen:
    return Screen(unpack(dict(wanted), packed))


class _Attempter:
    def __init__(self, problem: SearchProblem, screen: Screen, order: Order, until: float) -> None:
        self.problem, self.screen, self.order, self.until = problem, screen, order, until
        self.random = np.random.default_rng([problem.seed, order.number])
        self.work = screen.workspace(order.size)
        self.screened, self.measured, self.measuring_s = 0, 0, math.inf

    def run(self) -> Attempt:
        problem, order = self.problem, self.order
        if order.start:
            row, possible = np.array(order.start), True
            score = float(self.screen.score(row[None], order.size, self.work)[0][0])
        else:
            evolved = evolve(self.screen, problem.space, order.size, self.random, order.effort, self.until)
            row, score, possible, self.screened = (
                evolved.design,
                evolved.score,
                evolved.possible,
                evolved.screened,
            )
        design = self._measure(row) if possible or score < order.score_to_beat else None
        if design and possible and (order.start or score == 0 or score < order.score_to_beat):
            row, design = self._climb(row, score, design)
        return Attempt(
            size=order.size,
            row=tuple(row.tolist()),
            score=score,
            possible=possible,
            design=design,
            screened=self.screened,
            measured=self.measured,
            measuring_s=self.measuring_s if design else 0.0,
        )

    def _climb(self, row: Designs, score: float, design: Design) -> tuple[Designs, Design]:
        """The screen is a few seconds off, and knows nothing of storage, duty or power. Real figures do."""
        problem, size = self.problem, self.order.size
        tasks, days = problem.scenario.tasks, problem.scenario.horizon_s / 86_400
        cycles = sum(task.cycles for task in tasks) if problem.request else 0
        cost = problem.horizons * (design.metrics.satellites * len(tasks) * days + 30 * cycles)
        for _ in range(int(np.clip(_CLIMBING_WORK / cost, 2, _MOST_CLIMBS))):
            shortfall = problem.goal.shortfall(design.metrics)
            if shortfall == 0 or time.monotonic() > self.until:
                break
            rows = problem.space.neighbours(np.tile(row, (_NEIGHBOURS, 1)), size, self.random)
            scores, possible, _ = self.screen.score(rows, size, self.work, 1.2 * score + 0.1)
            self.screened += len(rows)
            if len(fit := np.flatnonzero(possible & (rows != row).any(axis=1))):
                near = rows[fit[scores[fit].argmin()]]
                rival = self._measure(near, shortfall)
                if rival and problem.goal.shortfall(rival.metrics) <= shortfall:
                    row, design = near, rival
        return row, design

    def _measure(self, row: Designs, to_beat: float = math.inf) -> Design | None:
        """From cheap evidence to dear: gaps, a brief plan, and the full one if that meets the goal."""
        problem, began = self.problem, time.monotonic()
        measurer = Measurer(problem, problem.space.walker(row, self.order.size), problem.horizons)
        self.measured += 1
        design = measurer.design(None)
        if problem.goal.gap_shortfall(design.metrics.longest_gap_s) > to_beat:
            return None
        if problem.request:
            design = measurer.design(brief(problem.request))
        self.measuring_s = min(self.measuring_s, time.monotonic() - began)
        if problem.request != brief(problem.request) and problem.goal.met_by(design.metrics):
            design = measurer.design(problem.request)
        return design


def brief(request: Request | None) -> Request | None:
    if request is None or request.planner == "gcotwa":
        return request
    return replace(request, brief=True, time_limit_s=None)
