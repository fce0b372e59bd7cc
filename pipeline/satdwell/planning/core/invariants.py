"""The checked mode's assertions. The numbers are those of the invariants in `schedule.py`.

They change nothing, not even the count of work, so a checked run makes the same plan as any other.
"""

from satdwell.compiled import assertion
from satdwell.planning.core.arrays import NONE
from satdwell.planning.core.schedule import Schedule, place_of


@assertion
def assert_timeline(schedule: Schedule, satellite: int) -> None:
    timeline, bookings = schedule.timelines[satellite], schedule.bookings
    assert timeline.first <= timeline.stop <= timeline.limit, "1: a timeline has overrun its room"
    assert timeline.first <= timeline.storage_known <= timeline.stop, "2: storage is known beyond the end"
    assert timeline.first <= timeline.battery_known <= timeline.stop, "2: the charge is known beyond the end"
    assert timeline.first <= timeline.queue_known <= timeline.stop, "2: the queue is known beyond the end"
    for place in range(timeline.first, timeline.stop):
        booking, before = bookings[place], bookings[max(timeline.first, place - 1)]
        times = booking.start_s, booking.end_s
        assert (before.start_s, before.end_s) <= times, "1: a timeline is out of order"
        assert booking.end_s - booking.start_s <= timeline.longest_s, "2: a booking is longer than longest_s"
        if booking.cycle != NONE:
            leg = schedule.legs[booking.slot]
            same = leg.satellite == satellite and (leg.start_s, leg.end_s) == times
            assert same, "5: a booking differs from its observation"


@assertion
def assert_chain(schedule: Schedule, cycle: int) -> None:
    """Assert the invariants of one chain, and of the timelines of its satellites."""
    chain = schedule.chains[cycle]
    index, previous = chain.first if chain.legs else NONE, NONE
    start_s = end_s = chain.start_s
    covered_s = observed_s = 0
    for _ in range(chain.legs):
        leg = schedule.legs[index]
        assert leg.previous == previous, "3: a chain is not linked both ways"
        in_order = leg.start_s == start_s if previous == NONE else leg.start_s >= start_s
        assert in_order, "3: a chain is out of order"
        assert (leg.previous_end_s, leg.previous_covered_s) == (end_s, covered_s), "3: a sum is stale"
        assert leg.rise_s <= leg.start_s < leg.end_s <= leg.set_s, "4: an observation has left its window"
        if leg.satellite != NONE:
            assert_timeline(schedule, leg.satellite)
            assert schedule.bookings[place_of(schedule, index)].cycle == cycle, (
                "5: a booking's cycle is wrong"
            )
        covered_s += max(0, leg.end_s - max(leg.start_s, end_s))
        observed_s += leg.end_s - leg.start_s
        start_s, end_s = leg.start_s, max(end_s, leg.end_s)
        index, previous = leg.next, index
    assert index == NONE, "3: a chain goes on beyond its count"
    assert not chain.legs or (chain.last, chain.end_s) == (previous, end_s), "3: a chain's end is stale"
    assert (chain.covered_s, chain.observed_s) == (covered_s, observed_s), "3: a sum is stale"


@assertion
def assert_schedule(schedule: Schedule) -> None:
    chains, slots, unmatched = schedule.chains, 0, 0
    in_64 = in_4096 = 0
    for cycle in range(len(chains) - 1, -1, -1):
        assert_chain(schedule, cycle)
        index = chains[cycle].first
        for _ in range(chains[cycle].legs):
            slots, unmatched = slots + 1, unmatched + (schedule.legs[index].satellite != NONE)
            index = schedule.legs[index].next
        in_64, in_4096 = in_64 + (chains[cycle].legs > 0), in_4096 + (chains[cycle].legs > 0)
        if cycle % 64 == 0:
            assert chains[cycle].in_64 == in_64, "7: a count of chains is stale"
            in_64 = 0
        if cycle % 4096 == 0:
            assert chains[cycle].in_4096 == in_4096, "7: a count of chains is stale"
            in_4096 = 0
    for satellite in range(len(schedule.timelines)):
        assert_timeline(schedule, satellite)
        for place in range(schedule.timelines[satellite].first, schedule.timelines[satellite].stop):
            unmatched -= schedule.bookings[place].cycle != NONE
    assert unmatched == 0, "5: a booking is in no chain"
    index = schedule.tally.free_slot
    while index != NONE and slots <= schedule.tally.slots_used:
        slots, index = slots + 1, schedule.legs[index].next
    assert slots == schedule.tally.slots_used, "6: a slot is lost, or used twice"
