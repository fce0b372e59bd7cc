"""The quality of each second, against plain Skyfield and plain counting."""

import random
from datetime import timedelta

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84

import satdwell
from builders import problem, weighed
from satdwell import api
from satdwell.model.quality import best_of_rows
from satdwell.model.scenario import Satellite


def by_second(profile):
    return [quality for length_s, quality in profile for _ in range(length_s)]


@pytest.mark.parametrize("seed", range(30))
def test_where_steps_overlap_the_better_counts(seed):
    rng = random.Random(seed)
    starts_s = [rng.randint(-20, 60) for _ in range(rng.choice([1, 4, 40]))]
    steps = [
        (rng.randrange(3), each, each + rng.randint(1, 50), rng.choice([0, 0.3, rng.random()]))
        for each in starts_s
    ]
    expected = {}
    for key, start_s, end_s, quality in steps:
        for second in range(start_s, end_s):
            expected[key, second] = max(quality, expected.get((key, second), 0))
    rows = zip(*(each.tolist() for each in best_of_rows(steps)), strict=True)
    found = [
        ((key, second), quality) for key, start_s, end_s, quality in rows for second in range(start_s, end_s)
    ]
    assert found == sorted(expected.items())


def test_quality_is_the_score_times_the_clear_sky_which_a_radar_ignores():
    _, windows = problem(
        [("eye", "x", 0, 4, 0.5), ("eye", "x", 3, 6, 1), ("radar", "x", 0.5, 5, 0.8)],
        satellites=[Satellite("eye"), Satellite("radar", sees_through_cloud=True)],
        clouds=[("x", 2, 40), ("x", 5, 100)],
    )
    assert by_second(windows.quality.profile(0, 0, 0, 6)) == [0.5, 0.5, 0.3, 0.6, 0.6, 0]
    assert windows.quality.profile(0, 1, 1, 5) == ((4, 0.8),)


@pytest.mark.parametrize(("altitude_km", "loss_pct"), [(450, 1), (1200, 2.5), (35_786, 10)])
def test_the_fall_off_nadir_agrees_with_skyfield(altitude_km, loss_pct):
    walker = {"satellites": 2, "planes": 2, "altitude_km": altitude_km, "inclination_deg": 50}
    places = [{"id": f"T{lon}", "lat": lon / 9, "lon": lon, "alt_m": 900} for lon in range(-180, 180, 40)]
    scenario = satdwell.load_scenario(
        {
            "start": "2026-03-20T00:00:07Z",
            "hours": 3 if altitude_km < 2000 else 0.5,
            "fleet": [{"walker": walker, "min_elevation_deg": 15, "quality_loss_pct_per_deg": loss_pct}],
            "tasks": {"rows": places, "duration_s": 10},
        }
    )
    windows, timescale = weighed(scenario, api.windows_of(scenario)), load.timescale()
    targets = windows.targets
    assert len(targets) > 2
    for site, number, start_ms, end_ms in zip(
        targets.site, targets.satellite, targets.start_ms, targets.end_ms, strict=True
    ):
        task, seconds = scenario.tasks[site], range(-(-start_ms // 1000), end_ms // 1000)
        time = timescale.from_datetimes(
            [scenario.start + timedelta(seconds=each + 0.5) for each in seconds[::7]]
        )
        up_km = (
            EarthSatellite.from_satrec(scenario.satellites[number].elements.satrec(), timescale)
            .at(time)
            .position.km
        )
        back_km = up_km - wgs84.latlon(task.lat_deg, task.lon_deg, task.alt_m).at(time).position.km
        cosines = (
            (up_km * back_km).sum(axis=0) / np.linalg.norm(up_km, axis=0) / np.linalg.norm(back_km, axis=0)
        )
        angles_deg = np.degrees(np.arccos(cosines))
        found = by_second(windows.quality.profile(int(site), int(number), seconds.start, seconds.stop))[::7]
        expected, is_clear_cut = (
            (1 - loss_pct / 100 * angles_deg.round()).clip(0),
            abs(angles_deg % 1 - 0.5) > 0.01,
        )
        assert np.array(found)[is_clear_cut] == pytest.approx(expected[is_clear_cut])


def test_small_blocks_and_buffers_and_every_second_looked_at_give_the_same_steps(monkeypatch):
    walker = {"satellites": 2, "planes": 2, "inclination_deg": 5}
    fleets = [
        {"walker": walker | {"altitude_km": km}, "prefix": f"F{km}", "quality_loss_pct_per_deg": loss_pct}
        for km, loss_pct in ((35_786, 10), (900, 0), (700, 1))
    ]
    places = [{"id": f"T{lon}", "lat": lon / 20, "lon": lon} for lon in range(-180, 180, 30)]
    keys = {"start": "2026-03-20T00:00:00Z", "hours": 12, "fleet": fleets, "tasks": {"rows": places}}
    scenario = satdwell.load_scenario(keys)
    windows = api.windows_of(scenario)

    def steps():
        return np.hstack(list(weighed(scenario, windows).quality.blocks())).T.tolist()

    usual = steps()
    monkeypatch.setattr("satdwell.model.quality._BLOCK_STEPS", 7)
    monkeypatch.setattr("satdwell.quality.off_nadir.USUAL_STEPS", 1)
    monkeypatch.setattr("satdwell.quality.off_nadir._SLOWEST_KM_S", np.inf)
    assert steps() == usual
    assert len(usual) > 10 * len(windows.targets)
