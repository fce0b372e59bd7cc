"""An upper bound from prices on satellite time (Lagrangian relaxation).

Look at the plan only at instants `step` apart. At each instant a satellite observes for, or recovers from,
one chain at most. Put any price on each satellite and instant: no plan earns more than the sum of the
prices plus what each cycle could gain, alone, if it had to pay them. Good prices are found by auction.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.market import Market, open_market
from satdwell.planning.records import NONE, Problem, record
from satdwell.planning.spans import Records, positions

FEWEST_ROUNDS, MOST_ROUNDS, CHECKS = 30, 1500, 6
# What a bid adds to a price, first and last, in typical profits of an instant.
FIRST_RAISE, LAST_RAISE = 0.3, 0.003
# How fast a checkpoint that is passed over is assumed to get cheaper, as a share of the most it could.
HOPE = 0.2

# Every chain passes one of its lot's checkpoints, which are `fewest` instants apart.
CHECKPOINT = record("lot instant", gain="f8")


class Sheet(NamedTuple):
    """Scratch space, by node or by instant of one lot."""

    observing: NDArray[np.float64]
    resting: NDArray[np.float64]
    cost: NDArray[np.float64]
    behind: NDArray[np.float64]
    ahead: NDArray[np.float64]
    work: NDArray[np.float64]  # its first entry counts nodes visited


def price_bounds(
    problem: Problem, openings: Records, potential: Records, work: float, time_spent: Callable[[], float]
) -> Iterator[float]:
    """Yield bounds on what the cycles with these openings can earn, until `work` or the time is all spent."""
    market = open_market(problem, openings, potential, work / FEWEST_ROUNDS)
    if market is None:
        return
    lots = market.lots
    counts = np.minimum(lots["instants"], lots["starts"] + lots["fewest"] - 1) // lots["fewest"]
    checkpoints = np.zeros(counts.sum(), CHECKPOINT)
    checkpoints["lot"], checkpoints["gain"] = np.repeat(np.arange(len(lots)), counts), np.inf
    checkpoints["instant"] = (positions(counts) + 1) * lots["fewest"][checkpoints["lot"]] - 1
    buyers, firsts = np.unique(lots["cycle"][checkpoints["lot"]], return_index=True)
    firsts = np.append(firsts, len(checkpoints))
    unpriced = float(potential[np.setdiff1d(openings["cycle"], buyers)].sum())
    largest = np.diff(np.append(market.rows[lots["first_row"]], len(market.nodes))).max()
    sheet = Sheet(*np.zeros((len(Sheet._fields), max(largest, lots["most"].max()) + 1)))
    prices, smoothed = np.zeros((2, market.price_count))

    typical, shuffler = float(np.mean(lots["profit"] / lots["most"])), np.random.default_rng(0)
    done, checked = 0.0, 0
    while done < 1:
        raise_by = typical * FIRST_RAISE * (LAST_RAISE / FIRST_RAISE) ** done
        order = shuffler.permutation(len(buyers))
        _sell(market, sheet, checkpoints, firsts, order, prices, raise_by)
        sheet.work[0] += market.price_count
        before, done = done, max(done + 1 / MOST_ROUNDS, sheet.work[0] / 8 / work, time_spent() / 0.95)
        _mark_down(prices, smoothed, raise_by, min(1.0, 30 * (done - before)))
        if done * CHECKS >= checked + 1:
            checked = int(done * CHECKS)
            # Only a round that passes over nothing, at prices that stand still, gives a bound.
            everything = checkpoints.copy()
            everything["gain"] = np.inf
            yield (
                unpriced
                + float(smoothed.sum())
                + _sell(market, sheet, everything, firsts, order, smoothed, 0.0)
            )
        else:
            yield np.inf


@kernel(allocates=False)
def _mark_down(prices: Records, smoothed: Records, raise_by: float, weight: float) -> None:
    """Lower every price by what one buyer adds, and follow the prices with a moving average."""
    for index in range(len(prices)):
        prices[index] = max(0.0, prices[index] - raise_by)
        smoothed[index] += weight * (prices[index] - smoothed[index])


@kernel(allocates=False)
def _sell(
    market: Market,
    sheet: Sheet,
    checkpoints: Records,
    firsts: Records,
    order: Records,
    prices: Records,
    raise_by: float,
) -> float:
    """Let each cycle buy its best chain; return the buyers' gains.

    Each raises the prices that it pays at once, so that like cycles spread out. It looks again only at
    checkpoints whose last gain, plus some hope, could beat the best that it has found.
    """
    gains = 0.0
    for buyer in order:
        first, end = firsts[buyer], firsts[buyer + 1]
        favourite = first
        for index in range(first, end):
            checkpoints[index].gain += HOPE * raise_by * market.lots[checkpoints[index].lot].most
            if checkpoints[index].gain > checkpoints[favourite].gain:
                favourite = index
        best_gain, best_lot, best_start, best_length = 0.0, NONE, 0, 0
        for turn in range(end - first):
            checkpoint = checkpoints[first + (favourite - first + turn) % (end - first)]
            if checkpoint.gain > best_gain:
                checkpoint.gain, start, length = _best_chain(
                    market, sheet, checkpoint.lot, checkpoint.instant, prices
                )
                if checkpoint.gain > best_gain:
                    best_gain, best_lot, best_start, best_length = (
                        checkpoint.gain,
                        checkpoint.lot,
                        start,
                        length,
                    )
        gains += best_gain
        if best_lot != NONE and raise_by > 0:
            _bid(market, sheet, best_lot, best_start, best_length, prices, raise_by)
    return gains


@inner_kernel()
def _quote(market: Market, sheet: Sheet, lot: int, start: int, end: int, prices: Records) -> None:
    """Note, for the nodes of these instants, the price of observing and that of the rest after it."""
    row = market.lots[lot].first_row
    origin, first = market.rows[row], market.rows[row + start]
    sheet.work[0] += 2 * (market.rows[row + end] - first)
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


@inner_kernel()
def _best_chain(
    market: Market, sheet: Sheet, lot_index: int, checkpoint: int, prices: Records
) -> tuple[float, int, int]:
    """The greatest gain of any chain whose first checkpoint this is, its first instant and its length.

    Given its node at the checkpoint, a chain's halves are independent: one sweep each way prices them all.
    """
    lot = market.lots[lot_index]
    rows = market.rows[lot.first_row : lot.first_row + lot.instants + 1]
    first, most_ahead = checkpoint - lot.fewest + 1, min(lot.most, lot.instants - checkpoint) - 1
    _quote(market, sheet, lot_index, first, checkpoint + most_ahead + 1, prices)
    best_gain, best_start, best_length = -np.inf, 0, 0
    for node in range(rows[checkpoint], rows[checkpoint + 1]):
        for other in range(rows[checkpoint], rows[checkpoint + 1]):
            sheet.cost[other - rows[0]] = 0.0 if other == node else np.inf
        sheet.behind[0], sheet.ahead[0] = 0.0, sheet.resting[node - rows[0]]
        _sweep_ahead(market, sheet, rows, checkpoint, most_ahead)
        _sweep_behind(market, sheet, rows, checkpoint, lot.fewest - 1)
        for behind in range(max(0, checkpoint - lot.starts + 1), lot.fewest):
            paid = sheet.behind[behind] + sheet.observing[node - rows[0]]
            for length in range(lot.fewest, min(lot.most, behind + 1 + most_ahead) + 1):
                earned = min(lot.profit, lot.base + lot.per_instant * length)
                gain = earned - paid - sheet.ahead[length - 1 - behind]
                if gain > best_gain:
                    best_gain, best_start, best_length = gain, checkpoint - behind, length
        sheet.work[0] += rows[checkpoint + most_ahead + 1] - rows[first]
        sheet.work[0] += lot.fewest * (lot.most - lot.fewest + 1) // 2
    return best_gain, best_start, best_length


@inner_kernel()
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


@inner_kernel()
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


@inner_kernel()
def _bid(
    market: Market, sheet: Sheet, lot: int, start: int, length: int, prices: Records, raise_by: float
) -> None:
    """Trace the cheapest chain over these instants backward, and raise the price of all that it occupies."""
    _quote(market, sheet, lot, start, start + length, prices)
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
                prices[market.nodes[node].price + later] += raise_by
        prices[market.nodes[node].price] += raise_by
        node = market.nodes[node].before
