"""Read the problem's steps of quality. `build/qualities.py` lays them out."""

import numpy as np

from satdwell.compiled import inner_kernel
from satdwell.model.quality import FULL
from satdwell.planning.core.arrays import NONE
from satdwell.planning.core.problem import STEP, Problem
from satdwell.planning.core.schedule import Schedule

ANY = -2  # in place of a satellite: the best of them all in each second. NONE stands for what was flown.
AS_ANY = -2  # in place of a step's next corner: it stands for a whole run, whose steps are those of ANY


@inner_kernel(inline=False)
def step_at(problem: Problem, task: int, satellite: int, time_s: int) -> int:
    """The satellite's step that holds this second of the task, or else its next one."""
    index = _search(problem, task, satellite, time_s)
    if index < problem.step_edges[task + 1] and problem.quality_steps[index].next_corner == AS_ANY:
        run = problem.quality_steps[index]
        return _search(problem, task, ANY, min(max(time_s, run.start_s), run.end_s - 1))
    return index


@inner_kernel()
def _search(problem: Problem, task: int, satellite: int, time_s: int) -> int:
    low: int = problem.step_edges[task]
    count = problem.step_edges[task + 1] - low
    while count > 0:
        half = count >> 1
        step = problem.quality_steps[low + half]
        low += (count - half) * ((step.satellite << 32) + step.end_s <= (satellite << 32) + time_s)
        count = half
    return low


@inner_kernel()
def sum_before(problem: Problem, index: int, time_s: int) -> int:
    """The summed quality of one satellite's seconds up to a time, which is not after the end of this step."""
    step = problem.quality_steps[index]
    return int(step.before + step.quality * max(0, time_s - step.start_s))


@inner_kernel(inline=False)
def quality_sum(problem: Problem, task: int, satellite: int, start_s: int, end_s: int) -> int:
    """The summed quality of these seconds, which lie in one run. The last lies in a window."""
    first = last = step_at(problem, task, satellite, start_s)
    if problem.quality_steps[first].end_s < end_s:
        last = step_at(problem, task, satellite, end_s - 1)
    return sum_before(problem, last, end_s) - sum_before(problem, first, start_s)


@inner_kernel(inline=False)
def chain_quality(problem: Problem, schedule: Schedule, cycle: int) -> float:
    """The mean quality of the seconds that a chain covers. Where legs overlap, the better counts."""
    chain = schedule.chains[cycle]
    legs = schedule.legs
    task = problem.cycles[cycle].task
    first = chain.first
    time_s = chain.start_s
    total = 0
    while time_s < chain.end_s:
        while legs[first].end_s <= time_s:
            first = legs[first].next
        time_s = max(time_s, legs[first].start_s)
        # The stretch from now to `until_s` has the same legs throughout.
        slot = first
        until_s = chain.end_s
        count = 0
        while slot != NONE and legs[slot].start_s <= time_s:
            if legs[slot].end_s > time_s:
                until_s = min(until_s, legs[slot].end_s)
                count = count + 1
            slot = legs[slot].next
        if slot != NONE:
            until_s = min(until_s, legs[slot].start_s)
        if count == 1:
            total += quality_sum(problem, task, legs[first].satellite, time_s, until_s)
        else:
            other = first
            best = 0
            while other != slot:
                if legs[other].end_s > time_s:
                    step = problem.quality_steps[step_at(problem, task, legs[other].satellite, time_s)]
                    # A leg that a trial has taken off its satellite has no step, and time must not go back.
                    if step.end_s > time_s:
                        best = max(best, step.quality)
                        until_s = min(until_s, step.end_s)
                other = legs[other].next
            total += best * (until_s - time_s)
        time_s = until_s
    return float(total / (FULL * chain.covered_s))


@inner_kernel(inline=False)
def best_start(
    problem: Problem, task: int, satellite: int, first_s: int, last_s: int, length_s: int, or_longer: bool,
    late: bool,
) -> tuple[int, float]:  # fmt: skip
    """From `first_s` to `last_s`, the start of the best stretch of that length, and its mean quality.

    The stretch from `last_s` must end in a window. With `or_longer` it may go on to the end of its run of
    windows. Of equal starts it takes the first or, with `late`, the last.
    """
    steps = problem.quality_steps
    start_s = first_s
    best_s = first_s
    best = -1.0
    head = tail = step_at(problem, task, satellite, first_s)
    while True:
        while steps[head].end_s <= start_s:
            head += 1
        while steps[tail].end_s < start_s + length_s:
            tail += 1
        before = sum_before(problem, head, start_s)
        mean = (sum_before(problem, tail, start_s + length_s) - before) / length_s
        # The best longer stretch ends on the upper hull of the sums, along which the mean rises and then
        # falls.
        corner = tail if or_longer else NONE
        longer = -1.0
        while corner != NONE:
            end_s = steps[corner].end_s
            further = (sum_before(problem, corner, end_s) - before) / (end_s - start_s)
            longer, corner = max(longer, further), steps[corner].next_corner if further >= longer else NONE
        mean = max(mean, longer)
        if mean > best or (late and mean == best):
            best_s = start_s
            best = mean
        if start_s >= last_s:
            return best_s, best / FULL
        # The mean can turn only where one of the stretch's two ends meets the edge of a step.
        leaving = steps[tail + (steps[tail].end_s == start_s + length_s)]
        start_s = min(last_s, steps[head].end_s, leaving.end_s - length_s)


@inner_kernel()
def mean_quality(problem: Problem, cycle: int, satellite: int, start_s: int, end_s: int) -> float:
    total = quality_sum(problem, problem.cycles[cycle].task, satellite, start_s, end_s)
    return float(total / (FULL * (end_s - start_s)))


@inner_kernel(inline=False)
def best_between(problem: Problem, task: int, start_s: int, end_s: int) -> float:
    best = 0
    for index in range(step_at(problem, task, ANY, start_s), problem.step_edges[task + 1]):
        step = problem.quality_steps[index]
        if step.satellite != ANY or step.start_s >= end_s:
            break
        best = max(best, step.quality)
    return float(best / FULL)


def without_quality(problem: Problem) -> Problem:
    """The problem as if every second had a quality of 1."""
    return problem._replace(quality_steps=np.zeros(0, STEP))
