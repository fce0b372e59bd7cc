"""What a worker knows of a search before any design: its problem, and the places that it is checked at."""

import copy
import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from satdwell.inputs.orbits.mean_orbit import EQUATOR_KM
from satdwell.study.search.points import task_points, with_tasks_at
from satdwell.study.search.problem import SearchProblem
from satdwell.visibility.limits import reach_rad

if TYPE_CHECKING:
    from satdwell.study.search.regions import Regions

_LEAST_REACH_KM = 10.0


class SearchContext:
    def __init__(self, problem: SearchProblem) -> None:
        self.problem = problem
        self.regions = _regions(problem)
        self.task_points = task_points(problem.scenario)
        self.probes = self.regions.probes if self.regions else self.task_points[:0]
        self.points = np.concatenate([self.task_points, self.probes])  # at which every design is measured

    def asking(self, **changes: Any) -> "SearchContext":
        """At the same places, with these changes to the problem."""
        context = copy.copy(self)
        context.problem = replace(self.problem, **changes)
        return context

    @cached_property
    def in_bbox(self) -> "SearchContext | None":
        """With the whole box as a region, and one fire for its terms."""
        if (box := self.problem.bbox) is None:
            return None
        scenario = with_tasks_at(self.problem.scenario, self.task_points[:1])
        scenario = replace(scenario, tasks=(replace(scenario.tasks[0], region=box.name),), regions=(box,))
        return SearchContext(replace(self.problem, scenario=scenario, bbox=None))

    @cached_property
    def cycles(self) -> tuple[int, int]:
        """In one horizon: of the tasks, and at the probes."""
        counts = np.array([task.counted_cycles for task in self.problem.scenario.tasks])
        return int(counts.sum()), int(counts[self.probes["task"]].sum())


def _regions(problem: SearchProblem) -> "Regions | None":
    if not problem.scenario.regions:
        return None
    from satdwell.study.search.regions import Regions  # shapely is slow to import

    limits = problem.template.limits
    orbit_km = EQUATOR_KM + problem.space.altitude_km[0]
    angle_rad = reach_rad(limits, math.radians(limits.min_elevation_deg), (orbit_km,) * 2, (EQUATOR_KM,) * 2)
    return Regions(problem.scenario, max(float(angle_rad) * EQUATOR_KM, _LEAST_REACH_KM))
