"""An upper bound from satellite time, storage and duty: a linear programme over time slots, solved as a flow.

Observed seconds flow from cycles to (satellite, slot) pairs and on into storage. Continuity is forgotten,
so this bound also covers the chains that multipliers cannot: with long gaps, or worth having at any length.
"""

import math

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from satdwell.planning.build.openings import Uses, usable_windows
from satdwell.planning.core.arrays import NONE, Ints, Row, Rows, positions, ranges
from satdwell.planning.core.problem import OpeningRows, Problem
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.core.spans import union
from satdwell.planning.rules.storage import segment_room_s
from satdwell.planning.value.potential import best_rates

SLOTS_S = (1, 10, 60, 120, 300, 600, 1800, 3600)
SOURCE, SINK = 0, 1
PLENTY = 1 << 40
COST_STEPS = 1_000_000


class _Network:
    def __init__(self) -> None:
        self.solver, self.nodes = SimpleMinCostFlow(), 2

    def new_nodes(self, count: int) -> Ints:
        self.nodes += count
        return np.arange(self.nodes - count, self.nodes)

    def link(self, tails: Ints | int, heads: Ints | int, room: Ints | int, cost: Ints | int = 0) -> None:
        arcs = (np.ravel(array).astype(np.int64) for array in np.broadcast_arrays(tails, heads, room, cost))
        self.solver.add_arcs_with_capacity_and_unit_cost(*arcs)


def flow_bound(problem: Problem, pinned: Schedule, openings: OpeningRows, most_arcs: int) -> float:
    """A bound on what the cycles with these openings can earn; infinite if the network would be too big."""
    uses = usable_windows(problem, openings, most_arcs)
    if uses is None:
        return math.inf
    seconds = int((uses["end_s"] - uses["start_s"]).sum())
    satellite_seconds = len(problem.satellites) * int(uses["end_s"].max())
    slots_s = [s for s in SLOTS_S if max(len(uses) + seconds // s, satellite_seconds // s) <= most_arcs]
    if not slots_s:
        return math.inf
    # Short slots see satellite time best; a duty limit shows only in slots as long as its period.
    tried_s = {slots_s[0], max(slots_s[0], int(problem.satellites["duty_period_s"].max()))}
    return min(_solve(problem, pinned, openings, uses, slot_s) for slot_s in tried_s)


def _solve(problem: Problem, pinned: Schedule, openings: OpeningRows, uses: Uses, slot_s: int) -> float:
    cycles, network = problem.cycles, _Network()
    edges_s = np.arange(0, int(uses["end_s"].max()) + slot_s, slot_s)
    cycle_nodes = network.new_nodes(len(cycles))
    slot_nodes = network.new_nodes(len(problem.satellites) * (len(edges_s) - 1)).reshape(-1, len(edges_s) - 1)

    most_s = np.zeros(len(cycles), np.int64)
    np.maximum.at(most_s, openings["cycle"], openings["cover_s"])
    held_s = np.minimum(pinned.chains["covered_s"], cycles["duration_s"]) * (most_s > 0)
    wanted_s = np.minimum(most_s, cycles["duration_s"]) - held_s
    rates = best_rates(problem, openings)
    unit = float(rates.max()) / COST_STEPS or 1.0
    network.link(SOURCE, cycle_nodes, wanted_s, -np.ceil(rates / unit))
    network.link(SOURCE, SINK, PLENTY)

    counts = (uses["end_s"] - 1) // slot_s - uses["start_s"] // slot_s + 1
    parts = np.repeat(uses, counts)
    slots = parts["start_s"] // slot_s + positions(counts)
    part_s = np.minimum(parts["end_s"], edges_s[slots + 1]) - np.maximum(parts["start_s"], edges_s[slots])
    losses = np.ceil(rates[parts["cycle"]] / unit) - np.ceil(openings["rate"][parts["opening"]] / unit)
    network.link(cycle_nodes[parts["cycle"]], slot_nodes[parts["satellite"], slots], part_s, losses)
    # The earliest start of an observation that reaches into each slot decides which storage it may use.
    earliest_s = np.tile(edges_s[:-1], (len(slot_nodes), 1))
    np.minimum.at(earliest_s, (parts["satellite"], slots), parts["start_s"])

    uses = uses.take(np.argsort(uses["satellite"], kind="stable"))
    own = ranges(uses["satellite"], len(slot_nodes))
    for satellite in np.flatnonzero(np.diff(own)).tolist():
        limits = problem.satellites[satellite]
        if limits["simultaneous"]:  # its seconds serve many cycles at once; see `sharing`
            network.link(slot_nodes[satellite], SINK, PLENTY)
            continue
        observed = network.new_nodes(len(edges_s) - 1)
        room_s = _observing_room_s(problem, limits, uses[own[satellite] : own[satellite + 1]], edges_s)
        network.link(slot_nodes[satellite], observed, room_s)
        if limits["storage_bits"] == NONE:
            network.link(observed, SINK, PLENTY)
        elif limits["downlink_bps"] == NONE:
            boundaries, segments_s = segment_room_s(problem, pinned, satellite)
            first = np.searchsorted(boundaries, earliest_s[satellite], "right")
            counts = np.searchsorted(boundaries, edges_s[1:] - 1, "right") - first + 1
            segments = network.new_nodes(len(segments_s))
            network.link(
                np.repeat(observed, counts), segments[np.repeat(first, counts) + positions(counts)], PLENTY
            )
            network.link(segments, SINK, segments_s)
        else:
            _link_balance(network, problem, limits, observed, room_s, edges_s)

    network.solver.set_node_supply(SOURCE, int(wanted_s.sum()))
    network.solver.set_node_supply(SINK, -int(wanted_s.sum()))
    if network.solver.solve() != network.solver.OPTIMAL:
        return math.inf
    return float(rates @ held_s - network.solver.optimal_cost() * unit)


def _seconds_by_slot(intervals: Rows, edges_s: Ints) -> Ints:
    merged = np.array(union(intervals[["start_s", "end_s"]].tolist()) or [(0, 0)])
    so_far = np.cumsum(merged[:, 1] - merged[:, 0])
    levels = np.column_stack([so_far - (merged[:, 1] - merged[:, 0]), so_far])
    return np.diff(np.rint(np.interp(edges_s, merged.ravel(), levels.ravel())).astype(np.int64))


def _observing_room_s(problem: Problem, limits: Row, uses: Uses, edges_s: Ints) -> Ints:
    """The most that one satellite can observe in each slot."""
    slot_s, recovery_s = int(edges_s[1]), int(limits["recovery_s"])
    longest_s = int(
        np.minimum(uses["end_s"] - uses["start_s"], problem.cycles["duration_s"][uses["cycle"]]).max()
    )
    # k observations last k x longest at most, and need k - 1 recoveries between them.
    most_s = (slot_s + recovery_s) * longest_s // (longest_s + recovery_s)
    if limits["max_on_s"] != NONE:
        most_s = min(most_s, int(limits["max_on_s"]) * math.ceil(slot_s / limits["duty_period_s"]))
    room_s: Ints = np.minimum(_seconds_by_slot(uses, edges_s), most_s)
    return room_s


def _link_balance(
    network: _Network, problem: Problem, limits: Row, observed: Ints, room_s: Ints, edges_s: Ints
) -> None:
    """Data leaves in a slot's contacts or waits on board for the next slot. The initial data leaves first."""
    drains = problem.drains[limits["first_drain"] : limits["end_drain"]]
    # Long rows of nodes make the solver very slow. Idle slots in a row act as one, and so do those
    # without a contact, since the storage is fullest at their end.
    firsts = np.flatnonzero(room_s + np.append(1, room_s[:-1]))
    sending_s = _seconds_by_slot(drains, edges_s[np.append(firsts, -1)])
    firsts = firsts[sending_s + np.append(1, sending_s[:-1]) > 0]
    stored, busy = network.new_nodes(len(firsts)), np.flatnonzero(room_s)
    network.link(observed[busy], stored[np.searchsorted(firsts, busy, "right") - 1], PLENTY)
    drain_bits = _seconds_by_slot(drains, edges_s[np.append(firsts, -1)]) * limits["downlink_bps"]
    initial_left = np.maximum(0, limits["initial_bits"] - np.append(0, np.cumsum(drain_bits)))
    network.link(stored, SINK, -(-(drain_bits + np.diff(initial_left)) // limits["record_bps"]))
    waiting_s = -(-(limits["storage_bits"] - initial_left[1:]).clip(0) // limits["record_bps"])
    network.link(stored, np.append(stored[1:], SINK), waiting_s)
