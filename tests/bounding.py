"""Each relaxation on its own, on a grid of the test's choosing."""

import math

from satdwell.planning.bounds import group_bounds, lagrangian, path_nodes, paths, prices, time_grid
from satdwell.planning.bounds.flow import flow_bound
from satdwell.planning.bounds.relaxations import INTEGER_MODEL, KNAPSACK
from satdwell.planning.bounds.resource_programme import ResourceProgramme
from satdwell.planning.bounds.resources import looks_of
from satdwell.planning.bounds.sharing import sharing_bound
from satdwell.planning.core.budget import no_limit
from satdwell.planning.instance import build_instance, open_part
from satdwell.visibility import OrbitLocator


def each_bound(scenario, windows, monkeypatch, step_s, effort=10, turn_s=0):
    _, empty, _, relaxed = open_part(build_instance(scenario, windows, None, OrbitLocator(scenario)))
    arrays, openings, billed, rows = relaxed.problem, relaxed.openings, relaxed.billed, relaxed.paying
    alone = openings.potential.sum()
    if not len(rows):
        return {"alone": alone}
    monkeypatch.setattr(time_grid, "STEPS_S", (step_s,))
    monkeypatch.setattr(group_bounds, "STEPS_S", (step_s,))
    monkeypatch.setattr(group_bounds, "FEWEST_INSTANTS", 0)
    monkeypatch.setattr(path_nodes, "WIDEST_STEPS", step_s)
    monkeypatch.setattr(paths, "MOST_BEHIND", 1000 if step_s % 2 else 5)
    monkeypatch.setattr(paths, "MOST_ROUNDS", 150)
    monkeypatch.setattr(prices, "SLOT_S", step_s**3)
    looks = looks_of(arrays, rows, 10_000)
    relaxed.bound.offer(alone, "alone")
    for bound in group_bounds.GroupBounds(relaxed, effort, lambda: False).bounds(empty):
        relaxed.bound.offer(bound, INTEGER_MODEL.name)
    multipliers = lagrangian.lagrangian_bounds(arrays, rows, openings.potential, 1e7, lambda: 0.0)
    turns_s = arrays.satellites["settle_s"] + turn_s
    return {
        "alone": alone,
        "knapsack": min(KNAPSACK.bounds(relaxed, empty, no_limit())) if KNAPSACK.applies(relaxed) else alone,
        "multipliers": min(multipliers, default=alone),
        "flow": flow_bound(arrays, empty, rows, 100_000 if step_s == 1 else 60),
        "integer model": relaxed.bound.value,
        "paths": min(paths.path_bounds(billed, empty, openings, turns_s, 1e8, lambda: 0.0)),
        "sharing": sharing_bound(arrays, empty, rows, openings.potential, 10, math.inf),
        "prices": min(
            prices.price_bounds(billed, prices.Pricing(billed, rows, turns_s), rows, looks, 1e6, lambda: 0.0)
        ),
        "budgets": min(ResourceProgramme(relaxed.powered, rows, looks, lambda: False).bounds(1e9)),
    }
