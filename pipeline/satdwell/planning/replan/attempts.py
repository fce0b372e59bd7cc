"""The attempts at a cycle that were flown, and what each has earned."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from satdwell.model.plan import Observation
from satdwell.model.quality import best_of_rows, steps_of
from satdwell.model.record import Act, Subject, Terms, subjects_of
from satdwell.model.scenario import Scenario
from satdwell.planning.build.quality_steps import FlownStep
from satdwell.planning.core.arrays import NONE
from satdwell.planning.core.problem import LEG, Legs
from satdwell.planning.core.spans import union, without
from satdwell.planning.replan.history import Key
from satdwell.planning.value.objective import earned_under

Outages = dict[Subject, list[tuple[int, int]]]
Delivered = Mapping[Act, float]  # when each observation's data is down


class Attempt(NamedTuple):
    """An unbroken run of what outages leave of a cycle's flown observations."""

    parts: list[tuple[int, int]]
    owners: list[Observation]  # of each part

    @property
    def observations(self) -> tuple[Observation, ...]:
        return tuple(dict.fromkeys(self.owners))

    @property
    def number(self) -> int:
        return self.owners[0].cycle

    @property
    def start_s(self) -> int:
        return self.parts[0][0]

    @property
    def end_s(self) -> int:
        return max(end_s for _, end_s in self.parts)

    @property
    def covered_s(self) -> int:
        return sum(end_s - start_s for start_s, end_s in union(self.parts))

    def earns(self, terms: Terms) -> bool:
        return self.covered_s >= terms.min_duration_s

    def down_s(self, delivered_s: Delivered) -> float:
        return max(delivered_s.get(each.act, math.inf) for each in self.owners)

    def value(self, terms: Terms, delivered_s: Delivered) -> float:
        return earned_under(terms, self.covered_s, self.quality, self.down_s(delivered_s))

    def steps(self, task: int) -> list[FlownStep]:
        """The quality of the parts, as they were planned."""
        return [
            (task, max(from_s, start_s), min(until_s, end_s), quality)
            for (from_s, until_s), each in zip(self.parts, self.owners, strict=True)
            for start_s, end_s, quality in steps_of(each.quality or (), each.start_s)
            if start_s < until_s and end_s > from_s
        ]

    @property
    def quality(self) -> float:
        if not self.owners[0].quality:
            return 1.0
        _, starts_s, ends_s, qualities = best_of_rows(self.steps(0))
        return float(qualities @ (ends_s - starts_s)) / self.covered_s

    def legs(self) -> Legs:
        return np.array([(NONE, *part, *part) for part in self.parts], LEG)


@dataclass
class Begun:
    """A cycle with flown observations."""

    terms: Terms
    clouded: bool = False  # whether an outage has taken some of them
    under_way: Attempt | None = None  # it is pinned, and may grow
    counted: Attempt | None = None  # it has earned the cycle something, unless a full watch replaces it
    over: tuple[Attempt, ...] = ()  # those that can grow no more

    def credit(self, delivered_s: Delivered) -> float:
        """The most that any attempt which is over has earned."""
        return max((each.value(self.terms, delivered_s) for each in self.over), default=0.0)


def outages_of(scenario: Scenario) -> Outages:
    outages: Outages = defaultdict(list)
    for outage in scenario.outages:
        outages[outage.subject].append((outage.start_s, outage.end_s))
    return outages


def by_cycle(flown: list[Observation]) -> dict[Key, list[Observation]]:
    groups = defaultdict(list)
    for each in sorted(flown, key=lambda each: (each.start_s, -each.end_s)):
        groups[each.task, each.cycle].append(each)
    return groups


def attempts_of(observations: list[Observation], max_gap_s: int, outages: Outages) -> list[Attempt]:
    parts = []
    for each in observations:
        holes = [hole for own in subjects_of(each.satellite, "target", each.task) for hole in outages[own]]
        parts += [(*part, each) for part in without((each.start_s, each.end_s), holes)]
    attempts: list[Attempt] = []
    for start_s, end_s, each in sorted(parts, key=lambda part: (part[0], -part[1])):
        joins = attempts and start_s <= attempts[-1].end_s + max_gap_s
        last = attempts.pop() if joins else Attempt([], [])
        attempts.append(Attempt([*last.parts, (start_s, end_s)], [*last.owners, each]))
    return attempts


def closed(terms: Terms, attempts: list[Attempt]) -> Begun:
    """A cycle that no plan can change any more."""
    earning = [each for each in attempts if each.earns(terms)]
    counted = max(earning, key=lambda attempt: attempt.covered_s, default=None)
    return Begun(terms, counted=counted, over=tuple(earning))
