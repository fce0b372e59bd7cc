"""Time to load the most tasks that a scenario may have:  python benchmarks/loading.py"""

import json
import random
import tempfile
import time
from pathlib import Path

import satdwell

TASKS = 200_000
SETTINGS = {
    "start": "2026-03-20T00:00:00Z",
    "hours": 24,
    "fleet": [{"walker": {"satellites": 1, "planes": 1, "altitude_km": 700, "inclination_deg": 98}}],
}


def files():
    draw = random.Random(1).uniform
    places = [(f"T{number}", round(draw(-80, 80), 5), round(draw(-180, 180), 5)) for number in range(TASKS)]
    yield "CSV", "id,lat,lon\n" + "".join(f"{name},{lat},{lon}\n" for name, lat, lon in places)
    rows = (
        f"{name},{lat},{lon},{draw(1, 9):.4f},2026-03-20T00:{draw(0, 59):02.0f}:00Z\n"
        for name, lat, lon in places
    )
    yield "CSV, each row with its own terms", "id,lat,lon,profit,arrival\n" + "".join(rows)
    features = [
        {"id": name, "geometry": {"type": "Point", "coordinates": [lon, lat]}} for name, lat, lon in places
    ]
    yield "GeoJSON", json.dumps({"type": "FeatureCollection", "features": features})


def report(label, tasks):
    began = time.perf_counter()
    scenario = satdwell.load_scenario(SETTINGS | {"tasks": tasks | {"duration_s": 60}})
    print(f"{label:<35}{len(scenario.tasks):>9,} tasks{time.perf_counter() - began:>7.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "tasks")
        for label, text in files():
            file.write_text(text)
            report(label, {"file": file})
    report("the globe, on a grid", {"box": [-180, -90, 180, 90], "grid_km": 51})
