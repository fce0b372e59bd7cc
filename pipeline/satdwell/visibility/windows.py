"""Every satellite against every site, on all cores."""

from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor

import numba
import numpy as np

from satdwell.model.progress import Progress, silent
from satdwell.model.scenario import Satellite, Scenario, SensorLimits, Station, Task
from satdwell.model.windows import Intervals, Windows
from satdwell.visibility.earth import Clock
from satdwell.visibility.notices import warn_of_failures, warn_of_old_elements
from satdwell.visibility.search import Indices
from satdwell.visibility.survey import Sightings, Survey
from satdwell.visibility.track import Failure, satellite_track

_NOTHING = Sightings.empty(0)
_NO_LIMITS = SensorLimits(min_elevation_deg=-90)


def compute_windows(scenario: Scenario, progress: Progress = silent) -> Windows:
    warn_of_old_elements(scenario)
    progress("windows", 0.0)
    targets, contacts, failures = [], [], {}
    # All compiled code runs in the pool, so that this thread is always free to take a Ctrl-C.
    pool, halt = ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS), np.zeros(1, np.int64)
    try:
        for number, (seen, heard, failure) in enumerate(_observe_all(scenario, pool, halt)):
            targets.append(seen)
            contacts.append(heard)
            if failure:
                failures[scenario.satellites[number].name] = failure
            progress("windows", (number + 1) / len(scenario.satellites))
    finally:
        halt[0] = 1
        pool.shutdown(cancel_futures=True)
    warn_of_failures(scenario, failures)
    return Windows(_merge(targets), _merge(contacts))


def _observe_all(
    scenario: Scenario, pool: Executor, halt: Indices
) -> Iterator[tuple[Sightings, Sightings, Failure | None]]:
    """Each satellite's target windows, its contacts and its failure, in the scenario's order."""
    clock = Clock(scenario.start, scenario.horizon_s)

    def survey(sites: dict[int, Task | Station], limits: SensorLimits) -> Survey | None:
        return Survey(sites, limits, clock, halt) if sites else None

    def survey_targets(fleet: tuple[str | None, SensorLimits]) -> Survey | None:
        sensor, limits = fleet
        tasks = enumerate(scenario.tasks)
        return survey({number: task for number, task in tasks if task.sensor in (None, sensor)}, limits)

    fleets = list({(satellite.sensor, satellite.limits) for satellite in scenario.satellites})
    targets = dict(zip(fleets, pool.map(survey_targets, fleets), strict=True))
    stations = survey(dict(enumerate(scenario.stations)), _NO_LIMITS)

    def observe(satellite: Satellite) -> tuple[Sightings, Sightings, Failure | None]:
        assert satellite.elements, "only a scenario with windows of its own lacks elements"
        track = satellite_track(satellite.elements, clock)
        seen, heard = (
            sites.sightings(track.pieces) if sites and len(track.pieces) else _NOTHING
            for sites in (targets[satellite.sensor, satellite.limits], stations)
        )
        return seen, heard, track.failure

    return pool.map(observe, scenario.satellites)


def _merge(by_satellite: list[Sightings]) -> Intervals:
    """Empties the list, to keep the peak of memory low."""
    counts = [len(sightings.site) for sightings in by_satellite]
    satellite = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    site, start_ms, end_ms, peak_deg = map(np.concatenate, zip(_NOTHING, *by_satellite, strict=True))
    by_satellite.clear()
    # One key sorts several times faster than three. The limits on a scenario's size keep it in 63 bits.
    order = ((site * (start_ms.max(initial=0) + 1) + start_ms) * len(counts) + satellite).argsort()
    satellite = satellite.take(order)
    site = site.take(order)
    start_ms = start_ms.take(order)
    end_ms = end_ms.take(order)
    return Intervals(satellite, site, start_ms, end_ms, peak_deg.take(order))
