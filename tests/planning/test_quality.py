"""Plans under quality, in cases that are worked out by hand."""

import json
import warnings
from dataclasses import replace

import pandas as pd
import pytest

import satdwell
from builders import plan, problem, random_problem, task, weighed
from satdwell.model.outcome import PlanOptions
from satdwell.model.plan import Keep
from satdwell.model.quality import FULL
from satdwell.model.scenario import Satellite
from satdwell.planning import make_plan
from satdwell.planning.instance import build_instance
from satdwell.planning.value.quality import ANY, step_at
from satdwell.validation import check_plan, plan_value

pytestmark = pytest.mark.usefixtures("small_budget")
RADAR = Satellite("radar", sees_through_cloud=True)


def legs(outcome):
    return [(row.satellite, row.start_s, row.end_s) for row in outcome.plan.observations]


def test_a_chain_earns_its_mean_quality_and_the_better_of_an_overlap():
    scenario, windows = problem(
        [("A", "x", 0, 60, 0.5), ("B", "x", 40, 100, 1), ("C", "x", 50, 55, 0.2)],
        tasks=[task("x", 50, profit=10.0)],
    )
    relay = plan(("x", 1, "A", 0, 60), ("x", 1, "B", 40, 100), ("x", 1, "C", 50, 55))
    assert plan_value(scenario, relay, windows.quality) == pytest.approx(10 * (40 * 0.5 + 60) / 100)
    gcotwa, optimized = (
        make_plan(scenario, windows, PlanOptions(planner)) for planner in ("gcotwa", "optimize")
    )
    assert (gcotwa.value, gcotwa.cycles[0].quality) == pytest.approx((8, 0.8))
    assert (optimized.value, optimized.optimal, {row[0] for row in legs(optimized)}) == (10, True, {"B"})


def test_a_radar_takes_the_cloudy_part_of_a_relay():
    built = problem(
        [("eye", "x", 0, 300), ("radar", "x", 80, 220), ("other", "x", 150, 300)],
        satellites=[Satellite("eye", recovery_s=500), RADAR],
        tasks=[task("x", 300)],
        clouds=[("x", 100, 90), ("x", 200, 0)],
    )
    outcome = make_plan(*built, PlanOptions())
    assert (outcome.value, [row[0] for row in legs(outcome)]) == (1, ["eye", "radar", "other"])


def test_a_longer_chain_may_have_the_better_mean():
    """Any 100 s have 50 s of cloud; all 150 s have no more than that."""
    built = problem([("A", "x", 0, 150)], tasks=[task("x", 100)], clouds=[("x", 50, 100), ("x", 100, 0)])
    outcome = make_plan(*built, PlanOptions())
    assert (outcome.value, outcome.bound) == pytest.approx((2 / 3, 2 / 3))


def test_the_limit_on_cloud_is_hard_for_both_planners_and_the_validator():
    built = problem(
        [("A", "x", 0, 100), ("radar", "y", 0, 100)],
        satellites=[RADAR],
        tasks=[task(name, 50, min_duration_s=10, max_cloud_pct=30) for name in "xy"],
        clouds=[("x", 0, 30), ("x", 40, 31), ("y", 0, 100)],
    )
    for planner in ("gcotwa", "optimize"):
        outcome = make_plan(*built, PlanOptions(planner))
        assert (legs(outcome)[0], outcome.value) == (("A", 0, 40), pytest.approx(0.8 * 0.7 + 1))
        assert [cycle.cause for cycle in outcome.cycles] == ["cloud", None]
    (fault,) = check_plan(*built, plan(("x", 1, "A", 0, 50), ("y", 1, "radar", 0, 50)))
    assert (fault.rule, fault.task, fault.time_s, fault.amount) == ("cloud", "x", 40, 10)


def test_reasons():
    built = problem(
        [("A", "shut", 0, 100, 1), ("A", "dull", 100, 200, 0), ("A", "dear", 200, 300, 1)]
        + [("A", "outbid", start_s, start_s + 100, 1) for start_s in (200, 400)]
        + [("A", "half", 600, 660, 1), ("A", "half", 700, 800, 1)],
        tasks=[
            *(
                task(name, 100, profit=5.0 if name == "dear" else 1.0)
                for name in ("shut", "dull", "dear", "outbid")
            ),
            task("half", 100, min_duration_s=50),
        ],
        clouds=[("shut", 0, 100), ("outbid", 400, 100), ("half", 700, 50)],
    )
    outcome = make_plan(*built, PlanOptions())
    assert [cycle.cause for cycle in outcome.cycles] == ["cloud", "quality", None, "satellites busy", "cloud"]
    assert legs(outcome) == [("A", 200, 300), ("A", 600, 660)]


@pytest.mark.parametrize(("cover_pct", "moves"), [(4, False), (40, True)])
def test_a_new_forecast_moves_work_only_where_that_pays(cover_pct, moves):
    def under(*clouds):
        return problem([("A", "x", 100, 110), ("A", "x", 500, 510)], clouds=[("x", *each) for each in clouds])

    first = make_plan(*under((400, 50)), PlanOptions())
    later = make_plan(*under((0, cover_pct), (400, 0)), PlanOptions(keep=Keep(first.plan, 50)))
    assert (legs(later), later.value) == (([("A", 500, 510)], 1) if moves else ([("A", 100, 110)], 0.96))
    reasons = ["Its quality is 1 there, and would now be 0.6 where it was."] * moves
    assert [change.reason for change in later.changes] == reasons


def test_a_chain_that_new_cloud_forbids_is_dropped_for_that_reason():
    def under(cover_pct):
        tasks = [task("x", 10, max_cloud_pct=30)]
        return problem([("A", "x", 100, 110)], tasks=tasks, clouds=[("x", 0, 0), ("x", 109, cover_pct)])

    first = make_plan(*under(30), PlanOptions())
    (change,) = make_plan(*under(80), PlanOptions(keep=Keep(first.plan, 50))).changes
    assert change.kind == "dropped"
    assert change.reason.endswith("now lies under 80% of cloud, above its max_cloud_pct of 30.")


def test_a_chain_under_way_has_the_old_forecast_behind_it_and_the_new_one_ahead():
    scenario, windows = problem(
        [("A", "x", 0, 50), ("B", "x", 50, 100)], tasks=[task("x", 100)], clouds=[("x", 20, 50)]
    )
    first = make_plan(scenario, windows, PlanOptions())
    scenario = replace(
        scenario, clouds=replace(scenario.clouds, cover_pct=scenario.clouds.cover_pct * 0 + 90)
    )
    windows = weighed(scenario, windows)
    later = make_plan(scenario, windows, PlanOptions(keep=Keep(first.plan, 30)))
    assert (
        later.value
        == plan_value(scenario, later.plan, windows.quality)
        == pytest.approx((20 + 30 * 0.5 + 50 * 0.1) / 100)
    )


def cloudy(cover_pct, **keys):
    """Two cycles, each with one window. The cover is the same all day."""
    rows = [
        {
            "satellite": "A",
            "site": "x",
            "start": f"2026-03-20T{hour:02}:00:00Z",
            "end": f"2026-03-20T{hour:02}:01:00Z",
        }
        for hour in (1, 13)
    ]
    forecast = {
        "rows": [{"target": "x", "time": "2026-03-20T12:00Z", "cloud_cover_pct": cover_pct}],
        "reach_s": 10**6,
    }
    return {
        "start": "2026-03-20T00:00:00Z",
        "hours": 24,
        "fleet": [{"names": ["A"]}],
        "tasks": {"rows": [{"id": "x", "lat": 0, "lon": 0}], "duration_s": 60, "cycles": 2, "profit": 10},
        "windows": {"rows": rows},
        **({} if cover_pct is None else {"clouds": forecast}),
    } | keys


@pytest.mark.parametrize(
    ("old_pct", "new_pct", "values"), [(20, 70, [8, 3]), (None, 70, [10, 3]), (20, None, [8, 10])]
)
def test_flown_work_keeps_its_value_through_files_and_results(old_pct, new_pct, values, shift):
    first = shift(cloudy(old_pct))
    in_memory = satdwell.plan(cloudy(new_pct), keep=first, from_time="2026-03-20T06:00Z")
    assert (
        in_memory.cycles.value.tolist()
        == shift(cloudy(new_pct), "2026-03-20T06:00Z").cycles.value.tolist()
        == values
    )
    with warnings.catch_warnings(action="ignore"):
        rolled = shift(cloudy(99, start="2026-03-20T03:00:00Z"), "2026-03-20T14:00Z")
    assert rolled.cycles.value.tolist() == [*values, 0]  # a third cycle has begun, with no window
    assert rolled.cycles.quality.tolist()[:2] == [value / 10 for value in values]


def test_an_operator_may_correct_the_quality_of_what_was_flown(shift):
    shift(cloudy(20))
    table = pd.read_csv(shift.plans[-1])
    table.assign(quality=[0.1, 0.1]).to_csv(shift.plans[-1], index=False)
    assert shift(cloudy(70), "2026-03-20T06:00Z").cycles.value.tolist() == [1, 3]


def test_without_quality_the_files_have_no_word_of_it_and_a_column_of_that_name_is_the_users(shift):
    first = shift(cloudy(None))
    assert "qualit" not in json.dumps(first.summary) + " ".join([*first.observations, *first.windows])
    pd.read_csv(shift.plans[-1]).assign(quality=0.1).to_csv(shift.plans[-1], index=False)
    assert shift(cloudy(None), "2026-03-20T06:00Z").value == 20


def test_our_own_windows_carry_their_quality(tmp_path):
    scenario = cloudy(50)
    scenario["windows"]["rows"][0]["quality"] = 0.123456789
    first = satdwell.plan(scenario)
    first.write(tmp_path, report=False)
    assert first.value == pytest.approx(5 * 1.123456789)
    assert first.windows.cloud_cover_pct.tolist() == [50, 50]
    assert satdwell.plan(scenario | {"windows": {"file": tmp_path / "windows.csv"}}).value == first.value


@pytest.mark.parametrize("seed", range(30))
def test_the_planners_steps_give_each_second_its_quality_and_the_best_of_all(seed, monkeypatch):
    monkeypatch.setattr("satdwell.model.quality._BLOCK_STEPS", [5, 1000][seed % 2])
    scenario, windows = random_problem(
        seed, "small", ["gaps"] * (seed % 3 == 0), qualities=["scores", "clouds"]
    )
    problem = build_instance(scenario, windows, None, None).kept.problem
    seen, expected = windows.targets, {}
    for site, satellite, start_ms, end_ms, score in zip(
        seen.site, seen.satellite, seen.start_ms, seen.end_ms, seen.quality, strict=True
    ):
        for second in range(-(-start_ms // 1000), end_ms // 1000):
            quality = score * (1 - scenario.clouds.most_pct(site, second, second + 1) / 100)
            for key in ((site, satellite, second), (site, ANY, second)):
                expected[key] = max(quality, expected.get(key, 0))
    steps = problem.quality_steps[[step_at(problem, *map(int, key)) for key in expected]]
    assert (steps["quality"] / FULL).tolist() == list(expected.values()) != []
    assert all(step["start_s"] <= key[2] < step["end_s"] for step, key in zip(steps, expected, strict=True))
