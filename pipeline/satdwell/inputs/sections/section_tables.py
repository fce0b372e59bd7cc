"""The tables of one section, read as its keys ask."""

from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

from satdwell.inputs.problems import Problems, quoted, some
from satdwell.inputs.sections.chosen_rows import chosen_rows
from satdwell.inputs.sections.files import Files
from satdwell.inputs.sections.schema import Settings, TableSection
from satdwell.inputs.tables.advice import is_opposite, other_unit
from satdwell.inputs.tables.columns import GEOMETRY, Layout, letters
from satdwell.inputs.tables.companions import read_companions, with_intervals
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.maps.crs import System
from satdwell.inputs.tables.maps.wkt import with_places
from satdwell.inputs.tables.newer_columns import is_newer
from satdwell.inputs.tables.records import read_rows
from satdwell.inputs.tables.table import read_tables
from satdwell.inputs.tables.times import settle_zones, uses_zone
from satdwell.inputs.tables.zones import read_zone
from satdwell.model.errors import InputError, suggestion, warn
from satdwell.model.scenario import NewerColumn


def tables_of(files: Files, section: TableSection, layout: Layout) -> list[Table]:
    """A section's files, then its rows. The layout is `chosen_layout`'s."""
    place = f"{files.label}, {layout.subject}"
    if not section.file and section.rows is None:
        raise InputError(f'{place}: no table. Add file = "{layout.subject}.csv", or rows.')
    problems = Problems()
    tables = []
    for name in section.file:
        with problems.gather():
            tables += _tables_in(files, name, section, layout)
    if section.rows is not None:
        with problems.gather():
            tables.append(with_intervals(read_rows(section.rows, f"{place}.rows", layout), layout))
    problems.raise_any()
    for column, wanted in layout.chosen.items():
        found = (letters(table.headings.get(column, "")) for table in tables)
        if wanted and letters(wanted) not in found and any(map(len, tables)):
            headings = dict.fromkeys(
                each for table in tables for each in (*table.headings.values(), *table.unused)
            )
            problems.add(
                f"{place}.columns.{column}: no table has a column {quoted(wanted)} with values."
                f"{suggestion(wanted, headings) or f' There are {some(headings, 12)}.'}"
            )
    problems.raise_any()
    tables = chosen_rows(tables, layout, place)
    if GEOMETRY in layout.columns:
        tables = [with_places(table, layout) for table in tables]
    for table in tables:
        read_companions(table, layout)
        settle_zones(table, layout)
    _warn_of_idle_keys(tables, layout, place)
    files.tables += [(table, layout) for table in tables]
    return tables


def _tables_in(files: Files, name: str, section: TableSection, layout: Layout) -> list[Table]:
    """A stored plan is judged by the columns that its release read, if the file is still the same."""
    kept, data = files.kept, files.read(name)
    read = partial(
        read_tables,
        data,
        name,
        encoding=section.encoding,
        sheet=section.sheet,
        sidecar=partial(files.sidecar, name),
    )
    tables = [with_intervals(table, layout) for table in read(layout)]
    if not kept.release or files.contents[name][0].sha256 not in kept.inputs:
        return tables
    unknown = [
        each
        for table in tables
        for each in _newer(table, layout)
        if layout.release_of(each.heading) > kept.release or each.column in table.companions
    ]
    if unknown:
        then = (
            "The plan is judged without it, but a new plan applies it" if kept.is_judged else "It applies now"
        )
        warn(
            f"{name}: the release that wrote the plan did not read "
            f"{some({each.heading: 0 for each in unknown})}. {then}. If it means something else, write "
            f"{layout.offer(unknown[0].column, '')}."
        )
    if unknown and kept.is_judged:
        tables = read(replace(layout, release=kept.release))
        for table in tables:
            table.unused = [each for each in table.unused if all(each != one.heading for one in unknown)]
    return tables


def check_where(settings: Settings, files: Files) -> None:
    """Once all sections are read. A box and a forecast's grid are no tables."""
    for key, section in settings:
        if getattr(section, "where", None) and all(layout.subject != key for _, layout in files.tables):
            raise InputError(
                f"{files.label}, {key}.where: there is no table to choose rows of. Remove the key."
            )


def newer_columns(files: Files) -> tuple[NewerColumn, ...]:
    """Those that are in use, once all sections are read."""
    return tuple(each for table, layout in files.tables for each in _newer(table, layout))


def chosen_layout(files: Files, section: TableSection, layout: Layout) -> Layout:
    """With the headings that the key `columns` names, and the keys `timezone`, `crs` and `where`."""
    place = f"{files.label}, {layout.subject}.columns"
    problems = Problems()
    chosen: dict[str, str] = {}
    for key, heading in section.columns.items():
        if not (found := layout.lookup(key)):
            hint = suggestion(key, layout.columns) or f" The keys here are: {', '.join(layout.columns)}."
            problems.add(f'{place}: unknown key {quoted(key)}. Write KEY = "your heading".{hint}')
        elif not heading.strip() and found[0] in layout.required:
            problems.add(f"{place}.{key}: this column is required. Name its heading.")
        elif heading.strip() and letters(heading) in map(letters, chosen.values()):
            problems.add(f"{place}: {quoted(heading)} is named twice. A column has one use.")
        else:
            chosen[found[0]] = heading.strip()
            if unit := other_unit(heading, found[0]):
                warn(
                    f"{place}.{key}: {quoted(heading)} seems to be in {unit}, but is read as {found[0]}. "
                    "Convert it."
                )
            elif is_opposite(heading, found[0]):
                warn(f"{place}.{key}: {quoted(heading)} seems to be the opposite limit. Check the key.")
    problems.raise_any()
    zone = (
        read_zone(section.timezone, f"{files.label}, {layout.subject}.timezone") if section.timezone else None
    )
    crs = getattr(section, "crs", None)
    keys: dict[str, Any] = {"chosen": chosen, "timezone": zone, "crs": crs, "where": section.where}
    return replace(layout, **keys) if any(keys.values()) else layout


def _newer(table: Table, layout: Layout) -> list[NewerColumn]:
    return [
        NewerColumn(table.label, heading, column)
        for column, heading in table.headings.items()
        if column not in layout.idle and is_newer(table, column, layout)
    ]


def _warn_of_idle_keys(tables: list[Table], layout: Layout, place: str) -> None:
    zone = layout.timezone
    if zone and zone.utcoffset(None) != timedelta(0) and not any(uses_zone(table, zone) for table in tables):
        warn(
            f"{place}.timezone: every time has a zone of its own, or there is none, so the key has no effect."
        )
    if (
        layout.crs
        and not System(layout.crs, f"{place}.crs").is_lon_lat
        and not any(table.used_crs for table in tables)
    ):
        warn(f"{place}.crs: each table names its own system, or is in degrees, so the key has no effect.")
