"""Move observations off the very edges of their windows, where the next set of elements would break them."""

from collections.abc import Callable

import numpy as np

from satdwell.planning.core.records import Problem, Schedule
from satdwell.planning.core.schedule import book_legs, cut_chain, legs_of
from satdwell.planning.core.spans import Records
from satdwell.planning.rules.checks import try_legs

# Several times what a day's drift along the track moves the windows of a low satellite.
MARGIN_S = 5


def keep_off_edges(problem: Problem, schedule: Schedule, out_of_time: Callable[[], bool]) -> None:
    """Shift the ends and handovers of each new chain, where that costs nothing and the rules allow it."""
    cycles = problem.cycles
    is_new = (schedule.chains["legs"] > 0) & (cycles["first_planned"] == cycles["end_planned"])
    for cycle in np.flatnonzero(is_new).tolist():
        if out_of_time():
            return
        asked, legs = cycles[cycle], legs_of(schedule, cycle)
        windows = problem.windows[asked["first_window"] : asked["end_window"]]
        windows = windows[
            (windows["start_s"] < legs["end_s"].max()) & (windows["end_s"] > legs["start_s"][0])
        ]
        holds = (legs["satellite"][:, None] == windows["satellite"]) & (
            legs["start_s"][:, None] >= windows["start_s"]
        )
        windows = windows[(holds & (legs["end_s"][:, None] <= windows["end_s"])).argmax(axis=1)]
        rises, sets = windows["start_s"], windows["end_s"]
        # Leg k's start moves together with the end of the leg before it; the first moves with the last end.
        early_s, late_s = legs["start_s"] - rises, np.roll(sets - legs["end_s"], 1)
        margins_s = np.minimum(MARGIN_S, (early_s + late_s) // 2)
        shifts_s = np.maximum(0, margins_s - early_s) - np.maximum(0, margins_s - late_s)
        for index in np.flatnonzero(shifts_s).tolist():
            moved = legs.copy()
            moved["start_s"][index] += shifts_s[index]
            moved["end_s"][index - 1] += shifts_s[index]
            legs = _replace(problem, schedule, cycle, legs, moved)


def _replace(problem: Problem, schedule: Schedule, cycle: int, legs: Records, moved: Records) -> Records:
    covered_s = schedule.chains["covered_s"][cycle]
    cut_chain(schedule, cycle, 0)
    if (
        try_legs(problem, schedule, cycle, moved, 0, len(moved))
        and schedule.chains["covered_s"][cycle] == covered_s
    ):
        return moved
    cut_chain(schedule, cycle, 0)
    book_legs(schedule, cycle, legs, 0, len(legs))
    return legs
