"""Columns of names and of UTC times, made from arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from satdwell.model.scenario import Scenario


def name_column(names: Sequence[str], codes: NDArray[np.integer[Any]]) -> "pd.Index[str]":
    return pd.Index(names, dtype=str).take(codes)


def utc_column(scenario: Scenario, offsets: NDArray[np.timedelta64]) -> pd.DatetimeIndex:
    times = np.datetime64(scenario.start.replace(tzinfo=None), "us") + offsets
    return pd.DatetimeIndex(times.view(np.int64), dtype="datetime64[us, UTC]", copy=False)
