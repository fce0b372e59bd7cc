"""A value counts at its valid time: the start of the forecast's run, plus the step."""

import re
from contextlib import suppress

import numpy as np

from satdwell.inputs.problems import quoted
from satdwell.inputs.tables.columns import Layout, fold, letters
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.newer_columns import read_newer
from satdwell.inputs.tables.zones import without_zone
from satdwell.model.errors import warn
from satdwell.model.quality import Ints
from satdwell.model.units import DAY_S

# CF's names, then those of ECMWF, NOAA and WeatherBench.
VALID = ("valid_time", "validity_time", "valid_datetime")
RUN: tuple[str, ...] = ("forecast_reference_time", "reference_time", "reftime", "init_time")
RUN += ("initial_time", "base_time", "issue_time", "run_time", "init", "run")
STEP: tuple[str, ...] = ("forecast_period", "step", "forecast_step", "lead_time", "lead")
STEP += ("prediction_timedelta", "forecast_hour", "leadtime_hour", "fhr", "fxx")
MEMBER = ("realization", "number", "member", "ensemble_member", "ensemble", "ens")
STEP_UNITS = ("h", "hr", "hours", "min", "minutes", "s", "day", "days")
_LONGEST_S = 400 * DAY_S  # a longer step is a number in another unit


def step_s(text: str, unit: str) -> int | None:
    """A number in that unit, or a length of time such as `0 days 06:00:00` or `PT6H`."""
    import pandas as pd  # slow to import

    with suppress(ValueError, OverflowError):
        is_number = re.fullmatch(r"[\d.,e+-]+", text)
        seconds = ":00" * (text.count(":") == 1)
        step = pd.Timedelta(f"{text.replace(',', '.')} {unit}" if is_number else text + seconds)
        return round(step.total_seconds()) if abs(step.total_seconds()) <= _LONGEST_S else None
    return None


def valid_times_s(table: Table, layout: Layout, times_s: Ints) -> Ints:
    """A plain `time` is the run's only if the table shows it: no other run, and several steps for a time."""
    heading = table.headings.get("time", "time")
    is_run, *others = (letters(without_zone(each)) in map(letters, RUN) for each in (heading, *table.unused))
    if "step" not in table.columns or "valid" in fold(heading) or (any(others) and not is_run):
        if is_run:
            warn(f"{table.label}: {quoted(heading)} is a run's start, and there is no step. Add that column.")
        table.drop("step")
        return times_s
    unit = next((word for word in fold(table.headings["step"]).split("_") if word in STEP_UNITS), "h")

    def read(each: Table) -> list[int | None]:
        steps_s = {cell: step_s(cell, unit) for cell in {*each.cells("step")}}
        flawed = [cell for cell, step in steps_s.items() if step is None]
        cause = "is no step in hours. Name any other unit in the heading, as in step_s."
        each.complain_of_cells("step", {cell: f"{quoted(cell)} {cause}" for cell in flawed})
        return [steps_s[cell] for cell in each.cells("step")]

    found = read_newer(table, "step", layout, read, all_or_none=True)
    steps_s: Ints = np.array([each or 0 for each in found], np.int64)
    count = len(np.unique(times_s))
    if is_run or layout.chosen.get("step") or np.unique([times_s, steps_s], axis=1).shape[1] > count:
        return times_s + steps_s
    if steps_s.any() and (count == 1 or len(np.unique(times_s - steps_s)) > 1):
        warn(
            f"{table.label}: {quoted(heading)} is read as the "
            f"{'start of the run, and the step is added' if count == 1 else 'valid time, without the step'}. "
            "To say which it is, call it valid_time or reference_time."
        )
    return times_s + steps_s if count == 1 else times_s
