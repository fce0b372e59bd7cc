"""Coverage from elements, which never holds all the windows."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import satdwell
from satdwell import api
from satdwell.model.scenario import Outage

START = "2026-03-20T00:00:00Z"


def even_globe(count):
    """A Fibonacci lattice."""
    steps = np.arange(count) + 0.5
    lat_deg, lon_deg = (
        np.degrees(np.arcsin(1 - 2 * steps / count)),
        steps * 180 * (3 - math.sqrt(5)) % 360 - 180,
    )
    return pd.DataFrame({"id": [f"P{number}" for number in range(count)], "lat": lat_deg, "lon": lon_deg})


# A. H. Ballard, Rosette Constellations of Earth Satellites (1980): the least half-angle that leaves no gap.
@pytest.mark.parametrize(
    ("satellites", "phasing", "inclination_deg", "half_angle_deg"),
    [(5, 1, 43.66, 69.15), (7, 5, 55.69, 60.26), (10, 7, 47.93, 51.53)],
)
def test_ballards_patterns_see_the_whole_globe_only_just(
    satellites, phasing, inclination_deg, half_angle_deg
):
    walker = {"satellites": satellites, "planes": satellites, "phasing": phasing}
    walker |= {"altitude_km": 20_000, "inclination_deg": inclination_deg}

    def longest_gap_s(more_deg):
        fleet = {"walker": walker, "swath_km": 2 * 6371.0088 * math.radians(half_angle_deg + more_deg)}
        scenario = {"start": START, "hours": 24, "fleet": [fleet], "tasks": {"rows": even_globe(1500)}}
        return satdwell.coverage(scenario).longest_gap_s.max()

    assert longest_gap_s(0.05) == 0
    assert longest_gap_s(-0.3) > 10


@pytest.fixture(scope="module")
def scenario():
    walker = {"satellites": 6, "planes": 3, "altitude_km": 900, "inclination_deg": 50}
    fleet = {"walker": walker, "min_elevation_deg": 15, "min_observation_s": 200}
    loaded = satdwell.load_scenario(
        {"start": START, "hours": 12, "fleet": [fleet], "tasks": {"rows": even_globe(50)}}
    )
    outages = Outage("target", "P20", 0, 20_000), Outage("satellite", loaded.satellites[1].name, 9000, 30_000)
    return replace(loaded, outages=outages)


@pytest.mark.parametrize("most_watches", [1e9, 150, 1])
def test_batches_of_targets_give_what_all_the_windows_give(scenario, most_watches, monkeypatch):
    monkeypatch.setattr(api.revisit, "_MOST_WATCHES", most_watches)
    monkeypatch.setattr(api.revisit, "_MOST_WINDOWS_OF_A_SATELLITE", 1000)
    fractions = []
    found = api.measure_coverage(scenario, lambda stage, fraction, note="": fractions.append(fraction))
    expected = api.coverage_of(scenario, api.windows_of(scenario))
    np.testing.assert_equal(vars(found), vars(expected))
    assert 0 in found.passes and len(set(found.longest_gap_s)) > 30
    assert fractions == sorted(fractions) and fractions[-1] == 1


@pytest.mark.parametrize("given", [False, True])
def test_the_passes_of_chosen_targets_are_those_counted(scenario, given):
    scenario = replace(scenario, given_windows=api.windows_of(scenario) if given else None)
    targets = np.array([31, 20, 0, 12])
    counts = np.bincount(api.passes_of(scenario, targets).site, minlength=50)
    assert counts[targets].tolist() == api.measure_coverage(scenario).passes[targets].tolist()
    assert counts.sum() == counts[targets].sum() > 0
