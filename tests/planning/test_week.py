"""Replanning day after day, through the files, against the replay of `week.py`."""

import json
from collections import Counter

import pytest

import satdwell
from week import FLEET, SHIFT_S, Spacecraft, World, at, read_rows

pytestmark = pytest.mark.filterwarnings("ignore::satdwell.SatdwellWarning")

# The planner works out a past shift's eclipses on the next elements, which move each edge by a second or so.
BATTERY_ERROR_WH = 0.1
# It also widens the shadow a little, which adds up for as long as a battery never fills.
BATTERY_CAUTION_WH = 0.5


def acts(rows):
    return set(rows[["task", "satellite", "start", "end"]].itertuples(index=False, name=None))


def acts_of(result):
    return acts(result.observations)


def fly_week(seed, planner, folder, shifts=28):
    """Returns the least room that each limit had, and a count of what happened."""
    world, seen, flown, fire_of, kept = World(seed, folder), Counter(), set(), {}, {}
    fleet = [Spacecraft(name, (shifts + 2) * SHIFT_S) for name in FLEET]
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
            if levels["battery_wh"] is not None and not each.turning[world.start_s - 1]:
                error_wh = levels["battery_wh"] - each.battery_wh()[world.start_s]
                assert -BATTERY_CAUTION_WH < error_wh < BATTERY_ERROR_WH, (shift, each.name, error_wh)

        # A fire has one id for life, and no other fire ever gets it.
        for number, (lat, lon, _) in world.fires.items():
            (name,) = (name for name, place in places.items() if place == (round(lat, 4), round(lon, 4)))
            assert fire_of.setdefault(name, number) == number
        assert len(fire_of) == len(set(fire_of.values()))

        if shift % 4 == 3:
            assert satdwell.validate(scenario, out / "plan.csv").empty
            again = satdwell.plan(
                scenario, planner=planner, seed=shift, keep=result, from_time=at(now_s + 3600)
            )
            assert acts_of(again) >= acts_of(result), (shift, again.changes.to_string())

        for each in fleet:
            each.fly(now_s, rows, links, places, world.elements()[each.name], world.outages)
        flown |= acts(rows[rows.start < now_s + SHIFT_S])
        seen["under way at the start"] += (rows.cycle == 0).any()
        seen["left"] += any(fire_of[name] not in world.fires for name in rows.task)
        seen["clouded"] += any(
            row.task == name and row.start < end_s and row.end > start_s
            for row in rows[rows.flown].itertuples()
            for _, name, start_s, end_s in world.outages
        )
        world.move_on(sorted(set(rows.task[rows.start.between(now_s, now_s + SHIFT_S)])))
        kept = {"keep": out / "plan.csv", "from_time": at(world.now_s)}
    closest = {}
    for each in fleet:
        for limit, room in each.closest.items():
            closest[limit] = min(room, closest.get(limit, room))
    return closest, seen


def test_a_week_of_replans_never_breaks_a_limit(small_budget, tmp_path):
    closest, seen = fly_week(0, "optimize", tmp_path)
    # Each limit holds, and is also reached, or the week would show nothing.
    assert -1e-9 <= closest["storage_gb"] < 0.02
    assert -BATTERY_ERROR_WH <= closest["battery_wh"] < 1
    assert 0 <= closest["slew_s"] < 5
    assert closest["duty_s"] == 0 <= closest["recovery_s"]
    assert min(seen.values()) > 0, seen
