"""A design's real windows, from the stage that every other command uses; also with its satellites astray."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from satdwell import api
from satdwell.model.scenario import Scenario
from satdwell.model.units import DAY_S
from satdwell.model.windows import Intervals, Windows
from satdwell.study.search.problem import SearchProblem

_SLACK = 1.3  # over the ground, a pass may move further in time than its satellite does along the orbit


@dataclass(frozen=True)
class CandidateFleet:
    """With `stray_deg`, only what its satellites see wherever they are within that of their slots."""

    problem: SearchProblem
    walker: Mapping[str, Any] | None  # None leaves only the other fleets
    stray_deg: float = 0

    @cached_property
    def scenario(self) -> Scenario:
        return self.problem.scenario_of(self.walker)

    @cached_property
    def extremes(self) -> list[Scenario]:
        """With all designed satellites behind their slots, and with all ahead."""
        strays_deg = (-self.stray_deg, self.stray_deg)
        return (
            [self.problem.scenario_of(self.walker, each) for each in strays_deg]
            if self.stray_deg
            else [self.scenario]
        )

    @cached_property
    def stray_s(self) -> int:
        """How far apart the two extremes may see a place."""
        elements = self.scenario.satellites[self.problem.position].elements if self.stray_deg else None
        return (
            round(_SLACK * 2 * self.stray_deg / 360 * DAY_S / elements.mean_motion_rev_day) if elements else 0
        )

    def common_windows(self, scenario: Scenario) -> Windows:
        """For a plan of this scenario's tasks and time. It then holds wherever the satellites stray."""
        found = [api.windows_of(replace(scenario, satellites=each.satellites)) for each in self.extremes]
        if len(found) == 1:
            return found[0]
        behind, ahead = found
        targets = common_passes(behind.targets, ahead.targets, 0)
        contacts = common_passes(behind.contacts, ahead.contacts, 0)
        return Windows(_lasting(targets), _lasting(contacts))


def common_passes(one: Intervals, other: Intervals, slack_s: int) -> Intervals:
    """Of each pass that both have, the later start and the earlier end. With slack, that may be reversed."""
    if not len(one) or not len(other):
        return one.take(slice(0))
    stride = int(max(one.end_ms.max(), other.end_ms.max())) + 2000 * slack_s + 1
    sites = int(max(one.site.max(), other.site.max())) + 1

    def origins(windows: Intervals) -> Any:
        return (windows.satellite.astype(np.int64) * sites + windows.site) * stride

    other = other.take((origins(other) + other.start_ms).argsort())
    first = (origins(other) + other.end_ms).searchsorted(
        origins(one) + one.start_ms - 1000 * slack_s, "right"
    )
    met = (origins(other) + other.start_ms).searchsorted(origins(one) + one.end_ms + 1000 * slack_s) - first
    rows = np.repeat(np.arange(len(one)), met)
    partners = np.arange(len(rows)) + (first + met - met.cumsum())[rows]
    both = one.take(rows)
    np.maximum(both.start_ms, other.start_ms[partners], out=both.start_ms)
    np.minimum(both.end_ms, other.end_ms[partners], out=both.end_ms)
    return both


def _lasting(windows: Intervals) -> Intervals:
    """In the order of `Windows`."""
    order = np.lexsort((windows.satellite, windows.start_ms, windows.site))
    return windows.take(order[(windows.start_ms < windows.end_ms)[order]])
