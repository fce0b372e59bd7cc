"""Book the time that carries data, as early as the antennas allow.

A sweep goes through the horizon, and lets each contact claim its first free time with data to send. Where
claims on a station collide, the satellite that loses least by waiting gives way.
"""

import heapq
import math
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import count
from typing import NamedTuple

from satdwell.model.scenario import Station
from satdwell.planning.core.arrays import NEVER
from satdwell.planning.core.spans import without
from satdwell.planning.downlinks.contacts import Contact, Contacts
from satdwell.planning.downlinks.ledger import Ledger, Link
from satdwell.planning.downlinks.levels import Span
from satdwell.planning.downlinks.loads import Load

# How many times more a satellite must lose, to cut another's downlink short. That makes one more booking.
SPLIT_COST = 1.25
ELSEWHERE_SHARE = 0.8  # of another station's free time that a satellite counts on; others may take it first
MOST_RIVALS = 24  # for one claim, so that the work grows with the contacts alone


class _Claim(NamedTuple):
    start_s: int
    end_s: int
    stretch: Span  # of room, which holds it


def serve(
    ledger: Ledger, loads: Mapping[int, Load], contacts: Sequence[Contact],
    is_over: Callable[[], bool] = bool, weights: Sequence[float] | None = None,
) -> None:  # fmt: skip
    """Add links in these contacts, which are in order of start. `weights`, by contact, scale the losses."""
    for satellite in {each.satellite for each in contacts} & loads.keys():
        loads[satellite].rewind()
    wanted = [
        each
        for each in contacts
        if each.satellite in loads and not loads[each.satellite].is_idle_until(each.end_s)
    ]
    _Sweep(ledger, loads, wanted, weights).run(is_over)


def needed(contacts: Contacts, loads: Mapping[int, Load], links: Iterable[Link]) -> list[Link]:
    """The parts of these links that carry data, in order; none for a satellite that has no load."""
    by_satellite = defaultdict(list)
    for link in sorted(links):
        by_satellite[link.contact.satellite].append(link)
    return sorted(
        part for index, load in loads.items() for part in _needed_parts(contacts, load, by_satellite[index])
    )


def trim(ledger: Ledger, loads: Mapping[int, Load], spares: Callable[[Link], bool] = lambda _: False) -> None:
    """Cut these satellites' links down to what carries data, but for those that it `spares`."""
    for satellite, load in loads.items():
        links = ledger.by_satellite[satellite]
        if (parts := _needed_parts(ledger.contacts, load, links, spares)) != links:
            ledger.replace(satellite, parts)


def _needed_parts(
    contacts: Contacts, load: Load, links: Iterable[Link], spares: Callable[[Link], bool] = lambda _: False
) -> list[Link]:
    """Of one satellite's links, in order: the parts that carry data, with no link too short."""
    load.rewind()
    kept: list[Link] = []
    for link in links:
        if spares(link):
            kept.append(link)
            continue
        start_s, end_s, contact = link
        if load.is_idle_until(end_s):
            continue
        terms = contacts.stations[contact.station]
        first, now_s = len(kept), start_s
        load.advance(start_s, kept)
        while now_s < end_s and (wanted := load.wanted(now_s, end_s, kept, _bridge_s(terms))):
            last_s = min(end_s, max(wanted[1], wanted[0] + terms.min_contact_s))
            first_s = max(start_s, min(wanted[0], last_s - terms.min_contact_s))
            if len(kept) > first and first_s - kept[-1].end_s <= _bridge_s(terms):
                first_s, last_s = kept.pop().start_s, wanted[1]
            elif first_s - contact.start_s <= terms.setup_s and contact in contacts.under_way:
                first_s = start_s  # so that it goes on with the flown one
            kept.append(Link(first_s, last_s, contact))
            now_s = last_s
    return kept


def _bridge_s(terms: Station) -> float:
    """A pause up to this long is booked too. The antenna is not free in it, or a new booking costs more."""
    if not terms.cost_per_contact:
        return terms.setup_s
    if not terms.cost_per_minute:
        return math.inf
    return max(terms.setup_s, 60 * terms.cost_per_contact / terms.cost_per_minute)


class _Sweep:
    def __init__(
        self,
        ledger: Ledger,
        loads: Mapping[int, Load],
        contacts: list[Contact],
        weights: Sequence[float] | None,
    ) -> None:
        self._ledger = ledger
        self._loads = loads
        self._weights = weights
        # When each contact claims next. Of equal times, the last to have given way comes last.
        self._turns = [(each.start_s, 0, each) for each in contacts]
        self._turn_s: dict[Contact, int] = {}
        self._order = count(1)
        # Those that may still claim. A plain dict would be slow to skip the ones that have gone.
        self._at_station: dict[int, dict[Contact, None]] = defaultdict(OrderedDict)
        self._of_satellite: dict[int, dict[Contact, None]] = defaultdict(OrderedDict)
        for contact in contacts:
            self._at_station[contact.station][contact] = self._of_satellite[contact.satellite][contact] = None
        self._gave_way: dict[int, set[Contact]] = defaultdict(set)  # by station, since its last booking
        # A claim holds until its station or its satellite gets another link, so each has their counts then.
        self._claims: dict[Contact, tuple[tuple[int, int], _Claim | None]] = {}
        self._station_links = Counter[int]()
        self._satellite_links = Counter[int]()

    def run(self, is_over: Callable[[], bool]) -> None:
        ledger = self._ledger
        while self._turns and not is_over():
            now_s, _, contact = heapq.heappop(self._turns)
            self._loads[contact.satellite].advance(now_s, ledger.by_satellite[contact.satellite])
            if (claim := self._claim(contact, now_s)) is None:
                del self._at_station[contact.station][contact], self._of_satellite[contact.satellite][contact]
                continue
            is_due = claim.start_s <= now_s
            next_s, gave_way = self._decide(contact, claim) if is_due else (claim.start_s, False)
            self._turn_s[contact] = next_s
            heapq.heappush(self._turns, (next_s, next(self._order) * gave_way, contact))

    def _claim(self, contact: Contact, now_s: int) -> _Claim | None:
        counts = self._station_links[contact.station], self._satellite_links[contact.satellite]
        then, claim = self._claims.get(contact, (None, None))
        if then != counts or (claim and claim.start_s < now_s):
            claim = self._new_claim(contact, now_s)
            self._claims[contact] = counts, claim
        return claim

    def _new_claim(self, contact: Contact, now_s: int) -> _Claim | None:
        """The contact's first time from now on that is free, not yet booked, and would carry data."""
        load, links = self._loads[contact.satellite], self._ledger.by_satellite[contact.satellite]
        now_s = max(now_s, contact.start_s)
        if now_s >= contact.end_s or load.is_idle_until(contact.end_s):
            return None
        bridge_s = _bridge_s(self._ledger.terms(contact))
        own = self._ledger.own(contact)
        for stretch in self._ledger.room(contact):
            for first_s, last_s in without((max(now_s, stretch[0]), stretch[1]), own):
                if wanted := load.wanted(first_s, last_s, links, bridge_s):
                    joins_s = max(
                        (end_s for _, end_s in own if stretch[0] <= end_s <= wanted[0]), default=-NEVER
                    )
                    start_s = max(joins_s, first_s) if wanted[0] - joins_s <= bridge_s else wanted[0]
                    return _Claim(start_s, wanted[1], stretch)
        return None

    def _decide(self, contact: Contact, claim: _Claim) -> tuple[int, bool]:
        """Book the claim, or its part before a rival's. Return when it claims next, and if it gave way."""
        ledger = self._ledger
        start_s, end_s = ledger.padded(contact, claim[:2], claim.stretch)
        rival = self._rival(contact, claim, end_s) if ledger.terms(contact).antennas else None
        if rival:
            until_s = rival.start_s - ledger.terms(contact).setup_s
            if (
                until_s <= claim.start_s
                or ledger.padded(contact, (claim.start_s, until_s), claim.stretch)[1] > until_s
            ):
                self._gave_way[contact.station].add(contact)
                return rival.start_s, True
            start_s, end_s = ledger.padded(
                contact, (claim.start_s, min(claim.end_s, until_s)), (claim.stretch[0], until_s)
            )
        ledger.add(contact, start_s, end_s)
        self._station_links[contact.station] += 1
        self._satellite_links[contact.satellite] += 1
        self._gave_way[contact.station] = {contact} if rival else set()
        return (rival.start_s, True) if rival else (end_s, False)

    def _rival(self, contact: Contact, claim: _Claim, end_s: int) -> _Claim | None:
        """The claim that this one should give way to, if any."""
        terms = self._ledger.terms(contact)
        free_s = end_s + terms.setup_s
        best, best_gain, rivals = None, 0.0, 0
        for other in self._at_station[contact.station]:
            if other.start_s >= free_s or rivals == MOST_RIVALS:
                break
            has_stake = self._loads[other.satellite].value and other not in self._gave_way[contact.station]
            if other.satellite == contact.satellite or not has_stake:
                continue
            from_s = max(claim.start_s, self._turn_s.get(other, 0))
            if from_s >= free_s or (theirs := self._claim(other, from_s)) is None or theirs.start_s >= free_s:
                continue
            rivals += 1
            their_end_s = self._ledger.padded(other, theirs[:2], theirs.stretch)[1]
            if not self._ledger.full(
                contact.station,
                theirs.start_s - terms.setup_s,
                min(end_s, their_end_s),
                other.number,
                spare=1,
            ):
                continue
            if (their_loss := self._loss(other, theirs.start_s, free_s)) <= best_gain:
                continue
            pause_s = max(claim.start_s, theirs.start_s - terms.setup_s)
            is_split = pause_s - claim.start_s >= max(1, terms.min_contact_s)
            own_loss = self._loss(
                contact, pause_s if is_split else claim.start_s, their_end_s + terms.setup_s
            )
            if (gain := their_loss - own_loss * (SPLIT_COST if is_split else 1)) > best_gain:
                best, best_gain = theirs, gain
        return best

    def _loss(self, contact: Contact, from_s: int, until_s: int) -> float:
        """If the contact's satellite cannot use it in that time."""
        if contact.end_s - until_s < self._ledger.terms(contact).min_contact_s:
            until_s = contact.end_s
        elsewhere_s = 0
        for other in self._of_satellite[contact.satellite]:
            if other.start_s >= until_s:
                break
            if other.station != contact.station:
                # Its next turn is when its antenna is free, as far as the sweep has come.
                free_s = min(until_s, other.end_s) - max(from_s, other.start_s, self._turn_s.get(other, 0))
                elsewhere_s = max(elsewhere_s, free_s)
        lost_s = until_s - from_s - ELSEWHERE_SHARE * elsewhere_s
        links = self._ledger.by_satellite[contact.satellite]
        return (self._weights[contact.number] if self._weights else 1) * self._loads[contact.satellite].loss(
            contact, from_s, until_s, lost_s, links
        )
