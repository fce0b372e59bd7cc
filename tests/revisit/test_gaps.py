"""The figures against cases worked by hand, and against a look at every tick of the horizon."""

import random
from itertools import groupby

import numpy as np
import pytest

from builders import problem, task
from satdwell import api
from satdwell.model.scenario import Satellite
from satdwell.revisit import CoverageTally, gaps

TICKS_PER_S = 4


def figures(coverage, target):
    return {name: values[target] for name, values in vars(coverage).items()}


def test_a_case_worked_by_hand():
    windows = [("A", "x", 100, 200), ("B", "x", 150, 260), ("A", "x", 260, 300), ("B", "x", 700, 750)]
    found = api.coverage_of(*problem(windows, tasks=[task("x"), task("never")]))
    # The gaps are 100, 400 and 250 s. Only in the first 50 s of the longest is the wait over 350 s.
    assert figures(found, 0) == {
        "passes": 4,
        "in_view_share": 0.25,
        "longest_gap_s": 400,
        "mean_gap_s": 250,
        "wait_p95_s": 350,
        "longest_watch_s": 200,
        "longest_gap_start_s": 300,
    }
    assert list(figures(found, 1).values()) == [0, 0, 1000, 1000, 950, 0, 0]


def test_a_target_in_view_throughout_has_no_gap():
    found = api.coverage_of(*problem([("A", "x", 0, 500), ("B", "x", 500, 1000), ("A", "y", 0, 1000)]))
    assert list(figures(found, 0).values()) == [2, 1, 0, 0, 0, 1000, 0]


@pytest.mark.parametrize(("end_s", "passes"), [(129.999, 0), (130, 1)])
def test_a_window_counts_from_min_observation_s(end_s, passes):
    built = problem([("A", "x", 100, end_s)], satellites=[Satellite("A", min_observation_s=30)])
    assert api.coverage_of(*built).passes.tolist() == [passes]


def runs(ticks, value):
    """The first tick and the length of each run of that value."""
    groups = [list(group) for key, group in groupby(range(len(ticks)), ticks.__getitem__) if key == value]
    return [(group[0], len(group)) for group in groups]


def tick_by_tick(scenario, windows, site):
    count = scenario.horizon_s * TICKS_PER_S
    times_s = (np.arange(count) + 0.5) / TICKS_PER_S
    least_s = {each.name: each.min_observation_s for each in scenario.satellites}
    seen, passes = np.zeros(count, bool), 0
    for name, _, start_s, end_s in (window for window in windows if window[1] == site):
        usable = (start_s < times_s) & (times_s < end_s)
        for outage in scenario.outages:
            if (outage.kind, outage.name) in [("satellite", name), ("target", site)]:
                usable &= (times_s < outage.start_s) | (outage.end_s < times_s)
        for first, length in runs(usable, True):
            if length >= least_s[name] * TICKS_PER_S:
                seen[first : first + length], passes = True, passes + 1
    unseen = runs(seen, False)
    first, longest = max(unseen, key=lambda run: run[1], default=(0, 0))
    waits = [length - step / 10 for _, length in unseen for step in range(10 * length)]
    waits += [0] * (10 * count - len(waits))
    return {
        "passes": passes,
        "in_view_share": pytest.approx(seen.mean()),
        "longest_gap_s": longest / TICKS_PER_S,
        "mean_gap_s": pytest.approx((~seen).sum() / max(len(unseen), 1) / TICKS_PER_S),
        "wait_p95_s": pytest.approx(np.percentile(waits, 95) / TICKS_PER_S, abs=0.03),
        "longest_watch_s": max((length for _, length in runs(seen, True)), default=0) / TICKS_PER_S,
        "longest_gap_start_s": first / TICKS_PER_S,
    }


@pytest.mark.parametrize("seed", range(60))
def test_random_windows_and_outages_in_any_order_and_batches(seed, monkeypatch):
    rng, names, sites = random.Random(seed), "ABC", ["x", "y", "A"]
    monkeypatch.setattr(gaps, "_BATCH", rng.choice([1, 3, 100]))

    def span(steps_per_s, longest_s):
        start = rng.randrange(-5 * steps_per_s, 60 * steps_per_s)
        end = max(start, 0) + rng.randint(1, longest_s * steps_per_s)
        return max(start, 0) / steps_per_s, min(end / steps_per_s, 60)

    windows = [
        (rng.choice(names), rng.choice(sites), *span(TICKS_PER_S, 20)) for _ in range(rng.randint(0, 40))
    ]
    kinds = [("satellite", "A"), ("satellite", "C"), ("target", "A"), ("target", "y"), ("station", "x")]
    outages = [(*rng.choice(kinds), *map(int, span(1, 8))) for _ in range(rng.choice([0, 3, 12]))]
    scenario, given = problem(
        windows,
        satellites=[Satellite(name, min_observation_s=rng.choice([1, 6])) for name in names],
        tasks=map(task, sites),
        outages=outages,
        horizon_s=60,
    )
    tally = CoverageTally(scenario)
    for rows in np.array_split(np.random.default_rng(seed).permutation(len(windows)), 3):
        tally.add(given.targets.take(rows))
    found = tally.coverage()
    for number, site in enumerate(sites):
        assert figures(found, number) == tick_by_tick(scenario, windows, site)
