"""What windows, outages and plans have in common: rows that name things, with a start and an end."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from satdwell.inputs.problems import quoted, some
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.names import Known
from satdwell.inputs.tables.numbers import without_missing
from satdwell.inputs.tables.times import NO_TIME, Microseconds, read_times, to_microseconds
from satdwell.model.errors import suggestion, warn

SATELLITE_ALIASES = ("satellite_name", "satellite_id", "sat", "sat_name", "sat_id", "spacecraft", "卫星")
TASK_ALIASES = ("task_id", "task_name", "target", "target_id", "target_name", "任务", "目标")
STATION_ALIASES = ("station_id", "station_name", "ground_station", "facility")


def _time_aliases(*words: str) -> tuple[str, ...]:
    """The second group ranks last, so that a table with both kinds reads as it always did."""
    groups = ("", "_time", "_utc", "_time_utc", "_time_utcg"), ("_datetime", "_timestamp", "_unix")
    return tuple(word + suffix for suffixes in groups for word in words for suffix in suffixes)


START_END = {
    "start": (*_time_aliases("start", "begin", "aos", "from"), "开始时间"),
    "end": (*_time_aliases("end", "stop", "finish", "los", "to", "until"), "结束时间"),
}
SITE_KINDS = ("target", "station")
_KINDS = {
    "satellite": "satellite",
    "target": "target",
    "task": "target",
    "station": "station",
    "contact": "station",
}
_SUGGESTIONS = 20  # each one searches all names


@dataclass(frozen=True)
class Roster:
    """The names that the scenario has, by kind, and those that select and exclude left out."""

    known: Mapping[str, Known]
    left_out: Mapping[str, Collection[str]]  # and the tasks of a kept run that have left
    skip_unknown: bool  # the key of the section whose rows are matched

    def kinds_of(self, name: str, among: Sequence[str]) -> list[str]:
        return [kind for kind in among if name in self.known[kind].index]


def read_spans(table: Table, origin: datetime) -> tuple[Microseconds, Microseconds]:
    """Starts and ends, from the origin. They mean nothing in rows that have a problem."""
    starts, ends = read_times(table, list(START_END), required=True)
    for row in np.flatnonzero((ends < starts) & (ends != NO_TIME)).tolist():
        end, start = (quoted(table.cells(column)[row]) for column in ("end", "start"))
        table.complain(row, f"end {end} is before start {start}.")
    return starts - to_microseconds(origin), ends - to_microseconds(origin)


def identify(
    table: Table,
    column: str,
    names: list[str],
    among: Sequence[str],
    roster: Roster,
    kinds: Sequence[str] = (),
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each row's place in `among` and index among that kind, or -1 for a row to pass over.

    `kinds` holds what the rows themselves say, if anything.
    """
    everyone = Known(name for kind in among for name in (*roster.known[kind].index, *roster.left_out[kind]))
    keys = zip(everyone.restore(table, column, names), kinds or [""] * len(table), strict=True)
    first_rows: dict[tuple[str, str], int] = {}
    first_of = np.fromiter(map(first_rows.setdefault, keys, range(len(table))), np.intp, len(table))
    found = np.full((2, len(table)), -1)
    strangers = []
    # Advice to skip them must not empty the table.
    skips = ", or set skip_unknown = true to pass over such rows" * any(
        name in everyone.index for name, _ in first_rows
    )
    for (name, word), row in first_rows.items():
        (word,) = without_missing([word])
        allowed = [kind for kind in among if not word or kind == _KINDS.get(word.casefold())]
        fitting = roster.kinds_of(name, allowed)
        if not allowed:
            table.complain(row, f"kind {quoted(word)} must be {' or '.join(among)}.")
        elif len(fitting) == 1:
            found[:, row] = among.index(fitting[0]), roster.known[fitting[0]].index[name]
        elif fitting:
            table.complain(
                row, f"{quoted(name)} is both a {' and a '.join(fitting)}. Say which in a column kind."
            )
        elif name and not any(name in roster.left_out[kind] for kind in allowed):
            strangers.append(name)
            if not roster.skip_unknown:
                near = (each for kind in allowed for each in roster.known[kind].index)
                table.complain(
                    row,
                    f"the scenario has no {' or '.join(allowed)} {quoted(name)}."
                    f"{suggestion(name, near) if len(strangers) <= _SUGGESTIONS else ''} "
                    f"Correct the name{skips}.",
                )
    if strangers and roster.skip_unknown:
        warn(f"{table.label}: passing over the rows of {some(strangers)}, which the scenario does not have.")
    return found[0, first_of], found[1, first_of]
