"""Take in the future of a plan that was made elsewhere, exactly as it is."""

from satdwell.model.scenario import Scenario
from satdwell.planning.core.problem import Problem, is_frame, with_cycles
from satdwell.planning.core.schedule import Schedule, book, cut_chain
from satdwell.planning.replan.flown_value import FlownValue, give_up
from satdwell.planning.replan.history import Watch
from satdwell.planning.replan.kept import Framed, Kept, exact_legs


def load_given(
    scenario: Scenario,
    problem: Problem,
    flown: Schedule,
    past: FlownValue,
    coming: list[Watch],
    framed: Framed,
) -> Kept:
    """The validator has passed it. The planners' rules are not asked, since they keep wider margins."""
    problem = with_cycles(problem)
    past = past.copy()
    cycles = problem.cycles
    schedule = flown.copy()
    satellites = {each.name: index for index, each in enumerate(scenario.satellites)}
    images = {}
    cycles["pinned"][is_frame(cycles)] = 1
    for watch in coming:
        cycle = framed.get(watch[0], past.cycle_of((watch[0].task, watch[0].cycle)))
        assert isinstance(cycle, int)
        if watch[0] in framed:
            images[cycle] = watch[0]
        for leg in exact_legs(satellites, watch):
            book(schedule, cycle, leg)
    for cycle, begun in past.begun.items():
        is_abandoned = schedule.chains["legs"][cycle] == cycles["pinned"][cycle]
        if is_abandoned and begun.under_way and begun.under_way.covered_s < begun.terms.duration_s:
            cut_chain(schedule, cycle, 0)
            give_up(past, cycles, cycle, scenario.tasks[cycles["task"][cycle]])
    problem = problem._replace(decays=bool(cycles["half_life_s"].any()))
    return Kept(problem, schedule, past, faults={}, unfinished={}, images=images)
