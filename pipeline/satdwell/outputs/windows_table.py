"""windows.csv as a DataFrame."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from satdwell.model.progress import in_background
from satdwell.model.scenario import Scenario, Station, Task
from satdwell.model.windows import Intervals, Windows
from satdwell.outputs.columns import name_column, utc_column
from satdwell.outputs.local_time import LocalView


def windows_table(scenario: Scenario, windows: Windows, view: LocalView | None = None) -> pd.DataFrame:
    targets, contacts = windows.targets, windows.contacts
    # Names need Python's lock and numbers do not, so they are made side by side.
    numbers = in_background(partial(_number_columns, scenario, (targets, contacts)))
    sites = [task.id for task in scenario.tasks] + [station.id for station in scenario.stations]
    columns: dict[str, Any] = {
        "kind": pd.Index(["target", "station"], dtype=str).repeat([len(targets), len(contacts)]),
        "satellite": name_column(
            [satellite.name for satellite in scenario.satellites],
            np.concatenate([targets.satellite, contacts.satellite]),
        ),
        "site": name_column(sites, np.concatenate([targets.site, contacts.site + len(scenario.tasks)])),
        **numbers.result(),
    }
    for_contacts = np.full(len(contacts), np.nan)
    if targets.quality is not None:
        columns["quality"] = np.append(targets.quality, for_contacts)
    if scenario.clouds:
        mean_pct = scenario.clouds.mean_pct(
            targets.site, targets.start_ms // 1000, -(-targets.end_ms // 1000)
        )
        columns["cloud_cover_pct"] = np.append(mean_pct.round(1), for_contacts)
    table = pd.DataFrame(columns, copy=False)
    return table.assign(**_local_columns(scenario, windows, table, view)) if view else table


def _number_columns(scenario: Scenario, both: tuple[Intervals, Intervals]) -> dict[str, Any]:
    # One block is quicker to get from the system than many.
    block = np.empty((8, sum(map(len, both))))
    times, duration_s, elevation_deg, azimuths_deg = block[:3].view("m8[us]"), block[3], block[4], block[5:]
    np.concatenate([each.start_ms.view("m8[ms]") for each in both], out=times[0])
    np.concatenate([each.end_ms.view("m8[ms]") for each in both], out=times[1])
    np.concatenate([_peaks(each) for each in both], out=times[2])
    np.subtract(times[1].view(np.int64), times[0].view(np.int64), out=duration_s)
    duration_s /= 1e6
    np.concatenate([each.max_elevation_deg for each in both], out=elevation_deg)
    np.concatenate([_azimuths_deg(each).T for each in both], axis=1, out=azimuths_deg)
    azimuths_deg.round(2, out=azimuths_deg)
    azimuths_deg[azimuths_deg == 360] = 0
    return {
        "start": utc_column(scenario, times[0], in_place=True),
        "end": utc_column(scenario, times[1], in_place=True),
        "duration_s": duration_s,
        "max_elevation_deg": elevation_deg.round(3, out=elevation_deg),
        "peak": utc_column(scenario, times[2], in_place=True),
        "start_azimuth_deg": azimuths_deg[0],
        "peak_azimuth_deg": azimuths_deg[1],
        "end_azimuth_deg": azimuths_deg[2],
    }


def _local_columns(
    scenario: Scenario, windows: Windows, table: pd.DataFrame, view: LocalView
) -> dict[str, Any]:
    """The Sun is taken at the peak; in a window that has none, in the middle."""
    targets, contacts = windows.targets, windows.contacts
    sites: list[Task | Station] = [*scenario.tasks, *scenario.stations]
    places_deg = np.array([(each.lat_deg, each.lon_deg) for each in sites], float).reshape(-1, 2)
    lat_deg, lon_deg = places_deg[np.concatenate([targets.site, contacts.site + len(scenario.tasks)])].T
    times_ms = [
        (each.start_ms + each.end_ms) // 2 if each.peak_ms is None else each.peak_ms
        for each in (targets, contacts)
    ]
    sensors = pd.Series([*(each.sensor for each in scenario.satellites), None], dtype=str)
    return {f"{name}_local": table[name].dt.tz_convert(view.zone) for name in ("start", "end", "peak")} | {
        "sensor": sensors.take(np.append(targets.satellite, np.full(len(contacts), -1))).array,
        "sun_elevation_deg": view.sun_elevation_deg(lat_deg, lon_deg, np.concatenate(times_ms) / 1000).round(
            2
        ),
    }


def _peaks(windows: Intervals) -> NDArray[np.timedelta64]:
    if windows.peak_ms is None:
        return np.full(len(windows), "NaT", "timedelta64[ms]")
    return windows.peak_ms.view("timedelta64[ms]")


def _azimuths_deg(windows: Intervals) -> NDArray[np.float32]:
    if windows.azimuths_deg is None:
        return np.full((len(windows), 3), np.nan, np.float32)
    return windows.azimuths_deg
