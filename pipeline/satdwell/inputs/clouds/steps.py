"""A value counts at its valid time: the start of the forecast's run, plus the step."""

import re
from contextlib import suppress

import numpy as np

from satdwell.inputs.problems import quoted
from satdwell.inputs.tables.columns import Layout, fold, letters
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.newer_columns import read_newer
from satdwell.model.errors import warn
from satdwell.model.quality import Ints
from satdwell.model.units import DAY_S

# CF's names, then those of ECMWF, NOAA and WeatherBench.
VALID = ("valid_time", "validity_time", "valid_datetime")
RUN = ("forecast_reference_time", "reference_time", "reftime", "init_time", "base_time", "run_time", "run")
STEP = ("forecast_period", "step", "forecast_step", "lead_time", "lead", "prediction_timedelta")
STEP += ("forecast_hour", "fhr", "fxx")
MEMBER = ("realization", "number", "member", "ensemble_member", "ens")
STEP_UNITS = ("h", "hr", "hours", "min", "minutes", "s", "day", "days")
_LONGEST_S = 400 * DAY_S  # a longer step is a number in another unit


def step_s(text: str, unit: str) -> int | None:
    """A number in that unit, or a length of time such as `0 days 06:00:00` or `PT6H`."""
    import pandas as pd  # slow to import

    with suppress(ValueError, OverflowError):
        is_number = re.fullmatch(r"[\d.,e+-]+", text)
        step = pd.Timedelta(f"{text.replace(',', '.')} {unit}" if is_number else text)
        return round(step.total_seconds()) if abs(step.total_seconds()) <= _LONGEST_S else None
    return None


def valid_times_s(table: Table, layout: Layout, times_s: Ints) -> Ints:
    """A plain `time` is the run's only if the table shows it: no other run, and several steps for a time."""
    heading = table.headings.get("time", "time")
    is_run = letters(heading) in map(letters, RUN)
    has_run = any(letters(each) in map(letters, RUN) for each in table.unused)
    if "step" not in table.columns or "valid" in fold(heading) or (has_run and not is_run):
        if is_run:
            warn(
                f"{table.label}: {quoted(heading)} is a run's start, and no column gives the step. Add step."
            )
        table.drop("step")
        return times_s
    unit = next((word for word in fold(table.headings["step"]).split("_") if word in STEP_UNITS), "h")

    def read(each: Table) -> list[int | None]:
        steps_s = {cell: step_s(cell, unit) for cell in {*each.cells("step")}}
        flawed = [cell for cell, step in steps_s.items() if step is None]
        each.complain_of_cells("step", {cell: f"{quoted(cell)} is no step in hours." for cell in flawed})
        return [steps_s[cell] for cell in each.cells("step")]

    steps_s = np.array([each or 0 for each in read_newer(table, "step", layout, read, all_or_none=True)], int)
    count = len(np.unique(times_s))
    if is_run or layout.chosen.get("step") or np.unique([times_s, steps_s], axis=1).shape[1] > count:
        return times_s + steps_s
    if steps_s.any() and (count == 1 or len(np.unique(times_s - steps_s)) > 1):
        warn(
            f"{table.label}: {quoted(heading)} is read as the "
            f"{'start of the run, and the step is added' if count == 1 else 'valid time, without the step'}. "
            "To say which it is, call it valid_time or reference_time."
        )
    return times_s + steps_s * (count == 1)
