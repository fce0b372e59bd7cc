"""Studies in real processes: local workers, signals, and Dask on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import warnings
from pathlib import Path

import pandas as pd
import pytest

import satdwell
from satdwell import InputError, run_study
from satdwell.study import conduct, load_study, workers

pytestmark = pytest.mark.slow

VARY = f'[vary]\n"fleet.0.walker.altitude_km" = {list(range(900, 1500, 20))}\n"tasks.cycles" = [1, 2]\n'
VARIANTS = 60


def wait_until(condition):
    deadline = time.monotonic() + 240  # the first run compiles
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return result


def figures(folder):
    return pd.read_csv(f"{folder}/study.csv").drop(columns="runtime_s")


@pytest.fixture
def expected(write_study, in_process, monkeypatch):
    """The table of study.toml, from one thread. Afterwards the workers are real again."""
    run_study(write_study(VARY), "expected")
    monkeypatch.setattr("satdwell.study.run.open_workers", workers.open_workers)
    return figures("expected")


@pytest.fixture
def start():
    """Start Python in a process group of its own, as a shell would. It ends with the test."""
    started = []

    def popen(*arguments, **options):
        started.append(subprocess.Popen([sys.executable, *arguments], start_new_session=True, **options))
        return started[-1]

    yield popen
    for process in started:
        with process:
            process.kill()


def stored():
    return set(Path("out/cache").glob("*.json"))


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_a_study_that_is_interrupted_and_then_killed_resumes_from_a_plain_script(expected, start):
    command = ["-c", "from satdwell.cli import main; main()", "study", "study.toml", "--out", "out"]
    study = start(*command, stderr=subprocess.PIPE, text=True)
    wait_until(stored)
    os.killpg(study.pid, signal.SIGINT)
    assert study.communicate()[1] == "stopped: the results so far are kept. Run the same command to resume.\n"
    assert study.returncode == 130

    before = stored()
    study = start(*command, stderr=subprocess.PIPE)
    wait_until(lambda: stored() - before)
    study.kill()
    study.communicate(timeout=60)  # the pipe closes only when its workers have ended too
    assert not Path("out/study.csv").exists()
    kept = {file: file.stat().st_mtime_ns for file in stored()}
    assert len(kept) < VARIANTS

    Path("script.py").write_text("import satdwell\nprint('top')\nsatdwell.run_study('study.toml', 'out')\n")
    slim = os.environ | {"PATH": ""}  # no pgrep, as in a small container
    assert (
        start("script.py", stdout=subprocess.PIPE, text=True, env=slim).communicate(timeout=240)[0] == "top\n"
    )
    pd.testing.assert_frame_equal(figures("out"), expected)
    assert kept == {file: file.stat().st_mtime_ns for file in kept}


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_a_search_that_a_batch_system_ends_writes_its_best(project, start):
    Path("study.toml").write_text('scenario = "base"\ngoal_gap_s = 9000\n[search]\nsatellites = [1, 8]')
    arguments = ["-m", "satdwell", "study", "study.toml", "--out", "out", "--time-limit", "600"]
    search = start(*arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    wait_until(stored)
    os.killpg(search.pid, signal.SIGTERM)
    said, complaints = search.communicate(timeout=240)
    assert (search.returncode, complaints) == (0, "stopping: writing the best design so far.\n")
    assert "its best so far" in said
    assert satdwell.coverage("out/best").longest_gap_s.max() <= 9000


def test_a_worker_ends_with_its_study_even_if_that_is_not_its_parent(start):
    """As on Windows, where a process keeps its parent's number after that has gone."""
    study = start("-c", "input()", stdin=subprocess.PIPE)
    code = f"from satdwell.study import workers; workers._serve({study.pid}); print(flush=True); input()"
    worker = start("-c", code, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    worker.stdout.readline()
    with pytest.raises(subprocess.TimeoutExpired):
        worker.wait(0.3)
    study.kill()
    assert worker.wait(60) == 1


def test_a_process_that_dies_fails_only_its_own_job(tmp_path):
    def die_once(mark):
        if not mark.exists():
            mark.touch()
            os._exit(1)
        return "done"

    with workers.open_workers(None) as local:
        doomed, unlucky = local.submit(os._exit, 1), local.submit(die_once, tmp_path / "mark")
        assert "died twice" in str(doomed.exception())
        assert unlucky.result() == "done"


@pytest.fixture
def scheduler(start, tmp_path_factory):
    """A scheduler's process and address. It runs in an empty folder, as on another machine."""
    pytest.importorskip("distributed", reason="needs the cluster extra")
    elsewhere = tmp_path_factory.mktemp("cluster")
    options = (
        "--host 127.0.0.1 --port 0 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file at.json"
    )
    process = start("-m", "dask", "scheduler", *options.split(), cwd=elsewhere)
    wait_until(lambda: (elsewhere / "at.json").exists() and (elsewhere / "at.json").read_text().endswith("}"))
    return process, json.loads((elsewhere / "at.json").read_text())["address"], elsewhere


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_table(expected, scheduler, start):
    from distributed import Client

    _, address, elsewhere = scheduler
    options = "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0"
    pair = [
        start("-m", "dask", "worker", address, *options.split(), "--name", name, cwd=elsewhere)
        for name in "01"
    ]
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        names = {at: worker["name"] for at, worker in client.scheduler_info(-1)["workers"].items()}

        def kill_a_busy_worker(stage, fraction, note=""):
            due = stage == "Planning" and fraction > 0.2 and all(each.poll() is None for each in pair)
            if due and (busy := [at for at, tasks in client.processing().items() if tasks]):
                pair[int(names[busy[0]])].kill()
                pair[int(names[busy[0]])].wait()

        conduct(load_study("study.toml"), Path("out"), address, kill_a_busy_worker)
    assert sorted(each.poll() is None for each in pair) == [False, True]
    pd.testing.assert_frame_equal(figures("out"), expected)


def test_a_search_on_dask_is_the_same_as_on_local_cores(project, scheduler, start):
    _, address, elsewhere = scheduler
    options = "--host 127.0.0.1 --nthreads 2 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0"
    start("-m", "dask", "worker", address, *options.split(), cwd=elsewhere)
    search = {"satellites": [4, 6], "inclination_deg": [40, 90], "recheck_hours": 12}
    study = {"scenario": "base", "goal_gap_s": 7200, "search": search, "vary": {"hours": [5, 6]}}
    local = run_study(study)
    assert local.meets_goal.all()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*no workers yet")
        pd.testing.assert_frame_equal(run_study(study, scheduler=address), local)


def test_losing_the_scheduler_ends_the_study_with_a_message(write_study, scheduler, monkeypatch):
    process, address, _ = scheduler
    monkeypatch.setattr(workers, "CONNECT_TIMEOUT_S", 2)
    monkeypatch.setattr(workers, "warn", lambda no_workers_yet: process.kill())
    with pytest.raises(InputError, match=r"no Dask scheduler answers.*kept"):
        run_study(write_study(VARY), "out", scheduler=address)


def test_an_address_with_no_scheduler_is_bad_input(write_study, monkeypatch):
    pytest.importorskip("distributed", reason="needs the cluster extra")
    monkeypatch.setattr(workers, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            run_study(write_study("[vary]\nhours = [1]"), scheduler=f"127.0.0.1:{reserved.getsockname()[1]}")


def test_without_dask_the_message_names_the_extra(write_study, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"satdwell\[cluster\]"):
        run_study(write_study("[vary]\nhours = [1]"), scheduler="never-contacted")
