"""What a worker does. All that it needs comes in the arguments, so it reads no file of the study."""

import pickle
from collections import defaultdict
from dataclasses import replace
from typing import Any

from satdwell import api
from satdwell.model.coverage import ResponseCoverage
from satdwell.model.errors import InputError, caveats_withheld
from satdwell.model.outcome import PlanOptions, Run
from satdwell.model.scenario import Scenario
from satdwell.model.study import Metrics
from satdwell.model.units import DAY_S
from satdwell.model.windows import Windows
from satdwell.study.fingerprints import Installation, installation


class WorkerInterruptedError(Exception):
    """Ctrl-C reached the worker, so its plan is not the variant's result."""


def pack(scenario: Scenario) -> bytes:
    return pickle.dumps(without_files(scenario))


def without_files(scenario: Scenario) -> Scenario:
    return replace(scenario, sources=(), replay_files={}, origin=None)


def unpack(wanted: Installation, packed: bytes) -> Any:
    """Refused where the figures could differ from those of the study's own machine."""
    for name, own in installation().items():
        if own != wanted.get(name):
            has = "another version of satdwell" if name == "satdwell" else f"{name} {own}, not {wanted[name]}"
            raise InputError(f"The worker has {has}. Install the same one on every machine.")
    return pickle.loads(packed)


def find_windows(wanted: Installation, packed: bytes) -> tuple[Windows, list[str]]:
    scenario = unpack(wanted, packed)
    with caveats_withheld() as caveats:
        windows = api.windows_of(scenario)
    return windows, caveats.warnings


def measure_variant(
    wanted: Installation, packed: bytes, options: PlanOptions | None, found: tuple[Windows, list[str]] | None
) -> tuple[Metrics, list[str]]:
    """Without options, only its coverage."""
    scenario = unpack(wanted, packed)
    if options is None:
        with caveats_withheld() as caveats:
            covered = coverage_metrics(scenario, found and found[0])
        return covered, found[1] if found else caveats.warnings
    windows, warnings = found or find_windows(wanted, packed)
    with caveats_withheld() as caveats:
        metrics = measure(solve(scenario, windows, options), coverage_metrics(scenario, windows))
    return metrics, warnings + caveats.warnings


def coverage_metrics(scenario: Scenario, windows: Windows | None = None) -> Metrics:
    coverage = api.coverage_of(scenario, windows) if windows else api.measure_coverage(scenario)
    metrics = Metrics(
        satellites=len(scenario.satellites),
        longest_gap_s=float(coverage.longest_gap_s.max()),
        mean_gap_s=coverage.overall_mean_gap_s(scenario.horizon_s),
        wait_p95_s=float(coverage.wait_p95_s.max().round(3)),
        passes_per_day=round(float(coverage.passes.mean()) * DAY_S / scenario.horizon_s, 3),
    )
    if not isinstance(coverage, ResponseCoverage):
        return metrics
    return replace(
        metrics,
        longest_response_s=float(coverage.longest_response_s.max()),
        response_p95_s=float(coverage.response_p95_s.max().round(3)),
    )


def solve(scenario: Scenario, windows: Windows, options: PlanOptions) -> Run:
    run = api.solve(scenario, windows, options)
    if run.outcome.interrupted:
        raise WorkerInterruptedError("its worker was interrupted")
    return run


def served_share(run: Run) -> float:
    """Of the cycles. Those that a patrol counts for are served by the share of its profit that it earns."""
    cycles = [each for each in run.outcome.cycles if each.wait_s is None]
    served, count = float(sum(each.status == "served" for each in cycles)), len(cycles)
    tasks = {task.id: task for task in run.scenario.tasks}
    for patrol in run.outcome.patrols:
        task = tasks[patrol.task]
        most_s = max(1, task.deadline_s - task.arrival_s - patrol.max_revisit_s)
        served += task.counted_cycles * (1 - patrol.overdue_s / most_s)
        count += task.counted_cycles
    return served / max(1, count)


def measure(run: Run, covered: Metrics) -> Metrics:
    """Adds the figures of a plan to those of coverage."""
    outcome = run.outcome
    chains = outcome.plan.chains()
    watches = defaultdict(list)
    for (task_id, _), chain in chains.items():
        watches[task_id].append((chain[0].start_s, max(each.end_s for each in chain)))
    waits_s = [0]
    for task in run.scenario.tasks:
        spans = sorted(watches[task.id])
        ends, starts = [task.arrival_s, *(end for _, end in spans)], [start for start, _ in spans]
        waits_s += [start - end for end, start in zip(ends, [*starts, task.deadline_s], strict=True)]
    return replace(
        covered,
        value=round(float(outcome.value), 6),
        bound=round(float(outcome.bound), 6),
        served_share=round(served_share(run), 9),
        longest_possible_chain_s=int(max((cycle.longest_possible_s for cycle in outcome.cycles), default=0)),
        longest_wait_s=int(max(waits_s)),
        handovers=sum(len(chain) - 1 for chain in chains.values() if not chain[0].attitude),
        satellite_time_s=int(outcome.satellite_time_s),
        runtime_s=round(float(outcome.runtime_s), 3),
        ceiling=round(float(outcome.ceiling), 6),
        optimal=bool(outcome.optimal),
    )
