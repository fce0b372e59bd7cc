"""Every form in which Python calls the planners' kernels. The tests check that none is missing."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache

import numba
import numpy as np

from satdwell.compiled import Batch, Form, array, can_start_python, is_checked, start, usable_cores
from satdwell.compiled.cache import cache_folder
from satdwell.model.outcome import Planner
from satdwell.model.record import Record
from satdwell.model.scenario import Satellite, Scenario, Task
from satdwell.planning import gcotwa
from satdwell.planning.bounds import (
    ceilings,
    lagrangian,
    longest_paths,
    path_nodes,
    patrols,
    prices,
    tanks,
    time_grid,
)
from satdwell.planning.bounds.path_blocks import empty_blocks
from satdwell.planning.bounds.path_costs import PathCosts
from satdwell.planning.bounds.resources import LOOK
from satdwell.planning.build import openings, quality_steps
from satdwell.planning.build.calendars import Calendars
from satdwell.planning.core import invariants
from satdwell.planning.core import schedule as schedules
from satdwell.planning.core.problem import LEG, OPENING, STEP, Orbits, Problem
from satdwell.planning.core.schedule import ChainList, Schedule, empty_schedule
from satdwell.planning.core.spans import SPAN
from satdwell.planning.images import frames, strip_choice, views
from satdwell.planning.preprocessing import bare_problem, split_into_cycles
from satdwell.planning.results import competition_reasons
from satdwell.planning.rules import checks, faults, slew
from satdwell.planning.rules.battery import SUPPLY
from satdwell.planning.search import (
    annealing,
    chain_building,
    filling,
    hastening,
    lookups,
    patrolling,
    tidying,
)
from satdwell.planning.search.workspace import new_workspace
from satdwell.planning.value import objective, potential

_INTS, _FLOATS, _TABLE = array(np.int64), array(), array(dimensions=2)
_LEGS, _OPENINGS = array(LEG), array(OPENING)
_CHAINS = ChainList(_INTS, _INTS, _LEGS)


def batches() -> list[Batch]:
    """The longest first. Slews and batteries make a second form, since they would slow plain relays."""
    return [
        Batch("the planners, with slews and batteries", __name__, ("agile", "search", "course")),
        Batch("the planners", __name__, ("plain", "search", "course", "schedule")),
        Batch("the bounds", __name__, ("both", "bounds")),
        Batch("images", __name__, ("both", "images")),
    ]


def compile_ahead(scenario: Scenario, planner: Planner) -> None:
    """Another core compiles the search. This one meanwhile does the rest, so a first replan need not wait."""
    kind = "agile" if any(each.slew or each.battery for each in scenario.satellites) else "plain"
    _compile_once(kind, "search" if planner == "optimize" else "filling", is_checked())


@cache
def _compile_once(kind: str, part: str, checked: bool) -> None:
    if numba.config.DISABLE_JIT or all(form.file() for form in forms(kind, part)):
        return
    if usable_cores() > 1 and can_start_python() and cache_folder("planning"):
        with suppress(OSError):  # this process then compiles it all
            start(Batch("", __name__, (kind, part)))
            for form in forms(kind, "course", "schedule") if part == "search" else ():
                form.compile()


def forms(kind: str, *parts: str) -> Iterator[Form]:
    task = Task(id="", lat_deg=0, lon_deg=0, arrival_s=0, deadline_s=1, duration_s=1, min_duration_s=1)
    scenario = Scenario(
        name="", start=datetime.now(UTC), horizon_s=1, satellites=(Satellite(""),), tasks=(task,)
    )
    plain = bare_problem(
        scenario, split_into_cycles(scenario, Calendars(scenario, np.empty(0, SPAN), Record()))
    )
    agile = plain._replace(orbits=Orbits(_FLOATS, 0, 0, _FLOATS, array(SUPPLY), slew.no_known_turns()))
    listers = {
        "filling": _filling,
        "search": _search,
        "course": _course,
        "schedule": _schedule,
        "bounds": _bounds,
        "images": _images,
    }
    for problem in {"plain": [plain], "agile": [agile], "both": [plain, agile]}[kind]:
        for part in parts:
            yield from listers[part](problem, empty_schedule(problem))


def _filling(problem: Problem, plan: Schedule) -> Iterator[Form]:
    workspace = new_workspace(problem, plan, 0)
    yield Form(filling._run_trials, problem, problem, plan, workspace, array(filling.TRIAL), 0, False)
    yield Form(patrolling._patrol, problem, plan, workspace, _INTS, 0)


def _search(problem: Problem, plan: Schedule) -> Iterator[Form]:
    yield from _filling(problem, plan)
    workspace = new_workspace(problem, plan, 0)
    yield Form(chain_building.build_chain, problem, plan, workspace, 0, 0, 0, 0, 0, False)
    known = lookups.Lookups(_OPENINGS, _INTS, _INTS, _FLOATS, array(lookups.SIGHTING), _INTS)
    yield Form(hastening._hasten, problem, known, plan, workspace, _INTS, array(hastening.PROSPECT))
    yield Form(annealing.anneal, problem, known, plan, plan, workspace, _INTS, 0.0, 0, 0.0)


def _course(problem: Problem, plan: Schedule) -> Iterator[Form]:
    workspace, leg = new_workspace(problem, plan, 0), _LEGS[0]
    yield Form(gcotwa._plan_cycles, problem, plan, _INTS, _FLOATS, array(gcotwa.CANDIDATE), _LEGS)
    yield Form(tidying.try_shifts, problem, plan, array(tidying.SHIFT), workspace)
    yield Form(lookups._deal_sightings, problem, _INTS, _INTS, _INTS, _INTS, array(lookups.SIGHTING))
    yield Form(openings._list_uses, problem, _OPENINGS, array(openings.USE))
    yield Form(openings._scan, problem, plan, _OPENINGS, _INTS, _INTS, _FLOATS)
    yield Form(potential._weigh, problem, plan, _OPENINGS)
    yield Form(objective._write_objectives, problem, plan, _INTS, _TABLE)
    yield Form(objective._write_qualities, problem, plan, _FLOATS)
    yield Form(competition_reasons._find_rivals, problem, plan, _OPENINGS, *[_INTS] * 4, array(np.int64, 2))
    yield from (Form(each, problem, plan, 0, leg) for each in (checks.broken_join, checks.broken_limit))
    yield from (Form(each, problem, plan, 0, _LEGS, 0, 0) for each in (checks.join_legs, checks.try_legs))
    yield Form(checks.shorten_to_fit, problem, plan, 0, leg, 0)
    yield Form(checks.sound_near, problem, plan, _LEGS, 0, 0)
    yield from (
        Form(each, problem, plan, _CHAINS)
        for each in (faults.add_chains, faults.join_chains, faults.put_back)
    )
    yield Form(faults._drop_faults, problem, plan, array(faults.FAULT))
    yield Form(faults.cut_to_pinned, problem, plan, _INTS)
    if problem.orbits:
        yield Form(slew._write_mean_turns, problem, problem.orbits, plan, _FLOATS)
        yield Form(slew.turn_time_s, problem.satellites[0], 0.0)


def _schedule(_: Problem, plan: Schedule) -> Iterator[Form]:
    yield Form(quality_steps._link, array(STEP), _INTS, _INTS)
    yield Form(schedules._overwrite_timelines, plan, plan)
    yield Form(schedules._read_chains, plan, _CHAINS)
    yield Form(schedules.book, plan, 0, _LEGS[0])
    yield Form(schedules.book_legs, plan, 0, _LEGS, 0, 0)
    yield Form(schedules.cut_chain, plan, 0, 0)
    yield Form(schedules.occupy, plan, 0, 0, 0, 0, 0)
    yield Form(schedules.read_chain, plan, 0, _LEGS, 0)
    if is_checked():
        yield Form(invariants.assert_schedule, plan)


def _images(problem: Problem, plan: Schedule) -> Iterator[Form]:
    axes, crossings = array(dimensions=3), array(strip_choice.CROSSING)
    yield Form(frames.book_image, problem, problem.orbits, plan, 0, _LEGS[0], 0, axes, _FLOATS)
    pairs = array(np.int16, dimensions=2), _FLOATS, 0
    yield Form(views.fitting_pair, problem, plan, _INTS, _FLOATS, _FLOATS, _LEGS, axes, _INTS, *pairs)
    if not problem.orbits:
        choice = problem.satellites[0], array(strip_choice.CHOICE)[0], array(strip_choice.STRIP)
        yield Form(strip_choice.choose_strips, crossings, _FLOATS, _FLOATS, _TABLE, *choice)
        yield Form(strip_choice.cross, _TABLE, axes, _TABLE, 0, crossings)
        yield Form(strip_choice.raise_cover, crossings, _FLOATS, array(np.int32))


def _bounds(problem: Problem, _: Schedule) -> Iterator[Form]:
    grid = time_grid.TimeGrid(
        array(time_grid.SUBPROBLEM), array(np.int32), array(time_grid.NODE), 0, _FLOATS, _OPENINGS, 0
    )
    nodes, sights, market = array(path_nodes.NODE), array(np.float32, 3), prices.Market(_TABLE, _TABLE, 0)
    graph = longest_paths.Graph(
        nodes, sights, _INTS, _INTS, _INTS, 0, array(longest_paths.LABEL), empty_blocks(32)
    )
    yield Form(time_grid._list_nodes, problem, grid, 0, 0)
    yield Form(ceilings._write_ceilings, problem, grid, _FLOATS, _TABLE, _FLOATS)
    yield Form(path_nodes._weigh, problem, _OPENINGS, nodes)
    yield Form(prices.buy, problem, market, _OPENINGS, array(LOOK), _FLOATS)
    yield Form(longest_paths.longest_paths, problem, graph, _FLOATS, market, _FLOATS)
    if problem.orbits:
        yield Form(path_nodes._write_sights, problem, problem.orbits, _OPENINGS, nodes, 0, sights)
        return
    costs, checkpoints = PathCosts(*[_FLOATS] * 6), array(lagrangian.CHECKPOINT)
    yield Form(lagrangian._solve_subproblems, grid, costs, checkpoints, _INTS, _INTS, _FLOATS, 0.0)
    looks = array(patrols.GRID_LOOK)
    yield Form(patrols.solve_patrols, problem.cycles, 0, grid, costs, looks, array(np.int64, 2), _FLOATS, 0.0)
    yield Form(lagrangian._lower_multipliers, _FLOATS, _FLOATS, 0.0, 0.0)
    yield Form(tanks._pull_taut, _TABLE, _TABLE, _TABLE)
