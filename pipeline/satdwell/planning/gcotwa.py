"""GCOTWA, the published heuristic, step by step. docs/gcotwa.md says which parts are our reconstruction."""

import math

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import inner_kernel, kernel
from satdwell.model.outcome import Candidate
from satdwell.model.scenario import Scenario, Task
from satdwell.planning.budget import Budget
from satdwell.planning.problem import by_profit
from satdwell.planning.records import LEG, NONE, Problem, Schedule
from satdwell.planning.rules import OK, broken_rule, latest_join
from satdwell.planning.schedule import book, book_legs, cut_chain, first_window_after
from satdwell.planning.spans import Records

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
    return int(first["end"] - first["start"])


@kernel()
def cycle_windows(problem: Problem, cycle: int, cycle_length_s: int) -> Records:
    """Step 1: the windows that start in the cycle, by start. One longer than a cycle is cut at its bounds."""
    asked = problem.cycles[cycle]
    cut_at = asked.deadline if cycle + 1 == asked.end_sibling else asked.end
    first = last = first_window_after(problem, cycle, asked.earliest)
    while last < asked.end_window and problem.windows[last].start < asked.end:
        last += 1
    windows = np.empty(last - first, LEG)
    count = 0
    for window in problem.windows[first:last]:
        start, end = window.start, window.end
        if end - start > cycle_length_s:
            start, end = max(start, asked.earliest), min(end, cut_at)
        if asked.earliest <= start < min(end, asked.end):
            place = count  # a cut may leave equal starts, and then the longest goes first
            while place and (windows[place - 1].start, -windows[place - 1].end) > (start, -end):
                windows[place] = windows[place - 1]
                place -= 1
            windows[place].satellite, windows[place].start, windows[place].end = window.satellite, start, end
            count += 1
    return windows[:count]


@inner_kernel(inline=False)
def conflict_operator(
    problem: Problem, schedule: Schedule, cycle: int, windows: Records, position: int
) -> tuple[int, bool]:
    """Step 2: the next window from `position` that can be inserted whole, and whether none is left."""
    for index in range(position, len(windows)):
        window = windows[index]
        if window.start > latest_join(problem, cycle, schedule.chains[cycle].end):
            # Candidates are alternatives, so a window beyond this one is tried against the plan alone.
            cut_chain(schedule, cycle, 0)
        if broken_rule(problem, schedule, cycle, window.satellite, window.start, window.end) == OK:
            return index, False
    return len(windows), True


@inner_kernel(inline=False)
def continuity_operator(problem: Problem, schedule: Schedule, cycle: int, start: int) -> tuple[bool, int]:
    """Step 3: whether a window that starts at `start` joins the current chain, and after what gap."""
    chain = schedule.chains[cycle]
    return chain.legs > 0 and start <= latest_join(problem, cycle, chain.end), max(0, start - chain.end)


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
        joins, gap_s = continuity_operator(problem, schedule, cycle, window.start)
        if joins:
            gaps_s[previous] = gap_s
        else:
            number += 1
        book(schedule, cycle, window.satellite, window.start, window.end)
        numbers[position], covered_s[number], previous = number, schedule.chains[cycle].covered, position
    cut_chain(schedule, cycle, 0)
    return numbers, gaps_s, covered_s


def factors(task: Task, chain: Records, rank: int, candidates: int) -> tuple[float, float, float]:
    """The conflict, duration and timeliness factors, each from 0 to 1."""
    fewest, most = math.ceil(task.duration_s / LONG_WINDOW_S), math.ceil(task.duration_s / SHORT_WINDOW_S)
    conflict = min(1.0, max(0.0, (most + 1 - len(chain)) / (most + 1 - fewest)))
    duration = min(1.0, int(chain["end"].max() - chain["start"][0]) / task.duration_s)
    return conflict, duration, 1 - rank / candidates


def priority(task: Task, conflict: float, duration: float, timeliness: float) -> float:
    weighted = task.weight_conflict * conflict + task.weight_duration * duration
    # Rounded, so that a tie is not decided by the last bit.
    return round(weighted + task.weight_timeliness * timeliness, 12)
