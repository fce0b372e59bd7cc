import errno
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

from outputs.runs import relay_run, write
from satdwell import outputs
from satdwell.model.errors import InputError, SatdwellWarning
from satdwell.model.scenario import Source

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
    write(replace(run, request=replace(run.request, keep=None)), tmp_path, report=False)
    tables = {f"{name}.csv" for name in ("plan", "windows", "cycles", "candidates", "downlinks")}
    assert set(contents(tmp_path)) == {*mine, *tables, "plan.geojson", "summary.json"}


def test_a_users_file_is_not_stale_just_by_its_name(tmp_path):
    mine = dict.fromkeys(["changes.csv", "report.html", "plan.czml"], b"mine")
    outputs.publish(tmp_path, mine, ())
    run = relay_run()
    write(replace(run, request=replace(run.request, keep=None)), tmp_path, report=False)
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
        keep = replace(run.request.keep, plan=replace(run.request.keep.plan, sources=sources))
        run = replace(run, request=replace(run.request, keep=keep))
    else:
        run = with_scenario(run, sources=sources)
    with pytest.raises(InputError, match="is an input of this run"):
        outputs.check_run_folder(run.scenario, tmp_path, run.request.keep)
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


def test_new_windows_leave_a_plan_in_place_and_warn_when_it_no_longer_fits(tmp_path, recwarn):
    run, other = relay_run(), relay_run(a="Z")
    write(run, tmp_path, report=False)
    before = contents(tmp_path)
    outputs.write_windows(run.scenario, run.windows, tmp_path)
    assert not recwarn
    with pytest.warns(SatdwellWarning, match="made from other windows"):
        outputs.write_windows(other.scenario, other.windows, tmp_path)
    assert [name for name, data in contents(tmp_path).items() if before[name] != data] == ["windows.csv"]
