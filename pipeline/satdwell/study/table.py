"""study.csv: one row a variant."""

from dataclasses import fields
from typing import Any

import pandas as pd

from satdwell.model.study import Metrics, StudyResult, setting_text

# Whole numbers stay whole beside the gaps that failed variants leave.
_TYPES: dict[Any, Any] = {int: "Int64", float: "float64", bool: "boolean"}


def study_table(result: StudyResult) -> pd.DataFrame:
    variants = result.variants
    columns: dict[str, Any] = {}
    if any(variant.case is not None for variant in variants):
        columns["case"] = [variant.case for variant in variants]
    for path in dict.fromkeys(path for variant in variants for path in variant.settings):
        columns[path] = _setting_column([variant.settings.get(path) for variant in variants])
    for field in fields(Metrics):
        values = [variant.metrics and getattr(variant.metrics, field.name) for variant in variants]
        columns[field.name] = pd.Series(values, dtype=_TYPES[field.type])
    columns["best_trade_off"] = [variant.id in result.best_trade_offs for variant in variants]
    if result.goal is not None:
        columns["meets_goal"] = [bool(each.metrics and result.meets_goal(each.metrics)) for each in variants]
    columns["reason"] = [variant.reason for variant in variants]
    columns["variant"] = [variant.id for variant in variants]
    return pd.DataFrame(columns)


def _setting_column(values: list[object]) -> "pd.Series[Any]":
    cells = [value if isinstance(value, int | float | None) else setting_text(value) for value in values]
    column = pd.Series(cells, dtype=object)
    return column.infer_objects() if len(set(map(type, cells))) == 1 else column
