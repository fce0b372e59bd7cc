"""An area earns the share that its strips cover. The search counts points, and checks them by clipping."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from random import Random
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely

from satdwell.model.imaging import ANGLE_DECIMALS, Area, Attitude
from satdwell.model.plan import Observation
from satdwell.model.scenario import Task
from satdwell.planning.build.tracks import boresight_of
from satdwell.planning.core.arrays import NEVER, Floats, Ints, Mask, new_row, select
from satdwell.planning.core.spans import without
from satdwell.planning.images.footprints import (
    Footprints,
    Piece,
    clear_shares,
    earned_km2,
    nearest_places,
    sharpness,
)
from satdwell.planning.images.ground import (
    MEAN_RADIUS_KM,
    Remainder,
    Shape,
    area_km2,
    off_map_km,
    polygons_of,
)
from satdwell.planning.images.orders import Image, Offer, Order, Ruin, Spot, Tally
from satdwell.planning.images.passes import Pass, PassFinder
from satdwell.planning.images.sampling import sample
from satdwell.planning.images.strip_choice import (
    CHOICE,
    CROSSING,
    MOST_CELLS,
    STRIP,
    Crossings,
    choose_strips,
    cross,
    raise_cover,
)

if TYPE_CHECKING:
    from satdwell.planning.images.board import Board

POINTS_PER_SWATH = 5  # across the narrowest. What they miss between them is found by clipping.
WIDEST_SPACING_KM = 5  # under a second of flight, or strips would learn to pause between points
LEAST_POINTS, MOST_POINTS = 600, 30_000
MOST_CROSSINGS = 8_000_000  # of all areas together, at 16 bytes each
MOST_GROWTH = 3  # of a sample, by points in the slivers that it has missed
STRIP_CLIPPING, CLIPPED_CORNERS = 3, 2000  # a strip takes as long as 3 views, and one more for 2000 corners
NEGLIGIBLE = 1e-7  # of an area
HOLE_CHANCE = 0.7  # that a move starts from a point which is not covered
MOST_NEIGHBOURS = 3  # strips near that point, which a move takes out
MOST_LANES = 6  # that it tries beyond those which it has emptied
MOST_GAPS = 3  # between a satellite's other bookings, that are tried in one lane


class AreaTask:
    """What the cycles of one area share."""

    def __init__(self, task: Task, finder: PassFinder, most_crossings: float) -> None:
        assert isinstance(task.imaging, Area)
        self.area = task.imaging
        self.shape = shapely.from_wkb(task.imaging.shape_wkb)
        self.area_km2 = float(area_km2(self.shape))
        self.most_crossings = most_crossings  # for each cycle
        self.found_s = 0  # all passes that begin before this are known
        self._passes: list[Pass] = []
        self._search = finder.passes(task, self.shape)
        shapely.prepare(self.shape)

    def find_passes(self, span: tuple[int, int], most: int, is_late: Callable[[], bool]) -> list[Pass]:
        """Those that meet a span. The search goes on until it has all of them, or that many."""

        def meeting(passes: list[Pass]) -> list[Pass]:
            return [each for each in passes if each.over[0] < span[1] and each.over[1] > span[0]]

        own = meeting(self._passes)
        while self.found_s < span[1] and len(own) < most and not is_late():
            if isinstance(found := next(self._search, NEVER), Pass):
                self._passes.append(found)
                own += meeting([found])
            else:
                self.found_s = found
        return own


@dataclass(eq=False)
class Lane:
    """A part of a pass in which a cycle may be imaged, and the points that it can reach."""

    of: Pass
    start_s: int
    end_s: int
    crossings: Crossings = field(default_factory=lambda: np.empty(0, CROSSING))
    rolls_deg: Floats = field(default_factory=lambda: np.empty(0))  # theirs, for searching
    reaches: Mask = field(default_factory=lambda: np.empty(0, np.bool_))  # by point


class Cover(NamedTuple):
    best: Floats  # by point, the best quality with which it is covered
    counts: Ints  # and by how many strips
    share: float


class AreaOrder(Order):
    least_images = 1
    last_reason = "too few passes", "Every pass that could add to it is used or too short; allow more time."

    def __init__(
        self, task: Task, number: int, frames: range, span: tuple[int, int], flown: list[Observation],
        footprints: Footprints, whole: AreaTask,
    ) -> None:  # fmt: skip
        super().__init__(task, number, frames, span, flown, footprints)
        self._whole = whole
        self._passes: list[Pass] = []
        self._lanes: list[Lane] = []
        self._points_deg = np.empty((0, 2))
        self._points_km = np.empty((0, 3))
        self._weights = np.empty(0)
        self._places: Ints = np.empty(0, np.int64)  # of the forecast
        self._most_points = 0
        self._spacing_km = 0.0
        self.clipping = STRIP_CLIPPING + shapely.get_num_coordinates(whole.shape) / CLIPPED_CORNERS

    def prepare(self, is_late: Callable[[], bool]) -> None:
        whole = self._whole
        scenario = self.footprints.scenario
        step_s = scenario.time_step_s
        passes = whole.find_passes(self.span, self.most_passes, is_late)
        self.is_prepared = whole.found_s >= self.span[1]
        new, self._passes = passes[len(self._passes) :], passes
        for each in new:
            satellite = scenario.satellites[each.satellite]
            holes = self.footprints.barred(satellite.name, self.task.id)
            for first_s, last_s in each.usable if len(each.rolls_deg) else ():
                for start_s, end_s in without((max(first_s, self.span[0]), min(last_s, self.span[1])), holes):
                    lane = Lane(each, start_s + -start_s % step_s, end_s - end_s % step_s)
                    self._lanes += [lane] * (lane.end_s - lane.start_s >= satellite.min_observation_s)
        self._lanes.sort(key=lambda lane: lane.start_s)

    def _sample(self) -> None:
        whole, scenario = self._whole, self.footprints.scenario
        if self._lanes and not len(self._weights):
            fov_deg = min(scenario.satellites[lane.of.satellite].fov_deg or 0 for lane in self._lanes)
            height_km = np.linalg.norm(self._lanes[0].of.track.part(slice(1)).positions_km) - MEAN_RADIUS_KM
            spacing_km = np.fmin(height_km * math.radians(fov_deg) / POINTS_PER_SWATH, WIDEST_SPACING_KM)
            count = min(whole.area_km2 / spacing_km**2, MOST_POINTS)
            searched = min(1, (whole.found_s - self.span[0]) / (self.span[1] - self.span[0]))
            count = max(LEAST_POINTS, min(count, searched * whole.most_crossings / len(self._lanes)))
            self._spacing_km = math.sqrt(whole.area_km2 / count)
            parts = polygons_of(whole.shape)
            self._add_points(parts, area_km2(parts), self._spacing_km)
            self._most_points = MOST_GROWTH * len(self._weights)

    def _add_points(self, parts: Shape, areas_km2: Floats, spacing_km: float) -> None:
        points_deg, weights = sample(parts, areas_km2, spacing_km, Random(len(self._weights)).random())
        points_km = off_map_km(points_deg, self.task.alt_m)
        area = self._whole.area
        places = nearest_places(area, points_km) if area.clouds else np.zeros(len(weights), np.int64)
        self._points_deg = np.vstack([self._points_deg, points_deg])
        self._points_km = np.vstack([self._points_km, points_km])
        self._weights = np.append(self._weights, weights / self._whole.area_km2)
        self._places = np.append(self._places, places)

    def _current(self, lane: Lane) -> Lane:
        """With the points that were added since it was last used."""
        known = len(lane.reaches)
        if known < len(self._weights):
            track = lane.of.track.part(
                slice(lane.start_s - lane.of.first_s, lane.end_s - lane.of.first_s + 1)
            )
            satellite = self.footprints.scenario.satellites[lane.of.satellite]
            new = np.empty(len(self._weights) - known, CROSSING)
            new = new[: cross(track.positions_km, track.axes, self._points_km, known, new)]
            new["time_s"] += lane.start_s - lane.of.first_s
            edges_deg = (lane.of.rolls_deg + np.array([-0.5, 0.5]) * (satellite.fov_deg or 0)).ravel()
            new = select(new, np.searchsorted(edges_deg, new["roll_deg"]) % 2 == 1)
            times_s = lane.of.first_s + new["time_s"].astype(np.int64)
            new["quality"] = clear_shares(self.task, satellite, self._places[new["point"]], times_s)
            new["quality"] *= sharpness(satellite, new["roll_deg"])
            both = np.concatenate([lane.crossings, new], dtype=CROSSING)
            lane.crossings = both.take(np.argsort(both["roll_deg"], kind="stable"))
            lane.rolls_deg = lane.crossings["roll_deg"].astype(float)
            lane.reaches = np.zeros(len(self._weights), np.bool_)
            lane.reaches[lane.crossings["point"]] = True
        return lane

    def _pieces(self, image: Image) -> list[Piece]:
        if "pieces" not in image.known:
            image.row = self.footprints.as_planned(image.row)
            image.known["pieces"] = self.footprints.pieces(image.row)
        return list(image.known["pieces"])

    def _earned_km2(self, images: Sequence[Image], more: Sequence[Piece] = ()) -> tuple[float, Remainder]:
        return earned_km2(
            self._whole.shape, [*(each for image in images for each in self._pieces(image)), *more]
        )

    def _seen(self, image: Image) -> Crossings:
        """The points that it covers."""
        known, seen = image.known.get("seen", (0, np.empty(0, CROSSING)))
        if known == len(self._weights):
            return np.asarray(seen)
        if image.source:
            lane = self._current(image.source)
            assert image.row.attitude
            half_deg = (self.footprints.scenario.satellites[image.satellite].fov_deg or 0) / 2
            roll_deg = image.row.attitude.roll_deg
            seen = lane.crossings[
                slice(*lane.rolls_deg.searchsorted([roll_deg - half_deg, roll_deg + half_deg]))
            ]
            times_s = seen["time_s"]
            start_s, end_s = image.row.start_s - lane.of.first_s, image.row.end_s - lane.of.first_s
            seen = select(seen, (times_s >= start_s) & (times_s < end_s))
        else:
            for quality, shape in self._pieces(image):
                points = known + np.flatnonzero(shapely.intersects_xy(shape, self._points_deg[known:]))
                new = np.zeros(len(points), CROSSING)
                new["point"], new["quality"] = points, quality
                seen = np.concatenate([seen, new], dtype=CROSSING)
        image.known["seen"] = len(self._weights), seen
        return np.asarray(seen)

    def _cover(self) -> Cover:
        cover: Cover | None = self.images.estimated
        if cover is None or len(cover.best) < len(self._weights):
            none = Cover(np.zeros(len(self._weights)), np.zeros(len(self._weights), np.int32), 0.0)
            cover = self.images.estimated = self._with(none, self.all_images)
        return cover

    def _with(self, cover: Cover, images: Sequence[Image]) -> Cover:
        best, counts = cover.best.copy(), cover.counts.copy()
        for image in images:
            raise_cover(self._seen(image), best, counts)
        # What is missed counts, since the points of slivers weigh beyond the whole.
        return Cover(best, counts, 1 - float(np.einsum("i,i", self._weights, 1 - best)))

    def estimate(self) -> float:
        return self._cover().share if len(self._weights) else self.check()

    def check(self) -> float:
        if self.images.share is None:
            earned, left = self._earned_km2(self.all_images)
            self.images.share = min(1.0, earned / self._whole.area_km2)
            if 0 < len(self._weights) < self._most_points and len(left.parts):
                self._add_slivers(left.parts)
        return self.images.share

    def _add_slivers(self, parts: Shape) -> None:
        """Give points to the parts that are left, where the sample has too few."""
        areas_km2 = area_km2(parts)
        missed = np.flatnonzero(self._cover().best == 0)
        points, owners = shapely.STRtree(parts).query(shapely.points(self._points_deg[missed]), "intersects")
        known_km2 = np.bincount(owners, self._weights[missed[points]], len(parts)) * self._whole.area_km2
        lacking = (areas_km2 > 2 * known_km2) & (areas_km2 > NEGLIGIBLE * self._whole.area_km2)
        if lacking.any():
            self._add_points(parts[lacking], (areas_km2 - known_km2)[lacking], 2 * self._spacing_km)

    def loss(self, frame: int) -> float:
        seen = self._seen(self.images[frame])
        points = seen["point"]
        return float((self._weights[points] * seen["quality"]).sum(where=self._cover().counts[points] == 1))

    def _lanes_over(self, point: int) -> list[Lane]:
        return [
            lane for lane in self._lanes if lane.start_s < self.until_s and self._current(lane).reaches[point]
        ]

    def _lanes_of(self, image: Image) -> list[Lane]:
        row = image.row
        return [
            lane
            for lane in self._lanes
            if lane.of.satellite == image.satellite and lane.start_s < row.end_s and lane.end_s > row.start_s
        ]

    def options(self, freed: Sequence[Image] | None, rng: Random) -> list[Hashable]:
        self._sample()
        if freed is None or len(self._lanes) <= MOST_LANES:
            return list(self._lanes)
        others: list[Lane] = []
        for image in freed:
            if len(points := self._seen(image)["point"]):
                others += self._lanes_over(points[rng.randrange(len(points))])
        emptied = [lane for image in freed for lane in self._lanes_of(image)]
        return [*emptied, *rng.sample(others, min(MOST_LANES, len(others)))]

    def ruin(self, rng: Random) -> Ruin:
        if not self._lanes:
            return Ruin([], [], [])
        point = rng.randrange(len(self._weights))
        if rng.random() < HOLE_CHANCE:
            lacking = np.cumsum(self._weights * (1 - self._cover().best))
            point = int(lacking.searchsorted(rng.random() * lacking[-1])) if lacking[-1] else point
        over = self._lanes_over(point)
        wanted = rng.sample(over, min(len(over), rng.choice([1, 1, 2])))
        loose = self.loose
        frames = [frame for frame in loose if self.images[frame].source in wanted]
        if count := rng.randint(0, min(MOST_NEIGHBOURS, len(loose))):
            spines_km = np.array([self._spine_km(self.images[frame]) for frame in loose])
            apart_km = np.linalg.norm(spines_km - self._points_km[point], axis=-1).min(axis=1)
            frames += rng.sample([loose[index] for index in apart_km.argsort()[: 2 * count]], count)
        spots = [Spot(lane.of.satellite, lane.start_s, lane.end_s) for lane in wanted]
        return Ruin(frames, spots, [*wanted, *rng.sample(over, min(len(over), MOST_LANES // 2))])

    def _spine_km(self, image: Image) -> Floats:
        """Some of its points, to tell how near it lies."""
        if "spine" not in image.known:
            points = self._seen(image)["point"]
            some = (
                np.sort(points)[np.linspace(0, len(points) - 1, 12).astype(int)] if len(points) else [0] * 12
            )
            image.known["spine"] = self._points_km[some]
        return np.asarray(image.known["spine"])

    def offer(self, option: Any, board: "Board", price: float, rng: Random) -> Offer | None:
        lane = self._current(option)
        scenario = self.footprints.scenario
        satellite = scenario.satellites[lane.of.satellite]
        step_s, first_s = scenario.time_step_s, lane.of.first_s
        longest_s = (satellite.max_observation_s or NEVER) // step_s * step_s
        choice = new_row(CHOICE)
        shortest_s = satellite.min_observation_s + -satellite.min_observation_s % step_s
        choice["step_s"], choice["shortest_s"], choice["longest_s"] = step_s, shortest_s, longest_s
        choice["fov_deg"], choice["price"] = satellite.fov_deg, price / self.task.profit
        if lane.of.satellite in board.exhausted:  # its seconds should go where they cover most
            choice["second_price"] = rng.random() ** 2 * lane.of.rate_km2_s / self._whole.area_km2
        gaps = board.gaps(
            self, Spot(lane.of.satellite, lane.start_s, min(lane.end_s, self.until_s)), shortest_s
        )
        strips = np.empty(MOST_CELLS, STRIP)
        found = []
        for from_s, until_s in rng.sample(gaps, min(MOST_GAPS, len(gaps))) if shortest_s <= longest_s else ():
            choice["from_s"], choice["until_s"] = from_s - first_s, until_s - first_s
            choice["luck"] = rng.random()
            limits = board.problem.satellites[lane.of.satellite]
            count, work = choose_strips(
                lane.crossings, self._weights, self._cover().best, lane.of.rolls_deg, limits, choice, strips
            )
            board.work += work
            found += strips[:count].tolist()
        if not found:
            return None
        found.sort(key=lambda strip: -strip[1])
        worth = self.task.profit * sum(gain for _, gain, *_ in found) / len(found)
        spots = [
            Spot(lane.of.satellite, first_s + start_s, first_s + end_s) for _, _, start_s, end_s in found
        ]
        rolls_deg = [round(roll_deg, ANGLE_DECIMALS) + 0.0 for roll_deg, *_ in found]
        return Offer(worth, spots, partial(self._take, board, lane, spots, rolls_deg, shortest_s, price))

    def _take(
        self, board: "Board", lane: Lane, spots: list[Spot], rolls_deg: list[float], shortest_s: int,
        price: float,
    ) -> None:  # fmt: skip
        for spot, roll_deg in zip(spots, rolls_deg, strict=True):
            before = self._cover()
            axes = lane.of.axes[spot.start_s - lane.of.first_s : spot.end_s - lane.of.first_s + 1]
            sights = np.array([boresight_of(Attitude(roll_deg)), (1, 0, 0)]) @ axes
            frame = board.book(self, spot, Attitude(roll_deg), shortest_s, sights, lane)
            if frame is None:
                continue
            after = self.images.estimated = self._with(before, [self.images[frame]])
            if (after.share - before.share) * self.task.profit <= price:  # the rules have cut it down
                board.free(self, [frame])

    @cached_property
    def _reach(self) -> tuple[float, Remainder]:
        """The most that could be earned with any number of strips, and what no pass reaches."""
        bands = [Piece(quality, each.band) for each in self._passes if (quality := self._best_quality(each))]
        earned, left = self._earned_km2(self.flown, bands)
        return earned / self._whole.area_km2, left

    def _best_quality(self, of: Pass) -> float:
        satellite = self.footprints.scenario.satellites[of.satellite]
        if not without(of.over, self.footprints.barred(satellite.name, self.task.id)):
            return 0.0
        if (clouds := self._whole.area.clouds) is None:
            return 1.0
        spells = np.flatnonzero((clouds.start_s <= of.over[1]) & (clouds.end_s >= of.over[0]))
        return float(clear_shares(self.task, satellite, clouds.task[spells], clouds.start_s[spells]).max())

    @cached_property
    def _most_by_passes(self) -> float:
        """A satellite sweeps one strip at a time."""
        flown, _ = self._earned_km2(self.flown)
        most_km2 = (
            self._best_quality(each) * each.rate_km2_s * (each.over[1] - each.over[0])
            for each in self._passes
        )
        return (flown + sum(most_km2)) / self._whole.area_km2

    def most_share(self) -> float:
        return min(1.0, self._reach[0], self._most_by_passes) if self.is_prepared else 1.0

    def most_for_one(self) -> float:
        satellites = self.footprints.scenario.satellites
        longest_s = (satellites[each.satellite].max_observation_s or NEVER for each in self._passes)
        most_km2 = (
            each.rate_km2_s * length_s for each, length_s in zip(self._passes, longest_s, strict=True)
        )
        return min(1.0, max(most_km2, default=0) / self._whole.area_km2) if self.is_prepared else 1.0

    def tally(self) -> Tally:
        left = Remainder(self._whole.shape)
        covered_km2 = 0.0
        rows, counted = [], []
        for image in sorted(self.all_images, key=lambda each: each.row):
            pieces = self._pieces(image)
            covered_km2 += sum(left.take(piece.shape) for piece in pieces)
            covered_pct = round(min(100, 100 * covered_km2 / self._whole.area_km2), 4)
            row = image.row
            rows.append(replace(row, sweep=row.sweep and replace(row.sweep, covered_pct=covered_pct)))
            counted += rows[-1:] * any(shapely.intersects(self._whole.shape, each.shape) for each in pieces)
        return Tally(self.check(), rows, tuple(counted))

    def own_reason(self) -> tuple[str, str] | None:
        whole = self._whole
        left = self._earned_km2(self.all_images)[1]
        left_km2 = float(area_km2(left.parts).sum())
        barred_km2 = float(area_km2(self._reach[1].parts).sum())
        if 2 * barred_km2 < left_km2:
            return None
        for each in self._passes:
            left.take(each.band)
        beyond_km2 = float(area_km2(left.parts).sum())
        if 2 * beyond_km2 < barred_km2:
            is_cloud = bool(whole.area.clouds) and not self.footprints.scenario.outages
            cause, obstacle = ("cloud", "Cloud takes") if is_cloud else ("outage", "Outages or cloud take")
            return (
                cause,
                f"{obstacle} every pass over {_percent(barred_km2 / whole.area_km2)} of it; allow more time.",
            )
        return "never in reach", (
            f"No strip can reach {_percent(beyond_km2 / whole.area_km2)} of it in the time that it has; "
            "widen the sensor's limits, or add satellites or time."
        )


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"
