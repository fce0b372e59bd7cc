"""Every satellite against every site, on all cores."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import nullcontext
from itertools import groupby, islice
from threading import Lock
from typing import NamedTuple

import numpy as np

from satdwell.compiled import usable_cores
from satdwell.model.progress import Progress, awaited, silent
from satdwell.model.scenario import Satellite, Scenario, SensorLimits, Station, Task
from satdwell.model.units import DAY_S
from satdwell.model.windows import Intervals, Windows
from satdwell.visibility.earth import clock_of
from satdwell.visibility.notices import warn_of_failures, warn_of_orbits
from satdwell.visibility.prediction import Indices
from satdwell.visibility.sites import NO_LIMITS, Paths, SiteSet
from satdwell.visibility.sorting import WindowSorter
from satdwell.visibility.threads import haltable_pool
from satdwell.visibility.trajectory import Failure, trajectory_of

_WINDOWS_AHEAD = 2_000_000  # that the threads may have ready before the caller takes them
# A thread takes a few satellites at once, or it would mostly wait for Python's lock. A batch of so many
# pair-days takes some milliseconds, and stays in the processor's cache.
_BATCH_PAIR_DAYS = 12_000
_SITES_IN_A_TRAJECTORY = 500  # what propagating costs, counted in sites


class _Found(NamedTuple):
    satellites: list[int]
    targets: Intervals | None
    contacts: Intervals | None
    failures: dict[str, tuple[Failure, ...]]


def compute_windows(scenario: Scenario, progress: Progress = silent) -> Windows:
    warn_of_orbits(scenario)
    targets, contacts = WindowSorter(scenario), WindowSorter(scenario)

    def take(found: _Found) -> None:
        for sorter, windows in ((targets, found.targets), (contacts, found.contacts)):
            if windows:
                sorter.add(windows)

    warn_of_failures(scenario, _search(scenario, take, progress, with_contacts=True, with_peaks=True))
    return Windows(targets.sorted(), contacts.sorted())


def stream_windows(
    scenario: Scenario,
    take_targets: Callable[[Intervals], object],
    take_contacts: Callable[[Intervals], object] | None = None,
    progress: Progress = silent,
) -> dict[str, tuple[Failure, ...]]:
    """Hand over the windows, unsorted and without peaks, a satellite at a time and its contacts first.

    Warns of nothing, but returns the failures.
    """

    def take(found: _Found) -> None:
        for number in found.satellites:
            for taker, windows in ((take_contacts, found.contacts), (take_targets, found.targets)):
                if taker and windows:
                    bounds = windows.satellite.searchsorted(np.array([number, number + 1], np.int32))
                    if own := windows.take(slice(*bounds)):
                        taker(own)

    return _search(scenario, take, progress, with_contacts=take_contacts is not None, with_peaks=False)


def _search(
    scenario: Scenario,
    take: Callable[[_Found], None],
    progress: Progress,
    *,
    with_contacts: bool,
    with_peaks: bool,
) -> dict[str, tuple[Failure, ...]]:
    failures: dict[str, tuple[Failure, ...]] = {}
    done = 0

    def report() -> None:
        progress("Finding windows", done / max(len(scenario.satellites), 1))

    report()
    with haltable_pool() as (pool, halt):
        predict = _predictor(scenario, pool, halt, with_contacts, with_peaks, report)
        for found in _in_order(pool, predict, list(_batches(scenario)), report):
            take(found)
            failures |= found.failures
            done += len(found.satellites)
            report()
    return failures


def _batches(scenario: Scenario) -> Iterator[list[int]]:
    """Satellites in order. Those of one batch have the same sensor and limits."""
    satellites = scenario.satellites
    sites = len(scenario.tasks) + len(scenario.stations) + _SITES_IN_A_TRAJECTORY
    size = int(_BATCH_PAIR_DAYS / (sites * scenario.horizon_s / DAY_S))
    size = max(1, min(size, len(satellites) // usable_cores()))
    for _, alike in groupby(range(len(satellites)), lambda number: _fleet_of(satellites[number])):
        while batch := list(islice(alike, size)):
            yield batch


def _fleet_of(satellite: Satellite) -> tuple[str | None, SensorLimits]:
    return satellite.sensor, satellite.limits


def _predictor(
    scenario: Scenario,
    pool: Executor,
    halt: Indices,
    with_contacts: bool,
    with_peaks: bool,
    report: Callable[[], None],
) -> Callable[[list[int]], _Found]:
    clock = clock_of(scenario.start, scenario.horizon_s)

    def site_set(sites: dict[int, Task | Station], limits: SensorLimits) -> SiteSet | None:
        return SiteSet(sites, limits, clock, halt) if sites else None

    def targets_of(sensor: str | None, limits: SensorLimits) -> SiteSet | None:
        tasks = enumerate(scenario.tasks)
        return site_set({number: task for number, task in tasks if task.accepts(sensor, limits)}, limits)

    fleets = set(map(_fleet_of, scenario.satellites))
    preparing = {fleet: pool.submit(targets_of, *fleet) for fleet in fleets}
    targets = {fleet: awaited(future, report) for fleet, future in preparing.items()}
    stations = site_set(dict(enumerate(scenario.stations)), NO_LIMITS) if with_contacts else None
    # SGP4 holds Python's lock. Threads that take turns at it stay out of step, so the others can search.
    propagating = Lock()

    def predict(batch: list[int]) -> _Found:
        satellites = [scenario.satellites[number] for number in batch]
        assert all(each.has_orbit for each in satellites), "only a scenario with its own windows lacks orbits"
        with propagating if len(batch) > 1 else nullcontext():
            tracks = [trajectory_of(each, clock) for each in satellites]
            flown = {
                number: each.pieces for number, each in zip(batch, tracks, strict=True) if len(each.pieces)
            }
            paths = Paths.of(flown) if flown else None
        failures = {
            one.name: each.failures for one, each in zip(satellites, tracks, strict=True) if each.failures
        }
        windows, contacts = (
            sites.windows(paths, with_peaks=with_peaks) if sites and paths else None
            for sites in (targets[_fleet_of(satellites[0])], stations)
        )
        return _Found(batch, windows, contacts, failures)

    return predict


def _in_order(
    pool: Executor,
    predict: Callable[[list[int]], _Found],
    batches: list[list[int]],
    report: Callable[[], None],
) -> Iterator[_Found]:
    """As `pool.map`, but a slow reader holds the threads up, so that windows cannot pile up in memory."""
    pending: deque[Future[_Found]] = deque()
    submitted = ahead = most_windows = 0
    for number in range(len(batches)):
        while submitted < min(number + 1 + usable_cores() + ahead, len(batches)):
            pending.append(pool.submit(predict, batches[submitted]))
            submitted += 1
        found = awaited(pending.popleft(), report)
        most_windows = max(most_windows, len(found.targets or ()))
        ahead = min(_WINDOWS_AHEAD // (most_windows + 1), 2 * ahead + 2, 64)
        yield found
