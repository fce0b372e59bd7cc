"""windows.csv as a DataFrame."""

import numpy as np
import pandas as pd

from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows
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
    return table
