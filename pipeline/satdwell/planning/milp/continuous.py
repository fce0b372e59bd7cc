"""Equations 1 to 7 with time to the second. docs/methods/integer-model.md explains each part.

A chain is a path through its possible observations. Each arc of the path carries the time of its handover,
and that is 0 on an arc that is not taken. So continuity needs no big M, but recovery does.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import NamedTuple

from satdwell.planning.core.arrays import NONE, Row
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import empty_schedule
from satdwell.planning.milp.choices import Choices, NearPairs, cycle_name, refuse_beyond_limit
from satdwell.planning.milp.programme import MOST_EXACT, Programme, Sum
from satdwell.planning.rules.storage import segment_room_s


class _Arc(NamedTuple):
    """Into or out of an observation. If it is `taken`, its time is `from_s + delay`."""

    taken: int
    delay: int
    from_s: int
    until_s: int


@dataclass
class _Option:
    """A possible observation. If it is not `used`, its wait and its length are 0."""

    name: str
    opening: int
    cycle: int
    satellite: int
    rise_s: int
    set_s: int
    least_s: int
    used: int
    wait: int  # from `rise_s` to its start
    length: int
    may_start_early: bool = False  # so that its data counts before a contact
    arcs_in: list[_Arc] = field(default_factory=list)
    arcs_out: list[_Arc] = field(default_factory=list)


def _times(arcs: Iterable[_Arc], origin_s: int, sign: int = 1) -> Sum:
    """The time of the arc that is taken, counted from `origin_s`; or 0."""
    return [term for arc in arcs for term in ((sign * (arc.from_s - origin_s), arc.taken), (sign, arc.delay))]


class Continuous:
    def __init__(self, problem: Problem, choices: Choices) -> None:
        uses = choices.uses
        joins = NearPairs(uses, uses["opening"], problem.cycles["max_gap_s"][uses["cycle"]] + 1)
        clashes = NearPairs(uses, uses["satellite"], problem.satellites["recovery_s"][uses["satellite"]])
        refuse_beyond_limit(len(joins) + len(clashes), "pairs of windows that meet")
        self.programme = Programme()
        self._problem = problem
        self._empty = empty_schedule(problem)
        self._options = [self._add_visibility(number, *use) for number, use in enumerate(uses.tolist())]
        self._served: dict[int, list[int]] = defaultdict(list)  # by cycle, a variable for each opening
        self._ends: dict[int, list[_Arc]] = defaultdict(list)  # by cycle, the arcs that end its chain
        by_satellite = defaultdict(list)
        for option in self._options:
            by_satellite[option.satellite].append(option)
        for satellite, own in by_satellite.items():
            self._add_storage(satellite, own)
            self._add_busy_times(satellite, own)
        for one, other in joins:
            self._add_handover(one, other)
            self._add_handover(other, one)
        for number, chain in groupby(self._options, lambda each: each.opening):
            self._add_chain(number, choices.openings[number], list(chain))
        self._add_once()
        recoveries_s = problem.satellites["recovery_s"].tolist()
        for one, other in clashes:
            self._add_recovery(one, other, recoveries_s[self._options[one].satellite])

    def _add_visibility(
        self, number: int, opening: int, cycle: int, satellite: int, rise_s: int, set_s: int
    ) -> _Option:
        """Equations 5 and 7: the window is already cut to the task's time."""
        programme = self.programme
        name = str(number)
        label = f"{cycle_name(self._problem, cycle)}_{satellite}_{rise_s}_{number}"
        least_s = int(self._problem.satellites["min_observation_s"][satellite])
        used = programme.variable(f"used_{name}", 1)
        wait = programme.variable(f"wait_{label}", set_s - rise_s - least_s)
        length = programme.variable(f"length_{label}", set_s - rise_s)
        programme.at_most(f"visibility_{name}", [(1, wait), (1, length), (rise_s - set_s, used)], 0)
        programme.at_least(f"shortest_{name}", [(1, length), (-least_s, used)], 0)
        return _Option(name, opening, cycle, satellite, rise_s, set_s, least_s, used, wait, length)

    def _arc(self, name: str, from_s: int, until_s: int) -> list[_Arc]:
        """One, or none if it has no time."""
        if until_s < from_s:
            return []
        taken = self.programme.variable(name, 1)
        delay = self.programme.variable(f"delay_{name}", until_s - from_s, is_whole=False)
        self.programme.at_most(f"timed_{name}", [(1, delay), (from_s - until_s, taken)], 0)
        return [_Arc(taken, delay, from_s, until_s)]

    def _add_handover(self, one: int, other: int) -> None:
        """Its time is the end of the first. The second must go on beyond that."""
        before, after = self._options[one], self._options[other]
        gap_s = int(self._problem.cycles["max_gap_s"][before.cycle])
        if (
            before.satellite != after.satellite
            or self._problem.satellites["recovery_s"][after.satellite] <= gap_s
        ):
            from_s = max(before.rise_s + before.least_s, after.rise_s - gap_s)
            arcs = self._arc(f"handover_{one}_{other}", from_s, min(before.set_s, after.set_s - 1))
            before.arcs_out += arcs
            after.arcs_in += arcs

    def _add_chain(self, number: int, opening: Row, chain: list[_Option]) -> None:
        """Equation 1, for a chain in one opening."""
        programme = self.programme
        cycle = int(opening["cycle"])
        asked = self._problem.cycles[cycle]
        name = f"{cycle_name(self._problem, cycle)}_{number}"
        profit = float(asked["profit"])
        least_s, duration_s = int(asked["min_duration_s"]), int(asked["duration_s"])
        served = programme.variable(f"served_{name}", 1, worth=profit * (least_s == duration_s))
        self._served[cycle].append(served)
        firsts: list[_Arc] = []
        covered: Sum = []
        for each in chain:
            latest_s = min(each.set_s - each.least_s, int(opening["last_start_s"]))
            first = self._arc(f"first_{each.name}", each.rise_s, latest_s)
            soonest_s = max(each.rise_s + each.least_s, int(opening["start_s"]) + least_s)
            last = self._arc(f"last_{each.name}", soonest_s, each.set_s)
            firsts += first
            self._ends[cycle] += last
            covered += self._add_continuity(each, first, last, int(asked["max_gap_s"]))
        programme.equal(f"chain_{name}", [(-1, served), *((1, arc.taken) for arc in firsts)], 0)
        programme.at_least(f"cover_{name}", [*covered, (-least_s, served)], 0)
        # More would earn nothing, and could be cut off.
        most_s = duration_s + max(each.least_s for each in chain) - 1
        programme.at_most(f"enough_{name}", [*covered, (-most_s, served)], 0)
        if least_s < duration_s:
            programme.earn_share(name, profit, duration_s, served, covered)

    def _add_continuity(self, option: _Option, first: list[_Arc], last: list[_Arc], gap_s: int) -> Sum:
        """It starts and ends at the times of its arcs. Returns the seconds that it adds to its chain."""
        programme = self.programme
        name, rise_s = option.name, option.rise_s
        arcs_in, arcs_out = first + option.arcs_in, last + option.arcs_out
        for side, arcs in (("enter", arcs_in), ("leave", arcs_out)):
            programme.equal(f"{side}_{name}", [(-1, option.used), *((1, arc.taken) for arc in arcs)], 0)
        starts: Sum = [(1, option.wait), *_times(arcs_in, rise_s, -1)]
        covered: Sum = [(1, option.length)]
        if gap_s and option.arcs_in:
            gap = programme.variable(f"gap_{name}", gap_s, is_whole=False)
            programme.at_most(f"gaps_{name}", [(1, gap), *((-gap_s, arc.taken) for arc in option.arcs_in)], 0)
            starts.append((-1, gap))
        # Only these two reasons make it pay to start before the last satellite leaves.
        early_s = option.set_s - rise_s if option.may_start_early else option.least_s - 1
        if early_s and option.arcs_in:
            overlap = programme.variable(f"overlap_{name}", early_s, is_whole=False)
            starts.append((1, overlap))
            covered.append((-1, overlap))
            programme.at_least(f"adds_{name}", [*covered, (-1, option.used)], 0)
        programme.equal(f"starts_{name}", starts, 0)
        programme.equal(
            f"ends_{name}", [(1, option.wait), (1, option.length), *_times(arcs_out, rise_s, -1)], 0
        )
        return covered

    def _add_once(self) -> None:
        """Equation 3. An overrun is how far the task's earlier chains reach into a cycle."""
        programme = self.programme
        cycles = self._problem.cycles
        options = {cycle: list(own) for cycle, own in groupby(self._options, lambda each: each.cycle)}
        for cycle, served in self._served.items():
            programme.at_most(f"once_{cycle_name(self._problem, cycle)}", [(1, each) for each in served], 1)
        overruns: dict[
            int, tuple[int, int]
        ] = {}  # by cycle: the variable, and the latest time that it allows
        for earlier, cycle in pairwise(options):
            opens_s = int(cycles["start_s"][cycle])
            ends = [arc for arc in self._ends[earlier] if arc.until_s > opens_s]
            carried, carried_s = overruns.get(earlier, (NONE, 0))
            until_s = max([carried_s, *(arc.until_s for arc in ends)])
            if cycles["task"][earlier] != cycles["task"][cycle] or until_s <= opens_s:
                continue
            name = cycle_name(self._problem, cycle)
            overrun = programme.variable(f"overrun_{name}", until_s - opens_s, is_whole=False)
            overruns[cycle] = overrun, until_s
            programme.at_least(f"once_end_{name}", [(1, overrun), *_times(ends, opens_s, -1)], 0)
            if carried_s > opens_s:
                between_s = opens_s - int(cycles["start_s"][earlier])
                programme.at_most(f"once_carried_{name}", [(1, carried), (-1, overrun)], between_s)
            for each in options[cycle]:
                if (spare_s := until_s - each.rise_s) > 0:
                    terms = [(1, overrun), (-1, each.wait), (spare_s, each.used)]
                    programme.at_most(f"once_start_{each.name}", terms, until_s - opens_s)

    def _add_recovery(self, first: int, second: int, recovery_s: int) -> None:
        """Equation 2, for two of one satellite. Each big M is the least that their windows allow."""
        programme = self.programme
        one, other = self._options[first], self._options[second]
        name = f"{first}_{second}"
        if one.cycle == other.cycle and one.opening != other.opening:
            return
        orders = [
            (before, after)
            for before, after in ((one, other), (other, one))
            if before.rise_s + before.least_s + recovery_s + after.least_s <= after.set_s
        ]
        if not orders:
            programme.at_most(f"recovery_{name}", [(1, one.used), (1, other.used)], 1)
            return
        # One that is not used comes first. With one order only, the row holds if the later one is used.
        switch = programme.variable(f"before_{name}", 1) if orders[1:] else orders[0][1].used
        for side, (before, after) in enumerate(orders):
            lead_s = after.rise_s - before.rise_s - recovery_s
            off_s = before.set_s - before.rise_s - lead_s
            unused_s = max(0, -lead_s)
            terms = [(1, before.wait), (1, before.length), (-1, after.wait), (unused_s, before.used)]
            terms.append((-off_s if side else off_s, switch))
            programme.at_most(f"recovery_{name}_{side}", terms, lead_s + unused_s + off_s * (1 - side))

    def _add_busy_times(self, satellite: int, own: list[_Option]) -> None:
        """Cuts: the observations of a stretch of time fit in it, with their recoveries.

        Equation 2 implies them, but its big Ms hide that from a solver's relaxation.
        """
        recovery_s = int(self._problem.satellites["recovery_s"][satellite])
        own = sorted(own, key=lambda each: each.rise_s)
        rises_s = [each.rise_s for each in own]
        passes: list[list[_Option]] = []
        until_s = 0
        for each in own:
            if not passes or each.rise_s >= until_s + recovery_s:
                passes.append([])
            passes[-1].append(each)
            until_s = max(until_s, each.set_s)
        stretches = {(each[0].rise_s, max(one.set_s for one in each)) for each in passes}
        for from_s, until_s in sorted(stretches | {(each.rise_s, each.set_s) for each in own}):
            inside = own[bisect_left(rises_s, from_s) : bisect_left(rises_s, until_s)]
            inside = [each for each in inside if each.set_s <= until_s]
            if inside[1:] and until_s - from_s + recovery_s <= MOST_EXACT:
                terms = [term for each in inside for term in ((1, each.length), (recovery_s, each.used))]
                self.programme.at_most(
                    f"busy_{satellite}_{from_s}_{until_s}", terms, until_s - from_s + recovery_s
                )

    def _add_storage(self, satellite: int, own: list[_Option]) -> None:
        """Equation 6, in seconds of recording. By equation 4, every contact begins a segment."""
        problem = self._problem
        programme = self.programme
        if problem.satellites["storage_bits"][satellite] == NONE:
            return
        edges_s, rooms_s = (each.tolist() for each in segment_room_s(problem, self._empty, satellite))
        most_s: dict[int, int] = defaultdict(int)
        starts: list[dict[int, tuple[int, int]]] = []  # by option and segment: its first and last start there
        for each in own:
            latest_s = each.set_s - each.least_s
            first, last = bisect_right(edges_s, each.rise_s), bisect_right(edges_s, latest_s)
            spans_s = enumerate(pairwise([each.rise_s, *edges_s[first:last], latest_s + 1]), first)
            starts.append(
                {segment: (from_s, end_s - 1) for segment, (from_s, end_s) in spans_s if from_s < end_s}
            )
            for segment, (from_s, _) in starts[-1].items():
                most_s[segment] += each.set_s - from_s
        loads: dict[int, Sum] = {segment: [] for segment in most_s if most_s[segment] > rooms_s[segment]}
        for each, spans in zip(own, starts, strict=True):
            if any(segment in loads for segment in spans):
                for segment, length in self._split(each, spans).items():
                    loads.get(segment, []).append((1, length))
        for segment, load in loads.items():
            programme.at_most(f"storage_{satellite}_{segment}", load, rooms_s[segment])

    def _split(self, option: _Option, spans: dict[int, tuple[int, int]]) -> dict[int, int]:
        """By segment, a variable that is the observation's length if it starts there, and otherwise 0."""
        if len(spans) == 1:
            return dict.fromkeys(spans, option.length)
        programme = self.programme
        option.may_start_early = True
        arcs: list[_Arc] = []
        lengths = {}
        for segment, (from_s, until_s) in spans.items():
            name = f"{option.name}_{segment}"
            arcs += self._arc(f"segment_{name}", from_s, until_s)
            lengths[segment] = programme.variable(f"stored_{name}", option.set_s - from_s, is_whole=False)
            terms = [(1, lengths[segment]), *_times(arcs[-1:], option.set_s)]
            programme.at_most(f"stores_{name}", terms, 0)
        name = option.name
        programme.equal(f"segments_{name}", [(-1, option.used), *((1, arc.taken) for arc in arcs)], 0)
        programme.equal(f"segment_start_{name}", [(1, option.wait), *_times(arcs, option.rise_s, -1)], 0)
        programme.equal(
            f"segment_length_{name}", [(-1, option.length), *((1, each) for each in lengths.values())], 0
        )
        return lengths
