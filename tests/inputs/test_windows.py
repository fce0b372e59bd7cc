"""Given windows, STK reports and outages."""

import numpy as np
import pytest

import satdwell
from satdwell import outputs, visibility
from satdwell.inputs import build_scenario, read_settings
from satdwell.model.errors import SatdwellWarning
from satdwell.model.scenario import Outage

GROUND = {"rows": [{"id": "Punta Arenas", "lat": 5, "lon": 6}]}
HEADER = "satellite,site,start,end\n"
SPAN = "2026-03-20T00:01:00Z,2026-03-20T00:02:00Z"
STK_HEADER = """\
                  Access        Start Time (UTCG)           Stop Time (UTCG)        Duration (sec)
                  ------    ------------------------    ------------------------    --------------
"""
STK_ROW = (
    "                       1    20 Mar 2026 00:01:00.250    20 Mar 2026 00:02:00.750            60.500\n"
)
STK_STATISTICS = (
    f"\nGlobal Statistics\n-----------------\nMin Duration{STK_ROW}Total Duration      60.500\n\n"
)
STK_CSV = """\
"Access","Start Time (UTCG)","Stop Time (UTCG)","Duration (sec)"
1,20 Mar 2026 00:01:00.250,20 Mar 2026 00:02:00.750,60.500

Statistics,"Access","Start Time (UTCG)","Stop Time (UTCG)","Duration (sec)"
Min Duration,1,20 Mar 2026 00:01:00.250,20 Mar 2026 00:02:00.750,60.500
"""


def listed(intervals):
    columns = (intervals.satellite, intervals.site, intervals.start_ms, intervals.end_ms)
    return list(zip(*(column.tolist() for column in columns), strict=True))


def given(load, content, name="w.csv", keys=None, **sections):
    windows = load({name: content}, windows={"file": name} | (keys or {}), **sections).given_windows
    return listed(windows.targets), listed(windows.contacts)


def refusal(load, content, **sections):
    return load.refusal({"w.csv": content}, windows={"file": "w.csv"}, **sections)


def stk_report(title, *headings):
    blocks = (
        f"{heading}\n{'-' * len(heading)}\n{STK_HEADER}{STK_ROW}{STK_STATISTICS}" for heading in headings
    )
    return f"{'19 Mar 2026 09:00:00':>90}\n{title}:  Access Summary Report\n\n\n{''.join(blocks)}"


def test_our_own_windows_read_back_exactly(tmp_path):
    settings, base = read_settings("fire")
    scenario = build_scenario(settings, base, "fire")
    computed = visibility.compute_windows(scenario)
    outputs.write_windows(scenario, computed, tmp_path)
    again = build_scenario(settings | {"windows": {"file": tmp_path / "windows.csv"}}, base, "fire")
    assert listed(again.given_windows.targets) == listed(computed.targets) != []
    assert listed(again.given_windows.contacts) == listed(computed.contacts) != []
    outputs.write_windows(again, again.given_windows, tmp_path / "again")
    assert (tmp_path / "again/windows.csv").read_bytes() == (tmp_path / "windows.csv").read_bytes()
    framed = build_scenario(settings | {"windows": {"rows": satdwell.find_windows(scenario)}}, base, "fire")
    assert listed(framed.given_windows.targets) == listed(computed.targets)


def test_windows_are_sorted_clipped_and_rounded_inward(load):
    content = HEADER + (
        "S2,B,2026-03-20T23:59:00Z,2070-01-01T00:00:00Z\n"
        "S1,A,2026-03-20T08:00:00.0004+08:00,2026-03-20T00:00:09.9996Z\n"
        "S2,A,2026-03-19T23:00:00Z,2026-03-20T00:00:05Z\n"
        "S1,A,2026-03-19T01:00:00Z,2026-03-20T00:00:00Z\n"
    )
    with pytest.warns(SatdwellWarning, match="1 of 4 windows lie outside the horizon"):
        targets, _ = given(load, content)
    assert targets == [(1, 0, 0, 5000), (0, 0, 1, 9999), (1, 1, 86_340_000, 86_400_000)]


def test_a_task_keeps_only_the_windows_of_its_sensor(load):
    fleets = [{"names": ["S1"], "sensor": "radar"}, {"names": ["S2"]}]
    rows = [{"id": "A", "lat": 1, "lon": 2, "sensor": "radar"}, {"id": "B", "lat": 1, "lon": 2}]
    content = HEADER + "".join(f"{satellite},{site},{SPAN}\n" for site in "AB" for satellite in ("S1", "S2"))
    targets, _ = given(load, content, fleet=fleets, tasks={"rows": rows})
    assert [window[:2] for window in targets] == [(0, 0), (0, 1), (1, 1)]


def test_kind_tells_a_station_from_a_task_of_the_same_name(load):
    stations = {"rows": [{"id": "B", "lat": 1, "lon": 2}]}
    assert "both a target and a station" in refusal(load, f"{HEADER}S1,B,{SPAN}", stations=stations)
    content = f"kind,{HEADER}Station,S1,B,{SPAN}\ntarget,S2,B,{SPAN}"
    assert given(load, content, stations=stations) == ([(1, 1, 60_000, 120_000)], [(0, 0, 60_000, 120_000)])


def test_unknown_names_are_refused_unless_left_out_on_purpose(load):
    content = f"{HEADER}S1,A,{SPAN}\nS2,A,{SPAN}\n"
    assert len(given(load, content, fleet={"exclude": "S2"})[0]) == 1
    content += f"S11,A,{SPAN}\nS11,B,{SPAN}\n"
    assert refusal(load, content).startswith(
        "w.csv, line 4: the scenario has no satellite 'S11'. Did you mean 'S1'?"
    )
    with pytest.warns(SatdwellWarning, match="passing over the rows of 'S11'"):
        assert len(given(load, content, keys={"skip_unknown": True})[0]) == 2


def test_a_window_that_runs_backwards_is_refused(load):
    assert "line 2: end '2026-03-19' is before start" in refusal(load, f"{HEADER}S1,A,2026-03-20,2026-03-19")


def test_a_published_instance(shared):
    with pytest.warns(SatdwellWarning, match="ends as it starts"):
        targets = satdwell.load_scenario(shared / "scenarios/revisit-s18").given_windows.targets
    assert (len(targets), np.max(targets.end_ms)) == (5969 - 2, 48 * 3_600_000)


def test_stk_text_in_either_direction(load):
    report = stk_report("Satellite-NOAA_20-To-Target-B, Target-A", "NOAA_20-To-B")
    report += "NOAA_20-To-A\n------------\nNo Access Found\n\n"
    report += stk_report("Facility-Punta_Arenas-To-Satellite-S1", "Punta_Arenas-To-S1")
    found = given(load, report, fleet={"names": ["S1", "NOAA 20"]}, stations=GROUND)
    assert found == ([(1, 1, 60_250, 120_750)], [(0, 0, 60_250, 120_750)])


def test_stk_sensors_stand_for_their_satellite(load):
    assert given(load, stk_report("Satellite-S2-Sensor-Cam-To-Target-A", "Cam-To-A"))[0][0][:2] == (1, 0)
    shared_name = stk_report("Target-A-To-Satellite-S1-Sensor-Cam, Satellite-S2-Sensor-Cam", "A-To-Cam")
    assert "several satellites have a sensor 'Cam'" in refusal(load, shared_name)


def test_stk_csv_takes_its_pair_from_keys_the_file_name_or_columns(load):
    expected = ([(1, 1, 60_250, 120_750)], [])
    assert given(load, STK_CSV, keys={"satellite": "S2", "site": "B"}) == expected
    assert given(load, STK_CSV, name="Place-B-To-Satellite-S2_Access.csv") == expected
    header, row = STK_CSV.splitlines()[:2]
    assert given(load, f'{header},"From Object","To Object"\n{row},Satellite/S2,Target/B') == expected
    assert given(load, f"Satellite,Target,{header}\nS2,B,{row}") == expected


@pytest.mark.parametrize(
    ("report", "message"),
    [
        (STK_CSV, "nothing names the satellite"),
        (STK_CSV * 2, "line 6: another block of accesses begins"),
        (STK_CSV.replace("UTCG", "LCLG"), "the times are in 'LCLG'"),
        (
            stk_report("Satellite-S1-To-Target-Z", "S1-To-Z"),
            "line 9: the scenario has no target or station 'Z'",
        ),
        (f"S1-To-A\n{STK_HEADER}{STK_ROW[:60]}", "line 4: '1    20 Mar 2026 00:01:00.250    20 M' lacks"),
    ],
    ids=["no names", "unnamed blocks", "local time", "unknown site", "cut off"],
)
def test_doubtful_stk_reports_are_refused(load, report, message):
    assert message in refusal(load, report)


def test_outages_are_rounded_outward_and_clipped(load):
    content = (
        "name,start,end,reason\n"
        "SAT-1-2,2026-03-20T00:00:10.9Z,2026-03-20T00:00:20.1Z,burn\n"
        "B,2026-03-19,2026-03-22,cloud\n"
        "A,2026-03-25,2026-03-26,cloud\n"
    )
    rows = [{"station": "Punta Arenas", "start": "2026-03-20T01:00Z", "end": "2026-03-20T02:00Z"}]
    assert load({"o.csv": content}, outages={"file": "o.csv", "rows": rows}, stations=GROUND).outages == (
        Outage("satellite", "SAT-1-2", 10, 21),
        Outage("target", "B", -86_400, 86_400),
        Outage("station", "Punta Arenas", 3600, 7200),
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"kind,name,start,end\nstation,A,{SPAN}", "no station 'A'"),
        (f"kind,name,start,end\ncloud,A,{SPAN}", "kind 'cloud' must be satellite or station or target"),
        (f"station,target,start,end\nPunta Arenas,A,{SPAN}", "station and target are both filled in"),
        (f"satellite,target,start,end\nSAT-9,A,{SPAN}", "no satellite 'SAT-9'"),
        ("name,start,end\nA,2026-03-20,", "end is empty"),
    ],
)
def test_doubtful_outages_are_refused(load, content, message):
    assert message in load.refusal({"o.csv": content}, outages={"file": "o.csv"})
