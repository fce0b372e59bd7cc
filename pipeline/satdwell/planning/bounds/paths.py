"""An upper bound for single observations, which sees slews and what they draw: longest paths.

If a cycle could be served any number of times, and energy and data could be bought, each satellite could be
planned alone: as the longest path through its pairs of a window and a start. Take any multiplier off each
cycle's profit, and put any prices on the tanks. No plan earns more than the multipliers, the tanks' worth and
those paths together. Subgradient steps find good multipliers and prices.
"""

from collections.abc import Callable, Iterator

import numpy as np

from satdwell.model.quality import on_one_axis
from satdwell.planning.bounds.longest_paths import LABEL, Graph, longest_paths
from satdwell.planning.bounds.path_nodes import lay_nodes, next_other_s, sights_of
from satdwell.planning.bounds.prices import Pricing, buy, price_bounds
from satdwell.planning.bounds.resources import looks_of
from satdwell.planning.bounds.sky_cells import sky_cells
from satdwell.planning.build.openings import Openings
from satdwell.planning.core.arrays import NEVER, NONE, Floats, Mask, ranges, select
from satdwell.planning.core.problem import OpeningRows, Problem, window_spans
from satdwell.planning.core.schedule import Schedule, all_bookings
from satdwell.planning.core.spans import Spans
from satdwell.planning.rules.slew import turn_time_s

MOST_NODES, MOST_USES = 1_000_000, 1_000_000
NODE_WORK = 30  # in one round
FEWEST_ROUNDS, WANTED_ROUNDS, MOST_ROUNDS = 15, 200, 1500  # wider stretches lose less than fewer rounds would
FIRST_STEP_SIZE, LAST_STEP_SIZE = 0.05, 0.002  # in typical values of a cycle
PRICE_STEP = 3.0  # beside the multipliers' step, since a tank spreads each step over many slots
MOMENTUM = 0.7
TURN_SHARE = 0.5  # the paths' turns are shorter than a plan's, since they may choose more freely


def is_single(problem: Problem, openings: OpeningRows) -> Mask:
    """Whether each can only hold one observation, by a satellite that watches one target at a time."""
    satellites = openings["satellite"]
    return np.asarray((satellites != NONE) & (problem.satellites["simultaneous"][satellites] == 0))


def path_bounds(
    problem: Problem, pinned: Schedule, openings: Openings, turns_s: Floats, work: float,
    time_spent: Callable[[], float],
) -> Iterator[float]:  # fmt: skip
    """Yield bounds on what the cycles with openings earn, until `work` or the time is spent.

    `turns_s` is how long each satellite's turns take in some plan. A chain that is no single observation is
    bought as in `prices`.
    """
    paying = select(openings.rows, openings.rows["potential"] > 0)
    graph = _graph(problem, pinned, openings, work / NODE_WORK)
    if graph is None or (looks := looks_of(problem, paying, MOST_NODES)) is None:
        return
    pricing = Pricing(problem, paying, TURN_SHARE * turns_s)
    market = pricing.market
    others = select(looks, ~is_single(problem, paying)[looks["opening"]])
    (multipliers, direction, uses) = np.zeros((3, len(problem.cycles)))
    if pricing.tanks:  # a round is costly, so the prices and multipliers start from a guess at the turns
        looks["turn_s"] = np.maximum(looks["turn_s"], TURN_SHARE * turns_s[looks["satellite"]])
        for _ in price_bounds(problem, pricing, paying, looks, work / 10, lambda: 10 * time_spent()):
            pass
    buy(problem, market, paying, looks, multipliers)
    scales = np.zeros(len(multipliers))
    np.maximum.at(scales, paying["cycle"], paying["potential"])
    done, spent, rounds = 0.0, 0.0, min(MOST_ROUNDS, 100 * len(paying))
    while done < 1:
        uses[:], market.loads[:], gains = 0, 0, multipliers.copy()
        total, steps = longest_paths(problem, graph, multipliers, market, uses)
        buy(problem, market, paying, others, gains)
        yield total + float(gains.sum()) + pricing.tanks.worth()
        step_size = FIRST_STEP_SIZE * (LAST_STEP_SIZE / FIRST_STEP_SIZE) ** done
        direction += (1 - MOMENTUM) * (uses + (gains > multipliers) - 1 - direction)
        multipliers = (multipliers + step_size * scales * direction).clip(0, scales)
        pricing.step(PRICE_STEP * step_size)
        spent += steps + 2 * len(others) + market.loads.size + 1000
        done = max(done + 1 / rounds, spent / work, time_spent())


def _graph(problem: Problem, pinned: Schedule, openings: Openings, node_rounds: float) -> Graph | None:
    limits, singles = problem.satellites, is_single(problem, openings.rows)
    # A look that earns nothing may still turn a satellite, since tracking a target is free.
    may_turn = limits["arc_row"][openings.rows["satellite"]] > 0
    rows = select(openings.rows, singles & ((openings.rows["potential"] > 0) | may_turn))
    wanted, most = (min(MOST_NODES, node_rounds / each) for each in (WANTED_ROUNDS, FEWEST_ROUNDS))
    if (laid := lay_nodes(problem, rows, wanted, most)) is None:
        return None
    nodes, width_s = laid
    ends_s, edges = nodes["first_s"] + nodes["length_s"], ranges(nodes["satellite"], len(limits))
    # Unless a turn costs energy, any is possible once there has been time for half a circle.
    half_turns_s = np.array([turn_time_s(each, 180.0) + 1 if each["arc_row"] else 0 for each in limits])
    half_turns_s[limits["slew_w"] > 0] = NEVER
    loose_s = np.minimum(
        ends_s + half_turns_s.clip(0, NEVER).astype(np.int64)[nodes["satellite"]],
        next_other_s(_other_windows(problem, openings, singles), nodes),
    )
    loose_s = np.minimum(loose_s, next_other_s(all_bookings(pinned), nodes))
    nodes["loose_s"] = np.maximum(loose_s, ends_s + limits["recovery_s"][nodes["satellite"]])
    sights = sights_of(problem, rows, nodes, width_s)
    cells = sky_cells(sights, edges, limits)
    return Graph(
        nodes=nodes,
        sights=sights,
        cells=cells,
        by_end=np.lexsort((ends_s, nodes["satellite"])),
        by_loose=np.lexsort((nodes["loose_s"], nodes["satellite"])),
        edges=edges,
        width_s=width_s,
        labels=np.empty(2 * len(nodes) + 2, LABEL),
        ranking=np.empty(len(nodes), np.int64),
        heads=np.empty(cells.nearest.shape[1], np.int64),
        tails=np.empty(len(nodes), np.int64),
    )


def _other_windows(problem: Problem, openings: Openings, singles: Mask) -> Spans:
    """Those that may hold an observation which is no node."""
    rows, spans, tasks = select(openings.rows, ~singles), window_spans(problem), problem.cycles["task"]
    # A cycle that the bounds grant for free has no openings, and may use any window.
    is_granted = (openings.longest_s >= problem.cycles["min_duration_s"]) & (np.diff(openings.edges) == 0)
    granted = tasks[is_granted & (problem.cycles["earliest_s"] < NEVER)]
    own = np.append(tasks[rows["cycle"]], granted)
    starts = on_one_axis(own, np.append(rows["start_s"], 0 * granted))
    order = np.argsort(starts)
    reach = np.maximum.accumulate(
        np.append(0, on_one_axis(own, np.append(rows["end_s"], 0 * granted + NEVER))[order])
    )
    begun = np.searchsorted(starts[order], on_one_axis(spans["site"], spans["end_s"]))
    return select(spans, reach[begun] > on_one_axis(spans["site"], spans["start_s"]))
