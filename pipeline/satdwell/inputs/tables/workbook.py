"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from satdwell.inputs.limits import MAX_WORKBOOK_CELLS, check_limit
from satdwell.inputs.problems import quoted, some
from satdwell.inputs.tables.columns import Layout, fold
from satdwell.inputs.tables.grid import Table, cell_text, collect
from satdwell.inputs.tables.header import HEADER_WITHIN_ROWS, find_header
from satdwell.model.errors import InputError

Rows = list[tuple[int, list[str]]]
_REMEDY = "Save the table as CSV."
_FORMULA_WITHOUT_RESULT = re.compile(rb"</f>\s*(?:<v\s*/>|<v></v>)?\s*</c>")


def read_workbook(data: bytes, label: str, layout: Layout, sheet_name: str | None) -> Table:
    with _library_errors(label):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        sheet = _choose_sheet(book.worksheets, label, layout, sheet_name)
        rows = _rows(sheet, label)
        xml = zipfile.ZipFile(io.BytesIO(data)).read(sheet._worksheet_path)
        # openpyxl's streaming mode tells neither of the following.
        if _FORMULA_WITHOUT_RESULT.search(xml):
            _show_formulas(rows, sheet, openpyxl.load_workbook(io.BytesIO(data), read_only=True)[sheet.title])
        _fill_merged_cells(rows, xml)
    if len(book.worksheets) > 1:
        label = f"{label}, sheet {quoted(sheet.title)}"
    top = [(f"{label}, row {number}", row) for number, row in rows[:HEADER_WITHIN_ROWS]]
    if (header := find_header(top, layout)) is None:
        raise InputError(f"{label}: the sheet is empty. {layout.remedy}")
    return collect(
        label,
        layout,
        rows[header],
        rows[header + 1 :],
        line_word="row",
        above=(row for _, row in rows[:header]),
    )


def first_sheet(data: bytes, label: str, most_rows: int | None = None) -> list[list[str]]:
    with _library_errors(label):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        return [row for _, row in _rows(book.worksheets[0], label, most_rows)]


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
            f"{label}: the sheets {some(each.title for each in fitting)} all have the right columns. "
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


def _fill_merged_cells(rows: Rows, xml: bytes) -> None:
    """A value merged down over several rows is meant for each of them."""
    for reference in re.findall(rb'mergeCell ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"', xml):
        column, top, _, bottom = range_boundaries(reference.decode())
        merged = [row for _, row in rows[top - 1 : bottom]]
        if merged and len(merged[0]) >= column:
            for row in filter(any, merged[1:]):
                row += [""] * (column - len(row))
                row[column - 1] = merged[0][column - 1]
