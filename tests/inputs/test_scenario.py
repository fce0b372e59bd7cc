import hashlib
import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from satdwell.inputs import bundled_folder, init_files, load_scenario, portable_copy
from satdwell.inputs.orbits import Walker, design_walker, format_tle
from satdwell.model.errors import InputError, SatdwellWarning
from satdwell.model.scenario import Satellite, SensorLimits, Station, Task

WALKER = {"satellites": 2, "planes": 1, "altitude_km": 800, "inclination_deg": 55}
DOWNLINK = {"record_mbps": 1, "downlink_mbps": 1}
GROUND = {"rows": [{"id": "G", "lat": 5, "lon": 6}]}


def tle(*satellites):
    (orbit, _) = design_walker(Walker(**WALKER), datetime(2026, 3, 20, tzinfo=UTC), "X")
    return format_tle([replace(orbit, name=name, catalog_number=number) for name, number in satellites])


def write(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


def problem(scenario):
    return (
        scenario.name,
        scenario.start,
        scenario.satellites,
        scenario.tasks,
        scenario.stations,
        scenario.outages,
    )


def test_defaults(load):
    scenario = load(stations=GROUND)
    assert scenario.tasks[0] == Task(
        id="A", lat_deg=1, lon_deg=2, arrival_s=0, deadline_s=86_400, duration_s=60, min_duration_s=60
    )
    assert replace(scenario.satellites[0], elements=None) == Satellite("SAT-1-1", designed=True)
    assert scenario.stations == (Station("G", 5, 6),)
    assert (scenario.given_windows, scenario.sources, scenario.replay_files) == (None, (), {})


def test_fleet_keys_reach_the_model_in_its_units(load):
    limits = {
        "min_elevation_deg": 1,
        "max_off_nadir_deg": 50,
        "min_off_nadir_deg": 20,
        "swath_km": 900,
        "max_range_km": 2000,
        "min_sun_elevation_deg": -6,
        "max_sun_elevation_deg": 60,
    }
    same = {"sensor": "radar", "recovery_s": 9, "min_observation_s": 5, "max_on_s": 7, "duty_period_s": 70}
    data = {"storage_gb": 1.5, "record_mbps": 0.1, "downlink_mbps": 300, "initial_storage_gb": np.float64(1)}
    satellite = load(fleet=limits | same | data | {"prefix": "R"}).satellites[0]
    assert replace(satellite, elements=None) == Satellite(
        "R-1-1",
        designed=True,
        limits=SensorLimits(**limits),
        storage_bits=12 * 10**9,
        record_bps=100_000,
        downlink_bps=300_000_000,
        initial_storage_bits=8 * 10**9,
        **same,
    )


def test_a_row_overrides_the_section(load):
    table = "id,lat,lon,cycles,weight_conflict,arrival\nA,1,2,,,\nB,1,2,2,6,2026-03-20T11:59:59.2Z"
    first, second = load.tasks(
        table, period_s=36_000, weight_conflict=2, weight_duration=1, weight_timeliness=1
    )
    assert (first.cycles, first.period_s, first.weight_conflict, first.arrival_s) == (3, 36_000, 0.5, 0)
    assert (second.cycles, second.period_s, second.weight_conflict, second.arrival_s) == (
        2,
        None,
        0.75,
        43_200,
    )


def test_times_beyond_the_horizon_are_clipped_with_a_warning(load):
    with pytest.warns(SatdwellWarning, match="'A', 'B' lies outside the horizon"):
        task = load(tasks={"arrival": "2026-03-19", "deadline": "2026-04-01"}).tasks[0]
    assert (task.arrival_s, task.deadline_s) == (0, 86_400)


def test_sensors_match_in_any_letter_case_and_a_missing_one_warns(load):
    assert load(fleet={"sensor": "SAR"}, tasks={"sensor": "sar"}).tasks[0].sensor == "SAR"
    with pytest.warns(SatdwellWarning, match="no fleet has the sensor 'radr'.*Did you mean 'radar'"):
        load(fleet={"sensor": "radar"}, tasks={"sensor": "radr"})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fleet": {"swath": 1}}, "fleet.0.swath: unknown key. Did you mean 'swath_km'?"),
        ({"fleet": {"walker": WALKER | {"plains": 1}}}, "walker.plains: unknown key. Did you mean 'planes'"),
        ({"station": {}}, "station: unknown key. Did you mean 'stations'"),
        ({"tasks": {"hours": 1}}, "tasks.hours: unknown key. It belongs at the top"),
        ({"tasks": {"rows": [{"id": "A", "lat": 1, "lon": 2, "proft": 1}]}}, "Did you mean 'profit'?"),
        ({"format": 2, "shiny": 1}, "format 2, which is newer than this satdwell reads (format 1). Upgrade"),
        ({"format": 0}, "not a known format"),
        ({"hours": 0}, "hours: must be above 0"),
        ({"hours": float("nan")}, "hours: must be a finite number"),
        ({"hours": True}, "hours: must be a number"),
        ({"hours": 10**6}, "above the limit of 8,784 hours"),
        ({"start": "tomorrow"}, "start: 'tomorrow' is not a date"),
        ({"start": "2026-03-20T00:00:00.5Z"}, "whole second"),
        ({"fleet": []}, "fleet: must not be empty"),
        ({"fleet": [{}]}, "give exactly one of elements, celestrak, walker, names"),
        ({"fleet": [{"names": ["S"]}]}, "need a [windows] section"),
        ({"fleet": {"recovery_s": -1}}, "recovery_s: must be at least 0, not -1."),
        ({"fleet": {"storage_gb": 1}}, "storage_gb needs record_mbps"),
        ({"fleet": {"downlink_mbps": 1}}, "downlink_mbps needs record_mbps"),
        ({"fleet": {"initial_storage_gb": 1}}, "initial_storage_gb needs downlink_mbps"),
        ({"fleet": {"max_on_s": 9, "duty_period_s": 8}}, "max_on_s (9) must not be above duty_period_s (8)"),
        ({"fleet": [{"walker": WALKER, "prefix": "P"}] * 2}, "'P-1-1', 'P-1-2' would appear twice"),
        ({"stations": GROUND | {"antennas": 1}}, "antennas needs downlink_mbps on every fleet"),
        ({"stations": [GROUND]}, "stations: must be one section, in single brackets"),
        ({"stations": {}}, 'Add file = "stations.csv"'),
        ({"stations": GROUND | {"exclude": "H"}}, "stations.exclude: 'H' matches no name"),
        ({"fleet": {"settle_s": 1.5}}, "settle_s needs slew_deg_s"),
        ({"fleet": {"slew_deg_s2": 1}}, "slew_deg_s2 needs slew_deg_s"),
        ({"fleet": {"idle_w": 1}}, "idle_w needs battery_wh"),
        ({"fleet": {"battery_wh": 9, "slew_w": 1}}, "slew_w needs slew_deg_s"),
        ({"fleet": {"battery_wh": 9, "downlink_w": 1}}, "needs [stations]"),
        ({"fleet": {"battery_wh": 9, "initial_battery_wh": 10}}, "(10) must not be above battery_wh (9)"),
        ({"fleet": {"battery_wh": 9, "min_battery_wh": 10}}, "(10) must not be above battery_wh (9)"),
        ({"fleet": {"slew_deg_s": 1}, "windows": {"rows": []}}, "slew_deg_s needs orbits"),
        ({"fleet": {"battery_wh": 1}, "windows": {"rows": []}}, "battery_wh needs orbits"),
        ({"fleet": {"simultaneous": True, "recovery_s": 1}}, "recovery_s makes no sense with simultaneous"),
        ({"fleet": {"simultaneous": True, "slew_deg_s": 1}}, "slew_deg_s makes no sense with simultaneous"),
        ({"fleet": {"history": True}}, "history needs elements"),
        ({"tasks": {"max_latency_s": 9}, "stations": GROUND}, "of 'A', 'B', needs downlink_mbps"),
        ({"tasks": {"max_latency_s": 9}, "fleet": DOWNLINK}, "needs a station"),
        ({"tasks": {"min_off_nadir_deg": 9, "max_off_nadir_deg": 8}}, "(9) must not be above max_off_nadir"),
        ({"tasks": {"cycles": 2, "period_s": 9}}, "give cycles or period_s, not both"),
        ({"tasks": {"min_duration_s": 61}}, "min_duration_s (61) must not be above duration_s (60)"),
        ({"tasks": {"max_gap_s": 1, "handover_s": 1}}, "Set one of them to 0"),
        ({"tasks": {"arrival": "2026-03-21"}}, "arrival or deadline leaves no time in the horizon"),
        ({"tasks": {"cycle_rule": "even"}}, "must be 'equal' or 'windows', not 'even'"),
        ({"tasks": {"cycles": 600_000}}, "1,200,000 cycles in all, above the limit"),
    ],
)
def test_a_bad_setting_is_one_clear_problem(load, keys, message):
    refusal = load.refusal(**keys)
    assert message in refusal
    assert len(refusal.splitlines()) == 1


def test_limits_that_cannot_take_effect_are_named(load):
    fleets = [{"walker": WALKER} | DOWNLINK, {"walker": WALKER}]
    with pytest.warns(SatdwellWarning, match="fleet.1, without it, cannot serve them"):
        load(fleet=fleets, tasks={"max_latency_s": 9}, stations=GROUND)
    window = {"satellite": "S1", "site": "A", "start": "2026-03-20", "end": "2026-03-21"}
    with pytest.warns(SatdwellWarning, match="limits of 'A', 'B' are not applied"):
        load(tasks={"max_off_nadir_deg": 9}, windows={"rows": [window]})


def test_without_a_duration_only_planning_is_ruled_out(load):
    scenario = load(tasks={"duration_s": None, "min_duration_s": 5})
    assert {(task.duration_s, task.min_duration_s) for task in scenario.tasks} == {(0, 0)}
    assert ["tasks.duration_s: missing" in problem for problem in scenario.unplannable] == [True]
    files, tasks = {"t.csv": "id,lat,lon,duration_s\nA,1,2,9\nB,1,2,"}, {"file": "t.csv", "duration_s": None}
    assert load(files, tasks=tasks).unplannable[0].startswith("t.csv, line 3: duration_s is empty")
    assert load(tasks=tasks | {"exclude": "B"}).unplannable == ()


def test_a_history_holds_each_epoch_once_and_in_order(load):
    (orbit, _) = design_walker(Walker(**WALKER), datetime(2026, 3, 20, tzinfo=UTC), "X")
    sets = [replace(orbit, catalog_number=5, epoch=orbit.epoch.replace(day=day)) for day in (28, 21, 3, 21)]
    (satellite,) = load(
        {"h.tle": format_tle(sets)}, fleet=[{"elements": "h.tle", "history": True}]
    ).satellites
    assert [each.epoch.day for each in satellite.element_sets] == [3, 21, 28]
    assert satellite.elements.epoch.day == 21
    with pytest.warns(SatdwellWarning, match="With history = true"):
        assert load(fleet=[{"elements": "h.tle"}]).satellites[0].element_history == ()


def test_too_many_pairs_are_refused(load):
    names = [f"S{number}" for number in range(20_001)]
    rows = [{"id": number, "lat": 0, "lon": 0} for number in range(5000)]
    assert "100,005,000 pairs" in load.refusal(
        fleet=[{"names": names}], tasks={"rows": rows}, windows={"rows": []}
    )


def test_only_names_that_repeat_get_their_number(load):
    files = {"a.tle": tle(("DEB", 11), ("ONE", 12)), "b.tle": tle(("DEB", 13))}
    fleets = [
        {"elements": "a.tle"},
        {"elements": "b.tle"},
        {"walker": WALKER, "exclude": "*-2"},
        {"walker": WALKER},
    ]
    names = [satellite.name for satellite in load(files, fleet=fleets).satellites]
    assert names == ["DEB (11)", "ONE", "DEB (13)", "SAT-1-1", "SAT2-1-1", "SAT2-1-2"]
    twice = [{"elements": "a.tle"}, {"elements": "a.tle", "select": 12}]
    assert "fleet.0 and fleet.1: 'ONE (12)' would appear twice" in load.refusal(fleet=twice)


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("start = now", "needs quotes"),
        ('file = "C:\\data"', "with / instead"),
        ("name = \u201cx\u201d", "straight"),
    ],
)
def test_broken_toml_names_its_line(tmp_path, line, hint):
    write(tmp_path, {"scenario.toml": f"format = 1\n{line}\n".encode("utf-16")})
    with pytest.raises(InputError, match=f"scenario.toml, line 2: .*{hint}"):
        load_scenario(tmp_path)


def test_a_bundled_name_gives_way_only_to_a_real_scenario(tmp_path, monkeypatch, load):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fire").mkdir()
    assert problem(load_scenario("fire")) == problem(load_scenario(bundled_folder() / "scenarios/fire"))
    write(tmp_path / "fire", portable_copy(load.settings(name="mine"), tmp_path))
    assert load_scenario("fire").name == "mine"
    with pytest.raises(InputError, match="Did you mean 'paper'"):
        load_scenario("papr")


def test_sources_hash_every_file_read(tmp_path, load):
    settings = load.settings({"t.csv": "id,lat,lon\nA,1,2"}, tasks={"file": "t.csv"})
    folder = write(tmp_path / "copy", portable_copy(settings, tmp_path))
    assert [(each.label, each.sha256, each.path) for each in load_scenario(folder).sources] == [
        (name, hashlib.sha256((folder / name).read_bytes()).hexdigest(), folder / name)
        for name in ("scenario.toml", "t.csv")
    ]


def test_a_portable_copy_is_the_same_scenario(tmp_path, load):
    files = {"a/x.csv": "id,lat,lon\nA,1,2", "b/x.csv": "id,lat,lon\nG,3,4", "f.tle": tle(("ONE", 1))}
    outage = {
        "name": "ONE",
        "start": pd.Timestamp("2026-03-20 01:00"),
        "end": "2026-03-20 02:00:00",
        "kind": None,
    }
    keys = {
        "fleet": [{"elements": tmp_path / "f.tle"}, {"walker": WALKER | {"ltan": "10:30"}}],
        "tasks": {"file": "a/x.csv", "rows": pd.DataFrame([{"id": "=凉山", "lat": 0.1, "lon": np.int64(5)}])},
        "stations": {"file": "b/x.csv"},
        "outages": {"rows": [outage]},
    }
    copy = portable_copy(load.settings(files, **keys), tmp_path)
    assert problem(load_scenario(write(tmp_path / "copy", copy))) == problem(load(**keys))
    assert str(tmp_path).encode() not in copy["scenario.toml"]


def test_now_and_downloads_are_pinned_for_a_replay(tmp_path, monkeypatch):
    asked = []
    elements = tle(("ONE", 1)).encode()
    monkeypatch.setattr(
        "satdwell.inputs.sections.files.fetch_celestrak", lambda query: asked.append(query) or elements
    )
    before = datetime.now(UTC).replace(microsecond=0)
    scenario = load_scenario(write(tmp_path / "new", init_files()))
    assert before <= scenario.start <= datetime.now(UTC)
    replayed = load_scenario(write(tmp_path / "replay", scenario.replay_files))
    assert problem(replayed) == problem(scenario)
    assert (asked, replayed.replay_files) == (["weather"], {})


def test_the_starter_works_offline_with_its_comments_switched_on(tmp_path):
    files = init_files()
    text = re.sub(r"(?m)^celestrak.*", "", files["scenario.toml"].decode()).partition("# [outages]")[0]
    text = re.sub(r"(?m)^# (?!elements|history|select|fires|simultaneous)(\w+ = )", r"\1", text)
    scenario = load_scenario(write(tmp_path, files | {"scenario.toml": text.encode()}))
    assert (scenario.name, len(scenario.satellites), len(scenario.tasks)) == ("my-watch", 16, 3 + 46)


@pytest.mark.parametrize(("name", "satellites", "tasks"), [("polar-10", 16, 10), ("mega-1000", 651, 1000)])
def test_real_scenarios(shared, name, satellites, tasks):
    scenario = load_scenario(shared / "scenarios" / name)
    assert (len(scenario.satellites), len(scenario.tasks)) == (satellites, tasks)
