"""Plans and bounds where sending the data draws on the battery."""

import itertools
import random
from dataclasses import replace

import pytest

from bounding import each_bound
from builders import MBIT, ORBIT, problem, task
from satdwell.model.outcome import PlanOptions
from satdwell.model.scenario import Battery, Satellite
from satdwell.planning import make_plan
from satdwell.validation import check_plan
from satdwell.visibility import OrbitLocator

pytestmark = pytest.mark.usefixtures("small_budget")
PROFITS = {"x": 3.0, "y": 2.0, "z": 1.0}
SLOT_S = 20


def sender(capacity_wh, storage_s=None, orbit=ORBIT, **loads_w):
    """It sends as fast as it records. Unless told otherwise, 100 s take 1 Wh to observe and 10 Wh to send."""
    loads_w = {"observe_w": 36, "downlink_w": 360} | loads_w
    battery = Battery(capacity_wh=capacity_wh, initial_wh=capacity_wh, **loads_w)
    storage_bits = storage_s and storage_s * MBIT
    return Satellite(
        "A", orbit, battery=battery, record_bps=MBIT, downlink_bps=MBIT, storage_bits=storage_bits
    )


def planned(scenario, windows):
    outcome = make_plan(scenario, windows, PlanOptions(), locator=OrbitLocator(scenario))
    assert check_plan(scenario, windows, outcome.plan) == []
    return outcome


def test_a_contact_that_costs_too_much_is_used_in_part():
    """25 Wh pay for two chains and their data. The whole contact would take 50 Wh."""
    built = problem(
        [("A", name, 0, 300) for name in PROFITS],
        satellites=[sender(25)],
        tasks=[task(name, 100, profit=profit, max_latency_s=800) for name, profit in PROFITS.items()],
        contacts=[("A", "G", 400, 900)],
    )
    outcome = planned(*built)
    assert (outcome.value, outcome.optimal) == (5, True)
    assert [(link.start_s, link.end_s) for link in outcome.plan.downlinks] == [(400, 600)]


def test_data_that_may_stay_on_board_costs_nothing_to_send(monkeypatch):
    """The storage holds one chain. So two take 12 Wh, and three 23 Wh."""
    built = problem(
        [("A", name, start_s, start_s + 100) for name, start_s in zip(PROFITS, (0, 300, 600), strict=True)],
        satellites=[sender(15, storage_s=100)],
        tasks=[task(name, 100, profit=profit) for name, profit in PROFITS.items()],
        contacts=[("A", "G", 100, 300), ("A", "G", 400, 600)],
    )
    bounds = each_bound(*built, monkeypatch, 5)
    assert bounds["budgets"] == pytest.approx(5, abs=1e-4)
    assert 5 < bounds["prices"] < 5.5
    assert planned(*built).value == 5


def best_of_whole_slots(slots, satellite):
    """Each slot is a task or, if it is None, a contact. Try every choice of them."""
    battery, best = satellite.battery, 0
    for choice in itertools.product((False, True), repeat=len(slots)):
        charge_wh, queue, value, is_valid = battery.capacity_wh, [], 0, True
        for number, (asked, is_used) in enumerate(zip(slots, choice, strict=True), 1):
            load_w = is_used * (battery.observe_w if asked else battery.downlink_w)
            charge_wh = min(battery.capacity_wh, charge_wh + (battery.charge_w - load_w) * SLOT_S / 3600)
            if is_used and asked:
                queue.append(asked.max_latency_s and number * SLOT_S + asked.max_latency_s)
                value += asked.profit
            elif is_used:
                queue = queue[1:]
            is_late = any(due_s and (due_s <= number * SLOT_S or number == len(slots)) for due_s in queue)
            is_full = len(queue) * SLOT_S * MBIT > satellite.storage_bits
            is_valid &= charge_wh >= 0 and not is_full and not is_late
        best = max(best, value * is_valid)
    return best


@pytest.mark.parametrize("seed", range(20))
def test_no_bound_is_below_the_best_plan_of_whole_slots(seed, monkeypatch):
    rng = random.Random(seed)
    loads_w = {"observe_w": rng.choice([0, 90, 360]), "charge_w": rng.choice([0, 40, 100])}
    in_sunlight = replace(ORBIT, mean_anomaly_deg=150)
    satellite = sender(rng.uniform(2, 9), SLOT_S * rng.randint(1, 3), in_sunlight, **loads_w)
    slots = [
        task(f"T{n}", SLOT_S, profit=rng.randint(1, 5), max_latency_s=rng.choice([None, None, 60, 120]))
        if n == 0 or rng.random() < 0.6
        else None
        for n in range(11)
    ] + [None]
    spans_s = [(n * SLOT_S, (n + 1) * SLOT_S) for n in range(len(slots))]
    built = problem(
        [("A", asked.id, *span_s) for asked, span_s in zip(slots, spans_s, strict=True) if asked],
        satellites=[satellite],
        tasks=[asked for asked in slots if asked],
        contacts=[("A", "G", *span_s) for asked, span_s in zip(slots, spans_s, strict=True) if not asked],
    )
    least = max(best_of_whole_slots(slots, satellite), planned(*built).value)
    for step_s in (1, 3):
        bounds = each_bound(*built, monkeypatch, step_s, effort=0)
        assert {name: bound for name, bound in bounds.items() if bound < least - 1e-9} == {}
