"""The steps of planning, from windows to an outcome."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from satdwell.model.outcome import Candidate, CycleOutcome, Outcome, Request
from satdwell.model.plan import Downlink, Observation, Plan
from satdwell.model.progress import Progress, silent
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows
from satdwell.planning.bounds.best import Bound
from satdwell.planning.core.budget import Budget
from satdwell.planning.core.objective import total_value, values_of
from satdwell.planning.core.problem import build_problem, cycle_names, with_drains, with_windows
from satdwell.planning.core.records import NONE, Problem, Schedule
from satdwell.planning.core.schedule import all_bookings, empty_schedule, legs_of
from satdwell.planning.core.spans import Records, whole_seconds, without_outages
from satdwell.planning.gcotwa import run_gcotwa
from satdwell.planning.groups import borrow_where_better
from satdwell.planning.openings import find_openings
from satdwell.planning.operations.downlinks import antennas_compete, choose_downlinks, held_downlinks
from satdwell.planning.operations.replan import around_pinned, list_changes, load_kept, pinned_part
from satdwell.planning.optimizer import Optimizer
from satdwell.planning.reasons import Reasons
from satdwell.planning.rules.storage import delivery_times_s, storage_levels_gb
from satdwell.planning.search.annealing import fill

DOWNLINK_CHOICES = 4
# Kept back from a time limit to explain one cycle; one that could be served takes four times as long.
EXPLAINING_S = 3e-5


@dataclass(frozen=True)
class _Answer:
    problem: Problem  # with the drains of these downlinks
    schedule: Schedule
    downlinks: Records
    bound: Bound


def make_plan(scenario: Scenario, windows: Windows, request: Request, progress: Progress = silent) -> Outcome:
    """Ctrl-C ends the search early, and the outcome says so."""
    budget = Budget(request.time_limit_s, progress)
    with budget.watching():
        run = budget.run("Preparing", partial(_Run, scenario, windows, request, budget))
        gcotwa, candidates = budget.run("GCOTWA", run.gcotwa)
        if request.planner == "optimize":
            answer = budget.run("Optimising", partial(run.optimize, gcotwa))
        else:
            answer = budget.run("Bounding", partial(run.as_it_is, gcotwa))
        return budget.run("Explaining", partial(run.outcome, answer, gcotwa, candidates))


class _Run:
    def __init__(self, scenario: Scenario, windows: Windows, request: Request, budget: Budget) -> None:
        self.scenario, self.request, self.budget = scenario, request, budget
        self.targets = whole_seconds(windows.targets)
        self.contacts = without_outages(whole_seconds(windows.contacts), scenario, "station")
        self.every_contact = with_windows(
            build_problem(scenario, self.targets, self.contacts),
            without_outages(self.targets, scenario, "target"),
        )
        self.names = cycle_names(scenario, self.every_contact)
        self.held = held_downlinks(scenario, request.keep)
        self.downlinks = choose_downlinks(scenario, self.contacts, self.held, self._first_wish())
        self.start = load_kept(scenario, with_drains(self.every_contact, self.downlinks), request.keep)

    def _first_wish(self) -> Schedule:
        """A quick plan that ignores the antennas, to show which satellites need them."""
        if not antennas_compete(self.scenario):
            return empty_schedule(self.every_contact)
        problem, wish, _ = load_kept(self.scenario, self.every_contact, self.request.keep)
        fill(problem, wish, 0)
        return wish

    def _other_downlinks(self, wish: Schedule) -> Iterator[Records]:
        keep = self.request.keep
        held = self.held if keep is None or keep.from_s is None else self.held.past()
        for seed in range(DOWNLINK_CHOICES):
            yield choose_downlinks(self.scenario, self.contacts, held, wish, seed)

    def gcotwa(self) -> tuple[Schedule, list[Candidate]]:
        problem, plan, keep = self.start.problem, self.start.schedule.copy(), self.request.keep
        candidates = run_gcotwa(self.scenario, problem, plan, self.budget)
        if keep is None or keep.from_s is None:
            return plan, candidates
        # GCOTWA never undoes a choice, so it also plans the future afresh, and that wins where it is better.
        afresh = pinned_part(problem, self.start.schedule, whole_chains=True)
        rivals = run_gcotwa(self.scenario, problem, afresh, self.budget)
        before = plan.copy()
        borrow_where_better(problem, plan, afresh)
        changed = {
            key
            for cycle, key in enumerate(self.names)
            if not np.array_equal(legs_of(plan, cycle), legs_of(before, cycle))
        }
        kept = [candidate for candidate in candidates if (candidate.task, candidate.cycle) not in changed]
        return plan, kept + [rival for rival in rivals if (rival.task, rival.cycle) in changed]

    def as_it_is(self, plan: Schedule) -> _Answer:
        pinned = pinned_part(self.start.problem, self.start.schedule)
        problem = around_pinned(self.start.problem, pinned)
        return _Answer(
            self.start.problem, plan, self.downlinks, Bound(problem, find_openings(problem, pinned))
        )

    def optimize(self, gcotwa: Schedule) -> _Answer:
        optimizer = Optimizer(self.start, self.every_contact, self.downlinks, self.budget, self.request.seed)
        optimizer.begin(gcotwa)
        reserve_s = 0.05 + EXPLAINING_S * (
            len(self.start.problem.cycles) + 3 * len(optimizer.lookups.movable)
        )
        optimizer.run(self._other_downlinks if antennas_compete(self.scenario) else None, reserve_s)
        problem = with_drains(self.start.problem, optimizer.downlinks)
        return _Answer(problem, optimizer.best, optimizer.downlinks, optimizer.bound)

    def outcome(self, answer: _Answer, gcotwa: Schedule, candidates: list[Candidate]) -> Outcome:
        problem, schedule, keep = answer.problem, answer.schedule, self.request.keep
        plan, value = self._plan(answer), total_value(problem, schedule)
        optimal = value >= answer.bound.value - answer.bound.tolerance
        return Outcome(
            plan=plan,
            cycles=tuple(self._cycles(problem, schedule)),
            value=value,
            ceiling=float(problem.cycles["profit"].sum()),
            bound=value if optimal else answer.bound.value,
            optimal=optimal,
            satellite_time_s=int(schedule.chains["observed_s"].sum()),
            gcotwa_value=total_value(problem, gcotwa),
            gcotwa_satellite_time_s=int(gcotwa.chains["observed_s"].sum()),
            candidates=tuple(candidates),
            changes=tuple(list_changes(keep.plan, plan, self.start.faults)) if keep else (),
            storage_gb=storage_levels_gb(self.scenario, problem, schedule),
            runtime_s=self.budget.elapsed_s,
            interrupted=self.budget.interrupted,
        )

    def _plan(self, answer: _Answer) -> Plan:
        satellites, stations, names = self.scenario.satellites, self.scenario.stations, self.names
        observations = (
            Observation(*names[cycle], start, end, satellites[satellite].name)
            for cycle, satellite, start, end in sorted(
                all_bookings(answer.schedule), key=lambda b: (b[0], b[2])
            )
            if cycle != NONE
        )
        downlinks = (
            Downlink(satellites[satellite].name, start, end, stations[station].id)
            for station, satellite, start, end, _ in answer.downlinks.tolist()
        )
        return Plan(tuple(observations), tuple(sorted(downlinks)))

    def _cycles(self, problem: Problem, schedule: Schedule) -> Iterator[CycleOutcome]:
        reasons = Reasons(
            self.scenario, problem, self.every_contact, self.targets, schedule, self.request.planner
        )
        values = values_of(problem.cycles, schedule.chains["covered_s"]).tolist()
        delivered_s = delivery_times_s(problem, schedule, self.scenario.horizon_s)
        for cycle, (task, number) in enumerate(self.names):
            self.budget.fraction = cycle / len(values)
            asked, covered_s = problem.cycles[cycle], int(schedule.chains["covered_s"][cycle])
            served = covered_s >= asked["duration_s"]
            cause, reason = (None, None) if served else reasons.of(cycle)
            yield CycleOutcome(
                task=task,
                cycle=number,
                start_s=int(asked["start_s"]),
                end_s=int(asked["end_s"]),
                status="served" if served else "partial" if covered_s else "unserved",
                covered_s=covered_s,
                required_s=int(asked["duration_s"]),
                value=values[cycle],
                longest_possible_s=int(reasons.alone.longest_s[cycle]),
                cause=cause,
                reason=reason,
                delivered_s=delivered_s[cycle],
            )
