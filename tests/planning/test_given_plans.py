"""Plans from elsewhere: they stay as they are, and their figures and reasons are true."""

import random
from dataclasses import replace

import pytest

from builders import (
    GROUND,
    MBIT,
    SKIES,
    flown_until,
    plan,
    problem,
    random_problem,
    station,
    task,
    with_ground,
)
from exhaustive import best_plan, tiny_problem, true_optimum
from planners import half_a_plan, planned
from satdwell.model.outcome import PlanOptions
from satdwell.model.plan import Keep
from satdwell.model.scenario import Satellite
from satdwell.planning.results import competition_reasons
from satdwell.validation import check_plan, plan_value

pytestmark = [pytest.mark.usefixtures("small_budget"), pytest.mark.filterwarnings("ignore:The plan came")]


def evaluated(scenario, windows, given):
    assert check_plan(scenario, windows, given) == []
    outcome = planned(scenario, windows, PlanOptions(keep=Keep(given, given.record.from_s, is_given=True)))
    assert sorted(outcome.plan.observations) == sorted(given.observations)
    assert given.downlinks is None or outcome.plan.downlinks == given.downlinks
    assert check_plan(scenario, windows, outcome.plan) == []
    assert outcome.value == pytest.approx(plan_value(scenario, given, windows.quality, windows))
    assert outcome.value == pytest.approx(sum(cycle.value for cycle in outcome.cycles))
    assert max(outcome.value, outcome.gcotwa_value) <= outcome.bound + 1e-9
    assert not any(word in (each.reason or "") for each in outcome.cycles for word in ("planner", "GCOTWA"))
    return outcome


@pytest.mark.parametrize("seed", range(8))
def test_under_every_rule_it_stays_as_it_is_and_gets_the_bound_of_a_plan(seed):
    rng = random.Random(seed)
    scenario, windows = random_problem(f"given {seed}", qualities=SKIES[seed % len(SKIES)] * (seed % 2))
    scenario = with_ground(scenario, rng, GROUND, 30)
    outcome = evaluated(scenario, windows, half_a_plan(scenario, windows, rng))
    ours = planned(scenario, windows, PlanOptions())
    assert (outcome.bound, outcome.gcotwa_value) == pytest.approx((ours.bound, ours.gcotwa_value))


@pytest.mark.parametrize("seed", range(12))
def test_the_exhaustive_plan_is_taken_whole_and_no_rival_with_its_history_beats_the_bound(seed):
    scenario, windows = tiny_problem(f"given {seed}")
    best = best_plan(scenario, windows)
    assert "left out" not in {
        each.cause
        for each in evaluated(scenario, windows, best).cycles
        if each.reason and "would fit" in each.reason
    }
    abandoned = flown_until(
        6, replace(best, observations=tuple(row for row in best.observations if row.start_s < 6))
    )
    if not check_plan(scenario, windows, abandoned):
        outcome = evaluated(scenario, windows, abandoned)
        assert true_optimum(scenario, windows, Keep(best, 6)) <= outcome.bound + 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_a_cycle_is_called_left_out_just_when_a_chain_could_be_added(seed):
    rng = random.Random(seed)
    scenario, windows = tiny_problem(
        f"left out {seed}", ["recovery", "storage", "gaps", "revisit", "outages"]
    )
    best = best_plan(scenario, windows)
    chains = [chain for chain in best.chains().values() if rng.random() < 0.8]
    given = replace(best, observations=tuple(row for chain in chains for row in chain))
    outcome = evaluated(scenario, windows, given)
    has_room = true_optimum(scenario, windows, Keep(given)) > outcome.value + 1e-9
    assert any(each.cause == "left out" for each in outcome.cycles) == has_room


def reasons(outcome):
    return {(each.task, each.cycle): each.reason for each in outcome.cycles if each.reason}


def test_reasons_take_the_plan_as_it_is():
    scenario, windows = problem(
        [("A", "cheap", 0, 100), ("A", "dear", 0, 10), ("B", "free", 0, 10), ("C", "half", 0, 10)],
        tasks=[task("dear", profit=9), task("half", min_duration_s=1)],
    )
    outcome = evaluated(scenario, windows, plan(("cheap", 1, "A", 5, 15), ("half", 1, "C", 0, 5)))
    assert (outcome.value, outcome.bound) == (1.5, 12)
    assert reasons(outcome) == {
        ("dear", 1): "The satellites went to cheap; move those or add satellites.",
        ("free", 1): "A chain would fit, but the plan leaves it out.",
        ("half", 1): "A longer chain would fit, but the plan leaves it out.",
    }


def test_with_no_time_left_no_rival_is_blamed(monkeypatch):
    monkeypatch.setattr(competition_reasons, "MOST_WORK", -1)
    scenario, windows = problem([("A", "seen", 0, 100), ("A", "other", 0, 100)])
    outcome = evaluated(scenario, windows, plan(("seen", 1, "A", 0, 10)))
    assert outcome.cycles[1].cause == "not examined"


def test_its_own_downlinks_count_and_none_are_made_up():
    scenario, windows = problem(
        [("A", "first", 0, 10), ("A", "second", 50, 60)],
        contacts=[("A", "ground", 20, 40)],
        satellites=[Satellite("A", storage_bits=10 * MBIT, record_bps=MBIT, downlink_bps=MBIT)],
        stations=[station("ground", antennas=1)],
    )
    row = "first", 1, "A", 0, 10
    short = evaluated(scenario, windows, plan(row, downlinks=[("A", "ground", 25, 30)]))
    assert reasons(short)["second", 1].startswith(
        "It would fit if the plan had every contact. Storage is full"
    )
    assert (short.cycles[0].delivered_s, short.bound) == (None, 2)
    without = evaluated(scenario, windows, plan(row))
    assert (without.cycles[0].delivered_s, without.cycles[1].cause, without.plan.downlinks) == (
        30,
        "left out",
        None,
    )


def test_a_patrol_keeps_its_numbers_and_its_needless_looks():
    scenario, windows = problem([("A", "port", 0, 1000)], tasks=[task("port", max_revisit_s=200, profit=8)])
    looks = [("port", 3 * number + 2, "A", 20 * number, 20 * number + 10) for number in range(8)]
    outcome = evaluated(scenario, windows, plan(*looks))
    # The last look ends at 150 s, so 650 s are overdue of the 800 s that could be.
    assert (outcome.value, outcome.bound) == pytest.approx((1.5, 8))
    assert [each.cycle for each in outcome.cycles] == [*range(2, 24, 3), 24]
    assert reasons(outcome) == {("port", 24): "The plan leaves out a look that seems to fit."}


def test_a_relay_that_is_abandoned_is_not_completed_for_it():
    scenario, windows = problem([("A", "fire", 0, 6), ("B", "fire", 6, 12)])
    outcome = evaluated(scenario, windows, flown_until(3, plan(("fire", 1, "A", 0, 6))))
    assert (outcome.value, outcome.bound) == (0, 1)
    assert reasons(outcome)["fire", 1].endswith("and the plan does not complete it.")
