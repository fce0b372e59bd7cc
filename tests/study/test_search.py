"""What a search finds, checked against the scenario that it writes."""

import math
import signal
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import satdwell
from satdwell import InputError, run_study
from satdwell.cli import app
from satdwell.study import conduct_search, load_study
from satdwell.study.search import evolution

pytestmark = [
    pytest.mark.usefixtures("in_process"),
    pytest.mark.filterwarnings("error::satdwell.SatdwellWarning"),
]

RANGES = "[search]\nsatellites = [1, 6]\ninclination_deg = [30, 100]\npatience = 2\n"
GAP = f"goal_gap_s = 4000\n{RANGES}recheck_hours = 18\n"


@pytest.fixture(autouse=True)
def short_attempts(monkeypatch):
    monkeypatch.setattr(evolution, "_STEPS", 2_000_000)


@pytest.fixture
def write_search(project):
    def write(text):
        (project / "study.toml").write_text(f'scenario = "base"\n{text}', "utf-8")
        return "study.toml"

    return write


def longest_gap_s(changes=()):
    return satdwell.coverage(satdwell.vary("out/best", dict(changes))).longest_gap_s.max()


def files(folder):
    names = ["study.csv", "report.html", "best/scenario.toml", "best/fleet.tle"]
    return [Path(folder, name).read_bytes() for name in names]


def test_the_best_design_and_its_rechecks_are_those_of_the_written_scenario(write_search, project):
    table = run_study(write_search(GAP), "out")
    (project / "base").rename(project / "gone")
    best = table[table.best].squeeze()
    assert best.satellites == table[table.meets_goal].satellites.min() > 1
    assert table.meets_goal.tolist() == (table.longest_gap_s <= 4000).tolist()
    assert table.value.isna().all()
    assert best.longest_gap_s == pytest.approx(longest_gap_s(), abs=1e-3)
    assert best.recheck_longest_gap_s == pytest.approx(longest_gap_s({"hours": 18}), abs=1e-3)
    names = [each.name for each in satdwell.load_scenario("out/best").satellites]
    lost_s = max(longest_gap_s({"fleet.0.exclude": [name]}) for name in names)
    assert best.one_lost_longest_gap_s == pytest.approx(lost_s, abs=1e-3)
    as_tle = {"fleet.0.walker": None, "fleet.0.elements": "fleet.tle"}
    assert longest_gap_s(as_tle) == pytest.approx(best.longest_gap_s, abs=0.01)
    for row in table.to_dict("records"):
        walker = {path: value for path, value in row.items() if path.startswith("fleet.")}
        assert row["longest_gap_s"] == pytest.approx(longest_gap_s(walker), abs=1e-3)


def test_a_goal_of_cycles_is_met_by_the_plan_of_the_written_scenario(write_search):
    table = run_study(
        write_search(f'goal = "80%"\n{RANGES.replace("[1, 6]", "[5, 8]")}recheck_hours = 12'), "out"
    )
    best = table[table.best].squeeze()

    def served(changes):
        return (satdwell.plan(satdwell.vary("out/best", changes)).cycles.status == "served").mean()

    assert best.served_share == pytest.approx(served({}))
    assert best.served_share >= 0.8
    later = satdwell.load_scenario("out/best").start + timedelta(hours=6)
    flown_on = served({"fleet.0.walker": None, "fleet.0.elements": "fleet.tle", "start": later})
    assert best.recheck_served_share == pytest.approx((best.served_share + flown_on) / 2)
    assert best.one_lost_served_share < best.served_share


def test_the_longer_span_can_be_the_goal(write_search):
    table = run_study(write_search(f"goal_gap_s = 6000\n{RANGES}goal_hours = 24\nrecheck_hours = 30"), "out")
    assert table[table.best].longest_gap_s.item() == pytest.approx(longest_gap_s({"hours": 24}), abs=1e-3)
    assert longest_gap_s({"hours": 24}) <= 6000


def test_it_repeats_on_any_number_of_workers_and_after_a_signal(write_search, in_process):
    study = write_search(GAP)
    run_study(study, "whole")
    in_process(5)

    def interrupt(stage, fraction, note=""):
        if "smallest so far" in note:
            signal.raise_signal(signal.SIGINT)

    stopped = conduct_search(load_study(study), Path("out"), None, interrupt)
    assert stopped.interrupted
    assert not any(each.longer for each in stopped.rechecks.values())
    assert longest_gap_s() <= 4000
    resumed = conduct_search(load_study(study), Path("out"), None)
    assert resumed.screened > stopped.screened
    assert files("out") == files("whole")
    assert conduct_search(load_study(study), Path("out"), None).screened_per_s is None


def test_a_seed_or_a_damaged_journal_starts_afresh(write_search):
    run_study(write_search(GAP), "out")
    first = files("out")
    run_study(write_search(f"seed = 1\n{GAP}"), "out")
    assert files("out")[2] != first[2]
    for journal in Path("out/cache").glob("?" * 32 + ".json"):
        journal.write_text('{"0": {"size": 3')
    run_study(write_search(GAP), "out")
    assert files("out") == first


def test_however_short_the_time_limit_there_is_a_design_and_no_rerun_loses_it(write_search):
    study = write_search(GAP.replace("patience = 2\n", ""))
    assert len(run_study(study, "out", time_limit_s=1e-3)) == 1
    smallest = run_study(write_search(GAP), "out").query("best").satellites.item()
    assert run_study(study, "out", time_limit_s=1e-3).query("best").satellites.item() == smallest


def test_other_fleets_stay_and_are_measured_alone(write_search, project):
    design = (
        "--satellites 3 --planes 3 --altitude-km 900 --inclination-deg 70 --epoch 2026-03-20 --prefix REAL"
    )
    CliRunner().invoke(app, ["constellation", *design.split(), "--out", "base/fleet.tle"])
    base = project / "base/scenario.toml"
    base.write_text(base.read_text().replace("[[fleet]]", '[[fleet]]\nelements = "fleet.tle"\n[[fleet]]'))
    output = CliRunner().invoke(app, ["study", write_search(GAP), "--out", "out"]).output
    assert "beside 3 of other fleets" in output
    assert "The other fleets alone: longest coverage gap" in output
    satellites = satdwell.load_scenario("out/best").satellites
    assert satellites[:3] == satdwell.load_scenario("base").satellites[:3]
    assert Path("out/best/fleet.tle").read_text().splitlines()[::3] == [each.name for each in satellites[3:]]
    assert longest_gap_s() <= 4000


def test_a_goal_out_of_reach_gives_the_nearest_and_what_holds_it_back(write_search, project):
    (project / "base/tasks.csv").write_text("id,lat,lon\nPole,89,0\nLow,10,0\n")
    text = "goal_gap_s = 600\n[search]\nsatellites = [1, 2]\naltitude_km = [500, 600]\npatience = 1"
    result = CliRunner().invoke(app, ["study", write_search(text), "--out", "out"])
    assert result.exit_code == 0
    assert "the sensor is assumed to change" in result.stderr
    assert "No design found meets the goal. The nearest:" in result.stdout
    assert "Never in view: Pole." in result.stdout
    assert "too long at Low" in result.stdout
    assert "inclination_deg is fixed" in result.stdout
    assert "smallest" not in result.stdout + Path("out/best/scenario.toml").read_text()


def test_ballards_five_satellites_are_found_from_the_half_angle(monkeypatch):
    monkeypatch.setattr(evolution, "_STEPS", 100_000_000)
    numbers = np.arange(1500)
    rows = pd.DataFrame({"id": numbers, "lat": np.degrees(np.arcsin(1 - (2 * numbers + 1) / 1500))})
    rows["lon"] = numbers * 137.5078 % 360
    walker = {"satellites": 1, "planes": 1, "altitude_km": 20_000, "inclination_deg": 0}
    fleet = {"walker": walker, "swath_km": 2 * math.radians(69.2) * 6371.0088}
    scenario = {"start": "2026-03-20T00:00:00Z", "hours": 24, "fleet": fleet, "tasks": {"rows": rows}}
    search = {"satellites": 5, "inclination_deg": [0, 90], "recheck_hours": 48}
    table = run_study({"scenario": scenario, "goal_gap_s": 0, "search": search})
    best = table[table.best].rename(columns=lambda path: path.replace("fleet.0.walker.", "_")).squeeze()
    assert (best.satellites, best["_planes"], best["_phasing"], best.longest_gap_s) == (5, 5, 1, 0)
    assert best["_inclination_deg"] == pytest.approx(43.66, abs=0.7)


def test_a_grid_and_a_search_replace_each_other_in_a_folder(write_search):
    run_study(write_search(GAP), "out")
    with pytest.raises(InputError, match="is an input of this run"):
        run_study({"scenario": "out/best", "goal_gap_s": 1, "search": {}}, "out")
    run_study(write_search('planner = "none"\n[vary]\nhours = [1]'), "out")
    assert sorted(path.name for path in Path("out").iterdir()) == [
        "cache",
        "report.html",
        "study.csv",
        "variants",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("satellites = [8, 4]", r"search.satellites: the least comes first. Write \[4, 8\]"),
        ("satellites = [1, 2, 3]", "one value, or a range of two"),
        ("satellites = [1.5, 3]", "search.satellites: .*whole"),
        ("altitude_km = [100, 500]", "search.altitude_km: .*150"),
        ('inclination_deg = ["sso", 90]', "one value, or a range of two"),
        ('inclination_deg = "sso"\naltitude_km = [500, 9000]', "sun-synchronous orbit needs"),
        ("altitude = 500", "Did you mean 'altitude_km'"),
        ("goal = 1", "at the top"),
        ('raan_deg = 0\nltan = "10:30"', "Give only one"),
        ("satellites = 7\nplanes = [2, 6]", "no fleet of 7 to 7 satellites"),
        ("fleet = 1", "Write fleet = 0"),
        ("recheck_hours = 6", "above the 6 hours"),
        ("goal_hours = 3", "from 1 to 100,000 times"),
        ("lost = 2", "search.lost: .*1"),
        ("plane_cost = -1", "search.plane_cost: .*0"),
        ('repeat = "15"', "revolutions / days"),
        ('repeat = "20/1"', "needs an altitude of"),
        ('repeat = "15/1"\naltitude_km = [500, 600]', "Give only one"),
    ],
)
def test_a_bad_search_is_refused_before_anything_is_written(write_search, text, message):
    with pytest.raises(InputError, match=message):
        run_study(write_search(f"goal_gap_s = 60\n[search]\n{text}"), "out")
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fleet.0.exclude": ["SAT-1-1"]}, "select or exclude"),
        (
            {
                "outages.rows": [
                    {"satellite": "SAT-1-1", "start": "2026-03-20T01:00Z", "end": "2026-03-20T02:00Z"}
                ]
            },
            "outages name",
        ),
        ({"tasks.duration_s": None}, "duration_s"),
        ({"fleet.0.walker.eccentricity": 0.05}, "circular orbits only"),
    ],
)
def test_a_scenario_that_cannot_be_searched_says_why(project, changes, message):
    with pytest.raises(InputError, match=message):
        run_study({"scenario": satdwell.vary("base", changes), "goal": 1, "search": {}})
