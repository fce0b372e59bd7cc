"""The nodes of a satellite that have ended, in blocks and in order of end.

A path could come from any of them. The processor sifts a whole block at once, in single precision, many times
faster than it tries each turn. That may let a hopeless node through, but never stops one that could win.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import inner_kernel
from satdwell.planning.bounds.path_nodes import ROUNDING, SIGHT, Nodes, Sights, blur
from satdwell.planning.core.arrays import Ints, Row, Rows, record
from satdwell.planning.rules.pointing import ANGLE_ERROR_DEG, Vector

BLOCK_SIZE = 32
_BITS = np.uint32(1) << np.arange(BLOCK_SIZE, dtype=np.uint32)
# The rows of a block: where each node looks as it ends, its blur there, when that is, and its best path.
_X, _Y, _Z, _BLUR, _END_S, _VALUE = _ROWS = range(6)

# The best path of a block; that of earlier blocks too; and from when all of those are loose.
SUMMARY = record("loose_s", best="f8", best_so_far="f8")


class Blocks(NamedTuple):
    nodes: Ints  # by block and column
    summaries: Rows
    rows: NDArray[np.float32]  # by block, row and column


def empty_blocks(nodes: int) -> Blocks:
    count = nodes // BLOCK_SIZE + 1
    rows = np.zeros((count, len(_ROWS), BLOCK_SIZE), np.float32)
    return Blocks(np.empty((count, BLOCK_SIZE), np.int64), np.empty(count, SUMMARY), rows)


@inner_kernel()
def add_node(blocks: Blocks, count: int, nodes: Nodes, sights: Sights, node: int, value: float) -> None:
    """After the first `count`."""
    number, column = divmod(count, BLOCK_SIZE)
    summary = blocks.summaries[number]
    rows = blocks.rows[number]
    if column == 0:
        summary.best = -np.inf
        summary.best_so_far = blocks.summaries[number - 1].best_so_far if number else -np.inf
        summary.loose_s = blocks.summaries[number - 1].loose_s if number else 0
        rows[_VALUE] = np.nan
    blocks.nodes[number, column] = node
    for axis in range(3):
        rows[_X + axis, column] = sights[node, 1, SIGHT + axis]
    rows[_BLUR, column] = blur(sights, node, 1)
    rows[_END_S, column] = nodes[node].first_s + nodes[node].length_s
    rows[_VALUE, column] = value
    summary.best = max(summary.best, value)
    summary.best_so_far = max(summary.best_so_far, value)
    summary.loose_s = max(summary.loose_s, nodes[node].loose_s)


@inner_kernel(inline=False)
def sift(
    blocks: Blocks, number: int, limits: Row, aim: Vector, aim_blur: float, by_s: int, least: float,
    per_turn_s: float,
) -> int:  # fmt: skip
    """A bit for each node that might turn to `aim` by that time, with a path that is then worth over `least`.

    A turn is charged without its settling. An unknown direction or an infinite rate gives NaN, which passes.
    """
    rows = blocks.rows[number]
    floor = np.float32(least - ROUNDING * (abs(least) + blocks.summaries[number].best))
    until_s = np.float32(by_s * (1 + ROUNDING) + 1e-4 - limits.settle_s)
    affordable_s = np.float32(1 / np.float64(per_turn_s))
    slack = np.float32(aim_blur + math.radians(ANGLE_ERROR_DEG) + 10 * ROUNDING)
    rate = np.float32(math.radians(limits.slew_deg_s))
    quarter = np.float32(math.radians(limits.slew_deg_s2) / 4)
    ramp_s = np.float32(limits.slew_deg_s / limits.slew_deg_s2)
    zero = np.float32(0)
    bits = np.uint32(0)
    for column in range(rows.shape[1]):
        spare = rows[_VALUE, column] - floor
        time_s = until_s - rows[_END_S, column]
        if spare * affordable_s < time_s:
            time_s = spare * affordable_s
        # The inverse of `turn_time_s`. A chord is never longer than its angle.
        reach = quarter * time_s * time_s if time_s <= ramp_s + ramp_s else rate * (time_s - ramp_s)
        reach += slack + rows[_BLUR, column]
        x = rows[_X, column] - np.float32(aim[0])
        y = rows[_Y, column] - np.float32(aim[1])
        z = rows[_Z, column] - np.float32(aim[2])
        passes = (spare >= zero) & (time_s >= zero) & (not x * x + y * y + z * z > reach * reach)
        bits = np.uint32(bits | _BITS[column] * np.uint32(passes))
    return int(np.int64(bits))
