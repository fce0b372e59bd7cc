"""The paper's preprocessing: split each task into cycles, and lay the scenario out as a `Problem`.

A `Problem` holds the data of the paper's integer model, equations 1 to 7.
docs/reference/rules.md states them.
"""

import numpy as np

from satdwell.model.scenario import Scenario
from satdwell.planning.build.calendars import ENDLESS, Calendars
from satdwell.planning.core.arrays import NEVER, or_none, positions, record
from satdwell.planning.core.problem import CYCLE, DRAIN, LEG, STEP, WINDOW, CycleRows, Problem, SatelliteRows
from satdwell.planning.rules.checks import RULES


def split_into_cycles(scenario: Scenario, calendars: Calendars) -> CycleRows:
    """The cycles that the horizon meets, cut to it. Equation 3 allows each of them one chain."""
    tasks = np.zeros(len(scenario.tasks), CYCLE)
    fields = "deadline_s duration_s min_duration_s max_gap_s handover_s min_revisit_s max_legs"
    tasks[[*fields.split(), "latency_s", "half_life_s", "max_revisit_s", "profit"]] = [
        (
            *(task.deadline_s, task.duration_s, task.min_duration_s),
            *(task.max_gap_s, task.handover_s, task.min_revisit_s),
            NEVER if task.max_handovers is None else task.max_handovers + 1,
            *(or_none(task.max_latency_s), task.half_life_s or 0, task.max_revisit_s or 0, task.profit),
        )
        for task in scenario.tasks
    ]
    tasks["task"] = tasks["aim"] = np.arange(len(tasks))
    tasks["best_quality"] = 1
    first_s, second_s = (calendars.start_s(tasks["task"], calendars.first + more) for more in (0, 1))
    last_s = ENDLESS if calendars.has_rolled else scenario.horizon_s
    tasks["length_s"] = (second_s.clip(None, last_s) - first_s).clip(None, NEVER)
    counts = calendars.last - calendars.first + 1
    cycles = np.repeat(tasks, counts)
    cycles["number"] = np.repeat(calendars.first, counts) + positions(counts)
    starts_s, ends_s = (calendars.start_s(cycles["task"], cycles["number"] + more) for more in (0, 1))
    cycles["origin_s"] = starts_s.clip(-NEVER, NEVER)
    cycles["start_s"] = starts_s.clip(0, scenario.horizon_s)
    cycles["end_s"] = ends_s.clip(0, scenario.horizon_s)
    cycles["earliest_s"] = cycles["start_s"]
    return with_siblings(cycles)


def with_siblings(cycles: CycleRows) -> CycleRows:
    tasks = cycles["task"].copy()
    cycles["first_sibling"], cycles["end_sibling"] = (
        np.searchsorted(tasks, tasks, side) for side in ("left", "right")
    )
    return cycles


def satellite_rows(scenario: Scenario) -> SatelliteRows:
    """Every rule brings its own fields, whose types follow their values."""
    rows = [
        {"rules": 0}
        | {key: value for rule in RULES.values() for key, value in rule.fields(satellite).items()}
        for satellite in scenario.satellites
    ]
    fields = record("", **{key: "f8" if isinstance(value, float) else "i8" for key, value in rows[0].items()})
    satellites = np.array([tuple(row.values()) for row in rows], fields)
    for bit, rule in RULES.items():
        satellites["rules"] |= bit * np.fromiter(rule.applies(scenario), np.int64)
    return satellites


def bare_problem(scenario: Scenario, cycles: CycleRows) -> Problem:
    """With no windows, quality, contacts or orbits yet."""
    return Problem(
        windows=np.zeros(0, WINDOW),
        cycles=cycles,
        satellites=satellite_rows(scenario),
        boundaries_s=np.zeros(0, np.int32),
        drains=np.zeros(0, DRAIN),
        planned=np.zeros(0, LEG),
        quality_steps=np.zeros(0, STEP),
        step_edges=np.zeros(0, np.int64),
        step_s=scenario.time_step_s,
        change_cost=float(scenario.min_move_gain),
        orbits=None,
        decays=bool(cycles["half_life_s"].any()),
        has_patrols=bool(cycles["max_revisit_s"].any()),
        prefers_sooner=False,
        urgent_slots=np.zeros(0, np.bool_),
        forgone=0.0,
    )
