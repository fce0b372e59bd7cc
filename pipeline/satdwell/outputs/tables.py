"""The model as DataFrames, with names and UTC times. Each CSV file is one of these."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from satdwell.model.outcome import Run
from satdwell.model.plan import Observation, Violation
from satdwell.model.scenario import BITS_PER_GB, Scenario
from satdwell.outputs.columns import utc_column

DECIMALS = 6  # enough for any profit, and short of the noise of summed floats


def chains_of(run: Run) -> dict[tuple[str, int], list[Observation]]:
    """The plan's chains in the order of the tasks, each in order of time."""
    position = {task.id: index for index, task in enumerate(run.scenario.tasks)}
    return dict(
        sorted(run.outcome.plan.chains().items(), key=lambda item: position.get(item[0][0], len(position)))
    )


def observations_table(run: Run) -> pd.DataFrame:
    record_bps = {satellite.name: satellite.record_bps for satellite in run.scenario.satellites}
    return _table(
        run.scenario,
        {"task": str, "cycle": int, "satellite": str, **_INTERVAL, "data_gb": float}
        | {"flown": bool, "off_nadir_deg": float},
        (
            (
                seen.task,
                seen.cycle,
                seen.satellite,
                *_interval(seen.start_s, seen.end_s),
                (seen.end_s - seen.start_s) * record_bps.get(seen.satellite, np.nan) / BITS_PER_GB,
                seen.flown,
                round(run.outcome.off_nadir_deg.get(seen, np.nan), 3),
            )
            for chain in chains_of(run).values()
            for seen in chain
        ),
    )


def cycles_table(run: Run) -> pd.DataFrame:
    chains = run.outcome.plan.chains()
    columns = {"task": str, "cycle": int, "status": str, "covered_s": int, "required_s": int, "value": float}
    columns |= {"cycle_start": _Time, "cycle_end": _Time, "chain_start": _Time, "chain_end": _Time}
    columns |= {"handovers": int, "longest_possible_s": int, "delivered": _Time, "cause": str, "reason": str}
    rows = []
    for cycle in run.outcome.cycles:
        chain = chains.get((cycle.task, cycle.cycle), [])
        rows.append(
            (
                *(cycle.task, cycle.cycle, cycle.status, cycle.covered_s, cycle.required_s),
                *(cycle.value, cycle.start_s, cycle.end_s, *span_s(chain), max(len(chain) - 1, 0)),
                *(cycle.longest_possible_s, cycle.delivered_s, cycle.cause, cycle.reason),
            )
        )
    return _table(run.scenario, columns, rows)


def downlinks_table(run: Run) -> pd.DataFrame:
    return _table(
        run.scenario,
        {"satellite": str, "station": str, **_INTERVAL, "flown": bool},
        (
            (link.satellite, link.station, *_interval(link.start_s, link.end_s), link.flown)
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
            columns[name] = utc_column(scenario, np.array(values, dtype="timedelta64[s]"))
        elif kind is float:
            columns[name] = np.array(values, dtype=float).round(DECIMALS)
        else:
            columns[name] = pd.Series(values, dtype=kind() if kind is pd.Int64Dtype else kind)
    return pd.DataFrame(columns)
