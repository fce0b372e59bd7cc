"""The problem as the flat arrays that the compiled planners read.

A few record arrays are far cheaper to pass between kernels than many plain ones.
"""

from typing import Any, NamedTuple

import numpy as np

from satdwell.compiled import formula, inner_kernel, struct
from satdwell.planning.core.arrays import NEVER, NONE, Floats, Ints, Mask, Row, Rows, copied, record, select
from satdwell.planning.core.spans import SPAN, Spans

# `reach_s` is the latest end among the task's windows so far, which makes them searchable by time.
WINDOW = record("satellite start_s end_s reach_s")
WindowRows = Rows

CYCLE = record(
    "task number start_s end_s deadline_s "
    "earliest_s "  # no new observation starts before this; later than `start_s` in a replan
    "length_s "  # of the task's usual cycle, which the horizon has not cut
    "duration_s min_duration_s max_gap_s handover_s min_revisit_s max_legs latency_s "
    "half_life_s origin_s "  # 0 if its value does not fall; and its start, which the horizon has not cut
    "max_revisit_s "  # 0 unless it is a slot: room for one look of a patrol. See `value/waits.py`.
    "seen_s "  # when the wait began that the patrol's first slot may end
    "flown_down_s "  # when the data of the chain's flown legs is down
    "first_window end_window first_sibling end_sibling "  # the task's windows and cycles
    "aim "  # its task; or below 0 if it is a frame: room for one image. See `images/frames.py`.
    "pinned "  # how many legs of the chain may not change
    "first_planned end_planned",  # the chain of the plan being kept
    profit="f8",  # what a full chain of quality 1 adds
    credit="f8",  # what a flown watch has earned already; a new chain adds only what it earns beyond that
    overdue_rate="f8",  # what a patrol loses in each overdue second
    best_quality="f8",  # that a chain could have, or 1. It only guides the search.
)
CycleRows = Rows

# Seconds of one quality, for a task and a satellite. `before` is the sum over their earlier seconds. A run of
# steps is as far as a chain could go on: `best_ahead` is the best quality in the rest of it, and
# `next_corner` leads along the upper hull of its sums.
STEP = record("satellite start_s end_s quality best_ahead next_corner", before="i8")
StepRows = Rows

# A run of windows that join up. A chain starts from `start_s` to `last_start_s` and covers `cover_s` at most.
# `satellite` is NONE unless the chain can only be one observation, by that satellite.
# It earns `potential` at most, and `rate` for each covered second up to `duration_s`.
OPENING = record("cycle start_s last_start_s end_s cover_s satellite", potential="f8", rate="f8")
OpeningRows = Rows

SatelliteRows = Rows  # each rule adds its own fields; see `rules.Rule`

# `schedule.py` says what a leg is. It may slide within its window, from `rise_s` to `set_s`.
LEG = record("satellite start_s end_s rise_s set_s")
Legs = Rows

# A time in which a satellite's data goes down. `before_s` is the length of its earlier ones. `dearness` ranks
# the cheapest station that it meets from then on.
DRAIN = record("start_s end_s before_s dearness")
DrainRows = Rows

SupplyRows = Rows  # see `rules.battery`
TurnRows = Rows  # see `rules.slew`


@struct
class Orbits(NamedTuple):
    """What slews and batteries need. Without it, their code is not even compiled."""

    arcs: Floats  # a cubic for each satellite, minute and axis
    minutes: int
    clock_s: int  # the second of its UTC minute at which the horizon starts
    vectors: Floats  # x, y, z: each task's place, then where each flown observation and each frame looks
    supply: SupplyRows
    known_turns: TurnRows  # scratch space, so each thread needs its own


@struct
class Problem(NamedTuple):
    windows: WindowRows  # by task and start
    cycles: CycleRows  # by task and number
    satellites: SatelliteRows
    boundaries_s: Ints  # where storage segments begin, by satellite and time
    drains: DrainRows
    planned: Legs
    quality_steps: StepRows  # by task, satellite and time. There are none if every quality is 1.
    step_edges: Ints  # each task's stretch of `quality_steps`
    step_s: int
    change_cost: float  # the share of a kept chain's profit that moving or dropping it must gain
    decays: bool  # whether any cycle has a half-life
    has_patrols: bool
    prefers_sooner: bool  # whether the tie-break counts the wait for delivery; only tidying asks for that
    urgent_slots: Mask  # by a flown booking's negated `slot`: whether its data is urgent
    forgone: float  # what flown chains would earn more if every contact ran
    orbits: Orbits | None


@inner_kernel()
def step_up(problem: Problem, time_s: int) -> int:
    return time_s if problem.step_s == 1 else time_s + -time_s % problem.step_s


@inner_kernel()
def step_down(problem: Problem, time_s: int) -> int:
    return time_s if problem.step_s == 1 else time_s - time_s % problem.step_s


@inner_kernel()
def first_window_after(problem: Problem, cycle: int, time_s: int) -> int:
    """The index of the task's first window that ends after `time_s`."""
    windows, asked = problem.windows, problem.cycles[cycle]
    low: int = asked.first_window
    count = asked.end_window - low
    while count > 0:
        half = count >> 1
        low += (count - half) * (windows[low + half].reach_s <= time_s)
        count = half
    return low


@inner_kernel()
def sibling_at(problem: Problem, first_cycle: int, time_s: int) -> int:
    """Of a task's cycles, the first that ends after `time_s`, or else the last."""
    cycle, count = first_cycle, problem.cycles[first_cycle].end_sibling - 1 - first_cycle
    while count > 0:
        half = count >> 1
        cycle += (count - half) * (problem.cycles[cycle + half].end_s <= time_s)
        count = half
    return cycle


def with_cycles(problem: Problem, **fields: Ints | Floats | int) -> Problem:
    cycles = copied(problem.cycles)
    for field, values in fields.items():
        cycles[field] = values
    return problem._replace(cycles=cycles)


def with_windows(problem: Problem, spans: Spans) -> Problem:
    """The problem with these target windows, rounded inward to its step, less those too short to use."""
    step_s = problem.step_s
    starts_s, ends_s = spans["start_s"] + -spans["start_s"] % step_s, spans["end_s"] // step_s * step_s
    kept = np.flatnonzero(ends_s - starts_s >= problem.satellites["min_observation_s"][spans["satellite"]])
    tasks, starts_s, ends_s = spans["site"][kept], starts_s[kept], ends_s[kept]
    task_offset = tasks.astype(np.int64) << 32
    # Longest first among equal starts, which is the order of a chain's observations. Spans come almost
    # sorted, which makes two stable sorts much faster than one on both keys.
    order = np.argsort(keys := task_offset + starts_s, kind="stable")
    ranks = np.cumsum(np.diff(keys[order], prepend=0) > 0)
    order = order[np.argsort((ranks << 32) - ends_s[order], kind="stable")]
    windows = np.empty(len(order), WINDOW)
    windows["satellite"], windows["start_s"] = spans["satellite"][kept[order]], starts_s[order]
    windows["end_s"], tasks, task_offset = ends_s[order], tasks[order], task_offset[order]
    windows["reach_s"] = np.maximum.accumulate(task_offset + windows["end_s"]) - task_offset
    own = problem.cycles["task"]
    firsts, ends = (np.searchsorted(tasks, own, side) for side in ("left", "right"))
    return with_cycles(problem._replace(windows=windows), first_window=firsts, end_window=ends)


@formula
def is_urgent(asked: Row) -> Any:
    """Of one cycle or of many."""
    return (asked["latency_s"] != NONE) | (asked["half_life_s"] > 0)


@formula
def is_frame(asked: Row) -> Any:
    """Of one cycle or of many."""
    return asked["aim"] < 0


def is_unplanned(cycles: CycleRows) -> Mask:
    """Whether no kept plan has a chain for each."""
    return np.asarray(cycles["first_planned"] == cycles["end_planned"])


def first_cycles(problem: Problem) -> Ints:
    """The index of each task's first cycle."""
    return np.flatnonzero(problem.cycles["first_sibling"] == np.arange(len(problem.cycles)))


def first_slots(problem: Problem) -> Ints:
    """The index of each patrol's first cycle."""
    firsts = first_cycles(problem)
    return np.asarray(firsts[problem.cycles["max_revisit_s"][firsts] > 0])


def window_spans(problem: Problem) -> Spans:
    """The problem's windows, in the form that `with_windows` takes."""
    spans = np.zeros(len(problem.windows), SPAN)
    for field in ("satellite", "start_s", "end_s"):
        spans[field] = problem.windows[field]
    firsts = problem.cycles.take(first_cycles(problem))
    spans["site"] = np.repeat(firsts["task"], firsts["end_window"] - firsts["first_window"])
    return spans


def in_task_time(problem: Problem, spans: Spans) -> Spans:
    """The spans that meet the time between their task's first cycle and its deadline. Frames have none."""
    firsts = problem.cycles.take(first_cycles(problem))
    # In a replan a patrol's slots begin late, but its earlier windows explain its earlier waits.
    since_s = np.where(firsts["max_revisit_s"], 0, firsts["start_s"])
    useful = spans["end_s"] > since_s[spans["site"]]
    useful &= spans["start_s"] < np.where(is_frame(firsts), -NEVER, firsts["deadline_s"])[spans["site"]]
    return spans if useful.all() else select(spans, useful)
