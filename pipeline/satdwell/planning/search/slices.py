"""List the parts of a task's windows in which a new chain could observe."""

from satdwell.compiled import inner_kernel
from satdwell.planning.core.arrays import EARLIER, LATER, NONE, Row
from satdwell.planning.core.problem import Problem, first_window_after, step_down, step_up
from satdwell.planning.core.schedule import Schedule, busy_until_s, first_booking_from
from satdwell.planning.rules.chain import latest_join
from satdwell.planning.search.pushing import free_edge_s, furthest_edge_s
from satdwell.planning.search.workspace import Slices, Workspace

MOST_GAPS = 64  # that a chain is allowed room for; listing slices for more would cost more than it finds


@inner_kernel(inline=False)
def list_slices(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, first_s: int, last_s: int,
    closes_s: int, shared: bool,
) -> int:  # fmt: skip
    """Write the workspace's slices in order of start, and return how many there are.

    They are for a chain that starts from `first_s` to `last_s`, and ends by `closes_s`. With `shared`, a wide
    sensor under limits offers only the time for which it is on anyway.
    """
    asked, slices, task = problem.cycles[cycle], workspace.slices, problem.cycles[cycle].task
    longest_s = asked.handover_s + asked.duration_s + asked.max_gap_s * min(asked.duration_s, MOST_GAPS)
    count, until_s, joins_until_s = 0, min(closes_s, last_s + longest_s), last_s
    for index in range(first_window_after(problem, cycle, first_s), asked.end_window):
        window = problem.windows[index]
        if window.start_s >= until_s or window.start_s > joins_until_s:
            break
        satellite = window.satellite
        limits, timeline = problem.satellites[satellite], schedule.timelines[satellite]
        rise_s = step_up(problem, max(window.start_s, first_s))
        set_s = step_down(problem, min(window.end_s, closes_s))
        least_s = max(limits.min_observation_s, asked.min_duration_s if asked.max_legs == 1 else 0)
        schedule.tally.work += 2
        if set_s - rise_s < least_s:
            continue
        place = first_booking_from(schedule, satellite, rise_s)
        if not limits.simultaneous:
            # A booking that starts before the window might be pushed to after a leg in it.
            lowest = max(timeline.first, place - workspace.parameters.most_overtaken)
            clear_s = rise_s + least_s + limits.recovery_s
            while place > lowest and furthest_edge_s(schedule, workspace, place - 1, LATER) >= clear_s:
                place -= 1
        # Each turn looks at the time between the bookings in `place - 1` and `place`.
        while place <= timeline.stop and count < len(slices):
            start_s, end_s = rise_s, set_s
            if limits.simultaneous and shared and limits.rules:
                start_s, end_s, place = _next_time_on(schedule, satellite, place, rise_s, set_s)
                start_s, end_s = step_up(problem, start_s), step_down(problem, end_s)
            elif limits.simultaneous:
                place = timeline.stop
            else:  # a quick limit first, since the exact one is costly
                if place > timeline.first:
                    free_s = furthest_edge_s(schedule, workspace, place - 1, EARLIER) + limits.recovery_s
                    start_s = max(rise_s, free_s)
                if place < timeline.stop:
                    end_s = min(set_s, furthest_edge_s(schedule, workspace, place, LATER) - limits.recovery_s)
            if start_s + least_s > set_s or start_s >= until_s:
                break
            if end_s - start_s >= least_s and not limits.simultaneous:
                start_s = free_edge_s(
                    problem, schedule, workspace, satellite, place - 1, task, EARLIER, rise_s, end_s - least_s
                )
                if end_s - start_s >= least_s:
                    end_s = free_edge_s(
                        problem, schedule, workspace, satellite, place, task, LATER, set_s, start_s + least_s
                    )
            if end_s - start_s >= least_s:
                _insert(slices, count, window, start_s, end_s, NONE if limits.simultaneous else place)
                count += 1
                if asked.max_legs > 1:
                    joins_until_s = max(joins_until_s, latest_join(problem, cycle, end_s))
            place += 1
            schedule.tally.work += 2
    return count


@inner_kernel(inline=False)
def free_until_s(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, from_s: int, until_s: int,
    shared: bool,
) -> int:  # fmt: skip
    """How far the slices reach from `from_s` without a gap, looking no further than `until_s`."""
    reach_s = from_s
    for index in range(list_slices(problem, schedule, workspace, cycle, from_s, from_s, until_s, shared)):
        if workspace.slices[index].start_s <= reach_s:
            reach_s = max(reach_s, workspace.slices[index].end_s)
    return reach_s


@inner_kernel()
def _next_time_on(
    schedule: Schedule, satellite: int, place: int, rise_s: int, set_s: int
) -> tuple[int, int, int]:
    """The stretch of overlapping bookings that goes on at this place, and the place after it."""
    bookings, stop = schedule.bookings, schedule.timelines[satellite].stop
    start_s, end_s = rise_s, busy_until_s(schedule, satellite, place)
    if place > schedule.timelines[satellite].first and bookings[place - 1].start_s >= rise_s:
        start_s, end_s = bookings[place - 1].start_s, bookings[place - 1].end_s
    while place < stop and bookings[place].start_s <= max(end_s, start_s - 1) and end_s < set_s:
        end_s = max(end_s, bookings[place].end_s)
        place += 1
        schedule.tally.work += 1
    return start_s, min(end_s, set_s), stop if end_s >= set_s else place


@inner_kernel()
def _insert(slices: Slices, count: int, window: Row, start_s: int, end_s: int, place: int) -> None:
    """Add a slice to the first `count`, which stay in order of start."""
    while count and slices[count - 1].start_s > start_s:
        slices[count] = slices[count - 1]
        count -= 1
    piece = slices[count]
    piece.satellite, piece.rise_s, piece.set_s = window.satellite, window.start_s, window.end_s
    piece.start_s, piece.end_s, piece.place = start_s, end_s, place
