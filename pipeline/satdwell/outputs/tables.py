"""The model as DataFrames, with names and UTC times. Each CSV file is one of these."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from satdwell.model.outcome import Run
from satdwell.model.plan import Observation, Violation
from satdwell.model.scenario import BITS_PER_GB, Scenario
from satdwell.model.windows import Windows

DECIMALS = 6  # enough for any profit, and short of the noise of summed floats


def windows_table(scenario: Scenario, windows: Windows) -> pd.DataFrame:
    targets, contacts = windows.targets, windows.contacts
    start_ms = np.concatenate([targets.start_ms, contacts.start_ms])
    end_ms = np.concatenate([targets.end_ms, contacts.end_ms])
    elevation_deg = np.concatenate([targets.max_elevation_deg, contacts.max_elevation_deg], dtype=np.float64)
    sites = [task.id for task in scenario.tasks] + [station.id for station in scenario.stations]
    columns = {
        "kind": _names(["target", "station"], np.repeat([0, 1], [len(targets), len(contacts)])),
        "satellite": _names(
            [satellite.name for satellite in scenario.satellites],
            np.concatenate([targets.satellite, contacts.satellite]),
        ),
        "site": _names(sites, np.concatenate([targets.site, contacts.site + len(scenario.tasks)])),
        "duration_s": (end_ms - start_ms) / 1000,
        "max_elevation_deg": elevation_deg.round(3, out=elevation_deg),
    }
    table = pd.DataFrame(columns, copy=False)
    table.insert(3, "start", _utc(scenario, start_ms.view("timedelta64[ms]")))
    table.insert(4, "end", _utc(scenario, end_ms.view("timedelta64[ms]")))
    return table


def chains_of(run: Run) -> dict[tuple[str, int], list[Observation]]:
    """The plan's chains in the order of the tasks, each in order of time."""
    position = {task.id: index for index, task in enumerate(run.scenario.tasks)}
    return dict(sorted(run.outcome.plan.chains().items(), key=lambda item: position[item[0][0]]))


def observations_table(run: Run) -> pd.DataFrame:
    record_bps = {satellite.name: satellite.record_bps for satellite in run.scenario.satellites}
    return _table(
        run.scenario,
        {"task": str, "cycle": int, "satellite": str, **_INTERVAL, "data_gb": float},
        (
            (
                seen.task,
                seen.cycle,
                seen.satellite,
                *_interval(seen.start_s, seen.end_s),
                (seen.end_s - seen.start_s) * record_bps[seen.satellite] / BITS_PER_GB,
            )
            for chain in chains_of(run).values()
            for seen in chain
        ),
    )


def cycles_table(run: Run) -> pd.DataFrame:
    chains = run.outcome.plan.chains()
    required_s = {task.id: task.duration_s for task in run.scenario.tasks}
    columns = {"task": str, "cycle": int, "status": str, "covered_s": int, "required_s": int, "value": float}
    columns |= {"cycle_start": _Time, "cycle_end": _Time, "chain_start": _Time, "chain_end": _Time}
    columns |= {"handovers": int, "longest_possible_s": int, "delivered": _Time, "cause": str, "reason": str}
    rows = []
    for cycle in run.outcome.cycles:
        chain = chains.get((cycle.task, cycle.cycle), [])
        rows.append(
            (
                *(cycle.task, cycle.cycle, cycle.status, cycle.covered_s, required_s[cycle.task]),
                *(cycle.value, cycle.start_s, cycle.end_s, *span_s(chain), max(len(chain) - 1, 0)),
                *(cycle.longest_possible_s, cycle.delivered_s, cycle.cause, cycle.reason),
            )
        )
    return _table(run.scenario, columns, rows)


def downlinks_table(run: Run) -> pd.DataFrame:
    return _table(
        run.scenario,
        {"satellite": str, "station": str, **_INTERVAL},
        (
            (link.satellite, link.station, *_interval(link.start_s, link.end_s))
            for link in sorted(run.outcome.plan.downlinks or ())
        ),
    )


def candidates_table(run: Run) -> pd.DataFrame:
    columns = {"task": str, "cycle": int, "rank": int, "start": _Time, "end": _Time, "covered_s": int}
    columns |= dict.fromkeys(["conflict", "duration", "timeliness", "priority"], float)
    columns |= {"chosen": bool, "window_count": int, "windows": str, "gaps_s": str}
    rows = (
        (
            *(chain.task, chain.cycle, chain.rank),
            min(start_s for _, start_s, _ in chain.windows),
            max(end_s for _, _, end_s in chain.windows),
            *(chain.covered_s, chain.conflict, chain.duration, chain.timeliness, chain.priority),
            *(chain.chosen, len(chain.windows), _relay_text(run.scenario, chain.windows)),
            "; ".join(map(str, chain.gaps_s)),
        )
        for chain in run.outcome.candidates
    )
    return _table(run.scenario, columns, rows)


def changes_table(run: Run) -> pd.DataFrame:
    def relay(chain: Iterable[Observation]) -> str | None:
        return _relay_text(run.scenario, ((o.satellite, o.start_s, o.end_s) for o in chain)) or None

    return _table(
        run.scenario,
        {"change": str, "task": str, "cycle": int, "before": str, "after": str, "reason": str},
        (
            (change.kind, change.task, change.cycle, relay(change.before), relay(change.after), change.reason)
            for change in run.outcome.changes
        ),
    )


def violations_table(scenario: Scenario, violations: Iterable[Violation]) -> pd.DataFrame:
    columns = {"rule": str, "satellite": str, "task": str, "cycle": pd.Int64Dtype, "time": _Time}
    columns |= {"amount": float, "unit": str, "line": pd.Int64Dtype, "message": str}
    rows = (
        (v.rule, v.satellite, v.task, v.cycle, v.time_s, v.amount, v.unit, v.line, v.message)
        for v in violations
    )
    return _table(scenario, columns, rows)


def span_s(chain: Sequence[Observation]) -> tuple[int, int] | tuple[None, None]:
    if not chain:
        return None, None
    return min(seen.start_s for seen in chain), max(seen.end_s for seen in chain)


class _Time:
    """Marks a column of seconds from the scenario's start, to be shown as UTC."""


_INTERVAL: dict[str, type] = {"start": _Time, "end": _Time, "duration_s": int}


def _interval(start_s: int, end_s: int) -> tuple[int, int, int]:
    return start_s, end_s, end_s - start_s


def _relay_text(scenario: Scenario, legs: Iterable[tuple[str, int, int]]) -> str:
    return "; ".join(f"{name} {scenario.iso(start_s)}/{scenario.iso(end_s)}" for name, start_s, end_s in legs)


def _table(scenario: Scenario, kinds: dict[str, Any], rows: Iterable[tuple[Any, ...]]) -> pd.DataFrame:
    """Columns keep their types when there are no rows."""
    cells = list(zip(*rows, strict=True)) or [()] * len(kinds)
    columns: dict[str, Any] = {}
    for (name, kind), values in zip(kinds.items(), cells, strict=True):
        if kind is _Time:
            columns[name] = _utc(scenario, np.array(values, dtype="timedelta64[s]"))
        elif kind is float:
            columns[name] = np.array(values, dtype=float).round(DECIMALS)
        else:
            columns[name] = pd.Series(values, dtype=kind() if kind is pd.Int64Dtype else kind)
    return pd.DataFrame(columns)


def _names(names: Sequence[str], codes: NDArray[np.integer[Any]]) -> "pd.Index[str]":
    return pd.Index(names, dtype=str).take(codes)


def _utc(scenario: Scenario, offsets: NDArray[np.timedelta64]) -> pd.DatetimeIndex:
    times = np.datetime64(scenario.start.replace(tzinfo=None), "us") + offsets
    return pd.DatetimeIndex(times.view(np.int64), dtype="datetime64[us, UTC]", copy=False)
