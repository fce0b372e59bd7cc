"""Every satellite against every site, on all cores."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import NamedTuple

from satdwell.compiled import usable_cores
from satdwell.model.progress import Progress, awaited, silent
from satdwell.model.scenario import Scenario, SensorLimits, Station, Task
from satdwell.model.windows import Intervals, Windows
from satdwell.visibility.earth import clock_of
from satdwell.visibility.notices import warn_of_failures, warn_of_orbits
from satdwell.visibility.prediction import Indices
from satdwell.visibility.sites import NO_LIMITS, SiteSet
from satdwell.visibility.sorting import WindowSorter
from satdwell.visibility.threads import haltable_pool
from satdwell.visibility.trajectory import Failure, trajectory_of

_WINDOWS_AHEAD = 2_000_000  # that the threads may have ready before the caller takes them


class _OfSatellite(NamedTuple):
    targets: Intervals | None
    contacts: Intervals | None
    failures: tuple[Failure, ...]


def compute_windows(scenario: Scenario, progress: Progress = silent) -> Windows:
    warn_of_orbits(scenario)
    targets, contacts = WindowSorter(scenario), WindowSorter(scenario)
    failures = stream_windows(scenario, targets.add, contacts.add, progress, with_peaks=True)
    warn_of_failures(scenario, failures)
    return Windows(targets.sorted(), contacts.sorted())


def stream_windows(
    scenario: Scenario,
    take_targets: Callable[[Intervals], object],
    take_contacts: Callable[[Intervals], object] | None = None,
    progress: Progress = silent,
    *,
    with_peaks: bool = False,
) -> dict[str, tuple[Failure, ...]]:
    """Hand over the windows, unsorted, a satellite at a time and its contacts first.

    Warns of nothing, but returns the failures.
    """
    failures = {}
    done = 0

    def report() -> None:
        progress("Finding windows", done / max(len(scenario.satellites), 1))

    report()
    with haltable_pool() as (pool, halt):
        predict = _predictor(scenario, pool, halt, take_contacts is not None, with_peaks, report)
        for number, found in enumerate(_in_order(pool, predict, len(scenario.satellites), report)):
            if found.contacts and take_contacts:
                take_contacts(found.contacts)
            if found.targets:
                take_targets(found.targets)
            if found.failures:
                failures[scenario.satellites[number].name] = found.failures
            done += 1
            report()
    return failures


def _predictor(
    scenario: Scenario,
    pool: Executor,
    halt: Indices,
    with_contacts: bool,
    with_peaks: bool,
    report: Callable[[], None],
) -> Callable[[int], _OfSatellite]:
    clock = clock_of(scenario.start, scenario.horizon_s)

    def site_set(sites: dict[int, Task | Station], limits: SensorLimits) -> SiteSet | None:
        return SiteSet(sites, limits, clock, halt) if sites else None

    def targets_of(sensor: str | None, limits: SensorLimits) -> SiteSet | None:
        tasks = enumerate(scenario.tasks)
        return site_set({number: task for number, task in tasks if task.accepts(sensor, limits)}, limits)

    fleets = {(satellite.sensor, satellite.limits) for satellite in scenario.satellites}
    preparing = {fleet: pool.submit(targets_of, *fleet) for fleet in fleets}
    targets = {fleet: awaited(future, report) for fleet, future in preparing.items()}
    stations = site_set(dict(enumerate(scenario.stations)), NO_LIMITS) if with_contacts else None

    def predict(number: int) -> _OfSatellite:
        satellite = scenario.satellites[number]
        assert satellite.has_orbit, "only a scenario with windows of its own lacks orbits"
        trajectory = trajectory_of(satellite, clock)
        pieces = trajectory.pieces
        windows, contacts = (
            sites.windows(number, pieces, with_peaks=with_peaks) if sites and len(pieces) else None
            for sites in (targets[satellite.sensor, satellite.limits], stations)
        )
        return _OfSatellite(windows, contacts, trajectory.failures)

    return predict


def _in_order(
    pool: Executor, predict: Callable[[int], _OfSatellite], count: int, report: Callable[[], None]
) -> Iterator[_OfSatellite]:
    """As `pool.map`, but a slow reader holds the threads up, so that windows cannot pile up in memory."""
    pending: deque[Future[_OfSatellite]] = deque()
    submitted = ahead = most_windows = 0
    for number in range(count):
        while submitted < min(number + 1 + usable_cores() + ahead, count):
            pending.append(pool.submit(predict, submitted))
            submitted += 1
        found = awaited(pending.popleft(), report)
        most_windows = max(most_windows, len(found.targets or ()))
        ahead = min(_WINDOWS_AHEAD // (most_windows + 1), 2 * ahead + 2, 64)
        yield found
