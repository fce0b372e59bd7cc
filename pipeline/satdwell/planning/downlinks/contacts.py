"""The contacts that can be used. In a replan, the flown downlinks stand for the contacts of the past."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from satdwell.model.plan import Downlink
from satdwell.model.scenario import Scenario
from satdwell.planning.core.arrays import NEVER, select
from satdwell.planning.core.spans import SPAN, Spans, without_outages


class Contacts:
    def __init__(
        self, scenario: Scenario, contacts: Spans, flown: list[Downlink] | None, from_s: int
    ) -> None:
        """`contacts` have their outages left in. `flown` is None if no kept plan says which were."""
        self.flown_links = flown
        self.from_s = from_s  # since when the plan may change
        self.usable = without_outages(contacts, scenario, "station")
        # If the kept plan came without its downlinks, today's contacts stand for the past too.
        self.past_s = 0 if flown is None else from_s
        self.sent = spans_of(scenario, flown or ())  # an outage leaves their cost in power
        self.flown = without_outages(self.sent, scenario, "station")
        self.open = self.after_flown(self.usable)  # all that could drain within the horizon
        self.resets = _storage_resets(contacts, self.usable, self.flown, self.past_s)

    def after_flown(self, spans: Spans) -> Spans:
        """The horizon's flown downlinks, and then the future part of these."""
        return np.concatenate([clipped(self.flown, 0), clipped(spans, self.past_s)])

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
