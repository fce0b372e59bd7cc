"""Orbits that decay, fail or are out of date."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from satdwell.model.errors import SatdwellWarning
from satdwell.model.scenario import Satellite
from satdwell.visibility import compute_windows
from skyfield_reference import START, orbit, site, spans_s, watch

pytestmark = pytest.mark.filterwarnings("error")


def sgp4_errors(elements, seconds):
    codes, _, _ = elements.satrec().sgp4_array(np.full(len(seconds), 2461119.5), np.asarray(seconds) / 86400)
    return codes


def everywhere(elements):
    """With no mask, the one window lasts as long as SGP4 works."""
    return watch(elements, [site(0, 0)], hours=24, min_elevation_deg=-90)


@pytest.mark.parametrize(
    "elements",
    [
        orbit(170, 51, bstar=0.004, name="DOOMED"),
        orbit(300, 51, bstar=0.4, name="DOOMED"),
        orbit(-1, 30, eccentricity=0.3, mean_anomaly_deg=100, name="DOOMED"),
        orbit(-3.2, 90, eccentricity=0.05, mean_anomaly_deg=100, name="DOOMED"),
    ],
    ids=["drag", "heavy drag", "perigee underground", "perigee underground for seconds"],
)
def test_windows_stop_where_sgp4_first_fails(elements):
    first_bad_s = np.flatnonzero(sgp4_errors(elements, np.arange(86400)))[0]
    with pytest.warns(SatdwellWarning, match="DOOMED: SGP4 fails from 2026-03-20T") as caught:
        ((start_s, end_s),) = spans_s(compute_windows(everywhere(elements)).targets)
    assert len(caught) == 1
    assert start_s == 0 and first_bad_s - 1.01 <= end_s <= first_bad_s


def test_a_satellite_stays_decayed_when_sgp4_reports_success_again():
    elements = orbit(450, 51, eccentricity=1e-4, bstar=0.01, name="GONE", epoch=START - timedelta(days=230))
    assert not sgp4_errors(elements, np.arange(0, 86400, 10)).any()
    with pytest.warns(SatdwellWarning) as caught:
        assert len(compute_windows(everywhere(elements)).targets) == 0
    assert "GONE: SGP4 fails from 2026-03-20T00:00:00Z (it has decayed)" in str(caught[-1].message)


@pytest.mark.parametrize("hours", [168, 130, 24], ids=["epoch within", "epoch after", "fails throughout"])
def test_a_failure_before_the_epoch_spares_the_span_around_it(hours):
    elements = orbit(290, 98, eccentricity=5e-4, bstar=0.045, name="LOW", epoch=START + timedelta(days=6))
    seconds = np.arange(168 * 3600)
    bad_s = seconds[sgp4_errors(elements, seconds) != 0]
    works_s = [bad_s[bad_s < 6 * 86400].max(), bad_s[bad_s > 6 * 86400].min(initial=hours * 3600)]
    with pytest.warns(SatdwellWarning) as caught:
        found = compute_windows(replace(everywhere(elements), horizon_s=hours * 3600)).targets
    assert spans_s(found).ravel() == pytest.approx(works_s if hours > 24 else [], abs=1.01)
    assert "LOW: SGP4 fails until 2026-03-2" in str(caught[0].message)
    assert "decayed" not in str(caught[0].message)


def test_fresh_elements_grow_old_within_a_long_horizon():
    with pytest.warns(SatdwellWarning, match=r"more than 14 days.*sat \(up to 60 days from 2026-03-20\)"):
        compute_windows(watch(orbit(bstar=2e-4), [site(40, 10)], hours=1440))


def test_designed_elements_do_not_age():
    scenario = watch(orbit(), [site(40, 10)], hours=720)
    assert compute_windows(replace(scenario, satellites=(Satellite("new", orbit(), designed=True),))).targets


def test_failures_are_all_named_and_spare_the_other_satellites():
    alone = watch(orbit(), [site(80, 0)])
    broken = [Satellite(f"BAD{n:02}", orbit(-500, eccentricity=0)) for n in range(30)]
    with pytest.warns(SatdwellWarning) as caught:
        found = compute_windows(replace(alone, satellites=(*broken, *alone.satellites))).targets
    text = " ".join(str(warning.message) for warning in caught)
    assert all(satellite.name in text for satellite in broken)
    assert set(found.satellite) == {30}
    assert spans_s(found).tolist() == spans_s(compute_windows(alone).targets).tolist()


def test_old_and_future_elements_share_one_warning():
    days = {"OLD": -13.1, "RECENT": -12.9, "SOON": 13.9, "FUTURE": 14.1}
    satellites = tuple(Satellite(name, orbit(epoch=START + timedelta(days=days[name]))) for name in days)
    with pytest.warns(SatdwellWarning, match="more than 14 days") as caught:
        found = compute_windows(replace(watch(orbit(), [site(80, 0)], 24), satellites=satellites)).targets
    (warning,) = caught
    assert [name for name in days if name in str(warning.message)] == ["OLD", "FUTURE"]
    assert set(found.satellite) == {0, 1, 2, 3}
