"""NetCDF and GRIB grids, through xarray. Each task takes the nearest point."""

import importlib
import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from satdwell.inputs.clouds.grib import SPREADS, grib_fields
from satdwell.inputs.clouds.samples import (
    Forecast,
    Samples,
    Unit,
    Wanted,
    as_percent,
    ensemble_row,
    is_statistic,
    joined,
    nearest,
    no_cover,
)
from satdwell.inputs.clouds.steps import MEMBER, RUN, STEP, VALID, step_s
from satdwell.inputs.places.sphere import EARTH_RADIUS_KM, apart_km, unit_vectors
from satdwell.inputs.problems import quoted, some
from satdwell.inputs.tables.columns import letters
from satdwell.model.errors import InputError, SatdwellWarning, warn
from satdwell.model.quality import Floats, Ints

_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_GRIB = re.compile(rb"GRIB...[\x01\x02]", re.DOTALL)  # a bulletin's heading may come before it
# As ECMWF, the climate models, DWD and the ways of converting GRIB name it. The first that fits counts.
_TOTALS = (
    "tcc|avg_tcc",
    "clc?t|(total_)?cloud_(cover|area_fraction)",
    r"tcdc_?(clm|surface|entireatmosphere.*)|param1\.6\.0",
    "total_cloud_cover_entire_atmosphere",
    "total_cloud_cover_(entire_atmosphere|surface).*",
)
_UNITS: dict[str, Unit] = dict.fromkeys(("%", "percent", "percentage"), "percent")
_UNITS |= dict.fromkeys(("(0-1)", "0-1", "1", "fraction", "proportion"), "fraction")


def is_grid(data: bytes) -> bool:
    return data.startswith(_NETCDF) or bool(_GRIB.search(data[:200]))


def read_grid(data: bytes, label: str, wanted: Wanted) -> Forecast:
    is_netcdf = data.startswith(_NETCDF)
    kind = "NetCDF" if is_netcdf else "GRIB"
    try:
        xarray, library = map(importlib.import_module, ("xarray", "netCDF4" if is_netcdf else "cfgrib"))
    except (ImportError, RuntimeError):  # the second, if ecCodes is missing
        raise InputError(
            f'{label}: a {kind} file needs more packages. Run pip install "satdwell[clouds]".'
        ) from None
    with tempfile.TemporaryDirectory() as folder, _damage_named(label, kind):
        path = Path(folder, "forecast")
        path.write_bytes(data)
        if not is_netcdf:
            return _total_cover(*grib_fields(xarray, library, path, wanted.variable), kind, label, wanted)
        with xarray.open_dataset(path, engine="netcdf4", decode_timedelta=False) as dataset:
            return _total_cover(*_netcdf_fields(dataset, wanted.variable), kind, label, wanted)


@contextmanager
def _damage_named(label: str, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries raise errors of many kinds
        cause = re.sub(r":? '?[^\s']*forecast'?", "", str(error).partition("\n")[0])
        raise InputError(f"{label}: this {kind} file cannot be read ({cause}). Download it again.") from None
    for each in caught:
        if each.category is SatdwellWarning:  # the libraries' own are of no use here
            warnings.warn(each.message, stacklevel=1)


def _netcdf_fields(dataset: Any, variable: str | None) -> tuple[list[Any], list[str]]:
    """The one that is likeliest to be the total cover, if any; and the names of all."""
    names = list(map(str, dataset.data_vars))
    found = [name for name in names if name == variable]
    if not variable:
        found = [name for pattern in _TOTALS for name in names if re.fullmatch(pattern, name, re.IGNORECASE)]
        found += [name for name in names if dataset[name].attrs.get("standard_name") == "cloud_area_fraction"]
    layers = [name for name in found if "_type_" in str(dataset[name].attrs.get("standard_name"))]
    found = sorted(found, key=lambda name: (_is_statistic(dataset[name]), name in layers))[:1]
    # Not every file declares its coordinates as such.
    return [dataset.set_coords({*names} - {name})[name] for name in found], names


def _is_statistic(field: Any) -> bool:
    words = [field.name, *map(field.attrs.get, ("long_name", "standard_name", "cell_methods"))]
    return bool(is_statistic(str(words))) or field.attrs.get("GRIB_dataType") in SPREADS


def _total_cover(fields: list[Any], names: list[str], kind: str, label: str, wanted: Wanted) -> Forecast:
    if not fields:
        choice = f', or name one of {some(names, 8)} under [clouds], as variable = "..."' if names else ""
        raise InputError(
            f"{label}: there is no {wanted.variable or 'total cloud cover'} in it. Download the variable "
            f"tcc{choice}."
        )
    if _is_statistic(fields[0]):
        return no_cover(label)
    name = fields[0].attrs["GRIB_shortName"] if kind == "GRIB" else fields[0].name
    forecast = joined([_forecast(field, label, wanted) for field in fields])
    return forecast._replace(read_as=((kind, "WMO parameter 0/6/1" if name == "unknown" else name),))


def _coordinate(cover: Any, names: Sequence[str], kinds: str = "iuf") -> Any:
    """The first with one of these names, as its standard name or else as its own, and of these dtypes."""
    fitting = [each for each in cover.coords.values() if each.dtype.kind in kinds]
    known = [(letters(str(each.attrs.get("standard_name"))), each) for each in fitting]
    known += [(letters(each.name).rstrip("0123456789"), each) for each in fitting]
    return next((each for name in map(letters, names) for its, each in known if its == name), None)


def _times(cover: Any, label: str) -> tuple[Any, Any]:
    """The valid times, and the starts of their runs if the file has them."""
    run, step = _coordinate(cover, RUN, "M"), _coordinate(cover, (*STEP, "time"))
    time = _coordinate(cover, (*VALID, "time", "datetime", *RUN), "M")
    if time is None or step is None or letters(time.name) in map(letters, VALID):
        return time, run
    # Where nothing names the run, a plain `time` is it, unless CF's name or a step for each time says no.
    is_valid = time.attrs.get("standard_name") == "time" or len(np.unique(time)) == step.size > 1
    if run is None and (not is_valid or {*step.dims} - {*time.dims}):
        run = time
    if run is None or run.name != time.name:
        return time, run
    unit = str(step.attrs.get("units", "hours"))
    if None in (steps_s := [step_s(str(each), unit) for each in step.values.ravel()]):
        warn(f"{label}: {step.name}, in {quoted(unit)}, is not added to the run's start. Give it in hours.")
        return run, run
    return run + step.copy(data=np.array(steps_s, "timedelta64[s]").reshape(step.shape)), run


def _forecast(cover: Any, label: str, wanted: Wanted) -> Forecast:
    lat, lon = _coordinate(cover, ("lat", "latitude")), _coordinate(cover, ("lon", "longitude"))
    times, run = _times(cover, label)
    for name, found in (("latitude", lat), ("longitude", lon), ("time", times)):
        if found is None:
            raise InputError(
                f"{label}: {cover.name} has no coordinate {name} that can be read. Download it on a grid of "
                "latitude, longitude and time."
            )
    space = list(dict.fromkeys([*lat.dims, *lon.dims]))
    others = [name for name in cover.dims if name not in (*space, *times.dims)]
    member = _coordinate(cover, MEMBER, "iufUSO")
    averaged = (*MEMBER, "expver", *(() if member is None else member.dims))
    if layered := [name for name in others if name not in averaged and cover.sizes[name] > 1]:
        raise InputError(
            f"{label}: {cover.name} has several values along {layered[0]}. Download the total cover of the "
            "whole sky."
        )
    points, distances_km, reach_km = _nearest_points(lat, lon, wanted)
    tasks = np.flatnonzero(distances_km <= reach_km)
    times_s = wanted.seconds(times.values.astype("datetime64[us]").astype(np.int64))
    first = "" if member is None else min(member.values.ravel().tolist())
    parts, extremes = [], []
    for index in map(tuple, np.argwhere(wanted.is_near(times_s))):
        own = cover.isel(dict(zip(times.dims, index, strict=True)))
        stack = own.variable.transpose(*others, *space).values.reshape(-1, prod(map(cover.sizes.get, space)))
        extremes += [np.nanmin(stack), np.nanmax(stack)]  # they show its unit
        seen = tasks[~np.isnan(stack[:, points[tasks]]).all(axis=0)]
        mean = np.nanmean(stack[:, points[seen]].astype(float), axis=0)
        run_s = 0 if run is None else own[run.name].values.max().astype("datetime64[s]").astype(np.int64)
        ensemble = np.tile(ensemble_row(first, len(stack), run_s), (len(seen), 1))
        samples = Samples(seen, np.full(len(seen), times_s[index]), mean, distances_km[seen], ensemble)
        parts.append(Forecast(samples, times_s.ravel()[:0]))
    samples = joined(parts).samples
    stated = _UNITS.get(str(cover.attrs.get("units")).replace(" ", "").casefold())
    cover_pct = as_percent(np.append(extremes, samples.cover_pct), stated, wanted, f"{label}: {cover.name}")
    samples = samples._replace(cover_pct=cover_pct[len(extremes) :])
    return Forecast(samples, times_s[~np.isnat(times.values)].ravel())


def _nearest_points(lat: Any, lon: Any, wanted: Wanted) -> tuple[Ints, Floats, float]:
    """By task, a place in the flattened grid and its distance; and how far a point reaches."""
    lat_deg, lon_deg = (each.values.astype(float).ravel() for each in (lat, lon))
    if lat.dims == lon.dims:  # each point has coordinates of its own
        return *nearest(wanted.directions, unit_vectors(lat_deg, lon_deg)), wanted.reach_km
    x, y, z = wanted.directions.T
    rows, _ = nearest(unit_vectors(np.degrees(np.arcsin(z)), 0 * z), unit_vectors(lat_deg, 0 * lat_deg))
    columns, _ = nearest(
        unit_vectors(0 * z, np.degrees(np.arctan2(y, x))), unit_vectors(0 * lon_deg, lon_deg)
    )
    steps_deg = [
        np.abs((np.diff(each) + 180) % 360 - 180).min() if len(each) > 1 else 0 for each in (lat_deg, lon_deg)
    ]
    cell_km = float(np.radians(np.linalg.norm(steps_deg))) * EARTH_RADIUS_KM  # from corner to corner
    distances_km = apart_km(wanted.directions, unit_vectors(lat_deg[rows], lon_deg[columns]))
    return rows * len(lon_deg) + columns, distances_km, max(wanted.reach_km, 0.51 * cell_km)
