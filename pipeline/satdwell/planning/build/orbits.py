"""Give a problem what its slews and batteries need."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import TypeVar

import numpy as np

from satdwell.model.plan import Downlink, Observation
from satdwell.model.scenario import Scenario
from satdwell.planning.build.sightlines import Sightlines
from satdwell.planning.core.arrays import copied
from satdwell.planning.core.problem import Orbits, Problem, is_frame, with_cycles
from satdwell.planning.rules.battery import SUPPLY
from satdwell.planning.rules.pointing import fit_arcs
from satdwell.planning.rules.slew import no_known_turns

Work = TypeVar("Work", Observation, Downlink)


def by_satellite(scenario: Scenario, observed: list[Work]) -> dict[int, list[Work]]:
    """Of the satellites that the scenario has."""
    index = {each.name: number for number, each in enumerate(scenario.satellites)}
    found = defaultdict(list)
    for each in observed:
        if each.satellite in index:
            found[index[each.satellite]].append(each)
    return dict(sorted(found.items()))


def with_orbits(
    scenario: Scenario, problem: Problem, sightlines: Sightlines | None, flown: list[Observation]
) -> Problem:
    if not any(each.slew or each.battery for each in scenario.satellites):
        return problem
    assert sightlines, "slews and batteries need a locator"
    slewing = [index for index, each in enumerate(scenario.satellites) if each.slew]
    satellites = copied(problem.satellites)
    satellites["arc_row"][slewing] = np.arange(len(slewing)) + 1
    satellites["at_nadir_s"] = sightlines.record.first_start_s
    clock_s = scenario.start.second
    minutes = (clock_s + scenario.horizon_s) // 60 + 1
    directions = [
        sightlines.directions(index, observed).ravel()
        for index, observed in by_satellite(scenario, flown).items()
    ]
    vectors = np.concatenate(
        [sightlines.tasks_km.ravel(), np.zeros(3), *directions]
    )  # so that no aim is NADIR
    frames = np.flatnonzero(is_frame(problem.cycles))
    if len(frames):
        problem = with_cycles(problem)
        problem.cycles["aim"][frames] = -(len(vectors) // 3 + 3 * np.arange(len(frames)))
        vectors = np.append(vectors, np.zeros(9 * len(frames)))
    tabulated = {index: scenario.satellites[index].ephemeris is not None for index in slewing}
    arcs = fit_arcs(sightlines.locator, tabulated, clock_s, minutes)
    return problem._replace(
        satellites=satellites,
        orbits=Orbits(arcs, minutes, clock_s, vectors, np.empty(0, SUPPLY), no_known_turns()),
    )


def flown_slots(scenario: Scenario, flown: list[Observation]) -> Iterator[tuple[int, int, Observation]]:
    """Each one's satellite and negated slot, in the order in which `with_orbits` lists their directions."""
    vectors = count(len(scenario.tasks) + 1, 3)
    for satellite, observed in by_satellite(scenario, flown).items():
        yield from ((satellite, next(vectors), each) for each in observed)
