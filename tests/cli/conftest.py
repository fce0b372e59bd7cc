import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from typer.testing import CliRunner

from satdwell.cli import app

# Worked by hand. A and B can relay over "relay" for 100 s, but then B misses "rival", which is worth less.
# "brief" is in view for 40 s of the 100 s that it needs, and "hidden" never. The optimum is 5 of 10.
FILES = {
    "scenario.toml": """\
format = 1
name = "small"
start = 2026-03-20T00:00:00Z
hours = 1

[[fleet]]
names = ["A", "B"]
recovery_s = 30

[windows]
file = "windows.csv"

[tasks]
file = "tasks.csv"
duration_s = 100
""",
    "tasks.csv": "id,lat,lon,profit\nrelay,10,20,5\nrival,11,21,2\nbrief,12,22,2\nhidden,13,23,1\n",
    "windows.csv": """\
satellite,site,start,end
A,relay,2026-03-20T00:10:00Z,2026-03-20T00:11:00Z
B,relay,2026-03-20T00:10:50Z,2026-03-20T00:12:00Z
B,rival,2026-03-20T00:10:30Z,2026-03-20T00:12:10Z
A,brief,2026-03-20T00:30:00Z,2026-03-20T00:30:40Z
""",
}


@pytest.fixture(autouse=True)
def ctrl_c_is_heard():
    """A shell starts a background job deaf to Ctrl-C, and its children would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


class Said(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def small(tmp_path, monkeypatch):
    """The scenario above, in the folder "small" of an otherwise empty working folder."""
    monkeypatch.chdir(tmp_path)
    Path("small").mkdir()
    for name, text in FILES.items():
        Path("small", name).write_text(text)
    return Path("small")


@pytest.fixture
def command(small):
    """Runs satdwell in this process."""

    def run(*arguments):
        done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        return Said(done.exit_code, done.stdout, done.stderr)

    return run


@pytest.fixture
def start(small):
    """Starts satdwell as a process of its own, for what needs real streams or signals."""
    started = []

    def run(*arguments, **options):
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen([sys.executable, "-m", "satdwell", *arguments], **streams | options))
        return started[-1]

    yield run
    for process in started:
        with process:
            process.kill()
