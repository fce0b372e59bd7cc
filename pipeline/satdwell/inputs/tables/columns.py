"""Which column of a user's table is which."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from satdwell.inputs.problems import quoted, some
from satdwell.model.errors import InputError, suggestion, warn

HEADER_WITHIN_ROWS = 200
_UNIT_SPELLINGS = {"sec": "s", "secs": "s", "seconds": "s", "degrees": "deg", "metres": "m", "meters": "m"}
_UNIT = re.compile(r"_(?:s|m|km|ft|min|mins|minutes|h|hr|hrs|hours|days|deg|rad|local)$")


def fold(heading: str) -> str:
    """`Start Time (sec)` and `startTime_s` both give `start_time_s`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", heading))
    words = re.findall(r"[^\W_]+", spaced.replace("°", " deg ").casefold())
    return "_".join(_UNIT_SPELLINGS.get(word, word) for word in words)


@dataclass(frozen=True, eq=False)
class Layout:
    """The columns of one kind of table, each with its other headings, best first."""

    subject: str  # "tasks"
    required: Mapping[str, Sequence[str]]
    optional: Mapping[str, Sequence[str]] = field(default_factory=dict)
    usual_header: str = ""  # for messages, where a table mostly needs more than the required columns
    ignored: Sequence[str] = ()  # expected, and so not worth a warning
    warns: bool = True  # of unknown columns near a known one

    @cached_property
    def _by_heading(self) -> dict[str, tuple[str, int]]:
        return {
            fold(heading).replace("_", ""): (column, rank)
            for column, aliases in {**self.required, **self.optional}.items()
            for rank, heading in enumerate((column, *aliases))
        }

    @cached_property
    def lenient(self) -> "Layout":
        """The same columns, with none required."""
        return Layout(
            self.subject, {}, {**self.required, **self.optional}, ignored=self.ignored, warns=self.warns
        )

    @property
    def remedy(self) -> str:
        return f"It needs a header row with {self.usual_header or ', '.join(self.required)}."

    def lookup(self, heading: str) -> tuple[str, int] | None:
        """The column that a heading names, and how far down its aliases."""
        return self._by_heading.get(fold(heading).replace("_", "")) if len(heading) < 100 else None

    def fit(self, row: Sequence[str]) -> tuple[int, int]:
        """How many required columns a row names, and how many in all."""
        named = {found[0] for cell in row if cell and (found := self.lookup(cell))}
        return len(named & self.required.keys()), len(named)

    def is_header(self, row: Sequence[str]) -> bool:
        required, named = self.fit(row)
        return required == len(self.required) and named > 0

    def locate(self, header: Sequence[str], place: str) -> dict[str, int]:
        """The position of each known column."""
        claims: dict[str, list[tuple[int, int]]] = {}
        for position, heading in enumerate(header):
            if found := self.lookup(heading):
                claims.setdefault(found[0], []).append((found[1], position))
        unknown = [heading for heading in header if heading.strip() and not self.lookup(heading)]
        problems = [
            self._missing(name, header, unknown, place) for name in self.required if name not in claims
        ]
        for column, claimed in claims.items():
            (rank, position), *others = sorted(claimed)
            if others and others[0][0] == rank:
                problems.append(f"{place}: two columns are called {quoted(header[position])}. Remove one.")
            elif others and column not in ("id", "name"):  # a name beside an id is usual
                unused = some(header[other] for _, other in others)
                warn(f"{place}: {column} is read from {quoted(header[position])}; {unused} is not used.")
        if problems:
            raise InputError(*problems)
        for heading in unknown if self.warns else ():
            if near := self._near(heading):
                warn(f"{place}: the column {quoted(heading)} is not used. Did you mean {near!r}?")
        return {column: min(claimed)[1] for column, claimed in claims.items()}

    def _missing(self, column: str, header: Sequence[str], unknown: Sequence[str], place: str) -> str:
        near = next((heading for heading in unknown if self._near(heading) == column), None)
        hint = f" Is it {quoted(near)}?" if near else ""
        return (
            f"{place}: no column {column!r} among {some(filter(None, header), 12) or 'the headings'}.{hint} "
            f"{self.remedy}"
        )

    def _near(self, heading: str) -> str | None:
        folded = fold(heading[:100])
        if folded in self.ignored:
            return None
        # The right quantity in the wrong unit, or in none, is nearer than any misspelling.
        stem = _UNIT.sub("", folded)
        if found := self.lookup(stem):
            return found[0]
        for column in {**self.required, **self.optional}:
            if stem == _UNIT.sub("", column) or (stem == "elevation" and column == "alt_m"):
                return column
        nearest = difflib.get_close_matches(folded.replace("_", ""), self._by_heading, n=1, cutoff=0.8)
        return self._by_heading[nearest[0]][0] if nearest else None

    def unknown_keys(self, keys: Sequence[str], place: str) -> list[str]:
        known = {**self.required, **self.optional}
        return [
            f"{place}: unknown key {quoted(key)}.{suggestion(key, known)}"
            for key in keys
            if not self.lookup(key) and fold(key) not in self.ignored
        ]
