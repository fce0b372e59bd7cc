"""A table of a satellite's positions, and its path between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]

MU_KM3_S2 = 398_600.4418
EQUATOR_KM = 6378.137
# How many rows each polynomial passes through. More would add little but the file's rounding.
LAGRANGE_ROWS, HERMITE_ROWS = 10, 6
_CLOSEST = 0.5  # of the step being crossed. Rows closer together would magnify rounding, or a burn.


@dataclass(frozen=True, eq=False)
class States:
    """Two rows or more, with no break between them."""

    times_s: Floats  # rising
    positions_km: Floats
    velocities_km_s: Floats | None = None  # if given, the path follows them too

    def position_km(self, times_s: Floats) -> Floats:
        """By a polynomial through the rows around each time."""
        steps = np.clip(self.times_s.searchsorted(times_s, "right") - 1, 0, len(self.times_s) - 2)
        wanted = LAGRANGE_ROWS if self.velocities_km_s is None else HERMITE_ROWS
        if self._is_even:
            count = min(wanted, len(self.times_s))
            first = np.clip(steps + 1 - count // 2, 0, len(self.times_s) - count)
            return self._through(first + np.arange(count)[:, None], times_s)
        rows, counts = self._spaced_rows(steps, wanted)
        found_km = np.empty((len(times_s), 3))
        for count in np.unique(counts).tolist():
            own = counts == count
            found_km[own] = self._through(rows[:count, own], times_s[own])
        return found_km

    @cached_property
    def _is_even(self) -> bool:
        steps_s = np.diff(self.times_s)
        return bool(steps_s.min() >= _CLOSEST * steps_s.max())

    def _spaced_rows(self, steps: Rows, wanted: int) -> tuple[Rows, Rows]:
        """For each step, rows from either side in turn, and how many of them there are."""
        times_s, last = self.times_s, len(self.times_s) - 1
        apart_s = _CLOSEST * (times_s[steps + 1] - times_s[steps])
        rows = [steps, steps + 1]
        for _ in range(wanted - 2):
            before, after = rows[-2:]
            rows.append(times_s.searchsorted(times_s[before.clip(0)] - apart_s, "right") - 1)
            rows.append(times_s.searchsorted(times_s[after.clip(max=last)] + apart_s))
        found = np.array(rows)
        absent = (found < 0) | (found > last)
        order = absent.argsort(axis=0, kind="stable")[:wanted]
        return np.take_along_axis(found, order, axis=0), np.minimum((~absent).sum(axis=0), wanted)

    def _through(self, rows: Rows, times_s: Floats) -> Floats:
        """Newton's divided differences, with a column of rows for each time. A row given twice is a slope."""
        if self.velocities_km_s is not None:
            rows = rows.repeat(2, axis=0)
        nodes_s, terms = self.times_s[rows] - times_s, self.positions_km.T[:, rows]
        for order in range(1, len(rows)):
            spans_s = nodes_s[order:] - nodes_s[:-order]
            terms[:, order:] = np.diff(terms[:, order - 1 :], axis=1) / np.where(spans_s, spans_s, 1)
            if order == 1 and self.velocities_km_s is not None:
                terms[:, 1::2] = self.velocities_km_s.T[:, rows[1::2]]
        found_km = terms[:, -1]
        for order in range(len(rows) - 2, -1, -1):
            found_km = terms[:, order] - nodes_s[order] * found_km
        return found_km.T
