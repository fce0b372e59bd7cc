"""Give the files of `satdwell model` to HiGHS and SCIP, beside the optimiser, and print a Markdown table.

    python benchmarks/solvers.py [SCENARIO ...] [--time-limit 20] [--step 60]

The solvers are those inside OR-Tools, with their defaults but for a gap of 0. They run side by side, each in
a process of its own. Their times leave out writing and reading the file. Values are the validator's.
"""

import argparse
import json
import math
import multiprocessing
import tempfile
import time
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from ortools.math_opt.io.python import mps_converter
from ortools.math_opt.python import mathopt

import satdwell
from satdwell import api

SOLVERS = {"HiGHS": mathopt.SolverType.HIGHS, "SCIP": mathopt.SolverType.GSCIP}
GRACE_S = 40  # to read the file; and some steps of a solver do not look at the clock

# A dozen neighbours that want the same few satellites for a quarter of an hour.
_NEIGHBOURS = [
    {"id": f"T{each}", "lat": 36 + 2 * (each // 4), "lon": 4 * (each % 4), "profit": 1 + each}
    for each in range(12)
]
_FLEET = {
    "satellites": 66,
    "planes": 6,
    "phasing": 2,
    "altitude_km": 780,
    "inclination_deg": 86.4,
    "raan_spread_deg": 180,
}
CASES = {
    "contended": {
        "start": "2026-03-20T00:00:00Z",
        "hours": 1,
        "fleet": [{"walker": _FLEET, "min_elevation_deg": 10, "recovery_s": 120}],
        "tasks": {"rows": _NEIGHBOURS, "duration_s": 900},
    }
}


class Solved(NamedTuple):
    plan: pd.DataFrame
    objective: float
    bound: float
    solving_s: float


def solve(path: Path, solver: str, time_limit_s: float | None = None) -> Solved:
    """From the file alone. Without a solution, the plan is empty."""
    text = path.read_text("ascii")
    model = mathopt.Model.from_model_proto(mps_converter.mps_to_model_proto(text))
    limit = timedelta(seconds=time_limit_s) if time_limit_s else None
    began = time.perf_counter()
    result = mathopt.solve(
        model, SOLVERS[solver], params=mathopt.SolveParameters(time_limit=limit, relative_gap_tolerance=0)
    )
    solving_s = time.perf_counter() - began
    found = result.variable_values() if result.has_primal_feasible_solution() else {}
    plan = plan_of(text, {variable.name: value for variable, value in found.items()})
    return Solved(plan, result.objective_value() if found else 0, result.best_objective_bound(), solving_s)


def plan_of(text: str, values: dict[str, float]) -> pd.DataFrame:
    head = text[: text.index("* Generated")].splitlines()
    ids = json.loads("".join(line[6:] for line in head if line[1:6] == " ids "))
    rows = []
    for name, value in values.items():
        kind, *numbers = name.split("_")
        if kind in ("length", "observe") and round(value):
            task, cycle, satellite, start_s, length_s = map(int, numbers[:5])
            if kind == "length":
                start_s += round(values[name.replace("length", "wait")])
                length_s = round(value)
            start = pd.Timestamp(ids["start"]) + timedelta(seconds=start_s)
            end = start + timedelta(seconds=length_s)
            rows.append((ids["tasks"][task], cycle, ids["satellites"][satellite], start, end))
    return pd.DataFrame(rows, columns=["task", "cycle", "satellite", "start", "end"])


def cell(value: float, bound: float, solving_s: float) -> str:
    limit = f"bound {bound:,.1f}" if math.isfinite(bound) else "no bound"
    return f"{value:,.6g}, {'proven' if bound - value < 1e-4 else limit}, {solving_s:.1f} s"


def by_solvers(scenario: satdwell.Scenario, path: Path, time_limit_s: float) -> Iterator[str]:
    until_s = time.perf_counter() + time_limit_s + GRACE_S
    with multiprocessing.get_context("spawn").Pool(len(SOLVERS)) as pool:
        for job in [pool.apply_async(solve, (path, solver, time_limit_s)) for solver in SOLVERS]:
            try:
                solved = job.get(max(0, until_s - time.perf_counter()))
            except multiprocessing.TimeoutError:
                yield "no answer"
                continue
            assert satdwell.validate(scenario, solved.plan).empty
            value = api.value_of(scenario, api.windows_of(scenario), api.open_plan(scenario, solved.plan)[1])
            yield cell(value, solved.bound, solved.solving_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("scenarios", nargs="*", default=["fire", *CASES], metavar="SCENARIO")
    parser.add_argument("--time-limit", type=float, default=20, metavar="SECONDS")
    parser.add_argument("--step", type=int, default=60, metavar="SECONDS")
    arguments = parser.parse_args()
    print("| Scenario | Step | Variables | Writing |", " | ".join(SOLVERS), "| Optimiser |")
    print("| --- |" + " ---: |" * 3 + " --- |" * (len(SOLVERS) + 1))
    satdwell.plan("fire")  # loads the compiled code
    for source in arguments.scenarios:
        scenario = satdwell.load_scenario(CASES.get(source, source))
        ours = satdwell.plan(scenario, time_limit_s=arguments.time_limit)
        for step_s in (None, arguments.step):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "model.mps")
                began = time.perf_counter()
                variables = api.write_model(scenario, path, step_s).variables
                cells = ["", f"{step_s} s"] if step_s else [f"`{Path(source).name}`", "none"]
                cells += [f"{variables:,}", f"{time.perf_counter() - began:.1f} s"]
                cells += by_solvers(scenario, path, arguments.time_limit)
            cells.append("" if step_s else cell(ours.value, ours.bound, ours.runtime_s))
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
