"""A stereo cycle earns its profit, times the quality of the poorer view, if two of its views are a pair."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from random import Random
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely

from satdwell.model.imaging import Attitude, Stereo
from satdwell.model.plan import Observation
from satdwell.model.quality import mean_of
from satdwell.planning.core.arrays import NONE, Floats, Ints
from satdwell.planning.core.spans import without
from satdwell.planning.images.footprints import track_along
from satdwell.planning.images.frames import directions_of
from satdwell.planning.images.ground import Shape, area_km2, on_map, polygons_of
from satdwell.planning.images.orders import Image, Images, Offer, Order, Ruin, Spot, Tally
from satdwell.planning.images.pairing import MOST_WINDOWS, NO_PAIRS, TOLERANCES, Pairing, Seen
from satdwell.planning.images.views import PRESENT, UNTRIED, Sighting, Views, fitting_pair
from satdwell.planning.rules.checks import OK

if TYPE_CHECKING:
    from satdwell.planning.images.board import Board

OVERLAP_TOLERANCE_PCT = 0.01
MOST_DOUBTS = 8  # pairs that one offer may find wanting, by clipping
TRIAL_WORK, CLIPPING_WORK = 30, 100_000
WANTED = 2  # so much more a pair seems worth if a move has cleared its way, so that it goes in first
_LIMITING = {
    "convergence": "No two views converge by min_convergence_deg to max_convergence_deg; widen that range",
    "max_apart_s": "Views that converge as asked are more than max_apart_s apart; raise that",
    "max_pixel_ratio": "Views that converge as asked differ by more than max_pixel_ratio; raise that",
    "min_overlap_pct": "No two views that would pair share min_overlap_pct of the disc; lower that",
    "quality": "Cloud or the angle leaves a view of every pair no quality; widen the angles",
    "slew": "No satellite can turn and recover between two views that would pair; widen the angles",
}


class View(NamedTuple):
    """An image, exactly."""

    row: Observation
    middle_s: float
    offset_km: Floats
    ifov_urad: float | None
    quality: float
    part: Shape  # of the disc, that it sweeps


class Pair(NamedTuple):
    quality: float
    convergence_deg: float
    overlap_pct: float
    rows: tuple[Observation, Observation]


class PairOrder(Order):
    """`Images.estimated` is a list of pairs, and the number of theirs in it."""

    least_images = 2
    last_reason = "no pair", f"{_LIMITING['slew']}, or add satellites or time."
    _views: Views
    _pairs = NO_PAIRS
    _obstacle: str | None = None
    _most = 1.0

    @cached_property
    def _pairing(self) -> Pairing:
        assert isinstance(self.task.imaging, Stereo)
        return Pairing(self.task, self.task.imaging, self.span, self.footprints)

    @cached_property
    def _disc(self) -> Shape:
        return shapely.from_wkb(self._pairing.stereo.shape_wkb)

    @cached_property
    def _exact(self) -> dict[object, View | None]:
        return {}

    def _view(self, image: Image) -> View | None:
        """None if it is void."""
        if (key := (image.row, image.row.attitude)) not in self._exact:
            row = self.footprints.as_planned(image.row)
            span = row.start_s, row.end_s
            self._exact[key] = None
            if row.sweep and without(span, self.footprints.barred(row.satellite, row.task)) == [span]:
                offset_km = (
                    track_along(row, np.array([sum(span) / 2])).positions_km[0] - self._pairing.centre_km
                )
                part = shapely.multipolygons(polygons_of(self._disc & self.footprints.shape(row, *span)))
                quality = mean_of(row.quality) if row.quality else 1.0
                self._exact[key] = View(row, sum(span) / 2, offset_km, row.sweep.ifov_urad, quality, part)
        return self._exact[key]

    def _valid_pairs(self, images: Sequence[Image]) -> list[Pair]:
        """In the order in which they are complete."""
        views = [
            view for each in sorted(images, key=lambda each: each.row.end_s) if (view := self._view(each))
        ]
        if len(views) < 2:
            return []
        stereo = self._pairing.stereo
        rules = list(_sighting(views).between(stereo))
        allowed = np.all([each.holds(TOLERANCES[each.key]) for each in rules], axis=0)
        pairs = []
        for late, early in np.argwhere(np.tril(allowed, -1)).tolist():
            one, other = views[early], views[late]
            overlap_pct = 100 * self._share_of(one.part & other.part) if one.part and other.part else 0
            quality = min(one.quality, other.quality)
            if quality and overlap_pct >= stereo.min_overlap_pct - OVERLAP_TOLERANCE_PCT:
                angle_deg = float(rules[0].figures[early, late])
                pairs.append(Pair(quality, angle_deg, overlap_pct, (one.row, other.row)))
        return pairs

    @cached_property
    def _disc_km2(self) -> float:
        return float(area_km2(self._disc))

    def _share_of(self, part: Shape) -> float:
        return float(area_km2(part)) / self._disc_km2

    @cached_property
    def _given(self) -> list[Image]:
        """Those that were flown or kept, and are not void."""
        return [each for each in self.all_images if self._view(each)]

    @cached_property
    def _flown_share(self) -> float:
        return max((each.quality for each in self._valid_pairs(self.flown)), default=0.0)

    def prepare(self, is_late: Callable[[], bool]) -> None:
        pairing = self._pairing
        views = [view for each in self._given if (view := self._view(each))]
        holds = np.zeros((len(views), len(pairing.disc_km)), np.bool_)
        for own, view in zip(holds, views, strict=True):
            shape = self.footprints.shape(view.row, view.row.start_s, view.row.end_s)
            own[:] = shapely.intersects_xy(
                shape, on_map(pairing.centre_km + pairing.disc_km, self.task.alt_m)
            )
        seen = Seen(_sighting(views), holds, np.array([each.quality for each in views]))
        if len(pairing.windows):
            self._views, self._pairs, self._obstacle = pairing.candidates(seen, self.most_passes)
            self._views = self._views._replace(holds=holds[:0])  # which would fill the memory
        self.is_prepared = self.most_passes >= min(len(pairing.windows), MOST_WINDOWS)
        if self.is_prepared:
            may_pair = len(self._pairs.views) or (len(pairing.windows) and pairing.may_pair(seen.sighting))
            self._most = max(self._flown_share, float(pairing.best_qualities.max()) if may_pair else 0)

    def most_share(self) -> float:
        return self._most

    def most_for_one(self) -> float:
        return self._most / 2

    def estimate(self) -> float:
        if self.images.estimated is None or self.images.share is not None:
            return self.check()
        pairs, pair = self.images.estimated
        return float(pairs.qualities[pair])

    def check(self) -> float:
        if self.images.share is None:
            self.images.share = max(
                (each.quality for each in self._valid_pairs(self.all_images)), default=0.0
            )
            if self.images.estimated is not None:
                pairs, pair = self.images.estimated
                pairs.qualities[pair] = min(pairs.qualities[pair], self.images.share)
        return self.images.share

    def lateness(self) -> float:
        pairs, pair = self.images.estimated or (self._pairs, 0)
        return float(pair / max(1, len(pairs.views))) if pairs is self._pairs else 1.0

    def loss(self, frame: int) -> float:
        if self.images.estimated is not None and self.estimate():
            return self.estimate() / 2
        others = [each for each in self.all_images if each is not self.images[frame]]
        return (self.check() - max((each.quality for each in self._valid_pairs(others)), default=0)) / 2

    def options(self, freed: Sequence[Image] | None, rng: Random) -> list[Hashable]:
        """Each is the pair that is tried first."""
        return [NONE] if len(self._pairs.views) else []

    def ruin(self, rng: Random) -> Ruin:
        pair = int(len(self._pairs.views) * rng.random() ** 2)
        return Ruin(self.loose, list(self._spots(pair).values()), [pair])

    def _spots(self, pair: int) -> dict[int, Spot]:
        """By view, of the new ones."""
        legs = self._views.legs
        return {
            each: Spot(*legs[each].item()[:3])
            for each in self._pairs.views[pair].tolist()
            if each < len(legs)
        }

    def offer(self, option: Any, board: "Board", price: float, rng: Random) -> Offer | None:
        if self.loose and self.estimate() > self._flown_share:
            return None
        if not board.sees_others:
            windows = self._pairing.windows[["satellite", "start_s", "end_s"]].tolist()
            return Offer(0, [Spot(*each) for each in windows], lambda: None)
        if (pair := self._fitting(board, max(0, option), price)) == NONE:
            return None
        spots = self._spots(pair)
        worth = self.task.profit * (self._pairs.qualities[pair] - self.estimate()) / len(spots)
        worth *= 1 + 1 / len(self._pairing.windows) / 1000  # of equal ones, that with the fewest passes first
        return Offer(
            worth * (WANTED if pair == option else 1),
            list(spots.values()),
            partial(self._take, board, pair, price),
        )

    def _fitting(self, board: "Board", first: int, price: float) -> int:
        views, pairs = self._views, self._pairs
        present = self.all_images
        given = [PRESENT if each in present else NONE for each in self._given]
        rules: Ints = np.array([*[UNTRIED] * len(views.legs), *given, OK, NONE], np.int64)
        gains = self.task.profit * (pairs.qualities - self.estimate()) - 2 * price
        if board.spare < 2:
            gains *= pairs.views[:, 1] >= len(views.legs)
        frames = [each for each in self.frames if each not in self.images][:2]
        if len(frames) < 2:
            return NONE
        one, other = (directions_of(board.problem, each) for each in frames)
        facts = views.legs, views.sights.reshape(-1, 2, 3), rules, pairs.views, gains, first
        pair, trials = fitting_pair(board.problem, board.schedule, np.array(frames), one, other, *facts)
        board.work += TRIAL_WORK * trials + len(gains)
        if pair == NONE:
            barred = zip(rules.tolist(), views.legs["satellite"].tolist(), strict=False)
            board.refusals += [each for each in barred if each[0] not in (OK, UNTRIED)]
            board.refusals += [(int(rules[-2]), int(rules[-1]))] * int(rules[-2] != OK)
        return pair

    def _take(self, board: "Board", first: int, price: float) -> None:
        """Others may have taken its time since it was offered."""
        for _ in range(MOST_DOUBTS):
            if (pair := self._fitting(board, first, price)) == NONE:
                return
            stale = [each for each in self.loose if self.images[each] not in self._partners(pair)]
            frames = []
            for view, spot in self._spots(pair).items():
                length_s = spot.end_s - spot.start_s
                sights = np.repeat(self._views.sights[view], [1, length_s], axis=0)
                attitude = Attitude(*self._views.attitudes_deg[view].tolist())
                frames.append(board.book(self, spot, attitude, length_s, sights, None))
            is_valid = None not in frames
            if is_valid and (doubt := self._pairs.doubts[pair]) != NONE:
                board.work += CLIPPING_WORK
                own = [*self._partners(pair), *(self.images[each] for each in frames if each is not None)]
                least_pct = self._pairing.stereo.min_overlap_pct - OVERLAP_TOLERANCE_PCT / 100
                is_valid = any(each.overlap_pct >= least_pct for each in self._valid_pairs(own))
                self._pairs.doubts[pair] = NONE
                self._pairs.qualities[pair] *= is_valid
                # The later pairs of the same two windows overlap less.
                self._pairs.qualities[pair:][self._pairs.doubts[pair:] == doubt] *= is_valid
            board.free(self, stale if is_valid else [each for each in frames if each is not None])
            if is_valid:
                self.images = Images(self.images)
                self.images.estimated = self._pairs, pair
                return

    def _partners(self, pair: int) -> list[Image]:
        """Those of its views that were there from the start."""
        count = len(self._views.legs)
        return [self._given[each - count] for each in self._pairs.views[pair].tolist() if each >= count]

    def tally(self) -> Tally:
        """A pair that is flown stays counted beside a better one."""
        pairs = self._valid_pairs(self.all_images)
        counted = [each for each in pairs if all(row.flown for row in each.rows)][:1]
        counted += sorted(pairs, key=lambda each: -each.quality)[:1]
        angles_deg = {row: round(each.convergence_deg, 3) for each in counted for row in each.rows}
        shares_pct = {each.rows[1]: round(min(100, each.overlap_pct), 2) for each in counted}
        rows = []
        for image in sorted(self.all_images, key=lambda each: each.row):
            row = view.row if (view := self._view(image)) else self.footprints.as_planned(image.row)
            sweep = row.sweep and replace(
                row.sweep, covered_pct=shares_pct.get(row, 0.0), convergence_deg=angles_deg.get(row)
            )
            rows.append(replace(image.row, quality=row.quality, sweep=sweep))
        return Tally(self.check(), rows, tuple(row for row in rows if row in angles_deg))

    def own_reason(self) -> tuple[str, str] | None:
        if not len(self._pairing.windows):
            return self._why_unseen()
        if self._pairs.qualities.any():
            return None
        return "no pair", f"{_LIMITING[self._obstacle or 'min_overlap_pct']}, or add satellites or time."

    def _why_unseen(self) -> tuple[str, str]:
        footprints = self.footprints
        own = footprints.targets[footprints.targets["site"] == list(footprints.tasks).index(self.task.id)]
        usable = footprints.windows_of(self.task)
        passes, left = (
            np.count_nonzero((each["start_s"] < self.span[1]) & (each["end_s"] > self.span[0]))
            for each in (own, usable)
        )
        if left < passes:
            is_cloud = self.task.max_cloud_pct is not None and not footprints.scenario.outages
            return "cloud" if is_cloud else "outage", "Outages or cloud take its passes; allow more time."
        return "never in reach", (
            "No satellite that takes images has it in reach for the length of a view; widen the sensor's "
            "limits, or add satellites or time."
        )


def _sighting(views: Sequence[View]) -> Sighting:
    return Sighting(
        np.array([each.middle_s for each in views]),
        np.reshape([each.offset_km for each in views], (-1, 3)),
        np.array([each.ifov_urad for each in views], float),
    )
