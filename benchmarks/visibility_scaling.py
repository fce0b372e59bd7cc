"""How the time and memory of `find_windows` grow with satellites, targets and hours.

    python benchmarks/visibility_scaling.py [--catalogue ELEMENTS]

Each case runs in a fresh process, so that its peak memory is its own. The last is a whole catalogue
over 100 targets down to the horizon: the given file, or else as many designed satellites.
"""

import argparse
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

from visibility_workload import best_time, generated, peak_mb

import satdwell
from satdwell import outputs, visibility
from satdwell.inputs.orbits import parse_elements
from satdwell.model.scenario import Satellite

# Satellites, targets and hours: a base, then each of them four and sixteen times over.
CASES = [
    (40, 500, 24),
    (160, 500, 24),
    (640, 500, 24),
    (40, 2000, 24),
    (40, 8000, 24),
    (40, 500, 96),
    (40, 500, 384),
]
ROW = "{:>10} {:>8} {:>6} {:>11} {:>8} {:>12} {:>8}"


def measure(scenario, runs):
    satdwell.find_windows(replace(scenario, satellites=scenario.satellites[:1]))  # load the compiled code
    seconds, count = best_time(scenario, runs)
    sizes = len(scenario.satellites), len(scenario.tasks), scenario.horizon_s // 3600
    rate = sizes[0] * sizes[1] * sizes[2] / 24 / seconds
    return ROW.format(*sizes, f"{count:,}", f"{seconds:.3f}", f"{rate:,.0f}", f"{peak_mb():.0f}")


def designed_case(satellites, targets, hours):
    return measure(generated(satellites, targets, hours), runs=3)


def catalogue_case(path):
    if path is None:
        return measure(generated(14_710, 100, min_elevation_deg=0), runs=1)
    warnings.simplefilter("ignore", satdwell.SatdwellWarning)  # every catalogue has some old elements
    sets = parse_elements(path.read_bytes(), path.name)
    epochs = sorted(each.epoch for each in sets)
    start = epochs[len(epochs) // 2].replace(microsecond=0)
    satellites = tuple(Satellite(f"{each.name} ({each.catalog_number})", each) for each in sets)
    return measure(replace(generated(10, 100), start=start, satellites=satellites), runs=1)


def csv_case():
    scenario = generated(800, 1000)
    windows = visibility.compute_windows(scenario)
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        outputs.write_windows(scenario, windows, Path(folder))
        return f"\nWriting {len(windows.targets):,} windows to CSV: {time.perf_counter() - began:.1f} s"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--catalogue", type=Path, help="a file of TLEs or OMM")
    options = parser.parse_args()
    print(ROW.format("satellites", "targets", "hours", "windows", "seconds", "pair-days/s", "peak MB"))
    jobs = [*((designed_case, *case) for case in CASES), (catalogue_case, options.catalogue), (csv_case,)]
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for job in jobs:
            print(pool.submit(*job).result(), flush=True)


if __name__ == "__main__":
    main()
