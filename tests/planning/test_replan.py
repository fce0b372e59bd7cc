"""Replanning on cases worked by hand."""

import pytest

from builders import plan, problem, task
from satdwell.model.errors import SatdwellWarning
from satdwell.model.outcome import PlanOptions
from satdwell.model.plan import Keep
from satdwell.model.scenario import Satellite
from satdwell.planning import make_plan
from satdwell.validation import check_plan

pytestmark = [pytest.mark.usefixtures("small_budget"), pytest.mark.filterwarnings("ignore:History disagrees")]


@pytest.fixture(params=["gcotwa", "optimize"])
def replan(request):
    def run(windows, old, from_s, **parts):
        scenario, given = problem(windows, **parts)
        keep = Keep(plan(*old), from_s)
        outcome = make_plan(scenario, given, PlanOptions(request.param, keep=keep))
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
    outcome = replan([("A", "x", 0, 98), ("B", "x", 90, 200)], RELAY, 0, tasks=[task("x", 200)])
    assert outcome.plan.observations == plan(("x", 1, "A", 0, 98), ("x", 1, "B", 98, 200)).observations
    assert "A at 2026-03-20T00:00:00Z now lies 2 s outside its window." in outcome.changes[0].reason


@pytest.mark.parametrize(("window", "start_s"), [((302, 900), 302), ((0, 399), 299)])
def test_a_watch_at_the_edge_of_a_window_that_has_shifted_moves_no_further(replan, window, start_s):
    outcome = replan([("A", "x", *window)], [("x", 1, "A", 300, 400)], 0, tasks=[task("x", 100)])
    assert outcome.plan.observations == plan(("x", 1, "A", start_s, start_s + 100)).observations


def test_a_window_of_the_past_that_has_shifted_changes_nothing(replan):
    with pytest.warns(SatdwellWarning, match="History disagrees .* visibility"):
        outcome = replan([("A", "x", 0, 98), ("B", "x", 90, 200)], RELAY, 50, tasks=[task("x", 200)])
    assert (outcome.plan.observations, outcome.changes, outcome.value) == (plan(*RELAY).observations, (), 1)
    assert [row.flown for row in outcome.plan.observations] == [True, False]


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
    assert outcome.plan.observations == plan(RELAY[0], ("y", 1, "A", 150, 190)).observations
    assert (outcome.cycles[0].status, outcome.cycles[0].cause) == ("unserved", "flown")


TWICE = [("A", "x", 0, 100), ("A", "x", 300, 400)]
FLOWN = [("x", 1, "A", 0, 100)]


def test_cloud_takes_the_value_and_the_cycle_is_tried_again(replan):
    outcome = replan(TWICE, FLOWN, 200, tasks=[task("x", 100)], outages=[("target", "x", 40, 41)])
    assert outcome.plan.observations == plan(*FLOWN, ("x", 1, "A", 300, 400)).observations
    assert (outcome.value, outcome.cycles[0].chain) == (1, outcome.plan.observations[1:])


def test_cloud_leaves_the_cost(replan):
    disk = Satellite("A", storage_bits=199, record_bps=1)
    outcome = replan(
        TWICE, FLOWN, 200, satellites=[disk], tasks=[task("x", 100)], outages=[("target", "x", 0, 100)]
    )
    assert (outcome.value, outcome.cycles[0].cause) == (0, "storage full")


@pytest.mark.parametrize(("second_end_s", "value", "rows"), [(400, 1.0, 2), (399, 0.6, 1)])
def test_what_cloud_leaves_counts_until_a_full_watch_replaces_it(replan, second_end_s, value, rows):
    windows, tasks = [TWICE[0], ("A", "x", 300, second_end_s)], [task("x", 100, min_duration_s=10)]
    outcome = replan(windows, FLOWN, 200, tasks=tasks, outages=[("target", "x", 30, 40)])
    assert (outcome.value, outcome.optimal, len(outcome.plan.observations)) == (
        pytest.approx(value),
        True,
        rows,
    )


def test_history_over_a_new_limit_blocks_only_what_would_add_to_it(replan):
    small = Satellite("A", storage_bits=60, record_bps=1)
    windows = [TWICE[0], ("A", "before", 300, 400), ("A", "after", 600, 650)]
    with pytest.warns(SatdwellWarning, match="The storage of A holds .* It rests until it has room"):
        outcome = replan(
            windows, FLOWN, 200, satellites=[small], tasks=[task("x", 100)], contacts=[("A", "G", 500, 510)]
        )
    assert [row.task for row in outcome.plan.observations] == ["x", "after"]


def test_names_that_the_scenario_has_lost_are_dropped_with_a_reason(replan):
    outcome = replan([("A", "x", 0, 100)], [("gone", 1, "A", 0, 10), ("x", 1, "Z", 0, 10)], None)
    assert changes(outcome) == {"gone": "dropped", "x": "moved"}
    assert "no such task" in outcome.changes[0].reason
    assert "satellite that the scenario lacks" in outcome.changes[1].reason


def test_a_chain_beyond_a_shorter_horizon_is_dropped_for_that_reason(replan):
    old = [("x", 1, "A", 100, 110), ("x", 2, "A", 600, 610)]
    outcome = replan([("A", "x", 0, 500)], old, 50, tasks=[task("x", period_s=500)], horizon_s=500)
    (change,) = outcome.changes
    assert (change.kind, change.before[0].start_s) == ("dropped", 600)
    assert "beyond the end of the horizon" in change.reason
