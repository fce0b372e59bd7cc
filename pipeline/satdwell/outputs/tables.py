"""The model as DataFrames, with names and UTC times. Each CSV file is one of these."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from satdwell.model.imaging import Attitude
from satdwell.model.outcome import PatrolOutcome, Run
from satdwell.model.plan import Observation, Violation
from satdwell.model.quality import mean_of
from satdwell.model.scenario import BITS_PER_GB, Scenario
from satdwell.outputs.columns import integers_of, utc_column, values_of
from satdwell.outputs.deliveries import has_half_lives
from satdwell.outputs.fates import list_fates
from satdwell.outputs.row_text import time_texts
from satdwell.outputs.work import chain_spans, handovers_of, ordered_observations, own_seconds, shows_images

DECIMALS = 6  # enough for any profit, and short of the noise of summed floats

Leg = tuple[str, int, int]  # satellite, start_s, end_s


def observations_table(run: Run) -> pd.DataFrame:
    rows, angles_deg = ordered_observations(run), run.outcome.off_nadir_deg
    record_bps = {satellite.name: satellite.record_bps for satellite in run.scenario.satellites}
    rates_bps = np.array(list(map(record_bps.get, values_of(rows, "satellite"))), dtype=float)
    columns = _Columns(run.scenario, rows).add(task=str, cycle=int, satellite=str).add_interval()
    columns.put("data_gb", float, own_seconds(rows) * rates_bps / BITS_PER_GB).add(flown=bool)
    off_nadir_deg = np.array(list(map(angles_deg.get, rows)) if angles_deg else [None] * len(rows), float)
    columns.put("off_nadir_deg", float, off_nadir_deg.round(3))
    if run.windows.quality:
        columns.put("quality", float, [mean_of(row.quality or ()) for row in rows])
    if any(row.locked for row in rows):
        columns.add(locked=bool)
    if shows_images(run):
        for number, name in enumerate(Attitude._fields):
            columns.put(name, float, [row.attitude and row.attitude[number] for row in rows])
    return columns.table()


def cycles_table(run: Run) -> pd.DataFrame:
    cycles = run.outcome.cycles
    start_s, end_s = chain_spans(run)
    columns = _Columns(run.scenario, cycles)
    columns.add(task=str, cycle=int, status=str, covered_s=int, required_s=int, value=float)
    columns.put("cycle_start", _Time, integers_of(cycles, "start_s"))
    columns.put("cycle_end", _Time, integers_of(cycles, "end_s"))
    columns.put("chain_start", _Time, start_s).put("chain_end", _Time, end_s)
    columns.put("handovers", int, handovers_of(run))
    columns.add(longest_possible_s=int, delivered=_Time, cause=str, reason=str)
    if run.windows.quality:
        columns.add(profit=float, quality=float)
    if has_half_lives(run):
        delays_s = [
            None if each.delivered_s is None else max(0, each.delivered_s - each.start_s) for each in cycles
        ]
        columns.add(profit=float, half_life_s="Int64").put("delay_s", "Int64", delays_s)
    if run.outcome.patrols:
        columns.add(wait_s="Int64")
        columns.put(
            "overdue_s", "Int64", [None if each.wait_s is None else each.overdue_s for each in cycles]
        )
    if shows_images(run):
        columns.add(profit=float, covered_pct=float, convergence_deg=float)
    return columns.table()


def patrols_table(run: Run) -> pd.DataFrame:
    kinds = {field.name: field.type for field in fields(PatrolOutcome)}
    return _Columns(run.scenario, run.outcome.patrols).add(**kinds).table()


def downlinks_table(run: Run) -> pd.DataFrame:
    links = sorted(run.outcome.plan.downlinks or ())
    columns = _Columns(run.scenario, links).add(satellite=str, station=str).add_interval().add(flown=bool)
    return columns.put("data_gb", float, list(map(run.outcome.downlink_gb.get, links))).table()


def booking_changes_table(run: Run) -> pd.DataFrame:
    changes = run.outcome.booking_changes
    columns = _Columns(run.scenario, [each.after or each.before for each in changes])
    columns.put("change", str, values_of(changes, "kind")).add(satellite=str, station=str).add_interval()
    for edge in ("start", "end"):
        old_s = [getattr(each.before, f"{edge}_s") if each.kind == "retime" else None for each in changes]
        columns.put(f"old_{edge}", _Time, old_s)
    return columns.table().sort_values(["start", "satellite"], kind="stable", ignore_index=True)


def candidates_table(run: Run) -> pd.DataFrame:
    candidates = run.outcome.candidates
    relays = _Relays(run.scenario, values_of(candidates, "windows"))
    columns = _Columns(run.scenario, candidates).add(task=str, cycle=int, rank=int)
    firsts = np.cumsum(relays.lengths) - relays.lengths
    columns.put("start", _Time, np.minimum.reduceat(relays.start_s, firsts))
    columns.put("end", _Time, np.maximum.reduceat(relays.end_s, firsts))
    columns.add(covered_s=int, conflict=float, duration=float, timeliness=float, priority=float, chosen=bool)
    columns.put("window_count", int, relays.lengths).put("windows", str, relays.texts())
    gaps_s = values_of(candidates, "gaps_s")
    gap_texts = {gaps: "; ".join(map(str, gaps)) for gaps in set(gaps_s)}
    return columns.put("gaps_s", str, [gap_texts[gaps] for gaps in gaps_s]).table()


def changes_table(run: Run) -> pd.DataFrame:
    changes = run.outcome.changes
    columns = _Columns(run.scenario, changes).put("change", str, values_of(changes, "kind"))
    columns.add(task=str, cycle=int)
    for side in ("before", "after"):
        chains: list[tuple[Observation, ...]] = values_of(changes, side)
        legs = [[(seen.satellite, seen.start_s, seen.end_s) for seen in chain] for chain in chains]
        columns.put(side, str, _Relays(run.scenario, legs).texts())
    return columns.add(reason=str, shift_s="Int64").table()


def requests_table(run: Run) -> pd.DataFrame:
    columns = _Columns(run.scenario, list_fates(run)).add(task=str, cycle=int, status=str)
    columns.add(cycle_start=_Time, cycle_end=_Time, required_s=int, covered_s=int)
    columns.add(flown_start=_Time, flown_end=_Time, satellites=str, delivered=_Time)
    return columns.add(planned_start=_Time, planned_delivery=_Time).table()


def violations_table(scenario: Scenario, violations: Iterable[Violation]) -> pd.DataFrame:
    columns = _Columns(scenario, list(violations))
    columns.add(rule=str, satellite=str, task=str, cycle="Int64", time=_Time)
    return columns.add(amount=float, unit=str, line="Int64", message=str).table()


def violation_line(scenario: Scenario, violation: Violation) -> str:
    of_downlink = violation.task is None and violation.rule != "battery"
    where = [
        "downlinks.csv" if of_downlink else violation.line and f"line {violation.line}",
        violation.satellite,
        violation.task and f"{violation.task} cycle {violation.cycle}",
        None if violation.time_s is None else scenario.iso(violation.time_s),
        violation.amount and f"by {violation.amount:,.12g} {violation.unit}",
    ]
    return f"{', '.join(part for part in where if part)}: {violation.message}"


class _Time:
    """Marks a column of seconds from the scenario's start, to be shown as UTC."""


class _Columns:
    """A table with a row for each item. Its columns keep their types when there are no rows."""

    def __init__(self, scenario: Scenario, items: Sequence[object]) -> None:
        self.scenario, self.items = scenario, items
        self.columns: dict[str, Any] = {}

    def add(self, **kinds: Any) -> "_Columns":
        """The items' fields of these names; that of a time ends in _s."""
        for name, kind in kinds.items():
            self.put(name, kind, values_of(self.items, f"{name}_s" if kind is _Time else name))
        return self

    def add_interval(self) -> "_Columns":
        start_s, end_s = integers_of(self.items, "start_s"), integers_of(self.items, "end_s")
        return (
            self.put("start", _Time, start_s).put("end", _Time, end_s).put("duration_s", int, end_s - start_s)
        )

    def put(self, name: str, kind: Any, values: Any) -> "_Columns":
        if kind is _Time:
            self.columns[name] = utc_column(self.scenario, np.asarray(values, float).astype("timedelta64[s]"))
        elif kind is float:
            self.columns[name] = np.asarray(values, float).round(DECIMALS)
        elif kind in (int, bool):
            self.columns[name] = np.asarray(values, kind)
        else:
            self.columns[name] = pd.Series(values, dtype=kind)
        return self

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns, copy=False)


class _Relays:
    """Lists of legs, laid one after another."""

    def __init__(self, scenario: Scenario, relays: Sequence[Sequence[Leg]]) -> None:
        self.start = np.datetime64(scenario.start.replace(tzinfo=None), "s")
        self.lengths = np.fromiter(map(len, relays), np.int64, len(relays))
        self.legs = [leg for relay in relays for leg in relay]
        self.start_s = np.array([leg[1] for leg in self.legs], np.int64)
        self.end_s = np.array([leg[2] for leg in self.legs], np.int64)

    def texts(self) -> list[str | None]:
        starts, ends = (time_texts(self.start + times_s).tolist() for times_s in (self.start_s, self.end_s))
        legs = iter(
            [f"{leg[0]} {start}/{end}" for leg, start, end in zip(self.legs, starts, ends, strict=True)]
        )
        return ["; ".join(islice(legs, length)) or None for length in self.lengths.tolist()]
