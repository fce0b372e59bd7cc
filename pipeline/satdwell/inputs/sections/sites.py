"""What tasks and stations have in common: a table of named places, with defaults from their section."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import accumulate
from typing import Any, Generic, TypeVar

from pydantic import ConfigDict, TypeAdapter, ValidationError

from satdwell.inputs.limits import MAX_SITES, check_limit
from satdwell.inputs.problems import quoted
from satdwell.inputs.sections.masks import Masks
from satdwell.inputs.sections.schema import LIMIT_RANGES, Section, TaskValues, patrol_conflicts
from satdwell.inputs.sections.settings import describe
from satdwell.inputs.sections.site_ids import choose_ids
from satdwell.inputs.tables.columns import GEOMETRY, Layout, letters
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.names import read_names
from satdwell.inputs.tables.newer_columns import is_newer, pass_over, read_newer
from satdwell.inputs.tables.numbers import read_numbers, without_missing
from satdwell.inputs.tables.times import NO_TIME, from_microseconds, read_times
from satdwell.inputs.tables.usage import report_columns
from satdwell.model.cells import unescape_cell

Values = TypeVar("Values", bound=Section)


def _noted(*names: str, side: str) -> tuple[str, ...]:
    """With the notes that people add to a coordinate's heading."""
    notes = (side, f"deg_{side}", "dd", "decimal", "decimal_deg", "wgs84", "wgs84_deg")
    return tuple(f"{name}_{note}" for name in names for note in notes)


ID_ALIASES = ("name", "site", "site_id", "site_name", "place", "label", "title", "编号", "名称")
POSITION = {
    "lat": (
        "latitude",
        "lat_deg",
        "latitude_deg",
        "decimal_latitude",
        "纬度",
        "y",
        *_noted("lat", "latitude", side="n"),
    ),
    "lon": (
        *(
            "longitude",
            "lng",
            "long",
            "lon_deg",
            "longitude_deg",
            "lng_deg",
            "long_deg",
        ),
        *("decimal_longitude", "经度", "x", *_noted("lon", "long", "longitude", side="e")),
    ),
}
OUTLINES = {
    GEOMETRY: ("wkt", "geom", "the_geom", "wkt_geom", "geometry_wkt", "geom_wkt", "shape_wkt", "footprint")
}
ALTITUDE_ALIASES = ("altitude_m", "height_m", "elevation_m", "elev_m", "alt", "altitude", "height", "海拔")
MASK_ALIASES = tuple(
    name + unit
    for name in (
        *("min_elevation", "minimum_elevation", "min_elevation_angle", "minimum_elevation_angle", "min_elev"),
        *(
            "min_el",
            "elevation_mask",
            "el_mask",
            "mask_angle",
            "min_horizon",
            "horizon_mask",
            "elevation_cutoff",
        ),
    )
    for unit in ("_deg", "")
    if name + unit not in ("min_elevation_deg", "horizon_mask")
)
_TIME_COLUMNS = ("arrival", "deadline")
_TEXT_COLUMNS = ("sensor", "region", "cycle_rule", "look", "booking", "imaging")
_COUNTING = ("cycles", "period_s", "max_revisit_s")
_OWN_COLUMNS = ("profit", "alt_m")
_TOTALS = ("total", "totals", "sum", "grand total", "合计", "总计")


@dataclass(slots=True)
class Site(Generic[Values]):
    table: Table
    row: int
    id: str
    lat_deg: float
    lon_deg: float
    values: Values  # one object for all rows that say the same, but for `own`
    own: dict[str, Any]  # what often differs in every row, and bears on no other value


def read_sites(
    tables: Sequence[Table], layout: Layout, defaults: Section, model: type[Values], masks: Masks
) -> list[Site[Values]]:
    """The sound rows. Problems with the others are noted in their tables."""
    inherited = model.model_validate(
        {key: getattr(defaults, key) for key in defaults.model_fields_set & model.model_fields.keys()}
    )
    sites = []
    for table, total in zip(tables, accumulate(map(len, tables)), strict=True):
        check_limit(table.label, total, MAX_SITES, "places", "Split the job.")
    for table, ids in zip(tables, choose_ids(tables, layout), strict=True):
        horizon_masks = masks.take_from(table, ids)
        newer = [key for key in model.model_fields if key in table.columns and is_newer(table, key, layout)]
        columns = _typed_columns(table, [key for key in model.model_fields if key not in newer])
        lats, lons = columns.pop("lat"), columns.pop("lon")
        _offer_other_use(table, columns, layout)
        if _ends_in_totals(table, lats, lons):
            table.reject(len(ids) - 1, "this looks like a row of totals. Remove it, or give it another id.")
        positions = list(map(partial(check_position, table), range(len(table)), lats, lons))
        checked = {key: _checked(table, key, cells, model) for key, cells in columns.items()}
        for key in newer:
            checked[key] = read_newer(table, key, layout, partial(_newer_column, key, model))
        _pass_over_empty_ranges(table, checked, newer, inherited, layout)
        if "max_revisit_s" in newer and isinstance(inherited, TaskValues):
            _pass_over_false_patrols(table, checked, inherited, layout)
        apart = [(key, checked.pop(key)) for key in _OWN_COLUMNS if key in checked]
        apart += [("horizon_mask", horizon_masks)] * any(horizon_masks)
        shared: dict[tuple[Any, ...], Values] = {}
        for row, cells in enumerate(zip(*checked.values(), strict=True) if checked else [()] * len(table)):
            if (position := positions[row]) and table.is_sound(row):
                if (values := shared.get(cells)) is None:
                    values = shared[cells] = _overridden(inherited, zip(checked, cells, strict=True))
                own = {key: column[row] for key, column in apart if column[row] is not None}
                sites.append(Site(table, row, ids[row], *position, values, own))
    report_columns(tables, layout)
    return sites


def _newer_column(key: str, model: type[Section], table: Table) -> list[Any]:
    return _checked(table, key, _typed_columns(table, [key], position=())[key], model)


def _pass_over_empty_ranges(
    table: Table, columns: dict[str, list[Any]], newer: list[str], inherited: Section, layout: Layout
) -> None:
    """Where a newer column puts a least value above the greatest."""
    for keys in (*LIMIT_RANGES, _TIME_COLUMNS):
        causes, own = {}, [key for key in keys if key in newer]
        for row in range(len(table) if own else 0):
            low, high = (
                getattr(inherited, key)
                if (cell := columns[key][row] if key in columns else None) is None
                else cell
                for key in keys
            )
            if (
                low is not None
                and high is not None
                and (low >= high if keys == _TIME_COLUMNS else low > high)
                and any(columns[key][row] is not None for key in own)
            ):
                causes[row] = (
                    "the deadline is not after the arrival."
                    if keys == _TIME_COLUMNS
                    else f"{keys[0]} ({low:.12g}) is above {keys[1]} ({high:.12g})."
                )
                for key in own:
                    columns[key][row] = None
        pass_over(table, next(iter(own), ""), causes, layout)


def _pass_over_false_patrols(
    table: Table, columns: dict[str, list[Any]], inherited: TaskValues, layout: Layout
) -> None:
    """Where a newer column would make a patrol of a row that cannot be one."""

    @cache
    def conflict(cells: tuple[Any, ...]) -> str | None:
        values = _overridden(inherited, zip(columns, cells, strict=True))
        return next((message for _, message in patrol_conflicts(values)), None)

    causes = {}
    for row, cells in enumerate(zip(*columns.values(), strict=True)):
        if columns["max_revisit_s"][row] and (cause := conflict(cells)):
            causes[row] = f"max_revisit_s does not suit this row; {cause}"
            columns["max_revisit_s"][row] = None
    pass_over(table, "max_revisit_s", causes, layout)


def _ends_in_totals(table: Table, lats: list[Any], lons: list[Any]) -> bool:
    labels = [cells[-1] for cells in (table.cells("id"), *table.spare_ids.values()) if cells]
    # A row with an id of its own is a place, whatever its operator is called.
    if any(label.casefold().rstrip(":") in _TOTALS for label in (labels[:1] if any(labels[:1]) else labels)):
        return True
    is_odd = len(table) > 2 and all(table.cells("id")[:-1]) and not labels[0]
    return is_odd and all(
        None not in each and math.isclose(sum(each[:-1]), each[-1]) for each in (lats, lons)
    )


def _offer_other_use(table: Table, columns: dict[str, list[Any]], layout: Layout) -> None:
    """A heading such as `priority` or `height` may mean something else, if none of its cells can be read."""
    for key, values in columns.items():
        heading, cells = table.headings.get(key, key), table.columns[key]
        if letters(heading) != letters(key) and any(cells) and all(value is None for value in values):
            table.complain(
                next(row for row, cell in enumerate(cells) if cell),
                f"{key} is read from {quoted(heading)}. "
                f"To ignore that column, write {layout.offer(key, '')}.",
            )


def _checked(table: Table, key: str, cells: list[Any], model: type[Section]) -> list[Any]:
    """A column, held to the same range as its key. All at once, which is many times as fast as by rows."""
    try:
        return _column_type(model, key).validate_python(cells)
    except ValidationError as error:
        for each in error.errors(include_url=False):
            row = int(each["loc"][0])
            table.complain(row, f"{key} {describe(each, model)}")
            cells[row] = None
        return _column_type(model, key).validate_python(cells)


@cache
def _column_type(model: type[Section], key: str) -> TypeAdapter[list[Any]]:
    cell: Any = model.model_fields[key].rebuild_annotation()
    return TypeAdapter(list[cell | None], config=ConfigDict(allow_inf_nan=False))


def _overridden(inherited: Values, cells: Iterable[tuple[str, Any]]) -> Values:
    given = {key: cell for key, cell in cells if cell is not None}
    # A row's own way of counting cycles replaces the section's.
    if not given.keys().isdisjoint(_COUNTING):
        given = dict.fromkeys(_COUNTING) | given
    return inherited.model_copy(update=given)


def _typed_columns(table: Table, keys: list[str], position: Iterable[str] = POSITION) -> dict[str, list[Any]]:
    keys = [key for key in keys if key in table.columns]
    numeric = [key for key in keys if key not in _TIME_COLUMNS + _TEXT_COLUMNS]
    columns: dict[str, list[Any]] = dict(read_numbers(table, [*position, *numeric]))
    timed = [key for key in _TIME_COLUMNS if key in keys]
    for key, times in zip(timed, read_times(table, timed, required=False), strict=True):
        moments = {time: from_microseconds(time) for time in set(times.tolist()) - {NO_TIME}}
        columns[key] = list(map(moments.get, times.tolist()))
    if "sensor" in keys:
        columns["sensor"] = [name or None for name in read_names(table, "sensor", required=False)]
    if "region" in keys:  # only a label, so no cell is wrong
        columns["region"] = [
            unescape_cell(cell) if table.escaped and cell else cell or None for cell in table.cells("region")
        ]
    for key in {"cycle_rule", "look", "booking", "imaging"}.intersection(keys):
        columns[key] = [cell.casefold() or None for cell in without_missing(table.cells(key))]
    return columns


def check_position(
    table: Table, row: int, lat: float | None, lon: float | None
) -> tuple[float, float] | None:
    """Latitude, and longitude from -180 to 180."""
    if lat is None or lon is None:
        for column in POSITION:
            if not table.columns[column][row]:
                table.complain(row, f"{column} is empty.")
    elif min(abs(lat), abs(lon)) > 360:
        table.complain(
            row,
            f"lat {lat:.10g} and lon {lon:.10g} look projected. Give them in degrees, or their system as the "
            "key crs.",
        )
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
