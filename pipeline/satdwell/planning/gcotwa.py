"""GCOTWA, the published heuristic, step by step.

docs/methods/gcotwa.md says which parts are our reconstruction.

Operators, equations, tables and figures have the paper's numbers. The steps are numbered by us.
"""

import math
from itertools import pairwise

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.model.outcome import Candidate
from satdwell.model.scenario import Scenario
from satdwell.planning.core.arrays import Floats, Ints, Row, Rows, record
from satdwell.planning.core.budget import Budget
from satdwell.planning.core.problem import LEG, Legs, Problem, first_window_after, step_down, step_up
from satdwell.planning.core.schedule import Schedule, book, book_legs, cut_chain
from satdwell.planning.rules.chain import latest_join
from satdwell.planning.rules.checks import OK, broken_join, broken_limit
from satdwell.planning.value.potential import by_best_value

# The paper's longest and shortest usual windows, which give the fewest and most windows a chain needs
# in equations 8 to 10.
LONG_WINDOW_S, SHORT_WINDOW_S = 1020, 480
BATCH_WINDOWS = 200_000  # between two looks at the clock

# A row of table 2, with its factors of figure 3.
# Its windows are those from `first` to `stop` of a list of legs.
CANDIDATE = record(
    "cycle rank first stop covered_s chosen", conflict="f8", duration="f8", timeliness="f8", priority="f8"
)
CandidateRows = Rows

Scored = list[tuple[CandidateRows, Legs]]


def run_gcotwa(scenario: Scenario, problem: Problem, schedule: Schedule, budget: Budget) -> Scored:
    """Commit a chain to each open cycle, most profitable task first; return every candidate scored."""
    weights = np.array(
        [(t.weight_conflict, t.weight_duration, t.weight_timeliness) for t in scenario.tasks], float
    )
    order, scored, done = by_best_value(problem), [], 0
    room = BATCH_WINDOWS + 2 * int(
        (problem.cycles["end_window"] - problem.cycles["first_window"]).max(initial=0)
    )
    candidates, legs = np.empty(room, CANDIDATE), np.empty(room, LEG)
    while done < len(order) and not budget.interrupted:
        budget.fraction = done / len(order)
        cycles, count, stop = _plan_cycles(problem, schedule, order[done:], weights.ravel(), candidates, legs)
        scored.append((candidates[:count].copy(), legs[:stop].copy()))
        done += cycles
    return scored


@kernel(allocates=False)
def _plan_cycles(
    problem: Problem, schedule: Schedule, cycles: Ints, weights: Floats, candidates: CandidateRows, legs: Legs
) -> tuple[int, int, int]:
    """Plan one batch; return how many cycles, candidates and legs that made."""
    count = stop = seen = done = 0
    while done < len(cycles) and seen < BATCH_WINDOWS:
        cycle = cycles[done]
        done, seen = done + 1, seen + 1
        if schedule.chains[cycle].legs or problem.cycles[cycle].max_revisit_s:
            continue
        found = cycle_windows(problem, cycle, legs, stop)
        seen += found
        first = count
        count = splice(problem, schedule, cycle, legs, stop, stop + found, candidates, count)
        if count == first:
            continue
        # Step 5: score them and commit the best, which updates the plan (table 3). Ties go to the earliest.
        best = first
        for index in range(first, count):
            score(problem.cycles[cycle], weights, legs, candidates[index], index - first, count - first)
            if candidates[index].priority > candidates[best].priority:
                best = index
        candidates[best].chosen = True
        book_legs(schedule, cycle, legs, candidates[best].first, candidates[best].stop)
        stop = candidates[count - 1].stop
    return done, count, stop


@inner_kernel()
def cycle_windows(problem: Problem, cycle: int, windows: Legs, first: int) -> int:
    """Step 1: list the windows that start in the cycle, by start. One longer than a cycle is cut to it."""
    asked = problem.cycles[cycle]
    cut_at_s = step_down(problem, asked.deadline_s if cycle + 1 == asked.end_sibling else asked.end_s)
    stop = first
    for index in range(first_window_after(problem, cycle, asked.earliest_s), asked.end_window):
        window = problem.windows[index]
        start_s, end_s = window.start_s, window.end_s
        if start_s >= asked.end_s:
            break
        if end_s - start_s > asked.length_s:
            start_s, end_s = max(start_s, step_up(problem, asked.earliest_s)), min(end_s, cut_at_s)
        if asked.earliest_s <= start_s < min(end_s, asked.end_s):
            place = stop  # a cut may leave equal starts, and then the longest goes first
            rank = start_s, -end_s
            while place > first and (windows[place - 1].start_s, -windows[place - 1].end_s) > rank:
                windows[place] = windows[place - 1]
                place -= 1
            leg = windows[place]
            leg.satellite, leg.start_s, leg.end_s = window.satellite, start_s, end_s
            leg.rise_s, leg.set_s = window.start_s, window.end_s
            stop += 1
    return stop - first


@inner_kernel()
def conflict_operator(problem: Problem, schedule: Schedule, cycle: int, window: Row) -> bool:
    """Step 2, operator 2.2: whether the window can be inserted whole."""
    return (
        broken_join(problem, schedule, cycle, window) == OK
        and broken_limit(problem, schedule, cycle, window) == OK
    )


@inner_kernel()
def continuity_operator(problem: Problem, schedule: Schedule, cycle: int, window: Row) -> bool:
    """Step 3, operator 2.1: whether the window could join the chain. Its time threshold is max_gap_s."""
    chain = schedule.chains[cycle]
    return bool(
        0 < chain.legs < problem.cycles[cycle].max_legs
        and window.start_s <= latest_join(problem, cycle, chain.end_s)
    )


@inner_kernel()
def splice(
    problem: Problem, schedule: Schedule, cycle: int, windows: Legs, first: int, stop: int,
    candidates: CandidateRows, count: int,
) -> int:  # fmt: skip
    """Steps 2 to 4 (table 2): make candidates of the chains that are long enough, and move their windows."""
    chain, kept = schedule.chains[cycle], first
    for index in range(first, stop + 1):
        if index == stop or not continuity_operator(problem, schedule, cycle, windows[index]):
            if chain.covered_s >= problem.cycles[cycle].min_duration_s:
                candidate = candidates[count]
                candidate.cycle, candidate.first, candidate.stop = cycle, kept, kept + chain.legs
                candidate.covered_s, candidate.chosen = chain.covered_s, False
                count, kept = count + 1, kept + chain.legs
            # Candidates are alternatives, so the next is tried against the plan alone.
            cut_chain(schedule, cycle, 0)
        if index < stop and conflict_operator(problem, schedule, cycle, windows[index]):
            book(schedule, cycle, windows[index])
            windows[kept + chain.legs - 1] = windows[index]
    return count


@inner_kernel()
def score(asked: Row, weights: Floats, windows: Legs, candidate: Row, rank: int, rivals: int) -> None:
    """The three factors (figure 3), each from 0 to 1, and their weighted sum. The formulas are ours."""
    fewest, most = math.ceil(asked.duration_s / LONG_WINDOW_S), math.ceil(asked.duration_s / SHORT_WINDOW_S)
    end_s = 0
    for index in range(candidate.first, candidate.stop):
        end_s = max(end_s, windows[index].end_s)
    candidate.rank = rank
    # Equations 8 to 10.
    candidate.conflict = min(
        1.0, max(0.0, (most + 1 - candidate.stop + candidate.first) / (most + 1 - fewest))
    )
    # Equations 11 and 12. It is 1 for every candidate unless min_duration_s is below duration_s.
    candidate.duration = min(1.0, (end_s - windows[candidate.first].start_s) / asked.duration_s)
    # Equations 13 and 14.
    candidate.timeliness = 1 - rank / rivals
    weighted = weights[3 * asked.task] * candidate.conflict + weights[3 * asked.task + 1] * candidate.duration
    # Rounded, so that a tie is not decided by the last bit.
    candidate.priority = (
        np.rint((weighted + weights[3 * asked.task + 2] * candidate.timeliness) * 1e12) / 1e12
    )


def named_candidates(scenario: Scenario, problem: Problem, scored: Scored) -> list[Candidate]:
    names, named = [satellite.name for satellite in scenario.satellites], []
    for rows, legs in scored:
        windows = [(names[satellite], start_s, end_s) for satellite, start_s, end_s, _, _ in legs.tolist()]
        keys = problem.cycles[["task", "number"]].take(rows["cycle"]).tolist()
        for (task, number), row in zip(keys, rows.tolist(), strict=True):
            conflict, duration, timeliness, priority, _, rank, first, stop, covered_s, chosen = row
            gaps_s, reached_s = [], 0
            for (_, _, end_s), (_, next_s, _) in pairwise(windows[first:stop]):
                reached_s = max(reached_s, end_s)
                gaps_s.append(max(0, next_s - reached_s))
            named.append(
                Candidate(
                    task=scenario.tasks[task].id,
                    cycle=number,
                    rank=rank,
                    windows=tuple(windows[first:stop]),
                    gaps_s=(*gaps_s, 0),
                    covered_s=covered_s,
                    conflict=conflict,
                    duration=duration,
                    timeliness=timeliness,
                    priority=priority,
                    chosen=bool(chosen),
                )
            )
    return named
