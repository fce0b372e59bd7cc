"""Between two observations a satellite turns from one line of sight to the next, and settles."""

import math

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.model.scenario import Satellite, Slew
from satdwell.planning.core.arrays import NONE, Floats, Row, record
from satdwell.planning.core.problem import Orbits, Problem, TurnRows
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.rules import Rule
from satdwell.planning.rules.pointing import ANGLE_ERROR_DEG, Vector, angle_deg, line_of_sight

# An aim is a task or NADIR. Lower still, it names the stored directions of a flown booking or of a frame.
NADIR = -1

# A search asks for the same turns over and over, so a hash table keeps the latest.
TURN = record("", aims="i8", times="i8", turn_s="f8")
_TURN_BITS = 16


def _fields(satellite: Satellite) -> dict[str, int | float]:
    slew = satellite.slew or Slew()
    # A guide for the search, not a limit: the turn across the whole field of regard.
    widest_deg = min(180, 2 * (satellite.limits.max_off_nadir_deg or 70) + 15)
    wide_turn_s = slew.settle_s + widest_deg / slew.rate_deg_s
    wide_turn_s += math.sqrt(widest_deg / slew.acceleration_deg_s2)
    return {
        "slew_deg_s": float(slew.rate_deg_s),
        "slew_deg_s2": float(slew.acceleration_deg_s2),
        "settle_s": float(slew.settle_s),
        "clearance_s": max(satellite.recovery_s, math.ceil(wide_turn_s)),
        "arc_row": 0,  # of `Orbits.arcs`; 0 if it does not slew
        "at_nadir_s": 0,  # when the first horizon started
    }


RULE = Rule(
    "slew",
    "{} cannot turn to it and away again in time; raise this task's profit, or slew faster.",
    "leaves too little time to turn and settle",
    lambda scenario: (each.slew is not None for each in scenario.satellites),
    _fields,
)


def no_known_turns() -> TurnRows:
    return np.full(1 << _TURN_BITS, np.array((0, -1, 0.0), TURN))


def for_one_thread(problem: Problem) -> Problem:
    return problem._replace(orbits=problem.orbits and problem.orbits._replace(known_turns=no_known_turns()))


@kernel(allocates=False, inline=True)
def turn_time_s(limits: Row, turn_deg: float) -> float:
    """How long a turn takes, settling included. The satellite speeds up, coasts if it can, and brakes."""
    ramp_s = limits.slew_deg_s / limits.slew_deg_s2
    if turn_deg <= limits.slew_deg_s * ramp_s:
        return float(limits.settle_s + 2 * math.sqrt(turn_deg / limits.slew_deg_s2))
    return float(limits.settle_s + turn_deg / limits.slew_deg_s + ramp_s)


@inner_kernel()
def aim_of(problem: Problem, booking: Row) -> int:
    return int(booking.slot if booking.cycle == NONE else problem.cycles[booking.cycle].aim)


@inner_kernel()
def _direction(orbits: Orbits, row: int, aim: int, time_s: int, is_end: int) -> Vector:
    if aim >= NADIR:
        return line_of_sight(orbits, row, aim, time_s)
    at = 3 * (is_end - aim)
    return orbits.vectors[at], orbits.vectors[at + 1], orbits.vectors[at + 2]


@kernel(allocates=False)
def turn_angle_deg(orbits: Orbits, row: int, old_aim: int, end_s: int, aim: int, start_s: int) -> float:
    """The angle from looking at `old_aim` at `end_s` to looking at `aim` at `start_s`.

    Nadir is taken at `start_s`, since the satellite follows it until then. `row` is its row of `arcs`.
    """
    if old_aim == NADIR and aim < NADIR:
        old_aim = aim - 1  # nadir is stored after the two directions
    old = _direction(orbits, row, old_aim, start_s if old_aim == NADIR else end_s, 1)
    return angle_deg(old, _direction(orbits, row, aim, start_s, 0))


@inner_kernel()
def turn_s(orbits: Orbits, limits: Row, old_aim: int, end_s: int, aim: int, start_s: int) -> float:
    # Aims take 22 bits each and rows 18, which the limits on a scenario's size allow.
    aims = (old_aim << 23) + aim + (limits.arc_row << 46)
    times = (start_s << 32) + (end_s & 0xFFFFFFFF)
    mixed = np.uint64(aims * 0x2545F4914F6CDD1D + times) * np.uint64(0x9E3779B97F4A7C15)
    known = orbits.known_turns[mixed >> np.uint64(64 - _TURN_BITS)]
    # A frame may hold another image than when its turn was last asked for.
    if known.aims != aims or known.times != times or min(old_aim, aim) < NADIR:
        turn_deg = turn_angle_deg(orbits, limits.arc_row, old_aim, end_s, aim, start_s)
        known.aims, known.times, known.turn_s = aims, times, turn_time_s(limits, turn_deg + ANGLE_ERROR_DEG)
    return float(known.turn_s)


@inner_kernel()
def turn_before_s(
    problem: Problem, orbits: Orbits, schedule: Schedule, satellite: int, place: int
) -> tuple[float, int]:
    """The time that the turn to a booking takes, and the time that there is."""
    limits, booking = problem.satellites[satellite], schedule.bookings[place]
    old_aim, end_s = NADIR, limits.at_nadir_s
    if place > schedule.timelines[satellite].first:
        old_aim, end_s = aim_of(problem, schedule.bookings[place - 1]), schedule.bookings[place - 1].end_s
    schedule.tally.work += 2
    return turn_s(
        orbits, limits, old_aim, end_s, aim_of(problem, booking), booking.start_s
    ), booking.start_s - end_s


@inner_kernel()
def first_fault(
    problem: Problem, orbits: Orbits, schedule: Schedule, satellite: int, first: int, last: int
) -> int:
    for place in range(first, last + 1):
        needed_s, gap_s = turn_before_s(problem, orbits, schedule, satellite, place)
        if needed_s > gap_s and schedule.bookings[place].cycle != NONE:
            return place
    return NONE


def mean_turns_s(problem: Problem, schedule: Schedule) -> Floats:
    """By satellite, how long the plan's turns take on average; for one that has none, the settling time."""
    means_s: Floats = problem.satellites["settle_s"].astype(float)
    if problem.orbits is not None and problem.satellites["slew_w"].any():
        # With a table of its own, since a search may be using the problem's.
        _write_mean_turns(problem, problem.orbits._replace(known_turns=no_known_turns()), schedule, means_s)
    return means_s


@kernel(allocates=False)
def _write_mean_turns(problem: Problem, orbits: Orbits, schedule: Schedule, means_s: Floats) -> None:
    for satellite in range(len(means_s)):
        timeline, total_s = schedule.timelines[satellite], 0.0
        if problem.satellites[satellite].arc_row and timeline.stop > timeline.first:
            for place in range(timeline.first, timeline.stop):
                total_s += turn_before_s(problem, orbits, schedule, satellite, place)[0]
            means_s[satellite] = total_s / (timeline.stop - timeline.first)
