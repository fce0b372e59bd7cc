"""Names in tables, and matching them to the scenario's."""

import fnmatch
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal

from satdwell.inputs.problems import Problems, quoted, some
from satdwell.inputs.tables.grid import Table, tidy_name
from satdwell.inputs.tables.numbers import without_missing
from satdwell.inputs.tables.text import UNSTORABLE
from satdwell.model.cells import unescape_cell
from satdwell.model.errors import suggestion, warn

_SPREADSHEET_ERROR = re.compile(r"#(?:NAME\?|REF!|VALUE!|DIV/0!|N/A|NUM!|NULL!)|Err:5\d\d")
_PLAIN_NAMES = re.compile(r"[\w .()/-]*", re.ASCII)
_NUMBER = re.compile(r"[+-]?[0-9]{1,40}(?:[.,][0-9]{1,40})?(?:[eE][+-]?[0-9]{1,3})?")


def read_names(table: Table, column: str, *, required: bool = True) -> list[str]:
    """As typed: `007` and `NA` are names like any other."""
    cells = table.cells(column)
    if _PLAIN_NAMES.fullmatch("".join(cells)) and (all(cells) or not required):  # most columns, at a glance
        return list(cells)
    names = {cell: tidy_name(unescape_cell(cell) if table.escaped else cell) for cell in set(cells)}
    flaws = {cell: flaw for cell in names if (flaw := _flaw(cell, table.separator)) and (cell or required)}
    table.complain_of_cells(column, flaws)
    return [names[cell] for cell in cells]


def _flaw(cell: str, separator: str | None) -> str | None:
    if not cell:
        return "is empty."
    if _SPREADSHEET_ERROR.fullmatch(cell):
        return f"is {cell}: a spreadsheet took the name for a formula and lost it. Type it again."
    if separator and separator in cell and "\n" in cell:
        return f'{quoted(cell)} runs over several rows. Remove the stray quote (").'
    if UNSTORABLE.search(cell):
        return f"{quoted(cell)} holds a character that no file can store."
    return None


class Known:
    """The names of the scenario's satellites, tasks or stations."""

    def __init__(self, names: Iterable[str]) -> None:
        self.index = {name: index for index, name in enumerate(names)}

    def restore(self, table: Table, column: str, names: list[str]) -> list[str]:
        """Undo what a spreadsheet does to names, such as 7 for 007. Other unknown names stay as they are."""
        strangers = set(names) - self.index.keys() - {""}
        if not strangers:
            return names
        lookalikes = defaultdict(list)
        for name in self.index:
            lookalikes[_as_spreadsheet_value(name)].append(name)
        restored = {}
        for name in sorted(strangers):
            originals = lookalikes.get(_as_spreadsheet_value(name)) or self._garbled_to(name)
            if len(originals) == 1:
                restored[name] = originals[0]
            elif originals:
                table.complain(
                    names.index(name),
                    f"{column} {quoted(name)} could be {some(originals)}: a spreadsheet may have lost its "
                    "leading zeros or its letter case. Write it in full, and import the column as text.",
                )
        if restored:
            changes = ", ".join(f"{quoted(old)} as {quoted(new)}" for old, new in list(restored.items())[:5])
            warn(
                f"{table.label}: names under {column} are not spelled as in the scenario; reading {changes}."
            )
        return [restored.get(name, name) for name in names]

    def _garbled_to(self, name: str) -> list[str]:
        """The name that this was, if UTF-8 was opened in a Windows code page and saved again."""
        readings = (
            name.encode(page, "replace").decode(errors="replace") for page in ("cp1252", "cp1251", "gbk")
        )
        return [reading for reading in dict.fromkeys(readings) if reading in self.index]


def _as_spreadsheet_value(name: str) -> object:
    if _NUMBER.fullmatch(name):
        return Decimal(name.replace(",", "."))
    return unescape_cell(name).casefold()


def matching_names(names: Sequence[str], patterns: Iterable[str | int]) -> set[str]:
    return {name for found in _matches(names, patterns).values() for name in found}


def matching_cells(cells: set[str], patterns: Sequence[str]) -> set[str]:
    """As names are matched, but 7 is 7.0 too, and "" is every missing value."""
    values = set(map(_as_spreadsheet_value, patterns))
    listed = list(cells)
    return matching_names(listed, patterns) | {
        cell
        for cell, value in zip(listed, without_missing(listed, patterns), strict=True)
        if _as_spreadsheet_value(value) in values
    }


def _matches(names: Sequence[str], patterns: Iterable[str | int]) -> dict[str, set[str]]:
    present = set(names)
    return {
        pattern: {pattern}
        if pattern in present
        else set(filter(re.compile(fnmatch.translate(pattern), re.IGNORECASE).match, names))
        for pattern in map(str, patterns)
    }


def choose_names(
    names: Sequence[str], select: Sequence[str | int] | None, exclude: Sequence[str | int], place: str
) -> set[str]:
    """Apply the keys `select` and `exclude` to things that have a name and no catalogue number."""
    problems = Problems()

    def matching(key: str, patterns: Sequence[str | int]) -> set[str]:
        matches = _matches(names, patterns)
        for pattern, found in matches.items():
            if not found:
                problems.add(f"{place}.{key}: {quoted(pattern)} matches no name.{suggestion(pattern, names)}")
        return set().union(*matches.values())

    chosen = (set(names) if select is None else matching("select", select)) - matching("exclude", exclude)
    problems.raise_any()
    return chosen
