"""The state of one search, and the look-ups that all searches share."""

from typing import NamedTuple

import numpy as np

from satdwell.planning.chains import Bench, new_bench
from satdwell.planning.merit import merit, value_tolerance
from satdwell.planning.openings import Openings
from satdwell.planning.problem import window_spans
from satdwell.planning.records import Problem, Schedule, record
from satdwell.planning.schedule import (
    leg_buffer,
)
from satdwell.planning.spans import Records, ranges

# A window as its satellite sees it. `reach` is the latest end so far; `cycle` is the task's first.
SIGHTING = record("start end reach cycle")

# A cycle that one move may change: where to try it first, in what order, and its chain before the move.
ENTRY = record("cycle first last first_leg end_leg", urgency="f8", value="f8", flaws="f8")

SCORE = record("entries unsaved", value="f8", flaws="f8", best_value="f8", best_flaws="f8", tolerance="f8")


class Atlas(NamedTuple):
    """Read-only look-ups, shared by all searches of a problem."""

    openings: Openings
    movable: Records  # the cycles that have an opening
    sightings: Records  # SIGHTING, by satellite and start
    sighting_edges: Records


class Walk(NamedTuple):
    """One search: its plan now, its best plan, and scratch space."""

    now: Schedule
    best: Schedule
    bench: Bench
    score: Records  # one SCORE
    entries: Records  # ENTRY
    old_legs: Records
    spare_legs: Records
    entered: Records  # by cycle: whether it is among the entries
    unsaved: Records  # the cycles that may differ between `now` and `best`
    is_unsaved: Records


def make_atlas(problem: Problem, openings: Openings) -> Atlas:
    spans = window_spans(problem)
    offset = spans["satellite"].astype(np.int64) << 32
    order = np.argsort(offset + spans["start"], kind="stable")
    spans, offset = spans.take(order), offset[order]
    sightings = np.empty(len(spans), SIGHTING)
    sightings["start"], sightings["end"] = spans["start"], spans["end"]
    sightings["reach"] = np.maximum.accumulate(offset + spans["end"]) - offset
    sightings["cycle"] = np.flatnonzero(problem.cycles["number"] == 1)[spans["site"]]
    movable = np.flatnonzero(np.diff(openings.edges))
    return Atlas(openings, movable, sightings, ranges(spans["satellite"], len(problem.satellites)))


def start_walk(problem: Problem, schedule: Schedule, *seed: int) -> Walk:
    cycles = len(problem.cycles)
    walk = Walk(
        now=schedule.copy(),
        best=schedule.copy(),
        bench=new_bench(problem, *seed),
        score=np.zeros(1, SCORE),
        entries=np.zeros(cycles, ENTRY),
        old_legs=leg_buffer(schedule),
        spare_legs=leg_buffer(schedule),
        entered=np.zeros(cycles, np.bool_),
        unsaved=np.zeros(cycles, np.int32),
        is_unsaved=np.zeros(cycles, np.bool_),
    )
    walk.score["tolerance"] = value_tolerance(problem)
    walk.score[["value", "flaws"]] = walk.score[["best_value", "best_flaws"]] = merit(problem, schedule)
    return walk
