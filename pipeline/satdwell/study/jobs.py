"""What a worker does. All that it needs comes in the arguments, so it reads no file of the study."""

import pickle
import threading
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from satdwell import api
from satdwell.model.errors import InputError, SatdwellWarning
from satdwell.model.outcome import Request, Run
from satdwell.model.scenario import Scenario
from satdwell.model.study import Metrics
from satdwell.model.windows import Windows
from satdwell.study.fingerprints import code_key

_ONE_CATCHER = threading.Lock()  # the warnings module has one state for all the threads of a Dask worker


class WorkerInterruptedError(Exception):
    """Ctrl-C reached the worker, so its plan is not the variant's result."""


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The list is filled when the block ends."""
    messages: list[str] = []
    with _ONE_CATCHER, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SatdwellWarning)
        try:
            yield messages
        finally:
            messages += [str(each.message) for each in caught if each.category is SatdwellWarning]


def find_windows(code: str, packed: bytes) -> tuple[Windows, list[str]]:
    scenario = _unpack(code, packed)
    with collected_warnings() as notes:
        windows = api.windows_of(scenario)
    return windows, notes


def plan_variant(
    code: str, packed: bytes, request: Request, found: tuple[Windows, list[str]] | None
) -> tuple[Metrics, list[str]]:
    windows, notes = found or find_windows(code, packed)
    run = api.solve(_unpack(code, packed), windows, request)
    if run.outcome.interrupted:
        raise WorkerInterruptedError("its worker was interrupted")
    return measure(run), notes


def _unpack(code: str, packed: bytes) -> Scenario:
    if code != code_key():
        raise InputError("The worker has another version of satdwell. Install the same one on every machine.")
    scenario: Scenario = pickle.loads(packed)
    return scenario


def measure(run: Run) -> Metrics:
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
    served = sum(cycle.status == "served" for cycle in outcome.cycles)
    return Metrics(
        value=round(float(outcome.value), 6),
        bound=round(float(outcome.bound), 6),
        served_share=round(served / max(1, len(outcome.cycles)), 9),
        longest_possible_chain_s=int(max((cycle.longest_possible_s for cycle in outcome.cycles), default=0)),
        longest_wait_s=int(max(waits_s)),
        handovers=len(outcome.plan.observations) - len(chains),
        satellite_time_s=int(outcome.satellite_time_s),
        runtime_s=round(float(outcome.runtime_s), 3),
        satellites=len(run.scenario.satellites),
        ceiling=round(float(outcome.ceiling), 6),
        optimal=bool(outcome.optimal),
    )
