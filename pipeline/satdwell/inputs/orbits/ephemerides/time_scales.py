"""The time scales of ephemerides. Orbits are smooth in TAI, and scenarios count UTC."""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np
from skyfield.api import load

from satdwell.inputs.problems import quoted
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.times import Microseconds, read_times
from satdwell.model.errors import InputError
from satdwell.model.units import DAY_S

SECOND_US = 1_000_000
_BEHIND_TAI_US = {"TAI": 0, "GPS": 19_000_000, "TT": -32_184_000}
_BEHIND_TAI_US |= {"GAL": 19_000_000, "QZS": 19_000_000, "BDT": 33_000_000}  # Galileo, QZSS and BeiDou
_UNIX_EPOCH_JD = 2_440_587.5
_LEAP_SECOND = re.compile(r"23:59:60(\.\d+)?")


@cache
def leap_seconds() -> tuple[Microseconds, Microseconds]:
    """The UTC midnights that follow one; and TAI less UTC before the first, and then after each."""
    timescale = load.timescale(builtin=True)
    midnights_us = ((timescale.leap_dates - _UNIX_EPOCH_JD) * DAY_S).round().astype(np.int64) * SECOND_US
    return midnights_us, np.append(timescale.leap_offsets[0] - 1, timescale.leap_offsets).astype(
        np.int64
    ) * SECOND_US


def check_scale(scale: str, place: str) -> str:
    if (known := scale.upper()) not in ("UTC", *_BEHIND_TAI_US):
        raise InputError(
            f"{place}: the time scale {quoted(scale)} is not read. Export the ephemeris in UTC, TAI, GPS or "
            "TT."
        )
    return known


def read_tai_us(cells: Sequence[str], scale: str, label: str, lines: Sequence[int]) -> Microseconds:
    """Dates and times, as the clock of that scale shows them."""
    table = Table(label, {"the time": cells}, lines)
    (times_us,) = read_times(table, ["the time"], required=True)
    table.raise_problems()
    if scale != "UTC":
        return times_us + _BEHIND_TAI_US[scale]
    midnights_us, offsets_us = leap_seconds()
    tai_us = times_us + offsets_us[midnights_us.searchsorted(times_us, "right")]
    for row in np.flatnonzero(np.isin(times_us, midnights_us)).tolist():
        if within := _LEAP_SECOND.search(cells[row]):  # read as the midnight after it
            tai_us[row] += round((float(within[1] or 0) - 1) * SECOND_US)
    return tai_us
