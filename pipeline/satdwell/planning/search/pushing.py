"""Make room for a leg by pushing its neighbours earlier or later, at no loss of value.

There are two operators. A chain of one leg slides within its window, and pushes the next booking along. A
relay shifts a handover: the leg that is in the way loses time, and its partner gains it. At the chain's ends
the partner is the leg at the other end.

`side` is where the bookings are pushed to, EARLIER or LATER. A booking's near edge faces what pushes it.
"""

from satdwell.compiled import inner_kernel
from satdwell.planning.core.arrays import EARLIER, LATER, NEVER, NONE, Row
from satdwell.planning.core.problem import Orbits, Problem, step_down, step_up
from satdwell.planning.core.schedule import Schedule, place_of, retime
from satdwell.planning.rules.chain import chain_room
from satdwell.planning.rules.checks import SLEW
from satdwell.planning.rules.slew import NADIR, aim_of, turn_s
from satdwell.planning.search.operators import Operator, note_operator
from satdwell.planning.search.workspace import Workspace, enter


@inner_kernel()
def _near_edge_s(booking: Row, side: int) -> int:
    return int(booking.end_s if side == EARLIER else booking.start_s)


@inner_kernel()
def _movable_legs(problem: Problem, schedule: Schedule, workspace: Workspace, booking: Row, task: int) -> int:
    """How many legs the booking's chain has, or 0 if a leg of `task` may not push it."""
    cycle = booking.cycle
    if cycle == NONE or not workspace.marks[cycle].owned or problem.cycles[cycle].task == task:
        return 0
    return int(schedule.chains[cycle].legs)


@inner_kernel()
def furthest_edge_s(schedule: Schedule, workspace: Workspace, place: int, side: int) -> int:
    """A quick limit on how far a booking's near edge could be pushed."""
    booking = schedule.bookings[place]
    if not workspace.status.pushing or booking.cycle == NONE:
        return _near_edge_s(booking, side)
    legs, leg = schedule.legs, schedule.legs[booking.slot]
    if leg.next == NONE and leg.previous == NONE:
        return int((leg.rise_s if side == EARLIER else leg.set_s) - side * (leg.end_s - leg.start_s))
    if side == EARLIER:
        return int(
            leg.start_s if leg.next == NONE else min(leg.end_s, max(leg.start_s, legs[leg.next].rise_s))
        )
    return int(
        leg.end_s if leg.previous == NONE else max(leg.start_s, min(leg.end_s, legs[leg.previous].set_s))
    )


@inner_kernel()
def _far_limit_s(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, leg: Row, side: int
) -> int:
    """How early a leg may start or how late it may end, whatever else its satellite does."""
    status, chain = workspace.status, schedule.chains[cycle]
    opens_s, closes_s = 0, NEVER
    if (leg.previous if side == EARLIER else leg.next) == NONE:
        opens_s, closes_s = chain_room(problem, schedule, cycle)
        closes_s = min(closes_s, chain.end_s + problem.cycles[cycle].end_s - 1 - chain.start_s)
    if side == EARLIER:
        return step_up(problem, min(leg.start_s, max(leg.rise_s, status.opens_s, opens_s)))
    return step_down(problem, max(leg.end_s, min(leg.set_s, status.closes_s, closes_s)))


@inner_kernel()
def _partner(schedule: Schedule, booking: Row, side: int) -> int:
    """The slot of the leg that gains the time which this booking loses."""
    leg, chain = schedule.legs[booking.slot], schedule.chains[booking.cycle]
    if side == EARLIER:
        return int(chain.first if leg.next == NONE else leg.next)
    return int(chain.last if leg.previous == NONE else leg.previous)


@inner_kernel(inline=False)
def _handover_slack_s(
    problem: Problem, schedule: Schedule, workspace: Workspace, place: int, side: int
) -> int:
    """How many seconds a leg of a relay can give to its partner."""
    booking, legs = schedule.bookings[place], schedule.legs
    index = _partner(schedule, booking, side)
    own, partner = legs[booking.slot], legs[index]
    schedule.tally.work += 4
    if partner.satellite == NONE or partner.satellite == own.satellite:
        return 0
    limits, timeline = problem.satellites[partner.satellite], schedule.timelines[partner.satellite]
    leaving, arriving = (own, partner) if side == EARLIER else (partner, own)
    reached_s = schedule.chains[booking.cycle].end_s if leaving.next == NONE else arriving.previous_end_s
    if limits.simultaneous or limits.rules & SLEW or reached_s != leaving.end_s:
        return 0
    slack_s = own.end_s - own.start_s - problem.satellites[own.satellite].min_observation_s
    # Each leg must go on starting and ending after the one before it.
    if side == EARLIER:
        slack_s = min(slack_s, own.end_s - own.previous_end_s - 1)
        if own.next != NONE:
            slack_s = min(slack_s, partner.start_s - own.start_s - 1)
    else:
        if own.next != NONE:
            slack_s = min(slack_s, legs[own.next].start_s - own.start_s - 1)
        if own.previous != NONE:
            slack_s = min(slack_s, own.end_s - partner.end_s - 1)
    edge_s = _near_edge_s(partner, -side)
    slack_s = min(
        slack_s, side * (_far_limit_s(problem, schedule, workspace, booking.cycle, partner, side) - edge_s)
    )
    if slack_s <= 0:
        return 0
    beyond = place_of(schedule, index) + side
    if timeline.first <= beyond < timeline.stop:
        slack_s = min(
            slack_s, side * (_near_edge_s(schedule.bookings[beyond], side) - edge_s) - limits.recovery_s
        )
    return step_down(problem, max(0, slack_s))


@inner_kernel()
def _beside_s(
    problem: Problem, orbits: Orbits | None, schedule: Schedule, satellite: int,
    fixed_aim: int, fixed_s: int, aim: int, side: int, from_s: int, until_s: int,
) -> int:  # fmt: skip
    """How near to a fixed edge another leg's edge may lie on this side, with time to recover and to turn.

    The satellite looks at `fixed_aim` at `fixed_s`, and the other leg at `aim`. The answer is looked for from
    `from_s` outward. If there is none up to `until_s`, some time beyond that is returned.
    """
    limits = problem.satellites[satellite]
    time_s = fixed_s + side * limits.recovery_s * (fixed_aim != NADIR)
    time_s = (
        step_up(problem, max(time_s, from_s)) if side == LATER else step_down(problem, min(time_s, from_s))
    )
    if orbits is not None:
        while limits.rules & SLEW and side * (until_s - time_s) >= 0:
            schedule.tally.work += 2
            old_aim, end_s, new_aim, start_s = (
                (fixed_aim, fixed_s, aim, time_s) if side == LATER else (aim, time_s, fixed_aim, fixed_s)
            )
            lacking_s = turn_s(orbits, limits, old_aim, end_s, new_aim, start_s) - (start_s - end_s)
            if lacking_s <= 0:
                break
            # By halves, since the turn may shorten as fast as the gap grows.
            time_s += side * step_up(problem, max(1, int(lacking_s / 2)))
    return time_s


@inner_kernel(inline=False)
def free_edge_s(
    problem: Problem, schedule: Schedule, workspace: Workspace, satellite: int, place: int, task: int,
    side: int, from_s: int, until_s: int,
) -> int:  # fmt: skip
    """How far a new leg of the task could reach towards the booking in `place`, if that is pushed aside.

    The leg would like to reach `from_s`. An answer beyond `until_s` is of no use, and need not be exact.
    """
    limits = problem.satellites[satellite]
    timeline = schedule.timelines[satellite]
    bookings = schedule.bookings
    if place >= timeline.stop:
        return from_s
    if place < timeline.first:
        nadir_s = limits.at_nadir_s
        return _beside_s(
            problem, problem.orbits, schedule, satellite, NADIR, nadir_s, task, LATER, from_s, until_s
        )
    # Go out along one-leg chains that are in each other's way; come back pushing each to its limit.
    far, edge_s, wanted_s = place, _near_edge_s(bookings[place], side), from_s
    while workspace.status.pushing and side * (edge_s - wanted_s) < limits.clearance_s:
        booking = bookings[far]
        legs = _movable_legs(problem, schedule, workspace, booking, task)
        if legs > 1:
            edge_s += side * _handover_slack_s(problem, schedule, workspace, far, side)
        if legs != 1 or side * (far - place) == workspace.parameters.most_pushed:
            break
        wanted_s = _far_limit_s(
            problem, schedule, workspace, booking.cycle, schedule.legs[booking.slot], side
        )
        if not timeline.first <= far + side < timeline.stop:
            edge_s = wanted_s - side * (booking.end_s - booking.start_s)
            break
        far += side
        edge_s = _near_edge_s(bookings[far], side)
    schedule.tally.work += 4 + 4 * side * (far - place)
    while True:
        aim, limit_s, stop_s = task, from_s, until_s
        if far != place:
            booking = bookings[far - side]
            aim, stop_s = aim_of(problem, booking), _near_edge_s(booking, -side)
            limit_s = _far_limit_s(
                problem, schedule, workspace, booking.cycle, schedule.legs[booking.slot], side
            )
        fixed_aim = aim_of(problem, bookings[far])
        edge_s = _beside_s(
            problem, problem.orbits, schedule, satellite, fixed_aim, edge_s, aim, -side, limit_s, stop_s
        )
        if far == place:
            return edge_s
        far -= side
        edge_s = _near_edge_s(bookings[far], side) + side * max(0, side * (edge_s - stop_s))


@inner_kernel(inline=False)
def make_room(
    problem: Problem, schedule: Schedule, workspace: Workspace, satellite: int, place: int, task: int,
    side: int, edge_s: int,
) -> bool:  # fmt: skip
    """Push the bookings from `place` on, until they clear a new leg of the task with this edge.

    Nothing moves unless all can. The furthest moves first, so that no booking ever passes its neighbour.
    """
    count = _plan_pushes(problem, schedule, workspace, satellite, place, task, side, edge_s)
    for number in range(count - 1, -1, -1):
        _push(
            problem, schedule, workspace, satellite, place + side * number, side, workspace.pushes_s[number]
        )
    return count != NONE


@inner_kernel()
def _plan_pushes(
    problem: Problem, schedule: Schedule, workspace: Workspace, satellite: int, place: int, task: int,
    side: int, edge_s: int,
) -> int:  # fmt: skip
    """Write how far each booking must move to `pushes_s`. Return how many move, or NONE if one cannot."""
    limits, timeline, aim, count = problem.satellites[satellite], schedule.timelines[satellite], task, 0
    while timeline.first <= place < timeline.stop:
        booking = schedule.bookings[place]
        near_s, slack_s = _near_edge_s(booking, side), 0
        if side * (near_s - edge_s) >= limits.clearance_s:
            break
        if booking.cycle == NONE:  # it was flown, so its edges need not lie on the time step
            return count if side * (near_s - edge_s) >= limits.recovery_s else NONE
        legs = _movable_legs(problem, schedule, workspace, booking, task)
        if legs == 1:
            limit_s = _far_limit_s(
                problem, schedule, workspace, booking.cycle, schedule.legs[booking.slot], side
            )
            slack_s = side * (limit_s - _near_edge_s(booking, -side))
        elif legs > 1:
            slack_s = _handover_slack_s(problem, schedule, workspace, place, side)
        next_aim, furthest_s = aim_of(problem, booking), near_s + side * slack_s
        wanted_s = _beside_s(
            problem, problem.orbits, schedule, satellite, aim, edge_s, next_aim, side, near_s, furthest_s
        )
        push_s = wanted_s - near_s
        if push_s == 0:
            break
        if side * push_s > slack_s or count == len(workspace.pushes_s):
            return NONE
        workspace.pushes_s[count] = push_s
        count += 1
        if legs > 1:  # its far edge stays, so it pushes no other
            break
        aim, edge_s, place = next_aim, _near_edge_s(booking, -side) + push_s, place + side
    return count


@inner_kernel()
def _push(
    problem: Problem, schedule: Schedule, workspace: Workspace, satellite: int, place: int, side: int,
    push_s: int,
) -> None:  # fmt: skip
    """Move a booking's near edge by `push_s`, which is negative for EARLIER."""
    booking = schedule.bookings[place]
    if not workspace.marks[booking.cycle].entered:
        enter(problem, schedule, workspace, booking.cycle)
    if schedule.chains[booking.cycle].legs == 1:
        note_operator(workspace.status, Operator.SLIDE)
        retime(schedule, satellite, place, push_s, push_s)
        return
    note_operator(workspace.status, Operator.SHIFT_HANDOVER)
    partner = _partner(schedule, booking, side)
    early_s, late_s = (push_s, 0) if side == EARLIER else (0, push_s)
    retime(schedule, schedule.legs[partner].satellite, place_of(schedule, partner), early_s, late_s)
    retime(schedule, satellite, place, late_s, early_s)
