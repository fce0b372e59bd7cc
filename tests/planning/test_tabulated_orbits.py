"""Slews, batteries and replans on ephemerides, with burns and gaps in them."""

import json
from dataclasses import replace

import numpy as np
import pytest

import satdwell
from ephemeris_files import oem, oem_segment
from satdwell.inputs.orbits import Walker, design_walker
from satdwell.planning.core.problem import Orbits
from satdwell.planning.rules.battery import SUPPLY
from satdwell.planning.rules.pointing import fit_arcs, line_of_sight
from satdwell.planning.rules.slew import no_known_turns
from satdwell.visibility import OrbitLocator
from skyfield_reference import START, below

pytestmark = pytest.mark.filterwarnings("ignore:.*there are no windows then")

WALKER = {"satellites": 1, "planes": 1, "altitude_km": 600, "inclination_deg": 50}
(ORBIT,) = design_walker(Walker(**WALKER), START, "SAT")
AGILE = {"max_off_nadir_deg": 40, "slew_deg_s": 1.5, "battery_wh": 50, "min_battery_wh": 20}
AGILE |= {"charge_w": 60, "idle_w": 10, "observe_w": 150, "slew_w": 100}


def scenario(tmp_path, *spans, **more):
    """Each span is an orbit with its first and last second. Without any, the design itself flies."""
    fleet = {"walker": WALKER}
    if spans:
        segments = (oem_segment(each, np.append(np.arange(a, b, 120), b)) for each, a, b in spans)
        (fleet := {"ephemeris": tmp_path / f"{len(list(tmp_path.iterdir()))}.oem"})["ephemeris"].write_text(
            oem(*segments)
        )
    places = [below(ORBIT, 300 + 170 * n, east_deg=n % 5 - 2) for n in range(60)]
    rows = [
        {"id": n, "lat": each.lat_deg, "lon": each.lon_deg, "profit": 1 + n % 3}
        for n, each in enumerate(places)
    ]
    return {
        "start": START,
        "hours": 3,
        "fleet": [fleet | AGILE],
        "tasks": {"rows": rows, "duration_s": 30},
    } | more


def test_czml_has_samples_at_the_edges_of_an_ephemeris(tmp_path):
    spans = (ORBIT, 50, 1620), (ORBIT, 1620, 3010), (ORBIT, 5000, 7777)
    with pytest.warns(satdwell.SatdwellWarning, match="does not cover"):
        satdwell.plan(scenario(tmp_path, *spans), planner="gcotwa").write(tmp_path, report=False, czml=True)
    (packet,) = (each for each in json.loads((tmp_path / "plan.czml").read_bytes()) if "path" in each)
    times_s = packet["position"]["cartographicDegrees"][::4]
    assert {50, 3010, 5000, 7777} <= {*times_s} and np.diff(times_s).min() > 100


def test_the_plan_is_that_of_the_elements(tmp_path):
    designed = satdwell.plan(scenario(tmp_path), planner="gcotwa")
    tabulated = satdwell.plan(settings := scenario(tmp_path, (ORBIT, 0, 10_800)), planner="gcotwa")
    assert 5 < len(designed.observations) < 60
    assert tabulated.observations[["task", "start", "end"]].equals(
        designed.observations[["task", "start", "end"]]
    )
    assert tabulated.observations.off_nadir_deg.tolist() == pytest.approx(
        designed.observations.off_nadir_deg.tolist(), abs=0.011
    )
    assert satdwell.validate(settings, tabulated, geometry=True).empty
    assert b'"availability"' in tabulated.write(tmp_path / "out", report=False, czml=True)[0].read_bytes()


def test_lines_of_sight_are_exact_in_a_minute_with_a_jump_or_an_end(tmp_path):
    burnt = replace(ORBIT, mean_anomaly_deg=0.05)
    loaded = satdwell.load_scenario(scenario(tmp_path, (ORBIT, 30.5, 1010.25), (burnt, 1010.25, 2000)))
    locator = OrbitLocator(loaded)
    orbits = Orbits(
        fit_arcs(locator, {0: True}, 0, 40), 40, 0, np.zeros(3), np.empty(0, SUPPLY), no_known_turns()
    )
    exact_km = locator.satellite_km(0, np.arange(2100.0))
    found = np.array([line_of_sight(orbits, 1, -1, second) for second in range(2100)])
    assert np.isnan(exact_km[:, 0]).sum() == 31 + 99
    assert found == pytest.approx(
        -exact_km / np.linalg.norm(exact_km, axis=1)[:, None], abs=3e-8, nan_ok=True
    )


def test_a_gap_has_at_least_the_true_darkness_before_it_ends(tmp_path):
    true_s = OrbitLocator(satdwell.load_scenario(scenario(tmp_path))).eclipses_s(0, 0, 10_800)
    gappy = satdwell.load_scenario(scenario(tmp_path, (ORBIT, 0, 1000), (ORBIT, 9000, 10_800)))
    assumed_s = OrbitLocator(gappy).eclipses_s(0, 0, 10_800)
    for since_s in range(1000, 9000, 100):
        true_dark_s, assumed_dark_s = (
            np.diff(each.clip(since_s, 9000)).sum() for each in (true_s, assumed_s)
        )
        assert true_dark_s - 5 <= assumed_dark_s <= true_dark_s + 2200


def test_a_replan_on_a_file_that_does_not_reach_back(tmp_path):
    first = satdwell.plan(scenario(tmp_path, (ORBIT, 0, 10_800)))
    later = scenario(
        tmp_path, (replace(ORBIT, mean_anomaly_deg=0.01), 3600, 14_400), start="2026-03-20T01:00:00Z"
    )
    with pytest.warns(satdwell.SatdwellWarning) as said:
        second = satdwell.plan(later, keep=first, from_time=later["start"])
    assert any("List the earlier file too" in str(each.message) for each in said)
    assert second.observations.flown.any() and not second.observations.flown.all()
    assert satdwell.validate(later, second, geometry=True).empty
