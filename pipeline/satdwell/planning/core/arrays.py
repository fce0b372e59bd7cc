"""Record arrays. Kernels read their fields as attributes, and plain Python by name."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import record_type

NEVER = 1 << 30  # a time after all others, or a count without a limit
NONE = -1  # no index, or no figure
EARLIER, LATER = -1, 1  # the two sides in time, as factors

# An array of any record type; where the type is known, its own alias says so. mypy cannot follow the fields
# of an NDArray, and takes minutes to try.
Rows: TypeAlias = Any
Row = Any  # one row. Kernels get it as a pointer, so their changes last.
Ints = NDArray[Any]  # of any width
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


def record(integers: str, **others: str) -> np.dtype[np.void]:
    return record_type([*others.items(), *((name, "i4") for name in integers.split())])


def new_row(fields: np.dtype[np.void]) -> Row:
    return np.zeros(1, fields)[0]


def copied(records: Rows) -> Rows:
    # Copying as bytes skips numpy's slow field-by-field path.
    return records.view(np.uint8).copy().view(records.dtype)


def select(records: Rows, mask: Mask) -> Rows:
    # Several times faster than indexing a record array with the mask.
    return records.take(np.flatnonzero(mask))


def ranges(sorted_keys: Ints, count: int) -> Ints:
    """Where each key from 0 to `count` lies in the sorted keys: key k is in `result[k]:result[k + 1]`."""
    return np.searchsorted(sorted_keys, np.arange(count + 1))


def positions(counts: Ints) -> Ints:
    """Number the items within groups of these sizes: [2, 3] gives [0, 1, 0, 1, 2]."""
    numbers: Ints = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return numbers


def or_none(value: int | None) -> int:
    return NONE if value is None else value
