"""The reasons found so far, and the cycles that still lack one."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from satdwell.planning.core.arrays import Floats, Ints, Mask

MOST_NAMES = 5


class Verdicts:
    def __init__(self, short: Mask, needed_s: Ints, values: Floats) -> None:
        self.open, self.needed_s = short, needed_s  # the cover that would earn a cycle more
        self.values = values  # what its chain adds now
        self.causes, self.reasons = np.full((2, len(short)), None, object)

    def give(self, cycles: Ints | int, cause: str, reason: str | Sequence[str]) -> None:
        self.causes[cycles] = cause
        self.reasons[cycles] = reason
        self.open[cycles] = False

    def settle(self, applies: Mask, cause: str, reason: str | Callable[..., str], *facts: Ints) -> None:
        """For the open cycles to which it applies. A reason that is a function words each cycle's `facts`."""
        cycles = np.flatnonzero(self.open & applies)
        if isinstance(reason, str):
            self.give(cycles, cause, reason)
        elif len(cycles):
            word = cache(reason)
            rows = zip(*(fact[cycles].tolist() for fact in facts), strict=True)
            self.give(cycles, cause, [word(*each) for each in rows])


def listed(names: Sequence[str], count: int) -> str:
    shown = list(names)[:MOST_NAMES]
    if count > len(shown):
        shown.append(f"{count - len(shown):,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
