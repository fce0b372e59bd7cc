"""Plan generated inputs at the documented limits, and print a Markdown table.

    python benchmarks/limits.py [CASE ...] [--interrupt-every 5]

Each case then runs again from the command line, and gets Ctrl-C after a second and at each such interval.
"""

import argparse
import re
import resource
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import satdwell

WALKER = "walker = {{ satellites = {}, planes = {}, altitude_km = {}, inclination_deg = {} }}\n"
RELAYING = "min_elevation_deg = 10\nrecovery_s = 120\n"
IMAGING = """max_off_nadir_deg = 30
recovery_s = 20
record_mbps = 2000
storage_gb = 100
downlink_mbps = 120
[stations]
rows = [{ id = "North", lat = 78, lon = 15 }, { id = "South", lat = -72, lon = 3 }]
antennas = 1
"""
_SITES = ", ".join(f'{{ id = "S{n}", lat = {4 * n - 58}, lon = {137 * n % 360 - 180} }}' for n in range(30))
NETWORK = f"""max_off_nadir_deg = 45
record_mbps = 2000
storage_gb = 30
downlink_mbps = 100
[stations]
rows = [{_SITES}]
antennas = 1
"""
WATCHES = "period_s = 21600\nduration_s = 1800"
MONTHLY = WALKER.format(160, 10, 800, 70) + RELAYING, 100, 0.15, WATCHES, None

# Hours, the fleet, the number of tasks, their spread as a share of the globe's, their keys, and a time limit.
CASES = {
    "million-cycles": (8760, WALKER.format(1, 1, 20_000, 55), 1, 1, "cycles = 1000000\nduration_s = 10", 5),
    "200000-tasks": (24, WALKER.format(4, 4, 700, 98) + RELAYING, 200_000, 1, "duration_s = 60", 5),
    "3-days": (72, *MONTHLY),
    "30-days": (720, *MONTHLY),
    "500-requests": (24, WALKER.format(15, 5, 475, 97) + IMAGING, 500, 0.5, "duration_s = 30", None),
    "30-stations": (24, WALKER.format(200, 4, 700, 70) + NETWORK, 1, 0.5, "duration_s = 30", 2),
}


def write_case(folder, hours, fleet, count, spread, keys):
    random = np.random.default_rng(0)
    places = {"lat": spread * random.uniform(-60, 60, count)}
    places |= {"lon": spread * random.uniform(-180, 180, count), "profit": random.integers(1, 10, count)}
    pd.DataFrame(places).round(3).rename(index="T{}".format).to_csv(folder / "tasks.csv", index_label="id")
    top = f"start = 2026-03-20T00:00:00Z\nhours = {hours}\n"
    (folder / "scenario.toml").write_text(f'{top}[tasks]\nfile = "tasks.csv"\n{keys}\n[[fleet]]\n{fleet}')


def measure(folder, time_limit_s):
    """The gap, the seconds of planning and of the whole run with its files, and the peak memory in GB."""
    began = time.perf_counter()
    result = satdwell.plan(folder, time_limit_s=time_limit_s)
    result.write(folder / "out")
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return result.gap, result.runtime_s, time.perf_counter() - began, peak_gb


def answer_s(folder, time_limit_s, after_s):
    """From Ctrl-C until the run says that it is stopping, or ends."""
    command = [sys.executable, "-m", "satdwell", "plan", folder, "--out", folder / "out"]
    command += ["--time-limit", str(time_limit_s)] if time_limit_s else []
    child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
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
    signal.signal(signal.SIGINT, signal.default_int_handler)  # or the runs of a background job ignore Ctrl-C
    print("| case | gap | planning_s | whole_s | peak_GB | slowest_ctrl_c_s |\n| --- |" + " ---: |" * 5)
    for name in arguments.cases:
        with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(1) as pool:
            *case, time_limit_s = CASES[name]
            write_case(folder := Path(scratch), *case)
            gap, planning_s, whole_s, peak_gb = pool.submit(measure, folder, time_limit_s).result()
            moments_s = np.arange(1, whole_s - 1, arguments.interrupt_every or whole_s)
            slowest_s = max((answer_s(folder, time_limit_s, each) for each in moments_s), default=np.nan)
            figures = f"{gap:.1%} | {planning_s:.1f} | {whole_s:.0f} | {peak_gb:.1f} | {slowest_s:.1f}"
            print(f"| {name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
