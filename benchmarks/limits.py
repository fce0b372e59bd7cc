"""Run `satdwell plan` on generated inputs at the documented limits, and print a Markdown table.

    python benchmarks/limits.py [CASE ...] [--interrupt-every 5]

With `--interrupt-every`, each case runs again for every such number of seconds, and gets Ctrl-C then.
"""

import argparse
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

WALKER = "walker = {{ satellites = {}, planes = {}, altitude_km = {}, inclination_deg = {} }}\n"
RELAYING = "min_elevation_deg = 10\nrecovery_s = 120\n"
IMAGING = """max_off_nadir_deg = 30
recovery_s = 20
record_mbps = 2000
storage_gb = 360
downlink_mbps = 480
[stations]
rows = [{ id = "N", lat = 78, lon = 15 }, { id = "S", lat = -72, lon = 3 }, { id = "W", lat = 65, lon = -148 }]
antennas = 1
"""
WATCHES = "period_s = 21600\nduration_s = 1800"


def month(days, options=()):
    return 24 * days, WALKER.format(160, 10, 800, 70) + RELAYING, 100, WATCHES, options


# Hours, the fleet, the number of tasks, their keys, and options.
CASES = {
    "million-cycles": (
        8760,
        WALKER.format(1, 1, 20_000, 55),
        1,
        "cycles = 1000000\nduration_s = 10",
        ["--time-limit", "5"],
    ),
    "200000-tasks": (
        24,
        WALKER.format(4, 4, 700, 98) + RELAYING,
        200_000,
        "duration_s = 60",
        ["--time-limit", "5"],
    ),
    "3-days": month(3),
    "30-days": month(30),
    "500-requests": (24, WALKER.format(15, 5, 475, 97) + IMAGING, 500, "duration_s = 30\ncycles = 2", []),
}


def write_case(folder, hours, fleet, count, keys):
    random = np.random.default_rng(0)
    places = {"lat": np.degrees(np.arcsin(random.uniform(-0.85, 0.85, count)))}
    places |= {"lon": random.uniform(-180, 180, count), "profit": random.integers(1, 10, count)}
    pd.DataFrame(places).round(3).rename(index="T{}".format).to_csv(folder / "tasks.csv", index_label="id")
    (folder / "scenario.toml").write_text(
        f'start = 2026-03-20T00:00:00Z\nhours = {hours}\n[tasks]\nfile = "tasks.csv"\n{keys}\n[[fleet]]\n{fleet}'
    )


def start(folder, options):
    command = [sys.executable, "-m", "satdwell", "plan", folder, "--out", folder / "out", *options]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def measure(folder, options):
    """The seconds of planning and of the whole run, and the peak memory in GB."""
    began, child = time.perf_counter(), start(folder, options)
    said = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(said)
    return (
        re.search(r"planned in ([\d.]+) s", said, re.I)[1],
        time.perf_counter() - began,
        usage.ru_maxrss / 1e6,
    )


def answer_s(folder, options, after_s):
    """From Ctrl-C until the run says that it is stopping, or ends."""
    child = start(folder, options)
    time.sleep(after_s)
    child.send_signal(signal.SIGINT)
    began = time.perf_counter()
    next((line for line in child.stdout if re.match("stopping|interrupted", line, re.I)), None)
    waited_s = time.perf_counter() - began
    child.kill()
    child.wait()
    return waited_s


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--interrupt-every", type=float, metavar="S")
    arguments = parser.parse_args()
    print("| case | planning_s | whole_s | peak_GB | slowest_ctrl_c_s |\n| --- |" + " ---: |" * 4)
    for name in arguments.cases:
        with tempfile.TemporaryDirectory() as scratch:
            *case, options = CASES[name]
            write_case(folder := Path(scratch), *case)
            planning_s, whole_s, peak_gb = measure(folder, options)
            moments_s = (
                np.arange(1, whole_s - 1, arguments.interrupt_every) if arguments.interrupt_every else []
            )
            slowest_s = max((answer_s(folder, options, each) for each in moments_s), default=np.nan)
            print(f"| {name} | {planning_s} | {whole_s:.0f} | {peak_gb:.1f} | {slowest_s:.1f} |", flush=True)


if __name__ == "__main__":
    main()
