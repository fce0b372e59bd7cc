"""What has taken the place of a kept chain that could have stayed: found by putting it back."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

import numpy as np

from satdwell.model.plan import Observation
from satdwell.planning.build.orbits import by_satellite
from satdwell.planning.core.problem import LEG
from satdwell.planning.core.schedule import Schedule, book, book_legs, cut_chain, legs_of
from satdwell.planning.replan.repairing import visible_leg
from satdwell.planning.results.answer import Answer
from satdwell.planning.rules.checks import FAULTS, OK, ONCE, RECOVERY, SLEW, broken_join, broken_limit

_MOST_NAMED = 3
_NEIGHBOURS = 20  # on each side of an old observation, among which to look for its rivals


@dataclass
class Displacement:
    answer: Answer
    in_a_hurry: Callable[[], bool]

    def reason(self, was: Sequence[Observation]) -> str | None:
        """None if the chain would still fit where it was. In a hurry, only clashes in time are found."""
        for old in was:
            if rivals := self._rivals(old, RECOVERY):
                return f"It makes way for {rivals} on {old.satellite}."
        cycle = self.answer.instance.kept.past.cycle_of((was[0].task, was[0].cycle))
        if cycle is None or self.in_a_hurry():
            return None
        pinned = int(self.answer.problem.cycles["pinned"][cycle])
        now = legs_of(self._trial, cycle)
        cut_chain(self._trial, cycle, pinned)
        reason = self._put_back(cycle, was)
        cut_chain(self._trial, cycle, pinned)
        book_legs(self._trial, cycle, now, 0, len(now))
        return reason

    def _put_back(self, cycle: int, was: Sequence[Observation]) -> str | None:
        problem = self.answer.problem
        for old in was:
            fields = visible_leg(problem, cycle, self._satellites.get(old.satellite), old)
            if not fields:
                return None
            leg = np.array([fields], LEG)[0]
            if (rule := broken_join(problem, self._trial, cycle, leg)) != OK:
                is_hemmed = rule == ONCE and not problem.cycles["max_revisit_s"][cycle]
                return f"It makes way for another watch of {old.task}." if is_hemmed else None
            if (rule := broken_limit(problem, self._trial, cycle, leg)) != OK:
                rivals = self._rivals(old, rule)
                start = self.answer.instance.scenario.iso(old.start_s)
                cause = f"It makes way for {rivals}" if rivals else "It does not suit the new downlinks"
                return (
                    None
                    if rule == RECOVERY
                    else f"{cause}: otherwise {old.satellite} at {start} {FAULTS[rule]}."
                )
            book(self._trial, cycle, leg)
        return None

    def _rivals(self, old: Observation, rule: int) -> str:
        """The tasks of the satellite's new or moved observations that bear on this rule, nearest first."""
        number = self._satellites[old.satellite]
        satellite = self.answer.instance.scenario.satellites[number]
        own = self._new.get(number, [])
        place = bisect_left(own, old.start_s, key=attrgetter("start_s"))
        reach = 1 if rule == SLEW else _NEIGHBOURS

        def apart_s(other: Observation) -> int:
            return max(other.start_s - old.end_s, old.start_s - other.end_s)

        near = sorted(own[max(0, place - reach) : place + reach], key=apart_s)
        if rule == RECOVERY:
            near = [
                each for each in near if apart_s(each) < satellite.recovery_s and not satellite.simultaneous
            ]
            near = [each for each in near if each.task != old.task]
        return ", ".join(list(dict.fromkeys(each.task for each in near))[:_MOST_NAMED])

    @cached_property
    def _trial(self) -> Schedule:
        return self.answer.schedule.copy()

    @cached_property
    def _satellites(self) -> dict[str, int]:
        return {each.name: number for number, each in enumerate(self.answer.instance.scenario.satellites)}

    @cached_property
    def _new(self) -> dict[int, list[Observation]]:
        """By satellite and in order: the observations that the kept plan does not have as they are."""
        instance = self.answer.instance
        kept = {(each.act, each.end_s) for watch in instance.history.coming for each in watch}
        new = [each for each in self.answer.coming if (each.act, each.end_s) not in kept]
        return by_satellite(instance.scenario, sorted(new, key=attrgetter("start_s")))
