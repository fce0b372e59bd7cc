"""Reasons in the satellites' rules and the rest of the plan. They rest on the randomised chain builder."""

from collections.abc import Callable

import numpy as np

from satdwell.compiled import kernel
from satdwell.model.outcome import Author
from satdwell.planning.build.openings import Openings
from satdwell.planning.core.arrays import NEVER, NONE, Ints, copied, select
from satdwell.planning.core.problem import OpeningRows, Problem, first_window_after, with_cycles
from satdwell.planning.core.schedule import Schedule, first_booking_from, overwrite
from satdwell.planning.downlinks.chooser import antennas_compete
from satdwell.planning.gcotwa import Scored
from satdwell.planning.instance import Instance
from satdwell.planning.results.candidate_reasons import from_candidates
from satdwell.planning.results.verdicts import MOST_NAMES, Verdicts, listed
from satdwell.planning.results.window_reasons import from_quality
from satdwell.planning.rules.checks import RULES
from satdwell.planning.search.filling import HARD, Trials, run_trials, trials_of
from satdwell.planning.search.workspace import new_workspace
from satdwell.planning.value.kinds import has_quality, without_decay
from satdwell.planning.value.quality import without_quality

MOST_WORK = 60_000_000  # for each obstacle
MOST_WINDOWS, MOST_BOOKINGS = 300, 50  # of a cycle, and in each, among which to look for its rivals

_MISSED = "not found", "A better chain seems to fit, but the planner did not find it; give it more time."


def from_competition(
    instance: Instance, problem: Problem, plan: Schedule, empty: Schedule, alone: Openings, planner: Author,
    scored: Scored, verdicts: Verdicts, in_a_hurry: Callable[[], bool],
) -> None:  # fmt: skip
    scenario = instance.scenario
    limits = problem.satellites
    examined = verdicts.open.copy()

    def attempt(easier: Problem, schedule: Schedule, cycles: Ints | None = None) -> Trials:
        """The trials that find a chain. Cycles for which there is no time left are not examined further."""
        cycles = np.flatnonzero(verdicts.open & examined) if cycles is None else cycles
        trials = trials_of(
            easier, cycles, verdicts.needed_s[cycles], verdicts.needed_s[cycles], verdicts.values[cycles]
        )
        if len(trials):
            trials = trials.take(np.argsort(-problem.cycles["profit"][cycles], kind="stable"))
            schedule = schedule.copy()
            spent = lambda: schedule.tally["work"] > (0 if in_a_hurry() else MOST_WORK)  # noqa: E731
            judge = problem if easier is unlimited else easier
            done = run_trials(
                easier, schedule, new_workspace(easier, schedule, 0), trials, HARD, spent, judge
            )
            examined[trials["cycle"][done:]] = False
        return select(trials, trials["found"] != 0)

    def blame_rules(found: Trials) -> None:
        for cycle, rule, satellite in found[["cycle", "rule", "satellite"]].tolist():
            if rule in RULES:
                why = RULES[rule].reason.format(scenario.satellites[satellite].name)
                verdicts.give(cycle, RULES[rule].cause, why)
        verdicts.give(found["cycle"][verdicts.open[found["cycle"]]], *_MISSED)

    unlimited = problem._replace(satellites=copied(limits))
    unlimited.satellites["rules"] = 0
    if planner == "gcotwa":
        is_tried = from_candidates(problem, plan, scored, verdicts, in_a_hurry)
        patrols = [number for number, task in enumerate(scenario.tasks) if task.max_revisit_s]
        is_tried &= ~np.isin(problem.cycles["task"], patrols)  # their looks are not whole windows
        fitting = attempt(problem, plan)["cycle"]
        why = "No better candidate of whole windows fits, but another chain does; use --planner optimize."
        verdicts.give(fitting[is_tried[fitting]], "whole windows", why)
        why = "A better chain fits, but GCOTWA did not find it; use --planner optimize."
        verdicts.give(fitting[~is_tried[fitting]], "not found", why)
    else:
        fitting = attempt(problem, plan)["cycle"]
        verdicts.give(fitting, *_MISSED)
        worthless = fitting[problem.cycles["profit"][fitting] == 0]
        why = "A chain fits, but would earn nothing; give the task a profit above 0."
        verdicts.give(worthless, "no profit", why)
    if planner == "given":
        chains = ["A longer chain" if legs else "A chain" for legs in plan.chains["legs"][fitting].tolist()]
        verdicts.give(
            fitting, "left out", [f"{each} would fit, but the plan leaves it out." for each in chains]
        )
        why = "The search for reasons ended before this cycle, so a chain may still fit."
        verdicts.settle(~examined, "not examined", why)
    unhindered = (
        "the plan had every contact" if planner == "given" else "no satellite had to wait for an antenna"
    )
    if limits["rules"].any():
        blame_rules(found := attempt(unlimited, plan))
        if antennas_compete(scenario):
            waiting = attempt(instance.with_every_contact(problem), plan, found["cycle"])["cycle"]
            why = f"It would fit if {unhindered}. " + verdicts.reasons[waiting]
            verdicts.give(waiting, "antennas", why)

    if problem.decays:
        if antennas_compete(scenario):
            why = f"It would earn something if {unhindered}; add antennas."
            verdicts.give(attempt(instance.with_every_contact(problem), plan)["cycle"], "antennas", why)
        why = (
            "A chain fits, but its data would come down too late, or hold up data that is worth more; add "
            "stations or raise downlink_mbps."
        )
        verdicts.give(attempt(without_decay(problem), plan)["cycle"], "queue", why)
        problem, unlimited = without_decay(problem), without_decay(unlimited)

    possible = attempt(problem, empty)["cycle"]
    impossible = verdicts.open & examined
    impossible[possible] = False
    if has_quality(problem):
        is_poor = np.zeros(len(impossible), np.bool_)
        is_poor[attempt(without_quality(problem), empty, np.flatnonzero(impossible))["cycle"]] = True
        from_quality(instance, is_poor, problem, verdicts)
        impossible &= ~is_poor
    if limits["rules"].any():
        blame_rules(attempt(unlimited, empty, np.flatnonzero(impossible)))
    if (problem.cycles["max_legs"][impossible] < NEVER).any():
        relays = attempt(
            with_cycles(unlimited, max_legs=NEVER), empty, np.flatnonzero(impossible & verdicts.open)
        )["cycle"]
        why = "The windows join up, but only with more handovers; raise max_handovers."
        verdicts.give(relays, "handovers", why)
    if limits["recovery_s"].any() or (limits["min_observation_s"] > 1).any():
        why = "The windows join up, but recovery_s or min_observation_s leaves no chain in them."
        verdicts.settle(impossible, "recovery", why)
    verdicts.settle(impossible, *_MISSED)

    # The task's other chains alone: they stay in the plan, but take no satellite.
    # The timelines can then fill again, so there must be twice the slots.
    siblings = plan.copy()._replace(legs=np.empty_like(plan.legs, shape=2 * len(plan.legs)))
    overwrite(siblings, plan)
    siblings.timelines["stop"] = siblings.timelines["first"]
    siblings.legs["satellite"][: siblings.tally["slots_used"]] = NONE
    hemmed = verdicts.open & examined & (problem.cycles["end_sibling"] - problem.cycles["first_sibling"] > 1)
    hemmed[attempt(problem, siblings, np.flatnonzero(hemmed))["cycle"]] = False
    why = "Its chains would overlap another watch of this task, or come within min_revisit_s of it."
    verdicts.settle(hemmed & examined, "revisit", why)
    _name_rivals(instance, problem, plan, alone, planner, verdicts)


def _name_rivals(
    instance: Instance, problem: Problem, plan: Schedule, alone: Openings, planner: Author, verdicts: Verdicts
) -> None:
    cycles = np.flatnonzero(verdicts.open)
    tasks = instance.scenario.tasks
    if not len(cycles):
        return
    rivals = np.full((len(cycles), MOST_NAMES + 1), NONE)
    seconds = np.zeros(len(tasks), np.int64)
    _find_rivals(
        problem, plan, alone.rows, alone.edges, cycles, seconds, np.empty(len(tasks), np.int64), rivals
    )
    locked = set(problem.cycles["task"][list(instance.kept.locked)].tolist())
    for cycle, (count, *first) in zip(cycles.tolist(), rivals.tolist(), strict=True):
        if count:
            went = listed([tasks[task].id for task in first[:count]], count)
            remedy = "take a lock off" if locked.intersection(first[:count]) else "raise this task's profit"
            remedy = "move those" if planner == "given" else remedy
            why = f"The satellites went to {went}; {remedy} or add satellites."
            verdicts.give(cycle, "satellites busy", why)
    if instance.flown:
        why = "The satellites are still recovering from, or full of, what the kept plan flew."
        verdicts.settle(verdicts.open, "kept", why)
    verdicts.settle(verdicts.open, *_MISSED)


@kernel(allocates=False)
def _find_rivals(
    problem: Problem, plan: Schedule, openings: OpeningRows, edges: Ints, cycles: Ints, seconds: Ints,
    met: Ints, rivals: Ints,
) -> None:  # fmt: skip
    """By cycle: how many tasks take some of its windows, recoveries included, and those that take most."""
    for row in range(len(cycles)):
        cycle = cycles[row]
        count = 0
        seen = 0
        asked = problem.cycles[cycle]
        for number in range(edges[cycle], edges[cycle + 1]):
            opens_s = openings[number].start_s
            until_s = min(openings[number].end_s, openings[number].last_start_s + asked.duration_s)
            for index in range(first_window_after(problem, cycle, opens_s), asked.end_window):
                window = problem.windows[index]
                if window.start_s >= until_s or seen == MOST_WINDOWS:
                    break
                seen += 1
                start_s = max(window.start_s, opens_s)
                end_s = min(window.end_s, until_s)
                limits = problem.satellites[window.satellite]
                first = first_booking_from(plan, window.satellite, start_s) - 1
                first = max(first, plan.timelines[window.satellite].first)
                stop = first_booking_from(plan, window.satellite, end_s + limits.recovery_s)
                for place in range(first, min(first + MOST_BOOKINGS, stop)):
                    booking = plan.bookings[place]
                    taken_s = min(end_s, booking.end_s + limits.recovery_s) - max(
                        start_s, booking.start_s - limits.recovery_s
                    )
                    if booking.cycle != NONE and booking.cycle != cycle and taken_s > 0 and end_s > start_s:
                        task = problem.cycles[booking.cycle].task
                        if seconds[task] == 0:
                            met[count] = task
                            count = count + 1
                        seconds[task] += taken_s
        rivals[row, 0] = count
        for rank in range(min(count, MOST_NAMES)):
            most = met[0]
            for index in range(1, count):
                if (seconds[met[index]], -met[index]) > (seconds[most], -most):
                    most = met[index]
            rivals[row, rank + 1] = most
            seconds[most] = 0
        for index in range(count):
            seconds[met[index]] = 0
