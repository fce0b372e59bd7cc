import csv
import io
import itertools
import json
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from builders import plan, problem, random_problem, task
from outputs.runs import agile_run, history_run, relay_run, rows_of, run_of, wide_run, write
from satdwell import outputs
from satdwell.model.cells import unescape_cell
from satdwell.model.plan import Violation
from satdwell.outputs import csv_text, json_text
from satdwell.result import Result


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("relay")
    write(relay_run(), folder, report=False)
    return folder


def lines(path):
    return path.read_text().splitlines()


def test_the_plan_has_whole_seconds_and_the_data_recorded(folder):
    assert lines(folder / "plan.csv")[:3] == [
        "task,cycle,satellite,start,end,duration_s,data_gb,flown,off_nadir_deg",
        "fire,1,A,2026-03-20T00:01:40Z,2026-03-20T00:10:30Z,530,5.3,false,",
        "fire,1,B,2026-03-20T00:10:00Z,2026-03-20T00:18:20Z,500,5.0,false,",
    ]


def test_windows_have_milliseconds_and_contacts_come_last(folder):
    found = lines(folder / "windows.csv")
    assert found[0] == (
        "kind,satellite,site,start,end,duration_s,max_elevation_deg,"
        "peak,start_azimuth_deg,peak_azimuth_deg,end_azimuth_deg"
    )
    assert found[1] == "target,A,fire,2026-03-20T00:00:50.250Z,2026-03-20T00:11:40.500Z,650.25,,,,,"
    assert found[-1] == "station,B,G,2026-03-20T00:46:40.000Z,2026-03-20T00:58:20.000Z,700.0,,,,,"


def test_downlinks_candidates_and_changes(folder):
    assert lines(folder / "downlinks.csv")[::2] == [
        "satellite,station,start,end,duration_s,flown,data_gb",
        "B,G,2026-03-20T00:48:20Z,2026-03-20T00:58:20Z,600,false,",
    ]
    chosen, other = rows_of(folder / "candidates.csv")
    assert chosen["windows"] == (
        "A 2026-03-20T00:00:51Z/2026-03-20T00:11:40Z; B 2026-03-20T00:09:10Z/2026-03-20T00:21:40Z"
    )
    assert [chosen[key] for key in ("gaps_s", "priority", "chosen")] == ["0; 0", "0.833333", "true"]
    assert other["chosen"] == "false"
    assert lines(folder / "changes.csv")[1:] == [
        "dropped,lake,2,B 2026-03-20T01:23:20Z/2026-03-20T01:36:40Z,,B is out,"
    ]


def test_the_summary_gives_the_figures_and_each_cycle(folder):
    summary = json.loads((folder / "summary.json").read_text())
    figures = {"format": 1, "planner": "optimize", "value": 5.2, "ceiling": 8, "bound": 8, "gap": 0.35}
    figures |= {"optimal": False, "gcotwa_value": 2.6, "satellite_time_s": 2230, "seed": 0}
    assert {key: summary[key] for key in figures} == figures
    replan = {"from": "2026-03-20T01:00:00Z", "added": 0, "moved": 0, "dropped": 1}
    assert summary["replan"] == replan | {"kept_chains": 0, "shares": None}
    assert [(c["status"], c["covered_s"], c["cause"], c["delivered"]) for c in summary["cycles"]] == [
        ("served", 1000, None, "2026-03-20T00:52:30Z"),
        ("partial", 400, "too short", None),
        ("served", 800, None, "2026-03-20T00:56:40Z"),
        ("unserved", 0, "too short", None),
    ]
    assert summary["versions"]["numpy"] == np.__version__
    assert Result(relay_run()).summary == summary


def test_the_same_run_gives_the_same_bytes_however_long_it_took(tmp_path):
    run = relay_run()
    slower = replace(run, outcome=replace(run.outcome, runtime_s=99.0))
    first, second = write(run, tmp_path / "a", czml=True), write(slower, tmp_path / "b", czml=True)
    assert len(first) == 12
    assert [path.read_bytes() for path in first] == [path.read_bytes() for path in second]


@pytest.mark.parametrize("seed", range(5))
def test_the_windows_file_reads_back_as_the_table(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(csv_text, "_ROWS_AT_ONCE", 7)
    scenario, windows = random_problem(seed, "medium", ["fractions", "storage"])
    table = outputs.windows_table(scenario, windows)
    [path] = outputs.write_windows(scenario, windows, tmp_path)
    read = pd.read_csv(path)
    read = read.assign(**{name: pd.to_datetime(read[name], utc=True) for name in ("start", "end", "peak")})
    pd.testing.assert_frame_equal(read, table, check_dtype=False)
    since_start_ms = (table["start"] - scenario.start) // pd.Timedelta(milliseconds=1)
    assert since_start_ms.tolist() == [*windows.targets.start_ms, *windows.contacts.start_ms]


def test_empty_tables_keep_their_columns_and_types():
    scenario, windows = problem([], tasks=[task("fire")])
    empty, full = Result(run_of(scenario, windows, plan())), Result(relay_run())
    for name in ("observations", "candidates", "downlinks", "changes", "windows"):
        assert getattr(empty, name).empty
        assert getattr(empty, name).dtypes.to_dict() == getattr(full, name).dtypes.to_dict()
    assert str(empty.windows["start"].dt.tz) == "UTC"
    assert outputs.csv_bytes(empty.downlinks) == b"satellite,station,start,end,duration_s,flown,data_gb\n"


def test_violations_may_lack_any_detail():
    scenario, _ = problem([], tasks=[task("fire")])
    short = Violation(rule="recovery", message="soon", satellite="A", cycle=2, time_s=61, amount=3, unit="s")
    table = outputs.violations_table(scenario, [short, Violation(rule="keep", message="gone")])
    assert outputs.csv_bytes(table).decode().splitlines()[1:] == [
        "recovery,A,,2,2026-03-20T00:01:01Z,3.0,s,,soon",
        "keep,,,,,,,,gone",
    ]


@given(st.lists(st.text(st.sampled_from("=+-@'\",;\t\r\n a1林"), min_size=1), min_size=1), st.booleans())
def test_any_text_reads_back_unchanged_and_never_as_a_formula(texts, as_objects):
    table = pd.DataFrame({"name": pd.Series(texts, dtype=object if as_objects else str), "=n": -1.5})
    header, *rows = csv.reader(io.StringIO(outputs.csv_bytes(table).decode(), newline=""))
    assert header == ["name", "'=n"]
    assert [(unescape_cell(name), number) for name, number in rows] == [(text, "-1.5") for text in texts]
    assert all(name[0] not in "=+-@\t\r" or name[1:].isdigit() for name, _ in rows)


@pytest.mark.parametrize("run", [relay_run(fire='"林"\n\\'), history_run(), wide_run()], ids=range(3))
def test_the_summary_file_is_what_the_json_module_would_write(run, tmp_path, monkeypatch):
    monkeypatch.setattr(json_text, "ROWS_AT_ONCE", 2)
    write(run, tmp_path, report=False)
    expected = json.dumps(Result(run).summary, ensure_ascii=False, indent=2) + "\n"
    assert (tmp_path / "summary.json").read_bytes().decode() == expected


@given(st.lists(st.none() | st.datetimes(datetime(1960, 1, 1), datetime(2200, 1, 1))), st.booleans())
def test_times_are_written_as_python_writes_them(times, milliseconds):
    table = pd.DataFrame({"time": pd.Series(times, dtype="datetime64[us, UTC]"), "n": 1})
    found = b"".join(csv_text.csv_chunks(table, milliseconds=milliseconds)).decode().splitlines()[1:]
    precision = "milliseconds" if milliseconds else "seconds"
    assert found == [f"{time.isoformat(timespec=precision)}Z,1" if time else ",1" for time in times]


def test_history_keeps_its_rows_and_only_the_chain_that_counts_describes_a_cycle(tmp_path):
    write(history_run(), tmp_path, report=False)
    assert lines(tmp_path / "plan.csv")[1:] == [
        "fire,-1,Z,2026-03-19T23:40:00Z,2026-03-19T23:46:40Z,400,,true,",
        "fire,0,A,2026-03-19T23:55:00Z,2026-03-19T23:58:20Z,200,2.0,true,",
        "fire,0,B,2026-03-19T23:58:20Z,2026-03-20T00:01:40Z,200,0.0,true,",
        "fire,1,A,2026-03-20T00:03:20Z,2026-03-20T00:10:00Z,400,4.0,true,",
        "fire,1,A,2026-03-20T00:33:20Z,2026-03-20T00:40:00Z,400,4.0,false,",
        "ash,1,A,2026-03-20T00:11:40Z,2026-03-20T00:15:00Z,200,2.0,true,",
        "lost,-3,Z,2026-03-19T23:31:40Z,2026-03-19T23:35:00Z,200,,true,",
    ]
    assert [(row["station"], row["flown"]) for row in rows_of(tmp_path / "downlinks.csv")] == [
        ("G", "false"),
        ("H", "true"),
    ]
    cycles = rows_of(tmp_path / "cycles.csv")
    assert [(c["task"], c["chain_start"][11:19], c["chain_end"][11:19], c["handovers"]) for c in cycles] == [
        ("fire", "23:55:00", "00:01:40", "1"),
        ("fire", "00:33:20", "00:40:00", "0"),
        ("ash", "00:11:40", "00:15:00", "0"),
    ]


def test_the_plan_gives_each_off_nadir_angle():
    assert Result(agile_run()).observations["off_nadir_deg"].tolist() == [15, 29.123]


@given(st.lists(st.tuples(st.sampled_from("AB"), st.integers(0, 12), st.integers(1, 8)), max_size=8))
def test_each_second_that_a_wide_sensor_records_is_in_one_row(spans):
    rows = [(f"T{n}", satellite, start, start + length) for n, (satellite, start, length) in enumerate(spans)]
    expected = [0] * len(rows)
    for satellite, second in itertools.product("AB", range(20)):
        covering = [
            (a, a - b, n) for n, (_, by, a, b) in enumerate(rows) if by == satellite and a <= second < b
        ]
        if covering:
            expected[min(covering)[2]] += 1
    assert outputs.observations_table(wide_run(*rows))["data_gb"].tolist() == expected


def test_a_result_says_what_it_is():
    assert repr(Result(relay_run())) == "<Result 'built': 2 of 4 cycles served, value 5.2, bound 8>"
