"""Searches whose goal must hold all over a region, for long, with a loss, or at the least cost."""

import json
import math
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import satdwell
from satdwell import api, run_study
from satdwell.cli import app
from satdwell.study.search import evolution, run, stretches
from satdwell.study.search.check import rechecks

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("in_process", "project"),
    pytest.mark.filterwarnings("error::satdwell.SatdwellWarning"),
]

BOX = {"tasks": None, "tasks.box": [0, 20, 40, 60], "tasks.grid_km": 3000}
EDGES = [(lat, lon) for lat in (20, 60) for lon in range(41)] + [
    (lat, lon) for lat in range(20, 61) for lon in (0, 40)
]


@pytest.fixture(autouse=True)
def short_attempts(monkeypatch):
    monkeypatch.setattr(evolution, "_STEPS", 4_000_000)


def search(changes=(), out="out", top=(), **keys):
    usual = {"satellites": [1, 8], "inclination_deg": [30, 100], "patience": 3}
    study = {"scenario": satdwell.vary("base", dict(changes)), "search": usual | keys}
    return run_study(study | (dict(top) or {"goal_gap_s": 7200}), out)


def command(text, *options):
    Path("study.toml").write_text(f'scenario = "base"\n{text}')
    return CliRunner().invoke(app, ["study", "study.toml", "--out", "out", *options])


def best_with(changes):
    return satdwell.vary("out/best", changes)


def gap_s(changes=()):
    return satdwell.coverage(best_with(dict(changes))).longest_gap_s.max()


def on_edges():
    return {
        "tasks": None,
        "tasks.rows": [
            {"id": n, "lat": lat, "lon": lon} for n, (lat, lon) in enumerate(dict.fromkeys(EDGES))
        ],
    }


def test_a_goal_for_a_region_holds_between_its_points_and_on_its_edges_for_the_whole_span():
    best = search(BOX, goal_hours=72, recheck_hours=78).query("best").squeeze()
    assert len(satdwell.load_scenario("out/best").tasks) <= 2
    assert best.meets_goal and best.checked_hours == 72 and best.resolution_km < 20
    assert best.longest_gap_s <= 7200
    assert gap_s({"hours": 72, "tasks.grid_km": 40}) <= 7200
    assert gap_s({"hours": 72} | on_edges()) <= 7200
    assert "edges and corners included, at a resolution of" in Path("out/report.html").read_text()


def test_a_goal_of_cycles_for_a_region_could_be_served_at_any_of_its_edges():
    changes = BOX | {"tasks.duration_s": 900, "tasks.cycles": 2}
    best = search(changes, top={"goal": 1}, satellites=[2, 10], recheck_hours=12).query("best").squeeze()
    assert best.meets_goal
    corners = [{"id": f"{lat}{lon}", "lat": lat, "lon": lon} for lat in (20, 60) for lon in (0, 40)]
    for corner in corners:
        alone = best_with({"tasks.box": None, "tasks.grid_km": None, "tasks.rows": [corner]})
        assert (satdwell.plan(alone).cycles.status == "served").all()


def test_a_span_in_many_stretches_gives_true_figures_and_the_same_files_on_any_workers(
    monkeypatch, in_process
):
    monkeypatch.setattr(stretches, "_STRETCH_S", 0.004)
    table = search(goal_hours=24 * 12, recheck_hours=24 * 13, out="alone")
    in_process(5)
    search(goal_hours=24 * 12, recheck_hours=24 * 13)
    for name in ("study.csv", "report.html", "best/scenario.toml"):
        assert Path("out", name).read_bytes() == Path("alone", name).read_bytes()
    best = table.query("best").squeeze()
    assert best.longest_gap_s == pytest.approx(gap_s({"hours": 24 * 12}), abs=0.01)
    assert best.longest_gap_s <= 7200
    assert best.recheck_longest_gap_s == pytest.approx(gap_s({"hours": 24 * 13}), abs=0.01)
    assert (table.checked_hours < 24 * 12).any()
    assert (table[table.meets_goal].checked_hours == 24 * 12).all()


def test_a_design_that_the_screen_passes_and_the_check_refutes_is_not_the_answer(monkeypatch):
    monkeypatch.setattr(stretches, "_STRETCH_S", 0.004)
    monkeypatch.setattr(
        "satdwell.study.search.screen.trials.spread_order", lambda _: [0]
    )  # it sees the first days only
    # An inclined plane turns away from the daylight within weeks.
    keys = {"goal_hours": 24 * 90, "recheck_hours": 24 * 91, "satellites": [1, 4], "patience": 8}
    table = search({"fleet.0.min_sun_elevation_deg": 0}, top={"goal_gap_s": 90_000}, **keys)
    (journal,) = Path("out/cache").glob("?" * 32 + ".json")
    steps = json.loads(journal.read_text()).values()
    assert any(each["is_check"] and each["design"]["verdict"] == "missed" for each in steps)
    assert table.query("best").meets_goal.item()
    assert gap_s({"hours": 24 * 90}) <= 90_000


def test_several_years_are_allowed():
    table = search(
        {"fleet.0.swath_km": None},
        top={"goal_gap_s": 60_000},
        satellites=1,
        inclination_deg=80,
        goal_hours=2 * 8766,
        recheck_hours=2 * 8766 + 6,
        patience=1,
    )
    assert table.query("best and meets_goal").checked_hours.item() == 2 * 8766
    assert gap_s({"hours": 8766}) <= table.longest_gap_s.item() + 0.01


def test_with_lost_1_the_goal_holds_without_any_one_satellite():
    plain = search(out="plain", recheck_hours=12).query("best").squeeze()
    best = search(lost=1, recheck_hours=12).query("best").squeeze()
    names = [each.name for each in satdwell.load_scenario("out/best").satellites]
    assert plain.one_lost_longest_gap_s > 7200 >= best.one_lost_longest_gap_s
    assert best.one_lost_longest_gap_s == pytest.approx(
        max(gap_s({"fleet.0.exclude": [n]}) for n in names), abs=0.01
    )
    assert best.longest_gap_s == pytest.approx(gap_s(), abs=0.01)


def test_with_lost_1_every_cycle_is_served_without_any_one_satellite():
    table = search(
        {"tasks.duration_s": 300}, top={"goal": 1}, lost=1, satellites=[6, 9], recheck_hours=12, patience=1
    )
    assert table.query("best").meets_goal.item()
    for each in satdwell.load_scenario("out/best").satellites:
        assert (satdwell.plan(best_with({"fleet.0.exclude": [each.name]})).cycles.status == "served").all()


def test_a_plane_cost_buys_fewer_planes_with_more_satellites():
    keys = {"satellites": [1, 12], "recheck_hours": 12, "patience": 25, "top": {"goal_gap_s": 2700}}
    cheap, dear = (
        search(out=str(cost), plane_cost=cost, **keys).rename(columns={"fleet.0.walker.planes": "planes"})
        for cost in (0, 20)
    )
    assert dear.cost.tolist() == (dear.satellites + 20 * dear.planes).tolist()
    assert dear.query("best").cost.item() == dear.query("meets_goal").cost.min()
    assert not dear.duplicated(["satellites", "planes"]).any() and dear.duplicated("satellites").any()
    assert dear.query("best").planes.item() <= cheap.query("best").planes.item()
    assert cheap.query("best").satellites.item() == cheap.query("meets_goal").satellites.min()
    assert 'id="front-chart"' in Path("20/report.html").read_text()


def test_the_goal_holds_with_every_satellite_as_far_astray_as_is_said():
    stray_deg = (
        search(recheck_hours=12, satellites=[4, 12], top={"goal_gap_s": 3000}).query("best").stray_deg.item()
    )
    assert 0 < stray_deg < 20
    scenario, random = satdwell.load_scenario("out/best"), np.random.default_rng(0)

    def worst_s(degrees):
        for signs in random.choice([-1, 1], (40, len(scenario.satellites))).tolist():
            strayed = tuple(
                replace(
                    each,
                    elements=replace(
                        each.elements, mean_anomaly_deg=each.elements.mean_anomaly_deg + sign * degrees
                    ),
                )
                for each, sign in zip(scenario.satellites, signs, strict=True)
            )
            yield api.measure_coverage(replace(scenario, satellites=strayed)).longest_gap_s.max()

    assert max(worst_s(stray_deg)) <= 3000 < max(worst_s(2 * stray_deg))
    assert "kept in place" in Path("out/report.html").read_text()


def test_with_a_sun_limit_the_year_is_sampled_unasked(monkeypatch):
    monkeypatch.setattr(rechecks, "_SEASONS_S", 0.1)
    Path("base/tasks.csv").write_text("id,lat,lon\nNorth,68,20\n")  # with no day in December
    Path("base/scenario.toml").write_text(
        Path("base/scenario.toml")
        .read_text()
        .replace("recovery_s = 60", "min_sun_elevation_deg = 5")
        .replace("hours = 6", "hours = 24")
    )
    said = command(
        "goal_gap_s = 72000\n[search]\nsatellites = [1, 4]\ninclination_deg = [60, 100]\npatience = 1"
    ).stdout
    best = pd.read_csv("out/study.csv").query("best").squeeze()
    assert best.meets_goal and best.year_longest_gap_s > 3 * 86_400
    assert "Over a year, for the seasons" in said and "from a sample of" in said
    assert "add goal_hours = 8760" in said


@pytest.mark.filterwarnings("ignore:The altitude is free")
def test_a_repeating_track_is_found_and_then_holds_for_good():
    Path("base/tasks.csv").write_text("id,lat,lon\nA,45,60\n")
    Path("base/scenario.toml").write_text(
        Path("base/scenario.toml").read_text().replace("swath_km = 4000", "max_off_nadir_deg = 10")
    )
    text = (
        "goal_gap_s = 90000\n[search]\nsatellites = 1\naltitude_km = [500, 900]\ninclination_deg = [60, "
        "100]\n"
    )
    said = command(text + "goal_hours = 480\nrecheck_hours = 486\npatience = 4").stdout
    best = pd.read_csv("out/study.csv").query("best").squeeze()
    assert best["repeat"] in ("14/1", "15/1")
    assert f'repeat = "{best["repeat"]}"' in Path("out/best/scenario.toml").read_text()
    assert "for good" in said
    assert gap_s({"hours": 8760}) == pytest.approx(best.longest_gap_s, abs=2)
    by_altitude = {
        "fleet.0.walker.repeat": None,
        "fleet.0.walker.altitude_km": best["fleet.0.walker.altitude_km"],
    }
    assert best_with(by_altitude).satellites == best_with({}).satellites


def test_the_repeat_of_the_scenario_is_kept():
    walker = {"fleet.0.walker.altitude_km": None, "fleet.0.walker.repeat": "27/2"}
    assert set(search(walker, recheck_hours=12)["repeat"]) == {"27/2"}


def test_a_search_that_has_hardly_begun_says_so_and_claims_no_more_than_it_checked(monkeypatch):
    monkeypatch.setattr(stretches, "_STRETCH_S", 0.01)
    said = command(
        "goal_gap_s = 30000\n[search]\nsatellites = [8, 20]\ngoal_hours = 8760", "--time-limit", "0.001"
    ).stdout
    row = pd.read_csv("out/study.csv").squeeze()
    assert not row.meets_goal and row.checked_hours < 8760 and math.isnan(row.recheck_longest_gap_s)
    for words in ("has hardly begun", "No design is checked in full", "out of 365 days", "not rechecked"):
        assert words in said
    assert "not checked in full" in Path("out/best/scenario.toml").read_text()


def test_ctrl_c_before_the_first_design_says_that_nothing_was_written(monkeypatch, capfd):
    monkeypatch.setattr(run, "run_searches", lambda *_: signal.raise_signal(signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        result = command("goal_gap_s = 7200\n[search]")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert result.exit_code == 130
    assert "nothing was written" in result.stderr
    assert capfd.readouterr().err == "stopping: there is no design yet.\n"
    assert not Path("out").exists()
