"""The CP-SAT model of a group of cycles.

Some best plan of the real problem is a solution of this model, so its optimum is a true bound. The reverse
need not hold (it knows no duty cycle, for one), so its solutions go through the rules before they are used.

A chain is a row of tiles, end to end. A tile is the time from one satellite's start to the next one's.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from satdwell.planning.records import LEG, Problem, Schedule
from satdwell.planning.schedule import legs_of
from satdwell.planning.spans import Records, union


class Segment(NamedTuple):
    """A stretch of one satellite's storage, under the paper's rule, that could overflow."""

    satellite: int
    start: int
    end: int
    room_s: int


class _Tile(NamedTuple):
    cycle: int
    satellite: int
    used: cp_model.IntVar
    start: cp_model.IntVar
    length: cp_model.IntVar
    observation_start: cp_model.LinearExprT
    observation_end: cp_model.LinearExprT


class _Chain(NamedTuple):
    """A cycle's chain in one opening."""

    cycle: int
    used: cp_model.IntVar
    start: cp_model.IntVar
    end: cp_model.LinearExprT
    earned_s: cp_model.LinearExprT


def shared_spans(uses: Records, index: int, gap_s: int) -> list[tuple[int, int]]:
    """The parts of one use that a chain could cross without it, by the opening's other uses and gaps."""
    start, end = int(uses["start"][index]), int(uses["end"][index])
    others = np.delete(uses, index)[["start", "end"]].tolist()
    bridges = union((first - gap_s, last + gap_s) for first, last in others)
    return [
        (max(first, start), min(last, end)) for first, last in bridges if min(last, end) > max(first, start)
    ]


def tiles_needed(problem: Problem, uses: Records) -> Records:
    """How often a best plan may have to return to each use.

    A chain need only leave a satellite and come back within one window if the satellite serves another
    task meanwhile, which takes two recoveries and an observation, while gaps or other satellites fill in.
    """
    counts = np.ones(len(uses), np.int64)
    tasks = problem.cycles["task"][uses["cycle"]]
    for opening in np.unique(uses["opening"]):
        members = np.flatnonzero(uses["opening"] == opening)
        gap_s = int(problem.cycles["max_gap"][uses["cycle"][members[0]]])
        for place, index in enumerate(members):
            use, limits = uses[index], problem.satellites[uses["satellite"][index]]
            away_s = 2 * int(limits["recovery"]) + int(limits["min_observation"])
            rivals = uses[(uses["satellite"] == use["satellite"]) & (tasks != tasks[index])]
            whole = [(int(use["start"]), int(use["end"]))]
            for first, last in whole if gap_s >= away_s else shared_spans(uses[members], place, gap_s):
                if ((rivals["start"] < last) & (rivals["end"] > first)).any():
                    counts[index] += (last - first + 1) // (away_s + 1)
    return counts


class IntegerModel:
    def __init__(
        self, problem: Problem, pinned: Schedule, openings: Records, uses: Records, counts: Records
    ) -> None:
        self.model = cp_model.CpModel()
        self.problem, self.pinned = problem, pinned
        self.tiles: list[_Tile] = []
        self.chains: list[_Chain] = []
        self._busy: dict[int, list[cp_model.IntervalVar]] = defaultdict(list)
        self._windows: list[tuple[_Chain, Records, list[list[_Tile]]]] = []
        for number in np.unique(uses["opening"]):
            members = uses["opening"] == number
            self._add_chain(openings[number], uses[members], counts[members].tolist())
        self._add_recovery()
        self._add_once()

    def _overlap_s(self, cycle: int) -> int:
        asked = self.problem.cycles[cycle]
        # A lone observation may be shorter than the handover overlap.
        return int(
            asked["handover"] if asked["pinned"] else min(asked["handover"], asked["min_duration"] - 1)
        )

    def _add_chain(self, opening: Records, uses: Records, counts: list[int]) -> None:
        """Continuity: the tiles and their gaps fill the chain exactly."""
        model, cycle = self.model, int(opening["cycle"])
        asked, held = self.problem.cycles[cycle], self.pinned.chains[cycle]
        overlap_s, held_s, gap_s = self._overlap_s(cycle), int(held["covered"]), int(asked["max_gap"])
        first, last = int(opening["start"]), int(opening["last_start"])
        if held["legs"]:
            first = int(held["end"]) - overlap_s
            last = first + gap_s
        used = model.new_bool_var("")
        start = model.new_int_var(first, last, "")
        end = model.new_int_var(first, max(last, int(opening["end"])), "")
        windows, slots, gaps = [], [], []
        for use, count in zip(uses, counts, strict=True):
            windows.append([self._add_tile(use, overlap_s) for _ in range(count)])
            for tile, following in zip(windows[-1], windows[-1][1:], strict=False):
                away_s = 2 * int(self.problem.satellites["recovery"][tile.satellite]) + 1
                model.add_implication(following.used, tile.used)
                model.add(following.start >= tile.start + tile.length + away_s).only_enforce_if(
                    following.used
                )
            for tile in windows[-1]:
                size = (
                    model.new_int_var(0, int(use["end"] - use["start"]) + gap_s, "") if gap_s else tile.length
                )
                if gap_s:
                    gaps.append(size - tile.length)
                    model.add(size >= tile.length)
                    model.add(size <= tile.length + gap_s * tile.used)
                finish = model.new_int_var(int(use["start"]), int(use["end"]) + gap_s, "")
                slots.append(model.new_optional_interval_var(tile.start, size, finish, tile.used, ""))
                model.add_implication(tile.used, used)
                model.add(tile.start >= start).only_enforce_if(tile.used)
                model.add(finish <= end).only_enforce_if(tile.used)
        model.add_no_overlap(slots)
        tiled_s = sum(tile.length for tiles in windows for tile in tiles)
        model.add(tiled_s + sum(gaps) == end - start)

        covered_s = tiled_s + (0 if held["legs"] else overlap_s * used)
        least_s = max(1, int(asked["min_duration"]) - held_s)
        most_s = max(0, min(int(asked["duration"]), int(opening["cover"])) - held_s)
        model.add(covered_s >= least_s * used)
        model.add(covered_s <= most_s * used)
        chain = _Chain(cycle, used, start, end + overlap_s, most_s * used if least_s == most_s else covered_s)
        self.chains.append(chain)
        self._windows.append((chain, uses, windows))

    def _add_tile(self, use: Records, overlap_s: int) -> _Tile:
        """Visibility: the observation holds the tile and the overlap after it, and lies in the window."""
        model, satellite = self.model, int(use["satellite"])
        limits, window = self.problem.satellites[satellite], self.problem.windows[use["window"]]
        first, last, rest_s = int(use["start"]), int(use["end"]), int(limits["recovery"])
        used, start = model.new_bool_var(""), model.new_int_var(first, last, "")
        length = model.new_int_var(0, last - first, "")
        model.add(length >= used)
        model.add(length <= max(0, last - first - overlap_s) * used)
        model.add(start + length + overlap_s * used <= last)
        begins: cp_model.IntVar = start
        lasts_s: cp_model.LinearExprT = length + overlap_s
        if limits["min_observation"] > overlap_s + 1:
            last = int(window["end"])
            begins = model.new_int_var(first, last, "")
            lasts_s = model.new_int_var(
                int(limits["min_observation"]), int(window["end"] - window["start"]), ""
            )
            model.add(begins <= start).only_enforce_if(used)
            model.add(begins + lasts_s >= start + length + overlap_s).only_enforce_if(used)
        rested = model.new_int_var(first + rest_s, last + rest_s, "")
        self._busy[satellite].append(
            model.new_optional_interval_var(begins, lasts_s + rest_s, rested, used, "")
        )
        self.tiles.append(_Tile(int(use["cycle"]), satellite, used, start, length, begins, rested - rest_s))
        return self.tiles[-1]

    def _add_recovery(self) -> None:
        for intervals in self._busy.values():
            self.model.add_no_overlap(intervals)

    def _add_once(self) -> None:
        """One chain for a cycle, and the chains of a task in order, `min_revisit_s` apart."""
        cycles = self.problem.cycles
        for cycle in {chain.cycle for chain in self.chains}:
            self.model.add_at_most_one(chain.used for chain in self.chains if chain.cycle == cycle)
        for chain in self.chains:
            if 0 < self.pinned.chains["covered"][chain.cycle] < cycles["min_duration"][chain.cycle]:
                self.model.add(chain.used == 1)
            for later in self.chains:
                if chain.cycle < later.cycle < cycles["end_sibling"][chain.cycle]:
                    apart = later.start >= chain.end + int(cycles["revisit"][chain.cycle])
                    self.model.add(apart).only_enforce_if(chain.used, later.used)

    def add_storage(self, segments: list[Segment]) -> None:
        """Each second that a chain earns is stored somewhere along one of its windows."""
        stored: dict[Segment, list[cp_model.IntVar]] = defaultdict(list)
        for chain, uses, windows in self._windows:
            data = []
            for place, (use, tiles) in enumerate(zip(uses, windows, strict=True)):
                start, end = int(self.problem.windows["start"][use["window"]]), int(use["end"])
                near = [
                    s for s in segments if s.satellite == use["satellite"] and s.start < end and s.end > start
                ]
                parts = [self.model.new_int_var(0, end - max(start, segment.start), "") for segment in near]
                for segment, part in zip(near, parts, strict=True):
                    stored[segment].append(part)
                if sum(min(end, s.end) - max(start, s.start) for s in near) < end - start:
                    parts.append(
                        self.model.new_int_var(0, end - start, "")
                    )  # in a segment with room to spare
                self.model.add(sum(parts) <= end - int(use["start"]))
                if not self.problem.cycles["max_gap"][chain.cycle]:
                    # What other satellites could have covered may be stored on them instead.
                    shared_s = sum(last - first for first, last in shared_spans(uses, place, 0))
                    self.model.add(sum(parts) >= sum(tile.length for tile in tiles) - shared_s)
                data += parts
            self.model.add(sum(data) >= chain.earned_s)
        for segment, parts in stored.items():
            self.model.add(sum(parts) <= segment.room_s)

    def legs(self, solver: cp_model.CpSolver, cycle: int) -> Records:
        tiles = [tile for tile in self.tiles if tile.cycle == cycle and solver.value(tile.used)]
        legs = [
            (t.satellite, solver.value(t.observation_start), solver.value(t.observation_end)) for t in tiles
        ]
        return np.array(
            legs_of(self.pinned, cycle).tolist() + sorted(legs, key=lambda leg: (leg[1], -leg[2])), LEG
        )
