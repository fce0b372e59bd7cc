"""Tables that the first release read, with what it made of them. The files are evidence: never edit them."""

import json
import shutil
import warnings
from pathlib import Path

import pytest
from typer.testing import CliRunner

import satdwell
from satdwell.cli import app
from satdwell.inputs import plans
from satdwell.inputs.sections import outages, stations, tasks, windows

INPUTS = Path(__file__).with_name("released") / "format-1-inputs"
READ = json.loads((INPUTS / "read.json").read_bytes())
LAYOUTS = [
    tasks.LAYOUT,
    stations.LAYOUT,
    windows.LAYOUT,
    outages.LAYOUT,
    plans.PLAN_LAYOUT,
    plans.DOWNLINKS_LAYOUT,
]
WARNED_OF = {
    "operator-total": "'operator'",
    "stk-title": "'Spring campaign'",
    "stk-text-column": "'good pass'",
    "stk-name-column": "'first pass'",
    "obstruction": "'Obstruction'",
    "two-regions": "'Region'",
    "missing-limit": "max_off_nadir_deg 'n/a'",
    "text-limit": "swath_km 'wide'",
    "crossed-limits": "min_sun_elevation_deg (50) is above",
    "latency-without-stations": "'max_latency_s' is not applied",
    "station-mask-text": "'min_el'",
    "own-peak": "peak 'high'",
    "data-above": "data stands above",
    "named-fires": "'frp'",
    "named-fires-geojson": "'frp'",
}


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize("name", READ)
def test_a_table_reads_as_it_did(name):
    with warnings.catch_warnings(record=True, action="always") as caught:
        scenario = satdwell.load_scenario(INPUTS / name)
    given = scenario.given_windows and scenario.given_windows.targets
    assert READ[name] == {
        "tasks": [[each.id, each.lat_deg, each.lon_deg] for each in scenario.tasks],
        "stations": [[each.id, each.min_elevation_deg] for each in scenario.stations],
        "windows_ms": given
        and [[start, end] for start, end in zip(given.start_ms, given.end_ms, strict=True)],
    }
    said = " ".join(str(each.message) for each in caught)
    assert WARNED_OF[name] in said if name in WARNED_OF else not said
    assert not any(task.max_latency_s for task in scenario.tasks)


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.subject)
def test_each_heading_is_listed_under_the_release_that_first_read_it(layout):
    """A heading that is not listed as newer would refuse old tables in which it means something else."""
    files = (
        INPUTS / "headings-15852af.json",
        INPUTS / "headings-b10251e.json",
        INPUTS.parent / "headings-66cfe4a.json",
    )
    known = [json.loads(each.read_bytes()) for each in files]
    for heading, (column, _) in layout._by_heading.items():
        if column not in layout.required:
            first = next((at for at, each in enumerate(known, 1) if heading in each[layout.subject]), 4)
            assert (heading, layout.release_of(heading)) == (heading, first)


def test_a_plans_own_flown_column_is_no_history():
    done = run("validate", INPUTS / "own-flown", INPUTS / "own-flown/mine.csv")
    assert (done.exit_code, "history" in done.stdout) == (0, False)
    assert "flown 'Y'" in done.stderr


def test_a_stored_plan_is_judged_by_the_columns_that_its_release_read(tmp_path):
    folder = shutil.copytree(INPUTS / "new-column", tmp_path / "case")
    plan = folder / "written/plan.csv"
    done = run("validate", folder, plan)
    assert (done.exit_code, done.stdout.endswith("value 22.916.\n"), "'min_el'" in done.stderr) == (
        0,
        True,
        True,
    )
    with pytest.warns(satdwell.SatdwellWarning, match="'min_el'"):
        assert satdwell.validate(satdwell.load_scenario(folder), plan).empty

    done = run(
        "plan", folder, "--keep", plan, "--planner", "gcotwa", "--no-report", "--out", tmp_path / "out"
    )
    assert (done.exit_code, "'min_el'. It applies now" in done.stderr) == (0, True)
    assert "Applied from s.csv: min_el (as min_elevation_deg)" in done.stdout
    assert run("validate", folder, tmp_path / "out/plan.csv").exit_code == 0

    # A table that has changed since is meant for today's release.
    (folder / "s.csv").write_text("id,lat,lon,min_el\nMatera,40.6,16.7,11\n")
    assert run("validate", folder, plan).exit_code == 1
