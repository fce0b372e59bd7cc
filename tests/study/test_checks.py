"""The check of a design, in stretches and all over a region, against one long run of `coverage`."""

import math
from dataclasses import replace

import numpy as np
import pytest

import satdwell
from satdwell import api
from satdwell.model.windows import Intervals
from satdwell.revisit import list_gaps
from satdwell.study import load_study
from satdwell.study.search.check.evaluation import CheckSpec, design_of, evaluate, stats_of
from satdwell.study.search.context import SearchContext
from satdwell.study.search.setup import set_up
from satdwell.study.search.stretches import Stretch, spread_order
from satdwell.visibility import Lookout

pytestmark = pytest.mark.filterwarnings("ignore:Windows that are shorter")

DAY_S = 86_400
PLACES = [(45, 60), (-33.7, 150.3), (2, -179), (66, 15), (89, 0)]


def scenario_of(walker, fleet, tasks, **more):
    return {
        "start": "2026-12-01T03:00:00Z",
        "hours": 24,
        "fleet": [{"walker": walker, **fleet}],
        "tasks": tasks,
        **more,
    }


def context_of(scenario, search=(), **goal):
    study = load_study({"scenario": scenario, "search": dict(search), **goal})
    return SearchContext(set_up(study, study.keys.search).problem)


def rows(places):
    return {"rows": [{"id": f"T{n}", "lat": lat, "lon": lon} for n, (lat, lon) in enumerate(places)]}


@pytest.mark.parametrize("seed", range(30))
def test_gaps_with_any_one_satellite_lost_are_those_of_losing_each_in_turn(seed):
    random = np.random.default_rng(seed)
    seen = random.random((3, 4, 40)) < random.uniform(0.02, 0.6)  # by site, satellite and second
    edges = np.diff(seen.astype(int), prepend=0, append=0)
    (site, satellite, start), (*_, end) = np.nonzero(edges == 1), np.nonzero(edges == -1)
    passes = Intervals(satellite, site, 1000 * start, 1000 * end, np.zeros(len(site)))

    def longest_s(in_view):
        return max(map(len, "".join("x" if each else "-" for each in in_view).split("x")))

    whole, lost = (list_gaps(passes, 3, 40, one_lost=each) for each in (False, True))
    for place in range(3):
        own = whole.where(whole.site == place)
        assert (own.end_ms - own.start_ms).sum() == 1000 * (~seen[place].any(axis=0)).sum()
        without = [longest_s(np.delete(seen[place], each, axis=0).any(axis=0)) for each in range(4)]
        own = lost.where(lost.site == place)
        assert (own.end_ms - own.start_ms).max(initial=0) == 1000 * max(without)
        if max(without) > longest_s(seen[place].any(axis=0)):
            assert without[own.lost[(own.end_ms - own.start_ms).argmax()]] == max(without)


@pytest.mark.parametrize("count", [1, 2, 7, 16, 365])
def test_stretches_are_each_taken_once_and_the_first_lie_far_apart(count):
    order = spread_order(count)
    assert sorted(order) == list(range(count))
    assert np.diff(sorted([*order[:4], count])).max() <= math.ceil(count / 4)


@pytest.mark.parametrize(
    "fleet", [{"swath_km": 1500, "min_observation_s": 150}, {"min_sun_elevation_deg": 5}]
)
def test_stretches_add_up_to_the_whole_span_even_where_a_gap_runs_through_many(fleet):
    walker = {"satellites": 3, "planes": 3, "altitude_km": 800, "inclination_deg": 63}
    outage = {"target": "T0", "start": "2026-12-02T01:00:00Z", "end": "2026-12-02T02:59:00Z"}
    scenario = scenario_of(walker, fleet, rows(PLACES), outages={"rows": [outage]})
    context, span_s = context_of(scenario, {"goal_hours": 240}, goal_gap_s=3000), 10 * DAY_S
    spec = CheckSpec(walker, span_s, one_lost=True)
    parts = [evaluate(context, spec, Stretch(at, at + DAY_S // 4)) for at in range(0, span_s, DAY_S // 4)]
    truth, seen = satdwell.coverage(scenario | {"hours": 240}), stats_of(parts)
    assert truth.longest_gap_s.max() == span_s
    assert seen["longest_gap_s"] == pytest.approx(truth.longest_gap_s, abs=0.01)
    assert seen["passes"].tolist() == truth.passes.tolist()
    assert seen["unseen_s"] / seen["gaps"] == pytest.approx(truth.mean_gap_s, abs=0.01)

    context = context_of(scenario | {"tasks": rows(PLACES[:3])}, {"goal_hours": 240}, goal_gap_s=3000)
    parts = [evaluate(context, spec, Stretch(at, at + DAY_S)) for at in range(0, span_s, DAY_S)]
    whole = satdwell.load_scenario(scenario | {"hours": 240, "tasks": rows(PLACES[:3])})
    without = {
        each.name: satdwell.coverage(
            satdwell.vary(whole, {"fleet.0.exclude": [each.name]})
        ).longest_gap_s.max()
        for each in whole.satellites
    }
    one_lost = design_of(context.problem, spec, None, parts).one_lost
    assert one_lost.longest_gap_s == pytest.approx(max(without.values()), abs=0.01)
    assert without[one_lost.lost] == max(without.values())


@pytest.mark.parametrize(
    "limits",
    [
        {"swath_km": 1500},
        {"min_elevation_deg": 20},
        {"max_range_km": 1300},
        {"min_off_nadir_deg": 20, "max_off_nadir_deg": 50},
        {"max_off_nadir_deg": 70},
        {"min_sun_elevation_deg": 0, "max_sun_elevation_deg": 15},
    ],
)
def test_what_a_smaller_footprint_sees_the_true_one_sees_all_around(limits):
    walker = {"satellites": 8, "planes": 8, "altitude_km": 700, "inclination_deg": 70, "eccentricity": 0.01}
    turns, step_deg = np.linspace(0, math.tau, 12, endpoint=False), math.degrees(39.7 / 6371)
    around = [
        (45 + step_deg * math.cos(t), 60 + step_deg * math.sin(t) / math.cos(math.pi / 4)) for t in turns
    ]
    scenario = satdwell.load_scenario(scenario_of(walker, limits, rows([(45, 60), *around])) | {"hours": 72})
    real, inner = api.windows_of(scenario).targets, Lookout(scenario).windows(scenario.tasks[:1], inset_km=40)
    for satellite, start_ms, end_ms in zip(inner.satellite, inner.start_ms, inner.end_ms, strict=True):
        holds = (real.satellite == satellite) & (real.start_ms <= start_ms) & (real.end_ms >= end_ms)
        assert set(real.site[holds]) == set(range(13))
    assert (inner.end_ms - inner.start_ms).sum() > 0.7 * (real.end_ms - real.start_ms)[real.site == 0].sum()


def test_a_hole_between_all_points_and_probes_is_found_and_is_real():
    walker = {"satellites": 45, "planes": 45, "phasing": 35, "altitude_km": 600, "inclination_deg": 39.76}
    box = {"box": [141, -38, 153, -28], "grid_km": 500}
    hidden = cleared = 0
    for swath_km in np.arange(1440, 1540, 10).tolist():
        scenario = scenario_of(walker, {"swath_km": swath_km}, box) | {"hours": 6}
        context = context_of(scenario, goal_gap_s=1200)
        found = evaluate(context, CheckSpec(walker, 21_600, one_lost=False), Stretch(0, 21_600))
        if found.misses:
            _, lat, lon, _ = found.misses[0]
            assert 141 <= lon <= 153 and -38 <= lat <= -28
            real_s = satdwell.coverage(scenario | {"tasks": rows([(lat, lon)])}).longest_gap_s.item()
            assert real_s == pytest.approx(found.longest[0].length_s, abs=0.01)
            assert real_s > 1200
            hidden += found.stats["longest_gap_s"].max() <= 1200
        else:
            assert found.resolution_km == 1
            assert satdwell.coverage(scenario | {"tasks": box | {"grid_km": 8}}).longest_gap_s.max() <= 1200
            cleared += 1
    assert hidden and cleared


@pytest.mark.parametrize("box", [[170, 50, -170, 60], [-180, 80, 180, 90], [10, 10, 10.01, 10.01]])
def test_cells_cover_a_region_across_the_antimeridian_at_a_pole_and_of_any_size(box):
    walker = {"satellites": 1, "planes": 1, "altitude_km": 600, "inclination_deg": 80}
    regions = context_of(
        scenario_of(walker, {"swath_km": 2000}, {"box": box, "grid_km": 900}), goal_gap_s=1
    ).regions
    west, south, east, north = box
    random = np.random.default_rng(0)
    lat = np.radians([south, north, *random.uniform(south, north, 200)])[:, None]
    lon = np.radians([west, east, *(west + random.uniform(0, (east - west) % 360 or 360, 200))])[:, None]
    centres = regions.centres(regions.split(regions.cover(200), 100))
    at_lat, at_lon = np.radians(centres["lat_deg"]), np.radians(centres["lon_deg"])
    cosines = np.sin(lat) * np.sin(at_lat) + np.cos(lat) * np.cos(at_lat) * np.cos(lon - at_lon)
    assert 6371 * np.arccos(cosines.max(axis=1).clip(-1, 1)).max() <= 100 / math.sqrt(2)
    for points in (regions.probes, regions.random_points(300, random)):
        assert len(points) and (south <= points["lat_deg"]).all() and (points["lat_deg"] <= north).all()
        assert ((points["lon_deg"] - west + 1e-9) % 360 <= ((east - west) % 360 or 360) + 1e-6).all()


def test_only_a_region_whose_points_are_all_chosen_is_whole():
    walker = {"satellites": 1, "planes": 1, "altitude_km": 600, "inclination_deg": 80}
    scenario = satdwell.load_scenario(scenario_of(walker, {}, {"box": [0, 0, 10, 10], "grid_km": 300}))
    assert [each.name for each in scenario.regions] == ["box"]
    assert not satdwell.vary(scenario, {"tasks.exclude": ["box-1"]}).regions


@pytest.mark.parametrize("fleet", [{"swath_km": 2500}, {"swath_km": 2500, "max_squint_deg": 2}])
def test_gaps_with_a_stray_hold_wherever_each_satellite_is_within_it(fleet):
    walker = {"satellites": 6, "planes": 3, "altitude_km": 800, "inclination_deg": 70}
    context = context_of(scenario_of(walker, fleet, rows(PLACES[:4])), goal_gap_s=9000)
    spec, random = CheckSpec(walker, DAY_S, one_lost=False, stray_deg=3), np.random.default_rng(0)
    sure_s = evaluate(context, spec, Stretch(0, DAY_S)).stats["longest_gap_s"]
    scenario, worst_s = context.problem.scenario_of(walker), 0
    for draw in range(24):
        strays_deg = random.choice([-3, 3], 6) if draw % 2 else random.uniform(-3, 3, 6)
        strayed = tuple(
            replace(
                each, elements=replace(each.elements, mean_anomaly_deg=each.elements.mean_anomaly_deg + by)
            )
            for each, by in zip(scenario.satellites, strays_deg.tolist(), strict=True)
        )
        worst_s = np.maximum(
            worst_s, api.measure_coverage(replace(scenario, satellites=strayed)).longest_gap_s
        )
    assert (worst_s <= sure_s + 0.01).all()
    assert worst_s == pytest.approx(sure_s, abs=120)
