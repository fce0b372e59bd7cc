"""An upper bound for single observations, which sees slews and what they draw: longest paths.

If a cycle could be served any number of times, and energy and data could be bought, each satellite could be
planned alone: as the longest path through its pairs of a window and a start. Take any multiplier off each
cycle's profit, and put any prices on the tanks. No plan earns more than the multipliers, the tanks' worth and
those paths together. Subgradient steps find good multipliers and prices.

They begin on wide stretches of starts, which are quick, and go on to ever narrower ones, which are tight. The
budget decides only where this course ends. So more time never gives a worse bound.
"""

from collections.abc import Callable, Iterator
from itertools import chain, count, islice

import numpy as np

from satdwell.model.quality import on_one_axis
from satdwell.planning.bounds.longest_paths import LABEL, Graph, longest_paths
from satdwell.planning.bounds.path_blocks import empty_blocks
from satdwell.planning.bounds.path_nodes import lay_nodes, next_other_s, node_counts, sights_of
from satdwell.planning.bounds.prices import Pricing, buy, price_bounds
from satdwell.planning.bounds.resources import looks_of
from satdwell.planning.build.openings import Openings
from satdwell.planning.core.arrays import NEVER, NONE, Floats, Mask, ranges, select
from satdwell.planning.core.problem import OpeningRows, Problem, window_spans
from satdwell.planning.core.schedule import Schedule, all_bookings
from satdwell.planning.core.spans import Spans
from satdwell.planning.rules.slew import turn_time_s

MOST_NODES = 1_000_000
NODE_BUDGET = 450  # the work that the budget must have for each node, or one round might overrun it
# Wider stretches give away about as much time as turns take. A usual budget does not get to more nodes.
NARROW_S, MOST_NARROW_NODES = 4, 400_000
MOST_BEHIND = 16_384  # nodes from which a turn is paid for, or a long horizon would take quadratic time
# On the widest stretches, and on each narrower kind. On the narrowest, each further pass is twice as long.
FIRST_ROUNDS, NEXT_ROUNDS, MOST_ROUNDS = 15, 10, 1500
FIRST_STEP_SIZE, LAST_STEP_SIZE = 0.03, 0.002  # in each pass, in values of a cycle
PRICE_STEP = 1.5  # beside the multipliers' step, since a tank spreads each step over many slots
MOMENTUM = 0.7
# Each multiplier also has a stride of its own, in gains of its cycle. It grows while the multiplier goes one
# way, and halves when that turns, as in Rprop. Even steps alone need several times as many rounds.
FIRST_STRIDE, LONGEST_STRIDE, STRIDE_GROWTH = 0.2, 0.3, 1.2
LEAST_GAIN = 0.1  # of a cycle's value, so that one which the first prices rule out can still move
GUESSING_WORK = 50_000_000  # for the first prices
TURN_SHARE = 0.5  # the paths' turns are shorter than a plan's, since they may choose more freely


def is_single(problem: Problem, openings: OpeningRows) -> Mask:
    """Whether each can only hold one observation, by a satellite that watches one target at a time."""
    satellites = openings["satellite"]
    return np.asarray((satellites != NONE) & (problem.satellites["simultaneous"][satellites] == 0))


def gets_narrow(problem: Problem, openings: OpeningRows) -> bool:
    """Whether the course soon gets narrow. The budget must not decide this, or more time could harm."""
    sizes = node_counts(problem, select(openings, is_single(problem, openings)))
    size = next(size for width_s, size in sizes.items() if width_s <= max(NARROW_S, problem.step_s))
    return size <= MOST_NARROW_NODES


class _Multipliers:
    def __init__(self, gains: Floats, values: Floats) -> None:
        """They start at what each cycle gains at the first prices, and never exceed its value."""
        self.now = gains
        self._values = values
        self._gains = np.maximum(gains, LEAST_GAIN * values)
        self._strides = np.full(len(values), FIRST_STRIDE)
        self._last_way, self._direction = np.zeros((2, len(values)))

    def step(self, excess: Floats, step_size: float) -> None:
        """`excess` is how many times too often each cycle is served."""
        way = np.sign(excess) * np.where(excess < 0, self.now > 0, self.now < self._values)
        agreement = way * self._last_way
        self._strides *= np.select([agreement > 0, agreement < 0], [STRIDE_GROWTH, 0.5], 1)
        self._strides = self._strides.clip(step_size / 2, LONGEST_STRIDE)
        self._last_way = np.where(way, way, self._last_way)
        self._direction += (1 - MOMENTUM) * (excess - self._direction)
        moves = self._strides * self._gains * way + step_size * self._values * self._direction
        self.now = (self.now + moves).clip(0, self._values)


def _course(widths_s: list[int]) -> Iterator[tuple[int, float]]:
    """Each round's width and step size, without end."""
    passes = [(width_s, NEXT_ROUNDS if number else FIRST_ROUNDS) for number, width_s in enumerate(widths_s)]
    for width_s, rounds in chain(passes, ((widths_s[-1], NEXT_ROUNDS << each) for each in count(1))):
        for step_size in np.geomspace(FIRST_STEP_SIZE, LAST_STEP_SIZE, rounds).tolist():
            yield width_s, step_size


def path_bounds(
    problem: Problem, pinned: Schedule, openings: Openings, turns_s: Floats, work: float,
    time_spent: Callable[[], float],
) -> Iterator[float]:  # fmt: skip
    """Yield bounds on what the cycles with openings earn, until `work` or the time is spent.

    `turns_s` is how long each satellite's turns take in some plan. A chain that is no single observation is
    bought as in `prices`.
    """
    # A look that earns nothing may still turn a satellite, since tracking a target is free.
    may_turn = problem.satellites["arc_row"][openings.rows["satellite"]] > 0
    is_paying = openings.rows["potential"] > 0
    rows = select(openings.rows, is_single(problem, openings.rows) & (is_paying | may_turn))
    paying = select(openings.rows, is_paying)
    sizes = {width_s: size for width_s, size in node_counts(problem, rows).items() if size <= MOST_NODES}
    is_too_large = min(sizes.values(), default=work) * NODE_BUDGET > work
    if is_too_large or (looks := looks_of(problem, paying, MOST_NODES)) is None:
        return
    pricing = Pricing(problem, paying, TURN_SHARE * turns_s)
    market = pricing.market
    others = select(looks, ~is_single(problem, paying)[looks["opening"]])
    if pricing.tanks:  # a round is costly, so the prices and multipliers start from a guess at the turns
        looks["turn_s"] = np.maximum(looks["turn_s"], TURN_SHARE * turns_s[looks["satellite"]])
        for _ in price_bounds(problem, pricing, paying, looks, GUESSING_WORK, lambda: time_spent() >= 1):
            pass
    gains, values, uses = np.zeros((3, len(problem.cycles)))
    buy(problem, market, paying, looks, gains)
    np.maximum.at(values, paying["cycle"], paying["potential"])
    multipliers = _Multipliers(gains, values)
    graph = None
    spent = 0
    for width_s, step_size in islice(_course(list(sizes)), min(MOST_ROUNDS, 100 * len(paying))):
        if spent >= work or time_spent() >= 1 or sizes[width_s] * NODE_BUDGET > work:
            return
        if graph is None or graph.width_s != width_s:
            del graph  # before the next one takes its memory
            graph = _graph(problem, pinned, openings, rows, width_s)
        uses[:] = market.loads[:] = 0
        total, steps = longest_paths(problem, graph, multipliers.now, market, uses)
        gains = multipliers.now.copy()
        buy(problem, market, paying, others, gains)
        yield total + float(gains.sum()) + pricing.tanks.worth()
        multipliers.step(uses + (gains > multipliers.now) - 1, step_size)
        pricing.step(PRICE_STEP * step_size)
        spent += steps + 2 * len(others) + market.loads.size + 10 * len(uses) + 5000


def _graph(problem: Problem, pinned: Schedule, openings: Openings, rows: OpeningRows, width_s: int) -> Graph:
    limits = problem.satellites
    nodes = lay_nodes(problem, rows, width_s)
    edges = ranges(nodes["satellite"], len(limits))
    ends_s = nodes["first_s"] + nodes["length_s"]
    # Unless a turn costs energy, any is possible once there has been time for half a circle.
    half_turns_s = np.array([turn_time_s(each, 180.0) + 1 if each["arc_row"] else 0 for each in limits])
    half_turns_s[limits["slew_w"] > 0] = NEVER
    loose_s = ends_s + half_turns_s.clip(0, NEVER).astype(np.int64)[nodes["satellite"]]
    far = np.flatnonzero(nodes["satellite"][MOST_BEHIND:] == nodes["satellite"][:-MOST_BEHIND])
    loose_s[far] = np.minimum(loose_s[far], nodes["first_s"][far + MOST_BEHIND])
    for others in (_other_windows(problem, openings), all_bookings(pinned)):
        loose_s = np.minimum(loose_s, next_other_s(others, nodes))
    nodes["loose_s"] = np.maximum(loose_s, ends_s + limits["recovery_s"][nodes["satellite"]])
    return Graph(
        nodes=nodes,
        by_end=np.lexsort((ends_s, nodes["satellite"])),
        by_loose=np.lexsort((nodes["loose_s"], nodes["satellite"])),
        sights=sights_of(problem, rows, nodes, width_s),
        edges=edges,
        width_s=width_s,
        labels=np.empty(2 * len(nodes) + 2, LABEL),
        blocks=empty_blocks(np.diff(edges).max()),
    )


def _other_windows(problem: Problem, openings: Openings) -> Spans:
    """Those that may hold an observation which is no node."""
    rows = select(openings.rows, ~is_single(problem, openings.rows))
    spans = window_spans(problem)
    tasks = problem.cycles["task"]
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
