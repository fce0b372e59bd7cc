"""The downlinks of a finished plan: its data as early as it can go, and then what the stations' terms ask."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from satdwell.model.scenario import Scenario
from satdwell.planning.core.arrays import NEVER
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.core.spans import Spans
from satdwell.planning.downlinks.antennas import needed, serve, trim
from satdwell.planning.downlinks.chooser import DownlinkChooser, antennas_compete
from satdwell.planning.downlinks.ledger import Ledger, Link, links_of, overlapping
from satdwell.planning.downlinks.loads import Load
from satdwell.planning.downlinks.power import pays_for_downlinks
from satdwell.planning.downlinks.rebooking import Rebooking
from satdwell.planning.rules.faults import drop_faults
from satdwell.planning.value.objective import objective, value_tolerance

# Data that goes earlier frees later time for others. After so many rounds hardly any is left to gain.
MOST_ROUNDS = 6
MOST_ATTEMPTS = 3  # to find the satellites whose batteries cannot afford other time than was offered


def is_chosen(scenario: Scenario) -> bool:
    """Otherwise a plan books what it was offered."""
    return antennas_compete(scenario) or _books_by_need(scenario)


def _books_by_need(scenario: Scenario) -> bool:
    return any(each.booking == "needed" for each in scenario.stations)


class _Trial(NamedTuple):
    value: float
    faulty: set[int]  # the satellites that would break a rule


@dataclass
class FinalBooking:
    chooser: DownlinkChooser
    problem_with: Callable[[Spans], Problem]
    plan: Schedule
    offered: Spans  # the plan keeps the rules under these
    is_over: Callable[[], bool]

    def downlinks(self) -> Spans:
        scenario = self.chooser.scenario
        may_stay = not is_chosen(scenario) or (self.is_over() and not _books_by_need(scenario))
        if may_stay or not self.chooser.contacts.bookable:
            return self.offered
        frozen: set[int] = set()
        for attempt in range(1, MOST_ATTEMPTS + 2):
            free = {index: load for index, load in self._loads.items() if index not in frozen}
            downlinks = self._finished(self._earliest(free), free).spans()
            if not (faulty := self._judge(downlinks).faulty):
                return downlinks
            frozen |= faulty if attempt < MOST_ATTEMPTS else self._loads.keys()
        return self.offered

    def _earliest(self, free: Mapping[int, Load]) -> Ledger:
        """Only links that carry data. The satellites that are not `free` get no time beyond the offered."""
        if self.is_over():
            return self._topped_up(free, self._used)
        is_all_free = len(free) == len(self._loads)  # mostly, and then the used links need no working out
        frozen = [] if is_all_free else [each for each in self._used if each.contact.satellite not in free]
        afresh = self._topped_up(free, [*frozen, *needed(self.chooser.contacts, free, self._kept)])
        trial = self._judge(afresh.spans())
        is_sound = not trial.faulty and not self.is_over() and self._keeps_flown_in_time(afresh)
        flown_decays = any(each.half_life_s for own in self.chooser.waiting.values() for each in own)
        if is_sound and not self._problem.decays and not flown_decays:
            return afresh
        safe = self._topped_up(free, self._used)  # no data is later in it than it was offered
        is_as_good = trial.value >= self._judge(safe.spans()).value - value_tolerance(self._problem)
        return afresh if is_sound and is_as_good else safe

    def _topped_up(self, free: Mapping[int, Load], links: Iterable[Link]) -> Ledger:
        ledger = Ledger(self.chooser.contacts)
        ledger.hold(self._fixed)
        ledger.hold(links)
        for _ in range(MOST_ROUNDS):
            serve(ledger, free, self.chooser.contacts.bookable, self.is_over)
            before = ledger.links()
            trim(ledger, self._loads, overlapping(self._fixed))
            if ledger.links() == before or self.is_over():
                break
        return ledger

    def _finished(self, ledger: Ledger, free: Mapping[int, Load]) -> Ledger:
        scenario = self.chooser.scenario
        paying = set(pays_for_downlinks(scenario))
        is_kept = overlapping(self._kept)
        # Time that was not offered may be more than a battery can afford.
        offered = [
            each for each in self._offered_links if each.contact.satellite not in free and is_kept(each)
        ]
        ledger.hold([*(each for each in self._kept if each.contact.satellite in free), *offered])
        rebooking = Rebooking(ledger, free, self._kept, scenario.horizon_s, self.is_over)
        rebooking.restore_kept()
        rebooking.do_with_kept(scenario.min_move_gain)
        rebooking.economise()
        whole = {index for index, each in enumerate(scenario.stations) if each.booking == "all"}
        unfilled = paying | (self._loads.keys() - free.keys())
        ledger.hold(
            each
            for each in self._offered_links
            if each.contact.station in whole and each.contact.satellite in unfilled
        )
        ledger.fill(
            each
            for each in self.chooser.contacts.bookable
            if each.station in whole and each.satellite not in unfilled
        )
        trim(ledger, self._loads, lambda link: link.contact.station in whole or is_kept(link))
        return ledger

    def _judge(self, downlinks: Spans) -> _Trial:
        problem, plan = self.problem_with(downlinks), self.plan.copy()
        value = objective(problem, plan).value
        if (faults := drop_faults(problem, plan)) is None:
            return _Trial(value, set(self._loads))
        booked = Counter(downlinks["satellite"].tolist())
        affordable = Counter(self.chooser.power.affordable(downlinks)["satellite"].tolist())
        short_of_power = {index for index in booked if booked[index] != affordable[index]}
        return _Trial(value, short_of_power.union(faults["satellite"].tolist()))

    def _keeps_flown_in_time(self, ledger: Ledger) -> bool:
        """The rules do not see data that was flown, since no plan is at fault for it."""
        horizon_s = self.chooser.scenario.horizon_s
        for satellite, own in self.chooser.waiting.items():
            if satellite in self._loads and any(each.due_s < NEVER for each in own):
                load = self._loads[satellite]
                used = [each for each in self._used if each.contact.satellite == satellite]
                new = load.standing(ledger.by_satellite[satellite], horizon_s)
                if not load.loses_nothing(new, load.standing(used, horizon_s), share=1):
                    return False
        return True

    @cached_property
    def _problem(self) -> Problem:
        return self.problem_with(self.offered)

    @cached_property
    def _loads(self) -> dict[int, Load]:
        return self.chooser.loads(self._problem, self.plan, fits=True)

    @cached_property
    def _offered_links(self) -> list[Link]:
        return links_of(self.chooser.contacts, self.offered)

    @cached_property
    def _used(self) -> list[Link]:
        return needed(self.chooser.contacts, self._loads, self._offered_links)

    @property
    def _kept(self) -> list[Link]:
        return self.chooser.kept_links

    @cached_property
    def _fixed(self) -> list[Link]:
        """Without `--from`, a kept plan's downlinks hold wherever they were offered; with it, the locked."""
        keep = self.chooser.keep
        held = self._kept if keep and keep.from_s is None else self.chooser.locked_links
        return list(filter(overlapping(self._offered_links), held)) if held else []
