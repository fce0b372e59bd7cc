"""JSON: its syntax, and plain lists of records."""

import json
import re
from collections.abc import Iterator
from typing import Any

from satdwell.inputs.problems import some
from satdwell.inputs.tables.advice import missing
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import Table, cell_text, collect
from satdwell.inputs.tables.records import records_table
from satdwell.model.errors import InputError

_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:[\[{\]]|"[^"\n]*"\s*[,\]]))')
_BETWEEN_VALUES = re.compile(r"[\s\x1e]*")
_DEEPEST = 4


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def parse_json(text: str, label: str) -> Any:
    """Several values, such as one a line, give a list."""
    decoder, values, end = json.JSONDecoder(), [], 0
    try:
        while (gap := _BETWEEN_VALUES.match(text, end)) and gap.end() < len(text):
            value, end = decoder.raw_decode(text, gap.end())
            values.append(value)
    except json.JSONDecodeError as error:
        raise InputError(f"{label}, line {error.lineno}: not valid JSON: {error.msg}.") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{label}: the JSON is nested too deeply, or holds a number that is too long."
        ) from None
    if len(values) == 1:
        return values[0]
    return [item for value in values for item in (value if _is_records(value) else [value])]


def read_records(document: Any, label: str, layout: Layout) -> Table:
    """A list of objects, which may be wrapped in an object; objects by name; or a header and rows."""
    if isinstance(document, list) and document and all(isinstance(row, list) for row in document):
        header, *rows = ((number, list(map(cell_text, row))) for number, row in enumerate(document, 1))
        return collect(label, layout, header, rows, line_word="record")
    records = [dict(flattened(record)) for record in _records(document, label, layout)]
    table = records_table(records, label, layout, "record")
    headings = [*table.headings.values(), *table.unused]
    if records and (lacking := layout.lacking(table.columns)):
        raise InputError(*(missing(column, headings, layout, label) for column in lacking))
    return table


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _records(document: Any, label: str, layout: Layout) -> Any:
    if _is_records(document):
        return document
    if not isinstance(document, dict):
        raise InputError(
            f"{label}: JSON, but neither GeoJSON nor a list of objects. Make each row an object."
        )
    lists = {key: value for key, value in flattened(document) if value and _is_records(value)}
    fitting = [key for key, records in lists.items() if layout.is_header(list(dict(flattened(records[0]))))]
    named = [key for key in fitting if key.casefold() == layout.subject]
    if len(named or fitting or lists) == 1:
        return lists[next(iter(named or fitting or lists))]
    if fitting:
        raise InputError(
            f"{label}: the lists {some(fitting)} all have the right keys. "
            f"Keep one, or call it {layout.subject!r}."
        )
    if document and "id" in layout.columns and _is_records(list(document.values())):
        return [{"id": key} | record for key, record in document.items()]
    return [document]


def flattened(record: dict[str, Any], prefix: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """The keys of inner objects become prefixed headings, such as location.lat."""
    for key, value in record.items():
        if isinstance(value, dict) and depth < _DEEPEST:
            yield from flattened(value, f"{prefix}{key}.", depth + 1)
        else:
            yield prefix + key, value
