"""Mend a kept chain that today's scenario has broken, and say what broke it."""

from collections.abc import Mapping

import numpy as np

from satdwell.model.plan import Observation
from satdwell.model.record import subjects_of
from satdwell.model.scenario import Scenario
from satdwell.planning.core.arrays import NEVER
from satdwell.planning.core.problem import LEG, Legs, Problem
from satdwell.planning.core.schedule import Schedule, book, chain_list, cut_chain, legs_of
from satdwell.planning.replan.history import Key
from satdwell.planning.rules.checks import (
    CONTINUITY,
    FAULTS,
    OK,
    TIME_STEP,
    broken_join,
    broken_limit,
    shorten_to_fit,
    try_legs,
)
from satdwell.planning.rules.faults import add_chains, cut_to_pinned, drop_faults
from satdwell.planning.search.chain_building import build_chain
from satdwell.planning.search.workspace import new_workspace
from satdwell.planning.value.objective import objective
from satdwell.planning.value.potential import by_best_value

REPAIR_TRIES = 16
NUDGES = (0, 1, -1, 2, -2, 3, -3)  # in time steps, for a chain that fresh elements have squeezed
BEYOND_HORIZON = "now lies beyond the end of the horizon"

LegFields = tuple[int, int, int, int, int]  # of LEG


class Faults:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.by_key: dict[Key, list[str]] = {}

    def add(self, old: Observation, sentence: str) -> None:
        if sentence not in (known := self.by_key.setdefault((old.task, old.cycle), [])):
            known.append(sentence)

    def note(self, old: Observation, fault: str) -> None:
        self.add(old, f"{_subject(self._scenario, old)} {fault}.")

    def of(self, old: Observation) -> list[str]:
        return own_faults(self._scenario, self.by_key, old)


def _subject(scenario: Scenario, old: Observation) -> str:
    return f"{old.satellite} at {scenario.iso(old.start_s)}"


def own_faults(scenario: Scenario, faults: Mapping[Key, list[str]], old: Observation) -> list[str]:
    """Of its cycle's faults, those of this one observation."""
    return [
        each for each in faults.get((old.task, old.cycle), ()) if each.startswith(_subject(scenario, old))
    ]


def visible_leg(problem: Problem, cycle: int, satellite: int | None, old: Observation) -> LegFields | None:
    """The longest part of an observation that lies in a usable window and in its task's time."""
    asked = problem.cycles[cycle]
    windows = problem.windows[asked["first_window"] : asked["end_window"]]
    windows = windows[
        windows["reach_s"].searchsorted(old.start_s) : windows["start_s"].searchsorted(old.end_s)
    ]
    first_s, last_s = max(old.start_s, int(asked["start_s"])), min(old.end_s, int(asked["deadline_s"]))
    first_s, last_s = first_s + -first_s % problem.step_s, last_s - last_s % problem.step_s
    legs = [
        (owner, max(first_s, rise_s), min(last_s, set_s), rise_s, set_s)
        for owner, rise_s, set_s, _ in windows.tolist()
        if owner == satellite and max(first_s, rise_s) < min(last_s, set_s)
    ]
    return max(legs, key=lambda leg: leg[2] - leg[1], default=None)


def why_unseen(
    scenario: Scenario, problem: Problem, cycle: int, old: Observation, leg: LegFields | None
) -> str:
    satellite = next((each for each in scenario.satellites if each.name == old.satellite), None)
    if satellite is None:
        return "uses a satellite that the scenario lacks"
    if old.end_s > scenario.horizon_s:
        return BEYOND_HORIZON
    for outage in scenario.outages:
        meets = outage.start_s < old.end_s and outage.end_s > old.start_s
        if meets and outage.subject in subjects_of(old.satellite, "target", old.task):
            return f"meets an outage of {outage.label}"
    if old.start_s < problem.cycles["start_s"][cycle] or old.end_s > problem.cycles["deadline_s"][cycle]:
        return "now lies before its cycle or after the task's deadline"
    if old.start_s % problem.step_s or old.end_s % problem.step_s:
        return FAULTS[TIME_STEP]
    task = int(problem.cycles["task"][cycle])
    limit_pct = scenario.tasks[task].max_cloud_pct
    if scenario.clouds and limit_pct is not None and not satellite.sees_through_cloud:
        cover_pct = scenario.clouds.most_pct(task, old.start_s, old.end_s)
        if cover_pct > limit_pct:
            return f"now lies under {cover_pct:g}% of cloud, above its max_cloud_pct of {limit_pct:g}"
    if leg is None:
        return "no longer lies in a window"
    return f"now lies {old.end_s - old.start_s - (leg[2] - leg[1])} s outside its window"


def trimmed_run(
    problem: Problem, schedule: Schedule, cycle: int, remains: list[tuple[LegFields, Observation]],
    faults: Faults,
) -> Legs:  # fmt: skip
    """One unbroken run of a chain's remains, however short: the one under way, else the longest.

    The schedule is left as it was.
    """
    pinned = int(problem.cycles["pinned"][cycle])
    runs = []

    def lift() -> None:
        runs.append((int(schedule.chains["covered_s"][cycle]), legs_of(schedule, cycle)))
        cut_chain(schedule, cycle, pinned)

    for fields, old in sorted(remains, key=lambda pair: (pair[0][1], -pair[0][2])):
        leg = np.array([fields], LEG)[0]
        rule = broken_join(problem, schedule, cycle, leg)
        if rule == CONTINUITY and not pinned:
            if (old.task, old.cycle) not in faults.by_key:
                faults.note(old, FAULTS[rule])
            lift()
            rule = broken_join(problem, schedule, cycle, leg)
        if rule != OK:
            if rule != CONTINUITY or (old.task, old.cycle) not in faults.by_key:
                faults.note(old, FAULTS[rule])
            continue
        if (rule := broken_limit(problem, schedule, cycle, leg)) != OK:
            faults.note(old, FAULTS[rule])
        least_s = fields[1] + int(problem.satellites["min_observation_s"][fields[0]])
        if shorten_to_fit(problem, schedule, cycle, leg, least_s + -least_s % problem.step_s):
            book(schedule, cycle, leg)
    lift()
    return max(runs, key=lambda run: run[0])[1]


def nudged_run(
    problem: Problem, schedule: Schedule, cycle: int, remains: list[tuple[LegFields, Observation]]
) -> Legs | None:
    """The whole chain, with its ends and handovers moved no further than its windows demand.

    The schedule is left as it was.
    """
    pinned = legs_of(schedule, cycle)
    kept = np.array([(leg[0], old.start_s, old.end_s, *leg[3:]) for leg, old in remains], LEG)
    for nudge in NUDGES[: 1 if len(pinned) else None]:
        legs = _within_windows(kept, nudge * problem.step_s)
        if ((legs["rise_s"] <= legs["start_s"]) & (legs["end_s"] <= legs["set_s"])).all():
            chain = np.concatenate([pinned, legs], dtype=LEG)
            if try_legs(problem, schedule, cycle, chain, 0, len(chain)):
                cut_chain(schedule, cycle, len(pinned))
                return chain
    return None


def _within_windows(kept: Legs, shift_s: int) -> Legs:
    """As near as can be to that shift. The chain keeps its length, and each handover its gap or overlap."""
    early_s = kept["rise_s"] - kept["start_s"]
    late_s = kept["set_s"] - kept["end_s"]
    ends_s = np.clip(shift_s, early_s[0], late_s[-1])
    shifts_s = np.concatenate([[ends_s], np.clip(shift_s, early_s[1:], late_s[:-1]), [ends_s]])
    legs = kept.copy()
    legs["start_s"] += shifts_s[:-1]
    legs["end_s"] += shifts_s[1:]
    return legs


def regrow(problem: Problem, schedule: Schedule, cycle: int, remains: Legs, planned_s: int) -> Schedule:
    """Complete a chain from its remains or near its old time; one under way may displace cheaper work."""
    if _grow(problem, schedule, cycle, remains, planned_s) or not problem.cycles["pinned"][cycle]:
        return schedule
    trial = schedule.copy()
    order = by_best_value(problem)
    others = order[(schedule.chains["legs"][order] > 0) & (problem.cycles["pinned"][order] == 0)]
    cut_to_pinned(problem, trial, others)
    if drop_faults(problem, trial) is not None and _grow(problem, trial, cycle, remains, planned_s):
        add_chains(problem, trial, chain_list(schedule, others))
        if objective(problem, trial).value > objective(problem, schedule).value:
            return trial
    return schedule


def _grow(problem: Problem, schedule: Schedule, cycle: int, remains: Legs, planned_s: int) -> bool:
    asked = problem.cycles[cycle]
    workspace = new_workspace(problem, schedule, cycle)
    pinned = int(asked["pinned"])
    goal_s = int(asked["duration_s"])
    for count in dict.fromkeys((max(pinned, len(remains)), pinned)):
        for leg in remains[pinned:count]:
            if any(broken(problem, schedule, cycle, leg) != OK for broken in (broken_join, broken_limit)):
                break
            book(schedule, cycle, leg)
        for first_s, last_s in ((planned_s, planned_s), (planned_s - goal_s, planned_s + goal_s), (0, NEVER)):
            if schedule.chains["covered_s"][cycle] < goal_s:
                build_chain(
                    problem, schedule, workspace, cycle, first_s, last_s, goal_s, REPAIR_TRIES, shared=False
                )
        chain = schedule.chains[cycle]
        if chain["legs"] > pinned and chain["covered_s"] >= asked["min_duration_s"]:
            return True
        cut_chain(schedule, cycle, pinned)
    return False
