"""A quick move for patrols: one takes over another's look, and perhaps hands on one of its own.

The satellites' timelines keep their shape, so the gain follows from the waits alone. Most exchanges are
turned down before the schedule is touched, which makes them many times cheaper than other moves.
"""

import numpy as np

from satdwell.compiled import inner_kernel
from satdwell.planning.core.arrays import EARLIER, LATER, NONE, Row
from satdwell.planning.core.problem import Problem, first_window_after
from satdwell.planning.core.schedule import Schedule, cut_chain
from satdwell.planning.search.looks import may_change, slot_at
from satdwell.planning.search.lookups import Lookups, sightings_between
from satdwell.planning.search.operators import Operator, note_operator
from satdwell.planning.search.patrolling import add_look
from satdwell.planning.search.random_state import between, chance, uniform
from satdwell.planning.search.weighing import EVEN
from satdwell.planning.search.workspace import Workspace
from satdwell.planning.value.waits import look_beside, saved_s, wait_around


@inner_kernel(inline=False)
def exchange(
    problem: Problem, lookups: Lookups, now: Schedule, workspace: Workspace, cycle: int, least_gain: float
) -> bool:
    """Begin with a look near this slot. Return whether the plan has changed."""
    status, handings = workspace.status, workspace.handings
    if not now.chains[cycle].legs:
        cycle = look_beside(problem, now, cycle, EARLIER if chance(status, EVEN) else LATER)
    if not _is_loose(problem, workspace, cycle):
        return False
    first_wait = wait_around(problem, now, cycle)
    handings[0].taker = handings[0].given = cycle
    handings[0].start_s = NONE
    gain = -_worth(problem.cycles[cycle], first_wait, now.chains[cycle].start_s, now.chains[cycle].end_s)
    status.look_price = -gain * workspace.parameters.handed_share * uniform(status)
    for count in range(2, len(handings) + 1):
        look, handing = now.chains[handings[count - 2].given], handings[count - 1]
        more = _best_taker(problem, lookups, now, workspace, count - 1)
        if handing.taker == NONE:
            break
        gain += more
        closing = 0.0
        if handing.given != NONE:  # the first patrol may take what is left over
            look = now.chains[handing.given]
            if first_wait[0] <= look.start_s < first_wait[1] and _sees(problem, now, cycle, look):
                asked = problem.cycles[cycle]
                closing = _worth(asked, first_wait, look.start_s, look.start_s + asked.duration_s)
        if gain + closing >= least_gain:
            handings[0].start_s = look.start_s if closing else NONE
            return _carry_out(problem, now, workspace, count)
        if handing.given == NONE:
            break
    return False


@inner_kernel()
def _is_loose(problem: Problem, workspace: Workspace, slot: int) -> bool:
    return bool(slot != NONE and workspace.marks[slot].owned and not problem.cycles[slot].pinned)


@inner_kernel()
def _worth(asked: Row, wait: tuple[int, int], start_s: int, end_s: int) -> float:
    return float(asked.overdue_rate * saved_s(asked, wait[0], start_s, end_s, wait[1]))


@inner_kernel()
def _sees(problem: Problem, now: Schedule, cycle: int, look: Row) -> bool:
    asked, satellite = problem.cycles[cycle], now.legs[look.first].satellite
    now.tally.work += 3
    for index in range(first_window_after(problem, cycle, look.start_s), asked.end_window):
        window = problem.windows[index]
        if window.start_s > look.start_s:
            break
        if window.satellite == satellite and window.end_s >= look.start_s + asked.duration_s:
            return True
    return False


@inner_kernel()
def _best_taker(
    problem: Problem, lookups: Lookups, now: Schedule, workspace: Workspace, number: int
) -> float:
    """Of a few patrols, write the one that suits the look that was last given up. Return what it gains."""
    status, handings = workspace.status, workspace.handings
    handing, look = handings[number], now.chains[handings[number - 1].given]
    first, stop = sightings_between(lookups, now.legs[look.first].satellite, look.start_s, look.start_s + 1)
    handing.taker, handing.start_s = NONE, look.start_s
    best_score, best_gain = -np.inf, 0.0
    now.tally.work += 8
    for _ in range(min(stop - first, workspace.parameters.most_takers)):
        sighting = lookups.sightings[between(status, first, stop - 1)]
        asked = problem.cycles[sighting.cycle]
        end_s = look.start_s + asked.duration_s
        is_new = asked.max_revisit_s > 0 and end_s <= sighting.end_s
        for earlier in range(number):
            is_new &= problem.cycles[handings[earlier].taker].task != asked.task
        now.tally.work += 2
        if not is_new:
            continue
        slot = slot_at(problem, now, sighting.cycle, look.start_s)
        if now.chains[slot].legs or not workspace.marks[slot].owned:
            continue
        gain = score = _worth(asked, wait_around(problem, now, slot), look.start_s, end_s)
        given = NONE
        for side in (EARLIER, LATER):
            other = look_beside(problem, now, slot, side)
            if _is_loose(problem, workspace, other):
                wait, own = wait_around(problem, now, other), now.chains[other]
                moved = _worth(asked, wait, look.start_s, end_s) - _worth(asked, wait, own.start_s, own.end_s)
                # What it hands on is worth something to the next: at a guess, about what the first gave up.
                if moved + status.look_price > score:
                    given, gain, score = other, moved, moved + status.look_price
        if score > best_score:
            handing.taker, handing.given = slot, given
            best_score, best_gain = score, gain
    return best_gain


@inner_kernel()
def _carry_out(problem: Problem, now: Schedule, workspace: Workspace, count: int) -> bool:
    handings = workspace.handings
    note_operator(workspace.status, Operator.EXCHANGE)
    for number in range(count):
        if handings[number].given != NONE and may_change(problem, now, workspace, handings[number].given):
            cut_chain(now, handings[number].given, 0)
    for number in range(count):
        start_s = handings[number].start_s
        if start_s != NONE:
            add_look(problem, now, workspace, handings[number].taker, start_s, start_s, start_s, False)
    return True
