"""Split the cycles into groups that do not compete, and solve the small groups exactly with CP-SAT."""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from ortools.sat.python import cp_model

from satdwell.planning.groups import group_labels, swap_if_better
from satdwell.planning.integer_model import IntegerModel, Segment, tiles_needed
from satdwell.planning.merit import merit
from satdwell.planning.openings import Openings, usable_windows
from satdwell.planning.records import NEVER, NONE, Problem, Schedule
from satdwell.planning.spans import Records, ranges, select, union
from satdwell.planning.storage import segment_room_s

# Beyond these sizes CP-SAT proves next to nothing, and the search uses the time better.
MOST_USES, MOST_GROUP_USES, MOST_TILES = 100_000, 500, 1500


@dataclass
class Exact:
    problem: Problem
    pinned: Schedule
    openings: Openings
    effort: float  # what is left, in CP-SAT's deterministic seconds
    out_of_time: Callable[[], bool]

    def improve(self, schedule: Schedule) -> Iterator[tuple[Records, float]]:
        """Better the schedule in place; yield groups of cycles, each with a bound on its joint value."""
        uses = usable_windows(self.problem, self.openings.rows)
        if len(uses) > MOST_USES:
            return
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
        asked, held_s = self.problem.cycles[cycles], self.pinned.chains["covered"][cycles]
        value = merit(self.problem, schedule, cycles)[0]
        potential = float(self.openings.potential[cycles].sum())
        if value >= potential:
            return value
        counts = tiles_needed(self.problem, uses)
        if counts.sum() > MOST_TILES:
            return potential
        built = IntegerModel(self.problem, self.pinned, self.openings.rows, uses, counts)
        built.add_storage(segments)

        # Rates are rounded up, so that the bound stays one, to a unit far below what counts as equal value.
        rates = asked["profit"] / asked["duration"]
        unit = float(asked["profit"].sum()) * 2.0**-50
        weights = dict(zip(cycles.tolist(), np.ceil(rates / unit).astype(np.int64).tolist(), strict=True))
        held = float(rates @ np.minimum(held_s, asked["duration"]))
        objective = sum(weights[chain.cycle] * chain.earned_s for chain in built.chains)
        built.model.maximize(objective)
        built.model.add(objective >= math.ceil((value - held) / unit) + 2 * int(asked["duration"].sum()))

        solver = cp_model.CpSolver()
        status = self._run(solver, built.model)
        if status == cp_model.INFEASIBLE:
            return value
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return potential
        swap_if_better(
            self.problem, schedule, {cycle: built.legs(solver, cycle) for cycle in cycles.tolist()}
        )
        return min(potential, held + solver.best_objective_bound * unit)

    def _run(self, solver: cp_model.CpSolver, model: cp_model.CpModel) -> cp_model.CpSolverStatus:
        solver.parameters.num_workers = 1  # several would make runs differ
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
