"""Every satellite against every site, on all cores."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numba
import numpy as np

from satdwell.model.errors import InputError
from satdwell.model.progress import Progress, silent
from satdwell.model.scenario import Scenario, SensorLimits, Station, Task
from satdwell.model.windows import Intervals, Windows
from satdwell.visibility.earth import Clock
from satdwell.visibility.notices import warn_of_failures, warn_of_old_elements
from satdwell.visibility.survey import Sightings, Survey
from satdwell.visibility.track import Failure, satellite_track

_NOTHING = Sightings.empty(0)
_NO_LIMITS = SensorLimits(min_elevation_deg=-90)


def compute_windows(scenario: Scenario, progress: Progress = silent) -> Windows:
    warn_of_old_elements(scenario)
    clock = Clock(scenario.start, scenario.horizon_s)
    halt = np.zeros(1, np.int64)

    def survey(sites: dict[int, Task | Station], limits: SensorLimits) -> Survey | None:
        return Survey(sites, limits, clock, halt) if sites else None

    @cache
    def targets_of(sensor: str | None, limits: SensorLimits) -> Survey | None:
        tasks = enumerate(scenario.tasks)
        return survey({number: task for number, task in tasks if task.sensor in (None, sensor)}, limits)

    progress("windows", 0.0)
    stations = survey(dict(enumerate(scenario.stations)), _NO_LIMITS)
    surveys = [(targets_of(each.sensor, each.limits), stations) for each in scenario.satellites]

    def observe(number: int) -> tuple[list[Sightings], Failure | None]:
        satellite = scenario.satellites[number]
        if satellite.elements is None:
            raise InputError(f"{satellite.name}: no orbit to propagate. Give it elements, or add [windows].")
        track = satellite_track(satellite.elements, clock)
        usable = len(track.pieces) > 0
        return [
            s.sightings(track.pieces) if s and usable else _NOTHING for s in surveys[number]
        ], track.failure

    targets, contacts, failures = [], [], {}
    pool = ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS)
    try:
        for number, (seen, failure) in enumerate(pool.map(observe, range(len(surveys)))):
            targets.append(seen[0])
            contacts.append(seen[1])
            if failure:
                failures[scenario.satellites[number].name] = failure
            progress("windows", (number + 1) / len(surveys))
    finally:
        halt[0] = 1
        pool.shutdown(cancel_futures=True)
    warn_of_failures(scenario, failures)
    return Windows(_merge(targets), _merge(contacts))


def _merge(by_satellite: list[Sightings]) -> Intervals:
    counts = [len(sightings.site) for sightings in by_satellite]
    satellite = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    site, start_ms, end_ms, peak = map(np.concatenate, zip(_NOTHING, *by_satellite, strict=True))
    by_satellite.clear()
    # One key sorts several times faster than three. The limits on a scenario's size keep it in 63 bits.
    order = ((site * (start_ms.max(initial=0) + 1) + start_ms) * len(counts) + satellite).argsort()
    return Intervals(satellite[order], site[order], start_ms[order], end_ms[order], peak[order])
