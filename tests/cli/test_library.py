"""The library's public functions, which mirror the commands."""

import json
import signal
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import satdwell
from satdwell.planning.optimizer import Optimizer


def at(minutes, seconds=0):
    return pd.Timestamp(2026, 3, 20, 0, minutes, seconds, tz="UTC")


def test_the_library_writes_what_the_command_writes(command):
    assert command("plan", "small", "--out", "command").code == 0
    written = satdwell.plan("small").write("library")
    assert sorted(path.name for path in written) == sorted(path.name for path in Path("command").iterdir())
    for path in written:
        if path.suffix != ".html":
            assert path.read_bytes() == Path("command", path.name).read_bytes(), path.name


def test_a_scenario_may_be_a_folder_a_file_an_object_or_a_dict_with_no_file(small):
    settings = tomllib.loads((small / "scenario.toml").read_text())
    for section in ("tasks", "windows"):
        settings[section]["rows"] = pd.read_csv(small / settings[section].pop("file"))
    scenario = satdwell.load_scenario("small")
    assert isinstance(scenario, satdwell.Scenario)
    assert (scenario.name, scenario.start) == ("small", at(0))
    windows = satdwell.find_windows(scenario)
    assert list(windows.iloc[0][:6]) == ["target", "A", "relay", at(10), at(11), 60]
    for source in (small, str(small / "scenario.toml"), settings):
        pd.testing.assert_frame_equal(satdwell.find_windows(source), windows)
    assert satdwell.plan(settings).value == 5


def test_a_result(small):
    result = satdwell.plan(small)
    assert isinstance(result, satdwell.Result)
    assert (result.value, result.bound, result.gap, result.optimal) == (5, 5, 0, True)
    assert (result.summary["ceiling"], result.summary["gcotwa_value"]) == (10, 5)
    assert list(result.observations.satellite) == ["A", "B"]
    assert result.observations.duration_s.sum() == 100
    assert list(result.cycles.status) == ["served", "unserved", "unserved", "unserved"]
    assert not Path("out").exists()


def test_validate_takes_a_result_a_table_or_a_file(small):
    result = satdwell.plan(small, planner="gcotwa")
    result.write("out", report=False)
    for plan in (result, result.observations, "out/plan.csv", Path("out/plan.csv")):
        assert satdwell.validate(small, plan).empty
    edited = result.observations.copy()
    edited.loc[0, "start"] = at(9, 58)
    found = satdwell.validate(small, edited)[["rule", "satellite", "task", "time", "amount", "unit"]]
    assert found.to_numpy().tolist() == [["visibility", "A", "relay", at(9, 58), 2, "s"]]


def test_replanning(small):
    old = pd.DataFrame(
        [{"task": "rival", "cycle": 1, "satellite": "B", "start": at(10, 30), "end": at(12, 10)}]
    )
    held = satdwell.plan(small, keep=old)
    assert (held.value, held.optimal, len(held.changes)) == (2, True, 0)
    assert satdwell.plan(small, keep=held, from_time=at(10, 31)).value == 2
    freed = satdwell.plan(small, keep=held, from_time="2026-03-20T00:05:00Z")
    assert dict(zip(freed.changes.task, freed.changes.change, strict=True)) == {
        "relay": "added",
        "rival": "dropped",
    }


def test_a_run_is_read_after_other_programs_have_saved_its_files(small):
    first = satdwell.plan(small)
    first.write("out", report=False)
    plan, summary = Path("out/plan.csv"), Path("out/summary.json")
    table = pd.read_csv(plan).assign(off_nadir_deg=12.345)
    table.to_csv(plan, sep=";", decimal=",", index=False)
    summary.write_text(json.dumps(first.summary | {"a": " " * 9999}, sort_keys=True), "utf-16")
    again = satdwell.plan(small, keep=plan, from_time=at(30, 0))
    assert set(again.observations.off_nadir_deg) == {12.345}
    assert "summary.json" in [each["name"] for each in again.summary["inputs"]]
    summary.write_text(json.dumps(first.summary)[:-20])
    with pytest.raises(satdwell.InputError, match=r"summary\.json: this is not as satdwell wrote it"):
        satdwell.plan(small, keep=plan)


def test_bad_input_raises_and_warnings_warn(small):
    with pytest.raises(satdwell.InputError, match="Did you mean 'optimize'"):
        satdwell.plan(small, planner="optimise")
    with pytest.raises(satdwell.InputError, match="no such"):
        satdwell.find_windows("absent")
    with pytest.warns(satdwell.SatdwellWarning, match="no elements"):
        assert satdwell.validate(small, satdwell.plan(small), geometry=True).empty


@pytest.fixture
def signalled(monkeypatch):
    """Sends a signal as the optimiser starts, and returns once the main thread has had it."""

    def send(number):
        def run(optimizer, *arguments, run=Optimizer.run):
            signal.raise_signal(number)
            time.sleep(0.5)
            run(optimizer, *arguments)

        monkeypatch.setattr(Optimizer, "run", run)

    return send


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_callers_own_handler_gets_a_signal(small, signalled, number):
    def leave(*_):
        raise SystemExit("my handler")

    signalled(number)
    before = signal.signal(number, leave)
    try:
        with pytest.raises(SystemExit, match="my handler"):
            satdwell.plan(small)
        assert signal.getsignal(number) is leave
    finally:
        signal.signal(number, before)


def test_ctrl_c_without_a_handler_gives_the_best_plan_so_far(small, signalled):
    signalled(signal.SIGINT)
    result = satdwell.plan(small)
    assert (result.summary["interrupted"], result.value) == (True, 5)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize(
    ("hook", "call"),
    [
        ("planning.optimizer.Optimizer.run", "plan('small')"),
        ("study.search.run.run_searches", "run_study('fire-search')"),
    ],
)
def test_sigterm_ends_a_program(small, hook, call):
    script = (
        "import signal, satdwell.api, satdwell.study\n"
        f"satdwell.{hook} = lambda *_: signal.raise_signal(signal.SIGTERM)\n"
        f"satdwell.{call}"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGTERM
