"""A chain's data is all on the ground `max_latency_s` after the chain ends."""

import numpy as np

from satdwell.compiled import inner_kernel
from satdwell.planning.core.arrays import NEVER, NONE, select
from satdwell.planning.core.problem import Problem, first_cycles, window_spans, with_windows
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.rules import Rule
from satdwell.planning.value.delivery import delivery, queue_at

RULE = Rule(
    "latency",
    "On {}, this data or another task's would come down too late; raise max_latency_s or add stations.",
    "would not be on the ground within max_latency_s",
    lambda scenario: (
        [any(task.max_latency_s is not None for task in scenario.tasks)] * len(scenario.satellites)
    ),
    lambda satellite: {},
)


def within_reach_of_a_contact(problem: Problem) -> Problem:
    """For the bounds: the problem without the windows whose data no contact could take in time."""
    asked = problem.cycles.take(first_cycles(problem))
    if not ((asked["latency_s"] != NONE) & (asked["first_window"] < asked["end_window"])).any():
        return problem
    spans = window_spans(problem)
    latency_s, gap_s = (asked[key][spans["site"]] for key in ("latency_s", "max_gap_s"))
    # A chain may go on to the end of its run of windows, and the latency counts from there.
    reach_s = problem.windows["reach_s"].astype(np.int64)
    joins = (np.diff(spans["site"]) == 0) & (spans["start_s"][1:] <= (reach_s + gap_s)[:-1])
    lasts = np.flatnonzero(np.append(~joins, True))
    due_s = reach_s[lasts[np.searchsorted(lasts, np.arange(len(spans)))]] + latency_s
    sent_s = np.zeros(len(spans), np.int64)
    for satellite, limits in enumerate(problem.satellites):
        if limits["record_bps"]:
            own = spans["satellite"] == satellite
            drains = problem.drains[limits["first_drain"] : limits["end_drain"]]
            following = np.searchsorted(drains["end_s"], spans["start_s"][own], "right")
            sent_s[own] = (
                NEVER if limits["downlink_bps"] == NONE else np.append(drains["start_s"], NEVER)[following]
            )
    return with_windows(problem, select(spans, (latency_s == NONE) | (sent_s < due_s)))


@inner_kernel()
def first_fault(problem: Problem, schedule: Schedule, satellite: int, first: int, last: int) -> int:
    has_rate = problem.satellites[satellite].downlink_bps != NONE
    for place in range(first, schedule.timelines[satellite].stop if has_rate else last + 1):
        booking = schedule.bookings[place]
        if place > last and _is_clear(problem, schedule, satellite, place):
            break
        if booking.cycle == NONE or problem.cycles[booking.cycle].latency_s == NONE:
            continue
        asked, chain = problem.cycles[booking.cycle], schedule.chains[booking.cycle]
        # A chain that is still being built will be at least this long.
        due_s = chain.end_s + max(0, asked.min_duration_s - chain.covered_s) + asked.latency_s
        if not has_rate or delivery(problem, schedule, satellite, place, 0)[0] > min(due_s, NEVER - 1):
            return place
    return NONE


@inner_kernel()
def _is_clear(problem: Problem, schedule: Schedule, satellite: int, place: int) -> bool:
    """Whether all earlier data is down as this booking starts, so that nothing earlier bears on it."""
    queue = queue_at(problem, schedule, satellite, place)
    return bool(queue.bits == 0 and schedule.queues[place - 1].reach_s <= queue.time_s)
