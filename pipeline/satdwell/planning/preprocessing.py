"""The paper's preprocessing: split each task into cycles, and lay the scenario out as a `Problem`."""

import numpy as np

from satdwell.model.scenario import Scenario
from satdwell.planning.core.arrays import NEVER, Ints, or_none, positions, record
from satdwell.planning.core.problem import CYCLE, LEG, WINDOW, CycleRows, Problem, SatelliteRows
from satdwell.planning.core.spans import Spans
from satdwell.planning.rules.checks import RULES
from satdwell.planning.rules.storage import DRAIN


def split_into_cycles(scenario: Scenario, targets: Spans) -> CycleRows:
    """`targets` are the windows with outages left in."""
    tasks = np.zeros(len(scenario.tasks), CYCLE)
    fields = (
        "start_s deadline_s number duration_s min_duration_s max_gap_s handover_s revisit_s max_legs "
        "latency_s profit"
    )
    tasks[fields.split()] = [
        (
            *(task.arrival_s, task.deadline_s, task.cycles, task.duration_s, task.min_duration_s),
            *(task.max_gap_s, task.handover_s, task.min_revisit_s),
            NEVER if task.max_handovers is None else task.max_handovers + 1,
            *(or_none(task.max_latency_s), task.profit),
        )
        for task in scenario.tasks
    ]
    tasks["task"] = np.arange(len(tasks))
    counts = tasks["number"].astype(np.int64)
    cycles = np.repeat(tasks, counts)
    done = positions(counts)
    cycles["number"] = done + 1
    starts_s, ends_s = (_edges_s(scenario, tasks, targets, cycles["task"], done + more) for more in (0, 1))
    cycles["start_s"], cycles["earliest_s"], cycles["end_s"] = starts_s, starts_s, ends_s
    return with_siblings(cycles)


def _edges_s(scenario: Scenario, tasks: CycleRows, targets: Spans, task: Ints, done: Ints) -> Ints:
    """Where the cycle after `done` others of its task starts."""
    count, arrival_s, deadline_s = (
        tasks[key][task].astype(np.int64) for key in ("number", "start_s", "deadline_s")
    )
    period_s = np.array([each.period_s or 0 for each in scenario.tasks])[task]
    equal_s = arrival_s + done * (deadline_s - arrival_s) // count
    edges_s: Ints = np.where(period_s, np.minimum(arrival_s + done * period_s, deadline_s), equal_s)
    by_windows = np.array([each.cycle_rule == "windows" for each in scenario.tasks])
    if not by_windows.any():
        return edges_s
    site = targets["site"]
    inside = (targets["end_s"] > tasks["start_s"][site]) & (targets["start_s"] < tasks["deadline_s"][site])
    rises_s = np.maximum(targets["start_s"], tasks["start_s"][site])[inside].astype(np.int64)
    first_s, last_s = np.full(len(tasks), NEVER), np.zeros(len(tasks), np.int64)
    np.minimum.at(first_s, site[inside], rises_s)
    np.maximum.at(last_s, site[inside], rises_s)
    first_s, last_s = first_s[task], last_s[task]
    # The paper's end_i = start_i + (last - start_i) / (n - i) divides [first, last] evenly.
    # Rounding up keeps each whole second in the cycle that the exact bounds give it.
    paper_s = first_s - (-done * (last_s - first_s) // count) + (done == count)
    return np.asarray(np.where(by_windows[task] & (first_s < last_s), paper_s, edges_s))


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
    """With no windows, contacts or orbits yet."""
    return Problem(
        windows=np.zeros(0, WINDOW),
        cycles=cycles,
        satellites=satellite_rows(scenario),
        boundaries_s=np.zeros(0, np.int32),
        drains=np.zeros(0, DRAIN),
        planned=np.zeros(0, LEG),
        step_s=scenario.time_step_s,
        orbits=None,
    )
