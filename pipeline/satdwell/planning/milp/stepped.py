"""Equations 1 to 7 with time in steps. docs/methods/integer-model.md explains each part.

Each observation that starts and ends on a step is a binary. It is an arc in two networks, whose nodes are
times: its chain's and its satellite's. Nothing needs a big M, so the relaxation is tight. Times count steps.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from satdwell.planning.core.arrays import NONE, Row
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import empty_schedule
from satdwell.planning.milp.choices import Choices, cycle_name, refuse_beyond_limit
from satdwell.planning.milp.programme import Programme, Sum
from satdwell.planning.rules.storage import segment_room_s

ByTime = dict[int, Sum]


class _Option(NamedTuple):
    """A possible observation."""

    satellite: int
    start: int
    takeover: int  # from when it adds to its chain
    end: int


class Stepped:
    def __init__(self, problem: Problem, choices: Choices) -> None:
        self._problem = problem
        self._step_s = problem.step_s
        limits = problem.satellites
        self._shortest: list[int] = (-(-limits["min_observation_s"] // self._step_s)).tolist()
        self._recoveries: list[int] = (-(-limits["recovery_s"] // self._step_s)).tolist()
        empty = empty_schedule(problem)
        self._segments = {
            satellite: [each.tolist() for each in segment_room_s(problem, empty, satellite)]
            for satellite in np.flatnonzero(limits["storage_bits"] != NONE).tolist()
        }
        refuse_beyond_limit(self._size(choices), "possible observations and gaps")
        self.programme = Programme()
        self._busy: dict[int, ByTime] = defaultdict(lambda: defaultdict(list))  # by satellite
        self._loads: dict[tuple[int, int], Sum] = defaultdict(list)  # by satellite and segment
        self._served: dict[int, Sum] = defaultdict(list)  # this and the next two are by cycle
        self._starts: dict[int, ByTime] = defaultdict(lambda: defaultdict(list))  # of observations
        self._ends: dict[int, ByTime] = defaultdict(lambda: defaultdict(list))  # of chains
        for number, uses in groupby(choices.uses.tolist(), itemgetter(0)):
            opening = choices.openings[number]
            longest = self._longest(int(opening["cycle"]))
            options = {each for use in uses for each in self._options(longest, *use[2:])}
            if options:
                self._add_chain(number, opening, sorted(options))
        self._add_recovery()
        self._add_once()
        self._add_storage()

    def _up(self, time_s: int) -> int:
        return -(-int(time_s) // self._step_s)

    def _longest(self, cycle: int) -> int:
        """The most that a chain need cover."""
        return self._up(self._problem.cycles["duration_s"][cycle]) + max(self._shortest) - 1

    def _size(self, choices: Choices) -> int:
        """At most. An observation has one more form for each contact that starts in its window."""
        size = 0
        for _, cycle, satellite, rise_s, set_s in choices.uses.tolist():
            steps = max(0, set_s // self._step_s - self._up(rise_s))
            lengths = min(steps, self._longest(cycle))
            forms = 1 + len(self._contacts(satellite, rise_s, set_s))
            size += forms * lengths * (2 * steps - lengths + 1) // 2
        openings = choices.openings
        steps = (openings["end_s"] - openings["start_s"]).astype(np.int64) // self._step_s
        gaps = self._problem.cycles["max_gap_s"][openings["cycle"]] // self._step_s
        return size + int(steps @ np.minimum(gaps, steps))

    def _contacts(self, satellite: int, rise_s: int, set_s: int) -> list[int]:
        edges_s: list[int] = self._segments[satellite][0] if satellite in self._segments else []
        return edges_s[bisect_right(edges_s, rise_s) : bisect_right(edges_s, set_s - 1)]

    def _options(self, longest: int, satellite: int, rise_s: int, set_s: int) -> Iterator[_Option]:
        """Equations 5 and 7. One starts early only to be long enough, or to count before a contact."""
        first, last = self._up(rise_s), set_s // self._step_s
        before_contacts = [self._up(edge_s) - 1 for edge_s in self._contacts(satellite, rise_s, set_s)]
        for takeover in range(first, last):
            for end in range(takeover + 1, min(last, takeover + longest) + 1):
                latest = min(takeover, end - self._shortest[satellite])
                for start in (latest, *before_contacts):
                    if first <= start <= latest:
                        yield _Option(satellite, start, takeover, end)

    def _add_observation(self, cycle: int, label: str, option: _Option) -> int:
        satellite, start, _, end = option
        start_s, length_s = start * self._step_s, (end - start) * self._step_s
        name = f"observe_{label}_{satellite}_{start_s}_{length_s}_{self.programme.variables}"
        used = self.programme.variable(name, 1)
        self._starts[cycle][start].append((1, used))
        self._busy[satellite][start].append((1, used))
        self._busy[satellite][end + self._recoveries[satellite]].append((-1, used))
        if satellite in self._segments:
            segment = bisect_right(self._segments[satellite][0], start_s)
            self._loads[satellite, segment].append((end - start, used))
        return used

    def _add_chain(self, number: int, opening: Row, options: list[_Option]) -> None:
        """Equation 1 and continuity: a path from a first time to a last, which is late enough."""
        programme = self.programme
        cycle = int(opening["cycle"])
        asked = self._problem.cycles[cycle]
        label = cycle_name(self._problem, cycle)
        name = f"{label}_{number}"
        arriving: ByTime = defaultdict(list)
        flows: ByTime = defaultdict(list)  # what arrives at each time, less what leaves
        for option in options:
            used = self._add_observation(cycle, label, option)
            arriving[option.end].append((1, used))
            flows[option.end].append((1, used))
            flows[option.takeover].append((-1, used))
        times = range(min(flows), max(flows) + 1)
        least = self._up(asked["min_duration_s"])
        most_gap = int(asked["max_gap_s"]) // self._step_s
        is_partial = least < self._up(asked["duration_s"])
        served = programme.variable(f"served_{name}", 1, worth=float(asked["profit"]) * (not is_partial))
        self._served[cycle].append((1, served))
        firsts = {
            time: programme.variable(f"first_{number}_{time}", 1)
            for time in times
            if time * self._step_s <= opening["last_start_s"] and time + least in times
        }
        programme.equal(f"chain_{name}", [(-1, served), *((1, each) for each in firsts.values())], 0)

        # A chain goes on for its least length from its first time, and then perhaps for longer.
        may_go_on = most_gap or least < self._longest(cycle)
        beyond: Sum = []  # the steps that it covers beyond that
        going: Sum = []
        for time in times:
            if time in firsts:
                flows[time].append((1, firsts[time]))
            ends = [*going, (1, firsts[time - least])] if time - least in firsts else going
            going = []
            if ends and may_go_on and time + 1 in times:
                going = [(1, programme.variable(f"longer_{number}_{time}", 1))]
                beyond += going
                ends = [*ends, (-1, going[0][1])]
                programme.at_least(f"last_{number}_{time}", ends, 0)
            flows[time] += [(-sign, each) for sign, each in ends]
            self._ends[cycle][time] += ends
            if most_gap and time in arriving:
                leaving: Sum = []
                for steps in range(1, min(most_gap, times[-1] - time - 1) + 1):
                    gap = programme.variable(f"gap_{number}_{time}_{steps}", 1)
                    leaving.append((-1, gap))
                    flows[time + steps].append((1, gap))
                    beyond.append((-steps, gap))
                flows[time] += leaving
                programme.at_least(f"gaps_{number}_{time}", arriving[time] + leaving, 0)
            programme.equal(f"relay_{number}_{time}", flows[time], 0)
        programme.at_least(f"cover_{name}", beyond, 0)
        if is_partial:
            covered = [(steps * self._step_s, each) for steps, each in [(least, served), *beyond]]
            programme.earn_share(name, float(asked["profit"]), int(asked["duration_s"]), served, covered)

    def _add_recovery(self) -> None:
        """Equation 2: a satellite is busy with one observation, or its recovery, at most."""
        for satellite, changes in self._busy.items():
            before: Sum = []
            for time in sorted(changes):
                busy = self.programme.variable(f"busy_{satellite}_{time}", 1)
                self.programme.equal(f"recovery_{satellite}_{time}", [*before, *changes[time], (-1, busy)], 0)
                before = [(1, busy)]

    def _add_once(self) -> None:
        """Equation 3: no observation starts while an earlier chain of its task has yet to end."""
        tasks = self._problem.cycles["task"]
        running: list[int] = []
        for cycle, served in self._served.items():
            name = cycle_name(self._problem, cycle)
            self.programme.at_most(f"once_{name}", served, 1)
            starts = self._starts[cycle]
            opens = self._problem.cycles["start_s"][cycle] // self._step_s
            running = [
                each for each in running if tasks[each] == tasks[cycle] and max(self._ends[each]) > opens
            ]
            for earlier in running:
                later: Sum = []
                for time in range(max(self._ends[earlier]) - 1, min(starts) - 1, -1):
                    later += self._ends[earlier].get(time + 1, [])
                    if later and time in starts:
                        self.programme.at_most(f"once_{name}_{earlier}_{time}", later + starts[time], 1)
            running.append(cycle)

    def _add_storage(self) -> None:
        """Equation 6. By equation 4, every contact begins a segment."""
        for (satellite, segment), load in self._loads.items():
            room = self._segments[satellite][1][segment] // self._step_s
            if sum(steps for steps, _ in load) > room:
                self.programme.at_most(f"storage_{satellite}_{segment}", load, room)
