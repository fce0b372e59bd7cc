"""A share of the cycles as the goal for patrols: studies, the screen and the search, against plain plans."""

from datetime import UTC, datetime

import numpy as np
import pytest

import satdwell
from patrols import counted
from satdwell.study import load_study
from satdwell.study.search import evolution
from satdwell.study.search.context import SearchContext
from satdwell.study.search.screen.screen import Screen, TrialPool
from satdwell.study.search.setup import set_up

pytestmark = pytest.mark.usefixtures("in_process")

HOUR_S = 3600
START = datetime(2026, 12, 1, tzinfo=UTC)
PATROL = {"id": "A", "lat": 45, "lon": 60, "max_revisit_s": 2 * HOUR_S}
WATCH = {"id": "B", "lat": -33.7, "lon": 150.3, "cycles": 2}


def scenario_of(*rows):
    walker = {"satellites": 2, "planes": 2, "altitude_km": 900, "inclination_deg": 65}
    return {
        "start": START,
        "hours": 12,
        "fleet": [{"walker": walker, "swath_km": 3000}],
        "tasks": {"rows": list(rows), "duration_s": 60},
    }


def earned_share(result):
    own = result.observations.query("task == 'A'").groupby("cycle").agg({"start": "min", "end": "max"})
    looks = [[(time - START).total_seconds() for time in row] for row in own.to_numpy()]
    overdue_s, _ = counted(np.array(looks, int).tolist(), 2 * HOUR_S, 0, 12 * HOUR_S)
    return 1 - overdue_s / (10 * HOUR_S)


def test_a_patrol_counts_as_one_cycle_for_each_max_revisit_s():
    scenario = scenario_of(PATROL, WATCH)
    result = satdwell.plan(scenario)
    watched = len(result.cycles.query("task == 'B' and status == 'served'"))
    assert watched and 0 < earned_share(result) < 1
    table = satdwell.run_study({"scenario": scenario, "vary": {"hours": [12]}})
    assert table.served_share.item() == pytest.approx((6 * earned_share(result) + watched) / 8)


def test_the_screen_sorts_designs_as_their_plans_do():
    def context(share):
        search = {"inclination_deg": [40, 100], "goal_hours": 12}
        study = load_study({"scenario": scenario_of(PATROL), "goal": share, "search": search})
        return SearchContext(set_up(study, study.keys.search).problem)

    problem = context(1).problem
    designs = problem.space.draw(2, 16, np.random.default_rng(0))
    plans = (satdwell.plan(problem.scenario_of(problem.walker(each, 2))) for each in designs)
    shares = np.array(list(map(earned_share, plans)))
    for goal in np.quantile(shares, [0.3, 0.7]).tolist():
        is_clear = abs(shares - goal) > 0.002
        assert is_clear.sum() > 10
        promised = Screen(TrialPool(context(goal)), 2).score(designs)[0] == 0
        assert promised[is_clear].tolist() == (shares >= goal)[is_clear].tolist()


def test_the_winner_of_a_search_for_all_cycles_is_never_overdue(tmp_path, monkeypatch):
    monkeypatch.setattr(evolution, "_STEPS", 2_000_000)
    search = {"satellites": [1, 6], "inclination_deg": [40, 100], "patience": 2, "recheck_hours": 24}
    table = satdwell.run_study({"scenario": scenario_of(PATROL), "goal": 1, "search": search}, tmp_path)
    assert table[table.best].meets_goal.item()
    assert earned_share(satdwell.plan(tmp_path / "best")) == 1
