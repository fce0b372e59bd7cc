"""Change a few satellites' links where their data loses nothing by it: to cost less, or to cancel less."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from satdwell.model.outcome import NUDGE_S
from satdwell.planning.core.spans import without
from satdwell.planning.downlinks.antennas import serve
from satdwell.planning.downlinks.contacts import Contact
from satdwell.planning.downlinks.ledger import Ledger, Link
from satdwell.planning.downlinks.loads import Load, Standing

MOST_CONTACTS = 400_000  # that all the trials together may go through, which takes several seconds


@dataclass
class Rebooking:
    ledger: Ledger
    loads: Mapping[int, Load]  # of the satellites whose links may change
    kept: list[Link]  # of the kept plan
    horizon_s: int
    is_over: Callable[[], bool]

    def __post_init__(self) -> None:
        self._left = MOST_CONTACTS
        self._kept: dict[int, list[Link]] = defaultdict(list)
        for link in self.kept:
            self._kept[link.contact.satellite].append(link)

    def restore_kept(self) -> None:
        """Give back the kept links that others have displaced, where those can go elsewhere at no loss."""
        ledger = self.ledger
        for link in self.kept:
            start_s, end_s, contact = link
            if (
                contact.satellite not in self.loads
                or not without(link[:2], ledger.own(contact))
                or self._is_spent()
            ):
                continue
            setup_s = ledger.terms(contact).setup_s
            in_the_way = {
                other.contact.satellite
                for other in ledger.at_station(contact.station, start_s - setup_s, end_s)
                if not any(other[:2] == each[:2] for each in self._kept[other.contact.satellite])
            }
            satellites = sorted({contact.satellite, *(in_the_way & self.loads.keys())})
            before = self._cancelled_s(satellites)
            old = self._rebook(satellites, set())
            if old is not None and self._cancelled_s(satellites) >= before:
                self._undo(old)

    def do_with_kept(self, min_move_gain: float) -> None:
        """Leave a satellite its kept links alone, where other ones would gain too little."""
        ledger = self.ledger
        for satellite in self._kept.keys() & self.loads.keys():
            links = ledger.by_satellite[satellite].copy()
            if links != self._kept[satellite] and not self._is_spent():
                wanted = self._standing(satellite)
                ledger.replace(satellite, [])
                ledger.hold(self._kept[satellite])
                if not self.loads[satellite].loses_nothing(
                    self._standing(satellite), wanted, NUDGE_S, min_move_gain
                ):
                    ledger.replace(satellite, links)

    def economise(self) -> None:
        """Do without the dearest contacts, one price after another, and keep the cheapest links met."""
        ledger = self.ledger
        for satellite in self.loads:
            best = ledger.by_satellite[satellite].copy()
            wanted = self._standing(satellite)
            by_price: dict[int, list[Contact]] = defaultdict(list)
            for contact in ledger.contacts.by_satellite[satellite]:
                if ledger.terms(contact).booking == "needed" and ledger.terms(contact).cost(60):
                    by_price[ledger.contacts.dearness[contact.station]].append(contact)
            barred: set[Contact] = set()
            # The last of these is tried first. If a whole price cannot go, its contacts are tried one by one.
            trials = [by_price[price] for price in sorted(by_price)]
            while trials and self._cost(best) and not self._is_spent():
                more = trials.pop()
                is_used = any(ledger.own(each) for each in more)
                if not is_used or self._rebook([satellite], barred.union(more), [wanted]) is not None:
                    barred.update(more)
                    if self._cost(ledger.by_satellite[satellite]) < self._cost(best):
                        best = ledger.by_satellite[satellite].copy()
                elif len(more) > 1:
                    trials += [[each] for each in reversed(more)]
            ledger.replace(satellite, best)

    def _rebook(
        self, satellites: list[int], barred: set[Contact], wanted: list[Standing] | None = None
    ) -> dict[int, list[Link]] | None:
        """Book these satellites again, kept links first. Return their old links; or undo it, if any loses."""
        ledger = self.ledger
        old = {each: ledger.by_satellite[each].copy() for each in satellites}
        wanted = wanted or [self._standing(each) for each in satellites]
        for satellite in satellites:
            ledger.replace(satellite, [])
        for satellite in satellites:
            ledger.hold(self._kept[satellite])
        contacts = sorted(
            each
            for satellite in satellites
            for each in ledger.contacts.by_satellite[satellite]
            if each not in barred
        )
        self._left -= len(contacts)
        serve(ledger, self.loads, contacts)
        if all(
            self.loads[each].loses_nothing(self._standing(each), was)
            for each, was in zip(satellites, wanted, strict=True)
        ):
            return old
        self._undo(old)
        return None

    def _undo(self, old: Mapping[int, list[Link]]) -> None:
        for satellite, links in old.items():
            self.ledger.replace(satellite, links)

    def _standing(self, satellite: int) -> Standing:
        return self.loads[satellite].standing(self.ledger.by_satellite[satellite], self.horizon_s)

    def _cost(self, links: list[Link]) -> float:
        prices = ((self.ledger.terms(contact), end_s - start_s) for start_s, end_s, contact in links)
        return round(sum(terms.cost(length_s) for terms, length_s in prices if terms.booking == "needed"), 9)

    def _cancelled_s(self, satellites: list[int]) -> int:
        kept = (link for each in satellites for link in self._kept[each])
        return sum(
            end_s - start_s
            for link in kept
            for start_s, end_s in without(link[:2], self.ledger.own(link.contact))
        )

    def _is_spent(self) -> bool:
        return self._left <= 0 or self.is_over()
