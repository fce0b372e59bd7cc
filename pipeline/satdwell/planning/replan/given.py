"""Take in the future of a plan that was made elsewhere, exactly as it is."""

import numpy as np

from satdwell.model.scenario import Scenario
from satdwell.planning.core.problem import LEG, Problem, with_cycles
from satdwell.planning.core.schedule import Schedule, book, cut_chain
from satdwell.planning.replan.flown_value import FlownValue, give_up
from satdwell.planning.replan.history import Watch
from satdwell.planning.replan.kept import Kept


def load_given(
    scenario: Scenario, problem: Problem, flown: Schedule, past: FlownValue, coming: list[Watch]
) -> Kept:
    """The validator has passed it. The planners' rules are not asked, since they keep wider margins."""
    problem = with_cycles(problem)
    past = past.copy()
    cycles = problem.cycles
    schedule = flown.copy()
    satellites = {each.name: index for index, each in enumerate(scenario.satellites)}
    for watch in coming:
        cycle = past.cycle_of((watch[0].task, watch[0].cycle))
        assert cycle is not None
        # Each leg's window is the leg itself, so that nothing can slide it.
        legs = [(satellites[each.satellite], *(each.start_s, each.end_s) * 2) for each in watch]
        for leg in np.array(legs, LEG):
            book(schedule, cycle, leg)
    for cycle, begun in past.begun.items():
        is_abandoned = schedule.chains["legs"][cycle] == cycles["pinned"][cycle]
        if is_abandoned and begun.under_way and begun.under_way.covered_s < begun.terms.duration_s:
            cut_chain(schedule, cycle, 0)
            give_up(past, cycles, cycle, scenario.tasks[cycles["task"][cycle]])
    problem = problem._replace(decays=bool(cycles["half_life_s"].any()))
    return Kept(problem, schedule, past, faults={}, unfinished={})
