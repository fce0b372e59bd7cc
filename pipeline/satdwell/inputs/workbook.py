"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import openpyxl

from satdwell.inputs.columns import HEADER_WITHIN_ROWS, Layout, fold
from satdwell.inputs.grid import Table, cell_text, collect
from satdwell.inputs.limits import MAX_FILE_BYTES, MAX_WORKBOOK_CELLS, check_limit
from satdwell.inputs.problems import quoted, some
from satdwell.model.errors import InputError

Rows = list[tuple[int, list[str]]]
_REMEDY = "Save the table as CSV."
_FORMULA_WITHOUT_RESULT = re.compile(rb"</f>\s*(?:<v\s*/>|<v></v>)?\s*</c>")


def read_workbook(data: bytes, label: str, layout: Layout, sheet_name: str | None) -> Table:
    with _library_errors(label):
        lacks_results = _inspect_archive(data, label)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        sheet = _choose_sheet(book.worksheets, label, layout, sheet_name)
        rows = _rows(sheet, label)
        if lacks_results:
            _show_formulas(rows, sheet, openpyxl.load_workbook(io.BytesIO(data), read_only=True)[sheet.title])
    if len(book.worksheets) > 1:
        label = f"{label}, sheet {quoted(sheet.title)}"
    top = [index for index, (_, row) in enumerate(rows[:HEADER_WITHIN_ROWS]) if any(row)]
    if not top:
        raise InputError(
            f"{label}: the sheet is empty. It needs a header row with {', '.join(layout.required)}."
        )
    nearest = max(top, key=lambda index: layout.fit(rows[index][1]))
    header = next((index for index in top if layout.is_header(rows[index][1])), nearest)
    return collect(label, layout, rows[header], rows[header + 1 :], line_word="row")


@contextmanager
def _library_errors(label: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that are of no use here
            yield
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can raise nearly anything, from zip, XML or openpyxl
        raise InputError(
            f"{label}: not a readable xlsx workbook ({type(error).__name__}). Save it again as xlsx or CSV."
        ) from error


def _inspect_archive(data: bytes, label: str) -> bool:
    """Refuse what should not be opened; tell whether any formula was saved without its result."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        check_limit(label, sum(part.file_size for part in parts), MAX_FILE_BYTES, "bytes unpacked", _REMEDY)
        if not any(part.filename.endswith("workbook.xml") for part in parts):
            raise InputError(
                f"{label}: a zip archive, but no xlsx workbook. Unpack it, or save as xlsx or CSV."
            )
        sheets = (archive.read(part) for part in parts if "worksheets/" in part.filename)
        return any(_FORMULA_WITHOUT_RESULT.search(sheet) for sheet in sheets)


def _choose_sheet(sheets: list[Any], label: str, layout: Layout, name: str | None) -> Any:
    if name is not None:
        for sheet in sheets:
            if sheet.title.casefold() == name.casefold():
                return sheet
        raise InputError(f"{label}: no sheet {quoted(name)}. It has {some(each.title for each in sheets)}.")
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    fitting = [
        sheet
        for sheet in visible
        if any(layout.is_header(row) for _, row in _rows(sheet, label, HEADER_WITHIN_ROWS))
    ]
    named = [sheet for sheet in fitting if fold(sheet.title) == layout.subject]
    if len(fitting) > 1 and not named:
        raise InputError(
            f"{label}: the sheets {some(each.title for each in fitting)} could each hold the {layout.subject}. "
            f"Name one with the key `sheet`, or call it {layout.subject!r}."
        )
    return (named or fitting or visible)[0]


def _rows(sheet: Any, label: str, most: int | None = None) -> Rows:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
    rows, cells = [], 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row) + 1
        check_limit(label, cells, MAX_WORKBOOK_CELLS, "cells", _REMEDY)
        rows.append((number, [_shown(cell) for cell in row]))
        if number == most:
            break
    return rows


def _shown(cell: Any) -> str:
    value = cell.value
    # The number 7 in the format 000 is what Excel users see, and mean, as 007.
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return cell_text(value)


def _show_formulas(rows: Rows, values: Any, formulas: Any) -> None:
    """A formula that was never calculated must not pass for an empty cell, which would take a default."""
    formulas.reset_dimensions()
    for (_, row), results, cells in zip(rows, values.iter_rows(), formulas.iter_rows(), strict=True):
        for index, (result, cell) in enumerate(zip(results, cells, strict=True)):
            if cell.data_type == "f" and result.value is None and result.data_type != "str":
                row[index] = cell.value if isinstance(cell.value, str) else "={...}"
