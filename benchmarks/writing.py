"""Time the files and the terminal's text for plans at the documented limits. The plans are made up.

python benchmarks/writing.py [--scale 0.1] [--out DIR]
"""

import argparse
import io
import tempfile
import time
from contextlib import redirect_stdout
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from satdwell.cli.results import show_run
from satdwell.model.elements import Elements
from satdwell.model.outcome import Candidate, CycleOutcome, Outcome, PlanOptions, Run
from satdwell.model.plan import Observation, Plan
from satdwell.model.scenario import Satellite, Scenario, Task
from satdwell.model.windows import Intervals, Windows
from satdwell.result import Result

START = datetime(2026, 3, 20, tzinfo=UTC)
WATCH_S = 10
# Tasks, cycles of each, days, and one cycle in how many is served.
CASES = {
    "cycles, few served": (1, 1_000_000, 365, 30),
    "cycles, all served": (1, 1_000_000, 365, 1),
    "tasks": (200_000, 1, 1, 30),
}


def made_up_run(task_count, cycle_count, days, served_every):
    horizon_s, random = days * 86_400, np.random.default_rng(0)
    places = random.uniform([-60, -180], [60, 180], (task_count, 2)).tolist()
    terms = {"arrival_s": 0, "deadline_s": horizon_s, "duration_s": WATCH_S, "min_duration_s": WATCH_S}
    tasks = [
        Task(id=f"T{n}", lat_deg=lat, lon_deg=lon, cycles=cycle_count, **terms)
        for n, (lat, lon) in enumerate(places)
    ]
    cycles, candidates, starts_s = [], [], []
    for index in range(task_count * cycle_count):
        task, number = tasks[index // cycle_count].id, index % cycle_count + 1
        start_s = index * (horizon_s - 60) // (task_count * cycle_count)
        starts_s.append(start_s)
        served = index % served_every == 0
        chain = (Observation(task, number, start_s, start_s + WATCH_S, "A"),) * served
        cycles.append(
            CycleOutcome(
                task=task,
                cycle=number,
                start_s=(number - 1) * horizon_s // cycle_count,
                end_s=number * horizon_s // cycle_count,
                status="served" if served else "unserved",
                covered_s=WATCH_S * served,
                required_s=WATCH_S,
                value=float(served),
                longest_possible_s=WATCH_S,
                cause=None if served else "satellites busy",
                reason=None
                if served
                else f"Visible, but the satellite is busy with T{index // 30}, cycle 1.",
                delivered_s=None,
                chain=chain,
            )
        )
        if served or task_count > 1:
            scores = dict.fromkeys(["conflict", "duration", "timeliness", "priority"], random.random())
            window = {"windows": (("A", start_s, start_s + 60),), "gaps_s": (0,), "covered_s": 60}
            candidates.append(Candidate(task=task, cycle=number, rank=0, chosen=served, **window, **scores))
    observations = tuple(seen for cycle in cycles for seen in cycle.chain)
    value, time_s = len(observations), len(observations) * WATCH_S
    outcome = Outcome(
        plan=Plan(observations, ()),
        cycles=tuple(cycles),
        **dict.fromkeys(["value", "bound", "gcotwa_value"], value),
        ceiling=len(cycles),
        optimal=True,
        satellite_time_s=time_s,
        gcotwa_satellite_time_s=time_s,
        candidates=tuple(candidates),
        changes=(),
        storage_gb={},
        runtime_s=0,
        interrupted=False,
        off_nadir_deg=dict(zip(observations, random.uniform(0, 60, value).tolist(), strict=True)),
    )
    satellite = Satellite("A", Elements("A", 1, START, 14.0, 0.001, 98.0, 0.0, 0.0, 0.0))
    scenario = Scenario(
        name="limits", start=START, horizon_s=horizon_s, satellites=(satellite,), tasks=tuple(tasks)
    )
    every = 1 if task_count > 1 else 500
    sites = np.arange(len(cycles))[::every] // cycle_count
    windows = Windows(intervals(sites, starts_s[::every]), intervals([], []))
    return Run(scenario, windows, PlanOptions(), outcome)


def intervals(sites, starts_s):
    start_ms, count = np.array(starts_s, np.int64) * 1000, len(sites)
    satellites, elevations_deg = np.zeros(count, np.int32), np.full(count, 45, np.float32)
    return Intervals(satellites, np.array(sites, np.int32), start_ms, start_ms + 60_000, elevations_deg)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="of the numbers of tasks and cycles")
    parser.add_argument("--out", type=Path, help="keep the files here")
    options = parser.parse_args()
    print("| case | cycles | observations | wall s | CPU s | files MB | report MB |\n" + "| --- " * 7 + "|")
    for name, (tasks, cycles, *rest) in CASES.items():
        run = made_up_run(*(max(1, round(count * options.scale)) for count in (tasks, cycles)), *rest)
        with tempfile.TemporaryDirectory() as scratch:
            wall_s, cpu_s = time.perf_counter(), time.process_time()
            paths = Result(run).write(Path(options.out or scratch, name))
            with redirect_stdout(io.StringIO()):
                show_run(run)
            wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
            sizes = {path.name: path.stat().st_size / 1e6 for path in paths}
        print(
            f"| {name} | {len(run.outcome.cycles):,} | {len(run.outcome.plan.observations):,} | {wall_s:.1f} "
            f"| {cpu_s:.1f} | {sum(sizes.values()):,.0f} | {sizes['report.html']:.1f} |"
        )


if __name__ == "__main__":
    main()
