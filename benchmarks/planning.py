"""Plan scenarios under a time limit, with GCOTWA beside the optimiser, and print a Markdown table.

    python benchmarks/planning.py [SCENARIO ...] [--time-limit 40 ...] [--cores 1 2] [--seed 0]

Each scenario runs in a process of its own, so that the peak memory is its own. Every plan is validated.
"""

import argparse
import itertools
import multiprocessing
import os
import resource
import time
from concurrent.futures import ProcessPoolExecutor

from satdwell import api
from satdwell.model.outcome import Request

COLUMNS = "scenario limit_s cores windows ceiling GCOTWA optimize bound gap first_plan_s planning_s peak_GB"


def measure(source: str, time_limit_s: float | None, seed: int) -> list[str]:
    scenario = api.load_scenario(source)
    windows = api.windows_of(scenario)
    # With no time to search, this is all it takes to a first plan: GCOTWA, greedy, reasons and validator.
    began = time.perf_counter()
    api.solve(scenario, windows, Request(time_limit_s=1e-9, seed=seed))
    first_plan_s = time.perf_counter() - began
    outcome = api.solve(scenario, windows, Request(time_limit_s=time_limit_s, seed=seed)).outcome
    numbers = (len(windows.targets), outcome.ceiling, outcome.gcotwa_value, outcome.value, outcome.bound)
    return [
        scenario.name,
        f"{time_limit_s or 0:g}",
        os.environ["NUMBA_NUM_THREADS"],
        *(f"{round(number, 1):,.10g}" for number in numbers),
        "proven" if outcome.optimal else f"{outcome.gap:.1%}",
        f"{first_plan_s:.1f}",
        f"{outcome.runtime_s:.1f}",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9:.2f}",
    ]


def alone(source: str, time_limit_s: float, cores: int, seed: int) -> list[str]:
    os.environ["NUMBA_NUM_THREADS"] = str(cores)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, source, time_limit_s or None, seed).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("scenarios", nargs="*", default=["paper", "fire", "operations"], metavar="SCENARIO")
    parser.add_argument("--time-limit", type=float, nargs="+", default=[40], help="0 counts work instead")
    parser.add_argument("--cores", type=int, nargs="+", default=[os.cpu_count()])
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print("|", " | ".join(COLUMNS.split()), "|")
    print("| --- |" + " ---: |" * (len(COLUMNS.split()) - 1))
    for source in ("operations", "agile"):  # fills the cache of compiled code
        alone(source, 2, max(arguments.cores), 0)
    for run in itertools.product(arguments.scenarios, arguments.time_limit, arguments.cores):
        print("|", " | ".join(alone(*run, arguments.seed)), "|", flush=True)


if __name__ == "__main__":
    main()
