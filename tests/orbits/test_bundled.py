"""The bundled scenarios, their TLEs, and the command that writes them."""

import math
import shlex
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from skyfield.api import load, wgs84
from typer.testing import CliRunner

import satdwell
from satdwell import inputs
from satdwell.cli import app
from satdwell.inputs.orbits import parse_elements

pytestmark = pytest.mark.filterwarnings("error::satdwell.SatdwellWarning")

ROOT = Path(__file__).parents[2]
DESIGN = "constellation --satellites 6 --planes 2 --altitude-km 700 --inclination-deg 50"


def run(command):
    return CliRunner().invoke(app, shlex.split(command))


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_tle_writes_the_bundled_files_byte_for_byte(tmp_path, monkeypatch):
    dry_run = subprocess.run(["make", "-n", "tle"], cwd=ROOT, capture_output=True, text=True, check=True)
    monkeypatch.chdir(tmp_path)
    for line in dry_run.stdout.replace("\\\n", " ").splitlines():
        if "satdwell constellation" in line:
            assert run(line.partition("satdwell ")[2]).exit_code == 0
    written, bundled = ({f.name: f.read_bytes() for f in root.glob("tle/*.tle")} for root in (tmp_path, ROOT))
    assert written == bundled
    assert {"fire.tle", "paper.tle"} <= written.keys()


def test_the_command_prints_tles_by_default():
    result = run(f"{DESIGN} --epoch 2026-03-20T02:00:00+02:00 --ltan 13:30 --first-number 99998")
    sets = parse_elements(result.stdout_bytes, "output")
    assert [each.catalog_number for each in sets] == list(range(99998, 100004))
    assert (sets[-1].name, sets[-1].epoch.isoformat()) == ("SAT-2-3", "2026-03-20T00:00:00+00:00")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--planes 4", "do not divide evenly into 4 planes"),
        ("--altitude-km 5", "--altitude-km: must be at least 150"),
        ("--inclination-deg polar", "--inclination-deg: must be a number from 0 to 180"),
        ("--ltan noon", "--ltan: 'noon' is not a local time"),
        ("--epoch soon", "--epoch: 'soon' is not a date"),
        ("--epoch 2060-01-01", "1957 to 2056"),
        ("--first-number 339999", "339999"),
        ("--prefix ''", "--prefix"),
    ],
)
def test_the_command_refuses_bad_options(tmp_path, options, message):
    result = run(f"{DESIGN} {options} --out {shlex.quote(str(tmp_path / 'x.tle'))}")
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert message in result.output


def paper_windows(min_elevation_deg=None):
    settings, base = inputs.read_settings("paper")
    if min_elevation_deg:
        settings["fleet"][0]["min_elevation_deg"] = min_elevation_deg
    return satdwell.find_windows(inputs.build_scenario(settings, base, "paper")).query("kind == 'target'")


def test_paper_has_the_papers_sizes():
    scenario = satdwell.load_scenario("paper")
    assert (len(scenario.satellites), len(scenario.stations), scenario.horizon_s) == (16, 2, 86400)
    assert [task.cycles for task in scenario.tasks] == [1] * 10
    windows = paper_windows()
    assert len(windows) == 324
    assert windows.duration_s.between(480, 1020).mean() > 0.85


def test_papers_mask_lies_in_the_middle_of_the_range_that_gives_324():
    assert [len(paper_windows(52.86 + change)) for change in (-0.07, -0.06, 0.06, 0.07)] == [
        325,
        324,
        324,
        323,
    ]


def test_plain_skyfield_counts_324_windows_too():
    scale = load.timescale()
    times = scale.utc(2026, 3, 20, 0, 0, range(0, 86401, 20))
    sites = [wgs84.latlon(task.lat_deg, task.lon_deg) for task in satdwell.load_scenario("paper").tasks]
    places = [(site.at(times).xyz.km, site.rotation_at(times)[2]) for site in sites]
    count = 0
    for satellite in load.tle_file(str(ROOT / "tle/paper.tle"), ts=scale):
        position = satellite.at(times).xyz.km
        for place, up in places:
            line = position - place
            seen = (line * up).sum(0) / (line**2).sum(0) ** 0.5 > math.sin(math.radians(52.86))
            count += seen[0] + (seen[1:] & ~seen[:-1]).sum()
    assert count == 324


def test_every_paper_task_has_four_chains_and_pt1_gets_a_relay():
    result = satdwell.plan("paper", planner="gcotwa")
    chains = result.candidates.query("covered_s > 900").groupby("task").size()
    assert (len(chains), chains.min()) == (10, 4)
    first = satdwell.load_scenario("paper").tasks[0]
    assert (first.id, first.duration_s) == ("PT1", 1800)
    assert result.cycles.set_index("task").covered_s["PT1"] >= 1800
    assert result.observations.query("task == 'PT1'").satellite.nunique() == 4


def test_fire_flies_the_orbits_of_its_tle_file():
    from_file = parse_elements((ROOT / "tle/fire.tle").read_bytes(), "fire.tle")
    designed = [satellite.elements for satellite in satdwell.load_scenario("fire").satellites]
    assert [replace(each, catalog_number=None) for each in from_file] == designed


def test_in_fire_choices_matter():
    scenario = satdwell.load_scenario("fire")
    assert [task.id for task in scenario.tasks if task.arrival_s] == ["Kabylie"]
    result = satdwell.plan(scenario)
    assert result.summary["gcotwa_value"] < result.value < result.summary["ceiling"]
    lost = result.cycles.query("status != 'served'")
    assert (lost.longest_possible_s >= 1800).any()  # could be served, but the satellites are needed elsewhere
