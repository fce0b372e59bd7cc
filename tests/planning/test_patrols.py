"""Patrols, on cases that are worked out by hand."""

import random
import warnings
from dataclasses import replace
from datetime import timedelta

import pandas as pd
import pytest

import satdwell
from builders import START, plan, problem, task
from patrols import counted
from planners import checked
from satdwell.model.plan import Keep
from satdwell.model.scenario import Outage, Satellite
from satdwell.validation import check_plan, plan_value

pytestmark = pytest.mark.usefixtures("small_budget")
PLANNERS = pytest.mark.parametrize("planner", ["gcotwa", "optimize"])
HOUR_S = 3600


def looks(outcome, name="x"):
    chains = [rows for key, rows in outcome.plan.chains().items() if key[0] == name]
    return [(rows[0].start_s, max(row.end_s for row in rows)) for rows in chains]


def late(outcome):
    return [(each.overdue_s, each.cause) for each in outcome.cycles if each.overdue_s]


def at(seconds):
    return START + timedelta(seconds=seconds)


def keys(passes_s, start_s=0, hours=12, **tasks):
    """One place, and passes of a minute."""
    rows = [{"satellite": "A", "site": "Fire", "start": at(each), "end": at(each + 60)} for each in passes_s]
    return {
        "start": at(start_s),
        "hours": hours,
        "fleet": [{"names": ["A"]}],
        "tasks": {"rows": [{"id": "Fire", "lat": 0, "lon": 0}], "duration_s": 10} | tasks,
        "windows": {"rows": [row for row in rows if at(start_s) < row["end"] < at(start_s + hours * HOUR_S)]},
    }


@PLANNERS
def test_every_six_hours_takes_the_two_passes_that_keep_it(planner):
    result = satdwell.plan(keys([600, 21_300, 42_600], max_revisit_s=21_600), planner=planner)
    assert list(result.observations.start.dt.strftime("%H:%M")) == ["05:55", "11:50"]
    assert list(result.observations.cycle) == [1, 2]
    assert (result.value, result.optimal) == (pytest.approx(1), True)
    assert result.patrols.longest_wait_s.item() < 21_360
    assert result.patrols.least_longest_wait_s.item() == 21_240


@PLANNERS
def test_a_place_always_in_view_gets_the_fewest_looks(planner):
    outcome = checked(*problem([("A", "x", 0, 1000)], tasks=[task("x", max_revisit_s=190)]), planner)
    assert len(looks(outcome)) == 5  # four would leave 960 s to five waits of 190 s
    assert outcome.optimal and outcome.value == pytest.approx(1)


@PLANNERS
def test_a_look_may_be_a_relay(planner):
    windows = [("A", "x", 480, 500), ("B", "x", 495, 520)]
    outcome = checked(*problem(windows, tasks=[task("x", 40, max_revisit_s=500)]), planner)
    assert [(row.cycle, row.satellite) for row in outcome.plan.observations] == [(1, "A"), (1, "B")]
    assert outcome.value == pytest.approx(1)


@pytest.mark.parametrize(("recovery_s", "expected"), [(20, [(400, 410), (450, 460)]), (45, [(400, 460)])])
def test_a_pass_between_two_holes_is_used_at_both_ends(recovery_s, expected):
    parts = {"satellites": [Satellite("A", recovery_s=recovery_s)], "tasks": [task("x", max_revisit_s=200)]}
    outcome = checked(*problem([("A", "x", 400, 460)], **parts), "optimize")
    assert looks(outcome) == expected
    assert outcome.optimal and outcome.value == pytest.approx(1 - (200 + 340) / 800)
    assert late(outcome) == [(200, "never visible"), (340, "never visible")]
    assert [(each.longest_wait_s, each.least_longest_wait_s) for each in outcome.patrols] == [(540, 540)]


def test_no_look_earns_nothing():
    outcome = checked(*problem([("A", "x", 5, 9)], tasks=[task("x", max_revisit_s=100)]), "optimize")
    assert (outcome.value, late(outcome)) == (0, [(900, "too short")])


@pytest.mark.parametrize(
    ("cause", "parts", "asked"),
    [
        ("outage", {"outages": [("satellite", "A", 400, 600)]}, {}),
        ("cloud", {"clouds": [("x", 400, 90), ("x", 600, 0)]}, {"max_cloud_pct": 50}),
        ("storage full", {"satellites": [Satellite("A", record_bps=10, storage_bits=50)]}, {}),
        ("latency", {"satellites": [Satellite("A", record_bps=10, downlink_bps=10)]}, {"max_latency_s": 5}),
    ],
)
def test_an_overdue_stretch_names_its_obstacle(cause, parts, asked):
    tasks = [task("x", max_revisit_s=500, **asked)]
    assert late(checked(*problem([("A", "x", 490, 510)], tasks=tasks, **parts), "optimize")) == [(500, cause)]


@pytest.mark.parametrize(("profit", "winner"), [(0.9, "x"), (1.1, "watch")])
def test_a_patrol_and_a_watch_compete_by_value(profit, winner):
    tasks = [task("x", max_revisit_s=500), task("watch", profit=profit)]
    outcome = checked(*problem([("A", "x", 490, 500), ("A", "watch", 490, 500)], tasks=tasks), "optimize")
    assert [row.task for row in outcome.plan.observations] == [winner]
    assert [each.reason.partition(";")[0] for each in outcome.cycles if each.reason] == [
        f"The satellites went to {winner}"
    ]


def test_quality_only_chooses_between_equal_looks():
    windows = [("A", "x", 440, 450, 0.25), ("B", "x", 500, 510, 0.5), ("C", "x", 560, 570, 0.0)]
    outcome = checked(*problem(windows, tasks=[task("x", max_revisit_s=600)]), "optimize")
    assert (looks(outcome), outcome.value) == ([(500, 510)], pytest.approx(1))


def test_a_clearer_pass_may_outlast_the_deadline():
    windows = [("A", "x", 440, 450, 0.25), ("B", "x", 500, 900, 0.5)]
    outcome = checked(*problem(windows, tasks=[task("x", max_revisit_s=550, deadline_s=800)]), "optimize")
    assert [row.satellite for row in outcome.plan.observations] == ["B"]


def test_the_validator_counts_whole_looks_in_order():
    scenario, windows = problem([("A", "x", 0, 1000)], tasks=[task("x", max_revisit_s=200, min_revisit_s=50)])

    def broken(*rows):
        return [
            each.rule
            for each in check_plan(scenario, windows, plan(*(("x", n, "A", a, b) for n, a, b in rows)))
        ]

    assert broken((1, 0, 10), (7, 60, 70)) == []
    assert broken((2, 0, 10), (1, 60, 70)) == ["once"]
    assert broken((1, 0, 10), (2, 59, 70)) == ["revisit"]
    assert broken((1, 0, 9)) == ["continuity"]
    assert broken((0, 0, 10)) == ["unknown"]
    assert plan_value(scenario, plan(("x", 1, "A", 300, 400))) == pytest.approx(1 - (100 + 400) / 800)


@PLANNERS
def test_an_outage_that_voids_a_look_restores_the_wait(planner):
    windows = [("A", "x", start_s, start_s + 10) for start_s in (290, 350, 590, 660, 890)]
    scenario, windows = problem(windows, tasks=[task("x", max_revisit_s=300)])
    first = checked(scenario, windows, planner)
    assert looks(first) == [(290, 300), (590, 600), (890, 900)]
    clouded = replace(scenario, outages=(Outage("target", "x", 295, 296),))
    with pytest.warns(satdwell.SatdwellWarning, match="History disagrees"):
        outcome = checked(clouded, windows, planner, Keep(first.plan, 320))
    assert looks(outcome) == [(290, 300), (350, 360), (590, 600), (890, 900)]
    assert outcome.value == pytest.approx(1 - 50 / 700)
    assert late(outcome) == [(50, "outage")]
    assert [(each.kind, each.cycle) for each in outcome.changes] == [("added", 2)]


def test_a_wait_that_is_past_keeps_its_reason(shift):
    scenario = keys([HOUR_S, 2 * HOUR_S, 8 * HOUR_S, 11 * HOUR_S], max_revisit_s=4 * HOUR_S)
    before, after = (
        shift(scenario, at(hours * HOUR_S)).cycles.query("overdue_s > 0").reason.item() for hours in (0, 9)
    )
    assert after == before
    assert "Never visible then" in after


def test_a_wait_longer_than_the_horizon_runs_on_from_shift_to_shift(shift):
    passes_s = range(HOUR_S, 80 * HOUR_S, 5 * HOUR_S)
    with pytest.warns(satdwell.SatdwellWarning, match="earns its profit without a look"):
        results = [shift(keys(passes_s, 0, max_revisit_s=30 * HOUR_S))]
    results += [shift(keys(passes_s, hour * HOUR_S, max_revisit_s=30 * HOUR_S)) for hour in range(6, 72, 6)]
    assert [each.value for each in results] == pytest.approx([1] * 12)
    flown = results[-1].request_status.query("covered_s > 0")
    starts_s = list((flown.flown_start - pd.Timestamp(START)).dt.total_seconds().astype(int))
    assert list(flown.cycle) == [1, 2]
    assert counted([(each, each + 10) for each in starts_s], 30 * HOUR_S, 0, 66 * HOUR_S)[0] == 0


def test_a_line_of_replans_agrees_with_a_count_of_seconds(shift):
    """Outages void looks that were flown a few hours before. Some of those have left the plan by then."""
    rng = random.Random(0)
    passes_s = sorted(rng.sample(range(0, 60 * HOUR_S, 1800), 45))
    flown, outages, voided = {}, [], 0
    for start_s in range(0, 50 * HOUR_S, 4 * HOUR_S):
        scenario = keys(passes_s, start_s, hours=8, max_revisit_s=2 * HOUR_S)
        if flown and rng.random() < 0.6:
            lost_s = flown.pop(max(flown))[0]
            outages.append({"name": "Fire", "start": at(lost_s), "end": at(lost_s + 10)})
            voided += 1
        with warnings.catch_warnings(action="ignore"):
            result = shift(scenario | ({"outages": {"rows": outages}} if outages else {}))
        rows = result.observations.query("not flown")
        times_s = (
            (rows[key] - pd.Timestamp(START)).dt.total_seconds().astype(int) for key in ("start", "end")
        )
        coming = dict(zip(rows.cycle, zip(*times_s, strict=True), strict=True))
        assert min(coming) > max(flown, default=0)
        span_s = (
            2 * HOUR_S,
            start_s,
            start_s + 8 * HOUR_S,
            max((each[0] for each in flown.values()), default=0),
        )
        last = list(flown.values())[-1:]
        overdue_s, longest_s = counted([*last, *coming.values()], *span_s)
        assert result.patrols.loc[0, ["overdue_s", "longest_wait_s"]].tolist() == [overdue_s, longest_s]
        assert result.value == pytest.approx(1 - overdue_s / counted(last, *span_s)[0])
        assert list(result.request_status.query("covered_s > 0").cycle) == list(flown)
        flown |= {number: look for number, look in coming.items() if look[0] < start_s + 4 * HOUR_S}
    assert voided > 3


@pytest.mark.parametrize(
    "other",
    [
        {"cycles": 2},
        {"period_s": 60},
        {"cycle_rule": "windows"},
        {"min_duration_s": 5},
        {"half_life_s": 60},
        {"min_revisit_s": 601},
    ],
)
def test_a_key_with_no_meaning_for_a_patrol_is_refused_by_name(other):
    with pytest.raises(satdwell.InputError, match=f"{next(iter(other))}.*max_revisit_s"):
        satdwell.load_scenario(keys([600], max_revisit_s=600, **other))


def test_a_row_says_for_itself_whether_it_is_a_patrol(tmp_path):
    """Earlier releases ignored the column, so a row that has both still opens."""
    table = tmp_path / "tasks.csv"
    table.write_text("id,lat,lon,cycles,max_revisit_s\nFire,0,0,,600\nB,0,0,,\nC,0,0,2,600\n")
    with pytest.warns(satdwell.SatdwellWarning, match="line 4: max_revisit_s does not suit this row"):
        scenario = satdwell.load_scenario(
            keys([600], rows=None) | {"tasks": {"file": table, "period_s": 21_600}}
        )
    assert [(each.max_revisit_s, each.cycles) for each in scenario.tasks] == [(600, 1), (None, 2), (None, 2)]


def test_a_gap_that_dwarfs_the_duration_points_to_max_revisit_s():
    with pytest.warns(
        satdwell.SatdwellWarning, match=r"max_gap_s \(21,600\).*duration_s \(10\).*max_revisit_s"
    ):
        satdwell.load_scenario(keys([600], max_gap_s=21_600))
    with warnings.catch_warnings(action="error"):
        satdwell.load_scenario(keys([600], max_gap_s=99))


def test_a_forecast_without_a_limit_on_cloud_is_warned_of():
    clouds = {
        "rows": [{"target": "Fire", "time": at(hour * HOUR_S), "cloud_cover_pct": 90} for hour in range(13)]
    }
    with pytest.warns(satdwell.SatdwellWarning, match="counts under any cloud.*max_cloud_pct"):
        satdwell.load_scenario(keys([600], max_revisit_s=600) | {"clouds": clouds})
