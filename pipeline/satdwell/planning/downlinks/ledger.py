"""Who is booked when, and where another downlink would fit.

A satellite talks to one station at a time. A station has few antennas, and each is taken from `setup_s`
before a booking until its end. No booking is shorter than `min_contact_s`.
"""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from satdwell.model.scenario import Station
from satdwell.planning.core.arrays import NEVER
from satdwell.planning.core.spans import SPAN, Spans, without
from satdwell.planning.downlinks.contacts import Contact, Contacts
from satdwell.planning.downlinks.levels import Span


class Link(NamedTuple):
    """A booked downlink. The word booking is taken, for an observation's place on its timeline."""

    start_s: int
    end_s: int
    contact: Contact


def overlapping(links: Iterable[Link]) -> Callable[[Link], bool]:
    """Whether a link shares time with one of these in its contact."""
    by_contact = defaultdict(list)
    for start_s, end_s, contact in links:
        by_contact[contact].append((start_s, end_s))
    return lambda link: any(a < link.end_s and b > link.start_s for a, b in by_contact.get(link.contact, ()))


def links_of(contacts: Contacts, downlinks: Spans) -> list[Link]:
    """In order, the parts of these that lie in a contact which can still be booked."""
    return sorted(
        Link(max(start_s, contact.start_s), min(end_s, contact.end_s), contact)
        for station, satellite, start_s, end_s, _ in downlinks.tolist()
        for contact in contacts.meeting(station, satellite, start_s, end_s)
    )


class Ledger:
    """Of the satellites that have a downlink rate, and of the time that a plan may still change."""

    def __init__(self, contacts: Contacts) -> None:
        self.contacts = contacts
        self.by_satellite: dict[int, list[Link]] = defaultdict(list)
        self._by_contact: dict[Contact, list[Link]] = defaultdict(list)
        # By station: when an antenna is taken, and for which contact.
        self._taken: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
        self._longest_s: dict[int, int] = defaultdict(int)
        for station, start_s, end_s, number in contacts.antennas_used:
            self._take(station, (start_s, end_s, number))

    def links(self) -> list[Link]:
        return [link for own in self.by_satellite.values() for link in own]

    def spans(self) -> Spans:
        """All of a plan's downlinks, with those that are not its to choose."""
        rows = [(each.station, each.satellite, start_s, end_s, 0) for start_s, end_s, each in self.links()]
        return self.contacts.with_chosen(np.array(rows, SPAN))

    def terms(self, contact: Contact) -> Station:
        return self.contacts.stations[contact.station]

    def own(self, contact: Contact) -> list[Span]:
        """Its links. One that was under way when the history ended counts too, and has no length."""
        spans = [link[:2] for link in self._by_contact[contact]] if contact in self._by_contact else []
        return [(contact.start_s, contact.start_s), *spans] if contact in self.contacts.under_way else spans

    def room(self, contact: Contact, is_new: bool = True) -> list[Span]:
        """The stretches of a contact that could be booked, its own links included.

        In a replan a new link needs its set-up after the history.
        """
        rise_s, set_s, station, satellite, number = contact
        terms = self.contacts.stations[station]
        setup_s = terms.setup_s
        timeline = self.by_satellite[satellite]
        near = timeline[max(0, bisect_left(timeline, (rise_s,)) - 1) : bisect_left(timeline, (set_s,))]
        holes = [link[:2] for link in near if link.contact is not contact]
        if terms.antennas:
            holes += [
                (start_s, end_s + setup_s)
                for start_s, end_s in self.full(station, rise_s - setup_s, set_s, number)
            ]
        if not (free := without((rise_s, set_s), holes)):
            return free
        own = self.own(contact)
        opens_s = self.contacts.past_s + setup_s if is_new and self.contacts.past_s else 0
        stretches = []
        for start_s, end_s in free:
            inside = [a for a, b in own if a < end_s and (start_s < b or start_s == a)]
            start_s = max(start_s, min([opens_s, *inside]))
            for first_s, last_s in own:
                if first_s not in inside and first_s < start_s:
                    start_s = max(start_s, last_s + setup_s)
                elif first_s not in inside:
                    end_s = min(end_s, first_s - setup_s)
            if end_s > start_s and (inside or end_s - start_s >= terms.min_contact_s):
                stretches.append((start_s, end_s))
        return stretches

    def full(self, station: int, from_s: int, until_s: int, apart_from: int, spare: int = 0) -> list[Span]:
        """When a station has only `spare` antennas free in that time, if one contact's links are left out."""
        if (antennas := self.contacts.stations[station].antennas) is None:
            return []
        spans = [each[:2] for each in self._near(station, from_s, until_s) if each[2] != apart_from]
        if (antennas := antennas - spare) <= 1:
            return spans if antennas else [(from_s, until_s)]
        # With both in order, so many are taken from each start until the end that many places back.
        ends_s = sorted(end_s for _, end_s in spans)
        return [
            (start_s, end_s)
            for (start_s, _), end_s in zip(spans[antennas - 1 :], ends_s, strict=False)
            if start_s < end_s
        ]

    def at_station(self, station: int, from_s: int, until_s: int) -> list[Link]:
        """The links that take one of its antennas in that time."""
        numbers = {number for _, _, number in self._near(station, from_s, until_s) if number < NEVER}
        links = (
            link for number in sorted(numbers) for link in self._by_contact[self.contacts.bookable[number]]
        )
        return [link for link in links if link.end_s > from_s and self._antenna_time(link)[0] < until_s]

    def _near(self, station: int, from_s: int, until_s: int) -> list[tuple[int, int, int]]:
        taken = self._taken[station]
        near = taken[
            bisect_left(taken, (from_s - self._longest_s[station],)) : bisect_left(taken, (until_s,))
        ]
        return [each for each in near if each[1] > from_s]

    def padded(self, contact: Contact, wanted: Span, stretch: Span) -> Span:
        """The time to book in a stretch of room, so as to have the wanted time and no link too short."""
        terms = self.terms(contact)
        start_s, end_s = wanted
        if end_s - start_s >= terms.min_contact_s or any(
            _is_near(terms, wanted, each)
            for each in self.own(contact)
            if each[1] >= stretch[0] and each[0] <= stretch[1]
        ):
            return wanted
        end_s = min(stretch[1], start_s + terms.min_contact_s)
        return max(stretch[0], end_s - terms.min_contact_s), end_s

    def add(self, contact: Contact, start_s: int, end_s: int) -> None:
        """Within a stretch of room. It joins its contact's links that are too near for another set-up."""
        wanted = start_s, end_s
        for span in self.own(contact):
            if _is_near(self.terms(contact), wanted, span):
                start_s, end_s = min(start_s, span[0]), max(end_s, span[1])
                if span[0] < span[1]:
                    self._remove(Link(*span, contact))
        self._enter(Link(start_s, end_s, contact))

    def hold(self, links: Iterable[Link]) -> None:
        """Book what there is room for of these, which need no new set-up."""
        for start_s, end_s, contact in links:
            for stretch in self._room_in_turn(contact, is_new=False):
                if (first_s := max(start_s, stretch[0])) < (last_s := min(end_s, stretch[1])):
                    self.add(contact, *self.padded(contact, (first_s, last_s), stretch))

    def fill(self, contacts: Iterable[Contact]) -> None:
        """Book all the room of these contacts: first those in use, then the cheapest, then the earliest."""
        prices = [each.cost(60) for each in self.contacts.stations]
        for contact in sorted(
            contacts, key=lambda each: (not self._by_contact.get(each), prices[each.station])
        ):
            for stretch in self._room_in_turn(contact):
                self.add(contact, *stretch)

    def _room_in_turn(self, contact: Contact, is_new: bool = True) -> Iterator[Span]:
        """For a caller that books each. The next may then need a set-up, if it follows closely."""
        stretches = self.room(contact, is_new)
        while stretches:
            first, *later = stretches
            yield first
            stretches = later and [each for each in self.room(contact, is_new) if each[0] >= first[1]]

    def _remove(self, link: Link) -> None:
        timeline = self.by_satellite[link.contact.satellite]
        del timeline[bisect_left(timeline, link)]
        self._by_contact[link.contact].remove(link)
        taken = self._taken[link.contact.station]
        del taken[bisect_left(taken, self._antenna_time(link))]

    def replace(self, satellite: int, links: Iterable[Link]) -> None:
        """Give a satellite these links, which must fit, for those that it has."""
        for link in self.by_satellite[satellite].copy():
            self._remove(link)
        for link in links:
            self._enter(link)

    def _enter(self, link: Link) -> None:
        insort(self.by_satellite[link.contact.satellite], link)
        self._by_contact[link.contact].append(link)
        self._take(link.contact.station, self._antenna_time(link))

    def _antenna_time(self, link: Link) -> tuple[int, int, int]:
        goes_on = link.start_s == link.contact.start_s and link.contact in self.contacts.under_way
        return (
            link.start_s - (0 if goes_on else self.terms(link.contact).setup_s),
            link.end_s,
            link.contact.number,
        )

    def _take(self, station: int, entry: tuple[int, int, int]) -> None:
        insort(self._taken[station], entry)
        self._longest_s[station] = max(self._longest_s[station], entry[1] - entry[0])


def _is_near(terms: Station, one: Span, other: Span) -> bool:
    gap_s = max(one[0] - other[1], other[0] - one[1])
    return gap_s < max(1, terms.setup_s)
