"""Windows against plain Skyfield at every second, and on both sides of every edge."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from satdwell.model.scenario import SensorLimits
from skyfield_reference import (
    START,
    below,
    checked_windows,
    instants,
    locate,
    orbit,
    site,
    spans_s,
    view,
    watch,
)

LOW = orbit()
GEOSTATIONARY = orbit(35786, 0.03, eccentricity=0.0002)
MOLNIYA = orbit(600, 63.4, eccentricity=0.74, perigee_deg=270, mean_anomaly_deg=-20)
LIMITS = [
    {"min_elevation_deg": 0},
    {"min_elevation_deg": -3},
    {"min_elevation_deg": 85},
    {"swath_km": 15},
    {"swath_km": 3000},
    {"max_off_nadir_deg": 1},
    {"max_off_nadir_deg": 45},
    {"max_off_nadir_deg": 80},
    {"max_off_nadir_deg": 60, "min_elevation_deg": -40},  # sees where the cone leaves the Earth, too
    {"min_off_nadir_deg": 20, "max_off_nadir_deg": 45},
    {"max_range_km": 900},
    {"min_elevation_deg": 30, "max_off_nadir_deg": 51, "swath_km": 1950, "max_range_km": 1250},
]


@pytest.mark.parametrize("limits", LIMITS, ids=str)
def test_each_limit(limits):
    tasks = [below(LOW, 1000 + 900 * n, east_deg=east) for n, east in enumerate([0, 0.05, 0.4, 4, 9, 20])]
    assert len(checked_windows(watch(LOW, tasks, **limits))) >= 2


def test_windows_open_at_either_end_of_the_horizon():
    found = checked_windows(watch(LOW, [below(LOW, 0), below(LOW, 3 * 3600)], min_elevation_deg=10))
    assert spans_s(found, 0)[0, 0] == 0
    assert spans_s(found, 1)[-1, 1] == 3 * 3600


@pytest.mark.parametrize("horizon_s", [1, 60])
def test_a_horizon_inside_one_pass(horizon_s):
    found = checked_windows(watch(LOW, [below(LOW, 30)], hours=horizon_s / 3600))
    assert spans_s(found).tolist() == [[0, horizon_s]]


def test_geostationary_is_seen_throughout_or_never():
    tasks = [below(GEOSTATIONARY, 0, north_deg=50), below(GEOSTATIONARY, 0, east_deg=120)]
    found = checked_windows(watch(GEOSTATIONARY, tasks, hours=24))
    assert spans_s(found, 0).tolist() == [[0, 86400]]
    assert len(found) == 1


def test_geostationary_drifts_slowly_through_the_mask():
    task = below(GEOSTATIONARY, 0, north_deg=70)
    _, elevation_deg = view(
        locate(GEOSTATIONARY, instants(START, range(0, 86400, 600))), task, SensorLimits()
    )
    assert np.ptp(elevation_deg) < 0.2
    scenario = watch(GEOSTATIONARY, [task], hours=24, min_elevation_deg=elevation_deg.mean())
    assert 10_000 < np.ptp(spans_s(checked_windows(scenario, tolerance_s=0.1)), axis=1).sum() < 76_400


@pytest.mark.parametrize(
    "elements",
    [
        MOLNIYA,
        orbit(250, 28, eccentricity=0.73, mean_anomaly_deg=300),
        orbit(1500, 50, eccentricity=0.92, mean_anomaly_deg=-15),
    ],
    ids=["Molniya", "transfer", "very eccentric"],
)
def test_eccentric_orbits_at_apogee_and_perigee(elements):
    perigee_s = -elements.mean_anomaly_deg % 360 / 360 * 86400 / elements.mean_motion_rev_day
    tasks = [below(elements, perigee_s, east_deg=3), below(elements, 50_000, east_deg=40)]
    found = checked_windows(watch(elements, tasks, hours=24, min_elevation_deg=10))
    assert set(found.site) == {0, 1}


def test_several_culminations_in_one_pass():
    task = below(MOLNIYA, 24_000, north_deg=-25)
    ((start_s, end_s), *_) = spans_s(checked_windows(watch(MOLNIYA, [task], hours=24)))
    _, elevation_deg = view(
        locate(MOLNIYA, instants(START, np.arange(start_s, end_s, 60))), task, SensorLimits()
    )
    climbs = np.diff(elevation_deg) > 0
    assert (climbs[:-1] & ~climbs[1:]).sum() == 2


def test_poles_and_antimeridian():
    polar = orbit(800, 90)
    tasks = [site(90, 0), site(90, 123), site(-90, 0), site(5, 180), site(5, -180), site(89.9, -179.99)]
    found = checked_windows(watch(polar, tasks, min_elevation_deg=5))
    assert set(found.site) == set(range(6))
    assert spans_s(found, 0) == pytest.approx(spans_s(found, 1), abs=0.001)
    assert spans_s(found, 3) == pytest.approx(spans_s(found, 4), abs=0.001)


@pytest.mark.parametrize("limits", [{}, {"max_off_nadir_deg": 30}, {"max_range_km": 800}], ids=str)
def test_targets_at_altitude(limits):
    tasks = [below(LOW, 2000, east_deg=1, alt_m=alt_m) for alt_m in (-430, 0, 8849, 100_000)]
    found = checked_windows(watch(LOW, tasks, **limits))
    assert len({tuple(spans_s(found, number)[0]) for number in range(4)}) == 4


@pytest.mark.parametrize("hour", [22, 21], ids=["within", "at the end"])
def test_across_a_leap_second(hour):
    start = datetime(2016, 12, 31, hour, tzinfo=UTC)
    elements = orbit(600, 20, epoch=start)
    tasks = [below(elements, seconds, start, north_deg=1) for seconds in (3000, 7200, 7400, 10_000, 10_800)]
    assert set(checked_windows(watch(elements, tasks, start=start, min_elevation_deg=20)).site) == {*range(5)}


@pytest.mark.parametrize("length_s", [0.2, 1, 3])
@pytest.mark.parametrize("east_deg", [0.5, 10, 24])
def test_a_pass_that_barely_clears_the_mask(east_deg, length_s):
    task = below(LOW, 3000, east_deg=east_deg)
    seconds = np.arange(2700, 3300, 0.1)
    _, elevation_deg = view(locate(LOW, instants(START, seconds)), task, SensorLimits())
    top = elevation_deg.argmax()
    mask_deg = elevation_deg[top + round(5 * length_s)]
    found = spans_s(checked_windows(watch(LOW, [task], min_elevation_deg=mask_deg)))
    (span,) = found[abs(found[:, 0] - seconds[top]) < 10]
    assert np.ptp(span) == pytest.approx(length_s, abs=0.11)


def test_a_gap_of_under_a_second_splits_a_window():
    found = checked_windows(watch(LOW, [below(LOW, 2960.5)], min_off_nadir_deg=0.2, max_off_nadir_deg=40))
    (_, closes_s), (opens_s, _) = spans_s(found)
    assert 0.3 < opens_s - closes_s < 1


def test_the_higher_of_the_fleets_and_the_tasks_mask_applies():
    task = below(LOW, 2000, east_deg=1)
    tasks = [replace(task, min_elevation_deg=mask_deg) for mask_deg in (None, 5, 40)]
    found = checked_windows(watch(LOW, tasks, hours=1, min_elevation_deg=20))
    plain_s, lower_s, higher_s = (np.ptp(spans_s(found, number)) for number in range(3))
    assert plain_s == lower_s > higher_s


@pytest.mark.parametrize("fleet", [{}, LIMITS[9], LIMITS[-1]], ids=str)
def test_each_task_has_limits_of_its_own_on_top_of_the_fleets(fleet):
    own = [None, *(SensorLimits(**{"min_elevation_deg": -90} | keys) for keys in LIMITS[3:])]
    tasks = [below(LOW, 600 + 200 * n, east_deg=0.03, limits=limits) for n, limits in enumerate(own)]
    found = checked_windows(watch(LOW, tasks, hours=1, **fleet))
    assert len({round(np.ptp(spans_s(found, number)[0])) for number in set(found.site)}) >= 2


def test_the_widest_of_the_tasks_limits_sets_how_far_sites_are_looked_for():
    tasks = [
        below(LOW, 2000, east_deg=east, limits=SensorLimits(-90, swath_km=swath_km))
        for east, swath_km in [(0, 20), (20, 4000), (20, 500)]
    ]
    assert checked_windows(watch(LOW, tasks, hours=1)).site.tolist() == [0, 1]


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_random_orbits_sites_and_limits(seed):
    rng = np.random.default_rng(seed)
    altitude_km = np.exp(rng.uniform(np.log(300), np.log(rng.choice([2000, 40_000]))))
    elements = orbit(
        altitude_km,
        rng.choice([0, 63.4, 90, rng.uniform(0, 179)]),
        eccentricity=rng.choice([0, 0.001, rng.uniform(0, 0.1), rng.uniform(0, 0.8)]),
        raan_deg=rng.uniform(0, 360),
        perigee_deg=rng.uniform(0, 360),
        mean_anomaly_deg=rng.normal(0, 60),
        bstar=rng.uniform(-1e-4, 5e-4),
    )
    limb_deg = np.degrees(np.arcsin(6378 / (6378 + altitude_km)))
    limits = {
        "min_elevation_deg": rng.uniform(-5, 70),
        "max_off_nadir_deg": limb_deg * rng.uniform(0.3, 1.1),
        "min_off_nadir_deg": limb_deg * rng.uniform(0, 0.4),
        "swath_km": np.exp(rng.uniform(np.log(15), np.log(10_000))),
        "max_range_km": altitude_km * rng.uniform(1, 4),
    }
    limits = {key: value for key, value in limits.items() if rng.random() < 0.35}
    tasks = [
        below(
            elements, rng.uniform(0, 10_800), START, *rng.normal(0, spread_deg, 2), alt_m=rng.uniform(0, 5000)
        )
        for spread_deg in (0.03, 1, 5, 20)
    ]
    checked_windows(watch(elements, tasks, **limits))


def test_a_narrow_ring_gives_two_short_windows_a_pass():
    limits = {"min_off_nadir_deg": 0.5, "max_off_nadir_deg": 1.5}
    found = checked_windows(watch(LOW, [below(LOW, seconds) for seconds in range(2900, 3100, 20)], **limits))
    assert len(found) == 20 and (found.end_ms - found.start_ms).max() < 2500
