"""GCOTWA, the published heuristic, step by step. docs/gcotwa.md says which parts are our reconstruction."""

import math

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import inner_kernel, kernel
from satdwell.model.outcome import Candidate
from satdwell.model.scenario import Scenario, Task
from satdwell.planning.core.budget import Budget
from satdwell.planning.core.problem import by_profit
from satdwell.planning.core.records import LEG, NONE, Problem, Schedule
from satdwell.planning.core.schedule import book, book_legs, cut_chain, first_window_after
from satdwell.planning.core.spans import Records
from satdwell.planning.rules.checks import OK, broken_rule, latest_join

# The paper's longest and shortest usual windows, which give the fewest and most windows a chain needs.
LONG_WINDOW_S, SHORT_WINDOW_S = 1020, 480


def run_gcotwa(scenario: Scenario, problem: Problem, schedule: Schedule, budget: Budget) -> list[Candidate]:
    """Commit a chain to each open cycle, most profitable task first; return every candidate scored."""
    names = [satellite.name for satellite in scenario.satellites]
    order = by_profit(problem).tolist()
    candidates: list[Candidate] = []
    for done, cycle in enumerate(order):
        budget.fraction = done / len(order)
        if budget.interrupted:
            break
        if schedule.chains["legs"][cycle]:
            continue
        task = scenario.tasks[problem.cycles["task"][cycle]]
        windows = cycle_windows(problem, cycle, cycle_length_s(problem, cycle))
        numbers, gaps_s, covered_s = splice(problem, schedule, cycle, windows)
        # Step 4: keep the chains that are long enough.
        chains = [np.flatnonzero(numbers == n) for n in np.flatnonzero(covered_s >= task.min_duration_s)]
        if not chains:
            continue
        # Step 5: score them and commit the best; `index` gives ties to the earliest.
        scores = [factors(task, windows[chain], rank, len(chains)) for rank, chain in enumerate(chains)]
        priorities = [priority(task, *score) for score in scores]
        best = priorities.index(max(priorities))
        book_legs(schedule, cycle, windows[chains[best]], 0, len(chains[best]))
        candidates += [
            Candidate(
                task=task.id,
                cycle=int(problem.cycles["number"][cycle]),
                rank=rank,
                windows=tuple((names[satellite], *span) for satellite, *span in windows[chain].tolist()),
                gaps_s=tuple(gaps_s[chain].tolist()),
                covered_s=int(covered_s[numbers[chain[0]]]),
                conflict=scores[rank][0],
                duration=scores[rank][1],
                timeliness=scores[rank][2],
                priority=priorities[rank],
                chosen=rank == best,
            )
            for rank, chain in enumerate(chains)
        ]
    return candidates


def cycle_length_s(problem: Problem, cycle: int) -> int:
    """The length of the task's cycles. The first is measured, since the last may be a short remainder."""
    first = problem.cycles[problem.cycles["first_sibling"][cycle]]
    return int(first["end_s"] - first["start_s"])


@kernel()
def cycle_windows(problem: Problem, cycle: int, cycle_length_s: int) -> Records:
    """Step 1: the windows that start in the cycle, by start. One longer than a cycle is cut at its bounds."""
    asked = problem.cycles[cycle]
    cut_at = asked.deadline_s if cycle + 1 == asked.end_sibling else asked.end_s
    first = last = first_window_after(problem, cycle, asked.earliest_s)
    while last < asked.end_window and problem.windows[last].start_s < asked.end_s:
        last += 1
    windows = np.empty(last - first, LEG)
    count = 0
    for window in problem.windows[first:last]:
        start_s, end_s = window.start_s, window.end_s
        if end_s - start_s > cycle_length_s:
            start_s, end_s = max(start_s, asked.earliest_s), min(end_s, cut_at)
        if asked.earliest_s <= start_s < min(end_s, asked.end_s):
            place = count  # a cut may leave equal starts, and then the longest goes first
            while place and (windows[place - 1].start_s, -windows[place - 1].end_s) > (start_s, -end_s):
                windows[place] = windows[place - 1]
                place -= 1
            windows[place].satellite, windows[place].start_s, windows[place].end_s = (
                window.satellite,
                start_s,
                end_s,
            )
            count += 1
    return windows[:count]


@inner_kernel(inline=False)
def conflict_operator(
    problem: Problem, schedule: Schedule, cycle: int, windows: Records, position: int
) -> tuple[int, bool]:
    """Step 2: the next window from `position` that can be inserted whole, and whether none is left."""
    for index in range(position, len(windows)):
        window = windows[index]
        if window.start_s > latest_join(problem, cycle, schedule.chains[cycle].end_s):
            # Candidates are alternatives, so a window beyond this one is tried against the plan alone.
            cut_chain(schedule, cycle, 0)
        if broken_rule(problem, schedule, cycle, window.satellite, window.start_s, window.end_s) == OK:
            return index, False
    return len(windows), True


@inner_kernel(inline=False)
def continuity_operator(problem: Problem, schedule: Schedule, cycle: int, start_s: int) -> tuple[bool, int]:
    """Step 3: whether a window that starts at `start` joins the current chain, and after what gap."""
    chain = schedule.chains[cycle]
    return chain.legs > 0 and start_s <= latest_join(problem, cycle, chain.end_s), max(
        0, start_s - chain.end_s
    )


@kernel()
def splice(
    problem: Problem, schedule: Schedule, cycle: int, windows: Records
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    """Steps 2 and 3 in turn: each window's chain (or NONE) and gap to the next, and each chain's cover."""
    numbers = np.full(len(windows), NONE, np.int64)
    gaps_s, covered_s = np.zeros(len(windows), np.int64), np.zeros(len(windows), np.int64)
    number = previous = NONE
    while True:
        position, exhausted = conflict_operator(problem, schedule, cycle, windows, previous + 1)
        if exhausted:
            break
        window = windows[position]
        joins, gap_s = continuity_operator(problem, schedule, cycle, window.start_s)
        if joins:
            gaps_s[previous] = gap_s
        else:
            number += 1
        book(schedule, cycle, window.satellite, window.start_s, window.end_s)
        numbers[position], covered_s[number], previous = number, schedule.chains[cycle].covered_s, position
    cut_chain(schedule, cycle, 0)
    return numbers, gaps_s, covered_s


def factors(task: Task, chain: Records, rank: int, candidates: int) -> tuple[float, float, float]:
    """The conflict, duration and timeliness factors, each from 0 to 1."""
    fewest, most = math.ceil(task.duration_s / LONG_WINDOW_S), math.ceil(task.duration_s / SHORT_WINDOW_S)
    conflict = min(1.0, max(0.0, (most + 1 - len(chain)) / (most + 1 - fewest)))
    duration = min(1.0, int(chain["end_s"].max() - chain["start_s"][0]) / task.duration_s)
    return conflict, duration, 1 - rank / candidates


def priority(task: Task, conflict: float, duration: float, timeliness: float) -> float:
    weighted = task.weight_conflict * conflict + task.weight_duration * duration
    # Rounded, so that a tie is not decided by the last bit.
    return round(weighted + task.weight_timeliness * timeliness, 12)
