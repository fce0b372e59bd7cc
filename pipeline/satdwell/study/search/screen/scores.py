"""How far designs are from the goal, by their approximate windows. A score of 0 promises to meet it."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import inner_kernel, kernel
from satdwell.study.search.screen.arrays import LONG_GAPS, MEAN_GAP, PASSES, Records, ScreenData, WorkArrays
from satdwell.study.search.screen.passes import END, SATELLITE, START, Floats, sort_by_start
from satdwell.study.search.screen.trial_deliveries import find_contacts, find_deliveries
from satdwell.study.search.screen.trial_windows import find_windows

_NEXT = SATELLITE  # the column of bookings that leads to the same satellite's previous one
_NOBODY = -1  # as the satellite that is lost

_TELLING_FAILURES = 4  # fewer, early in a long list of trials, may be bad luck
_FOR_A_MISS = 1.0  # on top of the shortfall, so that near misses do not pile up
_FOR_CONFLICT = 0.4  # less than a cycle that has no chain at all, since a planner may do better
_MOST_TIMES = 1e6  # the best gap so far; more would overflow in a sharp score


@kernel(allocates=False)
def score_designs(
    data: ScreenData,
    designs: Records,
    cutoffs: Floats,
    work: WorkArrays,
    scores: Floats,
    possible: NDArray[np.bool_],
) -> int:
    """A design is given up at infinity once it will not beat its bar. Returns a count of the work done.

    A poor design is judged on the first few trials, and a good one on all. It is `possible` if in those only
    conflicts between tasks stand against it.
    """
    steps, trials = 0, len(data.trials)
    losses = len(work.unserved) if data.one_lost else 1
    for number in range(len(designs)):
        for loss in range(losses):
            work.unserved[loss, 0] = work.unserved[loss, 1] = 0
        late = lacking = unbooked = crowded = score = 0.0
        late_trials = done = 0
        is_new_group, most = True, cutoffs[number] * trials / data.unit_trials
        contacts_for = -1.0, 0.0  # the start and the margin of the trial for which they were found
        while done < trials:
            trial = data.trials[done]
            count, cost = find_windows(data, designs[number], trial, work)
            lateness = _lateness(data, trial, work.windows, count, data.goal_gap_s)
            if data.goal_response_s < math.inf:
                if contacts_for != (trial.start_s, trial.margin):
                    contacts_for = trial.start_s, trial.margin
                    cost += find_contacts(data, designs[number], trial, work)
                delivered, more = find_deliveries(data, trial, work, count)
                lateness += _lateness(data, trial, work.deliveries, delivered, data.goal_response_s)
                cost += more
            late, late_trials, is_faulty = late + lateness, late_trials + (lateness > 0), lateness > 0
            failures = 0.0
            if trial.end_cycle > trial.first_cycle:
                lacking = 0.0
                for loss in range(losses):
                    missed, shortfall = _serve(
                        data, trial, work, count, loss if data.one_lost else _NOBODY, False
                    )
                    work.unserved[loss, 0] += missed
                    work.unserved[loss, 1] += shortfall
                    lacking += (
                        _beyond(trial.spare_cycles, work.unserved[loss, 0], work.unserved[loss, 1]) / losses
                    )
                    failures = max(failures, work.unserved[loss, 0] - trial.spare_cycles)
                    is_faulty |= missed > 0
                cost += 5 * count * losses
                if trial.competes and data.with_conflicts:
                    for satellite in range(len(work.last_booking) * is_new_group):
                        work.last_booking[satellite] = 0
                    count = _leave_free_parts(work, count)
                    missed, shortfall = _serve(data, trial, work, count, _NOBODY, True)
                    unbooked, crowded, cost = unbooked + missed, crowded + shortfall, cost + 25 * count
            failures = late_trials + max(failures, unbooked - trial.spare_cycles)
            work.faults[done], is_new_group = is_faulty, trial.ends_group > 0
            done, steps = done + 1, steps + cost
            score = late + lacking + _FOR_CONFLICT * _beyond(trial.spare_cycles, unbooked, crowded)
            is_telling = trials <= data.unit_trials or failures >= _TELLING_FAILURES
            if score > most * (min(1.0, 1.5 * (done + 5) / trials) if is_telling else 1.0):
                score = math.inf
                break
            if is_new_group and failures >= data.enough_failures:
                break
        scores[number] = score * (data.unit_trials / done)
        possible[number] = score < math.inf and late == 0 and lacking == 0
    return steps


@inner_kernel()
def _beyond(spare: float, missed: float, shortfall: float) -> float:
    return (missed - spare) * (_FOR_A_MISS + shortfall / missed) if missed > spare else 0.0


@inner_kernel(inline=False)
def _lateness(data: ScreenData, trial: Any, windows: Floats, count: int, goal_s: float) -> float:
    """Over all gaps that outlast the goal. The root favours few such gaps; the square gives up no target."""
    if data.aim in (MEAN_GAP, PASSES) and goal_s < math.inf:
        return _rarity(data, trial, windows, count, goal_s)
    lateness, holder = 0.0, float(_NOBODY)
    seen_s = twice_s = trial.start_s  # until when one satellite, the holder, has seen it; and another too
    for row in range(count + 1):
        is_other = row == count or windows[row, SATELLITE] != holder
        since_s = twice_s if data.one_lost and is_other else seen_s
        if row < count and windows[row, END] <= since_s:  # it tells nothing new, so it ends no gap
            continue
        over_s = (windows[row, START] if row < count else trial.end_s) - since_s - goal_s
        if data.aim == LONG_GAPS and goal_s < math.inf:
            lateness += min(max(over_s / goal_s + 1, 0.0), _MOST_TIMES) ** data.sharpness
        elif over_s > 0:
            over = over_s / max(goal_s, 3600.0)
            lateness += math.sqrt(over) + over * over / 2
        if row < count:
            if is_other:
                twice_s = max(twice_s, min(seen_s, windows[row, END]))
            if windows[row, END] > seen_s:
                seen_s, holder = windows[row, END], windows[row, SATELLITE]
    return lateness


@inner_kernel()
def _rarity(data: ScreenData, trial: Any, windows: Floats, count: int, goal_s: float) -> float:
    """It falls with each pass. Or it is lower where the mean gap is further below `goal_s`."""
    rarity = len(windows) + 2.0  # keeps it above 0
    if data.aim == PASSES:
        return rarity - count
    seen_s = trial.start_s
    for row in range(count + 1):
        gap_s = (windows[row, START] if row < count else trial.end_s) - seen_s
        if gap_s > 0:
            rarity += gap_s / goal_s - 1
        if row < count:
            seen_s = max(seen_s, windows[row, END])
    return rarity


@inner_kernel(inline=False)
def _serve(
    data: ScreenData, trial: Any, work: WorkArrays, count: int, lost: int, book: bool
) -> tuple[float, float]:
    """Give each cycle its earliest chain. Returns how many have none, and the shares that they lack."""
    if trial.max_revisit_s:
        overdue = trial.weight * _overdue_cycles(data, trial, work.windows, count, lost)
        return overdue, overdue
    windows, missed, shortfall, free_s, first = work.windows, 0.0, 0.0, 0.0, 0
    for number in range(trial.first_cycle, trial.end_cycle):
        cycle = data.cycles[number]
        earliest_s, deadline_s = max(trial.start_s + cycle.start_s, free_s), trial.start_s + cycle.deadline_s
        while first < count and windows[first, END] <= earliest_s:
            first += 1
        longest_s, covered_s, until_s, opening = 0.0, 0.0, -math.inf, first
        for row in range(first, count):
            start_s, end_s = max(windows[row, START], earliest_s), min(windows[row, END], deadline_s)
            if end_s <= max(start_s, until_s) or windows[row, SATELLITE] == lost:
                continue
            if start_s > until_s + trial.bridge_s:
                if start_s >= trial.start_s + cycle.end_s:
                    break
                covered_s, until_s, opening = 0.0, start_s, row
            covered_s, until_s = covered_s + end_s - max(start_s, until_s), end_s
            longest_s = max(longest_s, covered_s)
            if covered_s >= trial.duration_s:
                until_s -= covered_s - trial.duration_s
                if book:
                    _book(data, work, opening, row, max(windows[opening, START], earliest_s), until_s)
                free_s = until_s + trial.min_revisit_s
                break
        if longest_s < trial.duration_s:
            missed, shortfall = missed + 1, shortfall + 1 - longest_s / trial.duration_s
    return trial.weight * missed, trial.weight * shortfall / data.sharpness


@inner_kernel()
def _overdue_cycles(data: ScreenData, trial: Any, windows: Floats, count: int, lost: int) -> float:
    """What a patrol misses of its cycles if it looks wherever a whole look fits. It books nothing."""
    cycle = data.cycles[trial.first_cycle]
    arrival_s, deadline_s = trial.start_s + cycle.start_s, trial.start_s + cycle.deadline_s
    overdue_s, seen_s = 0.0, arrival_s
    opening_s, until_s, covered_s = arrival_s, -math.inf, 0.0  # of the latest chain
    for row in range(count):
        start_s, end_s = max(windows[row, START], arrival_s), min(windows[row, END], deadline_s)
        if end_s <= max(start_s, until_s) or windows[row, SATELLITE] == lost:
            continue
        if start_s > until_s + trial.bridge_s:
            opening_s, until_s, covered_s = start_s, start_s, 0.0
        covered_s, until_s = covered_s + end_s - max(start_s, until_s), end_s
        if covered_s >= trial.duration_s:
            overdue_s += max(0.0, opening_s - seen_s - trial.max_revisit_s)
            seen_s = max(seen_s, until_s)
    overdue_s += max(0.0, deadline_s - seen_s - trial.max_revisit_s)
    most_s = max(1.0, deadline_s - arrival_s - trial.max_revisit_s)
    return float((trial.end_cycle - trial.first_cycle) * overdue_s / most_s)


@inner_kernel()
def _book(data: ScreenData, work: WorkArrays, first: int, last: int, start_s: float, end_s: float) -> None:
    for row in range(first, last + 1):
        satellite, until_s = int(work.windows[row, SATELLITE]), min(work.windows[row, END], end_s)
        booking, recovery_s = work.last_booking[-1] + 1, data.recovery_s[satellite]
        if until_s > start_s and recovery_s >= 0 and booking < len(work.bookings):
            work.bookings[booking, START] = start_s - recovery_s
            work.bookings[booking, END] = until_s + recovery_s
            work.bookings[booking, _NEXT] = work.last_booking[satellite]
            work.last_booking[satellite] = work.last_booking[-1] = booking
        start_s = max(start_s, until_s)


@inner_kernel(inline=False)
def _leave_free_parts(work: WorkArrays, count: int) -> int:
    """Of each window, the longer side of every booking of its satellite."""
    windows, kept = work.windows, 0
    for row in range(count):
        start_s, end_s, satellite = windows[row, START], windows[row, END], windows[row, SATELLITE]
        booking = work.last_booking[int(satellite)]
        while booking and start_s < end_s:
            from_s, until_s = work.bookings[booking, START], work.bookings[booking, END]
            if from_s < end_s and until_s > start_s:
                start_s, end_s = (start_s, from_s) if from_s - start_s > end_s - until_s else (until_s, end_s)
            booking = int(work.bookings[booking, _NEXT])
        if start_s < end_s:
            windows[kept, START], windows[kept, END], windows[kept, SATELLITE] = start_s, end_s, satellite
            kept += 1
    sort_by_start(windows, kept)
    return kept
