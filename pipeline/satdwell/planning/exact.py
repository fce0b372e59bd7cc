"""Split the cycles into groups that do not compete, and bound the small groups with CP-SAT."""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from ortools.sat.python import cp_model

from satdwell.planning.bound import value_quantum
from satdwell.planning.groups import group_labels
from satdwell.planning.integer_model import IntegerModel, Segment
from satdwell.planning.merit import merit
from satdwell.planning.openings import Openings, fits_tiles, usable_windows
from satdwell.planning.records import NEVER, NONE, Problem, Schedule
from satdwell.planning.spans import Records, ranges, select, union
from satdwell.planning.storage import segment_room_s

# Beyond these sizes CP-SAT proves next to nothing, and the search uses the time better.
MOST_USES, MOST_GROUP_USES, MOST_CHOICES = 100_000, 600, 25_000
STEPS_S = (3600, 1200, 360, 120, 60, 20, 10, 4, 1)
FEWEST_INSTANTS = 6  # in a chain; a coarser model is not worth building


@dataclass
class Exact:
    problem: Problem
    pinned: Schedule
    openings: Openings
    effort: float  # what is left, in CP-SAT's deterministic seconds
    out_of_time: Callable[[], bool]

    def bounds(self, schedule: Schedule) -> Iterator[tuple[Records, float]]:
        """Yield groups of cycles, each with a bound on its joint value; `schedule` is the plan to beat."""
        uses = usable_windows(self.problem, self.openings.rows)
        if len(uses) > MOST_USES:
            return
        uses = select(uses, fits_tiles(self.problem)[uses["cycle"]])
        uses = uses.take(np.lexsort((uses["start"], uses["satellite"])))
        segments = self._tight_segments(uses)
        # Storage ties many small groups together and seldom binds, so try without it first.
        for storage in ([], segments) if segments else ([],):
            labels = group_labels(self.problem, uses, self._sharing(uses, storage))
            sizes = np.bincount(labels[uses["cycle"]], minlength=len(labels))
            for label in sorted(
                np.flatnonzero((sizes > 0) & (sizes <= MOST_GROUP_USES)), key=sizes.__getitem__
            ):
                if self.effort > 0 and not self.out_of_time():
                    cycles = np.flatnonzero(labels == label)
                    yield (
                        cycles,
                        self._solve(schedule, cycles, select(uses, labels[uses["cycle"]] == label), storage),
                    )

    def _tight_segments(self, uses: Records) -> list[Segment]:
        limits, segments = self.problem.satellites, []
        own = ranges(uses["satellite"], len(limits))
        for satellite in np.flatnonzero(
            (limits["storage_bits"] != NONE) & (limits["downlink_bps"] == NONE)
        ).tolist():
            boundaries, rooms_s = segment_room_s(self.problem, self.pinned, satellite)
            seen = union(uses[["start", "end"]][own[satellite] : own[satellite + 1]].tolist())
            for (start, end), room_s in zip(
                pairwise([0, *boundaries.tolist(), NEVER]), rooms_s.tolist(), strict=True
            ):
                if (
                    sum(last - max(first, start) for first, last in seen if first < end and last > start)
                    > room_s
                ):
                    segments.append(Segment(satellite, start, end, room_s))
        return segments

    def _sharing(self, uses: Records, segments: list[Segment]) -> Iterator[list[int]]:
        """The cycles that could store data in each segment."""
        own = ranges(uses["satellite"], len(self.problem.satellites))
        for segment in segments:
            near = uses[own[segment.satellite] : own[segment.satellite + 1]]
            yield near["cycle"][(near["start"] < segment.end) & (near["end"] > segment.start)].tolist()

    def _solve(self, schedule: Schedule, cycles: Records, uses: Records, segments: list[Segment]) -> float:
        """Look at more and more instants, until no plan could beat the schedule or the model is too big."""
        asked = self.problem.cycles[cycles]
        value, bound = merit(self.problem, schedule, cycles)[0], float(self.openings.potential[cycles].sum())
        rates = asked["profit"] / asked["duration"]
        held = float(rates @ np.minimum(self.pinned.chains["covered"][cycles], asked["duration"]))
        # Without a common quantum the rates are rounded up, which keeps the bound valid.
        quantum = value_quantum(asked)
        unit = float(quantum / math.lcm(*asked["duration"].tolist())) if quantum else 0.0
        unit = max(unit, float(rates.max()) * 1e-9)
        weights = dict(
            zip(cycles.tolist(), np.ceil(rates / unit - 1e-6).astype(np.int64).tolist(), strict=True)
        )
        seconds = int((uses["end"] - uses["start"]).sum())
        for step_s in STEPS_S:
            too_big = seconds // step_s > MOST_CHOICES
            if bound <= value + unit / 2 or too_big or self.effort <= 0 or self.out_of_time():
                break
            if step_s > 1 and FEWEST_INSTANTS * step_s > asked["duration"].max():
                continue
            built = IntegerModel(self.problem, self.pinned, self.openings.rows, uses, step_s)
            built.add_storage(segments)
            objective = cp_model.LinearExpr.sum(
                [weights[chain.cycle] * chain.earned_s for chain in built.chains]
            )
            built.model.maximize(objective)
            built.model.add(objective > round((value - held) / unit))
            solver = cp_model.CpSolver()
            status = self._run(solver, built.model)
            if status == cp_model.INFEASIBLE:
                return value
            if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
                bound = min(bound, held + solver.best_objective_bound * unit)
            if status != cp_model.OPTIMAL:
                break
        return bound

    def _run(self, solver: cp_model.CpSolver, model: cp_model.CpModel) -> cp_model.CpSolverStatus:
        solver.parameters.num_workers = 1  # several would make runs differ
        solver.parameters.cp_model_probing_level = solver.parameters.symmetry_level = (
            0  # they cost most, gain nothing
        )
        solver.parameters.catch_sigint_signal = False
        solver.parameters.max_deterministic_time = self.effort / 2
        done = threading.Event()

        def stop_when_told() -> None:
            while not done.wait(0.02):
                if self.out_of_time():
                    solver.stop_search()

        threading.Thread(target=stop_when_told, daemon=True).start()
        try:
            status = solver.solve(model)
        finally:
            done.set()
        self.effort -= max(0.002, solver.deterministic_time)
        return status
