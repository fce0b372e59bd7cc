import json
import re
from collections import defaultdict

import numpy as np
import pytest

from builders import plan, problem, random_problem
from outputs.runs import agile_run, relay_run, run_of, track_of
from satdwell import outputs
from satdwell.outputs.report import plan_report, spans
from satdwell.outputs.report.budget import SizeBudget
from satdwell.outputs.report.page import duration_text, percent_text


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("most", [1000, 3])
def test_the_faint_bands_are_the_seconds_in_view(seed, most):
    scenario, windows = random_problem(seed, rules=["overlapping", "fractions"])
    seen, found = defaultdict(set), windows.targets
    for site, start_ms, end_ms in zip(found.site, found.start_ms, found.end_ms, strict=True):
        seen[site] |= {s for s in range(scenario.horizon_s) if start_ms <= s * 1000 <= end_ms - 1000}
    count = len(scenario.tasks)
    bands, closed_s = spans.in_view(spans.whole_seconds(found, range(count)), count, scenario.horizon_s, most)
    assert sum(map(len, bands)) // 2 <= most + count
    assert most == 3 or closed_s == 0
    for site, band in enumerate(bands):
        seconds = np.array(sorted(seen[site]))
        runs = np.split(seconds, np.flatnonzero(np.diff(seconds) > closed_s + 1) + 1)
        assert band.tolist() == [edge for run in runs if len(run) for edge in (run[0], run[-1] + 1)]


def test_each_budget_that_cuts_is_reported():
    run = relay_run()
    tight = SizeBudget(observations=3, candidates=1, contacts=1, storage_corners=2)
    html = plan_report(run, track_of(run), outputs.summary_of(run), tight).decode()
    data = json.loads(re.search(r'id="data">(.*?)</script>', html)[1])
    assert [len(cycle["legs"]) for cycle in data["cycles"]] == [2, 1]
    assert [len(satellite["downlinks"]) for satellite in data["satellites"]] == [3, 0]
    assert len(data["cycles"][0]["candidates"]) == 1
    for phrase in ("3 of 5 observations", "1 best candidate", "first 1 of 2 satellites", "Storage is drawn"):
        assert phrase in html


def test_cycles_with_observations_are_drawn_before_those_without():
    scenario, windows = problem([("A", name, 0, 20) for name in "wxyz"] + [("A", "z", 100, 120)])
    run = run_of(scenario, windows, plan(("z", 1, "A", 0, 10)))
    html = plan_report(run, track_of(run), outputs.summary_of(run), SizeBudget(cycles=2)).decode()
    tasks = json.loads(re.search(r'id="data">(.*?)</script>', html)[1])["tasks"]
    assert [(each["name"], each["in_view"]) for each in tasks] == [("w", [0, 20]), ("z", [0, 20, 100, 120])]


def test_a_battery_that_does_not_fit_is_reported():
    run = agile_run()
    html = plan_report(run, track_of(run), outputs.summary_of(run), SizeBudget(battery_corners=6))
    assert b"Batteries and eclipses are drawn for the first 0 of 1" in html


def test_figures_are_never_rounded_into_a_claim():
    assert [percent_text(share) for share in (0, 1e-6, 0.35, 0.99999, 1)] == [
        *("0%", "0.1%", "35%", "99.9%", "100%")
    ]
    assert [duration_text(seconds) for seconds in (0, 60, 610, 3599, 4200, 7199)] == [
        *("0 s", "1 min", "10 min 10 s", "59 min 59 s", "1 h 10 min", "2 h")
    ]
