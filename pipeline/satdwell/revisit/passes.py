"""Which windows count for coverage."""

import numpy as np

from satdwell.model.scenario import Scenario
from satdwell.model.windows import Intervals
from satdwell.revisit.axis import Milliseconds, origins_ms, union

_NEVER_MS = 2**62


class PassFilter:
    """Cuts outages out of target windows, then drops what is under the satellite's `min_observation_s`."""

    def __init__(self, scenario: Scenario) -> None:
        self._horizon_s = scenario.horizon_s
        self._shortest_ms = np.array([1000 * each.min_observation_s for each in scenario.satellites])
        self._in_service = {
            column: _in_service(scenario, kind)
            for kind, column in (("satellite", "satellite"), ("target", "site"))
            if any(outage.kind == kind for outage in scenario.outages)
        }

    def __call__(self, windows: Intervals) -> Intervals:
        for column, (from_ms, until_ms) in self._in_service.items():
            windows = _within(
                windows, origins_ms(getattr(windows, column), self._horizon_s), from_ms, until_ms
            )
        counts = windows.end_ms - windows.start_ms >= self._shortest_ms[windows.satellite]
        return windows if counts.all() else windows.take(np.flatnonzero(counts))


def _in_service(scenario: Scenario, kind: str) -> tuple[Milliseconds, Milliseconds]:
    """The times between the outages of the satellites or of the targets, on one axis."""
    names = (
        [each.name for each in scenario.satellites] if kind == "satellite" else [t.id for t in scenario.tasks]
    )
    numbers = {name: number for number, name in enumerate(names)}
    rows = [
        (numbers[outage.name], outage.start_s, outage.end_s)
        for outage in scenario.outages
        if outage.kind == kind
        and outage.name in numbers
        and outage.end_s > 0
        and outage.start_s < scenario.horizon_s
    ]
    owners, *edges_s = np.array(rows, np.int64).reshape(-1, 3).T
    origins = origins_ms(owners, scenario.horizon_s)
    starts_ms, ends_ms = union(*(origins + 1000 * edge_s.clip(0, scenario.horizon_s) for edge_s in edges_s))
    return np.append(-_NEVER_MS, ends_ms), np.append(starts_ms, _NEVER_MS)


def _within(
    windows: Intervals, origins: Milliseconds, from_ms: Milliseconds, until_ms: Milliseconds
) -> Intervals:
    """A part for each time in service that a window meets."""
    first = until_ms.searchsorted(origins + windows.start_ms, "right")
    met = from_ms.searchsorted(origins + windows.end_ms) - first
    rows = np.repeat(np.arange(len(windows)), met)
    service = np.arange(len(rows)) + (first + met - met.cumsum())[rows]
    parts = windows.take(rows)
    np.maximum(parts.start_ms, from_ms[service] - origins[rows], out=parts.start_ms)
    np.minimum(parts.end_ms, until_ms[service] - origins[rows], out=parts.end_ms)
    return parts
