"""Replanning on cases worked by hand."""

import pytest

from builders import plan, problem, task
from satdwell.model.outcome import Request
from satdwell.model.plan import Keep
from satdwell.model.scenario import Satellite
from satdwell.planning import make_plan
from satdwell.validation import check_plan

pytestmark = pytest.mark.usefixtures("small_budget")


@pytest.fixture(params=["gcotwa", "optimize"])
def replan(request):
    def run(windows, old, from_s, **parts):
        scenario, given = problem(windows, **parts)
        keep = Keep(plan(*old), from_s)
        outcome = make_plan(scenario, given, Request(request.param, keep=keep))
        assert check_plan(scenario, given, outcome.plan, keep=keep) == []
        return outcome

    return run


def changes(outcome):
    return {change.task: change.kind for change in outcome.changes}


CLASH = [("A", "old", 100, 200), ("A", "new", 150, 250)]
OLD = [("old", 1, "A", 100, 200)]


@pytest.mark.parametrize(
    ("from_s", "profit", "expected"),
    [
        (None, 9.0, {}),
        (101, 9.0, {}),
        (100, 9.0, {"old": "dropped", "new": "added"}),
        (100, 1.0, {}),
    ],
)
def test_only_what_has_not_started_gives_way_and_only_to_more_value(replan, from_s, profit, expected):
    outcome = replan(CLASH, OLD, from_s, tasks=[task("new", 100, profit=profit), task("old", 100)])
    assert changes(outcome) == expected


def test_a_chain_moves_aside(replan):
    tasks = [task("old", 100), task("new", 100, profit=9.0)]
    outcome = replan([*CLASH, ("B", "old", 500, 600)], OLD, 50, tasks=tasks)
    assert (outcome.value, changes(outcome)) == (10, {"old": "moved", "new": "added"})


def test_nothing_new_starts_before_from(replan):
    outcome = replan([("A", "x", 0, 100), ("A", "x", 300, 400)], [], 1, tasks=[task("x", 100)])
    assert [row.start_s for row in outcome.plan.observations] == [300]


RELAY = [("x", 1, "A", 0, 100), ("x", 1, "B", 100, 200)]
PASSES = [("A", "x", 0, 100), ("B", "x", 90, 200)]


def test_an_outage_is_named_and_a_chain_under_way_is_repaired(replan):
    outcome = replan(
        [*PASSES, ("C", "x", 95, 300)],
        RELAY,
        50,
        tasks=[task("x", 200)],
        outages=[("satellite", "B", 80, 900)],
    )
    assert outcome.plan.observations == plan(("x", 1, "A", 0, 100), ("x", 1, "C", 100, 200)).observations
    assert outcome.changes[0].reason == "B at 2026-03-20T00:01:40Z meets an outage of B."


def test_a_window_that_has_shifted_is_named_and_the_handover_moves(replan):
    outcome = replan([("A", "x", 0, 98), ("B", "x", 90, 200)], RELAY, 50, tasks=[task("x", 200)])
    assert outcome.plan.observations == plan(("x", 1, "A", 0, 98), ("x", 1, "B", 98, 200)).observations
    assert "A at 2026-03-20T00:00:00Z now lies 2 s outside its window." in outcome.changes[0].reason


def test_a_chain_that_cannot_be_completed_is_dropped_but_its_satellite_still_recovers(replan):
    outcome = replan(
        [*PASSES, ("A", "y", 100, 140), ("A", "y", 150, 190)],
        RELAY,
        100,
        satellites=[Satellite("A", recovery_s=50)],
        tasks=[task("x", 200), task("y", 40)],
        outages=[("satellite", "B", 80, 900)],
    )
    assert changes(outcome) == {"x": "dropped", "y": "added"}
    assert outcome.plan.observations == plan(("y", 1, "A", 150, 190)).observations


def test_names_that_the_scenario_has_lost_are_dropped_with_a_reason(replan):
    outcome = replan([("A", "x", 0, 100)], [("gone", 1, "A", 0, 10), ("x", 1, "Z", 0, 10)], None)
    assert changes(outcome) == {"gone": "dropped", "x": "moved"}
    assert "no such task" in outcome.changes[0].reason
    assert "satellite that the scenario lacks" in outcome.changes[1].reason
