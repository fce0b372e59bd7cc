"""Columns of names, numbers and UTC times."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from satdwell.model.scenario import Scenario


def name_column(names: Sequence[str], codes: NDArray[np.integer[Any]]) -> "pd.Index[str]":
    return pd.Index(names, dtype=str).take(codes)


def utc_column(
    scenario: Scenario, offsets: NDArray[np.timedelta64], *, in_place: bool = False
) -> pd.DatetimeIndex:
    start = np.datetime64(scenario.start.replace(tzinfo=None), "us")
    times = np.add(start, offsets, out=offsets.view(start.dtype) if in_place else None)
    return pd.DatetimeIndex(times.view(np.int64), dtype="datetime64[us, UTC]", copy=False)


def values_of(items: Sequence[object], field: str) -> list[Any]:
    return list(map(attrgetter(field), items))


def integers_of(items: Sequence[object], field: str) -> NDArray[np.int64]:
    return np.fromiter(map(attrgetter(field), items), np.int64, len(items))
