"""Requests that outlive a horizon, on cases worked by hand. A sees each place every 4 hours."""

import json
from datetime import timedelta

import pandas as pd
import pytest

import satdwell
from builders import START
from satdwell.inputs.stored_runs import read_stored_run

pytestmark = [pytest.mark.usefixtures("small_budget"), pytest.mark.filterwarnings("ignore:.*outside the hor")]


def at(hours):
    return START + timedelta(hours=hours)


def scenario(start_h, *tasks, hours=24, **keys):
    """The nth task is in view from n + 1 o'clock on, for exactly the 10 minutes that it needs."""
    windows = [
        {"satellite": "A", "site": task["id"], "start": at(hour), "end": at(hour) + timedelta(minutes=10)}
        for task in tasks
        for hour in range(task.get("first_h", 1), start_h + hours, 4)
        if hour >= start_h
    ]
    rows = [{key: value for key, value in task.items() if key != "first_h"} for task in tasks]
    return {
        "start": at(start_h),
        "hours": hours,
        "fleet": [{"names": ["A"]}],
        "tasks": {"rows": rows, "duration_s": 600},
        "windows": {"rows": windows, "skip_unknown": True},
    } | keys


def request(id="x", **keys):
    dates = {key: at(keys.pop(f"{key}_h")) for key in ("arrival", "deadline") if f"{key}_h" in keys}
    return {"id": id, "lat": 0, "lon": 0, **dates, **keys}


def hours(times):
    return [None if pd.isna(each) else (each - START) / timedelta(hours=1) for each in times]


def fates(result, *times):
    table = result.request_status
    return list(
        zip(table.task, table.cycle, table.status, *(hours(table[key]) for key in times), strict=True)
    )


def coming(result):
    return hours(result.observations.start[~result.observations.flown])


@pytest.mark.parametrize("planner", ["optimize", "gcotwa"])
@pytest.mark.parametrize("dates", [{}, {"arrival_h": 0, "deadline_h": 200}])
def test_a_one_off_request_stays_served_however_often_the_start_moves(shift, planner, dates):
    (flown_h,) = coming(shift(scenario(0, request(**dates), hours=6), planner=planner))
    for start_h in (6, 12, 48, 96):
        result = shift(scenario(start_h, request(**dates)), planner=planner)
        assert (coming(result), fates(result, "flown_start")) == ([], [("x", 1, "served", flown_h)])
        assert result.observations.empty  # the row itself has been folded away


def test_an_outage_opens_a_cycle_whose_rows_have_been_folded_away(shift):
    wish = request(arrival_h=0, deadline_h=100)
    shift(scenario(0, wish, hours=4))
    assert shift(scenario(6, wish)).observations.empty
    cloud = {"rows": [{"name": "x", "start": at(1), "end": at(1.01)}]}
    again = shift(scenario(12, wish, outages=cloud))
    assert fates(again, "flown_start", "planned_start") == [("x", 1, "open", None, *coming(again))]


@pytest.mark.parametrize(
    ("keys", "period_h", "origin_h"),
    [
        ({"period_s": 86_400, "arrival_h": 0, "deadline_h": 120}, 24, 0),
        ({"period_s": 36_000}, 10, 0),
        ({"period_s": 36_000, "arrival_h": 30}, 10, 30),
        ({"cycles": 2}, 12, 0),  # so many for each length of the first horizon
        ({"cycles": 4, "arrival_h": 30, "deadline_h": 70}, 10, 30),
    ],
)
@pytest.mark.filterwarnings("ignore:.*passing over")
def test_cycles_keep_their_times_and_numbers_and_each_gets_one_look(shift, keys, period_h, origin_h):
    for start_h in range(0, 78, 7):
        result = shift(scenario(start_h, request(**keys), request("y", first_h=2)))
        cycles = result.cycles.query("task == 'x'")
        assert hours(cycles.cycle_start) == [origin_h + period_h * (number - 1) for number in cycles.cycle]
    closed = [row for row in fates(result, "flown_start") if row[0] == "x"][: (70 - origin_h) // period_h]
    assert [(number, status) for _, number, status, _ in closed] == [
        (1 + (flown_h - origin_h) // period_h, "served") for *_, flown_h in closed
    ]
    assert [row[1] for row in closed] == list(range(1, (70 - origin_h) // period_h + 1))


def test_a_period_without_an_arrival_counts_from_the_first_run_that_knew_the_task(shift):
    old, new = request("y", first_h=2), request(period_s=28_800)
    shift(scenario(0, old))
    shift(scenario(5, old, new))
    cycles = shift(scenario(15, old, new)).cycles.query("task == 'x'")
    assert list(zip(cycles.cycle, hours(cycles.cycle_start), strict=True)) == [
        (2, 13),
        (3, 21),
        (4, 29),
        (5, 37),
    ]


def test_cycles_keep_their_times_when_the_start_moves_back(shift):
    wish = request(period_s=36_000)
    shift(scenario(0, wish))
    shift(scenario(15, wish))
    cycles = shift(scenario(12, wish), at(15)).cycles
    assert list(zip(cycles.cycle, hours(cycles.cycle_start), strict=True)) == [(2, 10), (3, 20), (4, 30)]


def test_every_request_has_a_status_and_those_out_of_time_are_passed_over_in_one_line(shift):
    done, missed = request("done", deadline_h=2), request("missed", first_h=30, deadline_h=8)
    gone, waiting = request("gone", first_h=23, deadline_h=50), request("waiting", first_h=2, arrival_h=90)
    shift(scenario(0, done, missed, gone))
    with pytest.warns(satdwell.SatdwellWarning, match="passing over") as caught:
        result = shift(scenario(12, done, missed, waiting, request("new", first_h=35)))
    assert len(caught) == 1
    assert "expired: 'done', 'missed'; not yet arrived: 'waiting'" in str(caught[0].message)
    assert fates(result, "flown_start", "planned_start") == [
        ("done", 1, "served", 1, None),
        ("missed", 1, "expired", None, None),
        ("gone", 1, "withdrawn", None, None),
        ("new", 1, "open", None, 35),
        ("waiting", 1, "open", None, None),
    ]


@pytest.mark.filterwarnings("ignore:.*passing over", "ignore:.*there are no windows")
@pytest.mark.parametrize("planner", ["optimize", "gcotwa"])
def test_a_shift_in_which_every_request_has_expired_is_planned_too(shift, planner, tmp_path):
    shift(scenario(0, request(deadline_h=2)))
    idle = shift(scenario(6, request(deadline_h=2)), planner=planner)
    idle.write(tmp_path / "with report", czml=False)
    assert (idle.value, fates(idle)) == (0, [("x", 1, "served")])
    assert coming(shift(scenario(12, request(deadline_h=2), request("y", first_h=34)))) == [34]


def test_a_chain_that_is_given_up_under_way_starts_again_under_todays_profit(shift):
    shift(scenario(0, request(profit=3), hours=4))
    cloud = {"rows": [{"name": "x", "start": at(1.1), "end": at(2)}]}
    later = scenario(0, request(profit=1), hours=6, outages=cloud)
    with pytest.warns(satdwell.SatdwellWarning, match="History disagrees"):
        assert shift(later, at(1.05)).value == 1


@pytest.mark.parametrize("start_h", [0, 12, 24])
def test_a_request_that_leaves_after_the_first_plan_keeps_its_true_end(shift, start_h):
    never = {"first_h": 999}
    stays = request("stays", first_h=2)
    leaving = [
        request("served"),
        request("undated", **never),
        request("later", deadline_h=40, **never),
        request("due", deadline_h=24, **never),
        request("twice", cycles=2, deadline_h=40, **never),
    ]
    first = shift(scenario(0, stays, *leaving))
    second = scenario(start_h, stays, hours=30)
    expected = [
        ("stays", 1, "served", None),
        ("served", 1, "served", None),
        ("undated", 1, "withdrawn", None),
        ("later", 1, "withdrawn", 40),
        ("due", 1, "expired", 24),
        ("twice", 1, "expired", 12),
        ("twice", 2, "withdrawn", 40),
    ]
    assert fates(shift(second, at(24)), "cycle_end") == expected
    assert fates(satdwell.plan(second, keep=first, from_time=at(24)), "cycle_end") == expected
    assert fates(shift(scenario(48, stays)), "cycle_end") == expected


@pytest.mark.filterwarnings("error:The kept plan")
def test_a_kept_plan_that_has_lost_rows_gets_a_warning(shift):
    tasks = [request(period_s=8 * 3600)]
    shift(scenario(0, *tasks))
    path = shift.plans[0]
    satdwell.plan(scenario(24, *tasks), keep=path)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:2]))
    with pytest.warns(satdwell.SatdwellWarning, match="has 1 of the 3 observations that the summary.json"):
        satdwell.plan(scenario(24, *tasks), keep=path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_summary_that_is_cut_anywhere_is_damaged_and_a_foreign_one_is_not_read(shift, encoding):
    shift(scenario(0, request()))
    path = shift.plans[0].with_name("summary.json")
    whole = path.read_text().encode(encoding)
    for size in [*range(400), len(whole) - 4]:
        path.write_bytes(whole[:size])
        with pytest.raises(satdwell.InputError, match="not as satdwell wrote it"):
            read_stored_run(shift.plans[0])
    for foreign in ("{}", "[1, 2]", '{"a": 1}\n{"a": 2}', '{"format": 1, "scenario": "theirs"}', "text"):
        path.write_text(foreign, encoding)
        assert read_stored_run(shift.plans[0]) is None


def test_a_result_is_kept_as_its_files_are(shift):
    wish = request(period_s=36_000)
    kept = shift(scenario(0, wish))
    for start_h in (12, 30, 70):
        kept = satdwell.plan(scenario(start_h, wish), keep=kept, from_time=at(start_h))
        pd.testing.assert_frame_equal(kept.request_status, shift(scenario(start_h, wish)).request_status)


def test_the_table_of_requests_may_be_cut_short_and_a_damaged_row_is_named(shift):
    wish = request(period_s=14_400)
    for start_h in (0, 20, 40, 60):
        shift(scenario(start_h, wish))
    table = shift.plans[-1].with_name("request_status.csv")
    header, _, *rest = table.read_text().splitlines(keepends=True)
    table.write_text("".join([header, "x,,served,,,600,600,,,,,,\n", *rest]))
    with pytest.raises(satdwell.InputError, match=r"request_status\.csv, line 2: cycle is empty"):
        shift(scenario(64, wish))
    table.write_text("".join([header, *rest]))
    assert shift(scenario(64, wish)).request_status.cycle.tolist() == list(range(2, 23))


def test_the_record_does_not_grow_with_closed_requests(shift):
    """Each day brings three requests, which leave the scenario after their deadline."""
    sizes = []
    for day in range(30):
        wishes = [
            request(f"R{old:02}{n}", first_h=n, arrival_h=24 * old, deadline_h=24 * old + 30)
            for old in range(max(0, day - 1), day + 1)
            for n in (1, 2, 3)
        ]
        result = shift(scenario(24 * day, *wishes, request(period_s=86_400, first_h=0)), planner="gcotwa")
        sizes.append(len(json.dumps(result.summary["history"])))
    assert max(sizes[20:]) <= 1.02 * max(sizes[5:10])  # cycle numbers get longer
    assert (result.request_status.status == "served").sum() == 4 * 29


@pytest.mark.parametrize(("gain_pct", "start_h"), [(None, 1), (3, 5)])
def test_a_kept_chain_moves_only_for_min_move_gain_pct(shift, gain_pct, start_h):
    """The first window shrinks by 4%, and a later one would give the whole watch."""
    wish = request(min_duration_s=60)
    shift(scenario(0, wish, hours=4))
    later = scenario(0, wish, hours=6, **({"min_move_gain_pct": gain_pct} if gain_pct else {}))
    later["tasks"]["duration_s"], later["windows"]["rows"][1]["end"] = 624, at(5.5)
    assert coming(shift(later)) == [pytest.approx(start_h, abs=0.4)]


def test_a_replan_says_what_share_of_the_coming_work_has_changed(shift):
    wishes = [
        request(name, first_h=hour) for hour, name in enumerate(["stays", "nudged", "moved", "lost"], 1)
    ]
    shift(scenario(0, *wishes, hours=5))
    later = scenario(0, *wishes, hours=5)
    windows = later["windows"]["rows"]
    for window, shift_s in zip(windows[1:3], (60, 61), strict=True):
        window.update({key: window[key] + timedelta(seconds=shift_s) for key in ("start", "end")})
    del windows[3]
    result = shift(later)
    assert result.summary["replan"]["shares"] == dict.fromkeys(
        ["unchanged", "nudged", "moved", "dropped"], 0.25
    )
    assert result.changes.set_index("task").shift_s.dropna().to_dict() == {"nudged": 60, "moved": 61}


def test_a_designed_fleet_flies_on_when_the_start_moves(shift):
    walker = {"satellites": 2, "planes": 1, "altitude_km": 800, "inclination_deg": 55}

    def designed(start_h, **keys):
        tasks = {"rows": [request(lat=40)], "duration_s": 60}
        return {"start": at(start_h), "hours": 24, "fleet": [{"walker": walker | keys}], "tasks": tasks}

    def rises(windows):
        return windows.start[windows.start.between(at(8), at(23))].dt.round("min").tolist()

    expected = rises(shift(designed(0)).windows)
    assert len(expected) > 1
    assert rises(shift(designed(3)).windows) == rises(shift(designed(7)).windows) == expected
    assert rises(satdwell.find_windows(designed(7, epoch=at(0)))) == expected
    assert rises(satdwell.find_windows(designed(7))) != expected
