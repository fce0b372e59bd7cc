"""windows.csv as a DataFrame."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from satdwell.model.scenario import Scenario
from satdwell.model.windows import Intervals, Windows
from satdwell.outputs.columns import name_column, utc_column


def windows_table(scenario: Scenario, windows: Windows) -> pd.DataFrame:
    targets, contacts = windows.targets, windows.contacts
    start_ms = np.concatenate([targets.start_ms, contacts.start_ms])
    end_ms = np.concatenate([targets.end_ms, contacts.end_ms])
    elevation_deg = np.concatenate([targets.max_elevation_deg, contacts.max_elevation_deg], dtype=np.float64)
    sites = [task.id for task in scenario.tasks] + [station.id for station in scenario.stations]
    columns = {
        "kind": name_column(["target", "station"], np.repeat([0, 1], [len(targets), len(contacts)])),
        "satellite": name_column(
            [satellite.name for satellite in scenario.satellites],
            np.concatenate([targets.satellite, contacts.satellite]),
        ),
        "site": name_column(sites, np.concatenate([targets.site, contacts.site + len(scenario.tasks)])),
        "duration_s": (end_ms - start_ms) / 1000,
        "max_elevation_deg": elevation_deg.round(3, out=elevation_deg),
    }
    table = pd.DataFrame(columns, copy=False)
    table.insert(3, "start", utc_column(scenario, start_ms.view("timedelta64[ms]")))
    table.insert(4, "end", utc_column(scenario, end_ms.view("timedelta64[ms]")))
    peak_ms, azimuths_deg = (
        np.concatenate(parts) for parts in zip(*map(_peaks, (targets, contacts)), strict=True)
    )
    table["peak"] = utc_column(scenario, peak_ms)
    for moment, column in zip(("start", "peak", "end"), azimuths_deg.T, strict=True):
        degrees = column.astype(np.float64).round(2)
        degrees[degrees == 360] = 0
        table[f"{moment}_azimuth_deg"] = degrees
    return table


def _peaks(windows: Intervals) -> tuple[NDArray[np.timedelta64], NDArray[np.float32]]:
    if windows.peak_ms is None or windows.azimuths_deg is None:
        return np.full(len(windows), "NaT", "timedelta64[ms]"), np.full((len(windows), 3), np.nan, np.float32)
    return windows.peak_ms.view("timedelta64[ms]"), windows.azimuths_deg
