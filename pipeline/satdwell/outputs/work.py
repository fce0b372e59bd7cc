"""A plan's observations as arrays, and the figures that several outputs draw from them."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from satdwell.model.outcome import Run
from satdwell.model.plan import Observation
from satdwell.model.record import Place
from satdwell.model.scenario import Station, Task
from satdwell.outputs.columns import integers_of, values_of

Numbers = NDArray[np.int64]
Spot = Task | Station | Place


def numbered(known: Iterable[str], names: list[str]) -> tuple[Numbers, list[str]]:
    """Each name's place in a list of the known names, followed by those that only history mentions."""
    listed = list(dict.fromkeys([*known, *dict.fromkeys(names)]))
    position = {name: index for index, name in enumerate(listed)}
    return np.fromiter(map(position.__getitem__, names), np.int64, len(names)), listed


def ordered_observations(run: Run) -> list[Observation]:
    """As in plan.csv: by task in the scenario's order, then by cycle and time."""
    rows = run.outcome.plan.observations
    names = values_of(rows, "task")
    known = values_of(run.scenario.tasks, "id")
    task, _ = numbered([*known, *sorted(set(names).difference(known))], names)
    satellites = values_of(rows, "satellite")
    satellite, _ = numbered(sorted(set(satellites)), satellites)
    order = np.lexsort([satellite, *(integers_of(rows, key) for key in ("end_s", "start_s", "cycle")), task])
    return [rows[index] for index in order.tolist()]


def own_seconds(rows: Sequence[Observation]) -> Numbers:
    """Each second that a satellite records goes to one row: the earliest to start, the longest, the first."""
    satellite, _ = numbered((), values_of(rows, "satellite"))
    start_s, end_s = integers_of(rows, "start_s"), integers_of(rows, "end_s")
    order = np.lexsort([-end_s, start_s, satellite])
    # Satellites are laid end to end on one axis, so that one running maximum serves them all.
    offset_s = satellite * (end_s.max(initial=0) - start_s.min(initial=0))
    start_s, end_s = (start_s + offset_s)[order], (end_s + offset_s)[order]
    start_s[1:] = np.maximum(start_s[1:], np.maximum.accumulate(end_s)[:-1])
    seconds = np.empty(len(rows), np.int64)
    seconds[order] = np.maximum(end_s - start_s, 0)
    return seconds


def shows_images(run: Run) -> bool:
    return run.scenario.has_imaging or any(values_of(run.outcome.plan.observations, "attitude"))


def handovers_of(run: Run) -> Numbers:
    """For each cycle. Images hand nothing over."""
    cycles = run.outcome.cycles
    lengths = np.fromiter(map(len, values_of(cycles, "chain")), np.int64, len(cycles))
    return np.asarray((lengths - 1).clip(0) * np.isnan(np.array(values_of(cycles, "covered_pct"), float)))


def chain_spans(run: Run) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For each cycle, the start and the end of its chain: NaN without one."""
    chains = values_of(run.outcome.cycles, "chain")
    lengths = np.fromiter(map(len, chains), np.int64, len(chains))
    legs = list(chain.from_iterable(chains))
    firsts = (np.cumsum(lengths) - lengths)[lengths > 0]
    start_s, end_s = np.full((2, len(chains)), np.nan)
    start_s[lengths > 0] = np.minimum.reduceat(integers_of(legs, "start_s"), firsts)
    end_s[lengths > 0] = np.maximum.reduceat(integers_of(legs, "end_s"), firsts)
    return start_s, end_s


def task_names(run: Run) -> list[str]:
    """The scenario's tasks, and then those that only history mentions."""
    outcome = run.outcome
    mentioned = chain(values_of(outcome.cycles, "task"), values_of(outcome.plan.observations, "task"))
    return list(dict.fromkeys(chain(values_of(run.scenario.tasks, "id"), mentioned)))


def earliest_s(run: Run) -> int:
    """The horizon's start, or that of the first flown row before it."""
    plan = run.outcome.plan
    return int(integers_of([*plan.observations, *(plan.downlinks or ())], "start_s").min(initial=0))


def task_totals(run: Run) -> pd.DataFrame:
    """By task id, those that have left last: cycles, served, partial, covered_s and value."""
    cycles = run.outcome.cycles
    task, names = numbered(task_names(run), values_of(cycles, "task"))
    status = np.array(values_of(cycles, "status"), dtype=object)
    weights: dict[str, Any] = {"cycles": None, "served": status == "served", "partial": status == "partial"}
    weights["covered_s"] = integers_of(cycles, "covered_s")
    totals = {key: np.bincount(task, each, len(names)).astype(np.int64) for key, each in weights.items()}
    # pandas sums with compensation, which keeps the error of a million terms out of the sixth decimal.
    value = pd.Series(values_of(cycles, "value"), dtype=float).groupby(task).sum()
    return pd.DataFrame(
        totals | {"value": value.reindex(range(len(names)), fill_value=0.0).to_numpy()}, names
    )


def target_sites(run: Run) -> dict[str, Spot]:
    """By task id. A task that has left is missing when the kept run did not say where it lay."""
    return {**run.outcome.plan.record.places, **{task.id: task for task in run.scenario.tasks}}


def mean_quality(run: Run) -> float | None:
    """Of the chains, weighted by what they would earn at a quality of 1; None where no quality is in use."""
    chains = [each for each in run.outcome.cycles if each.quality is not None]
    offered = [each.profit * each.covered_share for each in chains]
    return float(np.average(values_of(chains, "quality"), weights=offered)) if any(offered) else None
