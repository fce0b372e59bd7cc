"""An upper bound from each satellite's budgets of energy, data and time, as a linear programme.

It forgets continuity and the order of observations. A resource has a limit for every pair of times, so the
programme starts with none, and takes in those that its solution breaks. A small one then gets whole numbers.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from ortools.linear_solver import pywraplp  # type: ignore[import-untyped]

from satdwell.planning.bounds.resources import Looks, Resource, overdrawn, supplies_of, time_of
from satdwell.planning.core.arrays import NONE, Floats, Ints, ranges
from satdwell.planning.core.budget import stopped_when
from satdwell.planning.core.problem import OpeningRows, Problem

MOST_WHOLE_LOOKS, MOST_BRANCHES = 1500, 200  # beyond these, whole numbers gain little for their time
MOST_TIMES = 300  # of each resource, between which it looks for broken limits
MOST_ROUNDS = 60
# For each coefficient of the programme: the work of a pivot, of a branch, and of all that comes before those.
PIVOT_WORK, BRANCH_WORK, LINEAR_WORK, WHOLE_WORK = 0.05, 30, 100, 2000
SOLVER_ERROR = 1e-6  # for each look, in the greatest value of one


@dataclass
class _Limit:
    """A row of the programme: so much for each second of these looks, and no more than `room` in all."""

    looks: Ints
    loads: Floats
    room: float
    is_time: bool


class ResourceProgramme:
    def __init__(
        self, problem: Problem, openings: OpeningRows, looks: Looks, is_over: Callable[[], bool]
    ) -> None:
        looks = looks.take(np.argsort(looks["satellite"], kind="stable"))
        self._problem = problem
        self._openings = openings
        self._looks = looks
        self._is_over = is_over
        self._asked = problem.cycles.take(openings["cycle"])
        self._most_s = np.minimum(
            looks["end_s"] - looks["start_s"], self._asked["duration_s"][looks["opening"]]
        )
        self._limits: list[_Limit] = []
        self._unit = float(openings["potential"].max())  # solvers take very small values for 0
        self._resources: list[tuple[int, Resource, bool]] = []
        edges = ranges(looks["satellite"], len(problem.satellites))
        # A wide sensor's second serves many looks at once; see `sharing`.
        for satellite in np.flatnonzero(np.diff(edges) * (problem.satellites["simultaneous"] == 0)).tolist():
            limits = problem.satellites[satellite]
            first = int(edges[satellite])
            own = looks[first : edges[satellite + 1]]
            self._resources.append((first, time_of(limits, own), True))
            self._resources += [(first, each, False) for each in supplies_of(problem, limits, own)]

    def bounds(self, work: float) -> Iterator[float]:
        """Ever lower ones, until the work is spent. It ends at once if only time is short."""
        for is_whole in (False, True)[: 1 + (len(self._looks) <= MOST_WHOLE_LOOKS)]:
            solver = pywraplp.Solver.CreateSolver("SCIP" if is_whole else "GLOP")
            (seconds, factors) = self._add_chains(solver, is_whole)
            count = 0
            size = 2 * len(self._looks)
            for _ in range(MOST_ROUNDS):
                for limit in self._limits[count:]:
                    loads = limit.loads * factors[limit.looks]
                    row = solver.Constraint(-math.inf, limit.room / loads.max())
                    for look, load in zip(limit.looks.tolist(), (loads / loads.max()).tolist(), strict=True):
                        row.SetCoefficient(seconds[look], load)
                    count = count + 1
                    size = size + len(loads)
                status = self._solve(solver, is_whole)
                if status != solver.OPTIMAL and not (is_whole and status == solver.FEASIBLE):
                    return
                bound = solver.Objective().BestBound() if is_whole else solver.Objective().Value()
                yield (float(bound) + SOLVER_ERROR * len(seconds)) * self._unit
                steps = BRANCH_WORK * solver.nodes() if is_whole else PIVOT_WORK * solver.iterations()
                work -= size * ((WHOLE_WORK if is_whole else LINEAR_WORK) + steps)
                is_broken = self._add_limits(np.array([each.solution_value() for each in seconds]) * factors)
                if work <= 0 or self._is_over() or all(each.is_time for each in self._limits):
                    return
                if not is_broken:
                    break

    def _add_chains(self, solver: pywraplp.Solver, is_whole: bool) -> tuple[list[pywraplp.Variable], Floats]:
        """By look: a variable, and the seconds that one unit of it stands for."""
        openings = self._openings
        asked = self._asked
        looks = self._looks
        chosen = [solver.Var(0, 1, is_whole, "") for _ in openings]
        once = {cycle: solver.Constraint(0, 1) for cycle in np.unique(openings["cycle"]).tolist()}
        for cycle, variable in zip(openings["cycle"].tolist(), chosen, strict=True):
            once[cycle].SetCoefficient(variable, 1)
        # An observation of one length in one window needs no more than its choice.
        is_fixed = (openings["satellite"] != NONE) & (asked["min_duration_s"] == asked["duration_s"])
        enough = {}
        for opening in np.flatnonzero(~is_fixed).tolist():
            least_s = int(asked["min_duration_s"][opening])
            most_s = float(openings["potential"][opening] / openings["rate"][opening])
            enough[opening] = solver.Constraint(0, math.inf), solver.Constraint(-math.inf, 0)
            for row, length_s in zip(enough[opening], (least_s, max(least_s, most_s)), strict=True):
                row.SetCoefficient(chosen[opening], -length_s)
        seconds = []
        objective = solver.Objective()
        factors = np.where(is_fixed[looks["opening"]], self._most_s, 1.0)
        values = (openings["rate"][looks["opening"]] * factors / self._unit).tolist()
        for opening, most_s, value in zip(
            looks["opening"].tolist(), self._most_s.tolist(), values, strict=True
        ):
            seconds.append(solver.NumVar(0, most_s, "") if opening in enough else chosen[opening])
            for row in enough.get(opening, ()):
                row.SetCoefficient(seconds[-1], 1)
            objective.SetCoefficient(seconds[-1], value)
        objective.SetMaximization()
        return seconds, factors

    def _add_limits(self, seconds: Floats) -> bool:
        """Take in limits that these seconds of the looks break; return whether there are any."""
        count = len(self._limits)
        for first, resource, is_time in self._resources:
            own = slice(first, first + len(resource.counted))
            # A look's seconds take as few legs as they could.
            loads = resource.per_second + resource.per_leg / self._most_s[own]
            for looks, room in overdrawn(resource, loads * seconds[own], MOST_TIMES):
                self._limits.append(_Limit(first + looks, loads[looks], room, is_time))
        return len(self._limits) > count

    def _solve(self, solver: pywraplp.Solver, is_whole: bool) -> int:
        scip = f"misc/catchctrlc = FALSE\nlimits/nodes = {MOST_BRANCHES}"
        glop = "use_dual_simplex: true use_preprocessing: false"
        solver.SetSolverSpecificParametersAsString(scip if is_whole else glop)
        with stopped_when(self._is_over, solver.InterruptSolve):
            return int(solver.Solve())
