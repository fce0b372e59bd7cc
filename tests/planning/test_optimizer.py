"""The optimiser on cases worked by hand, and its budget."""

import math
import signal

import numba
import pytest

import satdwell
from builders import MBIT, problem, station, task
from satdwell.model.outcome import PlanOptions
from satdwell.model.scenario import Satellite
from satdwell.planning import make_plan
from satdwell.planning.bounds.best import Bound
from satdwell.planning.search.parameters import PARAMETERS
from satdwell.planning.search.partition import Partition
from satdwell.validation import check_plan

pytestmark = pytest.mark.usefixtures("small_budget")


def optimize(windows, **parts):
    scenario, given = problem(windows, **parts)
    outcome = make_plan(scenario, given, PlanOptions())
    assert check_plan(scenario, given, outcome.plan) == []
    return outcome


def legs(outcome, name):
    return [(row.satellite, row.start_s, row.end_s) for row in outcome.plan.observations if row.task == name]


def test_a_handover_moves_to_make_room_for_another_task():
    outcome = optimize(
        [("A", "relay", 0, 100), ("B", "relay", 40, 150), ("A", "other", 50, 100)],
        satellites=[Satellite("A", recovery_s=10)],
        tasks=[task("relay", 150, profit=2.0), task("other", 50)],
    )
    assert (outcome.gcotwa_value, outcome.value, outcome.optimal) == (2, 3, True)
    assert legs(outcome, "relay") == [("A", 0, 40), ("B", 40, 150)]
    assert (outcome.gcotwa_satellite_time_s, outcome.satellite_time_s) == (210, 200)


def test_two_cheap_tasks_beat_one_dear_one():
    outcome = optimize(
        [("A", "dear", 0, 100), ("A", "early", 0, 50), ("A", "late", 50, 100)],
        tasks=[task("dear", 100, profit=3.0), task("early", 50, profit=2.0), task("late", 50, profit=2.0)],
    )
    assert (outcome.gcotwa_value, outcome.value, outcome.bound) == (3, 4, 4)


def test_partial_credit_takes_what_is_left():
    outcome = optimize(
        [("A", "dear", 0, 100), ("A", "cheap", 0, 100)],
        tasks=[task("dear", 60, profit=5.0), task("cheap", 80, min_duration_s=10)],
    )
    assert (outcome.value, outcome.optimal) == (5.5, True)


def test_at_equal_value_gaps_count_against_a_chain_and_then_handovers():
    with_gap = [("A", "x", 0, 50), ("B", "x", 55, 110)]
    three = [("A", "x", 200, 240), ("B", "x", 240, 270), ("C", "x", 270, 300)]
    two = [("A", "x", 400, 450), ("B", "x", 450, 500)]
    tasks = [task("x", 100, max_gap_s=5)]
    assert legs(optimize(with_gap + three, tasks=tasks), "x")[0] == ("A", 200, 240)
    assert legs(optimize(with_gap + three + two, tasks=tasks), "x") == [("A", 400, 450), ("B", 450, 500)]


def test_observations_keep_off_the_edges_of_windows_where_that_is_free():
    outcome = optimize([("A", "x", 0, 60), ("B", "x", 54, 110)], tasks=[task("x", 100)])
    assert legs(outcome, "x") == [("A", 5, 57), ("B", 57, 105)]


def test_the_next_satellite_arrives_handover_s_early():
    outcome = optimize([("A", "x", 0, 60), ("B", "x", 50, 100)], tasks=[task("x", 100, handover_s=10)])
    assert legs(outcome, "x") == [("A", 0, 60), ("B", 50, 100)]


@pytest.mark.parametrize("planner", ["gcotwa", "optimize"])
@pytest.mark.parametrize("needy", ["A", "B"])
def test_the_one_antenna_goes_to_the_satellite_that_needs_it(needy, planner):
    full = {
        "storage_bits": 100 * MBIT,
        "initial_storage_bits": 100 * MBIT,
        "record_bps": MBIT,
        "downlink_bps": MBIT,
    }
    scenario, windows = problem(
        [(needy, "x", 500, 600)],
        satellites=[Satellite("A", **full), Satellite("B", **full)],
        tasks=[task("x", 100)],
        contacts=[
            ("A", "dish", 0, 100),
            ("B", "dish", 0, 100),
            (needy, "dish", 700, 760),
            (needy, "dish", 900, 990),
        ],
        stations=[station("dish", antennas=1)],
    )
    outcome = make_plan(scenario, windows, PlanOptions(planner))
    assert check_plan(scenario, windows, outcome.plan) == []
    assert outcome.value == 1
    # 60 s of the 100 go down in the second contact, and the last 40 in the third.
    assert outcome.cycles[0].delivered_s == 940
    assert outcome.storage_gb[needy][-2:] == ((990, 0), (1000, 0))


def crowded():
    """Forty tasks under one stream of passes: too many to prove."""
    passes = [
        (f"S{n % 9}", f"T{k}", 170 * n + 3 * k, 170 * n + 3 * k + 500) for n in range(60) for k in range(40)
    ]
    return problem(
        passes,
        satellites=[Satellite(f"S{n}", recovery_s=70) for n in range(9)],
        tasks=[task(f"T{k}", 900 + 7 * k, profit=1 + k / 7) for k in range(40)],
        horizon_s=11_000,
    )


def test_a_plan_in_parts_is_the_same_on_any_number_of_cores(monkeypatch):
    built = problem(
        [(f"S{n % 5}", f"T{k}", 40 * n + k, 40 * n + k + 70) for n in range(400) for k in range(5)],
        satellites=[Satellite(f"S{n}", recovery_s=20) for n in range(5)],
        tasks=[task(f"T{k}", 170 + 9 * k, profit=1 + k / 7, cycles=25) for k in range(5)],
        horizon_s=16_000,
    )
    counts, draw, outcomes = set(), Partition.draw, []
    monkeypatch.setattr(Partition, "draw", lambda *given: counts.add(len(parts := draw(*given))) or parts)
    for cores in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", cores)
        outcomes.append(make_plan(*built, PlanOptions()))
    assert min(counts) > 3
    assert (outcomes[0].plan, outcomes[0].bound) == (outcomes[1].plan, outcomes[1].bound)
    assert check_plan(*built, outcomes[0].plan) == []


def test_a_signal_gives_the_best_valid_plan_so_far():
    scenario, windows = crowded()
    notes, signals = [], []

    def press_ctrl_c(stage, fraction, note=""):
        if stage == "Optimising" and note.startswith("value") and not notes:
            notes.append(note)
            signals.append(signal.SIGINT)

    outcome = make_plan(scenario, windows, PlanOptions(time_limit_s=3600), press_ctrl_c, signals=signals)
    assert outcome.interrupted
    assert "bound" in notes[0]
    assert outcome.value > outcome.gcotwa_value
    assert check_plan(scenario, windows, outcome.plan) == []


@pytest.mark.parametrize("time_limit_s", [1e-6, 0.3])
def test_any_time_limit_gives_a_valid_plan_no_worse_than_gcotwa(time_limit_s):
    scenario, windows = crowded()
    outcome = make_plan(scenario, windows, PlanOptions(time_limit_s=time_limit_s))
    assert outcome.bound >= outcome.value >= outcome.gcotwa_value > 0
    assert check_plan(scenario, windows, outcome.plan) == []


@pytest.mark.parametrize("name", ["paper", "fire"])
def test_the_bundled_scenarios_are_proven_optimal(name, small_budget):
    small_budget.undo()
    assert satdwell.plan(name).optimal


@pytest.mark.parametrize("cores", [1, 2])
def test_under_a_time_limit_a_proof_ends_the_long_search(cores, monkeypatch, small_budget):
    """With a second core, the proof comes while the search is running. Else this would take a day."""
    small_budget.undo()
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", cores)
    monkeypatch.setattr(PARAMETERS, "most_small_cycles", 0)
    outcome = satdwell.plan("fire", time_limit_s=86_400)._run.outcome
    assert outcome.value == outcome.bounds["integer model"] == satdwell.plan("fire").bound


@pytest.mark.parametrize("seed", range(3))
def test_the_default_budget_gets_past_a_poor_choice_of_antennas(seed, small_budget):
    small_budget.undo()
    assert satdwell.plan("agile", seed=seed).optimal


def test_a_small_problem_that_has_stalled_stops_whatever_its_limit(monkeypatch):
    """Here no bound is ever met. Without the rule, this test would take a day."""
    monkeypatch.setattr(Bound, "value", math.inf)
    built = problem([("S", "T", 0, 100)], satellites=[Satellite("S")], tasks=[task("T", 50)], horizon_s=200)
    outcome = make_plan(*built, PlanOptions(time_limit_s=86_400))
    assert (outcome.value, outcome.interrupted) == (1, False)


def test_real_orbits_over_real_fires(shared, small_budget):
    small_budget.undo()
    result = satdwell.plan(shared / "scenarios" / "polar-10")
    assert (result.summary["gcotwa_value"], result.value, result.optimal) == (59, 60, True)
