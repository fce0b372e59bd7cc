"""study.csv: one row a variant, or in a search one for each size."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any, get_args

import pandas as pd

from satdwell.model.search import Rechecks, SearchResult
from satdwell.model.study import Metrics, StudyResult, Variant, setting_text

# Whole numbers stay whole beside the blanks of variants that failed or were not planned.
_TYPES: dict[Any, Any] = {int: "Int64", float: "float64", bool: "boolean"}
_RESPONSES = ["longest_response_s", "response_p95_s"]


def study_table(result: StudyResult) -> pd.DataFrame:
    variants = result.variants
    columns: dict[str, Any] = {}
    if any(variant.case is not None for variant in variants):
        columns["case"] = [variant.case for variant in variants]
    for path in dict.fromkeys(path for variant in variants for path in variant.settings):
        columns[path] = _setting_column([variant.settings.get(path) for variant in variants])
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
    rows = StudyResult(name="", scenario="", planner=None, keys=(), variants=variants, goal=result.goal)
    table = study_table(rows).drop(columns=["runtime_s", "reason", "variant", *_RESPONSES], errors="ignore")
    designs, none = result.designs, Rechecks()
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
    return table


def _setting_column(values: list[object]) -> "pd.Series[Any]":
    cells = [value if isinstance(value, int | float | None) else setting_text(value) for value in values]
    column = pd.Series(cells, dtype=object)
    return column.infer_objects() if len(set(map(type, cells))) == 1 else column
