"""Start from an earlier plan: hold what is fixed, trim what no longer fits, repair what is still to come."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from satdwell.model.outcome import Change
from satdwell.model.plan import Keep, Observation, Plan
from satdwell.model.scenario import Scenario
from satdwell.planning.core.objective import total_value
from satdwell.planning.core.problem import by_profit, cycle_names, window_spans, with_windows
from satdwell.planning.core.records import LEG, NEVER, NONE, Problem, Schedule
from satdwell.planning.core.schedule import (
    all_bookings,
    book,
    book_legs,
    cut_chain,
    empty_schedule,
    legs_of,
)
from satdwell.planning.core.spans import Records, subtract
from satdwell.planning.rules import checks as rules
from satdwell.planning.search.chain_building import build_chain, new_workspace

REPAIR_TRIES = 16

Key = tuple[str, int]  # task and cycle number


class Start(NamedTuple):
    """What a planner begins with."""

    problem: Problem
    schedule: Schedule  # the earlier plan, as far as it can still be flown
    faults: dict[Key, list[str]]  # why kept observations could not stay as they were


def load_kept(scenario: Scenario, problem: Problem, keep: Keep | None) -> Start:
    if keep is None:
        return Start(problem, empty_schedule(problem), {})
    return _Loader(scenario, problem, keep).load()


def pinned_part(problem: Problem, schedule: Schedule, whole_chains: bool = False) -> Schedule:
    """The schedule without the legs that may change, or without the chains that have not begun."""
    pinned, pins = schedule.copy(), problem.cycles["pinned"]
    for cycle in np.flatnonzero((schedule.chains["legs"] > pins) & ~(whole_chains & (pins > 0))).tolist():
        cut_chain(pinned, cycle, int(pins[cycle]))
    return pinned


def around_pinned(problem: Problem, pinned: Schedule) -> Problem:
    """The problem with only those parts of the windows that pinned legs and their recoveries leave."""
    recovery_s = problem.satellites["recovery_s"].tolist()
    taken = [
        (satellite, max(0, start_s - recovery_s[satellite]), end_s + recovery_s[satellite])
        for _, satellite, start_s, end_s in all_bookings(pinned)
    ]
    return with_windows(problem, subtract(window_spans(problem), "satellite", taken)) if taken else problem


def add_chains(problem: Problem, schedule: Schedule, source: Schedule) -> None:
    """Give cycles without a chain the one they have in `source`, most profitable first, where it fits."""
    order, missing = by_profit(problem), (schedule.chains["legs"] == 0) & (source.chains["legs"] > 0)
    for cycle in order[missing[order]].tolist():
        legs = legs_of(source, cycle)
        rules.try_legs(problem, schedule, cycle, legs, 0, len(legs))


class _Loader:
    def __init__(self, scenario: Scenario, problem: Problem, keep: Keep) -> None:
        self.scenario, self.keep, self.from_s = scenario, keep, keep.from_s or 0
        self.problem = problem._replace(cycles=problem.cycles.copy())
        self.schedule = empty_schedule(problem, len(keep.plan.observations))
        self.satellites = {satellite.name: index for index, satellite in enumerate(scenario.satellites)}
        self.cycles = {key: index for index, key in enumerate(cycle_names(scenario, problem))}
        self.faults: dict[Key, list[str]] = defaultdict(list)

    def load(self) -> Start:
        cycles, chains = self.problem.cycles, self.schedule.chains
        kept = sorted(self.keep.plan.chains().items(), key=lambda item: item[1][0].start_s)
        # Sound chains go in first, so that no repair takes their place.
        broken = {key: chain for key, chain in kept if not self._load_whole(key, chain)}
        for key, chain in broken.items():
            self._load_trimmed(key, chain)
        planned = [legs_of(self.schedule, cycle) for cycle in range(len(cycles))]
        cycles["end_planned"] = np.cumsum(chains["legs"])
        cycles["first_planned"] = cycles["end_planned"] - chains["legs"]
        cycles["earliest_s"] = np.maximum(cycles["start_s"], self.from_s)
        cycles["pinned"] = [(legs["start_s"] < self.from_s).sum() for legs in planned]
        if self.keep.from_s is None:
            held = [self.cycles[key] for key, _ in kept if key not in broken]
            cycles["pinned"][held], cycles["earliest_s"][held] = chains["legs"][held], NEVER
        for key, chain in broken.items():
            if key in self.cycles:
                self._repair(key, chain[0].start_s)
        self._book_the_past()
        problem = self.problem._replace(planned=np.concatenate([np.empty(0, LEG), *planned], dtype=LEG))
        return Start(problem, self.schedule, dict(self.faults))

    def _visible_part(self, cycle: int, observation: Observation) -> tuple[int, int, int] | None:
        """The longest part of an observation that lies in a usable window and in its task's time."""
        if observation.satellite not in self.satellites:
            return None
        asked, satellite = self.problem.cycles[cycle], self.satellites[observation.satellite]
        windows = self.problem.windows[asked["first_window"] : asked["end_window"]]
        windows = windows[windows["satellite"] == satellite]
        starts = windows["start_s"].clip(max(observation.start_s, int(asked["start_s"])))
        ends = windows["end_s"].clip(None, min(observation.end_s, int(asked["deadline_s"])))
        if not (ends > starts).any():
            return None
        best = np.argmax(ends - starts)
        return satellite, int(starts[best]), int(ends[best])

    def _load_whole(self, key: Key, chain: list[Observation]) -> bool:
        if key not in self.cycles:
            return False
        chain = sorted(chain, key=lambda observation: (observation.start_s, -observation.end_s))
        parts = [self._visible_part(self.cycles[key], observation) for observation in chain]
        if any(
            part is None or part[1:] != (o.start_s, o.end_s) for part, o in zip(parts, chain, strict=True)
        ):
            return False
        return rules.try_legs(
            self.problem, self.schedule, self.cycles[key], np.array(parts, LEG), 0, len(parts)
        )

    def _load_trimmed(self, key: Key, chain: list[Observation]) -> None:
        """Book one unbroken run of a chain's remains, however short: the one under way, else the longest."""
        if key not in self.cycles:
            self.faults[key].append("The scenario has no such task or cycle.")
            return
        cycle, parts = self.cycles[key], []
        for observation in chain:
            part = self._visible_part(cycle, observation)
            if part is None or part[1:] != (observation.start_s, observation.end_s):
                self._note(key, observation, self._why_unseen(observation, part))
            if part is not None:
                parts.append((part, observation))
        runs = []
        for (satellite, start_s, end_s), observation in sorted(
            parts, key=lambda pair: (pair[0][1], -pair[0][2])
        ):
            rule = rules.broken_rule(self.problem, self.schedule, cycle, satellite, start_s, end_s)
            if rule == rules.CONTINUITY:
                if key not in self.faults:
                    self._note(key, observation, "no longer joins the observation before it")
                runs.append(self._lift_run(cycle))
                rule = rules.broken_rule(self.problem, self.schedule, cycle, satellite, start_s, end_s)
            if rule != rules.OK:
                self._note(key, observation, rules.RULES[rule].fault)
                least = start_s + int(self.problem.satellites["min_observation_s"][satellite])
                end_s = rules.latest_end(self.problem, self.schedule, satellite, start_s, least, end_s)
            if (
                end_s != NONE
                and rules.broken_rule(self.problem, self.schedule, cycle, satellite, start_s, end_s)
                == rules.OK
            ):
                book(self.schedule, cycle, satellite, start_s, end_s)
        if key not in self.faults:
            self.faults[key].append("The chain is shorter than min_duration_s.")
        legs = max([*runs, self._lift_run(cycle)], key=lambda run: run[0])[1]
        book_legs(self.schedule, cycle, legs, 0, len(legs))

    def _lift_run(self, cycle: int) -> tuple[int, Records]:
        """Take a run off the schedule; return what it promises, and its legs."""
        chain, asked = self.schedule.chains[cycle], self.problem.cycles[cycle]
        under_way = chain["legs"] and chain["start_s"] < self.from_s <= chain["end_s"] + asked["max_gap_s"]
        run = NEVER if under_way else int(chain["covered_s"]), legs_of(self.schedule, cycle)
        cut_chain(self.schedule, cycle, 0)
        return run

    def _why_unseen(self, observation: Observation, part: tuple[int, int, int] | None) -> str:
        if observation.satellite not in self.satellites:
            return "uses a satellite that the scenario lacks"
        names = {("satellite", observation.satellite), ("target", observation.task)}
        for outage in self.scenario.outages:
            meets = outage.start_s < observation.end_s and outage.end_s > observation.start_s
            if meets and (outage.kind, outage.name) in names:
                return f"meets an outage of {outage.name}"
        asked = self.problem.cycles[self.cycles[observation.task, observation.cycle]]
        if observation.start_s < asked["start_s"] or observation.end_s > asked["deadline_s"]:
            return "now lies before its cycle or after the task's deadline"
        if part is None:
            return "no longer lies in a window"
        return (
            f"now lies {observation.end_s - observation.start_s - (part[2] - part[1])} s outside its window"
        )

    def _note(self, key: Key, observation: Observation, fault: str) -> None:
        self.faults[key].append(
            f"{observation.satellite} at {self.scenario.iso(observation.start_s)} {fault}."
        )

    def _repair(self, key: Key, planned_s: int) -> None:
        """Grow a broken chain again, if need be at the cost of later chains that are worth less."""
        cycle, problem = self.cycles[key], self.problem
        asked, workspace = problem.cycles[cycle], new_workspace(problem, cycle)

        goal_s = int(asked["duration_s"])

        def grow(schedule: Schedule) -> bool:
            for first, last in ((planned_s, planned_s), (planned_s - goal_s, planned_s + goal_s), (0, NEVER)):
                if schedule.chains["covered_s"][cycle] < goal_s:
                    build_chain(problem, schedule, workspace, cycle, first, last, goal_s, REPAIR_TRIES)
            return bool(schedule.chains["covered_s"][cycle] >= asked["min_duration_s"])

        for legs in dict.fromkeys((int(self.schedule.chains["legs"][cycle]), int(asked["pinned"]))):
            cut_chain(self.schedule, cycle, legs)
            if grow(self.schedule):
                return
        if asked["pinned"]:
            trial = pinned_part(problem, self.schedule, whole_chains=True)
            if grow(trial):
                add_chains(problem, trial, self.schedule)
                if total_value(problem, trial) > total_value(problem, self.schedule):
                    self.schedule = trial
                    return
            self.faults[key].append("What had been flown could not be completed to min_duration_s.")
            asked["pinned"] = 0
            cut_chain(self.schedule, cycle, 0)
            grow(self.schedule)

    def _book_the_past(self) -> None:
        """What was flown for a chain that broke earns nothing, but it did use its satellite."""
        for key, chain in self.keep.plan.chains().items():
            for observation in chain if key in self.faults else ():
                satellite, end_s = (
                    self.satellites.get(observation.satellite),
                    min(observation.end_s, self.from_s),
                )
                if satellite is None or not 0 <= observation.start_s < end_s:
                    continue
                if (
                    rules.broken_limit(self.problem, self.schedule, satellite, observation.start_s, end_s)
                    == rules.OK
                ):
                    book(self.schedule, NONE, satellite, observation.start_s, end_s)


def list_changes(old: Plan, new: Plan, faults: dict[Key, list[str]]) -> Iterator[Change]:
    before, after = old.chains(), new.chains()
    for key in sorted(before.keys() | after.keys()):
        was, now = tuple(before.get(key, ())), tuple(after.get(key, ()))
        if was != now:
            reason = (
                "This raises the value of the plan." if was else "The kept plan did not serve this cycle."
            )
            yield Change(
                kind="moved" if was and now else "dropped" if was else "added",
                task=key[0],
                cycle=key[1],
                before=was,
                after=now,
                reason=" ".join(faults.get(key, [reason])),
            )
