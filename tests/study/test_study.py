"""What a study finds, checked against planning each variant alone."""

import dataclasses
import warnings
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import satdwell
from satdwell import InputError, SatdwellWarning, api, run_study
from satdwell.cli import app
from satdwell.model.study import Goal, Metrics, StudyResult, Variant
from satdwell.study import fingerprints, jobs

pytestmark = [
    pytest.mark.usefixtures("in_process"),
    pytest.mark.filterwarnings("error::satdwell.SatdwellWarning"),
]

SIZES = '[vary]\n"fleet.0.walker.satellites" = [4, 8, 12]\n'


@pytest.fixture
def calls(monkeypatch):
    """The scenarios that reach each stage."""
    seen = {"windows_of": [], "solve": []}
    for name, stage in [(name, getattr(api, name)) for name in seen]:

        def watched(scenario, *more, name=name, stage=stage):
            seen[name].append(scenario)
            return stage(scenario, *more)

        monkeypatch.setattr(api, name, watched)
    return seen


def saved(number):
    return satdwell.load_scenario(f"out/variants/{number:03}")


@pytest.mark.parametrize("planner", ["gcotwa", "optimize"])
def test_each_row_is_the_plan_of_its_saved_scenario(write_study, project, planner):
    table = run_study(write_study(f'seed = 3\n{SIZES}"tasks.duration_s" = [600, 1200]', planner), "out")
    assert list(table.columns[:4]) == ["fleet.0.walker.satellites", "tasks.duration_s", "value", "bound"]
    assert table.iloc[:, :2].to_numpy().tolist() == [[n, s] for n in (4, 8, 12) for s in (600, 1200)]
    assert table.value.nunique() > 2
    assert pd.read_csv("out/study.csv").value.tolist() == table.value.tolist()
    (project / "base").rename(project / "gone")
    for row in table.itertuples():
        alone = satdwell.plan(f"out/variants/{row.variant}", planner=planner, seed=3)
        plan = alone.observations
        assert (row.value, row.bound) == pytest.approx((alone.value, alone.bound))
        assert row.served_share == pytest.approx((alone.cycles.status == "served").mean())
        assert row.longest_possible_chain_s == alone.cycles.longest_possible_s.max()
        assert row.handovers == len(plan) - len(plan.groupby(["task", "cycle"]))
        assert row.satellite_time_s == (plan.end - plan.start).sum().total_seconds()


@pytest.mark.parametrize(("second_s", "wait_s"), [(2500, 1800), (900, 2500)])
def test_the_longest_wait_worked_by_hand(project, second_s, wait_s):
    start = pd.Timestamp("2026-03-20T00:00Z")
    spans = [("X", 500, 620), ("Y", 600, 700), ("X", second_s, second_s + 200)]
    rows = [
        {"satellite": name, "site": "T", "start": start + timedelta(0, a), "end": start + timedelta(0, b)}
        for name, a, b in spans
    ]
    scenario = {
        "start": start,
        "hours": 1,
        "fleet": [{"names": ["X", "Y"]}],
        "tasks": {"rows": [{"id": "T", "lat": 0, "lon": 0}], "duration_s": 200, "cycle_rule": "windows"},
        "windows": {"rows": rows},
    }
    (row,) = run_study(
        {"scenario": scenario, "planner": "gcotwa", "vary": {"tasks.cycles": [2]}}
    ).itertuples()
    assert (row.served_share, row.handovers, row.longest_wait_s) == (1, 1, wait_s)
    assert sorted(path.name for path in project.iterdir()) == ["base"]


def test_the_coverage_gap_worked_by_hand_is_not_the_plans_wait(project, calls):
    start = pd.Timestamp("2026-03-20T00:00Z")
    rows = [
        {
            "satellite": name,
            "site": "T",
            "start": start + timedelta(0, a),
            "end": start + timedelta(0, a + 300),
        }
        for name, a in [("X", 0), ("Y", 1000), ("X", 2000), ("Y", 3100)]
    ]
    scenario = {
        "start": start,
        "hours": 1,
        "fleet": [{"names": ["X", "Y"]}],
        "tasks": {"rows": [{"id": "T", "lat": 0, "lon": 0}]},
        "windows": {"rows": rows},
    }
    study = {"scenario": scenario, "case": [{"name": "both"}, {"name": "one", "drop_satellites": "Y"}]}
    table = run_study(study)
    assert list(table)[-4:] == ["longest_gap_s", "mean_gap_s", "wait_p95_s", "passes_per_day"]
    assert table.longest_gap_s.tolist() == [800, 1700]
    with pytest.raises(InputError, match="duration_s"):
        run_study(study | {"goal": 1})

    scenario["tasks"]["duration_s"] = 100
    table = run_study(study | {"goal_gap_s": 800})
    assert (table.meets_goal.tolist(), table.value.isna().all(), calls["solve"]) == ([True, False], True, [])
    table = run_study(study | {"goal": 1, "goal_gap_s": 799, "planner": "gcotwa"})
    assert table.served_share.tolist() == [1, 1]
    assert not table.meets_goal.any()
    assert (table.longest_wait_s >= 3500 / 2).all()


@pytest.mark.parametrize(
    ("more", "patterns"),
    [
        ({}, [(2, 2), (6, 2)]),
        ({"fleet.0.walker.planes": [3]}, [(3, 3), (9, 3)]),
        ({"fleet.0.walker.satellites": [12, 4]}, [(12, 12), (4, 4), (12, 4), None]),
    ],
)
def test_satellites_per_plane_sets_the_size_or_else_the_planes(project, more, patterns):
    vary = {"fleet.*.walker.satellites_per_plane": [1, 3]} | more
    table = run_study({"scenario": "base", "planner": "none", "vary": vary}, "out")
    for number, pattern in enumerate(patterns, 1):
        if pattern is None:
            assert "4 satellites do not make planes of 3" in table.reason[number - 1]
            continue
        satellites = saved(number).satellites
        assert (len(satellites), len({each.elements.raan_deg for each in satellites})) == pattern


def test_a_loaded_scenario_is_studied_as_it_was_loaded(project):
    study = {"planner": "gcotwa", "vary": {"fleet.0.walker.satellites": [4, 8]}}
    expected = run_study(study | {"scenario": "base", "vary": {"hours": [5]} | study["vary"]})
    scenario = satdwell.vary("base", {"hours": 5})
    (project / "base/tasks.csv").write_text("id,lat,lon\nZ,0,0\n")
    table = run_study(study | {"scenario": scenario}, "out")
    assert table.longest_gap_s.tolist() == expected.longest_gap_s.tolist()
    assert table.value.tolist() == expected.value.tolist()
    assert [task.id for task in saved(2).tasks] == ["A", "B", "C"]


def test_an_impossible_or_failing_variant_is_a_row_with_its_reason(write_study, monkeypatch):
    solve = api.solve

    def fails_at_four(scenario, *more):
        return 1 / 0 if len(scenario.satellites) == 4 else solve(scenario, *more)

    study = write_study(SIZES.replace("12", "25"))
    with monkeypatch.context() as patch:
        patch.setattr(api, "solve", fails_at_four)
        table = run_study(study, "out")
    assert table.value.notna().tolist() == [False, True, False]
    assert "ZeroDivisionError" in table.reason[0]
    assert "25 satellites do not divide evenly into 2 planes" in table.reason[2]
    assert run_study(study, "out").value.notna().tolist() == [True, True, False]


def test_variants_that_differ_in_planning_keys_share_their_windows(write_study, calls):
    vary = '"fleet.0.recovery_s" = [0, 300]\n"tasks.cycles" = [1, 3]\n"fleet.0.swath_km" = [3000, 4000]'
    run_study(write_study(f"[vary]\n{vary}"))
    assert (len(calls["windows_of"]), len(calls["solve"])) == (2, 8)


@pytest.mark.parametrize(
    ("path", "values"),
    [
        ("time_step_s", [1, 5]),
        ("fleet.0.slew_deg_s", [1, 2]),
        ("fleet.0.battery_wh", [100, 200]),
        ("fleet.0.simultaneous", [False, True]),
        ("tasks.max_handovers", [0, 1]),
    ],
)
def test_operating_limits_change_the_result_but_not_the_windows(project, path, values):
    one, other = (satdwell.vary("base", {"fleet.0.recovery_s": None, path: value}) for value in values)
    assert fingerprints.windows_key(one) == fingerprints.windows_key(other)
    assert fingerprints.result_key(one) != fingerprints.result_key(other)


@pytest.mark.parametrize(
    ("path", "values"),
    [
        ("hours", [5, 6]),
        ("tasks.min_elevation_deg", [0, 30]),
        ("tasks.alt_m", [0, 900]),
        ("tasks.max_off_nadir_deg", [30, 40]),
        ("stations.min_elevation_deg", [0, 30]),
        ("fleet.*.max_sun_elevation_deg", [0, 30]),
        ("stations.rows.0.lat", np.array([10, 20])),
    ],
)
def test_variants_that_differ_in_geometry_do_not(project, calls, path, values):
    warnings.filterwarnings("ignore", "Windows that hold fewer whole seconds")  # a mark loses to the module's
    table = run_study({"scenario": "base", "planner": "gcotwa", "vary": {path: values}})
    assert len(calls["windows_of"]) == 2 and table.reason.isna().all()


def test_only_what_has_changed_is_planned_again(write_study, project, calls):
    def planned(study):
        calls["solve"].clear()
        run_study(study, "out")
        return len(calls["solve"])

    assert planned(write_study(SIZES)) == 3
    first = Path("out/study.csv").read_bytes()
    assert planned(write_study("# a remark\n" + SIZES)) == 0
    assert Path("out/study.csv").read_bytes() == first
    assert planned(write_study(SIZES.replace("[4,", "[6, 4,"))) == 1
    assert planned(write_study("seed = 1\n" + SIZES)) == 3
    tasks = project / "base/tasks.csv"
    tasks.write_text(tasks.read_text().replace("A,45,60,3", "A,45,60,4"))
    assert planned(write_study(SIZES)) == 3
    for file in Path("out/cache").iterdir():
        file.write_text('{"metrics": {"val')
    assert planned(write_study(SIZES)) == 3


def test_another_version_of_satdwell_reuses_nothing(write_study, calls, monkeypatch):
    run_study(write_study(SIZES), "out")
    monkeypatch.setattr("satdwell.study.fingerprints.code_key", lambda: "edited")
    run_study(write_study(SIZES), "out")
    assert len(calls["solve"]) == 6


@pytest.mark.parametrize(
    ("name", "reason"),
    [("satdwell", "another version of satdwell"), ("numpy", f"numpy 1.0, not {np.__version__}")],
)
def test_a_worker_with_other_code_or_libraries_refuses_the_work(write_study, monkeypatch, name, reason):
    with monkeypatch.context() as patch:
        patch.setattr(jobs, "installation", lambda: fingerprints.installation() | {name: "1.0"})
        assert run_study(write_study(SIZES), "out").reason.str.contains(reason, regex=False).all()
    assert not list(Path("out/cache").glob("?" * 32 + ".json"))


def test_an_interrupted_plan_is_not_a_result(write_study, monkeypatch):
    solve = api.solve

    def interrupted(*arguments):
        run = solve(*arguments)
        return dataclasses.replace(run, outcome=dataclasses.replace(run.outcome, interrupted=True, value=-1))

    with monkeypatch.context() as patch:
        patch.setattr(api, "solve", interrupted)
        assert run_study(write_study(SIZES), "out").value.isna().all()
    assert (run_study(write_study(SIZES), "out").value >= 0).all()


def test_a_smaller_study_removes_its_old_variants_and_nothing_else(write_study):
    run_study(write_study(SIZES), "out")
    Path("out/variants/003/notes.txt").write_text("mine")
    run_study(write_study(SIZES.replace("4, 8, 12", "12")), "out")
    left = sorted(path.as_posix() for path in Path("out/variants").rglob("*.*"))
    assert left == [
        f"out/variants/{name}" for name in ("001/scenario.toml", "001/tasks.csv", "003/notes.txt")
    ]


def test_a_study_of_a_saved_variant_does_not_overwrite_it(write_study):
    run_study(write_study(SIZES), "out")
    with pytest.raises(InputError, match="is an input of this run"):
        run_study({"scenario": "out/variants/001", "vary": {"hours": [1]}}, "out")


def test_a_plans_folder_is_not_written_into(write_study):
    satdwell.plan("base", planner="gcotwa").write("out", report=False)
    with pytest.raises(InputError, match="holds a plan"):
        run_study(write_study(SIZES), "out")


def test_cases_add_and_drop_satellites_and_stations(write_study, project):
    design = "--satellites 2 --planes 1 --altitude-km 700 --inclination-deg sso --epoch 2026-03-20 --prefix X"
    assert CliRunner().invoke(app, ["constellation", *design.split(), "--out", "x.tle"]).exit_code == 0
    study = write_study("""
        [[case]]
        name = "as it is"
        [[case]]
        name = "one plane, one station"
        drop_satellites = ["SAT-2-*", "SAT-1-1"]
        drop_stations = "North"
        [[case]]
        name = "mixed"
        add_fleet = { elements = "x.tle", swath_km = 2000 }
        add_stations = [{ id = "East", lat = 0, lon = 100 }]
        drop_satellites = [90002, "SAT-1-*"]
        [[case]]
        name = "only the new fleet"
        add_fleet = { elements = "x.tle" }
        drop_satellites = "SAT*"
        [[case]]
        name = "from a file"
        unset = ["fleet.0.walker", "stations"]
        fleet.0.elements = "x.tle"
        vary = { "tasks.cycles" = [1, 3] }
    """)
    table = run_study(study, "out")
    assert table.satellites.tolist() == [8, 3, 5, 2, 2, 2]
    assert table.case.tolist()[-2:] == ["from a file"] * 2
    assert table["tasks.cycles"].tolist() == [2, 2, 2, 2, 1, 3]
    assert [each.name for each in saved(2).satellites] == ["SAT-1-2", "SAT-1-3", "SAT-1-4"]
    assert [each.name for each in saved(3).satellites][-2:] == ["SAT-2-4", "X-1-1"]
    stations = [[each.id for each in saved(number).stations] for number in (2, 3, 5)]
    assert stations == [["South"], ["North", "South", "East"], []]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ('drop_satellites = "SAT-1-9"', "drop_satellites: 'SAT-1-9' matches no name. Did you mean"),
        ('drop_satellites = "*"', "leave no satellite"),
        ('drop_stations = "Nort"', "Did you mean 'North'"),
        ('"fleet.1.swath_km" = 5', "the scenario has no fleet.1"),
        ('unset = "fleet.0.storage_gb"', "does not set"),
    ],
)
def test_a_case_that_cannot_apply_says_why(write_study, change, reason):
    assert reason in run_study(write_study(f'[[case]]\nname = "x"\n{change}')).reason[0]


def test_every_variant_of_a_study_that_starts_now_starts_at_once(write_study, project, monkeypatch):
    base = project / "base/scenario.toml"
    base.write_text(base.read_text().replace("2026-03-20T00:00:00Z", '"now"'))
    starts = []
    build = satdwell.inputs.build_scenario
    monkeypatch.setattr(
        satdwell.inputs, "build_scenario", lambda s, *more: starts.append(s["start"]) or build(s, *more)
    )
    run_study(write_study(SIZES), "out")
    assert starts == [saved(1).start] * 3


def test_a_key_that_the_tasks_own_column_overrides_is_pointed_out(write_study, calls):
    with pytest.warns(SatdwellWarning, match="varying tasks.profit changes nothing"):
        table = run_study(write_study(SIZES + '"tasks.profit" = [1, 2]'))
    assert (len(table), len(calls["solve"])) == (6, 3)


def test_the_workers_warnings_reach_the_user_once_even_from_stored_results(write_study):
    design = (
        "--satellites 2 --planes 1 --altitude-km 700 --inclination-deg 50 --epoch 2025-01-01 --prefix OLD"
    )
    CliRunner().invoke(app, ["constellation", *design.split(), "--out", "old.tle"])
    study = write_study(
        '[[case]]\nname = "x"\nadd_fleet = { elements = "old.tle" }\nvary.tasks.cycles = [1, 2]'
    )
    for _ in range(2):
        with pytest.warns(SatdwellWarning, match="more than 14 days") as caught:
            run_study(study, "out")
        assert len(caught) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "nothing to compare"),
        ("goall = 0.9\n" + SIZES, "goall: unknown key. Did you mean 'goal'"),
        ("goal = 95\n" + SIZES, 'goal: must be a share of the cycles, such as 0.95 or "95%"'),
        ("format = 2\n" + SIZES, "format 1, not 2"),
        ("time_limit_s = -1\n" + SIZES, "limit"),
        (SIZES + "goal = [0.9]", "Move it to the top"),
        (SIZES + "goal = 0.9", "Move it to the top"),
        (SIZES.replace("satellites", "satelites"), "Did you mean 'satellites'"),
        (SIZES.replace("walker.", ""), "Did you mean 'fleet.0.walker.satellites'"),
        (SIZES.replace("0.", ""), "as in fleet.0.walker.satellites"),
        (SIZES.replace("0.", "3."), "no fleet.3"),
        ("[vary]\nhours = 6", "hours needs a list"),
        ("[vary]\nhours = []", "hours needs a list"),
        ('[vary]\n"hours.x" = [1]', "hours has no keys"),
        ('[[case]]\nname = "a"\n[[case]]\nname = "a"', "two cases are named 'a'"),
        ("[[case]]\nhours = 2", "case.0.name: this key is required"),
        ('[[case]]\nname = "a"\ndrop_satelites = 1', "Did you mean 'drop_satellites'"),
        (f"[vary]\nhours = {list(range(101))}\ntasks.cycles = {list(range(100))}", "10,100 variants, above"),
        ("[vary", "line 3"),
        ('[vary]\nplanner = ["optimise"]', "vary, planner: .*Did you mean 'optimize'"),
        ("[vary]\nplanes = [1]", "Did you mean 'fleet.0.walker.planes'"),
        ('[vary]\nplaner = ["optimize"]', "vary, planer: unknown key. Did you mean 'planner'"),
        ('[vary]\nplanner = ["gcotwa", "none"]', 'vary, planner: "none" is only for a whole study'),
        (SIZES + "seed = 1", "seed needs a list of values here.* Move it to the top"),
        ("[vary]\nseed = [1, 2]", "vary, seed: GCOTWA draws nothing at random"),
        ('[[case]]\nname = "a"\nplanner = "optimize"\nseed = -1', "case.0, seed: must be a whole number"),
        ('[[case]]\nname = "a"\nunset = "seed"', "case.0, seed: unset removes only keys of the scenario"),
        ("[vary]\ntime_limit_s = [1, 2]", "time_limit_s is a key of the whole study"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(write_study, text, message):
    with pytest.raises(InputError, match=message):
        run_study(write_study(text), "out")
    assert not Path("out").exists()


def test_planner_and_seed_vary_and_each_variant_gets_its_own(write_study, monkeypatch, calls):
    asked = []

    def solve(scenario, windows, options, solve=api.solve):
        asked.append((options.planner, options.seed))
        return solve(scenario, windows, options)

    monkeypatch.setattr(api, "solve", solve)
    text = 'seed = 5\n[vary]\nplanner = ["gcotwa", "optimize"]\n[[case]]\nname = "base"\n'
    text += '[[case]]\nname = "luck"\nplanner = "optimize"\nvary.seed = [1, 2]\n'
    table = run_study(write_study(text), "out")
    rows = [("gcotwa", 5), ("optimize", 5), ("gcotwa", 5), ("optimize", 1), ("optimize", 2)]
    assert list(zip(table.planner, table.seed, strict=True)) == rows
    assert sorted(asked) == sorted(set(rows))
    assert len(calls["windows_of"]) == 1
    alone = {planner: satdwell.plan("base", planner=planner) for planner in ("gcotwa", "optimize")}
    assert table.satellite_time_s[:2].tolist() == [
        each.summary["satellite_time_s"] for each in alone.values()
    ]
    assert table.satellite_time_s[0] != table.satellite_time_s[1]
    assert "plan FOLDER --seed 2\n" in Path("out/variants/005/scenario.toml").read_text()
    assert "planned by GCOTWA and by the optimiser" in Path("out/report.html").read_text()

    asked.clear()
    shown = CliRunner().invoke(app, ["study", str(write_study(text.replace("2]", "2, 3]"))), "--out", "out"])
    assert asked == [("optimize", 3)]
    assert "planner gcotwa and optimize, 5 from an earlier run" in shown.output


def test_varying_the_planner_asks_for_plans(project):
    study = {"scenario": "base", "goal_gap_s": 9000, "vary": {"planner": ["gcotwa"]}}
    assert run_study(study).value[0] == satdwell.plan("base", planner="gcotwa").value
    with pytest.raises(InputError, match='vary, planner: the study has planner = "none"'):
        run_study(study | {"planner": "none"})


def test_a_missing_or_broken_scenario_is_bad_input(write_study, project):
    with pytest.raises(InputError, match="bundled studies are: fire"):
        run_study("fyre")
    with pytest.raises(InputError, match="this is a scenario, not a study"):
        run_study("base/scenario.toml")
    with pytest.raises(InputError, match="no scenario at"):
        run_study({"scenario": "bass", "vary": {"hours": [1]}})
    (project / "base/tasks.csv").unlink()
    with pytest.raises(InputError, match="no such file"):
        run_study(write_study(SIZES))


def test_trade_offs_and_the_goal_worked_by_hand():
    rest = {field.name: 0 for field in dataclasses.fields(Metrics)}
    points = [(8, 5, 0.5), (8, 4, 0.96), (16, 5, 0.97), (16, 9, 0.9), (16, 9, 0.9), (24, 9, 1), (32, 10, 1)]
    variants = [
        Variant(
            id=str(n),
            case=None,
            settings={},
            metrics=Metrics(**rest | {"satellites": size, "value": value, "served_share": share}),
        )
        for n, (size, value, share) in enumerate(points)
    ]
    result = StudyResult(
        name="", scenario="", planner="gcotwa", keys=(), variants=tuple(variants), goal=Goal(0.95)
    )
    assert [variant.id for variant, _ in result.ranked] == list("6345021")
    assert result.best_trade_offs == set("0346")
    assert result.smallest_meeting_goal[0].id == "1"


def test_the_terminal_ranks_marks_and_names_the_smallest_fleet(write_study):
    study = write_study(
        'goal = "10%"\n' + SIZES.replace("4, 8, 12", "2, 8, 9") + '[[case]]\nname = "[red]=1"\nhours = 1'
    )
    result = CliRunner().invoke(app, ["study", str(study)])
    assert result.exit_code == 0
    lines = result.output.splitlines()
    assert next(line for line in lines if line.startswith("00")).startswith("002 *")
    assert "meets the goal of 10% of cycles: 8 satellites" in result.output
    assert "003 (satellites = 9): base, fleet.0.walker: 9 satellites do not divide" in result.output
    assert "[red]=1" in result.output
    assert lines[-1].endswith("variants/002 --planner gcotwa")
    assert len(list(Path("out").glob("*/report.html"))) == 1


def test_the_bundled_study_shows_that_trains_beat_even_spacing(project):
    table = run_study("fire").set_index(["fleet.0.walker.spacing_deg", "satellites"])
    assert table.value[25, 16] > table.bound["even", 48]
    assert table.bound["even", 16] == 0
    assert [min(table.loc[spacing].query("meets_goal").index) for spacing in (25, "even")] == [32, 56]


def test_a_case_left_unfinished_beside_a_grid_is_pointed_out(project):
    vary = {"fleet.0.walker.satellites": [16, 24, 48], "fleet.0.walker.altitude_km": [600, 1200]}
    study = {"scenario": "fire", "planner": "gcotwa", "vary": vary, "case": [{"name": "without the first"}]}
    with pytest.warns(SatdwellWarning, match="'without the first' changes nothing"):
        table = run_study(study)
    assert table.satellites.tolist() == [16, 16, 24, 24, 48, 48, 16]
    assert table["fleet.0.walker.altitude_km"].tolist()[-3:] == [600, 1200, 1100]
