"""With several sets of elements, each moment uses the nearest."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import satdwell
from satdwell.model.errors import SatdwellWarning
from satdwell.visibility import compute_windows, ground_track
from skyfield_reference import START, below, instants, locate, orbit, site, spans_s, view, watch

pytestmark = pytest.mark.filterwarnings("error")


def with_history(sets, tasks, hours, **limits):
    scenario = watch(sets[0], tasks, hours, **limits)
    return replace(scenario, satellites=(replace(scenario.satellites[0], element_history=tuple(sets)),))


def later(elements, hours, ahead_deg=0.0, **keys):
    """The same orbit at another epoch, but for what perturbations and `ahead_deg` add."""
    anomaly_deg = (elements.mean_motion_rev_day * 15 * hours + ahead_deg) % 360
    return replace(elements, epoch=START + timedelta(hours=hours), mean_anomaly_deg=anomaly_deg, **keys)


def seen_by_nearest(scenario, task, seconds):
    """Plain Skyfield, with the set whose epoch is nearest to each second."""
    (satellite,) = scenario.satellites
    epochs_s = np.array([(each.epoch - scenario.start).total_seconds() for each in satellite.element_history])
    nearest, seen = abs(seconds[:, None] - epochs_s).argmin(axis=1), np.zeros(len(seconds), bool)
    for number in set(nearest):
        position = locate(
            satellite.element_history[number], instants(scenario.start, seconds[nearest == number])
        )
        seen[nearest == number] = view(position, task, satellite.limits)[0]
    return seen


def test_every_second_follows_the_nearest_set_and_a_pass_across_a_takeover_stays_whole():
    first = orbit()
    sets = [later(first, -30), first, later(first, 2, ahead_deg=2), later(first, 3, -3), later(first, 40)]
    tasks = [below(first, seconds, east_deg=3) for seconds in (1000, 3600, 6000, 9000, 12_000)]
    scenario = with_history(sets, tasks, 4, min_elevation_deg=10)
    found, seconds = compute_windows(scenario).targets, np.arange(4 * 3600) + 0.5
    for number, task in enumerate(tasks):
        changes_s = np.flatnonzero(
            np.diff(seen_by_nearest(scenario, task, seconds), prepend=False, append=False)
        )
        assert spans_s(found, number).ravel() == pytest.approx(changes_s, abs=0.51)
    for number, takeover_s in [(1, 3600), (3, 9000)]:
        assert any(
            start_s < takeover_s - 100 < takeover_s + 100 < end_s for start_s, end_s in spans_s(found, number)
        )


def test_the_ground_track_follows_the_nearest_set():
    sets = [orbit(), later(orbit(), 2, ahead_deg=5)]
    both = ground_track(with_history(sets, [], 2), 0, [3599, 3600]).lat_deg
    alone = [ground_track(watch(each, []), 0, [3599, 3600]).lat_deg for each in sets]
    assert both.tolist() == [alone[0][0], alone[1][1]] and abs(alone[0] - alone[1]).min() > 1


def test_a_set_that_fails_costs_only_its_own_span():
    sets = [orbit(), later(orbit(-500, eccentricity=0), 2), later(orbit(), 4)]
    with pytest.warns(SatdwellWarning) as caught:
        found = compute_windows(with_history(sets, [site(0, 0)], 5, min_elevation_deg=-90)).targets
    assert spans_s(found).tolist() == [[0, 3600], [3 * 3600, 5 * 3600]]
    assert "until 2026-03-20T03:00:00Z, when its next set takes over" in str(caught[-1].message)


def test_the_age_is_that_of_the_set_in_use():
    compute_windows(with_history([later(orbit(), 24 * day) for day in (-90, 0, 27)], [site(0, 0)], 24 * 30))
    with pytest.warns(SatdwellWarning, match="up to 15 days"):
        compute_windows(with_history([orbit(), later(orbit(), 24 * 30)], [site(0, 0)], 24 * 30))


def test_two_months_of_the_space_station(shared):
    keys = {"fleet": [{"elements": str(shared / "data/field/iss_history.tle"), "history": True}]}
    keys["tasks"] = {"rows": [{"id": "Portland", "lat": 45.5, "lon": -122.7}]}
    sets = satdwell.load_scenario(keys | {"start": START, "hours": 1}).satellites[0].element_history
    hours = (sets[-1].epoch - sets[0].epoch) // timedelta(hours=1)
    scenario = satdwell.load_scenario(keys | {"start": sets[0].epoch.replace(microsecond=0), "hours": hours})
    spans = spans_s(compute_windows(scenario).targets)[1:-1]
    probes_s = (spans[:, [0, 0, 1, 1]] + [-0.02, 0.02, -0.02, 0.02]).ravel()
    seen = seen_by_nearest(scenario, scenario.tasks[0], probes_s).reshape(-1, 4)
    assert len(spans) > hours / 4 and (seen == [False, True, True, False]).all()
