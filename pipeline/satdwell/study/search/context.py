"""What a worker knows of a search before any design: its problem, and the places that it is checked at."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from satdwell.inputs.orbits.mean_orbit import EQUATOR_KM
from satdwell.study.search.points import task_points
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
