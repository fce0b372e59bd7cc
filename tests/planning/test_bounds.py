"""Each bound on its own, since the least of them would hide a wrong one only by luck."""

import math
import random
from enum import KEEP
from fractions import Fraction
from functools import partial

import numpy as np
import pytest

from bounding import each_bound
from builders import MBIT, ORBIT, SKIES, problem, random_problem, task
from exhaustive import tiny_problem, true_optimum
from satdwell.model.errors import SatdwellWarning
from satdwell.model.outcome import PlanOptions
from satdwell.model.progress import silent
from satdwell.model.scenario import Battery, Satellite, Slew
from satdwell.planning import make_plan, optimizer
from satdwell.planning import planner as planning_steps
from satdwell.planning.bounds import paths, prices, relaxations
from satdwell.planning.bounds.best import Bound
from satdwell.planning.bounds.longest_paths import longest_paths
from satdwell.planning.bounds.path_blocks import BLOCK_SIZE
from satdwell.planning.core.budget import Budget, Stint
from satdwell.planning.instance import build_instance, open_part
from satdwell.planning.search.parameters import PARAMETERS
from satdwell.planning.value.kinds import ValueKind
from satdwell.planning.value.objective import objective
from satdwell.validation import check_plan
from satdwell.visibility import OrbitLocator

MIXES = [
    None,
    ["recovery"],
    ["recovery", "partial", "gaps"],
    ["recovery", "handover", "storage"],
    ["slew", "handovers"],
    ["slew", "handovers", "partial", "step", "arrival"],
    ["wide", "storage", "duty", "downlink"],
]


@pytest.mark.parametrize("seed", range(63))
def test_no_bound_is_below_the_true_optimum(seed, monkeypatch):
    rules = MIXES[seed % len(MIXES)]
    scenario, windows = tiny_problem(f"bounds {seed}", rules)
    optimum = true_optimum(scenario, windows)
    for step_s in (1, 2, 3):
        bounds = each_bound(scenario, windows, monkeypatch, step_s)
        assert {name: bound for name, bound in bounds.items() if bound < optimum - 1e-9} == {}


@pytest.mark.parametrize("seed", range(35))
def test_no_bound_is_below_the_true_optimum_under_quality(seed, monkeypatch):
    scenario, windows = tiny_problem(f"sky {seed}", MIXES[seed % len(MIXES)], SKIES[seed % len(SKIES)])
    optimum = true_optimum(scenario, windows)
    for step_s in (1, 2, 3):
        bounds = each_bound(scenario, windows, monkeypatch, step_s)
        assert {name: bound for name, bound in bounds.items() if bound < optimum - 1e-9} == {}


SUPPLIES = [
    ["battery"],
    ["battery", "slew", "handovers"],
    ["battery", "slew", "partial"],
    ["latency", "downlink", "recovery"],
]


@pytest.mark.parametrize("seed", range(24))
def test_no_bound_is_below_a_valid_plan_that_is_short_of_energy_or_contacts(seed, monkeypatch, small_budget):
    """The exhaustive search knows neither, but on problems this small the optimiser is near the optimum."""
    scenario, windows = random_problem(f"supplies {seed}", "small", SUPPLIES[seed % len(SUPPLIES)])
    outcome = make_plan(scenario, windows, PlanOptions(), locator=OrbitLocator(scenario))
    assert check_plan(scenario, windows, outcome.plan) == []
    for step_s in (1, 3):
        bounds = each_bound(scenario, windows, monkeypatch, step_s, effort=0)
        assert {name: bound for name, bound in bounds.items() if bound < outcome.value - 1e-9} == {}


def three_rivals(**limits):
    """Tasks worth 3, 2 and 1 that each ask for 100 s of one window of 300 s."""
    return problem(
        [("A", name, 0, 300) for name in "xyz"],
        satellites=[Satellite("A", **limits)],
        tasks=[task(name, 100, profit=profit) for name, profit in zip("xyz", (3.0, 2.0, 1.0), strict=True)],
    )


def test_multipliers_and_the_integer_model_see_recovery(monkeypatch):
    bounds = each_bound(*three_rivals(recovery_s=20), monkeypatch, 10)
    assert bounds["alone"] == 6
    assert bounds["multipliers"] == pytest.approx(5, abs=0.3)
    assert bounds["integer model"] == pytest.approx(5)


@pytest.mark.parametrize(
    "limits",
    [
        {"storage_bits": 150 * MBIT, "record_bps": MBIT},
        {
            "storage_bits": 200 * MBIT,
            "initial_storage_bits": 50 * MBIT,
            "record_bps": MBIT,
            "downlink_bps": MBIT,
        },
        {"max_on_s": 150, "duty_period_s": 300},
    ],
)
def test_the_flow_and_the_integer_model_see_storage_and_duty(limits, monkeypatch):
    bounds = each_bound(*three_rivals(**limits), monkeypatch, 10)
    # 150 s hold one whole chain; the flow also counts half of the second task.
    assert bounds["integer model"] == 3
    assert bounds["flow"] == pytest.approx(4, abs=1e-4)


def test_prices_and_budgets_see_a_battery(monkeypatch):
    """In the Earth's shadow, 15 Wh at 360 W last 150 s: one whole chain, or one and a half."""
    battery = Battery(capacity_wh=20, initial_wh=20, min_wh=5, charge_w=500, observe_w=360)
    bounds = each_bound(*three_rivals(elements=ORBIT, battery=battery), monkeypatch, 5)
    assert bounds["budgets"] == pytest.approx(3, abs=1e-4)
    assert bounds["prices"] == pytest.approx(4, abs=0.05)


def test_a_battery_must_keep_enough_for_the_rest_of_the_eclipse(monkeypatch):
    """Idling through the horizon's 1,000 s of shadow takes 10 of the 25 Wh."""
    battery = Battery(capacity_wh=25, initial_wh=25, charge_w=500, idle_w=36, observe_w=360)
    assert each_bound(*three_rivals(elements=ORBIT, battery=battery), monkeypatch, 1)[
        "budgets"
    ] == pytest.approx(3, abs=1e-4)


def test_the_paths_see_what_turns_draw(monkeypatch):
    """Targets lie on both sides of the track, so the turn between them takes over a minute and 6 Wh."""
    battery = Battery(capacity_wh=3, initial_wh=3, observe_w=36, slew_w=360)
    built = problem(
        [("A", "left", 0, 20), ("A", "right", 200, 220)],
        satellites=[Satellite("A", ORBIT, slew=Slew(1.0), battery=battery)],
        tasks=[task("left", lat_deg=3.0, lon_deg=-3.0), task("right", lat_deg=-3.0, lon_deg=3.0)],
    )
    bounds = each_bound(*built, monkeypatch, 5, turn_s=60)
    assert (bounds["prices"], bounds["budgets"]) == pytest.approx((2, 2), abs=1e-4)
    assert bounds["paths"] < 1.6


def test_budgets_see_data_that_queues_for_one_contact(monkeypatch):
    """The contact takes 250 s of data: two whole chains."""
    built = problem(
        [("A", name, 0, 300) for name in "xyz"],
        satellites=[Satellite("A", record_bps=MBIT, downlink_bps=5 * MBIT)],
        tasks=[
            task(name, 100, profit=profit, max_latency_s=200)
            for name, profit in zip("xyz", (3.0, 2.0, 1.0), strict=True)
        ],
        contacts=[("A", "G", 400, 450), ("A", "G", 600, 900)],
    )
    bounds = each_bound(*built, monkeypatch, 10)
    assert (bounds["budgets"], bounds["integer model"]) == pytest.approx((5, 6), abs=1e-4)


def test_the_knapsack_fills_the_time_with_the_best_payers(monkeypatch):
    """1,000 s and a last recovery hold two watches of 400 + 100 s, and a fifth of a third."""
    tasks = [
        task(name, 400, profit=profit) for name, profit in zip("wxyz", (1.0, 9.0, 5.0, 7.0), strict=True)
    ]
    windows = [("A", each.id, 0, 1000) for each in tasks]
    built = problem(windows, satellites=[Satellite("A", recovery_s=100)], tasks=tasks)
    assert each_bound(*built, monkeypatch, 100)["knapsack"] == pytest.approx(9 + 7 + 5 / 5)


def test_rounding_never_lifts_the_bound_above_the_ceiling():
    durations_s = {"x": 997, "y": 991, "z": 983}
    built = problem(
        [("A", name, 0, 1000) for name in durations_s],
        tasks=[task(name, duration_s, min_duration_s=1) for name, duration_s in durations_s.items()],
    )
    assert make_plan(*built, PlanOptions("gcotwa")).bound == 3


@pytest.mark.filterwarnings("error")
def test_a_task_without_profit_does_not_upset_the_proof():
    built = problem(
        [("A", "x", 0, 100), ("A", "y", 0, 100), ("B", "free", 0, 100)],
        tasks=[task("x", 100), task("y", 100), task("free", 100, profit=0.0)],
    )
    outcome = make_plan(*built, PlanOptions())
    assert (outcome.value, outcome.optimal) == (1, True)


def test_a_relaxation_is_not_used_for_a_kind_of_value_that_it_does_not_name(monkeypatch, small_budget):
    """That leaves the sum of the profits."""
    built = three_rivals(recovery_s=20)
    assert make_plan(*built, PlanOptions()).bound == 5
    monkeypatch.setattr(ValueKind, "_boundary_", KEEP)  # so that there can be a flag with no name
    monkeypatch.setattr(relaxations, "kinds_of", lambda _: ValueKind.COVER | ValueKind(1 << len(ValueKind)))
    outcome = make_plan(*built, PlanOptions())
    assert (outcome.value, outcome.bound, outcome.bounds) == (5, 6, {})


def too_low(relaxation, bound):
    return relaxation._replace(applies=lambda _: True, bounds=lambda *_: [bound])


@pytest.mark.parametrize("planner", ["optimize", "gcotwa"])
def test_without_a_bound_that_the_plan_has_beaten_the_next_one_stands(planner, monkeypatch, small_budget):
    """Only two of the three rivals fit. GCOTWA's whole window takes the time of both."""
    monkeypatch.delenv("SATDWELL_CHECKED")
    for module in (optimizer, planning_steps):
        monkeypatch.setattr(module, "ALONE", too_low(relaxations.ALONE, 2.0))
    with pytest.warns(SatdwellWarning, match='the relaxation "alone" was below the value') as caught:
        outcome = make_plan(*three_rivals(recovery_s=20), PlanOptions(planner))
    assert len(caught) == 1
    expected = (5, 5, True) if planner == "optimize" else (3, 6, False)
    assert (outcome.value, outcome.bound, outcome.optimal) == expected
    assert "alone" not in outcome.bounds


def test_the_checked_mode_stops_at_a_beaten_bound(monkeypatch, small_budget):
    monkeypatch.setattr(optimizer, "KNAPSACK", too_low(relaxations.KNAPSACK, 2.0))
    with pytest.raises(AssertionError, match="is above"):
        make_plan(*three_rivals(recovery_s=20), PlanOptions())


def test_a_bound_falls_with_the_proofs_that_it_rests_on(monkeypatch):
    monkeypatch.delenv("SATDWELL_CHECKED")
    bound = Bound(ceiling=20, quantum=Fraction(1), tolerance=1e-9)
    bound.offer(15.5, "flow")
    bound.offer(9, "integer model")
    bound.offer(10, "flow", "integer model")
    assert bound.is_met_by(9)
    assert not bound.is_met_by(10)
    assert (bound.value, bound.beaten) == (15, ["integer model"])


def test_a_search_goes_on_past_a_bound_that_it_beats(monkeypatch, small_budget):
    """The false bound lies just above the first plan's value, and arrives during the long search."""
    monkeypatch.delenv("SATDWELL_CHECKED")
    monkeypatch.setattr(PARAMETERS, "first_look_share", 0)
    monkeypatch.setattr(PARAMETERS, "most_small_cycles", 0)
    monkeypatch.setattr(optimizer, "INTEGER_MODEL", too_low(relaxations.INTEGER_MODEL, math.inf))
    built = crowded_imager("beaten")
    monkeypatch.setattr(optimizer, "BESIDE_SEARCH", ())
    planned = partial(make_plan, *built, PlanOptions(), locator=OrbitLocator(built[0]))
    unaided = planned()

    def just_above(relaxed, plan, stint):
        return [objective(relaxed.problem, plan).value + 1]

    wrong = relaxations.KNAPSACK._replace(name="wrong", bounds=just_above)
    monkeypatch.setattr(optimizer, "BESIDE_SEARCH", [wrong])
    with pytest.warns(SatdwellWarning, match='"wrong"'):
        outcome = planned()
    assert (outcome.value, outcome.bound, outcome.optimal) == (unaided.value, unaided.bound, False)


def crowded_imager(seed, **battery):
    """One satellite over 40 targets that it sees all at once, so that its nodes fill many blocks."""
    rng = random.Random(seed)
    places = [{"lat_deg": rng.uniform(-3, 3), "lon_deg": rng.uniform(-3, 3)} for _ in range(40)]
    tasks = [task(f"t{n}", rng.randint(4, 9), profit=rng.randint(1, 9), **at) for n, at in enumerate(places)]
    rises_s = [rng.randrange(120) for _ in tasks]
    windows = [("A", each.id, rise_s, rise_s + 25) for each, rise_s in zip(tasks, rises_s, strict=True)]
    slew = Slew(rng.choice([1.0, 3.0, math.inf]), rng.choice([0.5, 2.0]), 2.0)
    battery = Battery(capacity_wh=9, initial_wh=9, **battery) if battery else None
    return problem(windows, satellites=[Satellite("A", ORBIT, slew=slew, battery=battery)], tasks=tasks)


def relaxed_of(scenario, windows):
    return open_part(build_instance(scenario, windows, None, OrbitLocator(scenario)))[3]


@pytest.mark.parametrize("seed", range(6))
def test_the_longest_path_is_that_over_all_pairs_of_nodes(seed):
    """The kernel sifts out most pairs untried. This tries them all, with a price on turning in odd seeds."""
    relaxed = relaxed_of(*crowded_imager(seed, slew_w=100))
    arrays, rows, limits = relaxed.billed, relaxed.paying, relaxed.billed.satellites[0]
    graph = paths._graph(arrays, relaxed.pinned, relaxed.openings, rows, width_s=1 + seed // 2)
    nodes, per_turn_s = graph.nodes, 0.4 * (seed % 2)
    nodes["final_s"], nodes["before"] = -1, -1  # so a path may come back to a task, and never lingers
    market = prices.Pricing(arrays, rows, np.zeros(1)).market
    market.prices[prices.ENERGY] = per_turn_s / 100
    none = np.zeros(len(arrays.cycles))
    found, _ = longest_paths(arrays, graph, none, market, none.copy())

    starts, ends = graph.sights.astype(float).swapaxes(0, 1)
    best = np.full(len(nodes), -np.inf)
    for index, node in enumerate(nodes):
        chords = starts[index, :3] - ends[:, :3]
        lengths = np.linalg.norm(chords, axis=1)
        sweeps = abs((chords * ends[:, 3:6]).sum(axis=1)) + abs(chords @ starts[index, 3:6])
        lengths = (lengths - sweeps / lengths.clip(1e-15) - ends[:, 6] - starts[index, 6]).clip(0)
        angles_deg = (np.degrees(lengths + lengths**3 / 24 + 3 * lengths**5 / 640) - 1e-4).clip(0)
        rate, acceleration = limits["slew_deg_s"], limits["slew_deg_s2"]
        peak = np.minimum(rate, np.sqrt(angles_deg * acceleration)).clip(1e-12)
        turns_s = 2 + angles_deg / peak + peak / acceleration
        fits = (nodes["first_s"] + nodes["length_s"] + turns_s <= node["last_s"] + 1e-5) & (
            nodes["cycle"] != node["cycle"]
        )
        best[index] = node["value"] + (best - per_turn_s * turns_s)[fits].max(initial=-per_turn_s * 2)
    assert len(nodes) > 8 * BLOCK_SIZE
    assert found == pytest.approx(best.max())


@pytest.mark.parametrize("battery", [{}, {"observe_w": 300, "slew_w": 200}])
def test_more_work_only_adds_rounds_to_the_paths(battery):
    relaxed = relaxed_of(*crowded_imager("more", **battery))
    short, long = (
        list(
            paths.path_bounds(
                relaxed.billed, relaxed.pinned, relaxed.openings, np.full(1, 8.0), work, lambda: 0
            )
        )
        for work in (3e5, 3e6)
    )
    assert 0 < len(short) < len(long)
    assert long[: len(short)] == short
    assert min(long) < min(short)


@pytest.mark.parametrize(("most", "expected"), [(100, {"paths", "lagrangian"}), (1000, {"paths"})])
def test_paths_that_would_stay_coarse_leave_time_to_the_lagrangian(most, expected, monkeypatch):
    monkeypatch.setattr(paths, "MOST_NARROW_NODES", most)
    relaxed = relaxed_of(*crowded_imager("coarse"))
    stint = Stint(Budget(None, silent), 4e6, 0)
    relaxations.tighten(relaxed, relaxations.BESIDE_SEARCH, relaxed.pinned, stint)
    assert set(relaxed.bound.by_relaxation) == expected
