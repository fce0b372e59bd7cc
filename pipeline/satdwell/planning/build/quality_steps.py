"""Quality as the steps that `value/quality.py` reads."""

from collections.abc import Iterator, Sequence

import numpy as np

from satdwell.compiled import kernel
from satdwell.model.quality import FULL, Floats, Quality, best_of, best_of_rows, extend, on_one_axis
from satdwell.planning.core.arrays import NONE, Ints, select
from satdwell.planning.core.problem import STEP, Problem, StepRows, first_cycles
from satdwell.planning.core.spans import SPAN, Spans, within
from satdwell.planning.value.quality import ANY, AS_ANY

FlownStep = tuple[int, int, int, float]  # task, start, end and quality


def with_steps(problem: Problem, quality: Quality, visible: Spans, flown: Sequence[FlownStep]) -> Problem:
    """`flown` is for the legs of the chains that are under way."""
    asked = problem.cycles.take(first_cycles(problem))
    max_gaps_s = asked["max_gap_s"].astype(np.int64)
    steps, counts = np.empty(0, STEP), np.zeros(len(asked), np.int64)
    for tasks, own in _own_steps(quality, visible, asked["deadline_s"], flown):
        tasks, block = _with_best(tasks, own, max_gaps_s)
        extend(steps, block)
        np.add.at(counts, tasks, 1)
    edges = np.append(0, counts.cumsum())
    _link(steps, edges, max_gaps_s)
    return problem._replace(quality_steps=steps, step_edges=edges)


def _own_steps(
    quality: Quality, visible: Spans, deadlines_s: Ints, flown: Sequence[FlownStep]
) -> Iterator[tuple[Ints, StepRows]]:
    """For a few tasks at a time, the flown steps and the satellites' usable ones; and the task of each."""
    ends_s = np.minimum(visible["end_s"], deadlines_s[visible["site"]])
    pairs = visible["site"].astype(np.int64) * quality.satellites + visible["satellite"]
    kept = visible["start_s"] < ends_s
    pairs, starts_s, ends_s, _ = best_of(
        pairs[kept], visible["start_s"][kept], ends_s[kept], np.ones(kept.sum())
    )
    usable = on_one_axis(pairs, starts_s), on_one_axis(pairs, ends_s)
    past_tasks, *past = best_of_rows(flown)
    past_steps = _steps(NONE, *past)
    for pairs, *columns in quality.blocks():
        spans = np.empty(len(pairs), SPAN)
        spans["site"], spans["satellite"] = np.divmod(pairs, quality.satellites)
        spans["start_s"], spans["end_s"], qualities = columns
        spans["origin"] = np.arange(len(spans))
        due = np.searchsorted(past_tasks, spans["site"][-1], "right")
        spans = within(spans, on_one_axis(pairs, 0 * pairs), *usable)
        own = _steps(spans["satellite"], spans["start_s"], spans["end_s"], qualities[spans["origin"]])
        yield np.append(past_tasks[:due], spans["site"]), _joined(past_steps[:due], own)
        past_tasks, past_steps = past_tasks[due:], past_steps[due:]
    yield past_tasks, past_steps


def _with_best(tasks: Ints, own: StepRows, max_gaps_s: Ints) -> tuple[Ints, StepRows]:
    """Add the steps of ANY, and sort. A run that meets no other would be there twice: see AS_ANY."""
    if not len(own):
        return tasks, own
    starts, reaches = on_one_axis(tasks, own["start_s"]), on_one_axis(tasks, own["end_s"] + max_gaps_s[tasks])
    opens = (np.diff(tasks) != 0) | (np.diff(own["satellite"]) != 0) | (starts[1:] > reaches[:-1])
    firsts = np.flatnonzero(np.append(True, opens))
    lasts = np.append(firsts[1:], len(own)) - 1
    in_time = starts[firsts].argsort()
    is_apart = starts[firsts[in_time[1:]]] > np.maximum.accumulate(reaches[lasts[in_time[:-1]]])
    is_alone = np.empty(len(firsts), bool)
    is_alone[in_time] = np.append(True, is_apart) & np.append(is_apart, True)

    runs = own.take(firsts[is_alone])
    runs["end_s"] = own["end_s"][lasts[is_alone]]
    runs["next_corner"] = AS_ANY
    is_moved = np.repeat(is_alone, lasts + 1 - firsts)
    moved, shared = select(own, is_moved), select(own, ~is_moved)
    moved["satellite"] = ANY
    best_tasks, *best = best_of(
        tasks[~is_moved], shared["start_s"], shared["end_s"], shared["quality"] / FULL
    )
    tasks = np.concatenate([tasks[firsts[is_alone]], tasks[is_moved], tasks[~is_moved], best_tasks])
    steps = _joined(runs, moved, shared, _steps(ANY, *best))
    order = np.lexsort([on_one_axis(steps["satellite"], steps["start_s"]), tasks])
    return tasks[order], steps.take(order)


def _joined(*parts: StepRows) -> StepRows:
    # As bytes, which skips numpy's slow field-by-field path.
    return np.concatenate([part.view(np.uint8) for part in parts]).view(STEP)


def _steps(satellites: Ints | int, starts_s: Ints, ends_s: Ints, qualities: Floats) -> StepRows:
    steps = np.zeros(len(starts_s), STEP)
    steps["satellite"] = satellites
    steps["start_s"] = starts_s
    steps["end_s"] = ends_s
    steps["quality"] = np.rint(qualities * FULL)
    return steps


@kernel(allocates=False)
def _link(steps: StepRows, edges: Ints, max_gaps_s: Ints) -> None:
    """Fill in what each step knows of those before and after it."""
    for task in range(len(edges) - 1):
        for index in range(edges[task] + 1, edges[task + 1]):
            last = steps[index - 1]
            if last.satellite == steps[index].satellite:
                steps[index].before = last.before + last.quality * (last.end_s - last.start_s)
        for index in range(edges[task + 1] - 1, edges[task] - 1, -1):
            step = steps[index]
            if step.next_corner == AS_ANY:
                continue
            following = steps[min(index + 1, edges[task + 1] - 1)]
            step.best_ahead = step.quality
            step.next_corner = NONE
            is_last = index + 1 == edges[task + 1] or following.satellite != step.satellite
            if is_last or following.start_s > step.end_s + max_gaps_s[task]:
                continue
            step.best_ahead = max(step.quality, following.best_ahead)
            corner = index + 1
            steepest = -1.0
            while corner != NONE:
                far = steps[corner]
                rise = far.before + far.quality * (far.end_s - far.start_s) - following.before
                if rise / (far.end_s - step.end_s) < steepest:
                    break
                step.next_corner = corner
                steepest = rise / (far.end_s - step.end_s)
                corner = far.next_corner
