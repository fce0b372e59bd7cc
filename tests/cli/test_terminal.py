"""Terminals, pipes, signals and failures: always a message and an exit code, never a traceback."""

import errno
import json
import os
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest

from outputs.runs import history_run
from satdwell import api, outputs, planning, validation
from satdwell.api import note_run
from satdwell.cli.console import duration, figure, plain
from satdwell.cli.results import show_notes, show_run
from satdwell.model.errors import caveats_heard, warn

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and pseudo-terminals")
SIGNALS = (signal.SIGINT, signal.SIGTERM)
QUICK = ("plan", "small", "--planner", "gcotwa", "--no-report")


def rename(small, old, new):
    for path in small.glob("*.csv"):
        path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


def raising(error):
    def fail(*_):
        raise error

    return fail


def test_figures_and_durations():
    numbers = [0, 0.1 + 0.2, 59, 12.34567, 100, 143_292, 1234.5]
    assert list(map(figure, numbers)) == ["0", "0.3", "59", "12.346", "100", "143,292", "1,234.5"]
    assert list(map(duration, [0, 3599, 90_061])) == ["0:00:00", "0:59:59", "25:01:01"]


def test_control_characters_are_shown_not_obeyed():
    assert plain("a\x1b[2J\r\n\x07\x9b\u202eb\udcff").plain == r"a\x1b[2J\r\n\x07\x9b\u202eb\udcff"


def test_markup_in_names_stays_text(command, small):
    rename(small, "rival", "[/bold][red]:fire:")
    code, out, _ = command(*QUICK)
    assert code == 0
    assert out.count("[/bold][red]:fire:") == 2  # in the table, and with its reason
    assert "[/x]:fire:" in command("plan", "[/x]:fire:").err


def test_a_terminal_without_unicode_gets_escapes(start, small):
    rename(small, "relay", "凉山")
    process = start(*QUICK, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    out, err = process.communicate()
    assert (process.returncode, err) == (0, b"")
    assert b"\n\\u51c9\\u5c71 " in out
    assert b"\x1b" not in out
    assert "凉山" in Path("out/small/plan.csv").read_text("utf-8")


def test_a_reader_that_leaves_does_not_change_the_verdict(start):
    Path("empty.csv").write_text("task,cycle,satellite,start,end\n")
    process = start("validate", "small", "empty.csv")
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 0)


@on_linux
def test_output_to_a_full_disk(start):
    with Path("/dev/full").open("wb") as full:
        results, errors = start("--version", stdout=full), start("init", "small", stderr=full)
        assert results.communicate()[1] == b"error: cannot read or write: No space left on device.\n"
        assert (results.returncode, errors.wait()) == (2, 2)


def test_a_full_disk_is_found_before_any_work_and_keeps_the_earlier_results(command, monkeypatch):
    command(*QUICK)
    before = {path: path.read_bytes() for path in Path("out/small").iterdir()}
    monkeypatch.setattr(os, "fsync", raising(OSError(errno.ENOSPC, "No space left on device")))
    monkeypatch.setattr(planning, "make_plan", raising(AssertionError("went to work")))
    code, out, err = command(*QUICK, "--seed", 1)
    assert (code, out) == (2, "")
    assert "No space left on device" in err
    assert {path: path.read_bytes() for path in Path("out/small").iterdir()} == before


def test_an_unusable_out_is_found_before_any_work(command, monkeypatch):
    for name, work in [("plan", "windows_of"), ("windows", "list_windows")]:
        monkeypatch.setattr(api, work, raising(AssertionError("went to work")))
        code, _, err = command(name, "small", "--out", "small/tasks.csv/out")
        assert code == 2
        assert "is a file, where a folder has to go" in err


def wrapped_interrupt():
    error = ImportError("initialization failed")
    error.__cause__ = KeyboardInterrupt()
    return error


@pytest.mark.parametrize(
    ("error", "code", "said"),
    [
        (KeyboardInterrupt(), 130, "stopped: interrupted"),
        (wrapped_interrupt(), 130, "stopped: interrupted"),
        (MemoryError(), 2, "error: out of memory"),
        (KeyError("x"), 3, "error: a bug in satdwell: KeyError: 'x'"),
    ],
)
def test_a_failure_is_one_message(command, monkeypatch, error, code, said):
    monkeypatch.setattr(planning, "make_plan", raising(error))
    done = command(*QUICK)
    assert (done.code, done.out) == (code, "")
    assert done.err.startswith(said)
    assert not Path("out").exists()


def test_a_warning_is_shown_once(command, monkeypatch):
    def warning_twice(scenario, progress):
        warn("Old [elements].")
        warn("Old [elements].")
        return scenario.given_windows

    monkeypatch.setattr(api, "list_windows", warning_twice)
    assert command("windows", "small").err == "warning: Old [elements].\n"


@pytest.mark.parametrize("number", SIGNALS)
def test_a_signal_while_planning_and_again_while_writing_still_leaves_a_plan(command, monkeypatch, number):
    make_plan, write_run, pressed = planning.make_plan, outputs.write_run, threading.Event()

    def press_once(stage, fraction, note=""):
        if fraction < 1 and "value" in note and not pressed.is_set():
            pressed.set()
            signal.raise_signal(number)

    def press_and_write(*arguments, **options):
        signal.raise_signal(number)
        return write_run(*arguments, **options)

    monkeypatch.setattr(
        planning, "make_plan", lambda *problem: make_plan(*problem[:3], press_once, *problem[4:])
    )
    monkeypatch.setattr(outputs, "write_run", press_and_write)
    code, out, _ = command("plan", crowded(), "--time-limit", 100, "--no-report", "--out", "best")
    assert code == 0
    assert "Interrupted: this is the best plan found so far." in out
    assert json.loads(Path("best/summary.json").read_bytes())["value"] > 0
    assert command("validate", "crowded.toml", "best/plan.csv").code == 0


def signal_before(monkeypatch, module, name, number):
    real = getattr(module, name)

    def signalled(*arguments, **options):
        signal.raise_signal(number)
        return real(*arguments, **options)

    monkeypatch.setattr(module, name, signalled)


@pytest.mark.parametrize("number", SIGNALS)
@pytest.mark.parametrize(
    ("stage", "reported"), [((validation, "judge"), True), ((outputs, "write_run"), False)]
)
def test_a_signal_after_planning_is_answered_and_loses_nothing(
    command, monkeypatch, capfd, number, stage, reported
):
    handlers = list(map(signal.getsignal, SIGNALS))
    signal_before(monkeypatch, *stage, number)
    code, out, _ = command("plan", "small", "--planner", "gcotwa")
    assert (code, json.loads(Path("out/small/summary.json").read_bytes())["value"]) == (0, 5)
    assert capfd.readouterr().err.startswith("stopping: finishing the ")
    assert Path("out/small/report.html").exists() == reported
    assert ("Skipped report.html" in out) != reported
    assert list(map(signal.getsignal, SIGNALS)) == handlers


@pytest.mark.parametrize("number", SIGNALS)
@pytest.mark.parametrize("name", ["plan", "windows"])
def test_a_signal_before_there_is_a_plan_stops_the_command(command, monkeypatch, number, name):
    signal_before(monkeypatch, outputs, "check_run_folder" if name == "plan" else "write_windows", number)
    code, _, err = command(name, "small")
    assert (code, err) == (128 + number, "stopped: interrupted before the results were written.\n")
    assert not Path("out").exists()


def test_history_and_data_that_stays_on_board_are_told(capsys):
    run = history_run()
    with caveats_heard() as caveats:
        note_run(run)
    show_run(run)
    show_notes(caveats)
    out = capsys.readouterr().out
    assert "History: 6 observations and 1 downlink taken as flown" in out
    assert "The data of 1 of 2 chains does not reach the ground within the horizon: fire cycle 1." in out
    for row in ("2 that left 1 of 1 0:03:20 1 see plan.csv", "all 3 of 3 0:16:40 3"):
        assert row.split() in map(str.split, out.splitlines())


def crowded():
    """A scenario that is not solved to the proof in a moment."""
    rows = [f'{{ id = "T{n}", lat = {30 + n % 7}, lon = {n // 7}, profit = {1 + n % 9} }}' for n in range(60)]
    Path("crowded.toml").write_text(f"""
        format = 1
        start = 2026-03-20T00:00:00Z
        hours = 24
        [[fleet]]
        walker = {{ satellites = 60, planes = 6, altitude_km = 1000, inclination_deg = 60 }}
        recovery_s = 120
        [tasks]
        rows = [{", ".join(rows)}]
        cycles = 4
        duration_s = 1800
    """)
    return "crowded.toml"


@on_linux
@pytest.mark.parametrize("number", SIGNALS)
def test_a_terminal_shows_progress_with_value_and_bound(start, number):
    screen, terminal = os.openpty()
    settings = {"TERM": "xterm", "COLUMNS": "100", "TTY_INTERACTIVE": "", "TTY_COMPATIBLE": ""}
    arguments = ("plan", crowded(), "--time-limit", "100", "--no-report")
    process = start(*arguments, stdout=terminal, stderr=terminal, env=os.environ | settings)
    os.close(terminal)
    shown = b""
    while b", bound " not in shown:
        shown += os.read(screen, 4096)
    assert b"Optimising" in shown
    assert b"Validator" not in shown
    process.send_signal(number)
    with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as rest:  # it ends in EIO
        while more := rest.read(4096):
            shown += more
    assert process.wait() == 0
    assert b"\rstopping: finishing the best plan so far" in shown
    assert b"Validator: the plan is valid." in shown
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")  # the cursor is back
