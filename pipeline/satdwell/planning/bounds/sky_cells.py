"""Cells on each satellite's sky, so that a path finds the cheapest turn without trying every earlier node."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from satdwell.compiled import kernel
from satdwell.planning.bounds.path_nodes import SIGHT, STRAY, SWEEP
from satdwell.planning.core.arrays import Floats, Ints, Row
from satdwell.planning.core.problem import SatelliteRows
from satdwell.planning.rules.pointing import ANGLE_ERROR_DEG
from satdwell.planning.rules.slew import turn_time_s

NODES_PER_CELL, MOST_CELLS, MOST_PAIRS = 12, 200, 10_000_000  # of one satellite, and pairs in all


class SkyCells(NamedTuple):
    """A satellite's cells count from 0. Row `firsts[satellite] + cell` lists them all, nearest first."""

    of_node: Ints  # the cell in which each node starts, and that in which it ends
    firsts: Ints
    nearest: Ints
    turns_s: Floats  # no turn from an end in the listed cell to a start in the row's is quicker


def sky_cells(sights: Floats, edges: Ints, satellites: SatelliteRows) -> SkyCells:
    """`edges` has each satellite's stretch of the nodes. One that turns for free gets a single cell."""
    wanted = satellites["slew_w"] > 0
    most = int(min(MOST_CELLS, np.sqrt(MOST_PAIRS / max(1, wanted.sum()))))
    of_node, lists = np.zeros((len(sights), 2), np.int32), []
    for limits, (first, stop) in zip(satellites, pairwise(edges.tolist()), strict=True):
        own = sights[first:stop].reshape(-1, sights.shape[2])
        if not limits["slew_w"] or not len(own) or not np.isfinite(own).all():
            lists.append(np.zeros((1, 1)))
            continue
        points = own[:, SIGHT : SIGHT + 3]
        cells = _lattice_cells(points, min(most, 1 + (stop - first) // NODES_PER_CELL))
        centres = (
            np.column_stack([np.bincount(cells, axis) for axis in points.T]) / np.bincount(cells)[:, None]
        )
        sweeps = np.linalg.norm(own[:, SWEEP : SWEEP + 3], axis=1)
        reaches = np.linalg.norm(points - centres[cells], axis=1) + sweeps + own[:, STRAY]
        radii = np.zeros((len(centres), 2))
        np.maximum.at(radii, (cells, np.arange(len(cells)) % 2), reaches)
        # A chord is never longer than its angle.
        chords = np.linalg.norm(centres[:, None] - centres, axis=2) - radii[:, :1] - radii[:, 1]
        of_node[first:stop] = cells.reshape(-1, 2)
        turns = (np.degrees(chords) - ANGLE_ERROR_DEG).clip(0).ravel()
        _to_seconds(limits, turns)
        lists.append(turns.reshape(chords.shape))
    firsts = np.append(0, np.cumsum([len(each) for each in lists]))
    nearest = np.zeros((firsts[-1], np.diff(firsts).max()), np.int16)
    turns_s = np.zeros(nearest.shape)
    for first, each in zip(firsts.tolist(), lists, strict=False):
        block = slice(first, first + len(each)), slice(len(each))
        nearest[block], turns_s[block] = np.argsort(each, axis=1, kind="stable"), np.sort(each, axis=1)
    return SkyCells(of_node, firsts, nearest, turns_s)


@kernel(allocates=False)
def _to_seconds(limits: Row, turns: Floats) -> None:
    for index in range(len(turns)):
        turns[index] = turn_time_s(limits, turns[index])


def _lattice_cells(points: Floats, most: int) -> Ints:
    """Each point's cube, in about the finest lattice that has no more than `most` of them in use."""
    size = 0.05
    while True:
        _, cells = np.unique(np.floor((points + 1) / size) @ [1, 1e3, 1e6], return_inverse=True)
        if cells.max() < most:
            return cells
        size *= max(1.1, np.sqrt(cells.max() / most))
