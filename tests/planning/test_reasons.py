"""Each cause, on a case built so that it is the only obstacle."""

import pytest

from builders import MBIT, plan, problem, station, task
from satdwell.model.outcome import PlanOptions
from satdwell.model.plan import Keep
from satdwell.model.scenario import Satellite
from satdwell.planning import make_plan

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


def test_a_replan_says_when_the_chance_has_passed():
    outcome = make_plan(*problem(ONE_PASS, tasks=[WANTED]), PlanOptions(keep=Keep(plan(), 1)))
    assert the_shortfall(outcome)[0] == "past"


def test_a_replan_says_when_a_kept_chain_is_short():
    built = problem(ONE_PASS, tasks=[task("x", 100, min_duration_s=10)])
    assert the_shortfall(make_plan(*built, PlanOptions(keep=Keep(plan(("x", 1, "A", 0, 50))))))[0] == "kept"
