"""Telling the user, once, which columns of a section's tables were used and which were not."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable

from satdwell.inputs.problems import quoted, some
from satdwell.inputs.tables.advice import near, other_unit
from satdwell.inputs.tables.columns import GEOMETRY, Layout, fold, letters
from satdwell.inputs.tables.doubts import doubts
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.zones import says_local
from satdwell.model.errors import warn

SEE_CHECK = "`satdwell check` shows how each column was read."
_REMARKS = ("note", "notes", "comment", "comments", "description")
_LIMIT = re.compile(
    r"(?:^|_)(?:min|max|sun)|limit|mask|horizon|cutoff|threshold|cloud|nadir|latency|angle|until"
)
_HEADINGS_SHOWN = 30


def report_columns(tables: Iterable[Table], layout: Layout) -> None:
    """Nothing is said of a table whose headings are all plain or expected."""
    labels = defaultdict(list)
    for table in tables:
        doubted = doubts(table, layout) if len(table) else {}
        for message in filter(None, (*doubted.values(), _usage(table, layout, doubted))):
            labels[message].append(table.label)
    for message, (first, *others) in labels.items():
        warn(f"{first}{f' and {len(others)} more' if others else ''}: {message} {SEE_CHECK}")


def _usage(table: Table, layout: Layout, doubted: Container[str]) -> str | None:
    def is_expected(heading: str) -> bool:
        return fold(heading) in (*layout.ignored, *_REMARKS) or layout.column_of(heading) in ("id", "name")

    unused = [heading for heading in table.unused if heading not in doubted]
    surprising = [heading for heading in unused if not is_expected(heading)]
    is_guessed = any(not layout.lookup(each) for each in table.headings.values())
    if not len(table) or not (surprising or is_guessed):
        return None
    used = (
        column if letters(heading) == letters(column) else f"{column} from {quoted(heading)}"
        for column, heading in table.headings.items()
    )
    taken = {"id", GEOMETRY, *layout.idle, *table.columns, *layout.chosen}
    meant = {
        heading: columns
        for heading in surprising
        if not layout.lookup(heading) and (columns := near(heading, layout)) and not taken.issuperset(columns)
    }
    limits = [heading for heading in surprising if heading not in meant and _LIMIT.search(fold(heading))]
    rest = [heading for heading in unused if heading not in meant and heading not in limits]
    sentences = [f"using {', '.join(used) or 'the coordinates'}."]
    offers: list[str] = []
    for each, columns in meant.items():
        sentences.append(
            f"The column {quoted(each)} is not used. Did you mean {' or '.join(map(repr, columns))}?"
        )
        if other_unit(each, columns[0]):
            sentences.append("It is in another unit, so convert it first.")
        elif says_local(each):
            sentences.append(layout.zone_remedy)
        elif not offers:
            offers = [layout.offer(column, each) for column in columns]
    if limits:
        sentences.append(f"Not applied, although it may be a limit: {some(limits, len(limits))}.")
    if rest:
        sentences.append(f"Ignoring {some(rest, _HEADINGS_SHOWN)}.")
    if offers or limits:
        sentences.append(f"To use a column, name it: {', or '.join(offers) or layout.offer('KEY')}.")
    return " ".join(sentences)
