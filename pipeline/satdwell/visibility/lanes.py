"""Work on many segments side by side, in a fixed layout that the compiler turns into SIMD.

A set of lanes, or of sites, is the bits of one number. A branch for each would often be mispredicted.
"""

from typing import Any

import numba
from numba.cpython.unsafe.numbers import trailing_zeros

from satdwell.visibility.earth import Floats
from satdwell.visibility.pieces import COLUMNS, inner_kernel

WIDTH = 32


def _lowest_bit(bits: int) -> int:
    return int(bits & -bits).bit_length() - 1


lowest_bit = _lowest_bit if numba.config.DISABLE_JIT else trailing_zeros


@inner_kernel()
def load(lanes: Any, lane: int, piece: Floats, site: Floats, site_columns: int) -> None:
    for column in range(COLUMNS):
        lanes.piece[column, lane] = piece[column]
    for column in range(site_columns):
        lanes.site[column, lane] = site[column]
