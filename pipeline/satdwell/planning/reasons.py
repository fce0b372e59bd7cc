"""Why a cycle is not served in full. Each reason is found by lifting one obstacle and trying again."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import kernel
from satdwell.model.scenario import Scenario
from satdwell.planning.core.problem import with_windows
from satdwell.planning.core.records import NEVER, NONE, Problem, Schedule
from satdwell.planning.core.schedule import (
    book,
    book_legs,
    cut_chain,
    empty_schedule,
    first_booking_from,
    legs_of,
)
from satdwell.planning.core.spans import Records, ranges
from satdwell.planning.openings import Openings, find_openings, usable_windows
from satdwell.planning.operations.downlinks import antennas_compete
from satdwell.planning.rules import checks as rules
from satdwell.planning.search.chain_building import build_at_least, new_workspace

MOST_NAMES = 5

Reason = tuple[str, str]  # a cause to group by, and a sentence

_MISSED = "not found", "A better chain seems to fit, but the planner did not find it; give it more time."


class Reasons:
    def __init__(
        self,
        scenario: Scenario,
        problem: Problem,
        every_contact: Problem,
        targets: Records,
        plan: Schedule,
        planner: str,
    ) -> None:
        """`every_contact` has no competition for antennas; `targets` are the windows with outages left in."""
        self.scenario, self.problem, self.targets, self.planner = scenario, problem, targets, planner
        self.plan, self.empty, self.workspace = (
            plan.copy(),
            empty_schedule(problem),
            new_workspace(problem, 0),
        )
        self.more_antennas = problem._replace(
            satellites=every_contact.satellites, drains=every_contact.drains
        )
        cycles = problem.cycles.copy()
        cycles["earliest_s"], cycles["pinned"] = cycles["start_s"], 0
        self.from_scratch = problem._replace(cycles=cycles)
        self.alone = find_openings(self.from_scratch, self.empty)
        satellites = problem.satellites.copy()
        satellites["limited"] = False
        self.unlimited = problem._replace(satellites=satellites)

    def of(self, cycle: int) -> Reason:
        asked, covered_s = self.problem.cycles[cycle], int(self.plan.chains["covered_s"][cycle])
        needed_s = max(int(asked["min_duration_s"]), covered_s + 1)
        if self.alone.longest_s[cycle] < needed_s:
            return self._from_geometry(cycle, needed_s)
        if asked["earliest_s"] == NEVER:
            return "kept", "The kept plan holds this chain as it is; replan with --from to let it change."
        if asked["pinned"]:
            return (
                "kept",
                f"This chain began before {self._from_time(cycle)}, and no more could be added to it.",
            )
        if asked["earliest_s"] > asked["start_s"] and self._still_open.longest_s[cycle] < needed_s:
            return "past", f"Every long enough chain would have had to start before {self._from_time(cycle)}."
        legs = legs_of(self.plan, cycle)
        cut_chain(self.plan, cycle, 0)
        reason = self._from_plan(cycle, needed_s)
        book_legs(self.plan, cycle, legs, 0, len(legs))
        return reason

    def _from_time(self, cycle: int) -> str:
        return self.scenario.iso(int(self.problem.cycles["earliest_s"][cycle]))

    @cached_property
    def _still_open(self) -> Openings:
        return find_openings(self.problem, self.empty)

    @cached_property
    def _without_outages(self) -> Openings:
        return find_openings(with_windows(self.from_scratch, self.targets), self.empty)

    @cached_property
    def _without_overlap(self) -> Openings:
        cycles = self.from_scratch.cycles.copy()
        cycles["handover_s"] = 0
        return find_openings(self.problem._replace(cycles=cycles), self.empty)

    def _from_geometry(self, cycle: int, needed_s: int) -> Reason:
        asked, longest_s = self.problem.cycles[cycle], int(self.alone.longest_s[cycle])
        longest = f"the longest possible chain is {longest_s:,} s of {asked['duration_s']:,} s"
        if self.scenario.outages and self._without_outages.longest_s[cycle] >= needed_s:
            return "outage", f"Outages take the windows that would serve it: {longest}."
        if asked["handover_s"] and self._without_overlap.longest_s[cycle] >= needed_s:
            return (
                "handover",
                f"Visible, but with {asked['handover_s']:,} s of overlap {longest}; lower handover_s.",
            )
        if longest_s:
            return "too short", f"Visible, but {longest}; add satellites, allow gaps or ask for less."
        own = self.targets[self._target_edges[asked["task"]] : self._target_edges[asked["task"] + 1]]
        opens, closes = int(asked["start_s"]), min(int(asked["end_s"]), int(asked["deadline_s"]))
        if opens < closes and ((own["start_s"] < closes) & (own["end_s"] > opens)).any():
            return "too short", "Visible, but outages and min_observation_s leave no window to observe in."
        span = "this cycle" if len(own) else "the whole horizon"
        return "never visible", f"Never visible in {span}; widen the sensor's limits or add satellites."

    @cached_property
    def _target_edges(self) -> Records:
        return ranges(self.targets["site"], len(self.scenario.tasks))

    def _from_plan(self, cycle: int, needed_s: int) -> Reason:
        if len(self._try(self.problem, self.plan, cycle, needed_s)):
            if self.planner == "optimize" and not self.problem.cycles["profit"][cycle]:
                return "no profit", "A chain fits, but would earn nothing; give the task a profit above 0."
            if self.planner == "gcotwa":
                return (
                    "whole windows",
                    "GCOTWA's whole windows do not fit, but trimmed ones do; use --planner optimize.",
                )
            return _MISSED
        limited = self.problem.satellites["limited"].any()
        if limited and len(legs := self._try(self.unlimited, self.plan, cycle, needed_s)):
            cause, reason = self._from_limits(self.plan, cycle, legs)
            if antennas_compete(self.scenario) and len(
                self._try(self.more_antennas, self.plan, cycle, needed_s)
            ):
                return "antennas", f"It would fit if no satellite had to wait for an antenna. {reason}"
            return cause, reason
        if not len(self._try(self.problem, self.empty, cycle, needed_s)):
            if len(legs := self._try(self.unlimited, self.empty, cycle, needed_s)):
                return self._from_limits(self.empty, cycle, legs)
            satellites = self.problem.satellites
            if not satellites["recovery_s"].any() and (satellites["min_observation_s"] == 1).all():
                return _MISSED
            return (
                "recovery",
                "The windows join up, but recovery_s or min_observation_s leaves no chain in them.",
            )
        if self._siblings_in_the_way(cycle, needed_s):
            return (
                "revisit",
                "Its chains would overlap another watch of this task, or come within min_revisit_s of it.",
            )
        openings = self.alone.rows[self.alone.edges[cycle] : self.alone.edges[cycle + 1]]
        uses = usable_windows(self.problem, openings)
        seconds = _rival_seconds(self.problem, self.plan, uses, len(self.scenario.tasks))
        rivals = [self.scenario.tasks[task].id for task in _largest(seconds)]
        if not rivals:
            return "kept", "The satellites are still recovering from, or full of, what the kept plan flew."
        went = f"The satellites went to {_listed(rivals, int(np.count_nonzero(seconds)))}"
        return "satellites busy", f"{went}; raise this task's profit or add satellites."

    def _try(self, problem: Problem, schedule: Schedule, cycle: int, needed_s: int) -> Records:
        """The legs of some chain that covers `needed_s`, or none. The schedule is left as it was."""
        build_at_least(problem, schedule, self.workspace, cycle, needed_s, needed_s)
        legs = legs_of(schedule, cycle)
        if len(legs):
            cut_chain(schedule, cycle, 0)
        return legs

    def _from_limits(self, schedule: Schedule, cycle: int, legs: Records) -> Reason:
        """Name the limit that stops a chain that would otherwise fit."""
        broken = []
        for satellite, start_s, end_s in legs.tolist():
            rule = rules.broken_limit(self.problem, schedule, satellite, start_s, end_s)
            if rule == rules.OK:
                book(schedule, cycle, satellite, start_s, end_s)
            else:
                broken.append((rule, self.scenario.satellites[satellite].name))
        cut_chain(schedule, cycle, 0)
        if not broken:
            return _MISSED
        rule = Counter(rule for rule, _ in broken).most_common(1)[0][0]
        names = list(dict.fromkeys(name for other, name in broken if other == rule))
        return rules.RULES[rule].cause, rules.RULES[rule].reason.format(_listed(names, len(names)))

    def _siblings_in_the_way(self, cycle: int, needed_s: int) -> bool:
        """Whether the task's other chains alone rule this one out."""
        asked = self.problem.cycles[cycle]
        if rules.chain_room(self.problem, self.plan, cycle) == (asked["earliest_s"], asked["deadline_s"]):
            return False
        siblings = slice(asked["first_sibling"], asked["end_sibling"])
        self.empty.chains[siblings] = self.plan.chains[siblings]
        blocked = not len(self._try(self.problem, self.empty, cycle, needed_s))
        self.empty.chains[siblings] = np.zeros(1, self.empty.chains.dtype)
        return blocked


@kernel()
def _rival_seconds(problem: Problem, plan: Schedule, uses: Records, tasks: int) -> NDArray[np.int64]:
    """By task: how much of these windows its observations and their recoveries take."""
    seconds = np.zeros(tasks, np.int64)
    for use in uses:
        recovery_s = problem.satellites[use.satellite].recovery_s
        first = max(
            plan.timelines[use.satellite].first, first_booking_from(plan, use.satellite, use.start_s) - 1
        )
        for booking in plan.bookings[first : first_booking_from(plan, use.satellite, use.end_s + recovery_s)]:
            if booking.cycle != NONE:
                taken = min(use.end_s, booking.end_s + recovery_s) - max(
                    use.start_s, booking.start_s - recovery_s
                )
                seconds[problem.cycles[booking.cycle].task] += max(0, taken)
    return seconds


def _largest(seconds: NDArray[np.int64]) -> list[int]:
    tasks = np.flatnonzero(seconds)
    largest: list[int] = tasks[np.argsort(-seconds[tasks], kind="stable")][:MOST_NAMES].tolist()
    return largest


def _listed(names: Iterable[str], count: int) -> str:
    shown = list(names)[:MOST_NAMES]
    if count > len(shown):
        shown.append(f"{count - len(shown):,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
