"""The downlinks that are offered to a plan: the flown ones, a first choice of the rest, and other choices.

A choice suits a relaxed plan: one that may use contacts as if nobody else wanted the antenna. It also hands
out the time that is left, since a search needs that as room. `booking.py` takes back what is not needed.
"""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from satdwell.model.plan import Downlink, Keep
from satdwell.model.record import Levels
from satdwell.model.scenario import Scenario
from satdwell.planning.core.arrays import NEVER, NONE, select
from satdwell.planning.core.problem import Problem, is_urgent
from satdwell.planning.core.schedule import Schedule, all_bookings
from satdwell.planning.core.spans import Spans
from satdwell.planning.downlinks.antennas import needed, serve, trim
from satdwell.planning.downlinks.contacts import Contacts, clipped, flown_downlinks, own_spans, spans_of
from satdwell.planning.downlinks.ledger import Ledger, Link, links_of, overlapping
from satdwell.planning.downlinks.loads import Load, Picture
from satdwell.planning.downlinks.power import Power, pays_for_downlinks
from satdwell.planning.search.filling import QUICK, lengthen
from satdwell.planning.search.workspace import new_workspace
from satdwell.planning.value.kinds import without_decay
from satdwell.planning.value.objective import chain_values
from satdwell.planning.value.potential import by_best_value
from satdwell.planning.value.quality import without_quality

Refit = Callable[[Problem, Schedule], Schedule]  # a good plan for that problem, like this one

SHUFFLE = 0.5  # the spread of the logarithm of a contact's weight, in the choices after the first


def antennas_compete(scenario: Scenario) -> bool:
    return any(station.antennas is not None for station in scenario.stations)


@dataclass(frozen=True)
class DownlinkChooser:
    scenario: Scenario
    contacts: Contacts
    power: Power
    keep: Keep | None
    waiting: Mapping[int, list[Picture]]  # by satellite, what was flown and may still be on board
    locked_s: Mapping[int, list[tuple[int, int]]] = field(default_factory=dict)  # when locked data is

    @property
    def has_choice(self) -> bool:
        has_least = any(each.min_contact_s for each in self.scenario.stations) and bool(
            self.contacts.bookable
        )
        return antennas_compete(self.scenario) or has_least or bool(pays_for_downlinks(self.scenario))

    def with_every_contact(self, problem: Problem) -> Problem:
        """The problem as it would be if no satellite had to wait for an antenna."""
        return self.power.with_drains(problem, self.contacts.open)

    def first(
        self, problem: Problem, flown: Schedule, newly_read: Container[int], is_over: Callable[[], bool],
        favoured: Schedule | None = None,
    ) -> Spans:  # fmt: skip
        """The kept plan's downlinks, and then those that suit a quick plan.

        The satellites `newly_read` hold other data than that plan believed, so they may use any contact.
        Those with chains in `favoured` choose before all others. If sending costs power, they book no more.
        """
        contacts = self.contacts.bookable
        if self.keep and self.keep.plan.downlinks is not None:
            # A kept plan may have left a contact unused to spare the battery.
            planned_s = max([self.keep.plan.record.end_s, *(link.end_s for link in self.kept_links)])
            until_s = NEVER if self.keep.from_s is None else planned_s
            paying = {index for index in pays_for_downlinks(self.scenario) if index not in newly_read}
            contacts = [each for each in contacts if each.satellite not in paying or each.start_s >= until_s]
        ledger = Ledger(self.contacts)
        served: set[int] = set()
        if favoured is not None:
            booked = all_bookings(favoured)
            own = set(select(booked, booked["cycle"] != NONE)["satellite"].tolist())
            loads = {index: load for index, load in self.loads(problem, favoured).items() if index in own}
            ledger.hold(link for link in self.locked_links if link.contact.satellite not in own)
            serve(ledger, loads, self.contacts.bookable, is_over)
            served = own.intersection(pays_for_downlinks(self.scenario))
            contacts = [each for each in contacts if each.satellite not in served]
        ledger.hold(link for link in self.kept_links if link.contact.satellite not in served)
        if antennas_compete(self.scenario):
            # A quick plan ignores the antennas, and so shows who needs them. Like GCOTWA it ignores quality.
            plan = flown.copy()
            problem = without_quality(self.power.with_downlinks(problem, self.contacts.open))
            lengthen(
                problem, plan, new_workspace(problem, plan, seed=0), by_best_value(problem), QUICK, is_over
            )
            serve(ledger, self.loads(problem, plan), contacts, is_over)
        ledger.fill(contacts)
        return self.power.affordable(ledger.spans())

    def others(
        self,
        problem: Problem,
        best: Callable[[], Schedule],
        seeds: Iterable[int],
        refit: Refit,
        is_over: Callable[[], bool],
    ) -> Iterator[tuple[Spans, Schedule]]:
        """Other ways to hand out the antennas, each with a plan to start from.

        Odd seeds suit the `best` plan so far. Where the relaxed plan overfills every storage, only a plan
        that fits shows who is short of room. Where a transmitter draws power, each way also comes with no
        more time than its plan needs.
        """
        compete = antennas_compete(self.scenario) or any(
            each.min_contact_s for each in self.scenario.stations
        )
        paying = pays_for_downlinks(self.scenario)
        relaxed_plan = cache(lambda: refit(self.power.billed_by_data(problem, self.contacts.open), best()))
        for seed in seeds if compete else [0]:
            like = best() if seed % 2 else relaxed_plan()
            ledger = self.offer(self.loads(problem, like) if compete else {}, seed, is_over)
            if compete or self.keep:
                yield self.power.affordable(ledger.spans()), like
            if paying:
                own = refit(self.power.billed_by_data(problem, ledger.spans()), like) if compete else like
                own_loads = self.loads(problem, own, fits=True)
                trim(ledger, {index: own_loads[index] for index in paying}, overlapping(self.locked_links))
                yield self.power.affordable(ledger.spans()), own

    def offer(self, loads: Mapping[int, Load], seed: int, is_over: Callable[[], bool]) -> Ledger:
        """Seeds above 0 shuffle the priorities a little. With 0, kept links stay wherever they carry data."""
        ledger = Ledger(self.contacts)
        ledger.hold(self.locked_links)
        ledger.hold(link for link in self.kept_links if link.start_s < self._free_from_s)
        weights = None
        if seed:
            weights = np.random.default_rng(seed).lognormal(0, SHUFFLE, len(self.contacts.bookable)).tolist()
        else:
            ledger.hold(needed(self.contacts, loads, self.kept_links))
        serve(ledger, loads, self.contacts.bookable, is_over, weights)
        ledger.hold(self.kept_links)
        ledger.fill(self.contacts.bookable)
        return ledger

    def loads(self, problem: Problem, plan: Schedule, fits: bool = False) -> dict[int, Load]:
        """By satellite with a downlink rate. Unless the plan `fits`, it may overfill the storage."""
        booked = all_bookings(plan)
        booked = select(booked, booked["cycle"] != NONE)
        asked = problem.cycles.take(booked["cycle"])
        due_s = plan.chains["end_s"][booked["cycle"]].astype(np.int64) + asked["latency_s"]
        columns = (
            *(booked[key] for key in ("satellite", "start_s", "end_s")),
            chain_values(without_decay(problem), plan, booked["cycle"]),
            *(is_urgent(asked), asked["origin_s"], asked["half_life_s"]),
            np.where(asked["latency_s"] == NONE, NEVER, due_s.clip(None, self.scenario.horizon_s)),
        )
        pictures = defaultdict(list)
        for satellite, *fields in zip(*(each.tolist() for each in columns), strict=True):
            pictures[satellite].append(Picture(*fields))
        contacts = self.contacts
        return {
            index: Load(
                each,
                [*self.waiting.get(index, ()), *pictures[index]],
                contacts.by_satellite[index],
                own_spans(contacts.flown, index),
                contacts.past_s,
                fits,
            )
            for index, each in enumerate(self.scenario.satellites)
            if each.downlink_bps is not None
        }

    @cached_property
    def kept_links(self) -> list[Link]:
        """What today's contacts leave of the kept plan's downlinks to come."""
        coming = [link for link in (self.keep and self.keep.plan.downlinks) or () if not link.flown]
        return links_of(self.contacts, spans_of(self.scenario, coming))

    @cached_property
    def locked_links(self) -> list[Link]:
        """Those of them that carry locked data, or what is queued before it."""
        return [
            link
            for link in self.kept_links
            if any(
                a < link.end_s and b > link.start_s for a, b in self.locked_s.get(link.contact.satellite, ())
            )
        ]

    def kept_downlinks(self) -> Spans:
        ledger = Ledger(self.contacts)
        ledger.hold(self.kept_links)
        return ledger.spans()

    @cached_property
    def _free_from_s(self) -> int:
        """Kept links hold until then, so that the data on board still goes down when it was due."""
        if self.keep is None or self.keep.from_s is None:
            return NEVER
        return max([0, *(each.due_s for own in self.waiting.values() for each in own if each.due_s < NEVER)])

    def named(self, downlinks: Spans, levels: Mapping[str, Levels]) -> list[Downlink]:
        def named(spans: Spans) -> list[Downlink]:
            return [
                Downlink(scenario.satellites[satellite].name, start_s, end_s, scenario.stations[site].id)
                for site, satellite, start_s, end_s, _ in spans.tolist()
            ]

        scenario = self.scenario
        flown = self.contacts.flown_links
        if flown is None:
            flown = list(flown_downlinks(named(downlinks), self.contacts.from_s))
        # The next run works out a charge from the carried one, which may lie before the start.
        since_s = {name: each.before_turn.time_s for name, each in levels.items() if each.before_turn}
        flown = [link for link in flown if link.end_s >= since_s.get(link.satellite, 0)]
        return sorted([*flown, *named(clipped(downlinks, self.contacts.from_s))])
