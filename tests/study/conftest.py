from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from satdwell.study import run, workers
from satdwell.study.search import run as search_run

SCENARIO = """
start = 2026-03-20T00:00:00Z
hours = 6

[[fleet]]
walker = { satellites = 8, planes = 2, altitude_km = 1100, inclination_deg = 55, spacing_deg = 25 }
swath_km = 4000
recovery_s = 60

[tasks]
file = "tasks.csv"
cycles = 2
duration_s = 900

[stations]
rows = [{ id = "North", lat = 60, lon = 10 }, { id = "South", lat = -30, lon = 130 }]
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    """The current folder, with a small scenario in base/."""
    (tmp_path / "base").mkdir()
    (tmp_path / "base/scenario.toml").write_text(SCENARIO)
    (tmp_path / "base/tasks.csv").write_text("id,lat,lon,profit\nA,45,60,3\nB,47,64,2\nC,-40,-100,1\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def write_study(project):
    def write(text, planner="gcotwa"):
        (project / "study.toml").write_text(f'scenario = "base"\nplanner = "{planner}"\n{text}', "utf-8")
        return project / "study.toml"

    return write


@pytest.fixture
def in_process(monkeypatch):
    """Run jobs on one thread: no process has to start, and a test can watch or break them.

    Call it to pose as more workers.
    """

    def use(count):
        @contextmanager
        def threads(*_):
            with ThreadPoolExecutor(1) as pool:
                yield workers.Workers(pool.submit, lambda: count)

        for module in (run, search_run):
            monkeypatch.setattr(module, "open_workers", threads)

    use(1)
    return use
