"""The model's file, solved by HiGHS, against exhaustive search and cases worked by hand."""

import importlib
import random
from collections import Counter
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import pytest

import satdwell
from builders import ORBIT, problem, station, task
from exhaustive import best_plan, tiny_problem, true_optimum
from satdwell import api, inputs
from satdwell.model.scenario import Battery, Satellite, Slew, Task, Telemetry
from satdwell.planning.milp import choices, continuous, scope, stepped
from satdwell.validation import check_plan, plan_value

BASE = (
    "recovery min_observation storage partial gaps arrival period window_cycles overlapping fractions outages"
)


pytestmark = pytest.mark.filterwarnings("ignore:Windows that hold fewer")


@pytest.fixture
def solved(tmp_path, monkeypatch):
    """The validator's value for the plan that HiGHS makes of the file, which must be valid and optimal."""
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[2] / "benchmarks")
    solvers = importlib.import_module("solvers")

    def solved(scenario, step_s=None):
        try:
            api.write_model(scenario, tmp_path / "model.mps", step_s)
        except satdwell.InputError as error:
            assert "no chain can earn anything" in str(error)
            return 0
        found = solvers.solve(tmp_path / "model.mps", "HiGHS")
        plan = inputs.read_plan(scenario, found.plan)
        assert check_plan(scenario, api.windows_of(scenario), plan) == []
        value = plan_value(scenario, plan)
        assert (found.objective, found.bound) == pytest.approx((value, value), abs=1e-4)
        return value

    return solved


def test_highs_reaches_the_optimum_of_paper(solved):
    assert solved(satdwell.load_scenario("paper")) == 55


@pytest.mark.parametrize("seed", range(40))
def test_highs_reaches_the_exhaustive_optimum(solved, seed):
    rng = random.Random(seed)
    scenario, windows = tiny_problem(seed, [rule for rule in BASE.split() if rng.random() < 0.5])
    best = best_plan(scenario, windows)
    optimum = plan_value(scenario, best)
    assert solved(scenario, step_s=1) == pytest.approx(optimum)
    assert solved(scenario, step_s=2) == pytest.approx(
        true_optimum(replace(scenario, time_step_s=2), windows)
    )
    # Only a best plan in which a satellite comes back to its chain may be beyond the continuous form.
    visits = Counter((row.task, row.cycle, row.satellite) for row in best.observations)
    value = solved(scenario)
    assert value == pytest.approx(optimum) or (value < optimum and max(visits.values()) > 1)


def test_a_window_serves_a_chain_twice_only_with_steps(solved):
    # The storage holds 5 s, so the 10 s must be split where the contact begins.
    scenario, _ = problem(
        [("A", "fire", 0, 10)],
        contacts=[("A", "ground", 5, 6)],
        satellites=[Satellite("A", storage_bits=5, record_bps=1)],
        tasks=[task("fire", 10, min_duration_s=1, profit=10)],
    )
    assert (solved(scenario), solved(scenario, step_s=1)) == (5, 10)


def test_an_observation_starts_before_it_is_needed_so_that_its_data_fits(solved):
    # B's storage after the contact goes to "late". So B joins "fire" at 4 s, though A must stay until 8 s.
    scenario, _ = problem(
        [("A", "fire", 0, 8), ("B", "fire", 0, 12), ("B", "late", 20, 28)],
        contacts=[("B", "ground", 5, 6)],
        satellites=[Satellite("A", min_observation_s=8), Satellite("B", storage_bits=8, record_bps=1)],
        tasks=[task("fire", 12), task("late", 8)],
    )
    assert solved(scenario) == solved(scenario, step_s=1) == 2


def test_a_chain_that_overruns_holds_up_the_cycles_after_the_next(solved):
    # Cycles of 10 s and chains of 25 s: those of cycles 1 and 3 fit in 50 s, and not in 49 s.
    for end_s, value in ((50, 2), (49, 1)):
        windows = [("A", "fire", 0, end_s), ("B", "fire", 0, end_s)]
        scenario, _ = problem(windows, tasks=[task("fire", 25, period_s=10)], horizon_s=50)
        assert solved(scenario) == value
    assert solved(scenario, step_s=5) == 1


def test_any_id_and_any_second_of_a_long_horizon_comes_back(solved):
    names = ['凉山 "east", * ids \\' * 12 + "end", "1e3"]
    windows = [("Ørsted 1", names[0], 12_345_677, 12_345_684), ("B*", names[0], 12_345_684, 12_345_687)]
    scenario, _ = problem([*windows, ("B*", names[1], 7, 17)], horizon_s=20_000_000)
    assert solved(scenario) == solved(scenario, step_s=1) == 2


def test_what_six_digits_cannot_hold_is_said(tmp_path):
    scenario, _ = problem([("A", "fire", 0, 20)], tasks=[task("fire", profit=1 / 3)])
    with pytest.warns(satdwell.SatdwellWarning, match="rounds the profit of fire"):
        api.write_model(scenario, tmp_path / "model.lp")
    scenario, _ = problem([("A", "fire", 0, 1_234_567)], horizon_s=2_000_000)
    with pytest.raises(satdwell.InputError, match="seven digits"):
        api.write_model(scenario, tmp_path / "model.lp")


@pytest.mark.parametrize(
    ("key", "parts"),
    [
        *(
            (key, {"tasks": [task("fire", **{key: value})]})
            for key, value in {
                "handover_s": 1,
                "min_revisit_s": 1,
                "max_handovers": 0,
                "max_latency_s": 0,
                "half_life_s": 60,
                "max_revisit_s": 60,
                "max_cloud_pct": 0,
            }.items()
        ),
        ("downlink_mbps", {"satellites": [Satellite("A", downlink_bps=1)]}),
        ("max_on_s", {"satellites": [Satellite("A", max_on_s=1, duty_period_s=9)]}),
        ("simultaneous", {"satellites": [Satellite("A", simultaneous=True)]}),
        ("slew_deg_s", {"satellites": [Satellite("A", ORBIT, slew=Slew(1))]}),
        ("battery_wh", {"satellites": [Satellite("A", ORBIT, battery=Battery(capacity_wh=1, initial_wh=1))]}),
        ("quality_loss_pct_per_deg", {"satellites": [Satellite("A", ORBIT, quality_loss_per_deg=0.01)]}),
        ("antennas", {"stations": [station("ground", antennas=1)]}),
        ("time_step_s", {"step_s": 2}),
        ("[clouds]", {"clouds": [("fire", 0, 50)]}),
        ("quality", {"windows": [("A", "fire", 0, 20, 0.5)]}),
    ],
)
def test_each_opt_in_rule_is_refused_by_name(tmp_path, key, parts):
    scenario, _ = problem(**({"windows": [("A", "fire", 0, 20)]} | parts))
    with pytest.raises(satdwell.InputError, match="is not part of the integer model") as caught:
        api.write_model(scenario, tmp_path / "model.mps")
    assert caught.value.problems[0].startswith(key)
    assert not list(tmp_path.iterdir())


def test_a_field_that_is_not_listed_is_refused_once_it_is_set(monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class Later(Task):
        strip_km: float = 0

    monkeypatch.setattr(scope, "Task", Later)
    monkeypatch.setitem(scope._HELD, Later, scope._HELD[Task])
    scenario, _ = problem([("A", "fire", 0, 20)])
    scope.refuse_opt_in_rules(replace(scenario, tasks=(Later(**asdict(scenario.tasks[0])),)))
    later = Later(**asdict(scenario.tasks[0]), strip_km=5)
    with pytest.raises(satdwell.InputError, match=r"(?s)\[telemetry\].*strip_km \(of fire\)"):
        scope.refuse_opt_in_rules(replace(scenario, tasks=(later,), telemetry=(Telemetry("A", 0, 1),)))


def test_a_model_that_is_too_large_is_refused_before_it_is_built(tmp_path, monkeypatch):
    monkeypatch.delattr(continuous, "Programme")
    monkeypatch.delattr(stepped, "Programme")
    scenario, _ = problem([("A", f"T{number}", 0, 100) for number in range(1500)])
    for step_s, size in ((None, "1,124,250 pairs"), (1, "1,432,500 possible observations")):
        with pytest.raises(satdwell.InputError, match=f"too large: {size}"):
            api.write_model(scenario, tmp_path / "model.mps", step_s)
    monkeypatch.setattr(choices, "MOST_WINDOWS", 1499)
    with pytest.raises(satdwell.InputError, match="too large: over 1,499 windows"):
        api.write_model(scenario, tmp_path / "model.mps")
