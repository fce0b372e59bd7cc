"""Plan scenarios under a time limit, with GCOTWA beside the optimiser, and print Markdown tables.

    python benchmarks/planning.py [SCENARIO ...] [--time-limit 40 ...] [--cores 1 2] [--seed 0]

The first table has the values and times, the second the bound that each relaxation gave, and the third what
each operator of the search achieved. A scenario is a path, a bundled name, or a name in planning_cases.py.
Each runs in a process of its own, so that the peak memory is its own. Every plan is validated.
GCOTWA runs with the scenario's weights, and again with each of a grid: `tuned` is the best of those.
"""

import argparse
import itertools
import math
import multiprocessing
import os
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from planning_cases import CASES, REPLANS

from satdwell import api
from satdwell.model.outcome import PlanOptions
from satdwell.model.plan import Keep
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows

COLUMNS = (
    "scenario limit_s cores windows ceiling GCOTWA optimize bound gap first_plan_s planning_s peak_GB tuned"
)
WEIGHT_KEYS = ("weight_conflict", "weight_duration", "weight_timeliness")
# The 19 different ratios of 0, 1 and 2. Equal weights come first, so that they win a tie.
WEIGHTS = sorted(
    (each for each in itertools.product(range(3), repeat=3) if math.gcd(*each) == 1),
    key=lambda each: (each != (1, 1, 1), sum(each)),
)


def rounded(number: float) -> str:
    return f"{round(number, 1 if number > 1000 else 3):,.10g}"


def tuned_gcotwa(scenario: Scenario, windows: Windows, keep: Keep | None = None) -> str:
    """GCOTWA's best value when all tasks have the same weights from the grid, and those weights."""

    def value(weights: tuple[int, ...]) -> float:
        shares = {key: weight / sum(weights) for key, weight in zip(WEIGHT_KEYS, weights, strict=True)}
        weighed = replace(scenario, tasks=tuple(replace(task, **shares) for task in scenario.tasks))
        return round(
            api.solve(weighed, windows, PlanOptions("gcotwa", keep=keep, brief=True)).outcome.value, 6
        )

    values = {weights: value(weights) for weights in WEIGHTS}
    best = max(values, key=values.get)
    return f"{rounded(values[best])} {best}"


def measure(source: str, time_limit_s: float | None, seed: int) -> tuple[list[str], dict, dict]:
    scenario, options = api.load_scenario(CASES.get(source, source)), PlanOptions(seed=seed)
    if source in REPLANS:
        before = api.load_scenario(REPLANS[source])
        kept = api.solve(before, api.windows_of(before), PlanOptions(time_limit_s=2)).outcome.plan
        options = replace(options, keep=Keep(kept, scenario.horizon_s // 4))
    windows = api.windows_of(scenario)
    # With no time to search, this is all it takes to a first plan: GCOTWA, greedy, reasons and validator.
    began = time.perf_counter()
    api.solve(scenario, windows, replace(options, time_limit_s=1e-9))
    first_plan_s = time.perf_counter() - began
    outcome = api.solve(scenario, windows, replace(options, time_limit_s=time_limit_s)).outcome
    numbers = (len(windows.targets), outcome.ceiling, outcome.gcotwa_value, outcome.value, outcome.bound)
    figures = [
        Path(source).name,
        f"{time_limit_s or 0:g}",
        os.environ["NUMBA_NUM_THREADS"],
        *map(rounded, numbers),
        "proven" if outcome.optimal else f"{outcome.gap:.1%}",
        f"{first_plan_s:.1f}",
        f"{outcome.runtime_s:.1f}",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9:.2f}",
        tuned_gcotwa(scenario, windows, options.keep),  # after the peak memory has been read
    ]
    return figures, outcome.bounds, outcome.moves


def alone(source: str, time_limit_s: float, cores: int, seed: int) -> tuple[list[str], dict, dict]:
    os.environ["NUMBA_NUM_THREADS"] = str(cores)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, source, time_limit_s or None, seed).result()


def show(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def show_header(*headings: str) -> None:
    print()
    show(*headings)
    show("---", *["---:"] * (len(headings) - 1))


def show_bounds(names: list[str], bounds: list[dict]) -> None:
    """The relaxation that decided the bound, by being the first to reach it, is in bold."""
    relaxations = list(dict.fromkeys(name for each in bounds for name in each))
    show_header("scenario", *relaxations)
    for name, each in zip(names, bounds, strict=True):
        cells = {relaxation: rounded(bound) for relaxation, bound in each.items()}
        decisive = min(each, key=each.get)
        cells[decisive] = f"**{cells[decisive]}**"
        show(name, *(cells.get(relaxation, "") for relaxation in relaxations))


def show_moves(names: list[str], moves: list[dict]) -> None:
    show_header("operator: moves that gained / were accepted / it took part in", *names)
    for operator in moves[0]:
        counts = (each[operator] for each in moves)
        show(operator, *(f"{c.gained:,} / {c.accepted:,} / {c.tried:,}" if c.tried else "" for c in counts))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument(
        "scenarios", nargs="*", default=["paper", "fire", "operations", "agile", *CASES], metavar="SCENARIO"
    )
    parser.add_argument("--time-limit", type=float, nargs="+", default=[40], help="0 counts work instead")
    parser.add_argument("--cores", type=int, nargs="+", default=[os.cpu_count()])
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    show_header(*COLUMNS.split())
    for source in ("operations", "agile"):  # fills the cache of compiled code
        alone(source, 2, max(arguments.cores), 0)
    results = []
    for run in itertools.product(arguments.scenarios, arguments.time_limit, arguments.cores):
        results.append(alone(*run, arguments.seed))
        show(*results[-1][0])
    figures, bounds, moves = zip(*results, strict=True)
    show_bounds([each[0] for each in figures], bounds)
    show_moves([each[0] for each in figures], moves)


if __name__ == "__main__":
    main()
