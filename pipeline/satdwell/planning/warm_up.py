"""Compile the search in a second process, on a toy problem, while this one finds the windows."""

from datetime import UTC, datetime

import numpy as np

from satdwell.compiled import run_ahead
from satdwell.model.outcome import Planner
from satdwell.model.scenario import Satellite, Scenario, Task
from satdwell.planning.core.problem import Orbits
from satdwell.planning.core.schedule import empty_schedule
from satdwell.planning.core.spans import SPAN
from satdwell.planning.openings import OPENING
from satdwell.planning.preprocessing import bare_problem, split_into_cycles
from satdwell.planning.rules.battery import SUPPLY
from satdwell.planning.rules.slew import no_known_turns
from satdwell.planning.search.annealing import anneal
from satdwell.planning.search.filling import QUICK, lengthen
from satdwell.planning.search.lookups import SIGHTING, Lookups
from satdwell.planning.search.workspace import new_workspace


def compile_ahead(scenario: Scenario, planner: Planner) -> None:
    agile = any(each.slew or each.battery for each in scenario.satellites)
    run_ahead(__name__, planner, "agile" if agile else "plain")


def main(planner: str, kind: str) -> None:
    task = Task(id="", lat_deg=0, lon_deg=0, arrival_s=0, deadline_s=1, duration_s=1, min_duration_s=1)
    scenario = Scenario(
        name="", start=datetime.now(UTC), horizon_s=1, satellites=(Satellite(""),), tasks=(task,)
    )
    problem = bare_problem(scenario, split_into_cycles(scenario, np.empty(0, SPAN)))
    floats, cycles = np.zeros(1), np.zeros(1, np.int64)
    if kind == "agile":
        problem = problem._replace(orbits=Orbits(floats, 0, 0, floats, np.empty(0, SUPPLY), no_known_turns()))
    schedule = empty_schedule(problem)
    workspace = new_workspace(problem, schedule, 0)
    lengthen(problem, schedule, workspace, cycles, QUICK, lambda: False)
    if planner == "optimize":
        lookups = Lookups(np.empty(0, OPENING), cycles, floats, np.empty(0, SIGHTING), cycles)
        anneal(problem, lookups, schedule, schedule, workspace, cycles, 0.0, 0, 0.0)
