"""Coverage by fleet, local time, short windows and exported designs, as a user meets them."""

from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import tomli_w

import satdwell
from satdwell.validation import sky

START = "2026-03-28T12:00:00Z"
WALKER = {"satellites": 4, "planes": 2, "altitude_km": 800, "inclination_deg": 60}
DESIGN = [*(f"--{key.replace('_', '-')}={value}" for key, value in WALKER.items()), "--epoch", START]
ROWS = [{"id": "Athens", "lat": 38, "lon": 23.7}, {"id": "Lima", "lat": -12, "lon": -77, "sensor": "radar"}]


def scenario(*fleets, **tasks):
    return {"start": START, "hours": 24, "fleet": list(fleets), "tasks": {"rows": ROWS[:1]} | tasks}


def written(settings):
    Path("s.toml").write_text(tomli_w.dumps(settings))
    return "s.toml"


@pytest.mark.filterwarnings("ignore::satdwell.SatdwellWarning")
def test_each_fleets_figures_are_those_of_a_scenario_with_it_alone(command):
    fleets = [
        {"walker": WALKER | {"raan_deg": 50 * number}, "prefix": f"F{number}"} | keys
        for number, keys in enumerate([{"sensor": "radar"}, {}, {"sensor": "radar", "look": "left"}])
    ]
    said = command("coverage", written(scenario(*fleets, rows=ROWS)), "--out", "o")
    assert "each fleet alone" in said.out and "radar (2 fleets)" in said.out
    table = pd.read_csv("o/coverage_by_fleet.csv")
    groups = {"fleet.0": [0], "fleet.1": [1], "fleet.2": [2], "fleet.0 + fleet.2": [0, 2]}
    assert table.fleet.unique().tolist() == list(groups)
    for name, numbers in groups.items():
        alone = satdwell.coverage(
            scenario(*(fleets[n] for n in numbers), rows=ROWS[: 1 if name == "fleet.1" else 2])
        )
        figures = alone.columns[4:]
        assert table[table.fleet == name][figures].to_numpy() == pytest.approx(alone[figures].to_numpy())
    assert satdwell.coverage("s.toml", by_fleet=True).passes.tolist() == table.passes.tolist()
    assert pd.read_csv("o/coverage.csv").passes.tolist() == satdwell.coverage("s.toml").passes.tolist()
    command("coverage", written(scenario(fleets[0])), "--out", "o")
    assert not Path("o/coverage_by_fleet.csv").exists()


def test_a_time_zone_adds_columns_and_changes_none(command):
    settings = scenario({"walker": WALKER, "sensor": "=optical"}, duration_s=60)
    command(
        "plan",
        written(settings | {"stations": {"rows": [{"id": "G", "lat": 60, "lon": 0}]}}),
        "--out",
        "o",
        "--planner",
        "gcotwa",
    )
    plain = pd.read_csv("o/windows.csv")
    said = command("windows", "s.toml", "--out", "o", "--timezone", "europe/athens")
    assert said.err == "" and "Europe/Athens" in said.out and "Sat 28 Mar" in said.out
    local = pd.read_csv("o/windows.csv")
    pd.testing.assert_frame_equal(local[plain.columns], plain)
    for name in ("start", "end", "peak"):
        assert list(map(datetime.fromisoformat, local[f"{name}_local"])) == list(
            map(datetime.fromisoformat, local[name])
        )
    assert (local.start_local.str[-6:] == np.where(local.start < "2026-03-29T01", "+02:00", "+03:00")).all()
    assert (
        local.sensor.isna().tolist() == (local.kind == "station").tolist() and local.sensor[0] == "'=optical"
    )

    loaded, seen = satdwell.load_scenario("s.toml"), local[local.kind == "target"]
    time = sky.instants(loaded, (pd.to_datetime(seen.peak) - loaded.start).dt.total_seconds().to_numpy())
    sine = (sky.sites([(38, 23.7, 0)]).rotation_at(time)[2] * sky.sun_direction(time)).sum(axis=0)
    assert seen.sun_elevation_deg.to_numpy() == pytest.approx(np.degrees(np.arcsin(sine)), abs=0.03)
    again = command(
        "windows",
        written(settings | {"windows": {"file": "o/windows.csv", "skip_unknown": True}}),
        "--out",
        "p",
    )
    assert "_local" not in again.err and len(pd.read_csv("p/windows.csv")) == len(seen)


@pytest.mark.parametrize(
    ("zone", "start"), [("UTC-03:30", "08:30"), ("+5", "17:00"), ("Asia/Kathmandu", "17:45")]
)
def test_zones_by_name_and_by_offset(zone, start):
    always = scenario({"walker": WALKER, "min_elevation_deg": -90})
    assert f"{satdwell.find_windows(always, timezone=zone).start_local[0]:%H:%M}" == start


@pytest.mark.parametrize("zone", ["Athens", "../x", "", "Europe"])
def test_an_unknown_zone_is_refused_before_any_work(command, zone):
    said = command("plan", "small", "--timezone", zone)
    assert said.code == 2 and "is no time zone" in said.err and not Path("out").exists()


def test_short_windows_are_never_dropped_in_silence(command):
    settings = scenario({"walker": WALKER, "max_squint_deg": 0.02}, duration_s=1)
    count = len(satdwell.find_windows(settings))
    assert count > 5
    for name, options in (("coverage", ()), ("plan", ("--planner", "gcotwa"))):
        said = command(name, written(settings), "--no-report", *options)
        assert f"{count} of {count} in fleet.0" in said.err and "raise max_squint_deg" in said.err


@pytest.mark.parametrize(
    ("options", "keys"),
    [
        (["--out", "d.omm"], {"elements": "d.omm"}),
        (["--out", "d.xml", "--format", "omm-xml"], {"elements": "d.xml"}),
        (["--out", "d.oem", "--step-s", "120"], {"ephemeris": "d.oem"}),
        (["--out", "each", "--format", "oem", "--hours", "25"], {"ephemeris": "each/*.oem"}),
    ],
)
def test_an_exported_design_has_the_designs_windows(command, options, keys):
    said = command("constellation", *DESIGN, "--prefix", "A&B", *options)
    assert ("read one satellite" in said.err) == options[1].endswith("m")
    found = satdwell.find_windows(scenario(keys))
    truth = satdwell.find_windows(scenario({"walker": WALKER, "prefix": "A&B"}))
    assert len(truth) > 5 and found.satellite.tolist() == truth.satellite.tolist()
    assert (found[["start", "end"]] - truth[["start", "end"]]).abs().max().max().total_seconds() <= 0.002


def test_the_ending_chooses_xml_and_one_that_misleads_gets_a_warning(command):
    assert not command("constellation", *DESIGN, "--out", "d.xml").err
    assert {each.tag for each in ElementTree.parse("d.xml").getroot()} == {"omm"}
    assert "gets TLEs" in command("constellation", *DESIGN, "--out", "d.json").err


@pytest.mark.parametrize(
    "options", [["--hours", "3"], ["--format", "oem", "--step-s", "0"], ["--format", "oem", "--hours", "nan"]]
)
def test_options_of_an_oem_are_checked(command, options):
    said = command("constellation", *DESIGN, *options)
    assert said.code == 2 and options[-2] in said.err
