"""The contacts that can be used. In a replan, the flown downlinks stand for the contacts of the past."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, takewhile
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from satdwell.model.plan import Downlink
from satdwell.model.scenario import Scenario
from satdwell.planning.core.arrays import NEVER, Ints, select
from satdwell.planning.core.spans import SPAN, Spans, without_outages


class Contact(NamedTuple):
    """A usable part of a contact, of a satellite that has a downlink rate."""

    start_s: int
    end_s: int
    station: int
    satellite: int
    number: int


class Contacts:
    def __init__(
        self, scenario: Scenario, contacts: Spans, flown: list[Downlink] | None, from_s: int
    ) -> None:
        """`contacts` have their outages left in. `flown` is None if no kept plan says which were."""
        self.stations = scenario.stations
        self.flown_links = flown
        self.from_s = from_s  # since when the plan may change
        self.usable = without_outages(contacts, scenario, "station")
        # If the kept plan came without its downlinks, today's contacts stand for the past too.
        self.past_s = 0 if flown is None else from_s
        self.sent = spans_of(scenario, flown or ())  # an outage leaves their cost in power
        self.flown = without_outages(self.sent, scenario, "station")
        self._has_rate = np.array([each.downlink_bps is not None for each in scenario.satellites])
        self._horizon_s = scenario.horizon_s
        self._coming = self._long_enough(clipped(self.usable, self.past_s))
        self.open = self.after_flown(self._coming)  # all that could drain within the horizon
        self.resets = _storage_resets(contacts, self.usable, self.flown, self.past_s)

    def after_flown(self, spans: Spans) -> Spans:
        """The horizon's flown downlinks, and then the future part of these."""
        return np.concatenate([clipped(self.flown, 0), clipped(spans, self.past_s)])

    def with_chosen(self, chosen: Spans) -> Spans:
        """All downlinks, given those to come of the satellites with a rate. The others use every contact."""
        return self.after_flown(
            np.concatenate([select(self._coming, ~self._has_rate[self._coming["satellite"]]), chosen])
        )

    def to_ground(self, downlinks: Spans) -> Spans:
        """When data can go down. With neither a rate nor any station, that is always."""
        if self.stations:
            return downlinks
        always = [(0, index, -NEVER, self._horizon_s + 1, 0) for index in np.flatnonzero(~self._has_rate)]
        return np.concatenate([downlinks, np.array(always, SPAN)])

    @cached_property
    def bookable(self) -> list[Contact]:
        """In order of start."""
        own = select(self._coming, self._has_rate[self._coming["satellite"]])
        rows = sorted(own[["start_s", "end_s", "site", "satellite"]].tolist(), key=itemgetter(0, 2, 3))
        return [Contact._make((*row, number)) for number, row in enumerate(rows)]

    @cached_property
    def by_satellite(self) -> dict[int, list[Contact]]:
        found = defaultdict(list)
        for contact in self.bookable:
            found[contact.satellite].append(contact)
        return found

    def meeting(self, station: int, satellite: int, start_s: int, end_s: int) -> list[Contact]:
        """One of the pair's contacts that holds this time, or else all that meet it."""
        own, reach_s = self._by_pair.get((station, satellite), ([], []))
        found = [
            each
            for each in own[bisect_right(reach_s, start_s) : bisect_left(own, (end_s,))]
            if each.end_s > start_s
        ]
        return [each for each in found if each.start_s <= start_s and end_s <= each.end_s][:1] or found

    @cached_property
    def _by_pair(self) -> dict[tuple[int, int], tuple[list[Contact], list[int]]]:
        """With the latest end so far, since contacts computed elsewhere may overlap."""
        pairs = defaultdict(list)
        for contact in self.bookable:
            pairs[contact.station, contact.satellite].append(contact)
        return {
            pair: (own, list(accumulate((each.end_s for each in own), max))) for pair, own in pairs.items()
        }

    @cached_property
    def under_way(self) -> set[Contact]:
        """Those in which a flown downlink may go on, with no new set-up."""
        pairs = set(select(self.sent, self.sent["end_s"] == self.past_s)[["site", "satellite"]].tolist())
        firsts = takewhile(lambda contact: contact.start_s == self.past_s, self.bookable)
        return {each for each in firsts if (each.station, each.satellite) in pairs}

    @cached_property
    def antennas_used(self) -> list[tuple[int, int, int, int]]:
        """By the flown downlinks: station, start, end, and the number of any contact that goes on."""
        numbers = {(each.station, each.satellite, self.past_s): each.number for each in self.under_way}
        return [
            (station, start_s, end_s, numbers.get((station, satellite, end_s), NEVER))
            for station, satellite, start_s, end_s, _ in self.sent.tolist()
            if station < len(self.stations) and end_s + self.stations[station].setup_s > self.past_s
        ]

    @cached_property
    def dearness(self) -> Ints:
        """By station, the rank of its price. What is booked whatever it carries costs a plan nothing."""
        prices = [
            each.cost(max(60, each.min_contact_s)) * (each.booking == "needed") for each in self.stations
        ]
        return np.asarray(np.unique(prices or [0], return_inverse=True)[1], np.int64)

    def _long_enough(self, spans: Spans) -> Spans:
        """Without those that `min_contact_s` rules out. One that meets another of its pair may join it."""
        least_s = np.array([each.min_contact_s for each in self.stations], np.int64)[spans["site"]]
        is_short = (spans["end_s"] - spans["start_s"] < least_s) & self._has_rate[spans["satellite"]]
        if not is_short.any():
            return spans
        both = np.concatenate([spans, self.sent])
        offset = (
            np.unique(both["site"].astype(np.int64) << 32 | both["satellite"], return_inverse=True)[1] << 32
        )
        starts_s, ends_s = offset + both["start_s"], offset + both["end_s"]
        meeting = np.searchsorted(np.sort(starts_s), ends_s, "right") - np.searchsorted(
            np.sort(ends_s), starts_s
        )
        return select(spans, ~is_short | (meeting[: len(spans)] > 1))

    def with_sent(self, downlinks: Spans) -> Spans:
        """When transmitters are on. The spans may overlap."""
        return np.concatenate([self.sent, downlinks])


def flown_downlinks(downlinks: Iterable[Downlink], from_s: int) -> Iterator[Downlink]:
    for link in downlinks:
        if link.start_s < min(from_s, link.end_s):
            yield replace(link, end_s=min(link.end_s, from_s), flown=True)


def spans_of(scenario: Scenario, downlinks: Iterable[Downlink]) -> Spans:
    """A station that the scenario has lost is numbered after those that it has."""
    satellites = {satellite.name: index for index, satellite in enumerate(scenario.satellites)}
    stations = {station.id: index for index, station in enumerate(scenario.stations)}
    spans = []
    for link in downlinks:
        if link.satellite in satellites and link.start_s < link.end_s:
            station = stations.setdefault(link.station, len(stations))
            spans.append((station, satellites[link.satellite], link.start_s, link.end_s, 0))
    return np.array(spans, SPAN)


def own_spans(spans: Spans, satellite: int) -> list[tuple[int, int]]:
    return list(select(spans, spans["satellite"] == satellite)[["start_s", "end_s"]].tolist())


def clipped(spans: Spans, start_s: int = -NEVER, end_s: int = NEVER) -> Spans:
    spans = spans.copy()
    spans["start_s"], spans["end_s"] = spans["start_s"].clip(start_s), spans["end_s"].clip(None, end_s)
    return select(spans, spans["start_s"] < spans["end_s"])


def _storage_resets(contacts: Spans, usable: Spans, flown: Spans, from_s: int) -> Spans:
    """The spans at whose start the paper's storage is emptied: the first usable part of each contact.

    A flown downlink is a contact, unless it goes on with another.
    """
    usable = usable.take(np.argsort(usable["start_s"], kind="stable"))
    firsts = usable.take(np.unique(usable["origin"], return_index=True)[1])
    if not from_s and not len(flown):
        return firsts
    links: dict[tuple[int, int], list[list[tuple[int, int]]]] = defaultdict(lambda: [[], [], []])
    for kind, spans in enumerate((contacts, firsts, np.concatenate([flown, clipped(usable, from_s)]))):
        for station, satellite, start_s, end_s, _ in spans.tolist():
            links[station, satellite][kind].append((start_s, end_s))
    resets = []
    for link, (whole, opening, parts) in links.items():
        opens_s = {start_s for start_s, _ in opening if start_s > 0}
        reached_s = -NEVER
        ends_s = dict.fromkeys(sorted(start_s for start_s, _ in parts), -NEVER)
        for start_s, end_s in parts:
            ends_s[start_s] = max(ends_s[start_s], end_s)
        for start_s, end_s in ends_s.items():
            # Today's contacts say nothing of the time before the start.
            goes_on = start_s <= min(0, reached_s) or any(
                rise_s <= min(start_s, reached_s) and start_s < set_s for rise_s, set_s in whole
            )
            if start_s in opens_s or not goes_on:
                resets.append((*link, start_s, end_s, 0))
            reached_s = max(reached_s, end_s)
    return np.array(resets, SPAN)
