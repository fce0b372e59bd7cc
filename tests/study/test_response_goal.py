"""A goal for the response: studies, the search's check and its screen, against one long run of `coverage`."""

import math
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import satdwell
from satdwell import InputError, SatdwellWarning, api, run_study
from satdwell.cli import app
from satdwell.study import conduct_search, load_study
from satdwell.study.search import evolution
from satdwell.study.search.check.evaluation import CheckSpec, design_of, evaluate, stats_of
from satdwell.study.search.context import SearchContext
from satdwell.study.search.screen.screen import Screen, TrialPool
from satdwell.study.search.setup import set_up
from satdwell.study.search.stretches import Stretch

pytestmark = [
    pytest.mark.usefixtures("in_process"),
    pytest.mark.filterwarnings("error::satdwell.SatdwellWarning"),
]

HOUR_S = 3600
WALKER = {"satellites": 4, "planes": 4, "altitude_km": 900, "inclination_deg": 65}
PLACES = [{"id": "A", "lat": 45, "lon": 60}, {"id": "B", "lat": -33.7, "lon": 150.3}]
NORTH, SOUTH = {"id": "North", "lat": 60, "lon": 10}, {"id": "South", "lat": -45, "lon": -70}
RATES = {"record_mbps": 1, "downlink_mbps": 10}
SEARCH = {"satellites": [1, 6], "inclination_deg": [40, 100], "patience": 2, "recheck_hours": 24}


@pytest.fixture(autouse=True)
def short_attempts(monkeypatch):
    monkeypatch.setattr(evolution, "_STEPS", 2_000_000)


def scenario_of(hours=12, fleet=(), stations=(), **more):
    return {
        "start": "2026-12-01T00:00:00Z",
        "hours": hours,
        "fleet": [{"walker": WALKER, "swath_km": 3000, **dict(fleet)}],
        "tasks": {"rows": PLACES},
        "stations": {"rows": [NORTH, SOUTH], **dict(stations)},
        **more,
    }


def outage(station, from_h, until_h):
    start, end = (f"2026-12-{1 + hours // 24:02}T{hours % 24:02}:00:00Z" for hours in (from_h, until_h))
    return {"rows": [{"station": station, "start": start, "end": end}]}


def context_of(scenario, search=(), **goal):
    study = load_study({"scenario": scenario, "search": dict(search), **goal})
    return SearchContext(set_up(study, study.keys.search).problem)


def responses_s(scenario):
    return api.measure_coverage(satdwell.load_scenario(scenario)).longest_response_s


def without_each(scenario):
    satellites = scenario.satellites
    return [
        replace(scenario, satellites=satellites[:n] + satellites[n + 1 :]) for n in range(len(satellites))
    ]


@pytest.mark.parametrize("planner", [{}, {"planner": "gcotwa"}])
def test_a_study_judges_and_ranks_its_variants_by_their_responses(planner):
    scenario = scenario_of(tasks={"rows": PLACES, "duration_s": 60})
    changes = [{}, {"stations.rows": [NORTH]}, {"outages": outage("South", 2, 9)}]
    truth = [satdwell.coverage(satdwell.vary(scenario, each)) for each in changes]
    cases = [
        {"name": "both"},
        {"name": "one", "drop_stations": ["South"]},
        {"name": "out", "outages.rows": changes[2]["outages"]["rows"]},
        {"name": "none", "unset": "stations"},
    ]
    goal_s = truth[0].longest_response_s.max()
    table = run_study({"scenario": scenario, "goal_response_s": goal_s, "case": cases, **planner})
    assert list(table)[-6:-3] == ["longest_gap_s", "longest_response_s", "response_p95_s"]
    for name in ("longest_response_s", "response_p95_s"):
        assert table[name][:3].tolist() == [each[name].max() for each in truth]
    assert table.meets_goal.tolist() == [True, False, False, False]
    assert "goal_response_s: a response ends at a station" in table.reason[3]
    assert table.value.notna().any() == bool(planner)
    if not planner:
        assert table.best_trade_off.tolist() == [True, False, False, False]


@pytest.mark.parametrize("kind", [{"vary": {"hours": [6, 12]}}, {"search": SEARCH}])
def test_without_stations_the_goal_is_refused(kind):
    scenario = {key: value for key, value in scenario_of().items() if key != "stations"}
    with pytest.raises(InputError, match=r"study, goal_response_s: .* Add \[stations\]"):
        run_study({"scenario": scenario, "goal_response_s": 7200, **kind})


def test_a_fleet_that_serves_every_cycle_may_still_respond_too_slowly(tmp_path):
    """A look every 25 minutes that is down in 5 does not make a response of 30."""
    (tmp_path / "scenario.toml").write_text("""
        start = 2026-03-20T00:00:00Z
        hours = 12
        tasks.rows = [{ id = "Leiria", lat = 39.8, lon = -8.5 }, { id = "Girona", lat = 42.0, lon = 2.8 }]
        tasks.duration_s = 5
        tasks.period_s = 1500
        tasks.max_latency_s = 300
        stations.rows = [{ id = "Madrid", lat = 40.4, lon = -3.7, min_elevation_deg = 5 }]
        [[fleet]]
        swath_km = 1500
        simultaneous = true
        record_mbps = 20
        downlink_mbps = 100
        [fleet.walker]
        satellites = 14
        planes = 7
        phasing = 6
        altitude_km = 600
        inclination_deg = 42.36
        raan_deg = 263.78
    """)
    (tmp_path / "study.toml").write_text(
        'scenario = "."\ngoal = "100%"\ngoal_response_s = 1800\n[vary]\nhours = [12]'
    )
    said = CliRunner().invoke(app, ["study", str(tmp_path), "--out", str(tmp_path / "out")]).stdout
    assert "No variant meets the goal of 100% of cycles and a response within 30 min" in said
    assert "100% of cycles served, longest coverage gap 47 min 5 s, longest response 47 min 5 s" in said


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"fleet": RATES, "stations": {"min_contact_s": 800}},
        {"stations": {"rows": [NORTH]}, "outages": outage("North", 5, 41)},
    ],
)
def test_stretches_add_up_to_the_whole_span_even_where_a_response_runs_through_many(keys):
    scenario, span_s = scenario_of(48, **keys), 48 * HOUR_S
    context, spec = context_of(scenario, goal_response_s=3000), CheckSpec(WALKER, span_s, one_lost=True)
    parts = [evaluate(context, spec, Stretch(at, at + 4 * HOUR_S)) for at in range(0, span_s, 4 * HOUR_S)]
    assert stats_of(parts)["longest_response_s"] == pytest.approx(responses_s(scenario), abs=0.01)
    whole = satdwell.load_scenario(scenario)
    lost_s = {
        own.name: responses_s(each).max()
        for own, each in zip(whole.satellites, without_each(whole), strict=True)
    }
    one_lost = design_of(context.problem, spec, None, parts).one_lost
    assert one_lost.longest_response_s == pytest.approx(max(lost_s.values()), abs=0.01)
    assert lost_s[one_lost.lost] == max(lost_s.values())


def test_a_slow_spot_between_all_points_and_probes_is_found_and_is_real():
    walker = {"satellites": 45, "planes": 45, "phasing": 35, "altitude_km": 600, "inclination_deg": 39.76}
    box = {"box": [141, -38, 153, -28], "grid_km": 500}
    stations = {"rows": [{"id": "South", "lat": -41, "lon": 175}, {"id": "North", "lat": -10, "lon": 170}]}
    hidden = cleared = 0
    for swath_km in (1460, 1480, 1500, 1520):
        scenario = scenario_of(4, {"walker": walker, "swath_km": swath_km}, stations, tasks=box)
        context = context_of(scenario, goal_response_s=1400, goal_gap_s=3000)
        found = evaluate(context, CheckSpec(walker, 4 * HOUR_S, one_lost=False), Stretch(0, 4 * HOUR_S))
        if found.misses:
            _, lat, lon, _ = found.misses[0]
            real_s = responses_s(scenario | {"tasks": {"rows": [{"id": "X", "lat": lat, "lon": lon}]}}).item()
            assert 1400 < real_s == pytest.approx(found.slowest[0].length_s, abs=0.01)
            hidden += found.stats["longest_response_s"].max() <= 1400
        else:
            assert responses_s(scenario | {"tasks": box | {"grid_km": 15}}).max() <= 1400
            cleared += 1
    assert hidden and cleared


@pytest.mark.parametrize("fleet", [{}, {"max_squint_deg": 2}])
def test_responses_with_a_stray_hold_wherever_each_satellite_is_within_it(fleet):
    context = context_of(scenario_of(fleet=fleet), goal_response_s=9000)
    spec = CheckSpec(WALKER, 12 * HOUR_S, one_lost=False, stray_deg=3)
    sure_s = evaluate(context, spec, Stretch(0, spec.span_s)).stats["longest_response_s"]
    random, worst_s = np.random.default_rng(0), 0
    for strays_deg in [*product([-3, 3], repeat=4), *random.uniform(-3, 3, (6, 4)).tolist()]:
        strayed = [context.problem.scenario_of(WALKER, by) for by in strays_deg]
        satellites = tuple(each.satellites[number] for number, each in enumerate(strayed))
        worst_s = np.maximum(worst_s, responses_s(replace(strayed[0], satellites=satellites)))
    assert (worst_s <= sure_s + 0.01).all()
    # One satellite may be at both ends of a response, and cannot be both behind and ahead: 6° take 103 s.
    assert worst_s == pytest.approx(sure_s, abs=1.5 * 103)


OTHER = {"walker": {"satellites": 2, "planes": 2, "altitude_km": 700, "inclination_deg": "sso"}}


@pytest.mark.parametrize(
    ("scenario", "search"),
    [
        (scenario_of(), {"goal_hours": 96}),
        (scenario_of(), {"lost": 1}),
        (scenario_of(fleet=RATES, stations={"min_contact_s": 850}, outages=outage("South", 3, 7)), {}),
        (
            scenario_of(stations={"min_elevation_deg": 25}) | {"fleet": [{"walker": WALKER}, OTHER]},
            {"fleet": 0},
        ),
    ],
)
def test_the_screen_sorts_designs_as_their_real_responses_do(scenario, search):
    search = search | {"inclination_deg": [50, 130]}
    problem = context_of(scenario, search, goal_response_s=1).problem
    designs, real_s = problem.space.draw(3, 20, np.random.default_rng(0)), []
    for design in designs:
        whole = replace(problem.scenario_of(problem.walker(design, 3)), horizon_s=problem.span_s)
        real_s.append(
            max(responses_s(each).max() for each in (without_each(whole) if problem.one_lost else [whole]))
        )
    for goal_s in np.quantile(real_s, [0.15, 0.5]).tolist():
        screen = Screen(TrialPool(context_of(scenario, search, goal_response_s=goal_s)), 3)
        is_clear = abs(np.array(real_s) - goal_s) > 30
        assert is_clear.sum() > 12
        assert ((screen.score(designs)[0] == 0) != (np.array(real_s) <= goal_s))[is_clear].sum() <= 1


def test_a_search_gives_the_figures_of_the_written_scenario_and_resumes_for_this_goal_only(tmp_path):
    study = {"scenario": scenario_of(), "goal_response_s": 4 * HOUR_S, "search": SEARCH}
    table = run_study(study, tmp_path)
    best, written = table[table.best].squeeze(), satdwell.load_scenario(tmp_path / "best")
    assert best.satellites == table[table.meets_goal].satellites.min() > 1
    assert table.meets_goal.tolist() == (table.longest_response_s <= 4 * HOUR_S).tolist()
    for row in table.to_dict("records"):
        walker = {path: value for path, value in row.items() if path.startswith("fleet.")}
        truth = satdwell.coverage(satdwell.vary(written, walker))
        for name in ("longest_gap_s", "longest_response_s", "response_p95_s"):
            assert row[name] == pytest.approx(truth[name].max(), abs=1e-3)
    longer_s = responses_s(satdwell.vary(written, {"hours": 24})).max()
    assert best.recheck_longest_response_s == pytest.approx(longer_s, abs=1e-3)
    lost_s = max(responses_s(each).max() for each in without_each(written))
    assert best.one_lost_longest_response_s == pytest.approx(lost_s, abs=1e-3)
    assert not math.isnan(best.stray_deg)

    first = Path(tmp_path, "study.csv").read_bytes()
    assert conduct_search(load_study(study), tmp_path, None).screened_per_s is None
    assert Path(tmp_path, "study.csv").read_bytes() == first
    assert conduct_search(load_study(study | {"goal_response_s": 11 * HOUR_S}), tmp_path, None).screened_per_s


def test_a_search_for_a_gap_warns_of_a_station_that_its_winner_never_reaches(tmp_path):
    scenario = scenario_of(stations={"rows": [{"id": "Svalbard", "lat": 78.2, "lon": 15.4}, SOUTH]})
    search = SEARCH | {"satellites": 4, "inclination_deg": 45}
    with pytest.warns(SatdwellWarning, match=r"never reaches the station Svalbard in 12 h.*goal_response_s"):
        table = run_study({"scenario": scenario, "goal_gap_s": 6 * HOUR_S, "search": search}, tmp_path)
    assert table.meets_goal.item()
    assert table.longest_response_s.item() == responses_s(tmp_path / "best").max()
    assert "never reaches the station" in (tmp_path / "report.html").read_text("utf-8")
