"""The user's own decisions: locked chains and barred pairs; and what a change says has displaced a chain."""

import random
import warnings
from dataclasses import replace
from datetime import timedelta

import pandas as pd
import pytest

import satdwell
from builders import GROUND, MBIT, START, problem, random_problem, station, task, with_ground
from exhaustive import tiny_problem, true_optimum
from patrols import with_patrols
from planners import checked, half_a_plan
from satdwell import SatdwellWarning
from satdwell.model.plan import Downlink, Keep, Observation, Plan
from satdwell.model.scenario import Outage, Satellite
from satdwell.validation import check_plan

pytestmark = pytest.mark.usefixtures("small_budget")
PLANNERS = pytest.mark.parametrize("planner", ["gcotwa", "optimize"])
HOUR_S = 3600


def at(seconds):
    return START + timedelta(seconds=seconds)


def keys(passes, start_s=0, **more):
    """Forced earns 1 and Routine 2. A pass is a satellite, a task, a start and an end."""
    rows = [{"id": "Forced", "lat": 0, "lon": 0}, {"id": "Routine", "lat": 0, "lon": 1, "profit": 2}]
    windows = [{"satellite": by, "site": of, "start": at(a), "end": at(b)} for by, of, a, b in passes]
    return {
        "start": at(start_s),
        "hours": 6,
        "fleet": [{"names": ["A", "B"]}],
        "tasks": {"rows": rows, "duration_s": 50},
        "windows": {"rows": windows},
        **more,
    }


RELAY = [("A", "Forced", 10_000, 10_030), ("B", "Forced", 10_030, 10_050), ("A", "Routine", 10_000, 10_050)]


def own_plan(tmp_path, mark="x"):
    path = tmp_path / "mine.csv"
    rows = [f"Forced,1,{by},{at(a).isoformat()},{at(b).isoformat()}" for by, _, a, b in RELAY[:2]]
    path.write_text(f"task,cycle,satellite,start,end,Locked\n{rows[0]},\n{rows[1]},{mark}\n")
    return path


@PLANNERS
def test_a_mark_on_one_row_holds_the_whole_chain_through_every_replan(tmp_path, shift, planner):
    shift.plans.append(own_plan(tmp_path))
    for start_s in (0, HOUR_S, 2 * HOUR_S, 10_010):
        result = shift(keys(RELAY, start_s), planner=planner)
        assert result.observations[["task", "satellite", "locked"]].to_numpy().tolist() == [
            ["Forced", "A", True],
            ["Forced", "B", True],
        ]
        assert result.value == result.bound == 1
        assert (result.summary["replan"]["locked_chains"], result.summary["replan"]["released_chains"]) == (
            1,
            0,
        )


def test_a_chain_without_its_lock_names_what_displaced_it_also_if_nothing_else_is_new(tmp_path, shift):
    shift.plans.append(own_plan(tmp_path))
    shift(keys(RELAY))
    pd.read_csv(shift.plans[-1]).assign(locked=False).to_csv(shift.plans[-1], index=False)
    result = shift(keys(RELAY))
    assert result.value == 2
    assert "locked" not in result.observations
    assert result.changes.query("change == 'dropped'").reason.item() == "It makes way for Routine on A."


@PLANNERS
def test_a_lock_that_an_outage_breaks_is_released_plainly(tmp_path, planner):
    outage = {"satellite": "B", "target": "Forced", "start": at(10_040), "end": at(10_041)}
    scenario = keys(RELAY, outages={"rows": [outage]})
    with pytest.warns(
        SatdwellWarning, match="Forced at .*02:46:40Z .*lock is released.* outage of Forced for B"
    ):
        result = satdwell.plan(scenario, planner=planner, keep=own_plan(tmp_path), from_time=START)
    assert result.observations.task.tolist() == ["Routine"]
    assert result.changes.query("task == 'Forced'").reason.item().endswith("Its lock is released.")
    assert result.summary["replan"]["released_chains"] == 1


def test_a_mark_that_cannot_be_read_is_warned_of(tmp_path):
    with pytest.warns(SatdwellWarning, match="line 3: locked 'by Ann' must be true or false"):
        assert satdwell.plan(keys(RELAY), keep=own_plan(tmp_path, "by Ann"), from_time=START).value == 2


def test_a_lock_wins_over_a_fixed_chain_that_comes_first():
    scenario, windows = problem([("S", "a", 0, 20), ("S", "b", 0, 20)])
    rows = Observation("a", 1, 0, 10, "S"), Observation("b", 1, 5, 15, "S", locked=True)
    assert checked(scenario, windows, "optimize", Keep(Plan(rows))).plan.chains()["b", 1] == [rows[1]]


def test_the_validator_refuses_a_plan_that_has_moved_a_locked_chain():
    scenario, windows = problem([("S", "a", 0, 100)])
    row = Observation("a", 1, 20, 30, "S")
    moved = Plan((replace(row, start_s=21, end_s=31),))
    assert check_plan(scenario, windows, moved, keep=Keep(Plan((row,)), 0)) == []
    found = check_plan(scenario, windows, moved, keep=Keep(Plan((replace(row, locked=True),)), 0))
    assert found[0].message == "A locked observation is missing or changed."


def one_antenna(**asked):
    """Both satellites want the one contact that is soon, and `rich` has more to lose."""
    rates = {"record_bps": MBIT, "downlink_bps": MBIT}
    return problem(
        [("S", "mine", 0, 10), ("T", "rich", 0, 10)],
        satellites=[Satellite("S", **rates), Satellite("T", **rates)],
        tasks=[task("mine", **asked), task("rich", profit=9.0, **asked)],
        contacts=[(each, "G", start_s, start_s + 10) for each in "ST" for start_s in (50, 900)],
        stations=[station("G", antennas=1)],
    )


@PLANNERS
@pytest.mark.parametrize("asked", [{}, {"half_life_s": 100}, {"max_latency_s": 60}])
def test_a_locked_chain_keeps_its_downlink(planner, asked):
    row, link = Observation("mine", 1, 0, 10, "S"), Downlink("S", 50, 60, "G")
    free = checked(*one_antenna(**asked), "optimize", Keep(Plan((row,), (link,)), 0))
    assert not asked or link not in free.plan.downlinks
    held = checked(*one_antenna(**asked), planner, Keep(Plan((replace(row, locked=True),), (link,)), 0))
    assert link in held.plan.downlinks
    assert held.cycles[0].delivered_s == 60


@PLANNERS
@pytest.mark.filterwarnings("error::satdwell.SatdwellWarning")
def test_a_locked_chain_in_a_first_plan_gets_the_antenna_that_it_needs(planner):
    row = Observation("mine", 1, 0, 10, "S", locked=True)
    assert checked(*one_antenna(max_latency_s=60), planner, Keep(Plan((row,)), 0)).plan.observations == (row,)


def with_locks(plan, rng):
    held = {key for key in plan.chains() if rng.random() < 0.5}
    return replace(
        plan,
        observations=tuple(replace(row, locked=(row.task, row.cycle) in held) for row in plan.observations),
    )


@pytest.mark.parametrize("seed", range(30))
def test_no_plan_around_the_locks_beats_the_bound(seed):
    rng = random.Random(seed)
    scenario, windows = tiny_problem(f"locks {seed}")
    kept = with_locks(half_a_plan(scenario, windows, rng), rng)
    outcome = checked(scenario, windows, "optimize", Keep(kept, 0))
    held = tuple(row for row in outcome.plan.observations if row.locked)
    best = true_optimum(scenario, windows, Keep(replace(outcome.plan, observations=held)))
    assert outcome.value - 1e-9 <= best <= outcome.bound + 1e-9


@pytest.mark.parametrize("seed", range(40))
def test_locked_chains_and_their_downlinks_outlast_other_profits(seed):
    rng = random.Random(seed)
    scenario, windows = random_problem(f"locks {seed}")
    scenario = with_ground(scenario, rng, GROUND, 30)
    scenario = with_patrols(scenario, rng) if seed % 4 == 0 else scenario
    first = checked(scenario, windows, "optimize")
    kept, from_s = with_locks(first.plan, rng), rng.choice([0, rng.randrange(scenario.horizon_s)])
    locked = [row for row in kept.observations if row.locked]
    if check_plan(scenario, windows, replace(kept, observations=tuple(locked))):
        locked = []  # some need a turn by way of a chain that is not locked
    unwanted = {row.task for row in locked}
    tasks = (replace(each, profit=0.01 if each.id in unwanted else 9.0) for each in scenario.tasks)
    scenario = replace(scenario, tasks=tuple(tasks))
    for planner in ("gcotwa", "optimize"):
        with warnings.catch_warnings(action="ignore"):
            plan = checked(scenario, windows, planner, Keep(kept, from_s)).plan
        assert {row.act for row in locked} <= {row.act for row in plan.observations if row.locked}
        for cycle in (each for each in first.cycles if len(each.chain) == 1 and each.chain[0] in locked):
            (row,) = cycle.chain
            carrying = sending(kept, row.satellite) & set(range(row.start_s, cycle.delivered_s or 0))
            assert carrying <= sending(plan, row.satellite)


def sending(plan, satellite):
    return {
        second
        for link in plan.downlinks
        if link.satellite == satellite
        for second in range(link.start_s, link.end_s)
    }


def test_a_change_names_the_rule_by_which_a_rival_displaced_it():
    scenario, windows = problem(
        [("S", "old", 0, 10), ("S", "new", 500, 510)],
        satellites=[Satellite("S", record_bps=MBIT, storage_bits=10 * MBIT)],
        tasks=[task("old"), task("new", profit=2.0)],
    )
    outcome = checked(scenario, windows, "optimize", Keep(Plan((Observation("old", 1, 0, 10, "S"),)), 0))
    assert [each.reason for each in outcome.changes if each.task == "old"] == [
        "It makes way for new: otherwise S at 2026-03-20T00:00:00Z no longer fits in storage."
    ]


@pytest.mark.parametrize("seed", range(30))
def test_a_chain_is_said_to_make_way_if_and_only_if_it_cannot_be_put_back(seed):
    rng = random.Random(seed)
    scenario, windows = random_problem(f"displaced {seed}")
    kept = half_a_plan(scenario, windows, rng)
    outcome = checked(scenario, windows, "optimize", Keep(kept, 0))
    for change in (each for each in outcome.changes if each.before):
        others = tuple(row for row in outcome.plan.observations if row not in change.after)
        if not check_plan(scenario, windows, replace(outcome.plan, observations=others)):
            back = check_plan(scenario, windows, replace(outcome.plan, observations=others + change.before))
            assert bool(back) == ("makes way" in change.reason or "downlinks" in change.reason), change


def test_an_outage_of_a_pair_bars_only_that_pair():
    passes = [(by, of, 100, 160) for by, of in (("A", "Forced"), ("A", "Routine"), ("B", "Forced"))]
    outage = {"satellite": "A", "target": "Forced", "start": at(0), "end": at(HOUR_S), "name": "Sun glint"}
    scenario = keys(passes, outages={"rows": [outage]})
    rows = satdwell.plan(scenario).observations
    assert rows[["task", "satellite"]].to_numpy().tolist() == [["Forced", "B"], ["Routine", "A"]]
    assert satdwell.coverage(scenario).passes.tolist() == [1, 1]
    assert (
        satdwell.validate(scenario, rows.head(1).assign(satellite="A"))
        .message.item()
        .startswith("The observation meets an outage of the target 'Forced' for 'A'")
    )


@PLANNERS
def test_a_satellite_that_is_barred_from_a_station_leaves_it_to_others(planner):
    scenario, windows = one_antenna(half_life_s=100)
    scenario = replace(scenario, outages=(Outage("station", "G", 0, 100, "T"),))
    assert [each.delivered_s for each in checked(scenario, windows, planner).cycles] == [60, 910]
