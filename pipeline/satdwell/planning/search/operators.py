"""The operators of the search, and a count of how the moves that each took part in have ended."""

from enum import IntEnum

import numpy as np

from satdwell.compiled import inner_kernel
from satdwell.model.outcome import MoveCounts
from satdwell.planning.core.arrays import Row, Rows, record


class Operator(IntEnum):
    # Destroy; see destroy.py.
    BLOCKER_REMOVAL = 0
    RELATED_REMOVAL = 1
    RESOURCE_REMOVAL = 2
    CLUSTER_REMOVAL = 3
    SIBLING_REMOVAL = 4
    TAIL_REMOVAL = 5
    INVITATION = 6
    # Repair; see repair.py.
    EXTEND = 7
    RESTORE = 8
    SHARE = 9
    INSERT_NEARBY = 10
    INSERT_BEST = 11
    INSERT_ANYWHERE = 12
    # While a chain is built; see pushing.py.
    SLIDE = 13
    SHIFT_HANDOVER = 14
    # A move of its own; see exchanging.py.
    EXCHANGE = 15


COUNTS = record("", **dict.fromkeys(MoveCounts._fields, "i8"))
Counts = Rows  # by operator


def no_counts() -> Counts:
    return np.zeros(len(Operator), COUNTS)


def named_counts(*parts: Counts) -> dict[str, MoveCounts]:
    totals = sum((np.array(part.tolist()) for part in parts), np.array(no_counts().tolist()))
    return {each.name.lower().replace("_", " "): MoveCounts(*totals[each].tolist()) for each in Operator}


@inner_kernel()
def note_operator(status: Row, operator: Operator) -> None:
    """The operator has changed the plan in the current move."""
    status.operators |= 1 << operator.value


@inner_kernel()
def count_move(counts: Counts, operators: int, accepted: bool, gained: bool) -> None:
    """Count a finished move for each operator that has its bit in `operators`."""
    for operator in range(len(counts)):
        if operators >> operator & 1:
            counts[operator].tried += 1
            counts[operator].accepted += accepted
            counts[operator].gained += accepted and gained
