"""Which windows and contacts count for coverage, and when what a pass sees is on the ground."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from satdwell.model.outages import OutageGroup, outage_groups
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Intervals
from satdwell.revisit.axis import Milliseconds, origins_ms, unbeaten, union

_NEVER_MS = 2**62


class _OutageCutter:
    """Cuts out the outages of the satellites and of one kind of site."""

    def __init__(self, scenario: Scenario, site_kind: Literal["target", "station"]) -> None:
        self._horizon_s = scenario.horizon_s
        groups = outage_groups(scenario, site_kind)
        self._in_service = [(group, *_in_service(group, scenario.horizon_s)) for group in groups]

    def __call__(self, windows: Intervals) -> Intervals:
        for group, from_ms, until_ms in self._in_service:
            origins = origins_ms(group.keys_of(windows.site, windows.satellite), self._horizon_s)
            last = from_ms.searchsorted(origins + windows.end_ms) - 1
            first = until_ms.searchsorted(origins + windows.start_ms, "right")
            windows = _parts(windows, origins, from_ms, until_ms, first, last)
        return windows


class PassFilter:
    """Cuts outages out of target windows, then drops what is under the satellite's `min_observation_s`."""

    def __init__(self, scenario: Scenario) -> None:
        self._without_outages = _OutageCutter(scenario, "target")
        self._shortest_ms = np.array([1000 * each.min_observation_s for each in scenario.satellites])

    def __call__(self, windows: Intervals) -> Intervals:
        windows = self._without_outages(windows)
        counts = windows.end_ms - windows.start_ms >= self._shortest_ms[windows.satellite]
        return windows if counts.all() else windows.take(np.flatnonzero(counts))


class ContactFilter:
    """The same for contacts. As in a plan, `min_contact_s` binds only satellites with a downlink rate."""

    def __init__(self, scenario: Scenario) -> None:
        self._horizon_s = scenario.horizon_s
        self._without_outages = _OutageCutter(scenario, "station")
        self._shortest_ms = np.array([1000 * each.min_contact_s for each in scenario.stations], np.int64)
        self._has_rate = np.array([each.downlink_bps is not None for each in scenario.satellites], bool)

    def __call__(self, contacts: Intervals) -> Intervals:
        contacts = self._without_outages(contacts)
        shortest_ms = self._shortest_ms[contacts.site] * self._has_rate[contacts.satellite]
        if not shortest_ms.any():
            return contacts
        # A table may give one contact in several rows, which count together.
        pairs = contacts.satellite.astype(np.int64) * len(self._shortest_ms) + contacts.site
        origins = origins_ms(pairs, self._horizon_s)
        from_ms, until_ms = union(origins + contacts.start_ms, origins + contacts.end_ms)
        lengths_ms = (until_ms - from_ms)[until_ms.searchsorted(origins + contacts.end_ms)]
        return contacts.take(np.flatnonzero(lengths_ms >= shortest_ms))


def deliveries(passes: Intervals, contacts: Intervals, horizon_s: int) -> Intervals:
    """The passes as the ground learns of them, so that their gaps are the responses.

    A delivery tells of all events before its end, and does so from its start on. Out of contact it starts
    with the satellite's next contact, and so after it ends. Without such a contact there is none.
    """
    own = origins_ms(contacts.satellite, horizon_s)
    in_contact = union(*unbeaten(own + contacts.start_ms, own + contacts.end_ms))
    from_ms, until_ms = (np.append(edges_ms, _NEVER_MS) for edges_ms in in_contact)
    origins = origins_ms(passes.satellite, horizon_s)
    first = until_ms.searchsorted(origins + passes.start_ms, "right")
    last = np.maximum(until_ms.searchsorted(origins + passes.end_ms), first)
    parts = _parts(passes, origins, from_ms, until_ms, first, last)
    return parts.take(np.flatnonzero(parts.start_ms < 1000 * horizon_s))


def _in_service(group: OutageGroup, horizon_s: int) -> tuple[Milliseconds, Milliseconds]:
    """The times between its outages, on one axis."""
    edges_s = np.array([group.starts_s, group.ends_s]).clip(0, horizon_s)
    edges_ms = origins_ms(group.keys, horizon_s) + 1000 * edges_s
    starts_ms, ends_ms = union(*edges_ms[:, edges_s[0] < edges_s[1]])
    return np.append(-_NEVER_MS, ends_ms), np.append(starts_ms, _NEVER_MS)


def _parts(
    windows: Intervals,
    origins: Milliseconds,
    from_ms: Milliseconds,
    until_ms: Milliseconds,
    first: NDArray[np.intp],
    last: NDArray[np.intp],
) -> Intervals:
    """For a window and each span from its first to its last: the later start, and the earlier end."""
    met = last + 1 - first
    rows = np.repeat(np.arange(len(windows)), met)
    spans = np.arange(len(rows)) + (first + met - met.cumsum())[rows]
    parts = windows.take(rows)
    np.maximum(parts.start_ms, from_ms[spans] - origins[rows], out=parts.start_ms)
    np.minimum(parts.end_ms, until_ms[spans] - origins[rows], out=parts.end_ms)
    return parts
