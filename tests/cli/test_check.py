"""satdwell check."""

import bz2
import gzip
import json
import lzma
import re
from pathlib import Path

import numpy as np
import xarray as xr

from ephemeris_files import oem, oem_segment
from map_files import feature, geojson, zipped
from satdwell import api
from satdwell.inputs.orbits import format_tle
from skyfield_reference import orbit

SCENARIO = """\
start = 2026-03-20T00:00:00Z
hours = 12

[[fleet]]
walker = { satellites = 2, planes = 1, altitude_km = 700, inclination_deg = 55 }
record_mbps = 1

[tasks]
file = "orders.csv"
timezone = "+02:00"
where = { status = "open" }

[stations]
file = "stations.csv"
horizon_mask = "hills.csv"

[outages]
file = "outages.csv"

[telemetry]
rows = [{ satellite = "SAT-1-1", time = 2026-03-20T00:30:00Z, storage_gb = 1.5 }]

[clouds]
file = ["early.json", "late.json"]
"""
FILES = {
    "scenario.toml": SCENARIO,
    "orders.csv": "name;lat;lon;deadline;status;owner\nX;0;0;;done;\nQuay;40,5;5;20.03.2026 12:00;open;me",
    "stations.csv": "id,Latitude (N),Longitude (W)\nMesa,35,106.5\nCape,-34,18 E",
    "hills.csv": "az,el\n0,4\n180,25",
    "outages.csv": "name,start,end\nMesa,1773972000,1773990000",
}


def forecast(hours, cover_pct):
    hourly = {"time": [f"2026-03-20T{hour:02}:00" for hour in hours], "cloud_cover": [cover_pct] * len(hours)}
    return json.dumps(
        {
            "latitude": 40.5,
            "longitude": 5,
            "utc_offset_seconds": 0,
            "hourly_units": {"cloud_cover": "%"},
            "hourly": hourly,
        }
    )


def blocks(said):
    """Each input's lines by its title, with single spaces."""
    parts = (re.sub(" +", " ", block).split("\n ") for block in said.out.split("\n\n"))
    return {title: lines for title, *lines in parts}


def test_every_input_is_shown_and_nothing_is_computed(command, monkeypatch):
    files = FILES | {"early.json": forecast(range(6), 20), "late.json": forecast(range(6, 13), 70)}
    for name, text in files.items():
        Path(name).write_text(text)
    before = sorted(Path().rglob("*"))
    monkeypatch.delattr(api, "windows_of")
    said = command("check", ".")
    assert (said.code, sorted(Path().rglob("*"))) == (0, before)
    shown = blocks(said)
    assert shown["tasks, orders.csv: CSV, separated by semicolons"] == [
        "Column From Read as First row",
        "id 'name' text 'Quay'",
        "lat 'lat' degrees north 40.5",
        "lon 'lon' degrees east 5",
        "deadline 'deadline' time in UTC+02:00 2026-03-20T10:00:00Z",
        "Rows: 1",
        "Rows left out: 1, by 'status'",
        "Times: 2026-03-20T10:00:00Z",
        "Places: 40.5 N, 5 E",
        "Ignored: 'owner'",
    ]
    for title, line in [
        ("stations, stations.csv", "lon 'Longitude (W)' degrees east, with the sign changed -106.5"),
        ("stations, as used", "Places: 34 S to 35 N, 106.5 W to 18 E"),
        ("horizon mask, hills.csv", "Elevations: 4 to 25 degrees"),
        ("outages, outages.csv", "start 'start' Unix time 2026-03-20T02:00:00Z"),
        ("telemetry, rows in the scenario", "storage_gb 'storage_gb' gigabytes 1.5"),
        ("clouds, late.json: Open-Meteo", "Cover: 70%"),
        ("clouds, as used", "Cover: 20 to 70%"),
        ("fleet.0, a Walker design", "Satellites: 2 ('SAT-1-1', 'SAT-1-2')"),
    ]:
        assert line in next(lines for each, lines in shown.items() if each.startswith(title))
    ignored, unplannable = said.err.splitlines()
    assert "satdwell check" in ignored and "duration_s" in unplannable


def test_a_refused_scenario_still_shows_its_tables(command, small):
    (small / "tasks.csv").write_text("id,lat,lon,profit\nrelay,10,20,high")
    said = command("check", small)
    assert (said.code, "line 2: profit 'high'" in said.err) == (2, True)
    assert "profit 'profit' a number 'high'?" in blocks(said)["tasks, tasks.csv: CSV, separated by commas"]


def test_a_kept_plan_is_shown(command, small):
    Path("mine.csv").write_text("task,cycle,sat,from,to\nrelay,1,A,2026-03-20 00:10:00,2026-03-20 00:11:00")
    shown = blocks(command("check", small, "--keep", "mine.csv"))
    assert (
        "start 'from' time in UTC 2026-03-20T00:10:00Z" in shown["plan, mine.csv: CSV, separated by commas"]
    )
    assert "Gives: 4 windows of targets, 0 contacts" in shown["windows, as used"]


def test_the_format_inside_a_packed_file_is_named(command):
    low = orbit(520, 53, name="LOW")
    cover = xr.Dataset(
        {"t2m": ("time", [280.0]), "clct": (("time", "lat", "lon"), [[[80.0]]], {"units": "%"})},
        {"time": np.array(["2026-03-20"], "datetime64[ns]"), "lat": [1.0], "lon": [2.0]},
    )
    cover.to_netcdf("c.nc")
    files = {
        "e": zipped({"a.txt": format_tle([low], 1), "README.txt": "MEAN_MOTION"}),
        "p": bz2.compress(oem(oem_segment(orbit(600, 70, name="OTHER"), np.arange(0, 3601, 120))).encode()),
        "t": lzma.compress(geojson(feature("Point", [2, 1], id="A")).encode()),
        "c": gzip.compress(Path("c.nc").read_bytes()),
        "scenario.toml": b"start = 2026-03-20T00:00:00Z\nhours = 1\ntasks.file = 't'\nclouds.file = 'c'\n"
        b"fleet = [{ elements = 'e' }, { ephemeris = 'p' }]",
    }
    for name, data in files.items():
        Path(name).write_bytes(data)
    shown = blocks(command("check", "."))
    assert shown.keys() >= {
        "fleet.0, e: TLE, packed with zip",
        "fleet.1, p: an OEM ephemeris, packed with bzip2",
        "tasks, t: GeoJSON, packed with xz",
    }
    facts = shown["clouds, c: NetCDF, packed with gzip"]
    assert "Variable: 'clct'" in facts and "Cover: 80%" in facts
