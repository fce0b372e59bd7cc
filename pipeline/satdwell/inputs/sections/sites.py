"""What tasks and stations have in common: a table of named places, with defaults from their section."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from pydantic import ValidationError

from satdwell.inputs.limits import MAX_SITES, check_limit
from satdwell.inputs.problems import quoted, some
from satdwell.inputs.sections.schema import Section
from satdwell.inputs.sections.settings import describe
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.names import read_names
from satdwell.inputs.tables.numbers import read_numbers
from satdwell.inputs.tables.times import NO_TIME, from_microseconds, read_times
from satdwell.model.errors import warn

Values = TypeVar("Values", bound=Section)

ID_ALIASES = ("name", "site", "site_id", "site_name", "place", "label", "title", "编号", "名称")
POSITION = {
    "lat": ("latitude", "lat_deg", "latitude_deg", "lat_dd", "lat_deg_n", "decimal_latitude", "纬度", "y"),
    "lon": (
        *(
            "longitude",
            "lng",
            "long",
            "lon_deg",
            "longitude_deg",
            "lng_deg",
            "long_deg",
            "lon_dd",
            "lon_deg_e",
        ),
        *("decimal_longitude", "经度", "x"),
    ),
}
ALTITUDE_ALIASES = ("altitude_m", "height_m", "elevation_m", "elev_m", "alt", "altitude", "height", "海拔")
_TIME_COLUMNS = ("arrival", "deadline")
_TEXT_COLUMNS = ("sensor", "cycle_rule")
_TOTALS = ("total", "totals", "sum", "grand total", "合计", "总计")


@dataclass(frozen=True)
class Site(Generic[Values]):
    table: Table
    row: int
    id: str
    lat_deg: float
    lon_deg: float
    values: Values


def read_sites(tables: Sequence[Table], defaults: Section, model: type[Values]) -> Iterator[Site[Values]]:
    """The sound rows. Problems with the others are noted in their tables."""
    inherited = {key: getattr(defaults, key) for key in defaults.model_fields_set & model.model_fields.keys()}
    first_seen: dict[str, str] = {}
    for table in tables:
        check_limit(table.label, len(first_seen) + len(table), MAX_SITES, "places", "Split the job.")
        ids = read_names(table, "id")
        if (hashed := [name for name in ids if name.startswith("#")]) and len(hashed) < len(ids):
            warn(f"{table.label}: the ids {some(hashed)} are read as places. A # does not switch a row off.")
        columns = _typed_columns(table, list(model.model_fields))
        lats, lons = columns.pop("lat"), columns.pop("lon")
        for row, name in enumerate(ids):
            if name in first_seen:
                table.complain(row, f"the id {quoted(name)} is repeated from {first_seen[name]}. Rename one.")
            elif name:
                first_seen[name] = table.place(row)
            if name.casefold().rstrip(":") in _TOTALS and row == len(table) - 1:
                table.reject(row, "this looks like a row of totals. Remove it, or give it another id.")
                continue
            position = check_position(table, row, lats[row], lons[row])
            given = {key: cells[row] for key, cells in columns.items() if cells[row] is not None}
            # A row's own way of counting cycles replaces the section's.
            replaced = dict.fromkeys(("cycles", "period_s")) if given.keys() & {"cycles", "period_s"} else {}
            try:
                values = model.model_validate(inherited | replaced | given)
            except ValidationError as error:
                for each in error.errors():
                    table.complain(row, f"{each['loc'][0]} {describe(each, model)}")
            else:
                if position:
                    yield Site(table, row, name, *position, values)


def _typed_columns(table: Table, keys: list[str]) -> dict[str, list[Any]]:
    numeric = [key for key in keys if key not in _TIME_COLUMNS + _TEXT_COLUMNS]
    columns: dict[str, list[Any]] = dict(read_numbers(table, [*POSITION, *numeric]))
    timed = [key for key in _TIME_COLUMNS if key in table.columns]
    for key, times in zip(timed, read_times(table, timed, required=False), strict=True):
        columns[key] = [None if time == NO_TIME else from_microseconds(time) for time in times.tolist()]
    if "sensor" in table.columns:
        columns["sensor"] = [name or None for name in read_names(table, "sensor", required=False)]
    if "cycle_rule" in table.columns:
        columns["cycle_rule"] = [cell.casefold() or None for cell in table.cells("cycle_rule")]
    return columns


def check_position(
    table: Table, row: int, lat: float | None, lon: float | None
) -> tuple[float, float] | None:
    """Latitude, and longitude from -180 to 180."""
    if lat is None or lon is None:
        for column in POSITION:
            if not table.columns[column][row]:
                table.complain(row, f"{column} is empty.")
    elif 90 < abs(lat) <= 360 and abs(lon) <= 90:
        table.complain(row, f"lat {lat:g} is beyond 90 degrees, so lat and lon look swapped. Swap them back.")
    elif abs(lat) > 90:
        table.complain(row, f"lat {lat:g} is out of range. Latitudes are degrees from -90 to 90.")
    elif not -180 <= lon <= 360:
        table.complain(row, f"lon {lon:g} is out of range. Longitudes are degrees from -180 to 360.")
    else:
        # Rounded, so that 301.726 gives the very same number as -58.274.
        return lat, round(lon - 360, 12) if lon > 180 else lon
    return None
