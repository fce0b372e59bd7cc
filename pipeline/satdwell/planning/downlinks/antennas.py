"""Choose which contacts run: a satellite talks to one station at a time, and antennas are few."""

import heapq
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from satdwell.model.scenario import Scenario
from satdwell.planning.core.arrays import NEVER, select
from satdwell.planning.core.schedule import Schedule, bookings_of
from satdwell.planning.core.spans import SPAN, Spans, union

# How much needier a satellite must be, in shares of its storage, to take an antenna from another.
STICKINESS = 0.2

Link = tuple[int, int]  # satellite, station


def antennas_compete(scenario: Scenario) -> bool:
    return any(station.antennas is not None for station in scenario.stations)


class Held(NamedTuple):
    """Downlinks of a kept plan. They come first, and no other runs before `from_s`."""

    spans: Spans
    from_s: int


def choose_downlinks(
    scenario: Scenario, contacts: Spans, held: Held, relaxed_plan: Schedule, seed: int = 0
) -> Spans:
    """The executed spans. After the held downlinks, antennas go to whoever the plan would fill soonest.

    Seeds above 0 shuffle the priorities a little, to give the optimiser alternatives.
    """
    has_rate = np.array([satellite.downlink_bps is not None for satellite in scenario.satellites])
    chosen = has_rate[contacts["satellite"]]
    satellites = range(len(has_rate) if has_rate.any() else 0)
    stores = [_Store(scenario, contacts, relaxed_plan, satellite) for satellite in satellites]
    bias = (np.random.default_rng(seed).random(len(has_rate)) * (seed > 0)).tolist()
    # Counts, since contacts computed elsewhere may overlap.
    changes: dict[int, list[tuple[dict[Link, int], Link, int]]] = defaultdict(list)
    in_view: dict[Link, int] = defaultdict(int)
    holding: dict[Link, int] = defaultdict(int)
    for counts, spans in ((in_view, select(contacts, chosen)), (holding, held.spans)):
        for station, satellite, start_s, end_s, _ in spans.tolist():
            changes[start_s].append((counts, (satellite, station), 1))
            changes[end_s].append((counts, (satellite, station), -1))
    changes.setdefault(held.from_s, [])
    # A downlink lies inside one contact, so it is closed wherever a contact of its link ends.
    times_s = sorted(changes)
    since: dict[Link, int] = {}
    executed = []
    while times_s:
        now_s = heapq.heappop(times_s)
        ended = set()
        for counts, link, change in changes.pop(now_s):
            counts[link] += change
            if change < 0 and counts is in_view:
                ended.add(link)
            if not counts[link]:
                del counts[link]
        allowed = [link for link in in_view if now_s >= held.from_s or link in holding]
        needs = {
            link: stores[link[0]].need(now_s, bias[link[0]]) + STICKINESS * (link in since)
            for link in allowed
        }
        running = _match(
            scenario, sorted(needs, key=lambda link: (link not in holding, -needs[link], link)), holding
        )
        for link in [link for link in since if link in ended or link not in running]:
            executed.append((link[1], link[0], since.pop(link), now_s, 0))
        draining = {satellite for satellite, _ in running}
        for satellite in {satellite for satellite, _ in [*in_view, *ended]}:
            empty_s = stores[satellite].set_draining(now_s, satellite in draining)
            if len(running) < len(allowed) and empty_s is not None and empty_s not in changes:
                changes[empty_s] = []
                heapq.heappush(times_s, empty_s)
        since = {link: since.get(link, now_s) for link in running}
    return np.concatenate([select(contacts, ~chosen), np.array(executed, SPAN)])


def _match(scenario: Scenario, links: Sequence[Link], fixed: dict[Link, int]) -> list[Link]:
    """Serve satellites in the order of `links`; one moves to another station if that lets a later one in."""
    station_of: dict[int, int] = {}
    choices = defaultdict(list)
    for satellite, station in links:
        choices[satellite].append(station)

    def seat(satellite: int, tried: set[int]) -> bool:
        for station in choices[satellite]:
            if station in tried:
                continue
            tried.add(station)
            seated = [other for other, taken in station_of.items() if taken == station]
            antennas = scenario.stations[station].antennas if station < len(scenario.stations) else None
            free = antennas is None or len(seated) < antennas
            if free or any((other, station) not in fixed and seat(other, tried) for other in seated):
                station_of[satellite] = station
                return True
        return False

    for satellite in choices:
        seat(satellite, set())
    return list(station_of.items())


class _Store:
    """A rough model of one satellite's storage under the relaxed plan; it only ranks satellites."""

    def __init__(self, scenario: Scenario, contacts: Spans, relaxed_plan: Schedule, satellite: int) -> None:
        limits = scenario.satellites[satellite]
        observed = union(bookings_of(relaxed_plan, satellite)[["start_s", "end_s"]].tolist())
        self.starts_s, self.ends_s = [start_s for start_s, _ in observed], [end_s for _, end_s in observed]
        self.so_far_s = list(accumulate(end_s - start_s for start_s, end_s in observed))
        self.contacts_s = [*sorted(contacts["start_s"][contacts["satellite"] == satellite].tolist()), NEVER]
        self.record_bps = limits.record_bps
        self.downlink_bps = limits.downlink_bps or 0
        self.capacity_bits = float("inf") if limits.storage_bits is None else max(1, limits.storage_bits)
        self.level_bits = float(limits.initial_storage_bits)
        self.time_s = limits.initial_storage_s
        self.draining = False

    def _recorded_bits(self, start_s: int, end_s: int) -> int:
        return (self._observed_s(end_s) - self._observed_s(start_s)) * self.record_bps

    def _observed_s(self, time_s: int) -> int:
        last = bisect_left(self.starts_s, time_s) - 1
        return 0 if last < 0 else self.so_far_s[last] - int(max(0, self.ends_s[last] - time_s))

    def _advance(self, now_s: int) -> None:
        if now_s > self.time_s:
            drained_bits = self.draining * self.downlink_bps * (now_s - self.time_s)
            level_bits = self.level_bits + self._recorded_bits(self.time_s, now_s) - drained_bits
            self.level_bits = min(max(0.0, level_bits), self.capacity_bits)
            self.time_s = now_s

    def need(self, now_s: int, bias: float) -> float:
        """How full it would be by its next contact; below all others when there is nothing to send."""
        self._advance(now_s)
        if not self.level_bits and not self._recorded_bits(now_s, now_s + 1):
            return -1.0
        next_s = self.contacts_s[bisect_right(self.contacts_s, now_s)]
        return bias + (self.level_bits + self._recorded_bits(now_s, next_s)) / self.capacity_bits

    def set_draining(self, now_s: int, draining: bool) -> int | None:
        """Return when it would run empty, if it is draining."""
        self._advance(now_s)
        self.draining = draining
        if not (draining and self.level_bits and self.downlink_bps):
            return None
        return now_s + math.ceil(self.level_bits / self.downlink_bps)
