"""A long span is checked in stretches, each a short job. Any first few of them are spread over the span."""

import math
from typing import NamedTuple

from satdwell.model.units import DAY_S
from satdwell.study.search.context import SearchContext

# Rough seconds of one core. They decide only how a check is cut up.
_ORBIT_DAY_S, _PAIR_DAY_S = 4e-4, 2e-6  # for a satellite's day; and for that at one place
_PLAN_S, _CYCLE_S, _LONE_CYCLE_S = 8e-3, 1.3e-3, 1e-4
_STRETCH_S = 0.3  # short enough to end on time, and long enough to be worth sending to a worker
_USUAL_CELLS = 2000  # that the check of regions looks at


class Stretch(NamedTuple):
    start_s: int
    end_s: int


def stretches_of(
    context: SearchContext, size: int, span_s: int, *, one_lost: bool, longest_s: float = math.inf
) -> list[Stretch]:
    """For a design of so many satellites, in the order in which to take them."""
    problem = context.problem
    unit_s = (
        problem.scenario.horizon_s
        if problem.options
        else max(DAY_S // 4, math.ceil(problem.goal.wait_s or 0))
    )
    units = math.ceil(span_s / unit_s)
    count = max(
        round(work_s(context, size, span_s, one_lost=one_lost) / _STRETCH_S / 1.4),
        math.ceil(span_s / longest_s),
    )
    length_s = unit_s * math.ceil(units / min(max(count, 1), units))
    starts_s = range(0, span_s, length_s)
    return [Stretch(starts_s[at], min(starts_s[at] + length_s, span_s)) for at in spread_order(len(starts_s))]


def work_s(context: SearchContext, size: int, span_s: int, *, one_lost: bool) -> float:
    """About how long a check takes."""
    problem = context.problem
    cycles, lone_cycles = context.cycles
    satellites = size + len(problem.scenario.satellites)
    places = len(context.points) + _USUAL_CELLS * bool(context.regions and problem.goal.wait_s is not None)
    if problem.goal.response_s is not None:
        places += len(problem.scenario.stations)
    looking_s = windows_s(satellites, places, span_s)
    if not problem.options:
        return looking_s
    plans = span_s / problem.scenario.horizon_s * (1 + satellites * one_lost)
    return 2 * looking_s + plans * (plan_s(cycles) + _LONE_CYCLE_S * lone_cycles)


def plan_s(cycles: int) -> float:
    """About how long a brief plan takes."""
    return _PLAN_S + _CYCLE_S * cycles


def windows_s(satellites: int, places: int, span_s: int) -> float:
    """About how long it takes to find their windows."""
    return span_s / DAY_S * satellites * (_ORBIT_DAY_S + _PAIR_DAY_S * places)


def pair_days_in(seconds: float) -> float:
    """How many days of a satellite and a place can be looked at."""
    return seconds / _PAIR_DAY_S


def spread_order(count: int) -> list[int]:
    """The numbers below `count`: the first, the middle, the quarters, and so on."""
    bits = (count - 1).bit_length()
    shares = (int(f"{number:0{bits}b}"[::-1], 2) / 2**bits for number in range(2**bits))
    return list(dict.fromkeys(int(share * count) for share in shares))
