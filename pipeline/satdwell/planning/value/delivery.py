"""When an observation's data is down. It queues behind what is on board, and goes during the drains.

With `urgent_first` the queue holds urgent data only, since nothing else holds that up. Without a downlink
rate there is no queue, and the next drain takes all.

A booking's row of `Schedule.queues` has the `bits` that wait at `time_s`, which is its start. The satellite
records into the queue until `reach_s`, and `idle_bits` is what the drains so far could have sent more.
"""

from satdwell.compiled import inner_kernel
from satdwell.planning.core.arrays import NEVER, NONE, Row
from satdwell.planning.core.problem import Problem, is_urgent
from satdwell.planning.core.schedule import Schedule, first_booking_from, place_of


@inner_kernel()
def _run(problem: Problem, limits: Row, queue: Row, reach_s: int, until_s: int) -> tuple[int, int, int]:
    """The queue's bits, idle bits and next drain at `until_s`, if it takes in data until `reach_s`."""
    bits, idle_bits, drain, now_s = queue.bits, queue.idle_bits, queue.drain, queue.time_s
    while now_s < until_s:
        stop_s, rate = (min(reach_s, until_s), limits.record_bps) if now_s < reach_s else (until_s, 0)
        if drain < limits.end_drain and problem.drains[drain].start_s <= now_s:
            stop_s = min(stop_s, problem.drains[drain].end_s)
            rate -= limits.downlink_bps
            drain += stop_s == problem.drains[drain].end_s
        elif drain < limits.end_drain:
            stop_s = min(stop_s, problem.drains[drain].start_s)
        bits += rate * (stop_s - now_s)
        idle_bits -= min(0, bits)
        bits = max(0, bits)
        now_s = stop_s
    return bits, idle_bits, drain


@inner_kernel(inline=False)
def _bring_to(
    problem: Problem, schedule: Schedule, satellite: int, place: int, time_s: int, queue: Row
) -> None:
    """Write the queue that a booking in this place would meet then. The place before it must be known."""
    limits = problem.satellites[satellite]
    if place > schedule.timelines[satellite].first:
        before = schedule.queues[place - 1]
        queue.time_s, queue.reach_s, queue.drain = before.time_s, before.reach_s, before.drain
        queue.bits, queue.idle_bits = before.bits, before.idle_bits
    else:
        queue.time_s = queue.reach_s = limits.initial_storage_s
        queue.bits, queue.idle_bits, queue.drain = limits.initial_queue_bits, 0, limits.first_drain
    queue.bits, queue.idle_bits, queue.drain = _run(problem, limits, queue, queue.reach_s, time_s)
    queue.time_s = max(queue.time_s, time_s)
    schedule.tally.work += 2


@inner_kernel(inline=False)
def queue_at(problem: Problem, schedule: Schedule, satellite: int, place: int) -> Row:
    """Of a satellite with a downlink rate. Only what has changed is worked out again."""
    timeline = schedule.timelines[satellite]
    while timeline.queue_known <= place:
        booking = schedule.bookings[timeline.queue_known]
        queue = schedule.queues[timeline.queue_known]
        _bring_to(problem, schedule, satellite, timeline.queue_known, booking.start_s, queue)
        if not problem.satellites[satellite].urgent_first or (
            problem.urgent_slots[-booking.slot]
            if booking.cycle == NONE
            else is_urgent(problem.cycles[booking.cycle])
        ):
            queue.reach_s = max(queue.reach_s, booking.end_s)
        timeline.queue_known += 1
    return schedule.queues[place]


@inner_kernel(inline=False)
def _sent(problem: Problem, satellite: int, queue: Row, end_s: int, more_bits: int) -> tuple[int, int]:
    """When what is recorded from the queue's time until `end_s` is down, or NEVER; and in which drain.

    The drain is NONE if there is none to wait for. `more_bits` go before it.
    """
    limits = problem.satellites[satellite]
    drains = problem.drains
    if limits.downlink_bps == NONE:
        drain = limits.first_drain
        count = limits.end_drain - drain
        while count > 0:
            half = count >> 1
            drain += (count - half) * (drains[drain + half].end_s <= end_s)
            count = half
        return (max(end_s, drains[drain].start_s), drain) if drain < limits.end_drain else (NEVER, NONE)
    bits, _, drain = _run(problem, limits, queue, end_s, end_s)
    if bits + more_bits == 0:
        return end_s, NONE
    if drain == limits.end_drain:
        return NEVER, NONE
    total_s = drains[drain].before_s + max(0, end_s - drains[drain].start_s)
    total_s += (bits + more_bits - 1) // limits.downlink_bps + 1
    count = limits.end_drain - 1 - drain
    while count > 0:
        half = count >> 1
        drain += (count - half) * (drains[drain + half + 1].before_s < total_s)
        count = half
    down_s = drains[drain].start_s + total_s - drains[drain].before_s
    return (down_s, drain) if down_s <= drains[drain].end_s else (NEVER, NONE)


@inner_kernel(inline=False)
def delivery(
    problem: Problem, schedule: Schedule, satellite: int, place: int, more_bits: int
) -> tuple[int, int]:
    """When a planned booking's data is down, and the drain that ends it, if `more_bits` went before it."""
    row = len(schedule.queues) - 1  # without a rate there is no queue, and the scratch row stands in
    if problem.satellites[satellite].downlink_bps != NONE:
        queue_at(problem, schedule, satellite, place)
        row = place
    schedule.tally.work += 3
    return _sent(problem, satellite, schedule.queues[row], schedule.bookings[place].end_s, more_bits)


@inner_kernel(inline=False)
def queue_if(problem: Problem, schedule: Schedule, satellite: int, start_s: int) -> Row:
    """The queue that a new booking would meet then, in the scratch row."""
    queue = schedule.queues[len(schedule.queues) - 1]
    if problem.satellites[satellite].downlink_bps != NONE:
        place = first_booking_from(schedule, satellite, start_s)
        if place > schedule.timelines[satellite].first:
            queue_at(problem, schedule, satellite, place - 1)
        _bring_to(problem, schedule, satellite, place, start_s, queue)
    schedule.tally.work += 5
    return queue


@inner_kernel()
def delivery_if(
    problem: Problem, schedule: Schedule, satellite: int, start_s: int, end_s: int
) -> tuple[int, int]:
    """As `delivery`, for an observation that is not booked."""
    return _sent(problem, satellite, queue_if(problem, schedule, satellite, start_s), end_s, 0)


@inner_kernel(inline=False)
def chain_down_s(problem: Problem, schedule: Schedule, cycle: int) -> int:
    """When all the data of a chain is down, or NEVER."""
    down_s = -NEVER
    slot = schedule.chains[cycle].first
    while slot != NONE:
        leg = schedule.legs[slot]
        if leg.satellite == NONE:
            down_s = max(down_s, problem.cycles[cycle].flown_down_s)
        else:
            down_s = max(down_s, delivery(problem, schedule, leg.satellite, place_of(schedule, slot), 0)[0])
        slot = leg.next
    return down_s
