"""Generated work for the visibility benchmarks, the same on every machine."""

import resource
import sys
import time
from datetime import UTC, datetime

import numpy as np

import satdwell


def generated(satellites=160, targets=1000, hours=24, min_elevation_deg=30):
    """A sun-synchronous imaging fleet over targets spread evenly between 60 S and 70 N."""
    rng = np.random.default_rng(0)
    sines = rng.uniform(*np.sin(np.radians([-60, 70])), targets)
    points = zip(np.degrees(np.arcsin(sines)).tolist(), rng.uniform(-180, 180, targets).tolist(), strict=True)
    walker = {
        "satellites": satellites,
        "planes": 10,
        "phasing": 1,
        "altitude_km": 550,
        "inclination_deg": 97.6,
    }
    rows = [{"id": f"T{number}", "lat": lat, "lon": lon} for number, (lat, lon) in enumerate(points)]
    return satdwell.load_scenario(
        {
            "format": 1,
            "name": "generated",
            "start": datetime(2026, 3, 20, tzinfo=UTC),
            "hours": hours,
            "fleet": [{"walker": walker, "min_elevation_deg": min_elevation_deg}],
            "tasks": {"rows": rows, "duration_s": 30},
        }
    )


def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def best_time(scenario, runs=5, function=satdwell.find_windows):
    """The seconds of the fastest call, table included, and its number of rows."""
    seconds = []
    for _ in range(runs):
        began = time.perf_counter()
        count = len(function(scenario))
        seconds.append(time.perf_counter() - began)
    return min(seconds), count
