"""The windows' quality, as the profiles of observations and as the steps that `value/quality.py` reads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from satdwell.compiled import kernel
from satdwell.model.plan import Observation
from satdwell.model.quality import Floats, Quality, best_of, best_of_rows, steps_of
from satdwell.model.scenario import Scenario
from satdwell.planning.core.arrays import NONE, Ints, ranges, select
from satdwell.planning.core.problem import STEP, Problem, StepRows, first_cycles
from satdwell.planning.core.spans import SPAN, usable_parts
from satdwell.planning.value.quality import ANY, FULL

FlownStep = tuple[int, int, int, float]  # task, start, end and quality


@dataclass
class Qualities:
    scenario: Scenario
    quality: Quality | None

    @cached_property
    def _numbers(self) -> tuple[dict[str, int], dict[str, int]]:
        names = [each.id for each in self.scenario.tasks], [each.name for each in self.scenario.satellites]
        tasks, satellites = ({name: number for number, name in enumerate(each)} for each in names)
        return tasks, satellites

    def with_profile(self, observation: Observation) -> Observation:
        """With today's quality, unless it has one. That is 1 if its task or satellite has left."""
        if self.quality is None or observation.quality:
            return observation
        task = self._numbers[0].get(observation.task)
        satellite = self._numbers[1].get(observation.satellite)
        if task is None or satellite is None:
            return replace(observation, quality=((observation.end_s - observation.start_s, 1.0),))
        return replace(
            observation, quality=self.quality.profile(task, satellite, observation.start_s, observation.end_s)
        )

    def of_chain(self, chain: Sequence[Observation]) -> float:
        """Under today's quality, whatever it was planned with."""
        if self.quality is None:
            return 1.0
        today = (self.with_profile(replace(each, quality=None)) for each in chain)
        steps = [(0, *step) for each in today for step in steps_of(each.quality or (), each.start_s)]
        _, starts_s, ends_s, qualities = best_of_rows(steps)
        return float(np.average(qualities, weights=ends_s - starts_s))

    def with_steps(self, problem: Problem, flown: Sequence[FlownStep]) -> Problem:
        """`flown` is for the legs of the chains that are under way."""
        return _with_steps(problem, self.scenario, self.quality, flown) if self.quality else problem


def _with_steps(
    problem: Problem, scenario: Scenario, quality: Quality, flown: Sequence[FlownStep]
) -> Problem:
    spans = np.empty(len(quality.pair), SPAN)
    asked = problem.cycles.take(first_cycles(problem))
    spans["site"], spans["satellite"] = np.divmod(quality.pair, quality.satellites)
    spans["start_s"], spans["origin"] = quality.start_s, np.arange(len(spans))
    spans["end_s"] = np.minimum(quality.end_s, asked["deadline_s"][spans["site"]])
    spans = usable_parts(select(spans, spans["start_s"] < spans["end_s"]), scenario)
    own = spans["site"], spans["start_s"], spans["end_s"], quality.quality[spans["origin"]]
    past = best_of_rows(flown)
    best = best_of(*(np.append(*both) for both in zip(own, past, strict=True)))
    tasks = np.concatenate([best[0], past[0], own[0]])
    order = np.argsort(tasks, kind="stable")
    parts = [_steps(ANY, *best[1:]), _steps(NONE, *past[1:]), _steps(spans["satellite"], *own[1:])]
    steps = np.concatenate(parts, dtype=STEP).take(order)
    edges = ranges(tasks[order], len(asked))
    _link(steps, edges, asked["max_gap_s"].astype(np.int64))
    return problem._replace(quality_steps=steps, step_edges=edges)


def _steps(satellites: Ints | int, starts_s: Ints, ends_s: Ints, qualities: Floats) -> StepRows:
    steps = np.zeros(len(starts_s), STEP)
    steps["satellite"] = satellites
    steps["start_s"] = starts_s
    steps["end_s"] = ends_s
    steps["quality"] = np.rint(qualities * FULL)
    return steps


@kernel(allocates=False)
def _link(steps: StepRows, edges: Ints, max_gaps_s: Ints) -> None:
    """Fill in what each step knows of those before and after it."""
    for task in range(len(edges) - 1):
        for index in range(edges[task] + 1, edges[task + 1]):
            last = steps[index - 1]
            if last.satellite == steps[index].satellite:
                steps[index].before = last.before + last.quality * (last.end_s - last.start_s)
        for index in range(edges[task + 1] - 1, edges[task] - 1, -1):
            step = steps[index]
            following = steps[min(index + 1, edges[task + 1] - 1)]
            step.best_ahead = step.quality
            step.next_corner = NONE
            is_last = index + 1 == edges[task + 1] or following.satellite != step.satellite
            if is_last or following.start_s > step.end_s + max_gaps_s[task]:
                continue
            step.best_ahead = max(step.quality, following.best_ahead)
            corner = index + 1
            steepest = -1.0
            while corner != NONE:
                far = steps[corner]
                rise = far.before + far.quality * (far.end_s - far.start_s) - following.before
                if rise / (far.end_s - step.end_s) < steepest:
                    break
                step.next_corner = corner
                steepest = rise / (far.end_s - step.end_s)
                corner = far.next_corner
