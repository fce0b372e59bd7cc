"""What a plan earns."""

import math
from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise

from satdwell.model.plan import Observation, Plan
from satdwell.model.quality import Profile, Quality, steps_of
from satdwell.model.scenario import Scenario, Task
from satdwell.model.windows import Windows
from satdwell.validation.case import Case
from satdwell.validation.delivery import down_times_s
from satdwell.validation.history import PlanChain, chains_of
from satdwell.validation.patrols import patrols_value
from satdwell.validation.spans import covered_s

ProfileOf = Callable[[Observation], Profile]


def plan_value(
    scenario: Scenario, plan: Plan, quality: Quality | None = None, windows: Windows | None = None
) -> float:
    """Over chains, profit x min(1, covered_s / duration_s) x mean quality x decay; the patrols; the images.

    A cycle keeps what a flown attempt has earned, if its chain earns less. Only decay needs the `windows`.
    """
    assert quality or not scenario.quality_sources, "quality is worked out first"
    tasks = {task.id: number for number, task in enumerate(scenario.tasks)}
    satellites = {each.name: number for number, each in enumerate(scenario.satellites)}

    def profile_of(row: Observation) -> Profile:
        if row.flown and row.quality:
            return row.quality
        if quality and row.task in tasks and row.satellite in satellites:
            return quality.profile(tasks[row.task], satellites[row.satellite], row.start_s, row.end_s)
        return ((row.end_s - row.start_s, 1.0),)

    every = list(chains_of(scenario, plan, departed=True))
    chains = [chain for chain in every if chain.counts and not chain.task.max_revisit_s]
    decay = None
    if any(chain.task.half_life_s for chain in chains):
        assert windows, "the contacts and the cycles are needed"
        decay = _Decay(Case(scenario, windows, plan), chains)
    imaged = 0.0
    if scenario.has_imaging:
        from satdwell.validation.image_value import images_value  # shapely is slow to import

        imaged = images_value(scenario, plan, profile_of)
    watched = math.fsum(
        max(
            _value(chain.task, rows, profile_of) * (decay.share(chain, rows) if decay else 1)
            for rows in (chain.observations, *chain.attempts)
            if rows is chain.observations or covered_s(rows) >= chain.task.min_duration_s
        )
        for chain in chains
    )
    return imaged + patrols_value(scenario, plan, every) + watched


class _Decay:
    def __init__(self, case: Case, chains: list[PlanChain]) -> None:
        self._case = case
        decaying = {(chain.task.id, chain.cycle) for chain in chains if chain.task.half_life_s}
        self._rows = defaultdict(list)
        for row, down_s in down_times_s(case, lambda row: (row.task, row.cycle) in decaying):
            self._rows[row.task, row.cycle].append((row, down_s))

    def share(self, chain: PlanChain, parts: list[Observation]) -> float:
        """Of its value, what one attempt keeps. Outages may have cut its rows into `parts`."""
        case, key = self._case, (chain.task.id, chain.cycle)
        if not chain.task.half_life_s:
            return 1.0
        times_s = [
            math.inf if down_s is None else down_s
            for row, down_s in self._rows[key]
            if any(
                part.satellite == row.satellite and row.start_s <= part.start_s < part.end_s <= row.end_s
                for part in parts
            )
        ]
        if chain.cycle >= 1 and chain.task.id in case.tasks:
            origin_s = case.calendar(chain.task).span(chain.cycle)[0]
        elif terms := case.plan.record.terms.get(key):
            origin_s = terms.start_s
        else:
            origin_s = min(row.start_s for row, _ in self._rows[key])
        return float(0.5 ** (max(0, max(times_s, default=math.inf) - origin_s) / chain.task.half_life_s))


def _value(task: Task, rows: list[Observation], profile_of: ProfileOf) -> float:
    steps = sorted((step for row in rows for step in steps_of(profile_of(row), row.start_s)), reverse=True)
    total, active = 0.0, list[tuple[int, int, float]]()
    for start_s, end_s in pairwise(sorted({time_s for step in steps for time_s in step[:2]})):
        while steps and steps[-1][0] <= start_s:
            active.append(steps.pop())
        active = [step for step in active if step[1] > start_s]
        total += (end_s - start_s) * max((step[2] for step in active), default=0)
    return task.profit * (total / max(covered_s(rows), task.duration_s))
