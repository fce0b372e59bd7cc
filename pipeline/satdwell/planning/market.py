"""The grid of instants on which satellite time is priced, and the windows laid out on it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import kernel
from satdwell.planning.openings import fits_tiles, tile_overlaps_s, usable_windows
from satdwell.planning.records import NONE, Problem, record
from satdwell.planning.schedule import first_window_after
from satdwell.planning.spans import Records

STEPS_S = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 40, 60, 90, 120, 180, 300, 600, 900, 1800)
MOST_PRICES = 8_000_000
# Finer grids than this gain less than they lose by settling slowly.
MOST_INSTANTS = 90
MOST_REST = 360  # in instants; counting less of a very long recovery only weakens the bound

# An opening on the grid: a chain begins at one of its first `starts` instants and lasts `fewest` to `most`.
# It earns `base + per_instant * n` for n instants, up to `profit`.
LOT = record(
    "cycle first_instant instants starts fewest most overlap first_row",
    profit="f8",
    base="f8",
    per_instant="f8",
)

# One window at one instant. `before` and `after` are the same window's neighbours; after an observation's
# last instant, the satellite is blocked for `rest` more.
NODE = record("price rest before after")


class Market(NamedTuple):
    lots: Records  # LOT, by cycle
    rows: NDArray[np.int32]  # where each instant's nodes begin
    nodes: Records  # NODE
    price_count: int


def open_market(problem: Problem, openings: Records, potential: Records, round_work: float) -> Market | None:
    """The market that loses least to rounding among those where one full round takes `round_work`, if any."""
    usable = fits_tiles(problem)[openings["cycle"]] & (problem.cycles["pinned"][openings["cycle"]] == 0)
    openings = openings[usable]
    if not len(openings):
        return None
    cycles, uses = problem.cycles[openings["cycle"]], usable_windows(problem, openings)
    ends = np.where(cycles["max_gap"], openings["end"], openings["last_start"] + cycles["duration"])
    spans_s = np.minimum(ends, openings["end"]) - openings["start"]
    tiles_s = uses["end"] - uses["start"] + cycles["max_gap"][uses["opening"]]
    crowds = np.bincount(uses["opening"], tiles_s, len(openings)) / spans_s
    recovery_s = problem.satellites["recovery"]
    asked_s = (cycles["duration"] - tile_overlaps_s(cycles) + recovery_s.mean()).sum()
    choices = []
    for step in STEPS_S:
        lots = _lots(openings, cycles, potential, step)
        # A chain that may be very short has too many lengths to try; its cycle goes unpriced.
        priced = (lots["fewest"] > 0) & (8 * lots["fewest"] >= lots["most"])
        lots, crowd = lots[priced], crowds[priced]
        prices = len(recovery_s) * int(openings["end"].max()) // step
        lengths = (lots["most"] - lots["fewest"] + 1.0) / 2
        node_work = 4 + crowd * (1 + lots["most"] / lots["fewest"]) + lengths
        work = ((lots["instants"] * crowd * node_work).sum() + prices) / 8
        if len(lots) and prices <= MOST_PRICES and work <= round_work:
            kept = (lots["most"] + np.minimum(recovery_s // step, MOST_REST).mean()).sum() * step / asked_s
            fineness = min(float(np.mean(lots["most"])), MOST_INSTANTS)
            choices.append((kept - 0.5 / fineness, step, lots))
    return _lay_out(problem, *max(choices, key=lambda choice: choice[:2])[1:]) if choices else None


def _lots(openings: Records, cycles: Records, potential: Records, step: int) -> Records:
    lots, overlaps_s = np.zeros(len(openings), LOT), tile_overlaps_s(cycles)
    lots["cycle"], lots["overlap"] = openings["cycle"], overlaps_s
    lots["first_instant"] = -(-openings["start"] // step)
    lots["starts"] = -(-openings["last_start"] // step) - lots["first_instant"] + 1
    lots["fewest"] = (cycles["min_duration"] - overlaps_s) // step
    lots["most"] = (cycles["duration"] - overlaps_s) // step
    seen = -(-(openings["end"] - overlaps_s) // step) - lots["first_instant"]
    lots["instants"] = np.minimum(seen, lots["starts"] - 1 + lots["most"])
    rates = cycles["profit"] / cycles["duration"]
    lots["profit"] = potential[openings["cycle"]]
    lots["base"], lots["per_instant"] = rates * (step - 1 + overlaps_s), rates * step
    return lots


def _lay_out(problem: Problem, step: int, lots: Records) -> Market:
    longest_rest_s = int(problem.satellites["recovery"].max()) + max(0, int(lots["overlap"].max()))
    instants = (
        int((lots["first_instant"] + lots["instants"]).max()) + min(longest_rest_s // step, MOST_REST) + 1
    )
    lots["first_row"] = np.cumsum(lots["instants"]) - lots["instants"]
    rows = np.zeros(lots["instants"].sum() + 1, np.int32)
    _list_nodes(problem, Market(lots, rows[1:], np.empty(0, NODE), 0), step, instants)
    np.cumsum(rows, out=rows)
    nodes = np.empty(rows[-1], NODE)
    _list_nodes(problem, Market(lots, rows.copy(), nodes, 0), step, instants)
    return Market(lots, rows, nodes, len(problem.satellites) * instants)


@kernel(allocates=False)
def _list_nodes(problem: Problem, market: Market, step: int, instants: int) -> None:
    """Advance each row once for each of its nodes, and write the node there if the market has room."""
    for lot in market.lots:
        first = first_window_after(problem, lot.cycle, lot.first_instant * step + lot.overlap)
        end_instant = lot.first_instant + lot.instants
        for window in problem.windows[first : problem.cycles[lot.cycle].end_window]:
            if window.start >= end_instant * step:
                break
            before, rises = NONE, max(lot.first_instant, -(-window.start // step))
            for instant in range(rises, min(end_instant, -(-(window.end - lot.overlap) // step))):
                row = lot.first_row + instant - lot.first_instant
                if len(market.nodes):
                    node = market.nodes[market.rows[row]]
                    node.price, node.before, node.after = window.satellite * instants + instant, before, NONE
                    rest_s = problem.satellites[window.satellite].recovery + lot.overlap
                    node.rest = min(rest_s // step, MOST_REST)
                    if before != NONE:
                        market.nodes[before].after = market.rows[row]
                    before = market.rows[row]
                market.rows[row] += 1
