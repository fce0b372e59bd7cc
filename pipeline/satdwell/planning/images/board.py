"""The schedule on which images are tried, with the watches that share it. Every change can be taken back."""

from collections.abc import Iterable, Sequence
from random import Random
from typing import Any, NamedTuple

import numpy as np

from satdwell.model.imaging import Attitude
from satdwell.model.plan import Observation
from satdwell.model.scenario import Scenario
from satdwell.planning.core.arrays import NONE, Floats, Ints, new_row
from satdwell.planning.core.problem import LEG, Problem, is_frame, window_spans
from satdwell.planning.core.schedule import Schedule, bookings_of, chain_list, cut_chain, overwrite
from satdwell.planning.images.frames import book_image, directions_of
from satdwell.planning.images.orders import Image, Images, Order, Spot
from satdwell.planning.rules.checks import BATTERY, DUTY, OK, STORAGE, sound_near
from satdwell.planning.rules.count import spare_bookings
from satdwell.planning.rules.faults import cut_to_pinned
from satdwell.planning.search.filling import QUICK, lengthen
from satdwell.planning.search.workspace import new_workspace
from satdwell.planning.value.objective import chain_values, objective

# What Python's own steps take, in the planners' units of work.
BOOKING_WORK, WATCHES_WORK = 5000, 30_000
MOST_INVITED = 8  # cycles that try the room which an image has left


class Snapshot(NamedTuple):
    schedule: Schedule
    images: list[Images]  # by order


class Board:
    def __init__(self, scenario: Scenario, problem: Problem, schedule: Schedule, orders: list[Order]) -> None:
        """The schedule has the orders' images."""
        self.scenario = scenario
        self.orders = orders
        self.work = 0
        self.refusals: list[tuple[int, int]] = []  # since `begin`: each rule that barred an image, and where
        self.exhausted: set[int] = set()  # the satellites that have run out of storage, duty or charge
        self.sees_others = True  # whether `gaps` leaves out the time that other tasks take
        self._windows = window_spans(problem)
        self.has_watches = bool(len(self._windows))
        self._order_of = {frame: order for order in orders for frame in order.frames}
        self._leg = new_row(LEG)
        self.use(_with_own_directions(problem), schedule)
        self._undone = self.snapshot()
        self.begin()

    def use(self, problem: Problem, schedule: Schedule) -> None:
        """Go on with other downlinks or other watches. The images must be the same."""
        self.problem = problem
        self.schedule = schedule.copy()
        self._workspace = new_workspace(problem, self.schedule, 0)

    def settled_problem(self) -> Problem:
        """One that later images leave as it is."""
        return _with_own_directions(self.problem)

    def snapshot(self) -> Snapshot:
        return Snapshot(self.schedule.copy(), [order.images for order in self.orders])

    def restore(self, snapshot: Snapshot) -> None:
        overwrite(self.schedule, snapshot.schedule)
        for order, images in zip(self.orders, snapshot.images, strict=True):
            if order.images is not images:
                for frame, image in images.items():
                    if order.images.get(frame) is not image:
                        directions_of(self.problem, frame)[:] = image.directions
                order.images = images

    def begin(self) -> None:
        """Start a move, which `undo` takes back."""
        overwrite(self._undone.schedule, self.schedule)
        self._undone.images[:] = [order.images for order in self.orders]
        self._before: dict[Order, float] = {}
        self._watches_before = self.watch_score() if self.problem.decays else None
        self._changed: list[Any] = []  # the legs that were booked or taken out
        self.refusals = []

    def undo(self) -> None:
        self.restore(self._undone)

    def gain(self) -> float:
        """The estimate of what the move has added to the score."""
        gain = sum(_estimate(order) - before for order, before in self._before.items())
        return gain if self._watches_before is None else gain + self.watch_score() - self._watches_before

    def is_sound(self) -> bool:
        """Taking an observation out may leave too long a turn."""
        legs = np.array(self._changed, LEG)
        return bool(sound_near(self.problem, self.schedule, legs, 0, len(legs)))

    def watch_score(self) -> float:
        return objective(self.problem, self.schedule).score

    def score(self) -> float:
        """Exactly."""
        return self.watch_score() + sum(each.task.profit * each.check() - each.cost() for each in self.orders)

    @property
    def spare(self) -> int:
        """How many more observations the plan may have."""
        return spare_bookings(self.problem, self.schedule)

    def gaps(self, order: Order, spot: Spot, shortest_s: int) -> list[tuple[int, int]]:
        """The parts of a spot that the satellite's bookings and their recoveries leave, on whole steps."""
        step_s = self.problem.step_s
        recovery_s = int(self.problem.satellites["recovery_s"][spot.satellite])
        gaps = []
        from_s = spot.start_s
        for start_s, end_s, cycle, _ in self._bookings_at(spot, recovery_s).tolist():
            if self.sees_others or cycle == NONE or cycle in order.frames:
                gaps.append((from_s, start_s - recovery_s))
                from_s = max(from_s, end_s + recovery_s)
        gaps = [(a + -a % step_s, b - b % step_s) for a, b in (*gaps, (from_s, spot.end_s))]
        return [(start_s, end_s) for start_s, end_s in gaps if end_s - start_s >= shortest_s]

    def _bookings_at(self, spot: Spot, margin_s: int) -> Any:
        own = bookings_of(self.schedule, spot.satellite)
        return own[(own["end_s"] + margin_s > spot.start_s) & (own["start_s"] - margin_s < spot.end_s)]

    def rivals(self, spot: Spot) -> list[int]:
        """The cycles and frames whose bookings lie in a spot, or within a turn of it."""
        margin_s = int(self.problem.satellites["clearance_s"][spot.satellite])
        return [cycle for cycle in self._bookings_at(spot, margin_s)["cycle"].tolist() if cycle != NONE]

    def order_of(self, frame: int) -> Order | None:
        return self._order_of.get(frame)

    def book(
        self, order: Order, spot: Spot, attitude: Attitude, shortest_s: int, sights: Floats, source: object
    ) -> int | None:
        """As much of the spot as the rules allow; see `book_image`. Return its frame."""
        frame = next((each for each in order.frames if each not in order.images), None)
        if frame is None or len(order.images) >= order.most_images or self.spare <= 0:
            return None
        self.work += BOOKING_WORK
        self._note(order)
        leg = self._leg
        leg["satellite"], leg["start_s"], leg["end_s"] = spot
        directions = directions_of(self.problem, frame)
        facts = leg, shortest_s, sights, directions
        if (rule := book_image(self.problem, self.problem.orbits, self.schedule, frame, *facts)) != OK:
            self.refusals.append((rule, spot.satellite))
            if rule in (STORAGE, DUTY, BATTERY):
                self.exhausted.add(spot.satellite)
            return None
        self._changed.append(fields := leg.item())
        name = self.scenario.satellites[spot.satellite].name
        row = Observation(order.task.id, order.number, fields[1], fields[2], name, attitude=attitude)
        order.images = Images({**order.images, frame: Image(row, spot.satellite, directions.copy(), source)})
        return frame

    def free(self, order: Order, frames: Iterable[int]) -> list[Image]:
        """Empty those of the frames that may change, and return their images."""
        freed = {
            frame: order.images[frame]
            for frame in frames
            if frame in order.images and frame not in order.held
        }
        if freed:
            self._note(order)
            order.images = Images(each for each in order.images.items() if each[0] not in freed)
        for frame, image in freed.items():
            cut_chain(self.schedule, frame, 0)
            self._changed.append((image.satellite, *(image.row.start_s, image.row.end_s) * 2))
        return list(freed.values())

    def _note(self, order: Order) -> None:
        if order not in self._before:
            self._before[order] = _estimate(order)

    def _note_watches(self) -> None:
        self.work += WATCHES_WORK + len(self.problem.cycles)
        if self._watches_before is None:
            self._watches_before = self.watch_score()

    def evict(self, cycles: Sequence[int]) -> list[int]:
        """Take out those of these chains that are watches and may change, and return them."""
        asked = np.unique(np.array(cycles, np.int64))
        asked = asked[self.schedule.chains["legs"][asked] > self.problem.cycles["pinned"][asked]]
        if len(asked):
            self._note_watches()
            self._changed += chain_list(self.schedule, asked).legs.tolist()
            cut_to_pinned(self.problem, self.schedule, asked)
        return list(asked.tolist())

    def serve(self, cycles: Sequence[int]) -> None:
        """Give these cycles of watches new or longer chains, where they fit."""
        if cycles:
            self._note_watches()
            listed = np.unique(np.array(cycles, np.int64))
            listed = listed[np.argsort(-self.problem.cycles["profit"][listed], kind="stable")]
            lengthen(self.problem, self.schedule, self._workspace, listed, QUICK, bool)

    def wanting(self, spot: Spot, rng: Random) -> list[int]:
        """Some cycles that are short of their duration, and have a window in a spot."""
        windows, cycles = self._windows, self.problem.cycles
        is_near = (windows["end_s"] > spot.start_s) & (windows["start_s"] < spot.end_s)
        tasks = windows["site"][is_near & (windows["satellite"] == spot.satellite)]
        is_short = np.isin(cycles["task"], tasks) & (self.schedule.chains["covered_s"] < cycles["duration_s"])
        is_short &= (cycles["earliest_s"] < spot.end_s) & (cycles["end_s"] > spot.start_s)
        found = np.flatnonzero(is_short).tolist()
        self.work += len(windows) >> 3
        return rng.sample(found, min(MOST_INVITED, len(found)))

    def cheapest_watch(self) -> list[int]:
        """For each of its observations; none if no watch may change."""
        legs = self.schedule.chains["legs"]
        served: Ints = np.flatnonzero((legs > self.problem.cycles["pinned"]) & ~is_frame(self.problem.cycles))
        rates = chain_values(self.problem, self.schedule, served) / legs[served]
        return list(served[rates.argsort()[:1]].tolist())


def _estimate(order: Order) -> float:
    return order.task.profit * order.estimate() - order.cost()


def _with_own_directions(problem: Problem) -> Problem:
    orbits = problem.orbits
    return problem._replace(orbits=orbits and orbits._replace(vectors=orbits.vectors.copy()))
