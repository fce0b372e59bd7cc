"""A fleet's coverage gaps and responses in one stretch: at given places, and all over the regions."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from satdwell import visibility
from satdwell.model.search import POINT_STATS, PointStats
from satdwell.model.study import Goal
from satdwell.model.units import DAY_S
from satdwell.model.windows import Intervals
from satdwell.revisit import ContactFilter, Gaps, PassFilter, ShortWindows, deliveries, list_gaps
from satdwell.study.search.check.fleet import CandidateFleet, common_passes
from satdwell.study.search.points import GroundPoints, with_tasks_at
from satdwell.study.search.problem import shifted
from satdwell.study.search.stretches import Stretch, pair_days_in

if TYPE_CHECKING:
    from satdwell.study.search.regions import Regions

FINEST_KM = 1.0  # a designed orbit is no more exact than this
_FIRST_CELLS_A_REACH = 4  # coarser cells would all be in doubt
# The cells of one size may take so long over the whole span, in seconds; within these numbers of cells.
_CELLS_S = 5.0
_FEWEST_CELLS = 3000
_MOST_CELLS = 60_000
_FURTHER = 6  # times as far, each time that a gap has to be followed on


class GapKind(NamedTuple):
    """A response is a gap between deliveries."""

    is_response: bool
    one_lost: bool

    def goal_s(self, goal: Goal) -> float | None:
        return goal.response_s if self.is_response else goal.gap_s


class PointGaps(NamedTuple):
    """Gaps at some points. Times are from the scenario's start."""

    points: GroundPoints
    gaps: dict[GapKind, Gaps]


class _View:
    """A fleet's passes from one time to another."""

    def __init__(self, fleet: CandidateFleet, start_s: int, end_s: int) -> None:
        self.start_s, self.end_s, self._slack_s = start_s, end_s, fleet.stray_s
        self.scenario = shifted(fleet.scenario, start_s, end_s)
        self.lookouts = [visibility.Lookout(shifted(each, start_s, end_s)) for each in fleet.extremes]

    def passes(
        self, points: GroundPoints, inset_km: float = 0, short: ShortWindows | None = None
    ) -> Intervals:
        scenario = with_tasks_at(self.scenario, points)
        found = [lookout.windows(scenario.tasks, inset_km) for lookout in self.lookouts]
        if short:
            short.add(found[0])
        return self._common(*map(PassFilter(scenario), found))

    @cached_property
    def contacts(self) -> Intervals:
        found = (lookout.contacts(self.scenario.stations) for lookout in self.lookouts)
        return self._common(*map(ContactFilter(self.scenario), found))

    def _common(self, one: Intervals, other: Intervals | None = None) -> Intervals:
        return one if other is None else common_passes(one, other, self._slack_s)

    def gaps(self, passes: Intervals, points: int, kind: GapKind) -> Gaps:
        length_s = self.end_s - self.start_s
        if kind.is_response:
            passes = deliveries(passes, self.contacts, length_s)
        gaps = list_gaps(passes, points, length_s, one_lost=kind.one_lost)
        return gaps._replace(
            start_ms=gaps.start_ms + 1000 * self.start_s, end_ms=gaps.end_ms + 1000 * self.start_s
        )


class GapFinder:
    """A stretch answers for the gaps that start in it, and follows them to their ends."""

    def __init__(self, fleet: CandidateFleet, stretch: Stretch, span_s: int, *, one_lost: bool) -> None:
        self._fleet, self._stretch, self._span_s = fleet, stretch, span_s
        goal, scenario = fleet.problem.goal, fleet.scenario
        has_response = goal.response_s is not None
        self._kinds = [
            GapKind(is_response, is_lost)
            for is_response in {False, has_response}
            for is_lost in {False, one_lost}
        ]
        # The kinds that the goal limits, and to how many milliseconds.
        self._limits_ms = {
            kind: 1000 * goal_s
            for kind in self._kinds
            if kind.one_lost == one_lost and (goal_s := kind.goal_s(goal)) is not None
        }
        # Near its ends a view cuts passes and contacts short, and may then drop them.
        shortest_s = [each.min_observation_s for each in scenario.satellites]
        shortest_s += [each.min_contact_s for each in scenario.stations if has_response]
        self._edge_s = fleet.stray_s + max(shortest_s, default=1)
        goal_s = goal.wait_s
        self._first = self._view(DAY_S // 2 if goal_s is None else math.ceil(goal_s) + self._edge_s + 1)
        self._short = ShortWindows(fleet.scenario, whole_seconds=False)

    def _view(self, beyond_s: int) -> _View:
        start_s, end_s = self._stretch
        return _View(self._fleet, max(start_s - self._edge_s, 0), min(end_s + beyond_s, self._span_s))

    def warn(self) -> None:
        """Of what the places looked at so far have shown."""
        visibility.warn_of_failures(self._first.scenario, self._first.lookouts[0].failures)
        self._short.warn()

    def reached(self, satellites: range) -> frozenset[int]:
        """The stations with which these have a contact in the stretch."""
        view = self._first
        contacts = view.contacts
        is_in_stretch = contacts.start_ms < 1000 * (self._stretch.end_s - view.start_s)
        return frozenset(contacts.site[is_in_stretch & np.isin(contacts.satellite, satellites)].tolist())

    def late(self, found: PointGaps) -> list[Gaps]:
        """For each goal that some gaps miss, those gaps."""
        too_long = (_above(found.gaps[kind], limit_ms) for kind, limit_ms in self._limits_ms.items())
        return [gaps for gaps in too_long if len(gaps.site)]

    def at(self, points: GroundPoints) -> tuple[PointGaps, PointStats]:
        view = self._first
        passes = self._first.passes(points, short=self._short)
        from_ms, until_ms = (1000 * (each - view.start_s) for each in self._stretch)
        counts = np.bincount(
            passes.site[(passes.start_ms >= from_ms) & (passes.start_ms < until_ms)], minlength=len(points)
        )
        parts: dict[GapKind, list[Gaps]] = {kind: [] for kind in self._kinds}
        numbers = np.arange(len(points))
        while True:
            found = {kind: self._own(view, view.gaps(passes, len(numbers), kind)) for kind in parts}
            is_open = np.zeros(len(numbers), bool)
            for gaps in found.values():
                is_open[gaps.site[gaps.end_ms > self._sure_ms(view)]] = True
            for kind, gaps in found.items():
                parts[kind].append(gaps._replace(site=numbers[gaps.site]).where(~is_open[gaps.site]))
            if not len(numbers := numbers[is_open]):
                break
            view = self._view(_FURTHER * max(view.end_s - self._stretch.end_s, DAY_S // 6))
            passes = view.passes(points[numbers])
        found = {kind: Gaps(*map(np.concatenate, zip(*own, strict=True))) for kind, own in parts.items()}
        return PointGaps(points, found), self._stats(points, counts, found)

    def _sure_ms(self, view: _View) -> int:
        """Until when the view has dropped nothing that counts."""
        return 1000 * (view.end_s - self._edge_s * (view.end_s < self._span_s))

    def _own(self, view: _View, gaps: Gaps) -> Gaps:
        """Those that start in the stretch; and of one that began before it, the part that is sure."""
        from_ms, until_ms = (1000 * each for each in self._stretch)
        end_ms = np.where(gaps.start_ms < from_ms, np.minimum(gaps.end_ms, self._sure_ms(view)), gaps.end_ms)
        # A millisecond before the stretch marks those that began earlier.
        gaps = gaps._replace(start_ms=np.maximum(gaps.start_ms, from_ms - 1), end_ms=end_ms)
        return gaps.where((gaps.start_ms < until_ms) & (gaps.end_ms > from_ms))

    def _stats(self, points: GroundPoints, passes: GroundPoints, found: dict[GapKind, Gaps]) -> PointStats:
        gaps = found[GapKind(is_response=False, one_lost=False)]
        from_ms, until_ms = (1000 * each for each in self._stretch)
        stats = np.zeros(len(points), POINT_STATS)
        for name in ("task", "lat_deg", "lon_deg"):
            stats[name] = points[name]
        within_ms = gaps.end_ms.clip(None, until_ms) - gaps.start_ms.clip(from_ms)
        stats["passes"] = passes
        stats["unseen_s"] = np.bincount(gaps.site, within_ms, len(points)) / 1000
        stats["gaps"] = np.bincount(gaps.site[gaps.start_ms >= from_ms], minlength=len(points))
        for kind, gaps in found.items():
            if not kind.one_lost:
                longest_s = stats["longest_response_s" if kind.is_response else "longest_gap_s"]
                np.maximum.at(longest_s, gaps.site, (gaps.end_ms - gaps.start_ms) / 1000)
        return stats

    def in_regions(self, regions: "Regions") -> tuple[PointGaps | None, float]:
        """The gaps at the places that are most in doubt, if any are; and how far apart those are, in km.

        A cell is cleared if its centre meets the goal with footprints that are smaller by the cell's radius,
        since all of it then does. The others are split, for as long as that is affordable.
        """
        satellite_days = len(self._fleet.scenario.satellites) * self._span_s / DAY_S
        most = np.clip(pair_days_in(_CELLS_S) / max(satellite_days, 1), _FEWEST_CELLS, _MOST_CELLS)
        side_km = max(regions.reach_km / _FIRST_CELLS_A_REACH, math.sqrt(regions.area_km2 / most), FINEST_KM)
        view = self._first
        cells = regions.cover(side_km)
        while True:
            passes = view.passes(regions.centres(cells), inset_km=side_km / math.sqrt(2))
            late = [
                _above(self._own(view, view.gaps(passes, len(cells), kind)), limit_ms).site
                for kind, limit_ms in self._limits_ms.items()
            ]
            cells = cells[np.unique(np.concatenate(late))]
            if not len(cells):
                return None, FINEST_KM
            if side_km <= FINEST_KM or len(finer := regions.split(cells, max(side_km / 2, FINEST_KM))) > most:
                return self.at(regions.nearest_inside(cells))[0], side_km
            cells, side_km = finer, max(side_km / 2, FINEST_KM)


def _above(gaps: Gaps, limit_ms: float) -> Gaps:
    return gaps.where(gaps.end_ms - gaps.start_ms > limit_ms)
