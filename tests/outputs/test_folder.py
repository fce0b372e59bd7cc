import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

from builders import plan, problem, task
from outputs.runs import relay_run, run_of, write
from satdwell import outputs
from satdwell.model.errors import InputError, SatdwellWarning
from satdwell.model.scenario import Source
from satdwell.result import Result

OLD = {"a.csv": b"old", "gone.csv": b"old", "whole.json": b"old"}
NEW = {"a.csv": b"new", "sub/b.csv": b"new", "whole.json": b"new"}
MOVES = len(OLD) + len(NEW)
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links, locks and limits")


def contents(folder, hidden=True):
    files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    return {name: path.read_bytes() for name, path in files.items() if hidden or not name.startswith(".")}


def with_scenario(run, **fields):
    return replace(run, scenario=replace(run.scenario, **fields))


def fail_renames(monkeypatch, fails, error):
    real, calls = Path.replace, iter(range(100))

    def rename(source, destination):
        if fails(next(calls)):
            raise error
        return real(source, destination)

    monkeypatch.setattr(Path, "replace", rename)


def test_stale_files_go_and_the_users_stay(tmp_path):
    run = relay_run()
    write(with_scenario(run, replay_files={"scenario.toml": b"x", "orbits.json": b"y"}), tmp_path, czml=True)
    assert (tmp_path / "replay/orbits.json").read_bytes() == b"y"
    mine = {"notes.txt": b"mine", "replay/notes.txt": b"mine"}
    outputs.publish(tmp_path, mine, ())
    write(replace(run, options=replace(run.options, keep=None)), tmp_path, report=False)
    tables = {f"{name}.csv" for name in ("plan", "windows", "cycles", "candidates", "downlinks")}
    assert set(contents(tmp_path)) == {*mine, *tables, "plan.geojson", "summary.json"}


def test_a_users_file_is_not_stale_just_by_its_name(tmp_path):
    mine = dict.fromkeys(["changes.csv", "report.html", "plan.czml"], b"mine")
    outputs.publish(tmp_path, mine, ())
    run = relay_run()
    write(replace(run, options=replace(run.options, keep=None)), tmp_path, report=False)
    assert mine.items() <= contents(tmp_path).items()


@pytest.mark.parametrize("listed", [["../mine.txt", "replay/../../mine.txt", "notes.txt"], 3, [None], "x"])
def test_an_edited_summary_cannot_have_other_files_removed(tmp_path, listed):
    mine = {"mine.txt": b"mine", "out/notes.txt": b"mine", "out/replay/kept": b"mine"}
    outputs.publish(tmp_path, {**mine, "out/summary.json": json.dumps({"replay": listed}).encode()}, ())
    write(relay_run(), tmp_path / "out", report=False)
    assert mine.items() <= contents(tmp_path).items()


@pytest.mark.parametrize("moves", range(MOVES))
def test_a_kill_never_leaves_a_mix_or_a_part_that_looks_whole(tmp_path, moves):
    outputs.publish(tmp_path, OLD, ())
    # The module alone, so that the child does not wait for pandas.
    script = f"""
import os, pathlib, runpy
real, calls = pathlib.Path.replace, iter(range(100))
pathlib.Path.replace = lambda *paths: os._exit(9) if next(calls) == {moves} else real(*paths)
runpy.run_path({outputs.atomic.__file__!r})["publish"]({str(tmp_path)!r}, {NEW!r}, (), ["gone.csv"])
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    left = contents(tmp_path, hidden=False)
    assert len(set(left.values())) <= 1
    assert left == OLD or "whole.json" not in left
    outputs.publish(tmp_path, NEW, (), ["gone.csv"])
    assert contents(tmp_path, hidden=os.name == "posix") == NEW


@pytest.mark.parametrize("moves", range(MOVES))
@pytest.mark.parametrize("error", [KeyboardInterrupt(), PermissionError(errno.EACCES, "In use")])
def test_a_failed_swap_puts_everything_back(tmp_path, monkeypatch, moves, error):
    outputs.publish(tmp_path, OLD, ())
    fail_renames(monkeypatch, lambda call: call == moves, error)
    with pytest.raises(InputError if isinstance(error, OSError) else KeyboardInterrupt):
        outputs.publish(tmp_path, NEW, (), ["gone.csv"])
    assert contents(tmp_path) == OLD


def test_files_that_cannot_be_put_back_are_not_lost(tmp_path, monkeypatch):
    outputs.publish(tmp_path, OLD, ())
    fail_renames(monkeypatch, lambda call: call > len(OLD), OSError(errno.EIO, "Disk fault"))
    with pytest.raises(InputError, match="nor put the earlier ones back: Disk fault"):
        outputs.publish(tmp_path, NEW, (), ["gone.csv"])
    assert contents(next(tmp_path.glob(".*/old"))) == OLD
    assert not (tmp_path / "whole.json").exists()


def test_a_full_disk_changes_nothing(tmp_path):
    def fills_the_disk(file):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    outputs.publish(tmp_path, OLD, ())
    with pytest.raises(InputError, match=r"No space left on device\. The files there are unchanged"):
        outputs.publish(tmp_path, {**NEW, "whole.json": fills_the_disk}, (), ["gone.csv"])
    assert contents(tmp_path) == OLD


@posix_only
def test_writers_take_turns(tmp_path):
    def publish(number):
        outputs.publish(tmp_path, dict.fromkeys(NEW, b"%d" % number), ())

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(publish, range(12)))
    assert set(contents(tmp_path)) == set(NEW)
    assert len(set(contents(tmp_path).values())) == 1


@pytest.mark.parametrize("kept", [False, True])
def test_an_input_is_never_overwritten(tmp_path, kept):
    path = tmp_path / ("plan.csv" if kept else "windows.csv")
    path.write_bytes(b"input")
    run, sources = relay_run(), (Source(path.name, "0", path),)
    if kept:
        keep = replace(run.options.keep, plan=replace(run.options.keep.plan, sources=sources))
        run = replace(run, options=replace(run.options, keep=keep))
    else:
        run = with_scenario(run, sources=sources)
    with pytest.raises(InputError, match="is an input of this run"):
        outputs.check_run_folder(run.scenario, tmp_path, run.options.keep)
    with pytest.raises(InputError, match="is an input of this run"):
        write(run, tmp_path, report=False)
    assert contents(tmp_path) == {path.name: b"input"}


@posix_only
def test_an_input_is_known_through_a_link_and_is_never_stale(tmp_path):
    outputs.publish(tmp_path / "real", OLD, ())
    (tmp_path / "link").symlink_to("real")
    with pytest.raises(InputError, match="is an input"):
        outputs.publish(tmp_path / "link", NEW, [tmp_path / "real/a.csv"])
    outputs.publish(tmp_path / "link", NEW, [tmp_path / "real/gone.csv"], ["gone.csv"])
    assert contents(tmp_path / "real") == {**NEW, "gone.csv": b"old"}


def test_the_early_check_names_what_is_in_the_way_and_creates_nothing(tmp_path):
    scenario = relay_run().scenario
    (tmp_path / "file").touch()
    (tmp_path / "plan.csv").mkdir()
    with pytest.raises(InputError, match="file: is a file, where a folder has to go"):
        outputs.check_windows_folder(scenario, tmp_path / "file/out")
    with pytest.raises(InputError, match=r"plan\.csv: is a folder"):
        outputs.check_run_folder(scenario, tmp_path)
    outputs.check_run_folder(scenario, tmp_path / "new/out")
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    "held",
    [
        {"study.csv": b"", "best/scenario.toml": b""},
        {"report.html": b'<meta name="generator" content="satdwell study">'},
        {f"cache/{'0a' * 16}.json": b"{}"},  # stopped before its end
    ],
)
def test_a_studys_folder_is_refused(tmp_path, held):
    outputs.publish(tmp_path, held, ())
    run = relay_run()
    with pytest.raises(InputError, match="holds a study"):
        outputs.check_run_folder(run.scenario, tmp_path, report=False)
    with pytest.raises(InputError, match="holds a study"):
        Result(run).write(tmp_path)
    assert contents(tmp_path) == held


def test_a_users_files_and_coverage_do_not_make_a_study(tmp_path):
    mine = dict.fromkeys(["study.csv", "coverage.csv", "coverage.html"], b"mine")
    outputs.publish(tmp_path, mine, ())
    write(relay_run(), tmp_path, report=False)
    assert mine.items() < contents(tmp_path).items()


@pytest.mark.parametrize("report", [False, True])
def test_the_room_that_is_asked_for_is_less_than_the_files_take_but_not_by_much(
    tmp_path, monkeypatch, report
):
    scenario, windows = problem([("A", "x", n, n + 0.5) for n in range(900)], tasks=[task("x", cycles=500)])
    taken = sum(
        path.stat().st_size for path in write(run_of(scenario, windows, plan()), tmp_path, report=report)
    )
    monkeypatch.setattr(shutil, "disk_usage", lambda _: (10**12, 0, taken))
    outputs.check_run_folder(scenario, tmp_path, report=report, windows=windows)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: (10**12, 0, taken // 2))
    with pytest.raises(InputError, match=r"no room for the results: they need at least [\d.]+ [kM]B"):
        outputs.check_run_folder(scenario, tmp_path, report=report, windows=windows)


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_waits_until_the_result_is_written(tmp_path, monkeypatch, capfd, number):
    write(relay_run(a="earlier"), tmp_path)
    sync = os.fsync
    monkeypatch.setattr(os, "fsync", lambda file: (signal.raise_signal(number), sync(file)))
    previous = signal.signal(number, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            Result(relay_run()).write(tmp_path, czml=True)
        assert signal.getsignal(number) is signal.default_int_handler
    finally:
        signal.signal(number, previous)
    assert "stopping: writing the plan first." in capfd.readouterr().err
    left = contents(tmp_path)
    assert {"plan.csv", "summary.json", "report.html", "plan.czml"} & set(left) == {
        "plan.csv",
        "summary.json",
    }
    assert not any(b"earlier" in data for data in left.values())


def test_a_result_can_be_written_from_any_thread(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        assert (
            tmp_path / "plan.csv" in pool.submit(Result(relay_run()).write, tmp_path, report=False).result()
        )


def test_new_windows_leave_a_plan_in_place_and_warn_when_it_no_longer_fits(tmp_path, recwarn):
    run, other = relay_run(), relay_run(a="Z")
    write(run, tmp_path, report=False)
    before = contents(tmp_path)
    outputs.write_windows(run.scenario, run.windows, tmp_path)
    assert not recwarn
    with pytest.warns(SatdwellWarning, match="made from other windows"):
        outputs.write_windows(other.scenario, other.windows, tmp_path)
    assert [name for name, data in contents(tmp_path).items() if before[name] != data] == ["windows.csv"]
