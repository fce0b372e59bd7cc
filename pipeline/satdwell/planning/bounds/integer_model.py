"""A CP-SAT model of a group of cycles that looks at the plan only at certain instants.

Every valid plan is a solution, so the model's optimum is an upper bound. More instants make it tighter.
Chains are rows of tiles, as `time_grid.py` explains.
"""

from bisect import bisect_left
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from satdwell.planning.bounds.capacities import Capacity
from satdwell.planning.bounds.time_grid import tile_overlaps_s
from satdwell.planning.build.openings import Uses
from satdwell.planning.core.arrays import Row
from satdwell.planning.core.problem import OpeningRows, Problem
from satdwell.planning.core.schedule import Schedule

MOST_REST = 150  # in instants; counting less of a very long recovery only weakens the bound


class ChainVariables(NamedTuple):
    """A cycle's chain in one opening."""

    cycle: int
    used: cp_model.IntVar
    start_s: cp_model.IntVar
    end_s: cp_model.LinearExprT
    earned_s: cp_model.LinearExprT  # beyond what pinned legs cover
    rate: float


class _Service(NamedTuple):
    """One window's part in one chain."""

    use: Row
    instants: list[int]
    serves: list[cp_model.IntVar]  # at each instant
    leaves: list[cp_model.IntVar]  # after each instant


class IntegerModel:
    def __init__(
        self, problem: Problem, pinned: Schedule, openings: OpeningRows, uses: Uses, step_s: int
    ) -> None:
        self.model = cp_model.CpModel()
        self.chains: list[ChainVariables] = []
        self._problem, self._pinned = problem, pinned
        self._overlaps_s = tile_overlaps_s(problem.cycles)
        # A chain has the fewest choices just before a satellite rises and just after one sets.
        ends = uses["end_s"] - self._overlaps_s[uses["cycle"]]
        grid = np.arange(uses["start_s"].min() // step_s, ends.max() // step_s + 1) * step_s
        self._instants: list[int] = np.unique(np.concatenate([grid, uses["start_s"] - 1, ends])).tolist()
        self._claims: dict[tuple[int, int], list[cp_model.IntVar]] = defaultdict(list)
        self._services: list[list[_Service]] = []
        for number in np.unique(uses["opening"]):
            self._add_chain(openings[number], uses[uses["opening"] == number])
        self._add_recovery()
        self._add_once()

    def _between(self, start_s: int, end_s: int) -> list[int]:
        return self._instants[bisect_left(self._instants, start_s) : bisect_left(self._instants, end_s)]

    def _add_chain(self, opening: Row, uses: Uses) -> None:
        """Continuity: at each instant from the chain's start to its end, one window serves it."""
        model, cycle = self.model, int(opening["cycle"])
        asked, held = self._problem.cycles[cycle], self._pinned.chains[cycle]
        overlap_s, held_s = int(self._overlaps_s[cycle]), int(held["covered_s"])
        least_s = max(1, int(asked["min_duration_s"]) - held_s)
        most_s = min(int(asked["duration_s"]), int(opening["cover_s"])) - held_s
        if most_s < least_s:
            return
        used = model.new_bool_var("")
        length_s = least_s if least_s == most_s else model.new_int_var(least_s, most_s, "")
        earned_s = least_s * used if least_s == most_s else model.new_int_var(0, most_s, "")
        model.add(earned_s <= length_s)
        model.add(earned_s <= most_s * used)
        # After pinned legs, the first overlap is with time that they already cover.
        tail_s = min(0, overlap_s) if held["legs"] else overlap_s
        first, last = int(opening["start_s"]), int(opening["last_start_s"])
        start_s = model.new_int_var(first, max(first, last), "")
        end_s = start_s + length_s - tail_s
        model.add(end_s <= int(opening["end_s"]) - overlap_s).only_enforce_if(used)

        until = last + most_s - tail_s
        services = [self._add_service(use, overlap_s, until) for use in uses]
        servers = defaultdict(list)
        for service in services:
            for instant, serves in zip(service.instants, service.serves, strict=True):
                servers[instant].append(serves)
        for instant in self._between(first, min(until, int(opening["end_s"]) - overlap_s)):
            early, late = model.new_bool_var(""), model.new_bool_var("")
            model.add(start_s > instant).only_enforce_if(early)
            model.add(start_s <= instant).only_enforce_if(~early, used)
            model.add(end_s <= instant).only_enforce_if(late)
            model.add(end_s > instant).only_enforce_if(~late, used)
            model.add_exactly_one(~used, early, late, *servers[instant])
        self.chains.append(
            ChainVariables(cycle, used, start_s, end_s + overlap_s, earned_s, float(opening["rate"]))
        )
        self._services.append(services)

    def _add_service(self, use: Row, overlap_s: int, until: int) -> _Service:
        """Visibility, and the instants at which the satellite is taken."""
        satellite = int(use["satellite"])
        rest_s = int(self._problem.satellites["recovery_s"][satellite]) + overlap_s
        instants = self._between(int(use["start_s"]), min(until, int(use["end_s"]) - overlap_s))
        serves = [self.model.new_bool_var("") for _ in instants]
        leaves = [self.model.new_bool_var("") for _ in instants[1:]] + serves[-1:]
        for (now, following), left in zip(pairwise(serves), leaves, strict=False):
            self.model.add_bool_or(~now, following, left)
        for instant, serving, left in zip(instants, serves, leaves, strict=True):
            self._claims[satellite, instant].append(serving)
            for later in self._between(instant + 1, instant + rest_s + 1)[:MOST_REST]:
                self._claims[satellite, later].append(left)
        return _Service(use, instants, serves, leaves)

    def _add_recovery(self) -> None:
        for claims in self._claims.values():
            if len(claims) > 1:
                self.model.add_at_most_one(claims)

    def _add_once(self) -> None:
        """One chain for a cycle, and the chains of a task in order, `min_revisit_s` apart."""
        cycles = self._problem.cycles
        for cycle in sorted({chain.cycle for chain in self.chains}):
            self.model.add_at_most_one(chain.used for chain in self.chains if chain.cycle == cycle)
        for chain in self.chains:
            for later in self.chains:
                if chain.cycle < later.cycle < cycles["end_sibling"][chain.cycle]:
                    apart = later.start_s >= chain.end_s + int(cycles["min_revisit_s"][chain.cycle])
                    self.model.add(apart).only_enforce_if(chain.used, later.used)

    def add_capacities(self, capacities: list[Capacity]) -> None:
        """Storage and duty: each second that a chain earns is observed in one of its windows."""
        by_satellite: dict[int, list[Capacity]] = defaultdict(list)
        for capacity in capacities:
            by_satellite[capacity.satellite].append(capacity)
        loads: dict[Capacity, list[cp_model.IntVar]] = defaultdict(list)
        for chain, services in zip(self.chains, self._services, strict=True) if capacities else ():
            observed_s = [
                self._add_load(service, by_satellite[int(service.use["satellite"])], loads)
                for service in services
            ]
            self.model.add(sum(observed_s) >= chain.earned_s)
        for capacity, parts in loads.items():
            self.model.add(sum(parts) <= capacity.room_s)

    def _add_load(
        self, service: _Service, capacities: list[Capacity], loads: dict[Capacity, list[cp_model.IntVar]]
    ) -> cp_model.IntVar:
        """The seconds observed in one window, entered under each capacity that counts them."""
        model, start_s, end_s = self.model, int(service.use["start_s"]), int(service.use["end_s"])
        observed_s = model.new_int_var(0, end_s - start_s, "")
        near = [capacity for capacity in capacities if capacity.start_s < end_s and capacity.end_s > start_s]
        if near and self._overlaps_s[service.use["cycle"]] >= 0:
            model.add(observed_s >= self._least_observed_s(service))
        for capacity in near:
            if not capacity.by_start and capacity.start_s <= start_s and end_s <= capacity.end_s:
                loads[capacity].append(observed_s)
        segments = [capacity for capacity in near if capacity.by_start]
        # Unless tight segments span the whole window, its data could all go to one with room to spare.
        if (
            sum(min(end_s, capacity.end_s) - max(start_s, capacity.start_s) for capacity in segments)
            == end_s - start_s
        ):
            parts = [
                model.new_int_var(0, end_s - max(start_s, capacity.start_s), "") for capacity in segments
            ]
            model.add(sum(parts) == observed_s)
            for capacity, part in zip(segments, parts, strict=True):
                loads[capacity].append(part)
        return observed_s

    def _least_observed_s(self, service: _Service) -> cp_model.LinearExprT:
        """A satellite that serves at two instants, too near for a recovery, observes all the time between."""
        recovery_s = self._problem.satellites["recovery_s"][service.use["satellite"]]
        seconds: list[cp_model.LinearExprT] = list(service.serves)
        for (now, following), serves, leaves in zip(
            pairwise(service.instants), service.serves, service.leaves, strict=False
        ):
            if following - now <= recovery_s:
                self.model.add_implication(leaves, serves)
                seconds.append((following - now - 1) * (serves - leaves))
        return cp_model.LinearExpr.sum(seconds)
