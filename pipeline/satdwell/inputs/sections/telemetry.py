"""The [telemetry] section: what satellites have reported of their storage and charge."""

from collections.abc import Iterator

from satdwell.inputs.problems import quoted, some
from satdwell.inputs.sections.files import Files
from satdwell.inputs.sections.intervals import SATELLITE_ALIASES, Roster, identify
from satdwell.inputs.sections.schema import NamingSection
from satdwell.inputs.sections.section_tables import chosen_layout, tables_of
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import Table, raise_problems
from satdwell.inputs.tables.names import read_names
from satdwell.inputs.tables.numbers import read_numbers
from satdwell.inputs.tables.times import read_times, to_microseconds
from satdwell.inputs.tables.usage import report_columns
from satdwell.model.errors import InputError, warn
from satdwell.model.scenario import BITS_PER_GB, Satellite, Scenario, Telemetry

LAYOUT = Layout(
    "telemetry",
    required={"satellite": (*SATELLITE_ALIASES, "name"), "time": ("time_utc", "utc", "timestamp", "epoch")},
    optional={"storage_gb": (), "battery_wh": ()},
    usual_header="satellite, time, and storage_gb or battery_wh",
)
# By column: the most that it may hold, as for a fleet's key, and the key without which it means nothing.
_LEVELS = {"storage_gb": (10**8, "record_mbps"), "battery_wh": (10**7, "battery_wh")}


def load_telemetry(
    section: NamingSection, scenario: Scenario, roster: Roster, files: Files
) -> tuple[Telemetry, ...]:
    """In order of time. Of two rows for one satellite and time, the later in the table comes last."""
    layout = chosen_layout(files, section, LAYOUT)
    tables = tables_of(files, section, layout)
    report_columns(tables, layout)
    readings = [each for table in tables for each in _readings(table, scenario, roster)]
    raise_problems(tables)
    return tuple(sorted(readings, key=lambda reading: reading.time_s))


def _readings(table: Table, scenario: Scenario, roster: Roster) -> Iterator[Telemetry]:
    if len(table) and not _LEVELS.keys() & table.columns.keys():
        raise InputError(
            f"{table.label}: no column gives a level. {LAYOUT.remedy} "
            f"Or name the column: {LAYOUT.offer('battery_wh')}."
        )
    _, indices = identify(table, "satellite", read_names(table, "satellite"), ["satellite"], roster)
    satellites = [scenario.satellites[index] if index >= 0 else None for index in indices.tolist()]
    (times_us,) = read_times(table, ["time"], required=True)
    numbers, start_us = read_numbers(table, _LEVELS), to_microseconds(scenario.start)
    _warn_of_overfull(table, numbers.get("battery_wh", []), satellites)
    levels = (_levels(table, key, numbers.get(key, [None] * len(table)), satellites) for key in _LEVELS)
    for satellite, time_us, storage_gb, battery_wh in zip(
        satellites, times_us.tolist(), *levels, strict=True
    ):
        if satellite and (storage_gb, battery_wh) != (None, None):
            bits = None if storage_gb is None else round(storage_gb * BITS_PER_GB)
            yield Telemetry(satellite.name, (time_us - start_us) // 10**6, bits, battery_wh)


def _warn_of_overfull(
    table: Table, charges_wh: list[float | None], satellites: list[Satellite | None]
) -> None:
    overfull = {
        each.name: True
        for charge_wh, each in zip(charges_wh, satellites, strict=False)
        if charge_wh and each and each.battery and charge_wh > each.battery.capacity_wh
    }
    if overfull:
        warn(f"{table.label}: a charge of {some(overfull)} is above battery_wh, and counts as full.")


def _levels(
    table: Table, column: str, numbers: list[float | None], satellites: list[Satellite | None]
) -> list[float | None]:
    """The column's figures, without those of satellites that have no such level."""
    (most, needed), levels, lacking = _LEVELS[column], list(numbers), {}
    for row, (number, satellite) in enumerate(zip(numbers, satellites, strict=True)):
        if number is None or satellite is None:
            continue
        if not 0 <= number <= most:
            cell = quoted(table.cells(column)[row])
            table.complain(
                row, f"{column} {cell} must be from 0 to {most:,}. Leave it empty if it is unknown."
            )
        elif satellite.battery if column == "battery_wh" else satellite.record_bps:
            continue
        else:
            lacking[satellite.name] = True
        levels[row] = None
    if lacking:
        warn(f"{table.label}: {column} is not used for {some(lacking)}, whose fleet has no {needed}.")
    return levels
