"""NASA FIRMS detections, clustered into fires and ranked by radiative power."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satdwell.inputs.sections.fire_ids import name_fires
from satdwell.inputs.sections.schema import Fires, Tasks
from satdwell.inputs.sections.sites import check_position
from satdwell.inputs.sphere import EARTH_RADIUS_KM, unit_vectors
from satdwell.inputs.tables.grid import Table, raise_problems
from satdwell.inputs.tables.numbers import read_numbers
from satdwell.model.errors import InputError, warn
from satdwell.model.record import Place

FIRMS_COLUMNS = {"frp": (), "acq_date": ()}
FIRMS_IGNORED = ("acq_time",)
DEFAULT_TOP = 50
_TOP_PROFIT = 10


class Fire(NamedTuple):
    power_mw: float
    lat_deg: float
    lon_deg: float


def cluster_tables(
    tables: list[Table], section: Tasks, place: str, known: Mapping[str, Place]
) -> tuple[list[Table], dict[str, Place]]:
    """Replace the tables of detections, taken together, by one table of fires. Also gives those by id."""
    wanted = {"frp"} if section.fires else FIRMS_COLUMNS.keys()
    firms = [
        each
        for each in tables
        if wanted <= each.columns.keys() and (section.fires or "id" not in each.columns)
    ]
    if not firms:
        if section.fires:
            raise InputError(
                f"{place}.fires: no table has the column frp. Use a FIRMS download, or remove fires."
            )
        return tables, {}
    options = section.fires or Fires()
    label = " and ".join(table.label for table in firms)
    detections = np.array([each for table in firms for each in _detections(table)]).reshape(-1, 3)
    raise_problems(firms)
    if options.bbox:
        detections = detections[_inside(detections[:, 1], detections[:, 2], options.bbox)]
    if not len(detections):
        where = f" inside bbox {options.bbox}, which is [west, south, east, north]" if options.bbox else ""
        raise InputError(f"{label}: no fire detections{where}.")
    fires = cluster(detections, options.radius_km)
    if options.top is None and len(fires) > DEFAULT_TOP:
        warn(
            f"{label}: {len(detections):,} detections make {len(fires):,} fires; keeping the {DEFAULT_TOP} "
            "strongest. Choose the number with fires = { top = N } under [tasks]."
        )
    places = [Place(round(fire.lat_deg, 4), round(fire.lon_deg, 4)) for fire in fires]
    fires = fires[: options.top or DEFAULT_TOP]
    others = [table for table in tables if table not in firms]
    taken = {name for table in others for name in table.cells("id")}
    ids = name_fires(places, len(fires), known, options.radius_km, section, taken)
    columns = {
        "id": ids,
        "lat": [f"{fire.lat_deg:.4f}" for fire in fires],
        "lon": [f"{fire.lon_deg:.4f}" for fire in fires],
    }
    if "profit" not in section.model_fields_set:
        shares = (fire.power_mw / (fires[0].power_mw or 1) for fire in fires)
        columns["profit"] = [str(max(1, math.ceil(_TOP_PROFIT * share))) for share in shares]
    ranked = Table(label, dict(columns), range(1, len(fires) + 1), "fire")
    return [ranked, *others], dict(zip(ids, places, strict=False))


def _detections(table: Table) -> list[tuple[float, float, float]]:
    numbers = read_numbers(table, ("frp", "lat", "lon"))
    # Archives hold a few detections with no power, or a negative one.
    return [
        (max(power or 0, 0), *position)
        for row, (power, lat, lon) in enumerate(zip(*numbers.values(), strict=True))
        if (position := check_position(table, row, lat, lon))
    ]


def _inside(lat: NDArray[np.float64], lon: NDArray[np.float64], box: list[float]) -> NDArray[np.bool_]:
    west, south, east, north = box
    width = east - west if east >= west else east - west + 360  # across the antimeridian
    return (south <= lat) & (lat <= north) & ((lon - west) % 360 <= width)


def cluster(detections: NDArray[np.float64], radius_km: float) -> list[Fire]:
    """Rows of power, latitude and longitude give fires, strongest first.

    The strongest free detection gathers the free ones within the radius. Unlike linking neighbour to
    neighbour, this cannot chain a season's burning across a continent into one fire.
    """
    power, lat_deg, lon_deg = detections[np.lexsort(detections.T[[0, 2, 1]])].T  # by latitude
    lat, points = np.radians(lat_deg), unit_vectors(lat_deg, lon_deg)
    angle = radius_km / EARTH_RADIUS_KM
    lows, highs = np.searchsorted(lat, lat - angle), np.searchsorted(lat, lat + angle, side="right")
    least_cosine = math.cos(angle) - 1e-15
    fire_of = np.full(len(power), -1)
    count = 0
    for seed in np.argsort(-power, kind="stable").tolist():
        if fire_of[seed] < 0:
            band = slice(lows[seed], highs[seed])
            fire_of[band][(points[band] @ points[seed] >= least_cosine) & (fire_of[band] < 0)] = count
            count += 1
    weights = power + 1e-9  # so that a fire of no power still has a centre
    x, y, z = (np.bincount(fire_of, weights * axis) for axis in points.T)
    centres = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    fires = map(Fire, np.bincount(fire_of, power).tolist(), *centres.tolist())
    return sorted(fires, key=lambda fire: -fire.power_mw)
