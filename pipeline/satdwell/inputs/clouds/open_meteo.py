"""Open-Meteo's JSON, CSV and xlsx, for one place or many.

Its times are local, with one offset from UTC for the whole answer; only Unix times are UTC.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from satdwell.inputs.clouds.samples import (
    Forecast,
    Wanted,
    as_percent,
    ensemble_row,
    for_tasks,
    is_statistic,
    no_cover,
)
from satdwell.inputs.places.sphere import unit_vectors
from satdwell.inputs.problems import quoted, some
from satdwell.inputs.tables.archive import is_workbook
from satdwell.inputs.tables.delimited import SEPARATORS, split_line
from satdwell.inputs.tables.grid import Table, cell_text
from satdwell.inputs.tables.json_text import is_json, parse_json
from satdwell.inputs.tables.numbers import read_numbers
from satdwell.inputs.tables.table import is_text
from satdwell.inputs.tables.text import decode_text, without_remarks
from satdwell.inputs.tables.times import has_zone, read_times
from satdwell.model.errors import InputError, warn

_OFFSET = "utc_offset_seconds"
_NAMES_OFFSET = re.compile("utc[_ ]offset[_ ]seconds", re.IGNORECASE).search
_THOUSANDS = re.compile(r"^([+-]?\d\d?)[.,](\d{3})$")  # no offset from UTC is 3.600 seconds
_BLOCKS = ("hourly", "minutely_15", "current")  # of a JSON answer
_TOTAL = re.compile(
    r"cloud_?cover(?!_(?:low|mid|high|mean|min|max|2m|\d+_?hpa)(?:_|$))(?:_.+)?"
)  # a model's name may follow
_LAYER = re.compile(r"cloud_?cover_(?:low|mid|high)")
_MEMBER = re.compile(r"_member(\d+)")  # the control run, number 0, has the plain name
_HEAD_CHARACTERS = 2000


class _Answer(NamedTuple):
    """The places have latitude, longitude and the offset; they and the blocks may have `location_id`."""

    places: Table
    blocks: list[Table]


def open_meteo_text(data: bytes, label: str, encoding: str | None) -> str | None:
    """None for any other file. A workbook is laid out as the CSV is."""
    if is_workbook(data, label):
        from satdwell.inputs.tables.workbook import first_sheet  # openpyxl is slow to import

        top = {_name(cell) for row in first_sheet(data, label, 1) for cell in row}
        is_answer = _OFFSET in top and not any(name.startswith(("cloud", "tcc", "total")) for name in top)
        return "\n".join(map("\t".join, first_sheet(data, label))) if is_answer else None
    text = decode_text(data, label, encoding) if is_text(data) else ""
    head = without_remarks(text[:_HEAD_CHARACTERS])
    is_json_answer = (is_json(head) and '"hourly' in head) or re.match(r'\s*\{[^{}]*"error"\s*:\s*true', head)
    return text if _NAMES_OFFSET(head) or is_json_answer else None


def read_open_meteo(text: str, label: str, wanted: Wanted) -> Forecast:
    bare = without_remarks(text)
    answers = list(_json_answers(bare, label)) if is_json(bare) else [_csv_answer(text, label)]
    parts = [
        (places, block, names)
        for places, blocks in answers
        for block in blocks
        if (names := _cloud_columns(block, wanted.variable))
    ]
    if not parts:
        found = dict.fromkeys(name for _, blocks in answers for block in blocks for name in block.columns)
        if any(_TOTAL.fullmatch(name) and is_statistic(name) for name in found):
            return no_cover(label)
        raise InputError(
            f"{label}: an answer of Open-Meteo without {wanted.variable or 'cloud_cover'}"
            f"{f'; it has {some(found, 8)}' if found else ''}. Download it with hourly=cloud_cover."
        )
    rows = map(np.concatenate, zip(*(_rows(*part, wanted) for part in parts), strict=True))
    read_as = tuple(("Open-Meteo", members[0]) for *_, names in parts for members in names)
    return for_tasks(wanted, *rows)._replace(read_as=read_as)


def _name(heading: str) -> str:
    """Without the unit, which follows in brackets."""
    return "_".join(heading.partition("(")[0].casefold().split())


def _cloud_columns(block: Table, variable: str | None) -> list[list[str]]:
    """The total cover or, failing that, its three layers; each with the columns of all its members."""
    members = defaultdict(list)
    for name in block.columns:
        if not is_statistic(name):
            members[name if name == _name(variable or "") else _MEMBER.sub("", name)].append(name)
    if variable:
        return [own for name, own in members.items() if name == _name(variable)]
    totals = [name for name in members if _TOTAL.fullmatch(name)]
    totals = [name for name in totals if name in ("cloud_cover", "cloudcover")][:1] or totals
    if len(totals) > 1:
        raise InputError(
            f"{block.label}: there are several forecasts, {some(totals)}. "
            f'Choose one under [clouds], as variable = "{totals[0]}".'
        )
    layers = [name for name in members if _LAYER.fullmatch(name)]
    is_whole = len(layers) == 3 and len({len(members[name]) for name in layers}) == 1
    return [sorted(members[name]) for name in totals or layers * is_whole]


def _rows(places: Table, block: Table, names: list[list[str]], wanted: Wanted) -> tuple[Any, ...]:
    """Each row's place, time, cover and members."""
    keys = ("latitude", "longitude", _OFFSET)
    places.columns[_OFFSET] = [_THOUSANDS.sub(r"\1\2", cell) for cell in places.cells(_OFFSET)]
    found = read_numbers(places, keys)
    places.raise_problems()
    lat_deg, lon_deg, offsets_s = (np.array(found.get(key, [None] * len(places)), float) for key in keys)
    if not ((abs(lat_deg) <= 90) & (abs(lon_deg) <= 360) & (abs(offsets_s) <= 14 * 3600)).all():
        raise InputError(
            f"{places.label}: a place lacks a proper {', '.join(keys[:2])} or {_OFFSET}. Download it again."
        )
    rows = {name: row for row, name in enumerate(places.cells("location_id"))}
    if strangers := set(block.cells("location_id")) - rows.keys():
        raise InputError(
            f"{block.label}: no place has the location_id {quoted(min(strangers))}. Download it again."
        )
    own, cells = [rows[name] for name in block.cells("location_id")], block.cells("time")
    if all(re.fullmatch(r"[0-9]{9,10}", cell) for cell in cells):
        times_us = np.array(cells, np.int64) * 10**6
    else:
        ahead_s = np.where(list(map(has_zone, cells)), 0, offsets_s[own]).astype(np.int64)
        times_us = read_times(block, ["time"], required=True)[0] - ahead_s * 10**6
    every = [name for layer in names for name in layer]
    layers = np.array(list(read_numbers(block, every).values()), float)
    block.raise_problems()
    layers = as_percent(layers, "percent", wanted, f"{block.label}: {every[0]}")
    if len(names) > 1:
        warn(
            f"{block.label}: there is no total cloud_cover, so it is worked out from the low, middle and "
            "high layers, as if they overlapped at random. Download cloud_cover to have the forecast's own."
        )
    clear = (1 - layers / 100).reshape(len(names), -1, len(block)).prod(axis=0)  # by member
    cover_pct = 100 - 100 * np.ma.masked_invalid(clear).mean(axis=0).filled(np.nan)
    first = min(int(number[1]) if (number := _MEMBER.search(name)) else 0 for name in names[0])
    ensemble = np.tile(ensemble_row(first, len(names[0])), (len(block), 1))
    return unit_vectors(lat_deg[own], lon_deg[own]), wanted.seconds(times_us), cover_pct.round(4), ensemble


def _json_answers(text: str, label: str) -> Iterator[_Answer]:
    document = parse_json(text, label)
    for number, place in enumerate(document if isinstance(document, list) else [document], 1):
        if not isinstance(place, dict) or place.get("error"):
            reason = place.get("reason") if isinstance(place, dict) else place
            raise InputError(
                f"{label}: this is no forecast, but the message {quoted(str(reason))}. Download it again."
            )
        fields = {key: [cell_text(place.get(key))] for key in ("latitude", "longitude", _OFFSET)}
        blocks = [_json_block(place[key], label) for key in _BLOCKS if isinstance(place.get(key), dict)]
        yield _Answer(Table(label, dict(fields), [number], "place"), _series(blocks))


def _json_block(block: dict[str, Any], label: str) -> Table:
    columns = {
        _name(key): list(map(cell_text, cells if isinstance(cells, list) else [cells]))
        for key, cells in block.items()
    }
    if len(lengths := {len(cells) for cells in columns.values()}) > 1:
        raise InputError(f"{label}: its lists of times and of values differ in length. Download it again.")
    return Table(label, dict(columns), range(1, max(lengths, default=0) + 1), "value")


def _series(blocks: Sequence[Table]) -> list[Table]:
    """The weather of the moment is left out beside a forecast, whose steps it would upset."""
    series = [each for each in blocks if len(set(each.cells("time"))) > 1]
    return series or [each for each in blocks if len(each)]


def _csv_answer(text: str, label: str) -> _Answer:
    """Several tables: the places, and then one for each kind of step."""
    lines = text.split("\n")
    first = next(number for number, line in enumerate(lines) if _NAMES_OFFSET(line))
    separator = max(SEPARATORS, key=lines[first].count)
    tables: list[list[tuple[int, list[str]]]] = []
    for number, line in enumerate(lines[first:], first + 1):
        cells = [cell.strip() for cell in split_line(line, separator)]
        if not tables or "time" in map(_name, cells):
            tables.append([(number, cells)])
        elif any(cells) and not cells[0].startswith(("#", "```")):
            tables[-1].append((number, cells))
    places, *blocks = (_csv_table(rows, label, separator) for rows in tables)
    return _Answer(places, _series(blocks))


def _csv_table(rows: list[tuple[int, list[str]]], label: str, separator: str) -> Table:
    (_, headings), *body = rows
    table = Table(label, {}, [number for number, _ in body], separator=separator)
    for position, heading in enumerate(headings):
        name = _name(heading)
        table.columns[name] = [cells[position] if position < len(cells) else "" for _, cells in body]
    for row, (_, cells) in enumerate(body):
        if any(cells[len(headings) :]):
            table.reject(row, f"more cells than the header's {len(headings)}. Download it again.")
    return table
