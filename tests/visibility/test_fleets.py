"""Many satellites and sites at once."""

import threading
from dataclasses import fields, replace

import numba
import numpy as np
import pytest

from satdwell import inputs
from satdwell.model.scenario import Satellite, SensorLimits, Station
from satdwell.visibility import (
    compute_windows,
    estimate_windows,
    most_windows,
    prediction,
    sorting,
    stream_windows,
)
from skyfield_reference import below, checked_windows, instants, locate, orbit, site, spans_s, view, watch


@pytest.fixture(scope="module")
def crowd():
    rng = np.random.default_rng(1)
    limits = [SensorLimits(10), SensorLimits(swath_km=900), SensorLimits(min_sun_elevation_deg=5)]
    satellites = tuple(
        Satellite(f"S{n}", orbit(*rng.uniform([400, 0], [3000, 120]), raan_deg=30 * n), limits=limits[n % 3])
        for n in range(24)
    )
    tasks = [
        site(*rng.uniform([-90, -180, 0], [90, 180, 4000]), min_elevation_deg=[None, 25][n % 2])
        for n in range(150)
    ]
    return replace(watch(orbit(), tasks, hours=12), satellites=satellites)


def rows(intervals):
    return list(
        zip(
            *(
                getattr(intervals, field.name).tolist()
                for field in fields(intervals)
                if field.name != "quality"
            ),
            strict=True,
        )
    )


def test_sorted_by_site_start_and_satellite(crowd):
    twins = replace(crowd, satellites=crowd.satellites * 2)
    keys = [(place, start, satellite) for satellite, place, start, *_ in rows(compute_windows(twins).targets)]
    assert len(keys) > 5000
    assert keys == sorted(set(keys))


@pytest.mark.parametrize("run", [40, 1500])
def test_sorting_in_runs_changes_nothing(crowd, run, monkeypatch):
    at_once = rows(compute_windows(crowd).targets)
    monkeypatch.setattr(sorting, "_RUN", run)
    monkeypatch.setattr(sorting, "_WORTH_THREADS", 1000)
    assert rows(compute_windows(crowd).targets) == at_once


@pytest.mark.parametrize("bits", [1, 9, 10, 45, 63])
def test_keys_of_any_width_are_sorted(bits):
    keys = np.random.default_rng(bits).integers(2**bits - 1, size=1000, endpoint=True)
    assert keys[sorting._order_of(keys.copy())].tolist() == sorted(keys)


def test_the_size_of_a_batch_changes_nothing(crowd, monkeypatch):
    alike = replace(crowd, satellites=tuple(sorted(crowd.satellites, key=lambda each: repr(each.limits))))
    results = []
    for pair_days in (1, 10**6):
        monkeypatch.setattr("satdwell.visibility.windows._BATCH_PAIR_DAYS", pair_days)
        parts = []
        stream_windows(alike, parts.append)
        assert [set(part.satellite) for part in parts] == [{number} for number in range(24)]
        results.append(rows(compute_windows(alike).targets))
    assert results[0] == results[1]


def test_the_estimate_is_near_the_count(crowd, monkeypatch):
    geostationary = Satellite("GEO", orbit(35786, 0, eccentricity=0))
    stations = (Station("north", 78, 15), Station("south", -72, 2))
    satellites = (*crowd.satellites, *[geostationary] * 24)
    scenario = replace(crowd, satellites=satellites, stations=stations, horizon_s=6 * 86400)
    for name, size in [("SATELLITES", 32), ("SITES", 50), ("PAIR_DAYS", 1)]:
        monkeypatch.setattr(f"satdwell.visibility.estimate._SAMPLE_{name}", size)
    found, estimate = compute_windows(scenario), estimate_windows(scenario)
    assert estimate[:2] == pytest.approx((len(found.targets), len(found.contacts)), rel=0.2)
    assert most_windows(scenario) > len(found.targets) + len(found.contacts)


def test_the_number_of_threads_changes_nothing(crowd, monkeypatch):
    results = []
    for threads in (1, 5):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        results.append(rows(compute_windows(crowd).targets))
    assert results[0] == results[1]


def test_a_pair_gets_the_same_windows_alone_as_in_a_crowd(crowd):
    together = rows(compute_windows(crowd).targets)
    for satellite, place in sorted({row[:2] for row in together})[::41]:
        pair = replace(crowd, satellites=(crowd.satellites[satellite],), tasks=(crowd.tasks[place],))
        expected = [row[2:] for row in together if row[:2] == (satellite, place)]
        assert [row[2:] for row in rows(compute_windows(pair).targets)] == expected


def test_more_windows_and_edges_than_the_first_buffers_hold(monkeypatch):
    scenario = watch(orbit(700, 90), [site(90, 0)], hours=24, min_off_nadir_deg=20, max_off_nadir_deg=50)
    alone = spans_s(compute_windows(scenario).targets)
    monkeypatch.setattr(prediction, "_USUAL_EDGES", 1)
    found = compute_windows(replace(scenario, tasks=scenario.tasks * 300)).targets
    assert len(alone) == 30 and len(found) == 300 * 30
    assert spans_s(found, 299).tolist() == alone.tolist()


def test_a_task_that_requires_a_sensor_is_seen_by_that_fleet_alone():
    task = below(orbit(), 1000)
    tasks = [replace(task, sensor=sensor) for sensor in (None, "radar", "lidar")]
    satellites = tuple(Satellite(str(sensor), orbit(), sensor) for sensor in (None, "radar", "optical"))
    found = compute_windows(replace(watch(orbit(), tasks, hours=1), satellites=satellites)).targets
    assert [row[:2] for row in rows(found)] == [(0, 0), (1, 0), (2, 0), (1, 1)]


@pytest.mark.parametrize("mask_deg", [-2, 5])
def test_contacts_obey_the_stations_mask_and_no_sensor_limit(mask_deg):
    task = below(orbit(), 1000, east_deg=5, alt_m=900)
    station = Station("home", task.lat_deg, task.lon_deg, task.alt_m, mask_deg)
    windows = compute_windows(watch(orbit(), [], stations=[station], min_elevation_deg=60, swath_km=20))
    expected = checked_windows(watch(orbit(), [task], min_elevation_deg=mask_deg))
    assert rows(windows.contacts) == rows(expected) != []
    assert len(windows.targets) == 0


def test_progress_rises_to_one_on_the_callers_thread(crowd):
    calls = []
    compute_windows(crowd, lambda stage, fraction, note="": calls.append((fraction, threading.get_ident())))
    fractions, threads = zip(*calls, strict=True)
    assert list(fractions) == sorted(fractions) and fractions[-1] == 1
    assert set(threads) == {threading.get_ident()}


def test_an_interrupt_leaves_no_thread_behind_and_spoils_no_later_run(crowd):
    def interrupt(stage, fraction, note=""):
        if fraction > 0:
            raise KeyboardInterrupt

    expected, threads = rows(compute_windows(crowd).targets), set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        compute_windows(crowd, interrupt)
    assert set(threading.enumerate()) <= threads
    assert rows(compute_windows(crowd).targets) == expected


def test_real_orbits_over_real_fires(shared):
    scenario = inputs.load_scenario(shared / "scenarios" / "polar-10")
    assert len(compute_windows(scenario).targets) == 558
    assert len(checked_windows(replace(scenario, satellites=scenario.satellites[:1], horizon_s=10_800))) > 0


def test_real_requests_keep_their_own_angles(shared):
    scenario = inputs.load_scenario(shared / "field-cases" / "requests-with-limits")
    found = compute_windows(scenario).targets
    assert {scenario.tasks[place].limits.max_off_nadir_deg for place in found.site} == {10, 20, 30}
    for row in range(0, len(found), len(found) // 40):
        satellite, task = scenario.satellites[found.satellite[row]], scenario.tasks[found.site[row]]
        probes_s = np.repeat([found.start_ms[row], found.end_ms[row]], 2) / 1000 + [-0.02, 0.02] * 2
        seen, _ = view(locate(satellite.elements, instants(scenario.start, probes_s)), task, satellite.limits)
        assert seen[1:3].all() and not (seen[0] and seen[3])  # the Sun may set one of the edges
