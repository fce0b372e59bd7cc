"""The exhaustive search is the planners' yardstick, so it is itself checked against something plainer."""

import random
from dataclasses import replace
from itertools import combinations, product

import pytest

from builders import MBIT, flown_until, plan, problem, station, task
from exhaustive import best_plan, tiny_problem, true_optimum
from satdwell.model.plan import Keep
from satdwell.model.scenario import Satellite
from satdwell.validation import check_plan, plan_value

HORIZON_S = 5


def minute_problem(seed):
    """Small enough to show the validator every plan."""
    pick = random.Random(seed).choice
    satellites = [
        Satellite(
            name,
            recovery_s=pick([0, 0, 1]),
            min_observation_s=pick([1, 2, 2]),
            record_bps=MBIT,
            storage_bits=pick([None, MBIT, 2 * MBIT]),
            downlink_bps=pick([None, MBIT]),
            **pick([{}, {"max_on_s": 2, "duty_period_s": pick([3, 4, 9])}]),
        )
        for name in "AB"
    ]
    tasks = [
        task(
            id,
            duration_s := pick([2, 3, 4]),
            profit=pick([1.0, 2.5]),
            min_duration_s=pick([1, duration_s]),
            min_revisit_s=pick([0, 0, 1]),
            arrival_s=pick([0, 0, 1]),
            **pick([{}, {"max_gap_s": 1}, {"handover_s": 1}]),
            **pick([{}, {"cycles": 2}, {"period_s": 3}, {"cycles": 2, "cycle_rule": "windows"}]),
        )
        for id in "xy"
    ]
    spans = [(start, end) for start, end in combinations(range(HORIZON_S + 1), 2) if 2 <= end - start <= 4]
    return problem(
        [(name, id, *pick(spans)) for name, id in ["Ax", "Bx", pick(["Ax", "Ay", "By"])]],
        satellites=satellites,
        tasks=tasks,
        contacts=[(name, "G", *pick(spans)) for name in "AB"],
        outages=pick([[], [("satellite", "A", 2, 3)], [("target", "x", 1, 2)], [("station", "G", 0, 2)]]),
        horizon_s=HORIZON_S,
    )


def valid_plans(scenario, windows):
    def timelines(rows):
        yield []
        for row in rows:
            for later in timelines([other for other in rows if other[3] >= row[4]]):
                yield [row, *later]

    def rules_broken(rows):
        return {found.rule for found in check_plan(scenario, windows, plan(*rows))}

    def flyable(name):
        # Only what another satellite can mend may be wrong with one satellite's share of a plan.
        mendable = {"once", "continuity", "handover"}
        rows = [
            (each.id, cycle, name, *span)
            for each in scenario.tasks
            for cycle in range(1, each.cycles + 1)
            for span in combinations(range(HORIZON_S + 1), 2)
        ]
        rows = [row for row in rows if rules_broken([row]) <= mendable]
        return [rows for rows in timelines(rows) if rules_broken(rows) <= mendable]

    return [plan(*a, *b) for a, b in product(flyable("A"), flyable("B")) if not rules_broken(a + b)]


@pytest.mark.parametrize("seed", range(25))
def test_optimum_is_the_best_of_all_plans_that_the_validator_accepts(seed):
    scenario, windows = minute_problem(seed)
    plans = valid_plans(scenario, windows)
    assert true_optimum(scenario, windows) == pytest.approx(max(plan_value(scenario, each) for each in plans))

    rng = random.Random(seed)
    keep = Keep(rng.choice(plans), rng.choice([None, 1, 2]))
    if keep.from_s is not None:
        plans = [flown_until(keep.from_s, each) for each in plans]
    allowed = [each for each in plans if not check_plan(scenario, windows, each, keep=keep)]
    best = max(plan_value(scenario, each) for each in allowed)
    # After history it may also give up a chain that has begun, which no plan without history does.
    optimum = true_optimum(scenario, windows, keep)
    assert optimum == pytest.approx(best) or (keep.from_s is not None and optimum > best)


@pytest.mark.parametrize("seed", range(30))
def test_validator_accepts_the_best_plan_under_a_mix_of_rules(seed):
    scenario, windows = tiny_problem(seed)
    assert check_plan(scenario, windows, best_plan(scenario, windows)) == []


def test_a_chain_may_come_back_to_a_window():
    # A must lend its middle seconds to y, and B can stand in only for those.
    scenario, windows = problem(
        [("A", "x", 0, 9), ("B", "x", 3, 6), ("A", "y", 3, 6)],
        tasks=[task("x", 9), task("y", 3)],
        horizon_s=9,
    )
    expected = plan(("x", 1, "A", 0, 3), ("x", 1, "B", 3, 6), ("x", 1, "A", 6, 9), ("y", 1, "A", 3, 6))
    assert sorted(best_plan(scenario, windows).observations) == sorted(expected.observations)


@pytest.mark.parametrize(("antennas", "optimum"), [(1, 3), (2, 4)])
def test_satellites_share_antennas_second_by_second(antennas, optimum):
    # Both are full, and need 2 s of a contact of 3 s for the 2 s that they can then observe.
    full = Satellite("A", storage_bits=2, record_bps=1, downlink_bps=1, initial_storage_bits=2)
    scenario, windows = problem(
        [("A", "x", 4, 6), ("B", "y", 4, 6)],
        satellites=[full, replace(full, name="B")],
        tasks=[task(id, 2, min_duration_s=1, profit=2.0) for id in "xy"],
        contacts=[("A", "G", 0, 3), ("B", "G", 0, 3)],
        stations=[station("G", antennas=antennas)],
        horizon_s=6,
    )
    assert true_optimum(scenario, windows) == optimum
