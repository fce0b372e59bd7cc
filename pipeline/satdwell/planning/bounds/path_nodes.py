"""The nodes of the paths: each opening of one window, cut into short stretches of starts."""

import math

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.core.arrays import NEVER, Ints, Row, Rows, positions, record
from satdwell.planning.core.problem import OpeningRows, Orbits, Problem
from satdwell.planning.rules.pointing import line_of_sight
from satdwell.planning.value.kinds import has_quality
from satdwell.planning.value.potential import most_earned

WIDEST_STEPS = 32  # of a stretch; a wider one would see no turn at all

# An observation that starts from `first_s` to `last_s`, and lasts `length_s` or goes on to the node after it
# in its window. `before` is that which leads to it so. From `loose_s` on, the satellite may be turned by
# something that the paths leave out. `final_s` is the window's last start.
NODE = record("cycle opening satellite first_s last_s length_s before loose_s final_s", value="f8")
Nodes = Rows
# By node, where it looks as it starts and as it ends: a unit vector, half the way that this moves within the
# stretch, and how far it strays from that line.
SIGHT, SWEEP, STRAY, SIGHT_FIELDS = 0, 3, 6, 7
Sights = NDArray[np.float32]  # they take most of the memory
ROUNDING = 1e-6  # several times what single precision loses, as a share


def _starts_s(problem: Problem, rows: OpeningRows) -> tuple[Ints, Ints, Ints]:
    """By opening: the first and the last start of an observation, and its least length."""
    step_s = problem.step_s
    shortest_s = problem.satellites["min_observation_s"][rows["satellite"]]
    lengths_s = np.maximum(problem.cycles["min_duration_s"][rows["cycle"]], shortest_s)
    lengths_s += -lengths_s % step_s
    return (
        rows["start_s"] + -rows["start_s"] % step_s,
        (rows["end_s"] - lengths_s) // step_s * step_s,
        lengths_s,
    )


def _counts(firsts_s: Ints, lasts_s: Ints, width_s: int) -> Ints:
    return np.asarray((lasts_s // width_s - firsts_s // width_s + 1) * (lasts_s >= firsts_s))


def node_counts(problem: Problem, rows: OpeningRows) -> dict[int, int]:
    """By width of a stretch, from the widest down by halves to one time step."""
    firsts_s, lasts_s, lengths_s = _starts_s(problem, rows)
    # Two observations never start in one stretch, so a path can only go forward.
    widest_s = (lengths_s + problem.satellites["recovery_s"][rows["satellite"]]).min(initial=NEVER)
    steps = [min(WIDEST_STEPS, int(widest_s) // problem.step_s)]
    while steps[-1] > 1:
        steps.append((steps[-1] + 1) // 2)
    widths_s = (each * problem.step_s for each in steps)
    return {width_s: int(_counts(firsts_s, lasts_s, width_s).sum()) for width_s in widths_s}


def lay_nodes(problem: Problem, rows: OpeningRows, width_s: int) -> Nodes:
    """By satellite and stretch."""
    step_s = problem.step_s
    firsts_s, lasts_s, lengths_s = _starts_s(problem, rows)
    counts = _counts(firsts_s, lasts_s, width_s)
    nodes, numbers = np.zeros(counts.sum(), NODE), positions(counts)
    nodes["opening"] = own = np.repeat(np.arange(len(rows)), counts)
    stretches = firsts_s[own] // width_s + numbers
    nodes["cycle"] = rows["cycle"][own]
    nodes["satellite"] = rows["satellite"][own]
    nodes["length_s"] = lengths_s[own]
    nodes["first_s"] = np.maximum(firsts_s[own], stretches * width_s)
    nodes["last_s"] = np.minimum(lasts_s[own], (stretches + 1) * width_s - step_s)
    nodes["final_s"] = lasts_s[own]
    nodes["value"] = np.where(nodes["first_s"] <= rows["last_start_s"][own], rows["potential"][own], -np.inf)
    if has_quality(problem):
        _weigh(problem, rows, nodes)
    order = np.lexsort((stretches, nodes["satellite"]))
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    nodes["before"] = np.where(numbers, np.roll(places, 1), -1)
    return nodes.take(order)


@kernel(allocates=False)
def _weigh(problem: Problem, rows: OpeningRows, nodes: Nodes) -> None:
    for node in nodes:
        row = rows[node.opening]
        if node.value > 0:
            node.value = min(
                node.value,
                most_earned(problem, row, node.first_s, min(node.last_s, row.last_start_s), or_longer=True),
            )


def next_other_s(others: Rows, nodes: Nodes) -> Ints:
    """After each node, when its satellite could next be in one of these spans."""
    offset = others["satellite"].astype(np.int64) << 32
    order = np.argsort(offset + others["end_s"])
    ends_s, starts_s = ((offset + others[key])[order] for key in ("end_s", "start_s"))
    next_starts_s = np.minimum.accumulate(np.append(starts_s, 1 << 62)[::-1])[::-1]
    offset = nodes["satellite"].astype(np.int64) << 32
    found_s = next_starts_s[np.searchsorted(ends_s, offset + nodes["first_s"] + nodes["length_s"], "right")]
    return np.asarray((found_s - offset).clip(None, 1 << 30))


def sights_of(problem: Problem, rows: OpeningRows, nodes: Nodes, width_s: int) -> Sights:
    sights = np.zeros((len(nodes), 2, SIGHT_FIELDS), np.float32)
    if problem.orbits is not None:
        _write_sights(problem, problem.orbits, rows, nodes, width_s, sights)
    return sights


@kernel(allocates=False)
def _write_sights(
    problem: Problem, orbits: Orbits, rows: OpeningRows, nodes: Nodes, width_s: int, sights: Sights
) -> None:
    for index in range(len(nodes)):
        node = nodes[index]
        if problem.satellites[node.satellite].arc_row:
            _write_sight(problem, orbits, node, node.first_s, node.last_s, sights[index, 0])
            # An observation that goes on for less than a whole stretch stays at this node.
            last_s = min(rows[node.opening].end_s, node.last_s + node.length_s + width_s - problem.step_s)
            _write_sight(problem, orbits, node, node.first_s + node.length_s, last_s, sights[index, 1])


@inner_kernel(inline=False)
def _write_sight(
    problem: Problem, orbits: Orbits, node: Row, first_s: int, last_s: int, sight: Sights
) -> None:
    row, task = problem.satellites[node.satellite].arc_row, problem.cycles[node.cycle].task
    first, last = line_of_sight(orbits, row, task, first_s), line_of_sight(orbits, row, task, last_s)
    for axis in range(3):
        sight[SIGHT + axis] = (first[axis] + last[axis]) / 2
        sight[SWEEP + axis] = (last[axis] - first[axis]) / 2
    for time_s in range(first_s, last_s + 1, problem.step_s):
        now = line_of_sight(orbits, row, task, time_s)
        along = 2 * (time_s - first_s) / max(1, last_s - first_s) - 1
        squared = 0.0
        for axis in range(3):
            squared += (now[axis] - sight[SIGHT + axis] - along * sight[SWEEP + axis]) ** 2
        sight[STRAY] = max(sight[STRAY], math.sqrt(squared) + ROUNDING)


@inner_kernel()
def blur(sights: Sights, node: int, side: int) -> float:
    """How far a line of sight gets from its middle. `side` is 0 for a node's start, and 1 for its end."""
    squared = 0.0
    for axis in range(3):
        squared += sights[node, side, SWEEP + axis] ** 2
    return float(math.sqrt(squared) + sights[node, side, STRAY])


@inner_kernel()
def least_turn_deg(sights: Sights, source: int, target: int) -> float:
    """No turn from the end of one node to the start of another is smaller."""
    squared = leaving = arriving = 0.0
    for axis in range(3):
        chord = sights[target, 0, SIGHT + axis] - sights[source, 1, SIGHT + axis]
        squared += chord * chord
        leaving += chord * sights[source, 1, SWEEP + axis]
        arriving += chord * sights[target, 0, SWEEP + axis]
    # The two sweeps can shorten it only by their parts along the chord.
    chord = (squared - abs(leaving) - abs(arriving)) / math.sqrt(squared + 1e-30)
    chord = max(0.0, chord - sights[source, 1, STRAY] - sights[target, 0, STRAY])
    return math.degrees(
        chord * (1 + chord * chord * (1 / 24 + chord * chord * (3 / 640)))
    )  # under 2 asin(chord / 2)
