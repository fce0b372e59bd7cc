from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from satdwell.model.scenario import SensorLimits, Station
from satdwell.visibility import compute_windows
from skyfield_reference import below, orbit, site, spans_s, watch

# The Sun's apparent elevation, without refraction, by Skyfield with JPL's DE421.
DE421 = [
    ((2026, 3, 20, 7), 51.48, 0, 8.02702, "rising"),
    ((2026, 6, 21, 5, 30), -33.9, 151.2, 13.51166, "setting"),
    ((2026, 12, 21, 19), 64.8, -147.7, -4.05863, "rising"),
    ((2016, 9, 1, 11, 20), 1.3, 103.8, -3.61982, "setting"),
    ((2040, 1, 15, 17), -77.8, 166.7, 14.56012, "rising"),
    ((1999, 11, 3, 2), 19.8, -155.5, 22.74631, "setting"),
]


def light_alone(task, start, hours, **limits):
    """With no mask, only the Sun limits the view."""
    scenario = watch(orbit(epoch=start), [task], hours, start, min_elevation_deg=-90, **limits)
    return spans_s(compute_windows(scenario).targets)


@pytest.mark.parametrize(("when", "lat_deg", "lon_deg", "sun_deg", "motion"), DE421)
def test_the_sun_is_within_four_thousandths_of_a_degree(when, lat_deg, lon_deg, sun_deg, motion):
    start, task = datetime(*when, tzinfo=UTC) - timedelta(hours=1), site(lat_deg, lon_deg)

    def seen_then(**limits):
        return any(opens_s <= 3600 <= closes_s for opens_s, closes_s in light_alone(task, start, 2, **limits))

    assert seen_then(min_sun_elevation_deg=sun_deg - 0.004, max_sun_elevation_deg=sun_deg + 0.004)
    assert not seen_then(min_sun_elevation_deg=sun_deg + 0.004)
    assert not seen_then(max_sun_elevation_deg=sun_deg - 0.004)
    day = light_alone(task, start, 2, min_sun_elevation_deg=sun_deg)
    assert day.ravel() == pytest.approx([3600, 7200] if motion == "rising" else [0, 3600], abs=6)


def test_polar_day_and_night():
    june = datetime(2026, 6, 20, tzinfo=UTC)
    assert light_alone(site(80, 10), june, 72, min_sun_elevation_deg=0).tolist() == [[0, 72 * 3600]]
    assert light_alone(site(80, 10), june, 72, max_sun_elevation_deg=0).size == 0
    assert light_alone(site(-90, 0), june, 72, max_sun_elevation_deg=-18).tolist() == [[0, 72 * 3600]]


def test_day_and_night_windows_make_up_the_whole():
    elements = orbit(6000, 60)
    tasks = [site(lat_deg, lon_deg) for lat_deg in (50, -20, 5) for lon_deg in (-100, 20, 140)]
    whole, day, night = (
        compute_windows(watch(elements, tasks, hours=72, **limits)).targets
        for limits in ({}, {"min_sun_elevation_deg": -6}, {"max_sun_elevation_deg": -6})
    )
    assert len(whole) < len(day) + len(night) and len(day) < len(whole) > len(night)
    for number in range(len(tasks)):
        edges_s = np.sort(np.concatenate([spans_s(day, number), spans_s(night, number)]), axis=None)
        at_twilight = np.flatnonzero(np.diff(edges_s) < 0.003)
        outer_s = np.delete(edges_s, [*at_twilight, *at_twilight + 1])
        assert outer_s == pytest.approx(spans_s(whole, number).ravel(), abs=0.002)


def test_a_tasks_own_light_is_the_same_as_a_fleet_with_the_tighter_limits():
    def spans(own, **fleet):
        limits = [keys and SensorLimits(-90, **keys) for keys in own]
        found = compute_windows(
            watch(orbit(6000, 60), [site(20, 30, limits=each) for each in limits], 48, **fleet)
        )
        return [spans_s(found.targets, number).tolist() for number in range(len(own))]

    day, noon, night = (
        {"min_sun_elevation_deg": 0},
        {"min_sun_elevation_deg": 40},
        {"max_sun_elevation_deg": -6},
    )
    (always,), (by_day,), (at_noon,), (by_night,) = (spans([None], **keys) for keys in ({}, day, noon, night))
    assert always != by_day != at_noon != by_night != []
    assert spans([None, day, noon, night]) == [always, by_day, at_noon, by_night]
    assert spans([None, {"min_sun_elevation_deg": -10}, noon, night], **day) == [by_day, by_day, at_noon, []]


def test_contacts_need_no_light():
    task = below(orbit(), 1000)
    stations = [Station("dark", task.lat_deg, task.lon_deg)]
    windows = compute_windows(watch(orbit(), [task], 1, stations=stations, min_sun_elevation_deg=89))
    assert (len(windows.targets), len(windows.contacts)) == (0, 1)
