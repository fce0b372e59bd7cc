"""study.csv: one row a variant, or in a search one for each size. And a search's launch_order.csv."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from typing import Any, get_args

import pandas as pd

from satdwell.model.search import Rechecks, SearchComparison, SearchResult
from satdwell.model.study import Metrics, StudyResult, Variant, setting_text
from satdwell.outputs.search_blanks import blanks_text

# Whole numbers stay whole beside the blanks of variants that failed or were not planned.
_TYPES: dict[Any, Any] = {int: "Int64", float: "float64", bool: "boolean"}
_RESPONSES = ["longest_response_s", "response_p95_s"]
_OF_ALL_GAPS = ["mean_gap_s", "wait_p95_s", "passes_per_day"]


def study_table(result: StudyResult) -> pd.DataFrame:
    variants = result.variants
    columns = _setting_columns(variants)
    for field in fields(Metrics):
        values = [variant.metrics and getattr(variant.metrics, field.name) for variant in variants]
        columns[field.name] = pd.Series(values, dtype=_TYPES[(*get_args(field.type), field.type)[0]])
    columns["best_trade_off"] = [variant.id in result.best_trade_offs for variant in variants]
    if result.goal:
        columns["meets_goal"] = [result.goal.met_by(variant.metrics) for variant in variants]
    columns["reason"] = [variant.reason for variant in variants]
    columns["variant"] = [variant.id for variant in variants]
    columns["longest_gap_s"] = columns.pop("longest_gap_s")  # after the columns of the first release
    for name in _RESPONSES:
        column = columns.pop(name)
        if result.has_responses:
            columns[name] = column
    for name in _OF_ALL_GAPS:
        columns[name] = columns.pop(name)
    return pd.DataFrame(columns)


def search_table(result: SearchResult) -> pd.DataFrame:
    variants = tuple(
        Variant(
            id=str(design.key),
            case=None,
            settings={f"fleet.{result.fleet}.walker.{key}": value for key, value in design.walker.items()},
            metrics=design.metrics,
        )
        for design in result.designs
    )
    rows = StudyResult(
        name="",
        scenario="",
        planner=None,
        keys=(),
        variants=variants,
        goal=result.goal,
        best_by=None if result.goal else result.best_by,
    )
    later = ["runtime_s", "reason", "variant", *_RESPONSES, *_OF_ALL_GAPS]
    table = study_table(rows).drop(columns=later, errors="ignore")
    designs, none = result.designs, Rechecks()
    if result.goal:
        table["meets_goal"] = [design.verdict == "met" for design in designs]
    table["best"] = [design is result.best for design in designs]
    rechecks = [result.rechecks.get(design.key, none) for design in designs]

    def numbers(values: Iterable[object]) -> "pd.Series[float]":
        return pd.Series(list(values), dtype="float64")

    by_kind = {
        "recheck": [each.longer for each in rechecks],
        "one_lost": [
            design.one_lost or each.one_lost for design, each in zip(designs, rechecks, strict=True)
        ],
        "year": [each.year for each in rechecks],
    }
    for name, found in by_kind.items():
        for figure in ("served_share", "longest_gap_s"):
            table[f"{name}_{figure}"] = numbers(getattr(each, figure, None) for each in found)
    table["stray_deg"] = numbers(each.stray and each.stray.degrees for each in rechecks)
    table["checked_hours"] = numbers(design.checked_s / 3600 for design in designs)
    table["resolution_km"] = numbers(
        design.resolution_km and round(design.resolution_km, 1) for design in designs
    )
    table["cost"] = numbers(map(result.cost, designs))
    table["repeat"] = [design.repeat for design in designs]
    for name in _RESPONSES if result.scenario.stations else ():
        table[name] = numbers(getattr(design.metrics, name) for design in designs)
    for name, found in by_kind.items() if result.goal.response_s is not None else ():
        table[f"{name}_longest_response_s"] = numbers(each and each.longest_response_s for each in found)
    for name in _OF_ALL_GAPS:
        table[name] = numbers(getattr(design.metrics, name) for design in designs)
    in_bbox = [
        "served_share",
        "longest_gap_s",
        *["longest_response_s"] * (result.goal.response_s is not None),
    ]
    for name in in_bbox if result.has_bbox else ():
        table[f"bbox_{name}"] = numbers(getattr(each.bbox, name, None) for each in rechecks)
    table["blanks"] = [
        blanks_text(result, design, table.columns[is_blank])
        for design, is_blank in zip(designs, table.isna().to_numpy(), strict=True)
    ]
    return table


def launch_table(result: SearchResult) -> pd.DataFrame:
    """A row for each designed satellite, with the figures of the fleet so far."""
    launches, best = result.launches, result.best
    satellites = [result.scenario.satellites[result.designed[each]] for each in launches.satellites]
    orbits = [each.elements for each in satellites if each.elements]
    columns: dict[str, Any] = {
        "order": range(1, best.size + 1),
        "satellite": result.launch_names,
        "plane": [each // (best.size // best.planes) + 1 for each in launches.satellites],
        "raan_deg": [round(each.raan_deg, 4) for each in orbits],
        "mean_anomaly_deg": [round(each.mean_anomaly_deg, 4) for each in orbits],
    }
    names = ["value", "served_share"] * bool(result.options) + ["longest_gap_s", *_OF_ALL_GAPS]
    for name in dict.fromkeys([*names, *_RESPONSES * bool(result.scenario.stations), result.best_by]):
        columns[name] = pd.Series([getattr(each, name, None) for each in launches.figures], dtype="float64")
    return pd.DataFrame(columns).assign(checked_hours=launches.span_s / 3600)


def comparison_table(
    comparison: SearchComparison, table_of: Callable[[SearchResult], pd.DataFrame] = search_table
) -> pd.DataFrame:
    """The tables of all variants, one below the other. In study.csv, one without a design has a row too."""
    is_study = table_of is search_table
    parts = [
        table_of(result)
        if (result := comparison.results.get(each.id))
        else pd.DataFrame(index=range(is_study))
        for each in comparison.variants
    ]
    variants = [each for each, part in zip(comparison.variants, parts, strict=True) for _ in part.index]
    whole = (part.astype(dict.fromkeys(part.select_dtypes("int64"), "Int64")) for part in parts)
    rows = pd.concat(whole, ignore_index=True)
    for name in rows.columns.intersection(["best", "best_trade_off", "meets_goal"]):
        rows[name] = rows[name].eq(True)
    table = pd.DataFrame(_setting_columns(variants))
    table = table.join(rows.drop(columns=table.columns, errors="ignore"))
    if is_study:
        table["reason"] = [each.reason for each in variants]
    return table.assign(variant=[each.id for each in variants])


def _setting_columns(variants: Sequence[Variant]) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    if any(variant.case is not None for variant in variants):
        columns["case"] = [variant.case for variant in variants]
    for path in dict.fromkeys(path for variant in variants for path in variant.settings):
        columns[path] = _setting_column([variant.settings.get(path) for variant in variants])
    return columns


def _setting_column(values: list[object]) -> "pd.Series[Any]":
    cells = [value if isinstance(value, int | float | None) else setting_text(value) for value in values]
    column = pd.Series(cells, dtype=object)
    return column.infer_objects() if len(set(map(type, cells))) == 1 else column
