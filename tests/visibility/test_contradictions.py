"""Limits that can never be met together get a warning, and no pair that is warned of has a window."""

import random
import re
import warnings
from collections import Counter
from dataclasses import replace

import pytest
from typer.testing import CliRunner

import satdwell
from satdwell.cli import app
from satdwell.model.scenario import SensorLimits
from satdwell.visibility import compute_windows
from satdwell.visibility.contradictions import warn_of_contradictions

RADAR = {"min_off_nadir_deg": 25}


def scenario_of(fleets, tasks, walker=()):
    walker = {"satellites": 2, "planes": 2, "altitude_km": 600, "inclination_deg": 97} | dict(walker)
    return {
        "start": "2026-03-20T00:00:00Z",
        "hours": 24,
        "fleet": [{"walker": walker, "prefix": f"F{number}"} | each for number, each in enumerate(fleets)],
        "tasks": {"rows": [{"id": f"T{n}", "lat": 60, "lon": 10} | each for n, each in enumerate(tasks)]},
    }


def seen(fleets, tasks):
    """The windows, and the warnings of contradictions."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        windows = satdwell.find_windows(scenario_of(fleets, tasks))
    return windows, [str(each.message) for each in caught if "can never be met" in str(each.message)]


@pytest.mark.parametrize(
    ("fleet", "task", "words"),
    [
        # 15 km aside, from a little under 600 km.
        (RADAR | {"swath_km": 30}, {}, r"min_off_nadir_deg \(25\) and swath_km \(30\) .* most 1.5 degrees"),
        (RADAR | {"min_elevation_deg": 70}, {}, r"min_off_nadir_deg \(25\) and min_elevation_deg \(70\)"),
        (RADAR | {"max_range_km": 640}, {}, r"min_off_nadir_deg \(25\) and max_range_km \(640\)"),
        (RADAR | {"max_off_nadir_deg": 25}, {}, r"min_off_nadir_deg \(25\) and max_off_nadir_deg \(25\)"),
        ({"min_off_nadir_deg": 70}, {}, r"min_off_nadir_deg \(70\) and min_elevation_deg \(0\)"),
        ({"max_range_km": 500}, {}, r"max_range_km \(500\) .* below the height of the orbits"),
        (RADAR, {"max_off_nadir_deg": 20}, r"min_off_nadir_deg \(25\) and the task's max_off_nadir_deg"),
        (RADAR, {"min_elevation_deg": 70}, r"min_off_nadir_deg \(25\) and the task's min_elevation_deg"),
        ({"swath_km": 100}, RADAR, r"the task's min_off_nadir_deg \(25\) and swath_km"),
        ({}, RADAR | {"swath_km": 100}, r"the task's min_off_nadir_deg \(25\) and the task's swath_km"),
        ({"min_sun_elevation_deg": 5}, {"max_sun_elevation_deg": -6}, r"min_sun.* and the task's max_sun"),
        ({"look": "right"}, {"look": "left"}, r"look \(.right.\) and the task's look \(.left.\)"),
    ],
)
def test_both_limits_are_named(fleet, task, words):
    windows, (warning,) = seen([fleet], [task])
    assert windows.empty
    assert re.match(f"fleet.0: {words}.* never sees T0", warning), warning


def test_a_horizon_mask_is_a_limit_too(tmp_path):
    (tmp_path / "pit.csv").write_text("azimuth_deg,elevation_deg\n0,70\n180,80\n")
    windows, (warning,) = seen([RADAR], [{"horizon_mask": str(tmp_path / "pit.csv")}])
    assert windows.empty
    assert "the task's horizon_mask (at its lowest 70)" in warning


def test_fleets_may_share_out_the_tasks_but_none_may_be_left_idle_or_unseen():
    sides = [{"look": "left"}, {"look": "right"}]
    assert seen(sides, sides)[1] == []
    assert ["fleet.1" in each for each in seen(sides, sides[:1])[1]] == [True]
    assert ["sees T1." in each for each in seen(sides[:1], sides)[1]] == [True]
    labelled = [{"look": "left", "sensor": "radar"}, {"sensor": "camera"}]
    assert ["sees T1." in each for each in seen(labelled, [{}, {"look": "right", "sensor": "radar"}])[1]] == [
        True
    ]


def test_the_lowest_satellite_of_a_fleet_decides(tmp_path):
    design = {"satellites": 1, "planes": 1, "inclination_deg": 97, "epoch": "2026-03-20"}
    lines = []
    for number, altitude_km in enumerate((1500, 600)):
        path = tmp_path / f"{altitude_km}.tle"
        keys = design | {"altitude_km": altitude_km, "prefix": f"S{number}", "out": path}
        words = [str(each) for key, value in keys.items() for each in (f"--{key.replace('_', '-')}", value)]
        assert CliRunner().invoke(app, ["constellation", *words]).exit_code == 0
        lines += path.read_text().splitlines()
    (tmp_path / "both.tle").write_text("\n".join(lines))
    limits = {"walker": None, "prefix": None, "max_range_km": 1400}
    assert seen([limits | {"elements": str(tmp_path / "1500.tle")}], [{}])[1]
    windows, warned = seen([limits | {"elements": str(tmp_path / "both.tle")}], [{}])
    assert (len(windows) > 0, warned) == (True, [])


def test_many_contradictions_are_counted():
    *named, rest = seen([RADAR], [{"max_off_nadir_deg": 1 + number} for number in range(24)])[1]
    assert (len(named), rest[:13]) == (10, "14 more pairs")


def test_the_first_warning_comes_where_the_real_windows_have_just_ended():
    """Bisects for the lowest min_off_nadir_deg that is warned of, where a false warning is likeliest."""
    near = Counter()
    for seed in range(24):
        rng = random.Random(seed)
        altitude_km = rng.choice([400, 700, 1500, 8000])
        walker = {"altitude_km": altitude_km, "inclination_deg": rng.uniform(20, 110)}
        walker["eccentricity"] = rng.choice([0, 0, 0.02])
        key, value = [
            ("swath_km", altitude_km * rng.uniform(0.2, 3)),
            ("max_range_km", altitude_km * rng.uniform(1.1, 2)),
            ("min_elevation_deg", rng.uniform(-5, 75)),
            ("max_off_nadir_deg", rng.uniform(5, 25)),
        ][seed % 4]
        place = {"alt_m": rng.choice([0, 8000])}
        places = [{"lat": rng.uniform(-85, 85), "lon": rng.uniform(-180, 180)} | place for _ in range(150)]
        fleet = {"max_squint_deg": rng.choice([2, 90]), "look": rng.choice(["left", "both"])}
        scenario = satdwell.load_scenario(scenario_of([fleet | {key: value}], places, walker))

        def with_floor(floor_deg, scenario=scenario):
            own = SensorLimits(-90, min_off_nadir_deg=floor_deg)
            return replace(scenario, tasks=tuple(replace(each, limits=own) for each in scenario.tasks))

        quiet_deg, warned_deg = 0, 90
        while warned_deg - quiet_deg > 0.01:
            middle_deg = (quiet_deg + warned_deg) / 2
            with warnings.catch_warnings(record=True, action="always") as caught:
                warn_of_contradictions(with_floor(middle_deg))
            quiet_deg, warned_deg = (quiet_deg, middle_deg) if caught else (middle_deg, warned_deg)
        with pytest.warns(satdwell.SatdwellWarning, match="min_off_nadir_deg .* can never be met"):
            assert len(compute_windows(with_floor(warned_deg)).targets) == 0, seed
        near[key] += len(compute_windows(with_floor(0.9 * warned_deg)).targets) > 0
    assert min(near.values()) >= 4, near  # of 6: so the warning is not needlessly late
