"""Make room for an observation by pushing its neighbours earlier or later, at no loss of value.

A lone observation slides within its window, and pushes the next one along. A leg of a relay gives way by
moving its handover; at the chain's ends, what one end loses the other gains. `way` is -1 for earlier and
1 for later, and a booking's near edge is the one that faces what pushes it.
"""

from satdwell.compiled import inner_kernel
from satdwell.planning.core.arrays import NEVER, NONE, Record
from satdwell.planning.core.problem import Orbits, Problem, step_down, step_up
from satdwell.planning.core.schedule import Schedule, place_of, retime
from satdwell.planning.rules.chain import chain_room
from satdwell.planning.rules.checks import SLEW
from satdwell.planning.rules.slew import NADIR, aim_of, turn_s
from satdwell.planning.search.workspace import Workspace, enter

MOST_PUSHED = 8  # on each side


@inner_kernel()
def _near_edge_s(booking: Record, way: int) -> int:
    return int(booking.end_s if way < 0 else booking.start_s)


@inner_kernel()
def _movable_legs(
    problem: Problem, schedule: Schedule, workspace: Workspace, booking: Record, task: int
) -> int:
    """How many legs the booking's chain has, or 0 if it must stay as it is."""
    cycle = booking.cycle
    if cycle == NONE or not workspace.marks[cycle].owned or problem.cycles[cycle].task == task:
        return 0
    return int(schedule.chains[cycle].legs)


@inner_kernel()
def furthest_edge_s(schedule: Schedule, workspace: Workspace, place: int, way: int) -> int:
    """A quick limit on how far a booking's near edge could be pushed."""
    booking = schedule.bookings[place]
    if not workspace.status.pushing or booking.cycle == NONE:
        return _near_edge_s(booking, way)
    links, link = schedule.links, schedule.links[booking.link]
    if link.next == NONE and link.previous == NONE:
        return int((link.rise_s if way < 0 else link.set_s) - way * (link.end_s - link.start_s))
    if way < 0:
        return int(
            link.start_s if link.next == NONE else min(link.end_s, max(link.start_s, links[link.next].rise_s))
        )
    return int(
        link.end_s
        if link.previous == NONE
        else max(link.start_s, min(link.end_s, links[link.previous].set_s))
    )


@inner_kernel()
def _far_limit_s(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, link: Record, way: int
) -> int:
    """How early a leg may start or how late it may end, whatever else its satellite does."""
    status, chain = workspace.status, schedule.chains[cycle]
    opens_s, closes_s = 0, NEVER
    if (link.previous if way < 0 else link.next) == NONE:
        opens_s, closes_s = chain_room(problem, schedule, cycle)
        closes_s = min(closes_s, chain.end_s + problem.cycles[cycle].end_s - 1 - chain.start_s)
    if way < 0:
        return step_up(problem, min(link.start_s, max(link.rise_s, status.opens_s, opens_s)))
    return step_down(problem, max(link.end_s, min(link.set_s, status.closes_s, closes_s)))


@inner_kernel()
def _partner(schedule: Schedule, booking: Record, way: int) -> int:
    """The leg that gains what this one loses."""
    link, chain = schedule.links[booking.link], schedule.chains[booking.cycle]
    if way < 0:
        return int(chain.first if link.next == NONE else link.next)
    return int(chain.last if link.previous == NONE else link.previous)


@inner_kernel(inline=False)
def _handover_slack_s(
    problem: Problem, schedule: Schedule, workspace: Workspace, place: int, way: int
) -> int:
    """How many seconds a leg of a relay can give to its partner."""
    booking, links = schedule.bookings[place], schedule.links
    index = _partner(schedule, booking, way)
    own, partner = links[booking.link], links[index]
    schedule.tally.work += 4
    if partner.satellite == NONE or partner.satellite == own.satellite:
        return 0
    limits, timeline = problem.satellites[partner.satellite], schedule.timelines[partner.satellite]
    leaving, arriving = (own, partner) if way < 0 else (partner, own)
    reached_s = schedule.chains[booking.cycle].end_s if leaving.next == NONE else arriving.previous_end_s
    if limits.simultaneous or limits.rules & SLEW or reached_s != leaving.end_s:
        return 0
    slack_s = own.end_s - own.start_s - problem.satellites[own.satellite].min_observation_s
    # Each leg must go on starting and ending after the one before it.
    if way < 0:
        slack_s = min(slack_s, own.end_s - own.previous_end_s - 1)
        if own.next != NONE:
            slack_s = min(slack_s, partner.start_s - own.start_s - 1)
    else:
        if own.next != NONE:
            slack_s = min(slack_s, links[own.next].start_s - own.start_s - 1)
        if own.previous != NONE:
            slack_s = min(slack_s, own.end_s - partner.end_s - 1)
    edge_s = _near_edge_s(partner, -way)
    slack_s = min(
        slack_s, way * (_far_limit_s(problem, schedule, workspace, booking.cycle, partner, way) - edge_s)
    )
    if slack_s <= 0:
        return 0
    beyond = place_of(schedule, index) + way
    if timeline.first <= beyond < timeline.stop:
        slack_s = min(
            slack_s, way * (_near_edge_s(schedule.bookings[beyond], way) - edge_s) - limits.recovery_s
        )
    return step_down(problem, max(0, slack_s))


@inner_kernel()
def _beside_s(
    problem: Problem, orbits: Orbits | None, schedule: Schedule, satellite: int,
    fixed_aim: int, fixed_s: int, aim: int, way: int, from_s: int, until_s: int,
) -> int:  # fmt: skip
    """Going from a fixed edge, the first time from `from_s` at which another observation's edge may lie.

    If there is none up to `until_s`, some time beyond that.
    """
    limits = problem.satellites[satellite]
    time_s = fixed_s + way * limits.recovery_s * (fixed_aim != NADIR)
    time_s = step_up(problem, max(time_s, from_s)) if way > 0 else step_down(problem, min(time_s, from_s))
    if orbits is not None:
        while limits.rules & SLEW and way * (until_s - time_s) >= 0:
            schedule.tally.work += 2
            old_aim, end_s, new_aim, start_s = (
                (fixed_aim, fixed_s, aim, time_s) if way > 0 else (aim, time_s, fixed_aim, fixed_s)
            )
            lacking_s = turn_s(orbits, limits, old_aim, end_s, new_aim, start_s) - (start_s - end_s)
            if lacking_s <= 0:
                break
            # By halves, since the turn may shorten as fast as the gap grows.
            time_s += way * step_up(problem, max(1, int(lacking_s / 2)))
    return time_s


@inner_kernel(inline=False)
def free_edge_s(
    problem: Problem, schedule: Schedule, workspace: Workspace, satellite: int, place: int, task: int,
    way: int, from_s: int, until_s: int,
) -> int:  # fmt: skip
    """How far a new observation could reach towards the booking in `place`: `from_s` at best."""
    limits, timeline, bookings = (
        problem.satellites[satellite],
        schedule.timelines[satellite],
        schedule.bookings,
    )
    if place >= timeline.stop:
        return from_s
    if place < timeline.first:
        return _beside_s(
            problem, problem.orbits, schedule, satellite, NADIR, limits.at_nadir_s, task, 1, from_s, until_s
        )
    # Go out along lone observations that are in each other's way; come back pushing each to its limit.
    far, edge_s, wanted_s = place, _near_edge_s(bookings[place], way), from_s
    while workspace.status.pushing and way * (edge_s - wanted_s) < limits.clearance_s:
        booking = bookings[far]
        legs = _movable_legs(problem, schedule, workspace, booking, task)
        if legs > 1:
            edge_s += way * _handover_slack_s(problem, schedule, workspace, far, way)
        if legs != 1 or way * (far - place) == MOST_PUSHED:
            break
        wanted_s = _far_limit_s(
            problem, schedule, workspace, booking.cycle, schedule.links[booking.link], way
        )
        if not timeline.first <= far + way < timeline.stop:
            edge_s = wanted_s - way * (booking.end_s - booking.start_s)
            break
        far += way
        edge_s = _near_edge_s(bookings[far], way)
    schedule.tally.work += 4 + 4 * way * (far - place)
    while True:
        aim, limit_s, stop_s = task, from_s, until_s
        if far != place:
            booking = bookings[far - way]
            aim, stop_s = aim_of(problem, booking), _near_edge_s(booking, -way)
            limit_s = _far_limit_s(
                problem, schedule, workspace, booking.cycle, schedule.links[booking.link], way
            )
        fixed_aim = aim_of(problem, bookings[far])
        edge_s = _beside_s(
            problem, problem.orbits, schedule, satellite, fixed_aim, edge_s, aim, -way, limit_s, stop_s
        )
        if far == place:
            return edge_s
        far -= way
        edge_s = _near_edge_s(bookings[far], way) + way * max(0, way * (edge_s - stop_s))


@inner_kernel(inline=False)
def make_room(
    problem: Problem,
    schedule: Schedule,
    workspace: Workspace,
    satellite: int,
    place: int,
    task: int,
    way: int,
    edge_s: int,
) -> bool:
    """Push the bookings from `place` on, until they clear an observation of the task with this edge.

    Nothing moves unless all can. The furthest moves first, so that no booking ever passes its neighbour.
    """
    count = _plan_pushes(problem, schedule, workspace, satellite, place, task, way, edge_s)
    for number in range(count - 1, -1, -1):
        _push(problem, schedule, workspace, satellite, place + way * number, way, workspace.pushes_s[number])
    return count != NONE


@inner_kernel()
def _plan_pushes(
    problem: Problem, schedule: Schedule, workspace: Workspace, satellite: int, place: int, task: int,
    way: int, edge_s: int,
) -> int:  # fmt: skip
    """Write how far each booking must move to `pushes_s`. Return how many move, or NONE if one cannot."""
    limits, timeline, aim, count = problem.satellites[satellite], schedule.timelines[satellite], task, 0
    while timeline.first <= place < timeline.stop:
        booking = schedule.bookings[place]
        near_s, slack_s = _near_edge_s(booking, way), 0
        if way * (near_s - edge_s) >= limits.clearance_s:
            break
        if booking.cycle == NONE:  # it was flown, so its edges need not lie on the time step
            return count if way * (near_s - edge_s) >= limits.recovery_s else NONE
        legs = _movable_legs(problem, schedule, workspace, booking, task)
        if legs == 1:
            limit_s = _far_limit_s(
                problem, schedule, workspace, booking.cycle, schedule.links[booking.link], way
            )
            slack_s = way * (limit_s - _near_edge_s(booking, -way))
        elif legs > 1:
            slack_s = _handover_slack_s(problem, schedule, workspace, place, way)
        next_aim, furthest_s = aim_of(problem, booking), near_s + way * slack_s
        wanted_s = _beside_s(
            problem, problem.orbits, schedule, satellite, aim, edge_s, next_aim, way, near_s, furthest_s
        )
        push_s = wanted_s - near_s
        if push_s == 0:
            break
        if way * push_s > slack_s or count == len(workspace.pushes_s):
            return NONE
        workspace.pushes_s[count] = push_s
        count += 1
        if legs > 1:  # its far edge stays, so it pushes no other
            break
        aim, edge_s, place = next_aim, _near_edge_s(booking, -way) + push_s, place + way
    return count


@inner_kernel()
def _push(
    problem: Problem, schedule: Schedule, workspace: Workspace, satellite: int, place: int, way: int,
    push_s: int,
) -> None:  # fmt: skip
    booking = schedule.bookings[place]
    if not workspace.marks[booking.cycle].entered:
        enter(problem, schedule, workspace, booking.cycle)
    if schedule.chains[booking.cycle].legs == 1:
        retime(schedule, satellite, place, push_s, push_s)
        return
    partner, early_s, late_s = _partner(schedule, booking, way), push_s * (way < 0), push_s * (way > 0)
    retime(schedule, schedule.links[partner].satellite, place_of(schedule, partner), early_s, late_s)
    retime(schedule, satellite, place, late_s, early_s)
