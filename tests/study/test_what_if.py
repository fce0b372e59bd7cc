"""Searches with variants or without a goal, and launch orders, checked against ordinary commands."""

import json
from dataclasses import replace
from itertools import accumulate, permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import satdwell
from satdwell import InputError, SatdwellWarning, run_study
from satdwell.cli import app
from satdwell.study.search import coordinator, evolution, launches
from satdwell.study.search.check import rechecks
from satdwell.study.search.size_search import search_size
from satdwell.study.search.space import Shape

pytestmark = [
    pytest.mark.usefixtures("in_process", "project"),
    pytest.mark.filterwarnings("error::satdwell.SatdwellWarning"),
]

RANGES = {"satellites": [1, 8], "inclination_deg": [30, 100], "patience": 1, "recheck_hours": 12}
SWATHS = {"fleet.0.swath_km": [3600, 3000, 3300, 3900]}
GAP = {"scenario": "base", "goal_gap_s": 5000, "search": RANGES}
COVERAGE = ["longest_gap_s", "mean_gap_s", "wait_p95_s", "passes_per_day"]


@pytest.fixture(autouse=True)
def short_attempts(monkeypatch):
    monkeypatch.setattr(evolution, "_STEPS", 300_000)


def by_coverage(scenario, changes=()):
    """From the public table of each target, for the six hours of the scenario."""
    table = satdwell.coverage(satdwell.vary(scenario, dict(changes)))
    unseen_s = (1 - table.in_view_share) * 6 * 3600
    mean_gap_s = unseen_s.sum() / (unseen_s / table.mean_gap_s).round().sum()
    figures = [table.longest_gap_s.max(), mean_gap_s, table.wait_p95_s.max(), 4 * table.passes.mean()]
    return dict(zip(COVERAGE, figures, strict=True))


def walker_of(row):
    return {path: value for path, value in row.items() if ".walker." in path}


def test_a_grid_has_the_figures_of_all_gaps():
    table = run_study({"scenario": "base", "planner": "none", "vary": SWATHS})
    for row in table.to_dict("records"):
        expected = by_coverage("base", {"fleet.0.swath_km": row["fleet.0.swath_km"]})
        assert {name: row[name] for name in COVERAGE} == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("time_limit_s", [None, 3600])
def test_a_wider_swath_never_needs_more_and_each_best_row_is_its_folder(monkeypatch, time_limit_s):
    def unlucky(context, spec):
        """All but the narrowest swath only ever try the largest fleet by themselves."""
        is_free = spec.is_guest or context.problem.template.limits.swath_km == 3000
        return search_size(context, spec if is_free else replace(spec, shape=Shape(16), start=None))

    monkeypatch.setattr(coordinator, "search_size", unlucky)
    search = RANGES | {"satellites": [4, 16], "patience": 6}
    table = run_study(GAP | {"vary": SWATHS, "search": search}, "out", time_limit_s=time_limit_s)
    best = table[table.best].sort_values("fleet.0.swath_km")
    assert best.variant.tolist() == ["002", "003", "001", "004"] and best.meets_goal.all()
    assert best.satellites.is_monotonic_decreasing and best.satellites.max() < 16
    order = pd.read_csv("out/launch_order.csv", dtype={"variant": str})
    for row in best.to_dict("records"):
        folder = f"out/variants/{row['variant']}"
        assert {name: row[name] for name in COVERAGE} == pytest.approx(by_coverage(folder), abs=0.01)
        names = [each.name for each in satdwell.load_scenario(folder).satellites]
        assert sorted(order[order.variant == row["variant"]].satellite) == sorted(names)


def test_without_a_goal_a_wider_swath_is_never_worse_at_any_size():
    study = {"scenario": "base", "planner": "none", "vary": SWATHS, "search": RANGES | {"satellites": [2, 4]}}
    gaps_s = run_study(study).pivot(index="fleet.0.swath_km", columns="satellites", values="longest_gap_s")
    assert gaps_s.shape == (4, 3) and (gaps_s.diff().iloc[1:] <= 0).all(axis=None)


def test_variants_repeat_on_any_workers_resume_and_take_another_value(in_process):
    study = GAP | {"vary": {"fleet.0.swath_km": [3000, 3900]}}
    whole = run_study(study, "out")
    in_process(5)
    pd.testing.assert_frame_equal(run_study(study), whole)
    journals = {path: path.read_bytes() for path in Path("out/cache").glob("?" * 32 + ".json")}
    pd.testing.assert_frame_equal(run_study(study, "out"), whole)
    assert len(journals) == 2 and all(path.read_bytes() == data for path, data in journals.items())
    more = run_study(GAP | {"vary": {"fleet.0.swath_km": [3300, 3000, 3900]}}, "out").query("best")
    assert more.sort_values("fleet.0.swath_km").satellites.is_monotonic_decreasing


def test_cases_may_change_the_goal_and_the_ranges_and_one_may_be_impossible():
    Path("study.toml").write_text("""
        scenario = "base"
        goal_gap_s = 5000
        search = { satellites = [1, 8], patience = 1, recheck_hours = 12 }
        case = [
            { name = "lax", goal_gap_s = 20000 },
            { name = "=few", search.satellites = 1 },
            { name = "blind", "fleet.0.swath_km" = 0 },
        ]
    """)
    said = json.loads(CliRunner().invoke(app, ["study", "study.toml", "--out", "out", "--json"]).stdout)
    table = pd.DataFrame(said["figures"]["rows"]).query("best or reason.notna()").set_index("case")
    assert said["verdict"] == "missed" and table.goal_gap_s.tolist() == [20000, 5000, 5000]
    assert table.meets_goal.tolist() == [True, False, False] and table.satellites["=few"] == 1
    assert "swath_km" in table.reason["blind"]
    assert any(each.startswith("Variant 002: No design found meets the goal") for each in said["notes"])
    assert any(each.startswith("Variant 003: No design: ") for each in said["notes"])


def test_variants_that_there_is_no_time_for_say_so():
    table = run_study(GAP | {"vary": SWATHS}, time_limit_s=1e-3)
    assert table.best.sum() == 1 and table.reason.str.startswith("There was no time").sum() == 3


def test_variants_that_are_the_same_search_get_a_warning():
    with pytest.warns(SatdwellWarning, match="variants/002 is the same search as variants/001"):
        run_study(GAP | {"vary": {"tasks.profit": [1, 2]}}, time_limit_s=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vary": {"fleet.0.walker.planes": [1, 2]}}, 'sets this key itself. Vary "search.planes"'),
        ({"vary": {"fleet.*.walker.inclination_deg": [50]}}, 'Vary "search.inclination_deg"'),
        ({"vary": {"search.altitude": [500]}}, "Did you mean 'altitude_km'"),
        ({"vary": {"goal_gap_s": [1, -1]}}, "goal_gap_s: must be"),
        ({"vary": {"hours": list(range(1, 300))}}, "variants"),
        ({"vary": {"fleet.0.swath_km": [-1]}}, "swath_km"),
        ({"goal_gap_s": None, "case": [{"name": "a"}, {"name": "b", "goal": 1}]}, "Give each a goal"),
        ({"search": {"best_by": "handovers"}}, "search.best_by: must be a figure .* mean_gap_s"),
        ({"search": {"best_by": "value"}, "planner": "none"}, "is a figure of a plan"),
        ({"goal_gap_s": None, "search": {"best_by": "mean_gap_s", "lost": 1}}, "with lost = 1 it must be"),
    ],
)
def test_what_would_be_ignored_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        run_study(GAP | changes, "out")
    assert not Path("out").exists()


def test_without_a_goal_each_size_has_its_best_plan():
    study = {"scenario": "base", "planner": "gcotwa", "search": RANGES | {"satellites": [1, 4]}}
    table = run_study(study, "out")
    assert table.satellites.tolist() == [1, 2, 3, 4] and "meets_goal" not in table
    for row in table.to_dict("records"):
        assert row["value"] == satdwell.plan(satdwell.vary("base", walker_of(row)), planner="gcotwa").value
    assert table[table.best].satellites.item() == table[table.value == table.value.max()].satellites.min()
    assert satdwell.plan("out/best", planner="gcotwa").value == table.value.max() > 0


@pytest.mark.parametrize(
    ("merit", "sign"), [*zip(COVERAGE, (1, 1, 1, -1), strict=True), ("longest_response_s", 1)]
)
def test_no_design_of_a_plain_scan_beats_the_one_found(monkeypatch, merit, sign):
    monkeypatch.setattr(evolution, "_STEPS", 5_000_000)
    found = run_study({"scenario": "base", "search": RANGES | {"satellites": 3, "best_by": merit}}).squeeze()
    scan = {"planes": [1, 3], "inclination_deg": [45, 60, 90], "raan_deg": [0, 90, 180, 270]}
    vary = {f"fleet.0.walker.{key}": values for key, values in (scan | {"satellites": [3]}).items()}
    scanned = run_study({"scenario": "base", "planner": "none", "vary": vary})
    assert sign * found[merit] <= (sign * scanned[merit]).min()
    assert pd.isna(found.value)


@pytest.mark.parametrize("seed", range(20))
def test_the_order_is_the_best_of_all_permutations_where_all_subsets_may_be_tried(seed):
    random = np.random.default_rng(seed)
    losses = random.random(2**5)
    units = [(each,) for each in range(5)]

    def loss(fleet):
        return losses[sum(2**each for each in fleet)]

    def total(order):
        return sum(map(loss, accumulate(order)))

    assert total(launches.best_order(units, (), loss, 32)) == pytest.approx(
        min(map(total, permutations(units)))
    )
    assert sorted(launches.best_order(units, (), loss, seed)) == units


def test_a_relay_that_earns_only_when_whole_is_launched_together():
    relay = {3, 7, 11, 15}
    order = launches.best_order([(each,) for each in range(20)], (), lambda fleet: -(relay <= fleet), 400)
    assert {each for (each,) in order[:4]} == relay


def test_each_launch_has_the_figures_of_the_satellites_so_far_and_no_order_is_better():
    run_study(GAP | {"search": RANGES | {"satellites": 4, "best_by": "mean_gap_s"}}, "out")
    order = pd.read_csv("out/launch_order.csv")
    known = {}

    def figures(names):
        if (key := frozenset(names)) not in known:
            known[key] = by_coverage("out/best", {"fleet.0.select": list(names)})
        return known[key]

    for count, row in enumerate(order[COVERAGE].to_dict("records"), 1):
        assert row == pytest.approx(figures(order.satellite[:count]), abs=0.01)
    totals = (
        sum(figures(names[:count])["mean_gap_s"] for count in range(1, 5))
        for names in permutations(order.satellite)
    )
    assert order.mean_gap_s.sum() == pytest.approx(min(totals), abs=0.05)


def test_under_a_plane_cost_planes_go_up_whole_with_the_value_of_their_plans():
    search = RANGES | {"satellites": 6, "planes": 2, "plane_cost": 2}
    run_study({"scenario": "base", "goal": "50%", "planner": "gcotwa", "search": search}, "out")
    order = pd.read_csv("out/launch_order.csv")
    assert order.plane.tolist() in ([1, 1, 1, 2, 2, 2], [2, 2, 2, 1, 1, 1])
    assert order.satellite.str.split("-").str[1].astype(int).tolist() == order.plane.tolist()
    first_plane = satdwell.vary("out/best", {"fleet.0.select": list(order.satellite[:3])})
    assert order.value[2] == satdwell.plan(first_plane, planner="gcotwa").value > 0


@pytest.mark.parametrize("is_dear", [False, True])
def test_the_shortest_search_has_the_one_lost_figure_and_explains_every_blank(monkeypatch, is_dear):
    monkeypatch.setattr(rechecks, "_LONGEST_OWED_S", 0 if is_dear else 100)
    monkeypatch.setattr("satdwell.study.search.conclusion._SHORTEST_LIMIT_S", 0)
    row = run_study({"scenario": "base", "goal": 1, "search": RANGES}, "out", time_limit_s=1e-3).squeeze()
    names = [each.name for each in satdwell.load_scenario("out/best").satellites]
    lost_s = max(by_coverage("out/best", {"fleet.0.exclude": [name]})["longest_gap_s"] for name in names)
    assert row.one_lost_longest_gap_s == pytest.approx(lost_s, abs=1e-3)
    assert pd.isna(row.one_lost_served_share) == is_dear
    parts = [part.split(": ") for part in row.blanks.split("; ")]
    reasons = {name: reason for names, reason in parts for name in names.split(", ")}
    assert set(reasons) == set(row.index[row.isna()])
    assert reasons["recheck_longest_gap_s"] == "there was no time"
    assert reasons["year_longest_gap_s"] == "there is no Sun limit"


def test_a_design_for_fire_detections_is_rechecked_all_over_their_bbox():
    Path("base/tasks.csv").write_text("latitude,longitude,frp,acq_date\n10,20,5,2026-03-19\n")
    box = [0, 0, 40, 80]
    fires = satdwell.vary("base", {"tasks.fires.bbox": box, "stations": None})
    search = {"satellites": 2, "inclination_deg": [0, 20], "patience": 1, "recheck_hours": 12}
    with pytest.warns(SatdwellWarning, match="these fire detections only"):
        table = run_study({"scenario": fires, "goal_gap_s": 7200, "search": search}, "out")
    area = {"tasks.file": None, "tasks.fires": None, "tasks.box": box, "tasks.grid_km": 1000}
    assert table.meets_goal.item()
    assert table.bbox_longest_gap_s.item() == by_coverage("out/best", area)["longest_gap_s"] == 6 * 3600
    assert (
        "This design meets the goal at the detections, but not all over their bbox." in table.attrs["notes"]
    )
