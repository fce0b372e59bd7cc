"""Plan scenarios under a time limit, with GCOTWA beside the optimiser, and print a Markdown table.

    python benchmarks/planning.py [SCENARIO ...] [--time-limit 40] [--seed 0]

Each scenario runs in a process of its own, so that the peak memory is its own. Every plan is validated.
"""

import argparse
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

from satdwell import api
from satdwell.model.outcome import Request

COLUMNS = "scenario windows ceiling GCOTWA optimize bound gap first_plan_s planning_s peak_GB"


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
        *(f"{round(number, 1):,.10g}" for number in numbers),
        "proven" if outcome.optimal else f"{outcome.gap:.1%}",
        f"{first_plan_s:.1f}",
        f"{outcome.runtime_s:.1f}",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9:.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("scenarios", nargs="*", default=["paper", "fire", "operations"], metavar="SCENARIO")
    parser.add_argument("--time-limit", type=float, default=40, help="0 counts the budget in work instead")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print("|", " | ".join(COLUMNS.split()), "|")
    print("| --- |" + " ---: |" * (len(COLUMNS.split()) - 1))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        pool.submit(measure, "operations", 1, 0).result()  # fills numba's cache
        for source in arguments.scenarios:
            row = pool.submit(measure, source, arguments.time_limit or None, arguments.seed).result()
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
