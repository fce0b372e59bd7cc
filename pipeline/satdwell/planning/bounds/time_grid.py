"""The grid of instants at which satellite time has multipliers, and the windows laid out on it.

The Lagrangian and the integer model see a chain as tiles that lie end to end, each from one satellite's start
to the next's. The satellite is taken during its tile, and for its recovery and an overlap after it.
"""

from typing import NamedTuple

import numpy as np

from satdwell.compiled import kernel
from satdwell.planning.build.openings import usable_windows
from satdwell.planning.core.arrays import NONE, Floats, Ints, Mask, Rows, record
from satdwell.planning.core.problem import CycleRows, OpeningRows, Problem, first_window_after

STEPS_S = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 40, 60, 90, 120, 180, 300, 600, 900, 1800)
MOST_MULTIPLIERS = 8_000_000
MOST_USES = 4_000_000
# Finer grids than this gain less than they lose by settling slowly.
MOST_INSTANTS = 90
PATROL_ROUNDS = 8  # for each round that other tasks need
MOST_REST = 360  # in instants; counting less of a very long recovery only weakens the bound

# An opening on the grid: a chain begins at one of its first `starts` instants and lasts `fewest` to `most`.
# It earns `base + per_instant * n` for n instants, up to `profit` and to the ceiling of its start.
SUBPROBLEM = record(
    "cycle opening first_instant instants starts fewest most overlap_s first_row",
    profit="f8",
    base="f8",
    per_instant="f8",
)
Subproblems = Rows

# One window at one instant. `before` and `after` are the same window's neighbours; after an observation's
# last instant, the satellite is blocked for `rest` more.
NODE = record("multiplier rest before after")
Nodes = Rows


class TimeGrid(NamedTuple):
    subproblems: Subproblems  # by cycle
    rows: Ints  # where each instant's nodes begin
    nodes: Nodes
    multiplier_count: int
    ceilings: Floats  # under quality, like `rows`: the most that a chain earns which begins at that instant
    openings: OpeningRows
    step_s: int


def tile_overlaps_s(cycles: CycleRows) -> Ints:
    """How much longer an observation is than its tile; negative where gaps are allowed."""
    # A lone observation may be shorter than the handover overlap.
    overlaps_s: Ints = np.minimum(cycles["handover_s"], cycles["min_duration_s"] - 1) - cycles["max_gap_s"]
    return overlaps_s


def fits_tiles(problem: Problem) -> Mask:
    """By cycle: not if a gap may outlast a recovery or the watch, nor if a wide sensor can serve it."""
    cycles, satellites = problem.cycles, problem.satellites
    wide = satellites["simultaneous"] != 0
    if wide.all():
        return np.zeros(len(cycles), np.bool_)
    fits: Mask = cycles["max_gap_s"] <= np.minimum(
        cycles["duration_s"], satellites["recovery_s"][~wide].min()
    )
    if wide.any():
        so_far = np.append(0, np.cumsum(wide[problem.windows["satellite"]]))
        fits &= so_far[cycles["end_window"]] == so_far[cycles["first_window"]]
    return fits


def make_time_grid(problem: Problem, openings: OpeningRows, round_work: float) -> TimeGrid | None:
    """The grid that loses least to rounding among those where one full round takes `round_work`, if any."""
    usable = fits_tiles(problem)[openings["cycle"]] & (problem.cycles["pinned"][openings["cycle"]] == 0)
    openings = openings[usable]
    # Apart, so that what the choice needs is freed before the grid takes its memory.
    chosen = _choose_step(problem, openings, round_work) if len(openings) else None
    return _lay_out(problem, openings, *chosen) if chosen else None


def _choose_step(
    problem: Problem, openings: OpeningRows, round_work: float
) -> tuple[int, Subproblems] | None:
    cycles = problem.cycles.take(openings["cycle"])
    uses = usable_windows(problem, openings, int(min(round_work, MOST_USES)))
    if uses is None:
        return None
    ends = np.where(cycles["max_gap_s"], openings["end_s"], openings["last_start_s"] + cycles["duration_s"])
    spans_s = np.minimum(ends, openings["end_s"]) - openings["start_s"]
    tiles_s = uses["end_s"] - uses["start_s"] + cycles["max_gap_s"][uses["opening"]]
    crowds = np.bincount(uses["opening"], tiles_s, len(openings)) / spans_s
    recovery_s = problem.satellites["recovery_s"]
    asked_s = (cycles["duration_s"] - tile_overlaps_s(cycles) + recovery_s.mean()).sum()
    chosen = None
    best_merit = -np.inf
    for step_s in STEPS_S:
        subproblems = _subproblems(openings, cycles, step_s)
        # A chain that may be very short has too many lengths to try; its cycle is left out.
        relaxed = (subproblems["fewest"] > 0) & (8 * subproblems["fewest"] >= subproblems["most"])
        subproblems, crowd = subproblems[relaxed], crowds[relaxed]
        multipliers = len(recovery_s) * int(openings["end_s"].max()) // step_s
        lengths = (subproblems["most"] - subproblems["fewest"] + 1.0) / 2
        node_work = 4 + crowd * (1 + subproblems["most"] / subproblems["fewest"]) + lengths
        # A patrol tries every start in every round, and its multipliers settle slowly.
        is_patrol = cycles["max_revisit_s"][relaxed] > 0
        node_work = np.where(is_patrol, PATROL_ROUNDS * (8 + subproblems["fewest"]), node_work)
        work = ((subproblems["instants"] * crowd * node_work).sum() + multipliers) / 8
        if len(subproblems) and multipliers <= MOST_MULTIPLIERS and work <= round_work:
            rest = np.minimum(recovery_s // step_s, MOST_REST).mean()
            kept = (subproblems["most"] + rest).sum() * step_s / asked_s
            fineness = min(float(np.mean(subproblems["most"])), MOST_INSTANTS)
            if (merit := kept - 0.5 / fineness) >= best_merit:
                best_merit = merit
                chosen = step_s, subproblems
    return chosen


def _subproblems(openings: OpeningRows, cycles: CycleRows, step_s: int) -> Subproblems:
    subproblems, overlaps_s = np.zeros(len(openings), SUBPROBLEM), tile_overlaps_s(cycles)
    subproblems["cycle"], subproblems["overlap_s"] = openings["cycle"], overlaps_s
    subproblems["first_instant"] = -(-openings["start_s"] // step_s)
    subproblems["starts"] = -(-openings["last_start_s"] // step_s) - subproblems["first_instant"] + 1
    subproblems["fewest"] = (cycles["min_duration_s"] - overlaps_s) // step_s
    subproblems["most"] = (cycles["duration_s"] - overlaps_s) // step_s
    seen = -(-(openings["end_s"] - overlaps_s) // step_s) - subproblems["first_instant"]
    subproblems["instants"] = np.minimum(seen, subproblems["starts"] - 1 + subproblems["most"])
    rates = openings["rate"]
    subproblems["profit"] = openings["potential"]
    subproblems["opening"] = np.arange(len(openings))
    subproblems["base"], subproblems["per_instant"] = rates * (step_s - 1 + overlaps_s), rates * step_s
    return subproblems


def _lay_out(problem: Problem, openings: OpeningRows, step_s: int, subproblems: Subproblems) -> TimeGrid:
    longest_rest_s = int(problem.satellites["recovery_s"].max()) + max(0, int(subproblems["overlap_s"].max()))
    instants = int((subproblems["first_instant"] + subproblems["instants"]).max())
    instants += min(longest_rest_s // step_s, MOST_REST) + 1
    subproblems["first_row"] = np.cumsum(subproblems["instants"]) - subproblems["instants"]
    # The counts stand two places late. Summed, they are each row's start one place late. Writing the nodes
    # then advances each to its row's end, which is the next one's start.
    rows = np.zeros(subproblems["instants"].sum() + 2, np.int32)
    multiplier_count = len(problem.satellites) * instants
    grid = TimeGrid(subproblems, rows[2:], np.empty(0, NODE), multiplier_count, np.empty(0), openings, step_s)
    _list_nodes(problem, grid, step_s, instants)
    np.cumsum(rows, out=rows)
    nodes = np.empty(rows[-1], NODE)
    _list_nodes(problem, grid._replace(rows=rows[1:], nodes=nodes), step_s, instants)
    return grid._replace(rows=rows[:-1], nodes=nodes)


@kernel(allocates=False)
def _list_nodes(problem: Problem, grid: TimeGrid, step_s: int, instants: int) -> None:
    """Advance each row once for each of its nodes, and write the node there if the grid has room."""
    for subproblem in grid.subproblems:
        first = first_window_after(
            problem, subproblem.cycle, subproblem.first_instant * step_s + subproblem.overlap_s
        )
        end_instant = subproblem.first_instant + subproblem.instants
        for index in range(first, problem.cycles[subproblem.cycle].end_window):
            window = problem.windows[index]
            if window.start_s >= end_instant * step_s:
                break
            before, rises = NONE, max(subproblem.first_instant, -(-window.start_s // step_s))
            for instant in range(
                rises, min(end_instant, -(-(window.end_s - subproblem.overlap_s) // step_s))
            ):
                row = subproblem.first_row + instant - subproblem.first_instant
                if len(grid.nodes):
                    node = grid.nodes[grid.rows[row]]
                    node.multiplier = window.satellite * instants + instant
                    node.before = before
                    node.after = NONE
                    rest_s = problem.satellites[window.satellite].recovery_s + subproblem.overlap_s
                    node.rest = min(rest_s // step_s, MOST_REST)
                    if before != NONE:
                        grid.nodes[before].after = grid.rows[row]
                    before = grid.rows[row]
                grid.rows[row] += 1
