"""Each satellite's longest path through its nodes, at given multipliers and prices. See `paths.py`."""

from typing import NamedTuple

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.bounds.path_blocks import BLOCK_SIZE, Blocks, add_node, sift
from satdwell.planning.bounds.path_nodes import SIGHT, Nodes, Sights, blur, least_turn_deg
from satdwell.planning.bounds.prices import Market, draw, rates_of, slots_of
from satdwell.planning.core.arrays import NONE, Floats, Ints, Row, Rows, record
from satdwell.planning.core.problem import Problem
from satdwell.planning.rules.pointing import ANGLE_ERROR_DEG
from satdwell.planning.rules.slew import turn_time_s

NODE_WORK, SIFTING_WORK, TURN_WORK = 12, 3, 3  # as measured

# The two best paths to a node that come from different cycles, so that none goes there and straight back.
# `source` is the label before it, and `turn_s` the turn from there; below 0 if the observation only goes on.
LABEL = record("source cycle", value="f8", turn_s="f8")
Labels = Rows


class Graph(NamedTuple):
    nodes: Nodes  # by satellite and stretch
    sights: Sights
    by_end: Ints  # by satellite first, as is the next
    by_loose: Ints
    edges: Ints  # each satellite's stretch of those three
    width_s: int
    labels: Labels  # this and the next are scratch space
    blocks: Blocks


@inner_kernel()
def _offer(labels: Labels, at: int, value: float, cycle: int, source: int, turn_s: float) -> None:
    """`labels[at]` is the best path, and the next one the best that comes from another cycle."""
    label = labels[at]
    if value > label.value:
        if cycle != label.cycle:
            labels[at + 1] = label
    elif value > labels[at + 1].value and cycle != label.cycle:
        label = labels[at + 1]
    else:
        return
    label.value, label.cycle, label.source, label.turn_s = value, cycle, source, turn_s


@inner_kernel()
def _slots(graph: Graph, market: Market, limits: Row, node: Row, turn_s: float) -> tuple[int, int]:
    """Going on from the node before begins a stretch sooner, and may end one later."""
    start_s = node.first_s - graph.width_s * (node.before != NONE)
    end_s = node.last_s + node.length_s + graph.width_s
    return slots_of(market, limits, node.satellite, start_s, end_s, turn_s)


@inner_kernel()
def _try_turn(graph: Graph, limits: Row, source: int, index: int, gain: float, per_turn_s: float) -> None:
    other, node, labels, turn_s = graph.nodes[source], graph.nodes[index], graph.labels, limits.settle_s
    if other.cycle == node.cycle:
        return
    if limits.arc_row:
        turn_s = turn_time_s(limits, max(0.0, least_turn_deg(graph.sights, source, index) - ANGLE_ERROR_DEG))
    if other.first_s + other.length_s + turn_s <= node.last_s + 1e-5:
        at = 2 * source + (labels[2 * source].cycle == node.cycle)
        could_return = other.final_s >= node.first_s + node.length_s + limits.recovery_s
        value = labels[at].value + gain - per_turn_s * turn_s
        _offer(labels, 2 * index, value, other.cycle if could_return else NONE, at, turn_s)


@inner_kernel()
def _to_beat(labels: Labels, index: int) -> float:
    """A second path is of use only if the best has a cycle to which it must not go back."""
    return float(labels[2 * index + (labels[2 * index].cycle != NONE)].value)


@inner_kernel()
def _arrive(graph: Graph, limits: Row, index: int, count: int, gain: float, per_turn_s: float) -> int:
    """Offer a node the paths of the `count` in the blocks, but for those that cannot win. Return the work."""
    sights = graph.sights
    node = graph.nodes[index]
    if node.before != NONE:  # what was best a stretch ago mostly still is, and then few others can win
        likely = graph.labels[2 * node.before]
        if likely.value > -np.inf and likely.turn_s >= 0 and likely.source != NONE:
            _try_turn(graph, limits, likely.source >> 1, index, gain, per_turn_s)
    aim = sights[index, 0, SIGHT], sights[index, 0, SIGHT + 1], sights[index, 0, SIGHT + 2]
    aim_blur = blur(sights, index, 0)
    cost = per_turn_s * limits.settle_s - gain
    least = _to_beat(graph.labels, index) + cost
    work = 0
    for number in range((count - 1) // BLOCK_SIZE, -1, -1):
        summary = graph.blocks.summaries[number]
        if summary.best_so_far <= least or summary.loose_s <= node.last_s:
            break
        work += number % 4 == 0
        if summary.best > least:
            bits = sift(graph.blocks, number, limits, aim, aim_blur, node.last_s, least, per_turn_s)
            work += SIFTING_WORK
            column = 0
            while bits >> column:
                source = graph.blocks.nodes[number, column]
                if bits >> column & 1 and graph.labels[2 * source].value > least:
                    _try_turn(graph, limits, source, index, gain, per_turn_s)
                    least = _to_beat(graph.labels, index) + cost
                    work += TURN_WORK
                column += 1
    return work


@kernel(allocates=False)
def longest_paths(
    problem: Problem, graph: Graph, multipliers: Floats, market: Market, uses: Floats
) -> tuple[float, int]:
    """The sum of the satellites' longest paths, and the work. Counts how they use cycles and tanks."""
    nodes = graph.nodes
    labels = graph.labels
    loose = 2 * len(nodes)
    total = 0.0
    work = 0
    for satellite in range(len(graph.edges) - 1):
        first = graph.edges[satellite]
        stop = graph.edges[satellite + 1]
        limits = problem.satellites[satellite]
        half_turn_s = turn_time_s(limits, 180.0) if limits.slew_w else 0.0
        ended = loosened = first
        count = 0
        longest = 0.0
        last = NONE
        for at in range(loose, loose + 2):  # the paths that need no turn now; at first, the empty one
            labels[at].value, labels[at].cycle, labels[at].source = 0.0, NONE, NONE
        for index in range(first, stop):
            node, at = nodes[index], 2 * index
            while ended < stop:
                source = graph.by_end[ended]
                if nodes[source].first_s + nodes[source].length_s + limits.recovery_s > node.last_s:
                    break
                if labels[2 * source].value > labels[loose + 1].value and nodes[source].loose_s > node.last_s:
                    add_node(graph.blocks, count, nodes, graph.sights, source, labels[2 * source].value)
                    count += 1
                ended += 1
            while loosened < stop and nodes[graph.by_loose[loosened]].loose_s <= node.last_s:
                source, loosened = graph.by_loose[loosened], loosened + 1
                _offer(labels, loose, labels[2 * source].value, nodes[source].cycle, 2 * source, 0.0)
            slots = _slots(graph, market, limits, node, half_turn_s)
            per_s, per_turn_s = rates_of(market, limits, satellite, slots)
            gain = node.value - multipliers[node.cycle] - per_s * node.length_s
            labels[at].value = labels[at + 1].value = -np.inf
            labels[at].cycle = labels[at + 1].cycle = NONE
            for source in range(2 * node.before, 2 * node.before + 2 * (node.before != NONE)):
                value = labels[source].value - per_s * graph.width_s
                _offer(labels, at, value, labels[source].cycle, source, turn_s=-1.0)
            free = labels[loose + (labels[loose].cycle == node.cycle)]
            value = free.value + gain - per_turn_s * limits.settle_s
            _offer(labels, at, value, NONE, free.source, limits.settle_s)
            work += NODE_WORK + _arrive(graph, limits, index, count, gain, per_turn_s)
            if labels[at].value > longest:
                longest, last = labels[at].value, at
        total += longest
        while last != NONE:
            node, label = nodes[last >> 1], labels[last]
            slots, is_new = _slots(graph, market, limits, node, half_turn_s), label.turn_s >= 0
            length_s = node.length_s if is_new else graph.width_s
            draw(market, limits, satellite, slots, length_s, max(0.0, label.turn_s))
            uses[node.cycle], last = uses[node.cycle] + is_new, label.source
    return total, work
