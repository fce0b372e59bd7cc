"""The windows' quality, as the profiles of observations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from satdwell.model.plan import Observation
from satdwell.model.quality import Quality, best_of_rows, steps_of
from satdwell.model.scenario import Scenario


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
