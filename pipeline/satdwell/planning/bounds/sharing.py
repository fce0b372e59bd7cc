"""An upper bound for wide sensors under storage or duty limits: a linear programme over their time on.

Each second on serves every cycle in view. Continuity is forgotten, and other satellites are taken to be free.
"""

import math
from itertools import pairwise

import numpy as np
from ortools.linear_solver import pywraplp  # type: ignore[import-untyped]

from satdwell.planning.bounds.capacities import Capacity, tight_capacities
from satdwell.planning.bounds.resources import shares_time
from satdwell.planning.build.openings import Uses, usable_windows
from satdwell.planning.core.arrays import NEVER, NONE, Floats, Ints, select
from satdwell.planning.core.problem import OpeningRows, Problem
from satdwell.planning.core.schedule import Schedule, empty_schedule
from satdwell.planning.core.spans import union
from satdwell.planning.rules.checks import STORAGE
from satdwell.planning.rules.storage import segment_room_s
from satdwell.planning.value.potential import seconds_per_value

MOST_USES, MOST_INSTANTS = 60_000, 6000
STEPS_S = (1, 5, 15, 30, 60, 120, 300, 600, 1800, 3600)


def sharing_bound(
    problem: Problem, pinned: Schedule, openings: OpeningRows, potential: Floats, effort_s: float,
    wall_s: float,
) -> float:  # fmt: skip
    """On what the cycles with these openings can earn; infinite if the programme is too big."""
    uses = usable_windows(problem, openings, MOST_USES)
    if uses is None:
        return math.inf
    # Sharing what is pinned may cost nothing, and what was flown may be over the limits.
    is_shared = (shares_time(problem) & (pinned.timelines["stop"] == pinned.timelines["first"]))[
        uses["satellite"]
    ]
    elsewhere_s = np.bincount(uses["cycle"], (uses["end_s"] - uses["start_s"]) * ~is_shared, len(potential))
    elsewhere_s[problem.cycles["pinned"] > 0] = np.inf
    uses = select(uses, is_shared)
    uses = uses.take(np.lexsort((uses["start_s"], uses["satellite"])))
    step_s = next((s for s in STEPS_S if len(_instants(uses, s)) <= MOST_INSTANTS), None)
    if step_s is None or not len(uses):
        return math.inf
    instants = _instants(uses, step_s)
    solver = pywraplp.Solver.CreateSolver("GLOP")
    on_s = [solver.NumVar(0, math.inf, "") for _ in instants]  # so far, over the satellites in turn

    def row(least: float, most: float, *terms: tuple[int, int]) -> pywraplp.Constraint:
        constraint = solver.Constraint(least, most)
        for instant, sign in terms:
            constraint.SetCoefficient(on_s[instant], constraint.GetCoefficient(on_s[instant]) + sign)
        return constraint

    for index, (early, late) in enumerate(pairwise(instants.tolist())):
        row(0, late - early if early >> 32 == late >> 32 else 0, (index + 1, 1), (index, -1))
    for satellite, start_s, end_s, room_s, _ in _capacities(problem, uses):
        first = int(np.searchsorted(instants, (satellite << 32) + start_s))
        last = int(np.searchsorted(instants, (satellite << 32) + end_s, "right")) - 1
        if first < last:
            row(0, room_s, (last, 1), (first, -1))
    terms: dict[int, list[tuple[int, int]]] = {cycle: [] for cycle in np.unique(openings["cycle"]).tolist()}
    firsts, lasts = (np.searchsorted(instants, each).tolist() for each in _outward(uses, step_s))
    for cycle, first, last in zip(uses["cycle"].tolist(), firsts, lasts, strict=True):
        terms[cycle] += [(last, -1), (first, 1)]
    for cycle, seen in terms.items():
        asked = problem.cycles[cycle]
        earned = solver.NumVar(0, float(potential[cycle]), "")
        solver.Objective().SetCoefficient(earned, 1)
        if asked["profit"]:
            row(-math.inf, elsewhere_s[cycle], *seen).SetCoefficient(earned, seconds_per_value(asked))
    solver.Objective().SetMaximization()
    solver.SetSolverSpecificParametersAsString(
        f"max_deterministic_time: {effort_s} max_time_in_seconds: {min(wall_s, 1e9)}"
    )
    if solver.Solve() != solver.OPTIMAL:
        return math.inf
    return float(solver.Objective().Value()) * (1 + 1e-6) + 1e-6  # the solver's tolerance


def _outward(uses: Uses, step_s: int) -> tuple[Ints, Ints]:
    offset = uses["satellite"].astype(np.int64) << 32
    return offset + uses["start_s"] // step_s * step_s, offset - -uses["end_s"] // step_s * step_s


def _instants(uses: Uses, step_s: int) -> Ints:
    return np.unique(np.concatenate(_outward(uses, step_s)))


def _capacities(problem: Problem, uses: Uses) -> list[Capacity]:
    """A second may count in the segment before, if a window spans the boundary; then the two are one."""
    empty = empty_schedule(problem)
    capacities = [each for each in tight_capacities(problem, empty, uses) if not each.by_start]
    for satellite in np.unique(uses["satellite"]).tolist():
        if (
            problem.satellites["rules"][satellite] & STORAGE
            and problem.satellites["downlink_bps"][satellite] == NONE
        ):
            windows = select(problem.windows, problem.windows["satellite"] == satellite)
            passes_s = np.ravel(union(windows[["start_s", "end_s"]].tolist()))
            boundaries_s, rooms_s = segment_room_s(problem, empty, satellite)
            start_s = room_s = 0
            for end_s, more_s in zip([*boundaries_s.tolist(), NEVER], rooms_s.tolist(), strict=True):
                room_s += more_s
                if np.searchsorted(passes_s, end_s) % 2 == 0:
                    capacities.append(Capacity(satellite, start_s, end_s, room_s, True))
                    start_s, room_s = end_s, 0
    return capacities
