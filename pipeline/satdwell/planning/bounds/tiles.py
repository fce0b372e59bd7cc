"""Two of the bounds see a chain as tiles that lie end to end, each from one satellite's start to the next's.

The satellite is taken during its tile, and for its recovery and an overlap after it.
"""

import numpy as np

from satdwell.planning.core.arrays import Ints, Mask
from satdwell.planning.core.problem import CycleRows, Problem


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
