"""Replanning day after day, through the files, against the replay of `week.py`."""

import json
import math
from collections import Counter
from itertools import pairwise

import pandas as pd
import pytest

import satdwell
from week import DAY_S, HORIZON_H, RENT, SHIFT_S, Spacecraft, World, at, in_seconds, read_rows

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::satdwell.SatdwellWarning")]

# The planner works out a past shift's eclipses on the next elements, which move each edge by a second or so.
BATTERY_ERROR_WH = 0.1


def ordered_acts(rows):
    return rows[["task", "satellite", "start", "end"]].itertuples(index=False, name=None)


def acts(rows):
    return set(ordered_acts(rows))


def acts_of(result):
    return acts(result.observations)


def is_clear(world, act):
    task, satellite, start_s, end_s = act
    return not any(name in (task, satellite) and a < end_s and b > start_s for _, name, a, b in world.outages)


def given(time_s):
    return [] if math.isnan(time_s) else [time_s]


def check_requests(world, fleet, flown, rows, out, seen):
    """No request is served twice, and none that is open is forgotten."""
    now_s, until_s = world.now_s, world.start_s + HORIZON_H * 3600
    cycles = in_seconds(pd.read_csv(out / "cycles.csv"), "cycle_start").set_index(["task", "cycle"])
    table = pd.read_csv(out / "request_status.csv").set_index(["task", "cycle"])
    table = in_seconds(table, "cycle_start", "flown_start", "delivered", "planned_start")
    assert table.index.is_unique
    levels_gb, table = fleet[0].storage_gb(world.outages), {row.Index: row for row in table.itertuples()}
    urgent_gb = fleet[0].storage_gb(world.outages, only_urgent=True)
    coming = list(rows[~rows.flown].itertuples())
    for name, wish in world.wishes.items():
        for number, (start_s, end_s) in wish.cycles(until_s).items():
            looks = [act for act in flown if act[0] == name and start_s <= act[2] < end_s]
            served = [act for act in looks if is_clear(world, act)]
            planned = [row for row in coming if row.task == name and start_s <= row.start < end_s]
            where = name, number, now_s
            assert len(served) + len(planned) <= 1, where
            assert all(row.cycle == number for row in planned), where
            if wish.is_listed and end_s > world.start_s:
                assert cycles.cycle_start[name, number] == start_s, where
                assert (cycles.status[name, number] == "served") == bool(served or len(planned)), where
            if not wish.is_listed and not served:
                assert (name, number) not in table or table[name, number].status != "open", where
                continue
            row = table[name, number]
            assert row.status == ("served" if served else "expired" if end_s <= now_s else "open"), where
            assert row.cycle_start == start_s, where
            assert [each.start for each in planned] == given(row.planned_start), where
            assert [act[2] for act in served] == given(row.flown_start), where
            if served and served[0][1] == fleet[0].name:
                down_s = fleet[0].delivered_s(levels_gb, urgent_gb, served[0][3])
                assert row.delivered == down_s if down_s <= now_s else math.isnan(row.delivered), where
                seen["delivered"] += down_s <= now_s
                if wish.half_life_s and down_s <= now_s and (name, number) in cycles.index:
                    earned = wish.profit * 0.5 ** ((down_s - start_s) / wish.half_life_s)
                    assert cycles.value[name, number] == pytest.approx(earned, abs=1e-6), where
                    seen["valued by its delay"] += 1
            seen["served before the horizon"] += any(act[3] < world.start_s < end_s for act in served)
            seen["opened again"] += any(act[3] < world.start_s for act in looks) and len(planned)
            seen["expired"] += row.status == "expired"


def bookings_room(fleet):
    """The least room that the stations' terms had. A replan may cut off a booking that is under way."""
    bookings = []
    for station, name, start_s, end_s in sorted(
        (link[0], each.name, *link[1:]) for each in fleet for link in each.links
    ):
        if bookings and bookings[-1][0] == station and bookings[-1][2:] == (start_s, name):
            start_s = bookings.pop()[1]
        bookings.append((station, start_s, end_s, name))
    pauses_s = [
        later[1] - earlier[2] for earlier, later in pairwise(sorted(bookings)) if earlier[0] == later[0]
    ]
    lengths_s = [
        end_s - start_s for _, start_s, end_s, _ in bookings if start_s // SHIFT_S == end_s // SHIFT_S
    ]
    return {
        "setup_s": min(pauses_s) - RENT["setup_s"],
        "min_contact_s": min(lengths_s) - RENT["min_contact_s"],
    }


def fly_week(seed, planner, folder, shifts=28, is_rented=False):
    """Returns the least room that each limit had, and a count of what happened."""
    world, seen, flown, fire_of, kept = World(seed, folder, is_rented), Counter(), set(), {}, {}
    fleet = [Spacecraft(name, keys, (shifts + 2) * SHIFT_S) for name, keys in world.fleet.items()]
    for shift in range(shifts):
        scenario, now_s, out = world.scenario(), world.now_s, folder / str(shift)
        result = satdwell.plan(scenario, planner=planner, **kept)
        result.write(out, report=False)
        rows, links = read_rows(out / "plan.csv"), read_rows(out / "downlinks.csv")
        record = json.loads((out / "summary.json").read_text())["history"]
        places = {each["task"]: (each["lat"], each["lon"]) for each in record["places"]}

        # The past is all there and marked, but for what has been folded into the levels.
        assert acts(rows[rows.flown]) == acts(rows[rows.start < now_s]) <= flown
        assert {act for act in flown if act[3] > world.start_s} <= acts(rows)
        assert (rows.end < world.start_s - SHIFT_S).sum() <= 2  # where each agile satellite looked last
        for each, levels in zip(fleet, record["levels"], strict=True):
            held_gb = each.storage_gb(world.outages)[world.start_s]
            assert levels["storage_bits"] / 8e9 == pytest.approx(held_gb, abs=1e-6), (shift, each.name)
            urgent_gb = (
                each.storage_gb(world.outages, only_urgent=True)[world.start_s] if each.urgent.any() else 0
            )
            assert levels.get("urgent_bits", 0) / 8e9 == pytest.approx(urgent_gb, abs=1e-6), (
                shift,
                each.name,
            )
            if levels["battery_wh"] is not None and not each.turning[world.start_s - 1]:
                error_wh = levels["battery_wh"] - each.battery_wh()[world.start_s]
                assert abs(error_wh) < BATTERY_ERROR_WH, (shift, each.name, error_wh)

        # A fire has one id for life, and no other fire ever gets it.
        for number, (lat, lon, _) in world.fires.items():
            (name,) = (name for name, place in places.items() if place == (round(lat, 4), round(lon, 4)))
            assert fire_of.setdefault(name, number) == number
        assert len(fire_of) == len(set(fire_of.values()))

        if shift:
            check_requests(world, fleet, flown, rows, out, seen)
        if shift % 4 == 3:
            assert satdwell.validate(scenario, out / "plan.csv").empty
            again = satdwell.plan(
                scenario, planner=planner, seed=shift, keep=result, from_time=at(now_s + 3600)
            )
            assert acts_of(again) >= acts_of(result), (shift, again.changes.to_string())

        urgent = {name for name, wish in world.wishes.items() if wish.half_life_s}
        for each in fleet:
            each.fly(now_s, rows, links, places, world.elements()[each.name], world.outages, urgent)
        flown |= acts(rows[rows.start < now_s + SHIFT_S])
        seen["under way at the start"] += ((rows.start < world.start_s) & (rows.end > world.start_s)).any()
        seen["left"] += any(fire_of[name] not in world.fires for name in set(rows.task) & set(fire_of))
        # A cycle is retried when an observation of it follows one that an outage has spoilt.
        spoilt = rows[rows.flown].loc[lambda past: [not is_clear(world, act) for act in ordered_acts(past)]]
        retries = spoilt.merge(rows[~rows.flown], on=["task", "cycle"]).query("start_y > end_x")
        seen["retried"] += len(retries) > 0
        seen["read"] += bool(world.telemetry)
        just_flown = sorted(set(rows.task[rows.start.between(now_s, now_s + SHIFT_S)]))
        lately = [(act[0], act[2]) for act in sorted(flown) if now_s - DAY_S / 4 < act[2] < now_s]
        world.move_on(just_flown, [each for each in lately if each[0] in world.wishes])
        for each in fleet:
            world.report(each)
        kept = {"keep": out / "plan.csv", "from_time": at(world.now_s)}
    closest = bookings_room(fleet) if is_rented else {}
    for each in fleet:
        for limit, room in each.closest.items():
            closest[limit] = min(room, closest.get(limit, room))
    return closest, seen


def test_a_week_of_replans_never_breaks_a_limit(week_seed, small_budget, tmp_path):
    closest, seen = fly_week(week_seed, "optimize", tmp_path)
    # Each limit holds, and is also reached, or the week would show nothing.
    assert -1e-9 <= closest["storage_gb"] < 0.02
    assert -BATTERY_ERROR_WH <= closest["battery_wh"] < 1
    assert 0 <= closest["slew_s"] < 5
    assert closest["duty_s"] == closest["recovery_s"] == 0
    assert min(seen.values()) > 0, seen


def test_days_on_rented_antennas_keep_their_terms_and_are_valued_by_delay(week_seed, small_budget, tmp_path):
    closest, seen = fly_week(week_seed, "optimize", tmp_path, shifts=12, is_rented=True)
    assert closest["storage_gb"] >= -1e-9
    assert closest["battery_wh"] >= -BATTERY_ERROR_WH
    assert closest["setup_s"] == closest["min_contact_s"] == 0
    assert seen["valued by its delay"], seen
