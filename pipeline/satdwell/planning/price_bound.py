"""An upper bound from prices on satellite time (Lagrangian relaxation).

Look at the plan only at instants `step` apart. At each instant a satellite observes for, or recovers from,
one chain at most. Put any price on each satellite and instant: no plan earns more than the sum of the
prices plus what each cycle could gain, alone, if it had to pay them. Good prices are found by auction.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import kernel
from satdwell.planning.openings import fits_tiles, tile_overlaps_s, usable_windows
from satdwell.planning.records import NONE, Problem, record
from satdwell.planning.schedule import first_window_after
from satdwell.planning.spans import Records

STEPS_S = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 40, 60, 90, 120, 180, 300, 600, 900, 1800)
FEWEST_ROUNDS, MOST_ROUNDS = 100, 600
HI, LO, SM = 0.3, 0.005, 30
MOST_PRICES = 8_000_000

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


class Sheet(NamedTuple):
    """Scratch space, by node or by instant of one lot."""

    observing: NDArray[np.float64]
    resting: NDArray[np.float64]
    cost: NDArray[np.float64]
    behind: NDArray[np.float64]
    ahead: NDArray[np.float64]


def price_bounds(
    problem: Problem, openings: Records, potential: Records, work: float, time_spent: Callable[[], float]
) -> Iterator[float]:
    """Yield bounds on what the cycles with these openings can earn, until `work` or the time is all spent."""
    total = float(potential[np.unique(openings["cycle"])].sum())
    grid = _choose_grid(problem, openings, potential, work)
    if grid is None:
        return
    step, lots, round_work = grid
    instants = int((lots["first_instant"] + lots["instants"]).max())
    instants += (int(problem.satellites["recovery"].max()) + max(0, int(lots["overlap"].max()))) // step + 1
    market = _lay_out(problem, lots, step, instants)
    firsts = np.append(np.unique(lots["cycle"], return_index=True)[1], len(lots))
    unpriced = total - float(lots["profit"][firsts[:-1]].sum())
    largest = int(np.diff(np.append(market.rows[lots["first_row"]], len(market.nodes))).max())
    sheet = Sheet(*np.zeros((len(Sheet._fields), max(largest, int(lots["most"].max())) + 1)))
    prices, smoothed = np.zeros((2, len(problem.satellites) * instants))

    rounds = int(np.clip(work / round_work, 10, MOST_ROUNDS))
    typical = float(np.mean(lots["profit"] / lots["most"]))
    order, shuffler = np.arange(len(firsts) - 1), np.random.default_rng(0)
    for number in range(1, rounds + 1):
        # Each buyer raises the prices that it pays at once, so that like cycles spread out.
        increment = typical * HI * (LO / HI) ** (number / rounds)
        shuffler.shuffle(order)
        _sell(market, sheet, firsts, order, prices, increment)
        _mark_down(prices, smoothed, increment, min(1.0, SM / rounds))
        bound = total
        if number % max(1, rounds // 12) == 0 or number == rounds:
            bound = unpriced + float(smoothed.sum()) + _sell(market, sheet, firsts, order, smoothed, 0.0)
        yield bound
        if time_spent() >= 1:
            return


def _choose_grid(
    problem: Problem, openings: Records, potential: Records, work: float
) -> tuple[int, Records, float] | None:
    """The step that loses least to rounding among those that `work` affords, its lots and a round's work."""
    cycles = problem.cycles[openings["cycle"]]
    usable = fits_tiles(problem)[openings["cycle"]] & (cycles["pinned"] == 0)
    openings, cycles = openings[usable], cycles[usable]
    overlap = tile_overlaps_s(cycles)
    ends = np.minimum(openings["end"], openings["last_start"] + cycles["duration"])
    uses = usable_windows(problem, openings)
    crowd = np.bincount(uses["opening"], uses["end"] - uses["start"], len(ends)) / (ends - openings["start"])
    grids = []
    for step in STEPS_S:
        lots = np.zeros(len(openings), LOT)
        lots["cycle"], lots["overlap"], lots["profit"] = (
            openings["cycle"],
            overlap,
            potential[openings["cycle"]],
        )
        lots["first_instant"] = -(-openings["start"] // step)
        lots["starts"] = -(-openings["last_start"] // step) - lots["first_instant"] + 1
        lots["fewest"] = (cycles["min_duration"] - overlap) // step
        lots["most"] = (cycles["duration"] - overlap) // step
        seen = -(-(openings["end"] - overlap) // step) - lots["first_instant"]
        lots["instants"] = np.minimum(seen, lots["starts"] - 1 + lots["most"])
        lots["per_instant"] = cycles["profit"] / cycles["duration"] * step
        lots["base"] = cycles["profit"] / cycles["duration"] * (step - 1 + overlap)
        priced = (lots["fewest"] > 0) & (8 * lots["fewest"] >= lots["most"])
        prices = len(problem.satellites) * int(ends.max(initial=0)) // step
        if not priced.any() or prices > MOST_PRICES:
            continue
        lots, together = lots[priced], crowd[priced]
        each = together * (2 + (together * (lots["fewest"] + lots["most"]) + _pairs(lots)) / lots["fewest"])
        round_work = (float((lots["instants"] * each).sum()) + prices) / 8
        rests = problem.satellites["recovery"]
        kept = (lots["most"].sum() + len(lots) * np.mean(rests // step)) * step
        asked = (cycles["duration"] - overlap).sum() + len(openings) * rests.mean()
        grids.append((step, lots, round_work, kept / asked - 0.5 / np.mean(lots["most"])))
    affordable = [grid for grid in grids if grid[2] * FEWEST_ROUNDS <= work]
    return max(affordable, key=lambda grid: grid[3])[:3] if affordable else None


def _pairs(lots: Records) -> Records:
    pairs: Records = lots["fewest"] * (lots["most"] - lots["fewest"] + 1.0) / 2
    return pairs


def _lay_out(problem: Problem, lots: Records, step: int, instants: int) -> Market:
    lots["first_row"] = np.cumsum(lots["instants"]) - lots["instants"]
    rows = np.zeros(lots["instants"].sum() + 1, np.int32)
    _list_nodes(problem, Market(lots, rows[1:], np.empty(0, NODE)), step, instants)
    np.cumsum(rows, out=rows)
    nodes = np.empty(rows[-1], NODE)
    _list_nodes(problem, Market(lots, rows.copy(), nodes), step, instants)
    return Market(lots, rows, nodes)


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
                    node.rest = (problem.satellites[window.satellite].recovery + lot.overlap) // step
                    if before != NONE:
                        market.nodes[before].after = market.rows[row]
                    before = market.rows[row]
                market.rows[row] += 1


@kernel(allocates=False)
def _mark_down(prices: Records, smoothed: Records, increment: float, weight: float) -> None:
    """Lower every price by what one buyer adds, and follow the prices with a moving average."""
    for index in range(len(prices)):
        prices[index] = max(0.0, prices[index] - increment)
        smoothed[index] += weight * (prices[index] - smoothed[index])


@kernel(allocates=False)
def _sell(
    market: Market, sheet: Sheet, firsts: Records, order: Records, prices: Records, increment: float
) -> float:
    """Let each cycle buy its best chain, raising those prices by `increment`; return the buyers' gains."""
    gains = 0.0
    for buyer in order:
        best_gain, best_lot, best_start, best_length = 0.0, NONE, 0, 0
        for lot in range(firsts[buyer], firsts[buyer + 1]):
            _quote(market, sheet, lot, 0, market.lots[lot].instants, prices)
            gain, start, length = _best_chain(market, sheet, lot)
            if gain > best_gain:
                best_gain, best_lot, best_start, best_length = gain, lot, start, length
        gains += best_gain
        if best_lot != NONE and increment > 0:
            _quote(market, sheet, best_lot, best_start, best_start + best_length, prices)
            _bid(market, sheet, best_lot, best_start, best_length, prices, increment)
    return gains


@kernel(allocates=False, inline=True)
def _quote(market: Market, sheet: Sheet, lot: int, start: int, end: int, prices: Records) -> None:
    """Note, for the nodes of these instants, the price of observing and that of the rest after it."""
    row = market.lots[lot].first_row
    origin, first = market.rows[row], market.rows[row + start]
    for index in range(first, market.rows[row + end]):
        node = market.nodes[index]
        if node.before >= first:
            resting = (
                sheet.resting[node.before - origin] - prices[node.price] + prices[node.price + node.rest]
            )
        else:
            resting = 0.0
            for later in range(node.price + 1, node.price + node.rest + 1):
                resting += prices[later]
        sheet.observing[index - origin], sheet.resting[index - origin] = prices[node.price], max(0.0, resting)


@kernel(allocates=False, inline=True)
def _best_chain(market: Market, sheet: Sheet, lot_index: int) -> tuple[float, int, int]:
    """The greatest gain of any chain, its first instant and its length.

    Every chain passes a checkpoint, `fewest` instants apart, at some node. Its two halves are independent,
    so one sweep each way from that node prices all such chains.
    """
    lot = market.lots[lot_index]
    rows = market.rows[lot.first_row : lot.first_row + lot.instants + 1]
    best_gain, best_start, best_length = 0.0, 0, 0
    for checkpoint in range(lot.fewest - 1, min(lot.instants, lot.starts + lot.fewest - 1), lot.fewest):
        most_ahead = min(lot.most, lot.instants - checkpoint) - 1
        for node in range(rows[checkpoint], rows[checkpoint + 1]):
            sheet.cost[rows[checkpoint] - rows[0] : rows[checkpoint + 1] - rows[0]] = np.inf
            sheet.cost[node - rows[0]] = sheet.behind[0] = 0.0
            sheet.ahead[0] = sheet.resting[node - rows[0]]
            _sweep_ahead(market, sheet, rows, checkpoint, most_ahead)
            _sweep_behind(market, sheet, rows, checkpoint, lot.fewest - 1)
            for behind in range(max(0, checkpoint - lot.starts + 1), lot.fewest):
                paid = sheet.behind[behind] + sheet.observing[node - rows[0]]
                for length in range(lot.fewest, min(lot.most, behind + 1 + most_ahead) + 1):
                    earned = min(lot.profit, lot.base + lot.per_instant * length)
                    gain = earned - paid - sheet.ahead[length - 1 - behind]
                    if gain > best_gain:
                        best_gain, best_start, best_length = gain, checkpoint - behind, length
    return best_gain, best_start, best_length


@kernel(allocates=False, inline=True)
def _sweep_ahead(market: Market, sheet: Sheet, rows: Records, instant: int, count: int) -> None:
    """`ahead[n]`: the least cost of the n instants after `instant`, with every rest paid."""
    origin = rows[0]
    for offset in range(1, count + 1):
        handover, least = sheet.ahead[offset - 1], np.inf
        for node in range(rows[instant + offset], rows[instant + offset + 1]):
            before = market.nodes[node].before
            stay = sheet.cost[before - origin] if before != NONE else np.inf
            cost = sheet.cost[node - origin] = sheet.observing[node - origin] + min(stay, handover)
            least = min(least, cost + sheet.resting[node - origin])
        sheet.ahead[offset] = least


@kernel(allocates=False, inline=True)
def _sweep_behind(market: Market, sheet: Sheet, rows: Records, instant: int, count: int) -> None:
    """`behind[n]`: the least cost of the n instants before `instant`."""
    origin = rows[0]
    for offset in range(1, count + 1):
        handover, least = sheet.behind[offset - 1], np.inf
        for node in range(rows[instant - offset], rows[instant - offset + 1]):
            after = market.nodes[node].after
            stay = sheet.cost[after - origin] if after != NONE else np.inf
            cost = sheet.observing[node - origin] + min(stay, handover + sheet.resting[node - origin])
            sheet.cost[node - origin], least = cost, min(least, cost)
        sheet.behind[offset] = least


@kernel(allocates=False, inline=True)
def _bid(
    market: Market, sheet: Sheet, lot: int, start: int, length: int, prices: Records, increment: float
) -> None:
    """Trace the cheapest chain over these instants backward, and raise the price of all that it occupies."""
    rows = market.rows[market.lots[lot].first_row :]
    origin = rows[0]
    sheet.ahead[0] = np.inf
    for node in range(rows[start] - origin, rows[start + 1] - origin):
        sheet.cost[node] = sheet.observing[node]
        sheet.ahead[0] = min(sheet.ahead[0], sheet.cost[node] + sheet.resting[node])
    _sweep_ahead(market, sheet, rows, start, length - 1)
    node = NONE
    for offset in range(length - 1, -1, -1):
        if node == NONE or sheet.cost[node - origin] > sheet.ahead[offset]:
            node, least = NONE, np.inf
            for other in range(rows[start + offset], rows[start + offset + 1]):
                if sheet.cost[other - origin] + sheet.resting[other - origin] < least:
                    node, least = other, sheet.cost[other - origin] + sheet.resting[other - origin]
            for later in range(1, market.nodes[node].rest + 1):
                prices[market.nodes[node].price + later] += increment
        prices[market.nodes[node].price] += increment
        node = market.nodes[node].before
