"""Half-lives, urgent data and the stations' terms, over random problems: by a replay and by brute force."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

from bounding import each_bound
from builders import GROUND, RULES, SKIES, random_problem, with_ground
from ground import best_ground_plan, replayed, seconds_of, tiny_ground_problem
from planners import checked, half_a_plan, shrunk
from satdwell.model.plan import Keep
from satdwell.model.scenario import BITS_PER_GB, Outage
from satdwell.model.windows import Windows
from satdwell.validation import check_plan, plan_value

pytestmark = [
    pytest.mark.usefixtures("small_budget"),
    pytest.mark.filterwarnings("ignore::satdwell.SatdwellWarning"),
]


def ground_problem(seed, among=RULES, skies=((), (), *SKIES[:2])):
    rng = random.Random(f"ground {seed}")
    rules = [rule for rule in among if rng.random() < (0.7 if rule in ("antennas", "downlink") else 0.3)]
    scenario, windows = random_problem(f"ground {seed}", "small", rules, qualities=rng.choice(skies))
    return with_ground(scenario, rng, GROUND, pass_s=30), windows


def test_the_true_optimum_lies_between_value_and_every_bound_and_is_mostly_found(monkeypatch):
    shares = []
    for seed in range(60):
        scenario, windows = tiny_ground_problem(seed)
        optimum, best = best_ground_plan(scenario, windows)
        assert check_plan(scenario, windows, best) == [], seed
        assert plan_value(scenario, best, windows=windows) == pytest.approx(optimum), seed
        outcome = checked(scenario, windows, "optimize")
        assert outcome.value - 1e-9 <= optimum <= outcome.bound + 1e-9, seed
        with monkeypatch.context() as patch:
            assert min(each_bound(scenario, windows, patch, 1 + seed % 2).values()) >= optimum - 1e-9, seed
        shares.append(outcome.value / optimum if optimum else 1)
    assert np.mean(shares) > 0.98


@pytest.mark.parametrize("seed", range(24))
def test_deliveries_and_volumes_are_those_of_a_replay(seed):
    scenario, windows = ground_problem(seed)
    gcotwa, optimized = (checked(scenario, windows, planner) for planner in ("gcotwa", "optimize"))
    assert optimized.gcotwa_value == pytest.approx(gcotwa.value)
    for outcome in (gcotwa, optimized):
        flown = replayed(scenario, outcome.plan)
        for cycle in outcome.cycles:
            if cycle.chain and (cycle.half_life_s or cycle.delivered_s is not None):
                down_s = max(flown[row.satellite][0][row] for row in cycle.chain)
                assert down_s == (math.inf if cycle.delivered_s is None else cycle.delivered_s)
        for link, data_gb in outcome.downlink_gb.items():
            if sent := flown[link.satellite][1]:
                assert data_gb * BITS_PER_GB == pytest.approx(sum(map(sent.get, seconds_of([link]))), abs=1)


@pytest.mark.parametrize("seed", range(24))
def test_no_antenna_idles_while_data_waits_and_only_what_is_needed_is_booked(seed):
    """With no set-up, least length, price or battery, both hold in every second."""
    rng = random.Random(seed)
    rules = ["antennas", *(rule for rule in ("recovery", "partial", "wide", "latency") if rng.random() < 0.5)]
    scenario, windows = random_problem(f"antennas {seed}", "small", rules)
    scenario = with_ground(scenario, rng, ("half_life", "urgent_first", "needed"), pass_s=30)
    plan = checked(scenario, windows, rng.choice(["gcotwa", "optimize"])).plan
    flown = replayed(scenario, plan)
    for number, site, start_ms, end_ms in zip(
        *(getattr(windows.contacts, key) for key in ("satellite", "site", "start_ms", "end_ms")), strict=True
    ):
        name, station = scenario.satellites[number].name, scenario.stations[site]
        for second in range(start_ms // 1000, end_ms // 1000):
            links = [link for link in plan.downlinks if link.start_s <= second < link.end_s]
            carrying = [flown[link.satellite][1][second] > 0 for link in links if link.station == station.id]
            assert all(carrying) or station.booking == "all"
            if flown[name][2][second] and all(link.satellite != name for link in links):
                assert sum(carrying) == station.antennas, (name, second)


@pytest.mark.parametrize("seed", range(24))
def test_replans_are_valid_and_valued_alike_after_the_world_has_changed(seed):
    rng = random.Random(seed)
    scenario, windows = ground_problem(f"replan {seed}")
    plan, from_s = half_a_plan(scenario, windows, rng), 0
    for _ in range(2):
        from_s = rng.randrange(from_s, scenario.horizon_s)
        subjects = [("satellite", each.name) for each in scenario.satellites]
        subjects += [("station", each.id) for each in scenario.stations] * 2
        start_s = rng.randrange(scenario.horizon_s)
        scenario = replace(
            scenario, outages=(*scenario.outages, Outage(*rng.choice(subjects), start_s, start_s + 30))
        )
        windows = replace(
            Windows(*(shrunk(each, seed) for each in (windows.targets, windows.contacts))),
            quality=windows.quality,
        )
        keep = Keep(plan, rng.choice([None, from_s, from_s, from_s]))
        plan = checked(scenario, windows, rng.choice(["gcotwa", "optimize", "optimize"]), keep).plan


@pytest.mark.parametrize("seed", range(12))
def test_a_replan_of_the_same_problem_keeps_every_booking(seed):
    scenario, windows = ground_problem(f"same {seed}")
    first = checked(scenario, windows, "optimize")
    again = checked(
        scenario, windows, "optimize", Keep(first.plan, random.Random(seed).randrange(scenario.horizon_s))
    )
    assert again.value >= first.value - 1e-9
    if not again.changes and again.value < first.value + 1e-9:
        assert again.booking_changes == ()
