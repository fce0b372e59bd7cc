"""Scenario keys by their dotted paths, such as fleet.0.walker.satellites."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, get_args, get_origin

import numpy as np
from pydantic import BaseModel

from satdwell.inputs.sections.schema import Settings
from satdwell.model.errors import InputError, suggestion

EVERY = "*"
_POSITION = re.compile(r"[0-9]{1,9}")


def detached(settings: Mapping[str, Any], label: str) -> dict[str, Any]:
    """A copy that does not follow later changes to the caller's dicts, lists and DataFrames."""

    def copied(value: Any) -> Any:
        if type(value) in (str, int, float):
            return value
        if isinstance(value, Mapping):
            return {key: copied(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [copied(item) for item in value]
        if isinstance(value, np.generic) and value.dtype.kind in "biuf":  # as from np.arange
            return value.item()
        return value.copy() if hasattr(value, "iloc") or isinstance(value, np.ndarray) else value

    try:
        return dict(copied(settings))
    except RecursionError:
        raise InputError(f"{label}: the settings hold themselves, or are nested too deeply.") from None


def flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Paths and values. A path that was written without quotes comes out of TOML as nested tables."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def path_problem(path: str) -> str | None:
    """Why no scenario could have this path."""
    model: type[BaseModel] | None = Settings
    steps = path.split(".")
    wants_position = False
    for done, step in enumerate(steps):
        above = ".".join(steps[:done])
        if wants_position:
            if step != EVERY and not _POSITION.fullmatch(step):
                example = ".".join([above, "0", *steps[done:]])
                return f"{above} is a list. Count its entries from 0, as in {example}, or write * for all."
            wants_position = False
        elif model is None:
            # Only lists, `rows`, `columns` and `where` have parts that the schema does not name.
            is_open = {"rows", "columns", "where"}.intersection(steps[:done]) or _POSITION.fullmatch(step)
            return None if is_open else f"{above} has no keys."
        elif step not in model.model_fields:
            known = dict(_keys_below(model, f"{above}." if above else ""))
            return f"unknown key {step!r}.{_hint(step, path, known)}"
        else:
            annotation = model.model_fields[step].annotation
            model = _model_in(annotation)
            wants_position = model is not None and get_origin(annotation) is list
    return None


def _hint(step: str, path: str, known: dict[str, str]) -> str:
    if homes := [full for full, key in known.items() if key == step]:
        return f" Did you mean {' or '.join(map(repr, homes))}?"
    return suggestion(step, known.values()) or suggestion(path, known)


def _keys_below(model: type[BaseModel], prefix: str) -> Iterator[tuple[str, str]]:
    for key, field in model.model_fields.items():
        yield prefix + key, key
        if inner := _model_in(field.annotation):
            yield from _keys_below(inner, f"{prefix}{key}.{'0.' * (get_origin(field.annotation) is list)}")


def _model_in(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)


def value_at(settings: Any, path: str) -> object:
    """None where the settings do not give one."""
    for step in path.split("."):
        if isinstance(settings, Mapping):
            settings = settings.get(step)
        elif isinstance(settings, list) and _POSITION.fullmatch(step) and int(step) < len(settings):
            settings = settings[int(step)]
        else:
            return None
    return settings


def with_value(settings: Mapping[str, Any], path: str, value: object) -> dict[str, Any]:
    """A copy with the value at the path; None removes the key. What is not on the path is shared."""

    def changed(node: object, steps: list[str], above: str) -> Any:
        if not steps:
            return value
        step, rest = steps[0], steps[1:]
        here = f"{above}.{step}".lstrip(".")
        if step != EVERY and not _POSITION.fullmatch(step):
            if node is None and value is None:
                return None
            if not isinstance(node, Mapping | None):
                raise InputError(f"{path}: {above} is not a table of keys.")
            table = dict(node or {})
            table[step] = changed(table.get(step), rest, here)
            return {key: item for key, item in table.items() if item is not None}
        items = list(node) if isinstance(node, list | tuple) else []
        if not items or (step != EVERY and int(step) >= len(items)):
            raise InputError(
                f"{path}: the scenario has no {here}; {above} lists {len(items)}, counted from 0."
            )
        for index in range(len(items)) if step == EVERY else [int(step)]:
            items[index] = changed(items[index], rest, here)
        return [item for item in items if item is not None]

    return dict(changed(settings, path.split("."), ""))
