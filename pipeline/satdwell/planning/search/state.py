"""The state of one search, and the look-ups that all searches share."""

from typing import NamedTuple

import numpy as np

from satdwell.planning.core.objective import objective, value_tolerance
from satdwell.planning.core.problem import window_spans
from satdwell.planning.core.records import Problem, Schedule, record
from satdwell.planning.core.schedule import (
    leg_buffer,
)
from satdwell.planning.core.spans import Records, ranges
from satdwell.planning.openings import Openings
from satdwell.planning.search.chain_building import Workspace, new_workspace

# A window as its satellite sees it. `reach` is the latest end so far; `cycle` is the task's first.
SIGHTING = record("start_s end_s reach_s cycle")

# A cycle that one move may change: where to try it first, in what order, and its chain before the move.
ENTRY = record("cycle first last first_leg end_leg", urgency="f8", value="f8", flaws="f8")

SCORE = record("entries unsaved", value="f8", flaws="f8", best_value="f8", best_flaws="f8", tolerance="f8")


class Lookups(NamedTuple):
    """Read-only look-ups, shared by all searches of a problem."""

    openings: Openings
    movable: Records  # the cycles that have an opening
    sightings: Records  # SIGHTING, by satellite and start
    sighting_edges: Records


class SearchState(NamedTuple):
    """One search: its plan now, its best plan, and scratch space."""

    now: Schedule
    best: Schedule
    workspace: Workspace
    score: Records  # one SCORE
    entries: Records  # ENTRY
    old_legs: Records
    spare_legs: Records
    entered: Records  # by cycle: whether it is among the entries
    unsaved: Records  # the cycles that may differ between `now` and `best`
    is_unsaved: Records


def make_lookups(problem: Problem, openings: Openings) -> Lookups:
    spans = window_spans(problem)
    offset = spans["satellite"].astype(np.int64) << 32
    order = np.argsort(offset + spans["start_s"], kind="stable")
    spans, offset = spans.take(order), offset[order]
    sightings = np.empty(len(spans), SIGHTING)
    sightings["start_s"], sightings["end_s"] = spans["start_s"], spans["end_s"]
    sightings["reach_s"] = np.maximum.accumulate(offset + spans["end_s"]) - offset
    sightings["cycle"] = np.flatnonzero(problem.cycles["number"] == 1)[spans["site"]]
    movable = np.flatnonzero(np.diff(openings.edges))
    return Lookups(openings, movable, sightings, ranges(spans["satellite"], len(problem.satellites)))


def new_search_state(problem: Problem, schedule: Schedule, *seed: int) -> SearchState:
    cycles = len(problem.cycles)
    state = SearchState(
        now=schedule.copy(),
        best=schedule.copy(),
        workspace=new_workspace(problem, *seed),
        score=np.zeros(1, SCORE),
        entries=np.zeros(cycles, ENTRY),
        old_legs=leg_buffer(schedule),
        spare_legs=leg_buffer(schedule),
        entered=np.zeros(cycles, np.bool_),
        unsaved=np.zeros(cycles, np.int32),
        is_unsaved=np.zeros(cycles, np.bool_),
    )
    state.score["tolerance"] = value_tolerance(problem)
    state.score[["value", "flaws"]] = state.score[["best_value", "best_flaws"]] = objective(problem, schedule)
    return state
