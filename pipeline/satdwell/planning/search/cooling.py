"""Cool a plan in rounds, on all cores.

In each round every part is annealed against its own copy of the plan, and the parts are then put together.
A problem that cannot be split is annealed whole, several times over.
"""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from satdwell.planning.core.arrays import Floats, Ints
from satdwell.planning.core.budget import Stint
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import ChainList, Schedule, chain_list, overwrite
from satdwell.planning.rules.faults import assert_sound, cut_to_pinned, drop_faults, join_chains, put_back
from satdwell.planning.rules.slew import for_one_thread
from satdwell.planning.search.annealing import anneal
from satdwell.planning.search.incumbent import Incumbent
from satdwell.planning.search.lookups import Lookups
from satdwell.planning.search.operators import Counts
from satdwell.planning.search.parameters import PARAMETERS
from satdwell.planning.search.partition import Part, Partition
from satdwell.planning.search.random_state import seed_bits
from satdwell.planning.search.workspace import Workspace, new_workspace
from satdwell.planning.value.changes import assert_worths
from satdwell.planning.value.kinds import is_graded
from satdwell.planning.value.objective import objective, value_tolerance
from satdwell.planning.value.potential import best_value

BATCH_WORK = 2_000_000  # between two looks at the clock
LOSS_ROUNDS = 3  # over which the loss in merging is averaged, since one round may be unlucky


# A value that no plan exceeds, given the share of the stint that is done and the best value so far.
Enough = Callable[[float, float], float]


class _Thread(NamedTuple):
    """What each thread needs a copy of."""

    problem: Problem
    now: Schedule
    best: Schedule
    workspace: Workspace


class _Annealed(NamedTuple):
    """A part's last and best chains after a round."""

    now: ChainList
    best: ChainList
    gain: float
    work: int


class _Replica(NamedTuple):
    """One plan on its way through a cooling, and the best that it has been."""

    now: Schedule
    best: Incumbent


@dataclass
class Search:
    lookups: Lookups
    directions: Floats  # from the Earth's centre to each task
    pool: Executor
    replicas: int  # how many times over a problem is annealed if it cannot be split
    seed: int
    show: Callable[[float, Stint], None]

    def __post_init__(self) -> None:
        self._draws = 0
        self.counts: list[Counts] = []  # of each thread of each cooling

    def _new_seed(self) -> int:
        self._draws += 1
        return seed_bits(self.seed, self._draws)

    def cool(self, start: Incumbent, cycles: Ints, hot: float, stint: Stint, enough: Enough) -> Schedule:
        """The best plan found by changing these cycles, from the temperature `hot` down; 0 only descends."""
        if not len(cycles):
            return start.plan
        problem, losses = start.problem, list[float]()
        partition = Partition(problem, self.lookups, cycles, self.directions, self._new_seed())
        rounds = _Rounds(problem, self.lookups, self.pool, partition, self._new_seed)
        replicas = [_Replica(start.plan.copy(), copy(start))]
        profit, cold = _scale_and_cold(problem, cycles)
        least_work = max(
            PARAMETERS.least_round_work, PARAMETERS.least_round_work_per_cycle * len(problem.cycles)
        )
        value = start.reached.value
        while (done := stint.done()) < 1 and value < (bound := enough(done, value) if hot else math.inf):
            while len(replicas) < (1 if partition.splits or hot == 0 else self.replicas):
                replicas.append(_Replica(replicas[0].now.copy(), copy(replicas[0].best)))
            share = max(1 / PARAMETERS.most_rounds, least_work / stint.work)
            work = stint.next_work(min(share, 1 / PARAMETERS.fewest_rounds))
            temperature = profit * hot * (cold / hot) ** done if hot else 0.0
            elitist, began_s = done > 1 - PARAMETERS.elitist_share or hot == 0, time.monotonic()
            rounds.energy_penalty = (
                _energy_penalty(problem) * min(1.0, (1 - done) / PARAMETERS.penalty_fade) if hot else 0.0
            )
            spent, lost = rounds.run(replicas, temperature, work, elitist, bound, stint.is_over)
            stint.spend(spent, time.monotonic() - began_s)
            losses.append(lost)
            value = max(each.best.reached.value for each in replicas)
            mean_loss = np.mean(losses[-LOSS_ROUNDS:]) if len(losses) >= LOSS_ROUNDS else 0
            if mean_loss > PARAMETERS.most_lost_share * value > 0:
                partition.splits = False  # they share a battery or storage that is short
            self.show(value, stint)
        if stint.interrupted() and hot and stint.spent:
            # The plan is still hot, so a short descent gains much.
            work = int(min(PARAMETERS.quench_work, stint.spent / 10))
            rounds.run(replicas, 0.0, work, elitist=True, bound=math.inf, is_over=lambda: False)
        self.counts += rounds.counts
        first, *others = sorted(
            (each.best for each in replicas), key=lambda best: (-best.reached.score, best.reached.tie_break)
        )
        for other in others:
            first.borrow(other.plan)
        return first.plan


def _energy_penalty(problem: Problem) -> float:
    return PARAMETERS.energy_penalty if problem.orbits and problem.orbits.supply["price"].any() else 0.0


def _scale_and_cold(problem: Problem, cycles: Ints) -> tuple[float, float]:
    """The unit of temperature, and the last temperature in that unit."""
    worths = best_value(problem.cycles)[cycles]
    scale = float(worths.mean())
    if problem.cycles["max_revisit_s"][cycles].any() and not is_graded(problem):
        return scale * PARAMETERS.look_heat, PARAMETERS.look_cold / PARAMETERS.look_heat
    if not is_graded(problem):
        return scale * (PARAMETERS.penalty_heat if _energy_penalty(problem) else 1), PARAMETERS.cold
    lowly = PARAMETERS.lowly_cold * float(np.quantile(worths, 0.25)) / scale
    cold = max(PARAMETERS.weighed_cold / 10, min(PARAMETERS.weighed_cold, lowly))
    return scale * PARAMETERS.weighed_heat, cold / PARAMETERS.weighed_heat


@dataclass
class _Rounds:
    problem: Problem
    lookups: Lookups
    pool: Executor
    partition: Partition
    new_seed: Callable[[], int]

    def __post_init__(self) -> None:
        self._local, self._tolerance = threading.local(), value_tolerance(self.problem)
        self.counts: list[Counts] = []
        self.energy_penalty = 0.0  # of the coming round

    def run(
        self, replicas: list[_Replica], temperature: float, work: int, elitist: bool, bound: float,
        is_over: Callable[[], bool],
    ) -> tuple[int, float]:  # fmt: skip
        """Anneal every part once. Return the work done, and the value lost in putting the parts together.

        In an `elitist` round a part goes on from its best plan, not its last. It stops at `bound`.
        """
        jobs = []
        for replica in replicas:
            parts, (value, score, _) = self.partition.draw(replica.now), objective(self.problem, replica.now)
            per_cycle = work / len(replicas) / max(1, sum(len(part.cycles) for part in parts))
            keeps_best = elitist or len(parts) == 1
            job = partial(self._anneal, replica.now, temperature, bound - score, keeps_best, is_over)
            futures = [
                self.pool.submit(job, part, int(per_cycle * len(part.cycles)) + 1, self.new_seed())
                for part in parts
            ]
            jobs.append((replica, value, futures))
        spent, lost = 0, 0.0
        for (now, best), value, futures in jobs:
            results = [future.result() for future in futures]
            spent += sum(result.work for result in results)
            if len(results) == 1:
                put_back(self.problem, now, results[0].best)
                best.offer(now)
                if not elitist:
                    put_back(self.problem, now, results[0].now)
                continue
            self._merge(now, [result.best if elitist else result.now for result in results])
            best.offer(now)
            if not elitist:
                lost += value + sum(result.gain for result in results) - objective(self.problem, now).value
        return max(spent, work // 2), lost

    def _merge(self, plan: Schedule, parts: list[ChainList]) -> None:
        """Parts may have taken the same time at a region's edge, or the same storage; then a chain goes."""
        for part in parts:
            cut_to_pinned(self.problem, plan, part.cycles)
        for part in parts:
            join_chains(self.problem, plan, part)
        drop_faults(self.problem, plan)

    def _anneal(
        self, plan: Schedule, temperature: float, enough: float, keeps_best: bool,
        is_over: Callable[[], bool], part: Part, work: int, seed: int,
    ) -> _Annealed:  # fmt: skip
        """Anneal a part on this thread's copy of the plan, until it gains `enough` or its work is spent."""
        if not hasattr(self._local, "thread"):
            workspace = new_workspace(self.problem, plan, 0)
            self.counts.append(workspace.counts)
            self._local.thread = _Thread(for_one_thread(self.problem), plan.copy(), plan.copy(), workspace)
        problem, now, best, workspace = self._local.thread
        status, marks = workspace.status, workspace.marks
        for schedule in (now, best) if keeps_best else (now,):
            overwrite(schedule, plan)
            schedule.tally["work"] = 0
        status["opens_s"], status["closes_s"], status["random_bits"] = part.opens_s, part.closes_s, seed
        status["pushing"], status["keeps_best"], status["tolerance"] = True, keeps_best, self._tolerance
        for field in ("gain", "best_gain", "score_over_best", "tie_break_over_best", "unsaved"):
            status[field] = 0
        status["energy_penalty"] = self.energy_penalty if temperature else 0.0
        marks["owned"][part.cycles], drawn = True, part.cycles
        if is_graded(problem):
            worths = best_value(problem.cycles.take(drawn))
            status["least_worth"] = min(PARAMETERS.least_worth * temperature, worths.max())
            drawn = drawn[worths >= status["least_worth"]]
        while (left := work - int(now.tally["work"])) > 0 and status["best_gain"] < enough and not is_over():
            batch = min(left, BATCH_WORK)
            anneal(problem, self.lookups, now, best, workspace, drawn, temperature, batch, enough)
        marks["owned"][part.cycles] = marks["is_unsaved"][part.cycles] = False
        assert_sound(problem, now)
        if now.tally["work"]:
            assert_worths(problem, now, workspace.worths)
        last = chain_list(now, part.cycles)
        kept = chain_list(best, part.cycles) if keeps_best else last
        return _Annealed(last, kept, float(status["gain"]), int(now.tally["work"]))
