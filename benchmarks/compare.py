"""Plan many scenarios with another commit and with this checkout, and list what has got worse.

    python benchmarks/compare.py BASE [SCENARIO ...] [--head COMMIT]

The two take turns, so keep the machine quiet. Each run has a process of its own, and calls only the public
functions. The exit status is 1 if any value, bound, time or peak memory is worse by more than its noise.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from planning_cases import CASES, REPLANS, short_of_each

CHECKOUT = Path(__file__).resolve().parents[1]
SHARED = CHECKOUT.parent / "shared"
# With their time limits. They are left out where the outside data is missing.
OUTSIDE = {
    "scenarios/polar-10": None,
    "scenarios/access-1000": None,
    **dict.fromkeys(("scenarios/polar-300", "scenarios/dense-60", "scenarios/revisit-s18"), 8),
    **dict.fromkeys(("scenarios/agile-1", "scenarios/agile-hard", "scenarios/weather-250"), 8),
    "scenarios/mega-1000": 15,
    "scenarios/quick-imagers": 30,
    "field-cases/requests-with-limits": 15,
}
SIZES = {"small": (4, 3), "large": (12, 10)}  # satellites, and the time limit
MOST_RUNS = 3  # with each commit, of a scenario that looks worse
MOST_REPEATING_S = 420  # in all, so that even a bad commit is judged within half an hour


class Figure(NamedTuple):
    sign: int  # 1 if more is worse
    share: float  # a difference within this share of the figure, plus `least`, is noise
    least: float
    shown: str


# Timed runs of one commit differ by about half as much.
FIGURES = {
    "value": Figure(-1, 0.005, 0, ",.6g"),
    "bound": Figure(1, 0.005, 0, ",.6g"),
    "time_s": Figure(1, 0.2, 0.3, ".1f"),
    "peak_mb": Figure(1, 0.1, 10, ".0f"),
}

# Runs in the commit under test. An old release compiles as it goes, which spoils a run's time and memory.
PLAN = """
import json, os, resource, sys, time, warnings
import satdwell
from numba.core import event
assert satdwell.__file__.startswith(os.getcwd()), "another copy of satdwell was imported"
warnings.simplefilter("ignore")
scenario, earlier, options = json.load(sys.stdin)
with event.install_recorder("numba:compile") as compiled:
    if earlier:
        options |= {"keep": satdwell.plan(earlier, planner="gcotwa"), "from_time": "2026-03-20T06:00:00Z"}
    plan, began = satdwell.plan, time.perf_counter()
    result = plan(scenario, **options)
    time_s = time.perf_counter() - began
peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
figures = {"value": result.value, "bound": result.bound, "time_s": time_s, "peak_mb": peak_mb}
print(json.dumps([figures, bool(compiled.buffer)]))
"""


class RunError(Exception):
    pass


def scenarios():
    """By name: the scenario, that of the plan which it keeps, and its time limit."""
    found = {name: (name, None, None) for name in ("paper", "fire", "operations", "agile", "cloudy")}
    for path, limit_s in OUTSIDE.items():
        if (SHARED / path).is_dir():
            found[Path(path).name] = str(SHARED / path), None, limit_s
    found |= {name: (scenario, REPLANS.get(name), 10) for name, scenario in CASES.items()}
    for size, (satellites, limit_s) in SIZES.items():
        found |= {f"{name}-{size}": (each, None, limit_s) for name, each in short_of_each(satellites).items()}
    return found


def python(tree, *arguments, given=""):
    environment = os.environ | {"PYTHONPATH": str(tree / "pipeline"), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, *arguments]
    return subprocess.run(command, input=given, capture_output=True, text=True, env=environment, cwd=tree)


def measure(tree, scenario, earlier, limit_s, seed):
    given = json.dumps([scenario, earlier, {"time_limit_s": limit_s, "seed": seed}])
    for _ in range(2):
        done = python(tree, "-c", PLAN, given=given)
        if done.returncode:
            raise RunError((done.stderr.splitlines() or [f"exit status {done.returncode}"])[-1])
        figures, has_compiled = json.loads(done.stdout)
        if not has_compiled:
            break
    return figures


def worse_figures(base_runs, head_runs):
    """Every run of the head must be worse than every run of the base, and the median by more than noise."""
    worse = []
    for name, (sign, share, least, _) in FIGURES.items():
        base, head = ([sign * run[name] for run in runs] for runs in (base_runs, head_runs))
        if min(head) > max(base) and median(head) - median(base) > share * abs(median(base)) + least:
            worse.append(name)
    return worse


def medians(runs):
    return {name: median(run[name] for run in runs) for name in FIGURES}


def compare(base, head, cases):
    """Print a row for each scenario, and yield a line for each figure that is worse."""
    print(
        "| scenario | limit_s | runs |", " | ".join(FIGURES), "|\n| ---" + " | ---:" * (len(FIGURES) + 2), "|"
    )
    repeating_s = 0.0
    for name, (scenario, earlier, limit_s) in cases.items():
        base_runs, head_runs, worse = [], [], []
        try:
            for seed in range(MOST_RUNS):
                began = time.monotonic()
                head_runs.append(measure(head, scenario, earlier, limit_s, seed))
                base_runs.append(measure(base, scenario, earlier, limit_s, seed))
                repeating_s += (time.monotonic() - began) * (seed > 0)
                if not (worse := worse_figures(base_runs, head_runs)) or repeating_s > MOST_REPEATING_S:
                    break
        except RunError as error:
            is_base = len(head_runs) > len(base_runs)
            print(
                f"| {name} | | | the {'base' if is_base else 'head'} fails: {str(error)[:100]} |", flush=True
            )
            if not is_base:
                yield f"{name}: {error}"
            continue
        old, new = medians(base_runs), medians(head_runs)
        cells = {key: f"{old[key]:{each.shown}} → {new[key]:{each.shown}}" for key, each in FIGURES.items()}
        print(f"| {name} | {limit_s or ''} | {len(head_runs)} |", " | ".join(cells.values()), "|", flush=True)
        yield from (f"{name}: {each} {cells[each]} (runs: {len(head_runs)})" for each in worse)


def tree_of(commit, folder):
    """That commit's files, with its kernels compiled if it has the command for that."""
    tree = CHECKOUT
    if commit:
        archive = subprocess.run(["git", "-C", CHECKOUT, "archive", commit], capture_output=True)
        if archive.returncode:
            sys.exit(f"{commit} is not a commit of this repository. Name one that `git log` shows.")
        tree = Path(tempfile.mkdtemp(dir=folder))
        subprocess.run(["tar", "-x", "-C", tree], input=archive.stdout, check=True)
    python(tree, "-m", "satdwell", "compile")
    return tree


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("base", metavar="BASE")
    parser.add_argument("names", nargs="*", metavar="SCENARIO", help="default: all")
    parser.add_argument("--head", metavar="COMMIT", help="in place of the checkout")
    arguments = parser.parse_intermixed_args()
    cases = scenarios()
    if unknown := [name for name in arguments.names if name not in cases]:
        parser.error(f"there is no scenario {unknown[0]}. Choose from {', '.join(cases)}.")
    cases = {name: cases[name] for name in arguments.names or cases}
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        worse = list(compare(tree_of(arguments.base, folder), tree_of(arguments.head, folder), cases))
    print(f"\n{len(cases)} scenarios in {(time.monotonic() - began) / 60:.0f} minutes.", end=" ")
    print(
        f"Worse than {arguments.base}:" if worse else f"Nothing is worse than {arguments.base}.",
        *worse,
        sep="\n- ",
    )
    sys.exit(bool(worse))


if __name__ == "__main__":
    main()
