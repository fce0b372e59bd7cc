"""The choices of a new chain that depend on delay: which pass gets it down soon, and whom it holds up."""

from satdwell.compiled import inner_kernel
from satdwell.planning.core.arrays import NONE, Row
from satdwell.planning.core.problem import Problem, is_urgent
from satdwell.planning.core.schedule import Schedule, first_booking_from
from satdwell.planning.search.random_state import uniform
from satdwell.planning.search.workspace import Workspace
from satdwell.planning.value.delivery import delivery, delivery_if, queue_at, queue_if
from satdwell.planning.value.objective import decay, earned


@inner_kernel(inline=False)
def timely_start(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, first: int, stop: int,
    latest_s: int, length_s: int, quality: float, beats: float,
) -> tuple[int, float]:  # fmt: skip
    """A start in `slices[first:stop]`, and about what it would add; or NONE, if that is not above `beats`.

    Each slice is tried as the one in which the chain ends.
    """
    asked, slices = problem.cycles[cycle], workspace.slices
    earliest_s = slices[first].start_s
    best_s, best = NONE, beats
    for index in range(first, stop):
        piece = slices[index]
        if piece.start_s > latest_s + length_s:
            break
        end_s = min(piece.end_s, piece.start_s + length_s)
        if earned(asked, length_s, quality * decay(asked, piece.start_s)) <= best:
            break
        if end_s - length_s < earliest_s and index + 1 < stop:  # the chain goes on beyond it
            continue
        start_s = max(piece.start_s, end_s - length_s)
        down_s = delivery_if(problem, schedule, piece.satellite, start_s, end_s)[0]
        value = earned(asked, length_s, quality * decay(asked, down_s))
        if value > best:
            # Those that it holds up may yet move, so a random share of their loss counts.
            value -= uniform(workspace.status) * _held_up(
                problem, schedule, asked, piece.satellite, start_s, end_s
            )
        if value > best:
            best_s, best = max(earliest_s, end_s - length_s), value
    return best_s, best


@inner_kernel()
def _held_up(
    problem: Problem, schedule: Schedule, asked: Row, satellite: int, start_s: int, end_s: int
) -> float:
    """About what a new leg would cost the chains whose data then waits behind it."""
    limits = problem.satellites[satellite]
    if limits.downlink_bps == NONE or (limits.urgent_first and not is_urgent(asked)):
        return 0.0
    until_bits = (
        queue_if(problem, schedule, satellite, start_s).idle_bits + (end_s - start_s) * limits.record_bps
    )
    lost = 0.0
    for place in range(first_booking_from(schedule, satellite, start_s), schedule.timelines[satellite].stop):
        more_bits = until_bits - queue_at(problem, schedule, satellite, place).idle_bits
        if more_bits <= 0:
            break
        cycle = schedule.bookings[place].cycle
        if cycle != NONE and problem.cycles[cycle].half_life_s:
            other = problem.cycles[cycle]
            now_s = delivery(problem, schedule, satellite, place, 0)[0]
            then_s = delivery(problem, schedule, satellite, place, more_bits)[0]
            lost += earned(
                other, schedule.chains[cycle].covered_s, decay(other, now_s) - decay(other, then_s)
            )
    return lost


@inner_kernel(inline=False)
def timeliness(
    problem: Problem, schedule: Schedule, cycle: int, satellite: int, start_s: int, end_s: int
) -> float:
    """The share of its value that a chain could keep with this leg."""
    return decay(problem.cycles[cycle], delivery_if(problem, schedule, satellite, start_s, end_s)[0])
