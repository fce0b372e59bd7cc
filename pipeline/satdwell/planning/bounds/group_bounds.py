"""Split the cycles into groups that do not compete, and bound the small groups with CP-SAT."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from ortools.sat.python import cp_model

from satdwell.planning.bounds.capacities import Capacity, tight_capacities
from satdwell.planning.bounds.integer_model import IntegerModel
from satdwell.planning.bounds.relaxed import Relaxed
from satdwell.planning.bounds.time_grid import fits_tiles
from satdwell.planning.build.openings import Uses, usable_windows, worth_having
from satdwell.planning.core.arrays import Ints, ranges, select
from satdwell.planning.core.budget import stopped_when
from satdwell.planning.core.groups import group_labels
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.value.objective import objective
from satdwell.planning.value.potential import best_rates, value_quantum

# Beyond these sizes CP-SAT proves next to nothing, and the search uses the time better.
MOST_USES, MOST_GROUP_USES, MOST_CHOICES = 30_000, 800, 25_000
STEPS_S = (3600, 1200, 360, 120, 60, 20, 10, 4, 1)
FEWEST_INSTANTS = 6  # in a chain; a coarser model is not worth building
EFFORT_PER_VARIABLE = 4e-5  # for building a model, in CP-SAT's deterministic seconds
CONFLICTS_PER_EFFORT = 1000  # those seconds count too little of a search that is going nowhere


@dataclass
class GroupBounds:
    relaxed: Relaxed
    effort: float  # what is left, in CP-SAT's deterministic seconds
    out_of_time: Callable[[], bool]

    def __post_init__(self) -> None:
        self.problem = self.relaxed.problem
        self.pinned = self.relaxed.pinned
        self.openings = worth_having(self.problem, self.relaxed.openings)
        self._rates = best_rates(self.problem, self.openings.rows)

    def bounds(self, schedule: Schedule) -> Iterator[float]:
        """After each group, a bound on the whole plan. They fall towards the schedule's value."""
        uses = usable_windows(self.problem, self.openings.rows, MOST_USES)
        if uses is None:
            return
        uses = select(uses, fits_tiles(self.problem)[uses["cycle"]])
        if not len(uses):
            return
        uses = uses.take(np.lexsort((uses["start_s"], uses["satellite"])))
        capacities = tight_capacities(self.problem, self.pinned, uses)
        # Caps tie many small groups together and often do not bind, so try without them first.
        saved = self.effort * 0.75 if capacities else 0.0
        self.effort -= saved
        yield from self._each_group(schedule, uses, [])
        self.effort += saved
        if capacities:
            yield from self._each_group(schedule, uses, capacities)

    def _each_group(self, schedule: Schedule, uses: Uses, capacities: list[Capacity]) -> Iterator[float]:
        own = ranges(uses["satellite"], len(self.problem.satellites))
        sharing = []
        for capacity in capacities:
            near = uses[own[capacity.satellite] : own[capacity.satellite + 1]]
            meets = (near["start_s"] < capacity.end_s) & (near["end_s"] > capacity.start_s)
            sharing.append(near["cycle"][meets].tolist())
        labels = group_labels(self.problem, uses, sharing)
        sizes = np.bincount(labels[uses["cycle"]], minlength=len(labels))
        small = sorted(np.flatnonzero((sizes > 0) & (sizes <= MOST_GROUP_USES)), key=sizes.__getitem__)
        for label in small:
            if self.out_of_time():
                return
            own_uses = select(uses, labels[uses["cycle"]] == label)
            self._refine(schedule, np.flatnonzero(labels == label), own_uses, capacities)
            yield float(self.relaxed.shares.sum())

    def _refine(self, schedule: Schedule, cycles: Ints, uses: Uses, capacities: list[Capacity]) -> None:
        """Look at more and more instants, until no plan could beat the schedule or the model is too big."""
        asked = self.problem.cycles[cycles]
        value = objective(self.problem, schedule, cycles).value
        if self.relaxed.settles(cycles, math.inf, value):
            return
        rows = self.openings.rows
        rates = self._rates[cycles]
        held = float(rates @ np.minimum(self.pinned.chains["covered_s"][cycles], asked["duration_s"]))
        # The objective counts in whole units. Where rates have no common one they are rounded up.
        common = value_quantum(self.problem, asked) / math.lcm(*asked["duration_s"].tolist())
        unit = max(float(common), rates.max() * 1e-9)
        gaps_s = self.problem.cycles["max_gap_s"][uses["cycle"]]
        seconds = int((uses["end_s"] - uses["start_s"] + gaps_s).sum())
        for step_s in [s for s in STEPS_S if s == 1 or FEWEST_INSTANTS * s <= asked["duration_s"].max()]:
            if seconds // step_s > MOST_CHOICES or self.effort <= 0 or self.out_of_time():
                return
            built = IntegerModel(self.problem, self.pinned, rows, uses, step_s)
            built.add_capacities(capacities)
            earned = cp_model.LinearExpr.weighted_sum(
                [chain.earned_s for chain in built.chains],
                [math.ceil(chain.rate / unit - 1e-6) for chain in built.chains],
            )
            built.model.maximize(earned)
            built.model.add(earned > round((value - held) / unit))
            solver = cp_model.CpSolver()
            status = self._run(solver, built.model)
            if status not in (cp_model.INFEASIBLE, cp_model.OPTIMAL, cp_model.FEASIBLE):
                return
            bound = value if status == cp_model.INFEASIBLE else held + solver.best_objective_bound * unit
            if self.relaxed.settles(cycles, bound, value) or status != cp_model.OPTIMAL:
                return

    def _run(self, solver: cp_model.CpSolver, model: cp_model.CpModel) -> cp_model.CpSolverStatus:
        solver.parameters.num_workers = 1  # several would make runs differ
        # On these models, probing and symmetry take most of the time and gain nothing.
        solver.parameters.cp_model_probing_level = solver.parameters.symmetry_level = 0
        # This part of presolve adds weights in 32 bits. Ours are larger, so it can cut off valid plans.
        # See https://github.com/google/or-tools/issues/5293.
        solver.parameters.presolve_inclusion_work_limit = 0
        solver.parameters.catch_sigint_signal = False
        solver.parameters.max_deterministic_time = self.effort / 2
        solver.parameters.max_number_of_conflicts = round(self.effort * CONFLICTS_PER_EFFORT)
        with stopped_when(self.out_of_time, solver.stop_search):
            status = solver.solve(model)
        self.effort -= solver.deterministic_time + EFFORT_PER_VARIABLE * len(model.proto.variables)
        return status
