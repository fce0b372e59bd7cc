"""The converters in benchmarks/, on made-up cases in each benchmark's format."""

import importlib
import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from skyfield.api import EarthSatellite, load

import satdwell
from satdwell.inputs.orbits import Walker, design_walker, format_tle

START = datetime(2026, 3, 20, tzinfo=UTC)
WALKER = {"satellites": 1, "planes": 1, "altitude_km": 800, "inclination_deg": 0}


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[1] / "benchmarks")
    return importlib.import_module


def test_an_agile_case(script, tmp_path):
    _, one, two = format_tle(design_walker(Walker(**WALKER), START, "X")).splitlines()
    attitude = {"max_slew_velocity_deg_per_s": 1, "max_slew_acceleration_deg_per_s2": 1}
    attitude |= {"settling_time_s": 2, "max_off_nadir_deg": 30}
    power = dict.fromkeys(("idle_power_w", "imaging_power_w", "slew_power_w", "sunlit_charge_power_w"), 1)
    power |= dict.fromkeys(("battery_capacity_wh", "initial_battery_wh"), 99)
    span = {"release_time": "2026-03-20T00:00:00Z", "due_time": "2026-03-20T03:00:00Z"}
    task = span | {
        "longitude_deg": 0,
        "altitude_m": 0,
        "required_duration_s": 15,
        "required_sensor_type": "visible",
        "weight": 2,
    }
    files = {
        "mission": {
            "horizon_start": span["release_time"],
            "horizon_end": span["due_time"],
            "action_time_step_s": 5,
        },
        "satellites": [
            {
                "satellite_id": "s",
                "tle_line1": one,
                "tle_line2": two,
                "sensor": {"sensor_type": "visible"},
                "attitude_model": attitude,
                "resource_model": power,
            }
        ],
        "tasks": [
            task | {"task_id": "equator", "latitude_deg": 0},
            task | {"task_id": "north", "latitude_deg": 60},
        ],
    }
    case = tmp_path / "benchmarks/aeossp_standard/dataset/cases/test/case_0007"
    case.mkdir(parents=True)
    for name, content in files.items():
        (case / f"{name}.yaml").write_text(yaml.safe_dump({name: content}))
    script("agile").main([str(tmp_path), "7", "--out", str(tmp_path / "out")])
    (action,) = json.loads((tmp_path / "out/solution.json").read_bytes())["actions"]
    start, end = (datetime.fromisoformat(action[f"{each}_time"]) for each in ("start", "end"))
    assert (action["satellite_id"], action["task_id"], (end - start).seconds, start.second % 5) == (
        "s",
        "equator",
        15,
        0,
    )


def test_a_weather_instance(script, tmp_path):
    """Both requests are best seen at the same moment, and the second loses less by giving way."""
    (tmp_path / "a.pb").write_text(
        "2\n0,2,ONE_SHOT_MONO\n10,0,100,110,10,1,2,0,0.9\n11,0,500,510,10,1,2,0,0.2\n"
        "1,2,ONE_SHOT_MONO\n12,0,100,110,10,3,4,0,0.8\n13,0,900,910,10,3,4,0,0.7\n0\n"
    )
    script("weather").main([str(tmp_path), "a.pb", "--out", str(tmp_path / "out")])
    solution = pd.read_csv(tmp_path / "out/solution.csv")
    assert (solution.observation.tolist(), solution.start_s.tolist()) == ([10, 13], [100, 900])


def test_a_designs_states_and_schedule(script):
    rows = [{"id": name, "lat": 0, "lon": lon} for name, lon in (("A", 0), ("B", 3))]
    fleet = {"walker": WALKER, "max_off_nadir_deg": 30, "slew_deg_s": 1, "slew_deg_s2": 1, "settle_s": 10}
    tasks = {"rows": rows, "duration_s": 34, "max_revisit_s": 7200 - 34, "max_handovers": 0}
    scenario = satdwell.load_scenario({"start": START, "hours": 6, "fleet": [fleet], "tasks": tasks})
    (state,) = script("cities_states").initial_states(scenario)
    scale = load.timescale()
    true = EarthSatellite.from_satrec(scenario.satellites[0].elements.satrec(), scale).at(
        scale.from_datetime(START)
    )
    assert np.linalg.norm([state[key] for key in ("x_m", "y_m", "z_m")] - true.position.m) < 1000

    schedule = script("cities").schedule
    actions = pd.DataFrame(schedule(scenario)).sort_values("start")
    middles_s = (pd.to_datetime(actions.start) - START).dt.total_seconds() + 15
    for name in "AB":
        assert np.diff([0, *middles_s[actions.target_id == name], 6 * 3600]).max() <= 7200
    assert np.diff(middles_s).min() >= 40
    assert schedule(satdwell.vary(scenario, {"fleet.0.settle_s": 600})) is None


def imaging_case(script, folder, benchmark, satellite, files):
    """Its one action or more. The satellite flies east along the equator, so the north is on its left."""
    _, one, two = format_tle(design_walker(Walker(**WALKER), START, "X")).splitlines()
    case = folder / "benchmarks" / benchmark / "dataset/cases/test/case_0001"
    case.mkdir(parents=True)
    for name, content in (
        files | {"satellites.yaml": [satellite | {"tle_line1": one, "tle_line2": two}]}
    ).items():
        (case / name).write_text((yaml.safe_dump if name.endswith("yaml") else json.dumps)(content))
    script("images").main([str(folder), benchmark, "1", "--out", str(folder / "out")])
    return json.loads((folder / "out/solution.json").read_bytes())["actions"]


SPAN = {"horizon_start": "2026-03-20T00:00:00Z", "horizon_end": "2026-03-20T02:00:00Z"}


def test_a_case_of_regions(script, tmp_path):
    sensor = {"min_edge_off_nadir_deg": 10, "max_edge_off_nadir_deg": 34, "cross_track_fov_deg": 5}
    sensor |= {"min_strip_duration_s": 20, "max_strip_duration_s": 120}
    agility = {"max_roll_rate_deg_per_s": 1, "max_roll_acceleration_deg_per_s2": 1, "settling_time_s": 2}
    power = dict.fromkeys(("idle_power_w", "imaging_power_w", "slew_power_w", "sunlit_charge_power_w"), 1)
    power |= dict.fromkeys(
        ("battery_capacity_wh", "initial_battery_wh", "imaging_duty_limit_s_per_orbit"), 99
    )
    ring = [[0, 2.6], [0.2, 2.6], [0.2, 2.7], [0, 2.6]]
    region = {
        "properties": {"region_id": "r", "weight": 1},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    files = {"manifest.json": SPAN | {"time_step_s": 10, "scoring": {"max_actions_total": 4}}}
    satellite = {"satellite_id": "s", "sensor": sensor, "agility": agility, "power": power}
    (action,) = imaging_case(
        script, tmp_path, "regional_coverage", satellite, files | {"regions.geojson": {"features": [region]}}
    )
    assert (action["duration_s"], action["roll_deg"]) == (20, pytest.approx(20, abs=1))


def test_a_case_of_stereo_targets(script, tmp_path):
    satellite = {"id": "s", "pixel_ifov_deg": 1e-4, "cross_track_pixels": 12_000, "max_off_nadir_deg": 35}
    satellite |= {"min_obs_duration_s": 2.0, "max_obs_duration_s": 60.0, "settling_time_s": 2}
    satellite |= {"max_slew_velocity_deg_per_s": 2, "max_slew_acceleration_deg_per_s2": 1}
    limits = {"min_convergence_deg": 5, "max_convergence_deg": 45, "max_pixel_scale_ratio": 1.5}
    limits |= {"min_overlap_fraction": 0.8, "min_solar_elevation_deg": -90}
    mission = SPAN | {"max_stereo_pair_separation_s": 3600.0, "validity_thresholds": limits}
    target = {"id": "t", "latitude_deg": 2.65, "longitude_deg": 0, "elevation_ref_m": 0, "aoi_radius_m": 4000}
    files = {"mission.yaml": {"mission": mission}, "targets.yaml": [target]}
    fore, aft = imaging_case(script, tmp_path, "stereo_imaging", satellite, files)
    assert fore["off_nadir_along_deg"] > 0 > aft["off_nadir_along_deg"]
    assert [each["off_nadir_across_deg"] for each in (fore, aft)] == pytest.approx([20, 20], abs=1)
