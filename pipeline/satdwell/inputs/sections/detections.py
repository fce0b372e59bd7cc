"""Which tables hold detections of fire, such as NASA FIRMS's, NOAA HMS's or INPE's; and what is in them."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from satdwell.inputs.places.clusters import cluster
from satdwell.inputs.problems import quoted
from satdwell.inputs.sections.regions import with_inside_points
from satdwell.inputs.sections.schema import Fires, Tasks
from satdwell.inputs.sections.sites import check_position
from satdwell.inputs.tables.columns import Layout, id_kind, letters
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.numbers import read_numbers
from satdwell.inputs.tables.times import DAY_US, NO_TIME, read_times
from satdwell.model.errors import warn
from satdwell.model.scenario import KeptRun

COLUMNS = {
    "frp": ("frp_mw", "fire_radiative_power", "fire_rad_power", "frp_wfabba", "power_mw", "power"),
    "acq_date": (
        *("acq_datetime", "date_acquired", "detection_date", "detection_time", "yearday", "year_day"),
        *("data_hora_gmt", "data_hora", "data_pas", "rep_date", "datetime", "date", "data"),
    ),
    "acq_time": ("time",),
}
# What detections are known by, as letters of a heading.
_MARKS = {
    "frp": re.compile("frp(?:mw)?|firerad(?:iative)?power"),
    "date": re.compile(
        "acqdate(?:time)?|dateacquired|detection(?:date|time)|yearday|datahora(?:gmt)?|datapas|repdate"
    ),
    "time": re.compile("acqtime|time"),
    "confidence": re.compile("confidence.*"),
    "brightness": re.compile("bright.*|tempkelvin"),
    "pixel": re.compile("scan|track"),
    "daynight": re.compile("daynight"),
    "satellite": re.compile("satell?ite|instrument|sensor"),
    "ground": re.compile("ecosys(?:tem)?|bioma|riscofogo|fuel"),
    "method": re.compile("method(?:ofdetect)?|focoid|algorithm"),
}
_USUAL = re.compile("version|type|path|row|countryid|source|id|name")
_OF_REQUESTS = {"profit", "duration_s", "cycles", "period_s", "arrival", "deadline"}
_CODE = re.compile(r"[^\W\d]?\d+|(?=.*\d)[\da-f-]{16,}|(?:\D*+\d){8}.*", re.IGNORECASE)
_FIRE_ID = re.compile(r"F\d{4,}")
_SAME_DEG = 1e-6


def _mark(heading: str) -> str | None:
    return next((mark for mark, pattern in _MARKS.items() if pattern.fullmatch(letters(heading))), None)


def is_usual(heading: str) -> bool:
    return bool(_mark(heading) or _USUAL.fullmatch(letters(heading)))


def holds_detections(table: Table, layout: Layout, section: Tasks, kept: KeptRun) -> bool:
    marks = set(filter(None, map(_mark, (*table.headings.values(), *table.unused, *table.chosen_by))))
    marks |= {
        mark
        for mark, key in (("frp", "frp"), ("date", "acq_date"))
        if layout.chosen.get(key) and key in table.columns
    }
    if marks >= {"satellite", "confidence"} and {"frp", "acq_date"} <= table.columns.keys():
        marks |= {"frp", "date"}  # under plain words, such as power and datetime
    if not marks & {"frp", "date"}:
        return False
    if section.fires:
        return True
    are_usual = bool(marks & {"frp", "confidence", "brightness", "ground"})
    if "id" in table.headings:
        if not are_usual or len(marks) < 4 or "id" in layout.chosen or _OF_REQUESTS & table.columns.keys():
            return False
    elif not (marks >= {"frp", "date"} or (are_usual and len(marks) >= 3)):
        return False
    ids = table.columns.get("id") or [str(number) for number in range(1, len(table) + 1)]
    if _were_tasks(table, ids, kept):
        return False
    if "id" not in table.columns or not _is_varied(ids):
        names = (
            each for each, cells in table.spare_ids.items() if id_kind(each) == "name" and _is_varied(cells)
        )
        heading = next(names, None) if len(table) > 1 else None
    elif not any(map(_FIRE_ID.fullmatch, kept.places)) and _is_list_of_fires(table, ids):
        return False
    else:
        heading = table.headings.get("id", "feature id")
    if heading:
        warn(
            f"{table.label}: these are fire detections, so they are gathered into fires and "
            f"{quoted(heading)} is not used. To plan each row, write {layout.offer('id', heading)}."
        )
    return True


def _were_tasks(table: Table, ids: Sequence[str], kept: KeptRun) -> bool:
    """Whether the kept run had one of these rows as a task: under its id, and at its place."""
    rows = [row for row, name in enumerate(ids) if name in kept.places]
    places = _positions(table.with_rows(rows)) if rows else ()
    return any(
        np.allclose(place, kept.places[ids[row]][:2], rtol=0, atol=_SAME_DEG)
        for row, place in zip(rows, places, strict=True)
    )


def _positions(table: Table) -> NDArray[np.float64]:
    """Rows of latitude and longitude; NaN where they cannot be read."""
    trial = table.trial()
    trial.columns = dict(trial.columns)
    with_inside_points(trial)
    return np.array(list(read_numbers(trial, ("lat", "lon")).values()), float).T


def _is_varied(cells: Sequence[str]) -> bool:
    return 2 * len(set(filter(None, cells))) > len(cells)


def _is_list_of_fires(table: Table, ids: Sequence[str]) -> bool:
    """Someone has named them; or they have codes, and there is nothing to gather."""
    if 2 * sum(bool(_CODE.fullmatch(cell[:100])) for cell in ids) < len(ids):
        return True
    points = _positions(table)
    points = points[np.isfinite(points).all(axis=1)]
    return len(cluster(np.insert(points, 0, 1, axis=1), Fires().radius_km)) == len(points)


def read_detections(table: Table, *, by_count: bool, needs_dates: bool) -> NDArray[np.float64]:
    """Rows of weight, latitude, longitude, and the last second since 1970 at which it may have been seen."""
    if 0 < len(table.polygons) < len(table):  # the footprints of the points
        table = table.without_rows(set(table.polygons))
    with_inside_points(table)
    table.columns["frp"] = table.cells("frp")
    numbers = read_numbers(table, ("frp", "lat", "lon"))
    times_s = detection_times_s(table if needs_dates else table.trial())
    # Archives hold a few detections with no power, or a negative one.
    rows = [
        (1 if by_count else max(power or 0, 0), *position, time_s)
        for row, (power, lat, lon, time_s) in enumerate(zip(*numbers.values(), times_s.tolist(), strict=True))
        if (position := check_position(table, row, lat, lon))
    ]
    table.raise_problems()
    return np.array(rows, dtype=float).reshape(-1, 4)


def detection_times_s(table: Table) -> NDArray[np.float64]:
    """NaN where there is none. Each different time is read once."""
    pairs = list(zip(table.cells("acq_date"), table.cells("acq_time"), strict=True))
    texts = {pair: _time_text(*pair) for pair in set(pairs)}
    distinct = list(set(texts.values()))
    each = Table(table.label, {"acq_date": distinct}, range(len(distinct)))
    (times_us,) = read_times(each, ["acq_date"], required=True)
    flaws = {distinct[row]: cause for row, cause in each.first_problems().items()}
    for row, pair in enumerate(pairs if flaws else ()):
        if texts[pair] in flaws:
            table.complain(row, flaws[texts[pair]])
    by_text = {
        text: np.nan if time_us == NO_TIME else (time_us + (DAY_US - 10**6) * (":" not in text)) / 10**6
        for text, time_us in zip(distinct, times_us.tolist(), strict=True)
    }
    return np.array([by_text[texts[pair]] for pair in pairs], float)


def _time_text(date: str, time: str) -> str:
    if re.fullmatch(r"\d{12,13}", date):  # ArcGIS counts milliseconds
        date = str(np.datetime64(int(date), "ms")).removesuffix("T00:00:00.000")
    date = re.sub(r"^(\d{4})(\d{3})$", r"\1-\2", date)
    if date and (clock := re.fullmatch(r"(\d\d):?(\d\d)(:\d\d)?", time.zfill(4) if time else "")):
        day = re.sub(r"[T ]00:00:00(?:\.0*)?Z?$", "", date)
        return day if ":" in day else f"{day} {clock[1]}:{clock[2]}{clock[3] or ''}"
    return date
