"""Turn a scenario and its windows into a `Problem`."""

import numpy as np

from satdwell.model.scenario import Satellite, Scenario
from satdwell.planning.core.records import CYCLE, DRAIN, LEG, NONE, SATELLITE, WINDOW, Problem
from satdwell.planning.core.spans import SPAN, Records, ranges, select, union
from satdwell.planning.preprocessing import cycle_edges_s


def build_problem(scenario: Scenario, targets: Records, contacts: Records) -> Problem:
    """A problem with no windows yet, in which every usable contact is executed."""
    satellites = np.zeros(len(scenario.satellites), SATELLITE)
    for row, satellite in zip(satellites, scenario.satellites, strict=True):
        for field, value in _satellite_fields(satellite).items():
            row[field] = value

    # Each contact opens a storage segment at its first usable second.
    by_start = contacts.take(np.lexsort((contacts["start_s"], contacts["satellite"])))
    openings = by_start.take(np.sort(np.unique(by_start["origin"], return_index=True)[1]))
    edges = ranges(openings["satellite"], len(satellites))
    satellites["first_boundary"], satellites["end_boundary"] = edges[:-1], edges[1:]

    problem = Problem(
        windows=np.zeros(0, WINDOW),
        cycles=_cycles(scenario, targets),
        satellites=satellites,
        boundaries=openings["start_s"].copy(),
        drains=np.zeros(0, DRAIN),
        planned=np.zeros(0, LEG),
    )
    return with_drains(problem, contacts)


def _satellite_fields(satellite: Satellite) -> dict[str, int]:
    stores = satellite.storage_bits is not None and satellite.record_bps > 0
    return {
        "recovery_s": satellite.recovery_s,
        "min_observation_s": satellite.min_observation_s,
        "limited": stores or satellite.max_on_s is not None,
        "max_on_s": _or_none(satellite.max_on_s),
        "duty_period_s": _or_none(satellite.duty_period_s),
        "storage_bits": _or_none(satellite.storage_bits if stores else None),
        "initial_bits": satellite.initial_storage_bits,
        "record_bps": satellite.record_bps,
        "downlink_bps": _or_none(satellite.downlink_bps),
    }


def _or_none(value: int | None) -> int:
    return NONE if value is None else value


def _cycles(scenario: Scenario, targets: Records) -> Records:
    cycles = np.zeros(sum(task.cycles for task in scenario.tasks), CYCLE)
    own = ranges(targets["site"], len(scenario.tasks))
    first = 0
    for index, task in enumerate(scenario.tasks):
        edges = cycle_edges_s(task, targets[own[index] : own[index + 1]])
        rows = cycles[first : first + task.cycles]
        rows["task"], rows["number"], rows["profit"] = index, np.arange(task.cycles) + 1, task.profit
        rows["start_s"], rows["end_s"], rows["deadline_s"] = edges[:-1], edges[1:], task.deadline_s
        rows["duration_s"], rows["min_duration_s"] = task.duration_s, task.min_duration_s
        rows["max_gap_s"], rows["handover_s"], rows["revisit_s"] = (
            task.max_gap_s,
            task.handover_s,
            task.min_revisit_s,
        )
        rows["first_sibling"], rows["end_sibling"] = first, first + task.cycles
        first += task.cycles
    cycles["earliest_s"] = cycles["start_s"]
    return cycles


def cycle_names(scenario: Scenario, problem: Problem) -> list[tuple[str, int]]:
    """By cycle: its task's id and its number, as plans name it."""
    return [(scenario.tasks[task].id, number) for task, number in problem.cycles[["task", "number"]].tolist()]


def by_profit(problem: Problem) -> Records:
    """The cycles, most profitable first, and otherwise in their order."""
    return np.argsort(-problem.cycles["profit"], kind="stable")


def with_windows(problem: Problem, spans: Records) -> Problem:
    """The problem with these target windows, less those too short to observe in."""
    shortest = problem.satellites["min_observation_s"][spans["satellite"]]
    spans = select(spans, spans["end_s"] - spans["start_s"] >= shortest)
    task_offset = spans["site"].astype(np.int64) << 32
    # Longest first among equal starts, which is the order of a chain's observations.
    order = np.lexsort((-spans["end_s"], task_offset + spans["start_s"]))
    spans, task_offset = spans.take(order), task_offset[order]
    windows = np.empty(len(spans), WINDOW)
    for field in ("satellite", "start_s", "end_s"):
        windows[field] = spans[field]
    windows["reach_s"] = np.maximum.accumulate(task_offset + spans["end_s"]) - task_offset
    cycles = problem.cycles.copy()
    tasks = spans["site"].copy()
    cycles["first_window"] = np.searchsorted(tasks, cycles["task"])
    cycles["end_window"] = np.searchsorted(tasks, cycles["task"], "right")
    return problem._replace(windows=windows, cycles=cycles)


def window_spans(problem: Problem) -> Records:
    """The inverse of `with_windows`."""
    spans = np.zeros(len(problem.windows), SPAN)
    for field in ("satellite", "start_s", "end_s"):
        spans[field] = problem.windows[field]
    firsts = select(problem.cycles, problem.cycles["number"] == 1)
    spans["site"] = np.repeat(firsts["task"], firsts["end_window"] - firsts["first_window"])
    return spans


def with_drains(problem: Problem, downlinks: Records) -> Problem:
    """The problem in which satellites with a downlink rate drain during these spans."""
    satellites = problem.satellites.copy()
    downlinks = downlinks.take(np.argsort(downlinks["satellite"], kind="stable"))
    edges = ranges(downlinks["satellite"], len(satellites))
    drains: list[tuple[int, int]] = []
    for index in np.flatnonzero(satellites["downlink_bps"] != NONE):
        satellites["first_drain"][index] = len(drains)
        drains += union(downlinks[["start_s", "end_s"]][edges[index] : edges[index + 1]].tolist())
        satellites["end_drain"][index] = len(drains)
    return problem._replace(satellites=satellites, drains=np.array(drains, DRAIN))
