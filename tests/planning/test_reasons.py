"""Each cause, on a case built so that it is the only obstacle."""

import random
from collections import Counter
from dataclasses import replace

import pytest

import satdwell
from builders import GROUND, MBIT, plan, problem, random_problem, station, task, with_ground
from planners import checked
from satdwell import api
from satdwell.model.outcome import PlanOptions
from satdwell.model.plan import Keep, Observation
from satdwell.model.scenario import Satellite
from satdwell.planning import make_plan
from satdwell.planning.results import candidate_reasons
from satdwell.validation import check_plan, plan_value

pytestmark = pytest.mark.usefixtures("small_budget")

WANTED, RIVAL = task("x", 100), task("rival", 100, profit=9.0)
ONE_PASS, RELAY = [("A", "x", 0, 100)], [("A", "x", 0, 60), ("B", "x", 55, 100)]
TWO_PASSES = [("A", "x", 0, 100), ("A", "rival", 300, 400)]
SMALL_DISK = Satellite("A", storage_bits=150 * MBIT, record_bps=MBIT)

CASES = [
    ("never visible", "whole horizon", [], {}),
    ("never visible", "this cycle", ONE_PASS, {"tasks": [task("x", 100, cycles=2)]}),
    ("too short", "74 s of 100 s", [("A", "x", 0, 74)], {}),
    ("too short", "74 s of 100 s", [("A", "x", 0, 74)], {"tasks": [task("x", 100, min_duration_s=50)]}),
    ("too short", "min_observation_s", ONE_PASS, {"satellites": [Satellite("A", min_observation_s=101)]}),
    ("outage", "59 s of 100 s", ONE_PASS, {"outages": [("target", "x", 40, 41)]}),
    ("handover", "6 s of overlap", RELAY, {"tasks": [task("x", 100, handover_s=6)]}),
    ("storage full", "full on A;", TWO_PASSES, {"satellites": [SMALL_DISK], "tasks": [RIVAL, WANTED]}),
    (
        "storage full",
        "full on A;",
        [("A", "x", 0, 200)],
        {"satellites": [SMALL_DISK], "tasks": [task("x", 200)]},
    ),
    ("duty cycle", "on B;", RELAY, {"satellites": [Satellite("B", max_on_s=39, duty_period_s=500)]}),
    (
        "recovery",
        "recovery_s",
        [("A", "x", 0, 50), ("A", "x", 50, 100)],
        {"satellites": [Satellite("A", recovery_s=1)]},
    ),
    ("satellites busy", "went to rival;", [*ONE_PASS, ("A", "rival", 50, 150)], {"tasks": [RIVAL, WANTED]}),
    (
        "revisit",
        "min_revisit_s",
        [("A", "x", 400, 500), ("A", "x", 550, 650)],
        {"tasks": [task("x", 100, cycles=2, min_revisit_s=51)]},
    ),
]


def the_shortfall(outcome):
    (cycle,) = (cycle for cycle in outcome.cycles if cycle.status != "served")
    return cycle.cause, cycle.reason


@pytest.mark.parametrize("planner", ["gcotwa", "optimize"])
@pytest.mark.parametrize(("cause", "words", "windows", "parts"), CASES)
def test_the_only_obstacle_is_named(cause, words, windows, parts, planner):
    parts = {"tasks": [WANTED], "satellites": [Satellite("A")]} | parts
    found, reason = the_shortfall(make_plan(*problem(windows, **parts), PlanOptions(planner)))
    assert found == cause
    assert words in reason


@pytest.mark.parametrize("planner", ["gcotwa", "optimize"])
def test_waiting_for_an_antenna_is_named(planner):
    full = {"storage_bits": 100 * MBIT, "initial_storage_bits": 100 * MBIT}
    built = problem(
        [("A", "rival", 200, 300), ("B", "x", 200, 300)],
        satellites=[Satellite(name, record_bps=MBIT, downlink_bps=MBIT, **full) for name in "AB"],
        tasks=[RIVAL, WANTED],
        contacts=[("A", "dish", 0, 100), ("B", "dish", 0, 100)],
        stations=[station("dish", antennas=1)],
    )
    cause, reason = the_shortfall(make_plan(*built, PlanOptions(planner)))
    assert cause == "antennas"
    assert "full on B;" in reason


def test_a_task_without_profit_is_not_served():
    built = problem(ONE_PASS, tasks=[task("x", 100, profit=0.0)])
    assert the_shortfall(make_plan(*built, PlanOptions()))[0] == "no profit"


def test_gcotwa_says_when_trimming_would_help():
    built = problem([("A", "x", 0, 200), ("A", "rival", 150, 250)], tasks=[RIVAL, WANTED])
    assert the_shortfall(make_plan(*built, PlanOptions("gcotwa")))[0] == "whole windows"


SHORT_THEN_LONG = [("A", "x", 0, 90), ("A", "x", 500, 600)]
MODEST = task("x", 100, min_duration_s=50)


def test_gcotwa_says_when_its_priority_chose_a_shorter_chain():
    cause, reason = the_shortfall(make_plan(*problem(SHORT_THEN_LONG, tasks=[MODEST]), PlanOptions("gcotwa")))
    assert cause == "priority"
    assert "a shorter chain than its candidate of rank 1, which fits and covers 100 s" in reason


def test_nothing_is_said_of_candidates_that_were_not_tried(monkeypatch):
    monkeypatch.setattr(candidate_reasons, "MOST_SWAPS", 0)
    outcome = make_plan(*problem(SHORT_THEN_LONG, tasks=[MODEST]), PlanOptions("gcotwa"))
    assert the_shortfall(outcome)[0] == "not found"


def test_a_kept_chain_has_no_candidates_to_blame():
    built = problem(SHORT_THEN_LONG, tasks=[MODEST])
    outcome = make_plan(*built, PlanOptions("gcotwa", keep=Keep(plan(("x", 1, "A", 0, 90)), 0)))
    assert the_shortfall(outcome)[0] == "not found"


def causes_tried_by_swapping(scenario, windows):
    """By the validator, the priority is blamed exactly where another candidate swaps in and gains."""
    outcome = checked(scenario, windows, "gcotwa")

    def gains(candidate):
        key = candidate.task, candidate.cycle
        rows = [row for row in outcome.plan.observations if (row.task, row.cycle) != key]
        rows += [Observation(*key, start_s, end_s, name) for name, start_s, end_s in candidate.windows]
        swapped = replace(outcome.plan, observations=tuple(rows))
        if check_plan(scenario, windows, swapped):
            return False
        return plan_value(scenario, swapped, windows.quality, windows) > outcome.value + 1e-6

    short = [cycle for cycle in outcome.cycles if cycle.cause]
    for cycle in short:
        own = (each for each in outcome.candidates if (each.task, each.cycle) == (cycle.task, cycle.cycle))
        better = [
            f"rank {each.rank}, which fits and covers {each.covered_s:,} s" for each in own if gains(each)
        ]
        if cycle.cause == "priority":
            assert any(words in cycle.reason for words in better), cycle
        elif cycle.cause in ("whole windows", "satellites busy", "not found"):
            assert not better, cycle
    return Counter(cycle.cause for cycle in short)


def test_the_reasons_of_the_papers_scenario_stand_the_swap():
    scenario = satdwell.load_scenario("paper")
    assert causes_tried_by_swapping(scenario, api.windows_of(scenario)) == {"priority": 3}


@pytest.mark.parametrize("kind", ["cover", "quality", "delay"])
def test_reasons_about_whole_windows_stand_the_swap(kind):
    causes = Counter()
    for seed in range(60):
        scenario, windows = random_problem(seed, qualities=["scores"] * (kind == "quality"))
        # Only with partial credit can a cycle that has candidates fall short.
        tasks = (replace(each, min_duration_s=1 + each.duration_s // 4) for each in scenario.tasks)
        scenario = replace(scenario, tasks=tuple(tasks))
        if kind == "delay":
            scenario = with_ground(scenario, random.Random(seed), GROUND, 30)
        causes += causes_tried_by_swapping(scenario, windows)
    assert min(causes["priority"], causes["whole windows"]) >= 5, causes


def test_a_replan_says_when_the_chance_has_passed():
    outcome = make_plan(*problem(ONE_PASS, tasks=[WANTED]), PlanOptions(keep=Keep(plan(), 1)))
    assert the_shortfall(outcome)[0] == "past"


def test_a_replan_says_when_a_kept_chain_is_short():
    built = problem(ONE_PASS, tasks=[task("x", 100, min_duration_s=10)])
    assert the_shortfall(make_plan(*built, PlanOptions(keep=Keep(plan(("x", 1, "A", 0, 50))))))[0] == "kept"
