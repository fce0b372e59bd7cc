"""Which chains a change revalues, and what it gains.

Those are the chains that it touches, a patrol's next look, and, where queues are felt, those whose data waits
behind theirs. A move may then revalue chains before it comes to them, so their old objectives are kept.
"""

import numpy as np

from satdwell.compiled import inner_kernel, is_checked
from satdwell.planning.core.arrays import LATER, NONE, Ints, Row, Rows, record
from satdwell.planning.core.problem import Legs, Problem
from satdwell.planning.core.schedule import Schedule, bookings_of, first_booking_from
from satdwell.planning.value.delivery import queue_at, queue_if
from satdwell.planning.value.kinds import feels_queues, is_coupled
from satdwell.planning.value.objective import Objective, chain_objective, objectives
from satdwell.planning.value.waits import look_beside

# The fields of a journal's entry that hold a chain's objective from before the change.
BEFORE = dict.fromkeys(Objective._fields, "f8")

# By cycle, its objective in the accepted plan, and the count of work when a change last revalued it.
WORTH = record("", stamp="i8", **BEFORE)
Worths = Rows
ROUNDING = 1e-12  # of a profit. What one look gains and the next loses cancel only to about this.


def worth_buffer(problem: Problem) -> Worths:
    return np.empty(len(problem.cycles) * is_coupled(problem), WORTH)


@inner_kernel(inline=False)
def note_worths(problem: Problem, schedule: Schedule, worths: Worths) -> None:
    """Before the first change to a schedule."""
    for cycle in range(len(worths)):
        worth = worths[cycle]
        worth.value, worth.score, worth.tie_break = chain_objective(problem, schedule, cycle)
        worth.stamp = NONE


@inner_kernel()
def note_before(problem: Problem, schedule: Schedule, worths: Worths, entry: Row) -> None:
    if len(worths):
        worth = worths[entry.cycle]
        entry.value, entry.score, entry.tie_break = worth.value, worth.score, worth.tie_break
    else:
        entry.value, entry.score, entry.tie_break = chain_objective(problem, schedule, entry.cycle)


@inner_kernel(inline=False)
def gains(
    problem: Problem, schedule: Schedule, worths: Worths, journal: Rows, count: int, old_legs: Legs
) -> tuple[float, float, float]:
    """What changing the journal's first chains has added to the plan's value, score and tie-break."""
    if len(worths):
        return _revalue_all(problem, schedule, worths, journal, count, old_legs, accepts=False)
    gain = score_gain = added_tie_break = 0.0
    for index in range(count):
        entry = journal[index]
        value, score, tie_break = chain_objective(problem, schedule, entry.cycle)
        gain = gain + value - entry.value
        score_gain = score_gain + score - entry.score
        added_tie_break = added_tie_break + tie_break - entry.tie_break
    return gain, score_gain, added_tie_break


@inner_kernel()
def accept(
    problem: Problem, schedule: Schedule, worths: Worths, journal: Rows, count: int, old_legs: Legs
) -> None:
    if len(worths):
        _revalue_all(problem, schedule, worths, journal, count, old_legs, accepts=True)


@inner_kernel(inline=False)
def _revalue_all(
    problem: Problem, schedule: Schedule, worths: Worths, journal: Rows, count: int, old_legs: Legs,
    accepts: bool,
) -> tuple[float, float, float]:  # fmt: skip
    """Sum the gains of the journal's chains, and of those that follow them in a patrol or a queue."""
    schedule.tally.work += 1
    stamp = schedule.tally.work
    sums = 0.0, 0.0, 0.0
    removed_s = 0
    for index in range(journal[count - 1].end_leg):
        removed_s += old_legs[index].end_s - old_legs[index].start_s
    for index in range(count):
        entry = journal[index]
        sums = _revalue(problem, schedule, worths[entry.cycle], entry.cycle, stamp, accepts, sums)
        if problem.cycles[entry.cycle].max_revisit_s:
            look = look_beside(problem, schedule, entry.cycle, LATER)
            if look != NONE:
                sums = _revalue(problem, schedule, worths[look], look, stamp, accepts, sums)
        if not feels_queues(problem):
            continue
        old = entry.first_leg
        slot = schedule.chains[entry.cycle].first if schedule.chains[entry.cycle].legs else NONE
        while old < entry.end_leg or slot != NONE:
            if old < entry.end_leg:
                satellite, start_s, end_s = (
                    old_legs[old].satellite,
                    old_legs[old].start_s,
                    old_legs[old].end_s,
                )
                old += 1
            else:
                leg = schedule.legs[slot]
                satellite, start_s, end_s, slot = leg.satellite, leg.start_s, leg.end_s, leg.next
            first, stop = _queued_behind(problem, schedule, satellite, start_s, end_s, removed_s)
            for place in range(first, stop):
                cycle = schedule.bookings[place].cycle
                if cycle != NONE and (problem.prefers_sooner or problem.cycles[cycle].half_life_s):
                    sums = _revalue(problem, schedule, worths[cycle], cycle, stamp, accepts, sums)
    if problem.has_patrols and abs(sums[0]) < ROUNDING * problem.cycles[journal[0].cycle].profit:
        return 0.0, sums[1] - sums[0], sums[2]
    return sums


@inner_kernel()
def _queued_behind(
    problem: Problem, schedule: Schedule, satellite: int, start_s: int, end_s: int, removed_s: int
) -> tuple[int, int]:
    """The places that a change in this time may bear on.

    They end where the drains have since idled for longer than all that was removed would take. The queue has
    then been empty, both before the change and after it.
    """
    if satellite == NONE or problem.satellites[satellite].downlink_bps == NONE:
        return 0, 0
    first = first_booking_from(schedule, satellite, start_s)
    stop = first_booking_from(schedule, satellite, end_s)
    if stop < schedule.timelines[satellite].stop:
        enough_bits = queue_if(problem, schedule, satellite, end_s).idle_bits
        enough_bits += removed_s * problem.satellites[satellite].record_bps
        while (
            stop < schedule.timelines[satellite].stop
            and queue_at(problem, schedule, satellite, stop).idle_bits <= enough_bits
        ):
            stop += 1
    return first, stop


@inner_kernel(inline=False)
def _revalue(
    problem: Problem, schedule: Schedule, worth: Row, cycle: int, stamp: int, accepts: bool,
    sums: tuple[float, float, float],
) -> tuple[float, float, float]:  # fmt: skip
    if worth.stamp == stamp:
        return sums
    worth.stamp = stamp
    value, score, tie_break = chain_objective(problem, schedule, cycle)
    sums = (
        sums[0] + (value - worth.value),
        sums[1] + (score - worth.score),
        sums[2] + (tie_break - worth.tie_break),
    )
    if accepts:
        worth.value, worth.score, worth.tie_break = value, score, tie_break
    schedule.tally.work += 3
    return sums


def assert_worths(problem: Problem, schedule: Schedule, worths: Worths) -> None:
    """In the checked mode: no change has missed a chain in its queue."""
    if is_checked() and len(worths):
        true = objectives(problem, schedule.copy(), np.arange(len(worths)))
        assert np.array_equal(true, [worths[field] for field in BEFORE]), "a chain was not revalued"


def on_same_satellites(problem: Problem, schedule: Schedule, cycles: Ints, legs: Legs) -> Ints:
    """These cycles and, if queues are felt, all that are booked on the satellites of these legs."""
    if not feels_queues(problem):
        return cycles
    satellites = np.setdiff1d(legs["satellite"], [NONE]).tolist()
    return np.setdiff1d(
        np.concatenate([cycles, *(bookings_of(schedule, each)["cycle"] for each in satellites)]), [NONE]
    )
