"""The search's screen against the real stages, and its space against the rules of a walker."""

import copy
import math
from dataclasses import replace

import numpy as np
import pytest

from satdwell import api
from satdwell.inputs.orbits import Walker
from satdwell.model.outcome import PlanOptions
from satdwell.study import load_study
from satdwell.study.search.context import SearchContext
from satdwell.study.search.problem import shifted
from satdwell.study.search.screen.screen import Screen, TrialPool
from satdwell.study.search.setup import set_up
from satdwell.study.search.space import ALTITUDE

PLACES = [(45, 60), (-33.7, 150.3), (2, -179), (78, 15), (47, 64)]


def problem_of(search, fleet=(), tasks=(), places=PLACES, more=(), **top):
    walker = {"satellites": 4, "planes": 2, "altitude_km": 900, "inclination_deg": 55}
    rows = [{"id": f"T{n}", "lat": lat, "lon": lon} for n, (lat, lon) in enumerate(places)]
    scenario = {
        "start": "2026-06-20T03:00:00Z",
        "hours": 24,
        "fleet": [{"walker": walker, **dict(fleet)}],
        "tasks": {"rows": rows, **dict(tasks)},
        **dict(more),
    }
    study = load_study({"scenario": scenario, "search": search, **(top or {"goal_gap_s": 86_400})})
    return set_up(study, study.keys.search).problem


def screen_of(problem, size):
    return Screen(TrialPool(SearchContext(problem)), size)


def seconds_in_view(windows, satellites):
    seen = np.zeros((satellites, 86_400), bool)
    for start_s, end_s, satellite in windows:
        seen[int(satellite), round(start_s) : round(end_s)] = True
    return seen


@pytest.mark.parametrize(
    ("search", "fleet", "tasks"),
    [
        ({"altitude_km": [500, 1200]}, {"max_off_nadir_deg": 45, "max_range_km": 1400}, {}),
        ({"inclination_deg": "sso", "ltdn": ["22:00", "02:00"]}, {"min_sun_elevation_deg": 5}, {}),
        ({}, {"min_off_nadir_deg": 30, "max_off_nadir_deg": 55}, {}),
        ({}, {"min_elevation_deg": 5}, {"swath_km": 2500, "max_sun_elevation_deg": 20}),
        ({"altitude_km": [8000, 40_000]}, {"min_elevation_deg": 20}, {}),
        ({}, {"look": "right"}, {"max_squint_deg": 45}),
        ({}, {"min_off_nadir_deg": 20, "max_squint_deg": 40}, {"look": "left"}),
        ({"altitude_km": [8000, 30_000]}, {"max_squint_deg": 5, "look": "left"}, {}),
    ],
)
def test_its_windows_are_those_of_the_visibility_stage(search, fleet, tasks):
    random, wrong_s, total_s = np.random.default_rng(1), 0, 0
    for place in PLACES:
        problem = problem_of({"inclination_deg": [0, 180]} | search, fleet, tasks, [place])
        for design in problem.space.draw(6, 3, random):
            (screen := screen_of(problem, 6)).score(design[None])
            work = screen.work
            real = api.windows_of(problem.scenario_of(problem.walker(design, 6))).targets
            truth = seconds_in_view(
                zip(real.start_ms / 1000, real.end_ms / 1000, real.satellite, strict=True), 6
            )
            wrong_s += (seconds_in_view(work.windows, 6) != truth).sum()
            total_s += truth.sum()
    assert total_s > 20_000
    assert wrong_s < 0.025 * total_s


def test_it_sorts_designs_as_their_real_gaps_do_with_other_fleets_and_outages():
    other = {"walker": {"satellites": 2, "planes": 2, "altitude_km": 700, "inclination_deg": "sso"}}
    own = {"walker": {"satellites": 1, "planes": 1, "altitude_km": 1200, "inclination_deg": 60}}
    outage = {"target": "T0", "start": "2026-06-20T06:00:00Z", "end": "2026-06-20T08:00:00Z"}
    more = {"fleet": [other, own | {"min_observation_s": 200}], "outages": {"rows": [outage]}}
    problem = problem_of({"fleet": 1, "inclination_deg": [50, 130]}, more=more, goal_gap_s=15_000)
    screen, designs = screen_of(problem, 3), problem.space.draw(3, 40, np.random.default_rng(0))
    scenarios = (problem.scenario_of(problem.walker(design, 3)) for design in designs)
    gaps_s = np.array([api.measure_coverage(each).longest_gap_s.max() for each in scenarios])
    met = screen.score(designs)[0] == 0
    assert 5 < met.sum() < 35
    assert (met != (gaps_s <= 15_000)).sum() <= 1


def test_it_knows_which_designs_can_serve_a_lone_task():
    tasks = {"cycles": 2, "duration_s": 1000, "min_revisit_s": 600}
    problem = problem_of({"inclination_deg": [40, 90]}, {}, tasks, PLACES[:1], goal=1)
    screen, designs = screen_of(problem, 4), problem.space.draw(4, 30, np.random.default_rng(0))
    served = []
    for design in designs:
        scenario = problem.scenario_of(problem.walker(design, 4))
        outcome = api.solve(scenario, api.windows_of(scenario), PlanOptions("gcotwa")).outcome
        served.append(all(cycle.longest_possible_s >= 1000 for cycle in outcome.cycles))
    assert 3 < sum(served) < 27
    assert (screen.score(designs)[1] != served).sum() <= 1


@pytest.mark.parametrize(
    "search",
    [
        {},
        {"planes": [2, 3], "phasing": [1, 7], "raan_spread_deg": 180, "raan_deg": [350, 10]},
        {"spacing_deg": [40, 100], "altitude_km": [500.004, 500.5], "satellites_per_plane": [2, 12]},
        {"spacing_deg": "even", "phasing": 2, "inclination_deg": "sso", "ltan": "10:30"},
        {"altitude_km": [550, 900], "inclination_deg": [20, 160]},
    ],
)
def test_every_design_is_a_possible_walker_within_the_ranges(search):
    problem, random = problem_of({"satellites": [1, 12]} | search), np.random.default_rng(0)
    space = problem.space
    for size in space.sizes():
        designs = space.draw(size, 30, random)
        for _ in range(30):
            designs = space.neighbours(designs, size, random)
        for design in designs:
            walker = Walker(**problem.walker(design, size)).model_dump()
            walker["satellites_per_plane"] = size / walker["planes"]
            for key, asked in search.items():
                if key == "raan_deg":
                    assert math.cos(math.radians(walker[key])) >= math.cos(math.radians(10.001))
                elif isinstance(asked, list):
                    assert asked[0] <= walker[key] <= asked[1]
                else:
                    assert walker[key] == {"even": None, "10:30": 10.5}.get(asked, asked)


def test_sizes_without_a_pattern_are_left_out():
    space = problem_of({"satellites": [1, 12], "planes": [3, 4]}).space
    assert space.sizes() == [3, 4, 6, 8, 9, 12]
    assert replace(space, even=False, train_deg=(170, 170)).sizes() == [3, 4, 6, 8, 9, 12]
    assert replace(space, even=False, train_deg=(190, 190)).sizes() == [3, 4, 6, 8]


def test_a_radars_short_windows_come_at_the_true_times():
    radar, random, errors_s, wrong = {"look": "right", "max_squint_deg": 1}, np.random.default_rng(0), [], 0
    for place in PLACES:
        problem = problem_of({"inclination_deg": [0, 180]}, radar, {}, [place])
        for design in problem.space.draw(6, 2, random):
            (screen := screen_of(problem, 6)).score(design[None])
            work = screen.work
            real = api.windows_of(problem.scenario_of(problem.walker(design, 6))).targets
            found = work.windows[work.windows[:, 1] > 0]
            for satellite, start_ms in zip(real.satellite, real.start_ms, strict=True):
                errors_s.append(abs(found[found[:, 2] == satellite, 0] - start_ms / 1000).min(initial=999))
            wrong += abs(len(found) - len(real))
    assert len(errors_s) > 100 and wrong <= 0.03 * len(errors_s) and np.percentile(errors_s, 95) < 5


@pytest.mark.parametrize(
    "limits", [{"min_sun_elevation_deg": 10}, {"min_sun_elevation_deg": -12, "max_sun_elevation_deg": 6}]
)
def test_its_windows_hold_for_years_and_through_polar_night_and_day(limits):
    random, wrong_s, total_s = np.random.default_rng(0), 0, 0
    for place in PLACES:
        problem = problem_of(
            {"inclination_deg": [40, 110], "goal_hours": 24 * 800}, limits, {}, [place], goal_gap_s=60
        )
        pool = TrialPool(SearchContext(problem))
        for design, day in zip(problem.space.draw(6, 4, random), [200, 365, 470, 799], strict=True):
            trials = pool.data.trials
            alone = copy.copy(pool)
            alone.data = pool.data._replace(trials=trials[trials["start_s"] == day * 86_400])
            (screen := Screen(alone, 6)).score(design[None])
            real = api.windows_of(
                shifted(problem.scenario_of(problem.walker(design, 6)), day * 86_400, (day + 1) * 86_400)
            ).targets
            truth = seconds_in_view(
                zip(real.start_ms / 1000, real.end_ms / 1000, real.satellite, strict=True), 6
            )
            found = screen.work.windows[screen.work.windows[:, 1] > 0] - [day * 86_400, day * 86_400, 0]
            wrong_s, total_s = wrong_s + (seconds_in_view(found, 6) != truth).sum(), total_s + truth.sum()
    assert total_s > 20_000
    assert wrong_s < 0.025 * total_s


@pytest.mark.parametrize("goal", [{"goal_gap_s": 9000}, {"goal": 1}])
def test_it_knows_which_designs_survive_the_loss_of_any_satellite(goal):
    tasks = {"cycles": 8, "duration_s": 600}
    problem = problem_of({"inclination_deg": [45, 90], "lost": 1}, {}, tasks, PLACES[:1], **goal)
    designs, survives = problem.space.draw(6, 30, np.random.default_rng(0)), []
    for design in designs:
        whole = problem.scenario_of(problem.walker(design, 6))
        fewer = (
            replace(whole, satellites=whole.satellites[:n] + whole.satellites[n + 1 :]) for n in range(6)
        )
        if "goal" in goal:
            plans = (api.solve(each, api.windows_of(each), PlanOptions("gcotwa")).outcome for each in fewer)
            survives.append(all(cycle.longest_possible_s >= 600 for plan in plans for cycle in plan.cycles))
        else:
            survives.append(all(api.measure_coverage(each).longest_gap_s.max() <= 9000 for each in fewer))
    assert 3 < sum(survives) < 27
    assert (screen_of(problem, 6).score(designs)[1] != survives).sum() <= 1


@pytest.mark.parametrize("inclination_deg", [[20, 160], "sso"])
def test_its_repeating_designs_are_at_the_altitudes_that_a_walker_gives_them(inclination_deg):
    problem = problem_of({"altitude_km": [500, 1300], "inclination_deg": inclination_deg, "goal_hours": 720})
    designs = problem.space.draw(4, 60, np.random.default_rng(0))
    repeating = [design for design in designs if problem.space.repeat_of(design)]
    assert len({problem.space.repeat_of(design) for design in repeating}) > 5
    assert len(repeating) < len(designs)
    for design in repeating:
        assert design[ALTITUDE] == pytest.approx(problem.walker(design, 4)["altitude_km"], abs=0.005)
