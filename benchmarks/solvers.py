"""Give the file of `satdwell model` to HiGHS and SCIP, beside the optimiser, and print a Markdown table.

    python benchmarks/solvers.py [SCENARIO ...] [--time-limit 40]

The solvers are those inside OR-Tools, with their own defaults but for a gap of 0. Each runs in a process of
its own. Its time leaves out writing and reading the file, and its value is the validator's for its plan.
"""

import argparse
import json
import math
import multiprocessing
import tempfile
import time
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from ortools.math_opt.io.python import mps_converter
from ortools.math_opt.python import mathopt

import satdwell
from satdwell import api

SOLVERS = {"HiGHS": mathopt.SolverType.HIGHS, "SCIP": mathopt.SolverType.GSCIP}
GRACE_S = 45  # to read the file; and some steps of a solver do not look at the clock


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


def by_solver(source: str, path: Path, solver: str, time_limit_s: float) -> str:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            solved = pool.apply_async(solve, (path, solver, time_limit_s)).get(time_limit_s + GRACE_S)
        except multiprocessing.TimeoutError:
            return f"no answer in {time_limit_s + GRACE_S:g} s"
    assert satdwell.validate(source, solved.plan).empty
    scenario, plan = api.open_plan(source, solved.plan)
    return cell(api.value_of(scenario, api.windows_of(scenario), plan), solved.bound, solved.solving_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("scenarios", nargs="*", default=["paper", "fire"], metavar="SCENARIO")
    parser.add_argument("--time-limit", type=float, default=40, metavar="SECONDS")
    arguments = parser.parse_args()
    print("| Scenario | Variables | Rows | Writing |", " | ".join(SOLVERS), "| Optimiser |")
    print("| --- |" + " ---: |" * 3 + " --- |" * (len(SOLVERS) + 1))
    satdwell.plan("fire")  # loads the compiled code
    for source in arguments.scenarios:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.mps")
            began = time.perf_counter()
            variables, rows = api.write_model(source, path)[-2:]
            cells = [f"{variables:,}", f"{rows:,}", f"{time.perf_counter() - began:.1f} s"]
            cells += [by_solver(source, path, solver, arguments.time_limit) for solver in SOLVERS]
        ours = satdwell.plan(source, time_limit_s=arguments.time_limit)
        cells.append(cell(ours.value, ours.bound, ours.runtime_s))
        print(f"| `{Path(source).name}` |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
