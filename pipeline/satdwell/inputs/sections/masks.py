"""`horizon_mask`, as a key or a column of tasks and stations: a file's name, or a least elevation."""

import re
from functools import cache, partial
from typing import TypeVar

from satdwell.inputs.problems import quoted, some
from satdwell.inputs.sections.files import Files
from satdwell.inputs.sections.mask_files import read_horizon_masks
from satdwell.inputs.sections.schema import Stations, Tasks
from satdwell.inputs.tables.columns import Layout, letters
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.newer_columns import is_newer, pass_over
from satdwell.inputs.tables.numbers import without_missing
from satdwell.model.errors import InputError, warn
from satdwell.model.horizon_mask import HorizonMask

Masked = TypeVar("Masked", Tasks, Stations)

_COLUMN, _LEAST = "horizon_mask", "min_elevation_deg"
_FILE_NAME = re.compile(r".*\.[A-Za-z]\w{0,6}")
_NUMBER = re.compile(r"[^\w]*\d[\d.,\s]*(?:[eE][+-]?\d+)?")
_WEAKER_HEADINGS = (
    "elevationcutoffdeg",
    "elevationcutoff",
    "maskdeg",
    "horizondeg",
)  # of the least elevation


def with_least_elevation(section: Masked) -> Masked:
    """A number under the key is the section's min_elevation_deg."""
    if not isinstance(least_deg := section.horizon_mask, float):
        return section
    if _LEAST in section.model_fields_set and section.min_elevation_deg is not None:
        least_deg = max(least_deg, section.min_elevation_deg)
    return section.model_copy(update={_LEAST: least_deg, _COLUMN: None})


class Masks:
    """Those of one section. Each file is read once."""

    def __init__(self, section: Tasks | Stations, layout: Layout, files: Files) -> None:
        self._layout, name = layout, section.horizon_mask
        self._read = cache(partial(_read, files))
        self._default = read_horizon_masks(files.read(name), name, files) if isinstance(name, str) else {}

    def take_from(self, table: Table, ids: list[str]) -> list[HorizonMask | None]:
        """Each row's mask. Of a file with several, a site has the one that bears its id."""
        files = self._files_of(table)
        masks = [
            each.get("") or each.get(letters(name)) if each else None
            for each, name in zip(files, ids, strict=True)
        ]
        if lacking := [name for name, each, mask in zip(ids, files, masks, strict=True) if each and not mask]:
            warn(
                f"{table.label}: {some(lacking)} has no horizon mask, since its file holds those of several "
                "sites and none has that id. Give the mask's rows the same name."
            )
        return masks

    def _files_of(self, table: Table) -> list[dict[str, HorizonMask]]:
        """The column's numbers are moved to that of the least elevation."""
        if (cells := table.columns.pop(_COLUMN, None)) is None:
            return [self._default] * len(table)
        cells = without_missing(cells)
        if self._layout.chosen.get(_LEAST) == "" and not any(map(_FILE_NAME.fullmatch, cells)):
            table.set_aside([_COLUMN])
            return [self._default] * len(table)
        masks = {"": self._default}
        flaws = {}
        for cell in dict.fromkeys(filter(None, cells)):
            if _NUMBER.fullmatch(cell):
                masks[cell] = {}
            elif not _FILE_NAME.fullmatch(cell):
                flaws[cell] = f"{quoted(cell)} is not a number of degrees, nor a file name such as site.aem."
            else:
                try:
                    masks[cell] = self._read(cell, table.label)
                except InputError as error:
                    flaws[cell] = f"names {error.problems[0]}"
        rows = {row: f"{_COLUMN} {flaws[cell]}" for row, cell in enumerate(cells) if cell in flaws}
        if is_newer(table, _COLUMN, self._layout):
            pass_over(table, _COLUMN, rows, self._layout)
        else:
            for row, cause in rows.items():
                table.complain(row, cause)
        _move_numbers(table, [cell if cell in masks and not masks[cell] else "" for cell in cells])
        return [masks.get(cell, self._default) for cell in cells]


def _read(files: Files, name: str, table: str) -> dict[str, HorizonMask]:
    return read_horizon_masks(files.named_in_table(name, table), name, files)


def _move_numbers(table: Table, numbers: list[str]) -> None:
    if not any(numbers):
        return
    columns = [(table.headings.get(_LEAST, ""), table.cells(_LEAST)), (table.headings[_COLUMN], numbers)]
    (used, first), (unused, second) = columns[:: -1 if letters(columns[0][0]) in _WEAKER_HEADINGS else 1]
    table.columns[_LEAST] = [one or other for one, other in zip(first, second, strict=True)]
    if _LEAST not in table.headings:
        table.headings[_LEAST] = table.headings.pop(_COLUMN)
    if clashes := [
        row for row, pair in enumerate(zip(first, second, strict=True)) if all(pair) and len(set(pair)) > 1
    ]:
        warn(
            f"{table.place(clashes[0])}: {quoted(used)} and {quoted(unused)} both give a least elevation. "
            f"Where they do, {quoted(used)} is used."
        )
