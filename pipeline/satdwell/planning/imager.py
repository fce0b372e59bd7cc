"""The course of planning images beside the watches. `images/` has the methods."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from satdwell.compiled import is_checked
from satdwell.model.imaging import Area
from satdwell.model.outcome import PlanOptions
from satdwell.planning.core.budget import Budget, Timetable
from satdwell.planning.core.problem import Problem, is_frame
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.core.spans import Spans
from satdwell.planning.images.areas import MOST_CROSSINGS, AreaOrder, AreaTask
from satdwell.planning.images.board import Board, Snapshot
from satdwell.planning.images.frames import directions_of
from satdwell.planning.images.orders import Image, Order
from satdwell.planning.images.outcomes import bound_of, outcome_of, value_of
from satdwell.planning.images.pairs import PairOrder
from satdwell.planning.images.passes import PassFinder
from satdwell.planning.images.search import ImageSearch
from satdwell.planning.instance import Instance
from satdwell.planning.results.answer import Answer, Imaged
from satdwell.planning.rules.checks import BATTERY, LATENCY, STORAGE
from satdwell.planning.rules.faults import drop_faults
from satdwell.planning.search.parameters import PARAMETERS

# Of a time limit: by when the first candidates are found, and the first images booked.
PREPARING_SHARE, FILLING_SHARE = 0.3, 0.5
LATE_PREPARING_SHARES = 0.3, 0.6, 0.8  # of the search's time, if that was too short; a fill follows each
SHARE_BESIDE_WATCHES = 0.5  # of the time that is then left
CYCLES_PER_ORDER = 60  # without a time limit, an order gets the work of so many cycles of watches
IMAGE_S, ORDER_S = 0.0015, 0.0002  # kept back from a time limit, to count each
RESERVE_STEP_S = 0.05
DOWNLINK_CHOICES = 2

EXACT = 1e-7  # of a profit: what clipping may be off by


class Imager:
    """Each of its answers has an instance of its own, which holds that answer's images and downlinks."""

    def __init__(self, instance: Instance, budget: Budget, seed: int) -> None:
        self.instance = instance
        self._budget = budget
        self._downlinks = instance.downlinks
        self._reserve = 0.0, 0.0  # the time that was left when it was last worked out, and its size
        kept = instance.kept
        self._board = Board(instance.scenario, kept.problem, kept.schedule, list(_orders(instance)))
        self._most_images = self._board.spare + len(kept.loose) + _loose_legs(instance)
        self._search = ImageSearch(self._board, seed, self._show)
        self._start = self._board.snapshot()
        self._snapshots = [(instance, self._start)]
        self._search.prepare(self._is_late(PREPARING_SHARE))

    def _show(self, done: float) -> None:
        self._budget.fraction = done

    def _is_late(self, share: float) -> Callable[[], bool]:
        return lambda: self._budget.interrupted or self._budget.is_past(share)

    @property
    def has_choice_of_watches(self) -> bool:
        return self._board.has_watches and not self.instance.unchanged

    @property
    def reserve_s(self) -> float:
        return sum(ORDER_S + IMAGE_S * each.clipping * len(each.all_images) for each in self._board.orders)

    def _is_out_of_time(self) -> bool:
        """The reserve grows with the images, but takes too long to add up at each step."""
        if abs((left_s := self._budget.left_s) - self._reserve[0]) > RESERVE_STEP_S:
            self._reserve = left_s, self.reserve_s
        return left_s <= self._reserve[1]

    def filled(self, watches: Schedule) -> Answer:
        """This plan around the kept images, with new ones in the time that it leaves."""
        self._board.restore(Snapshot(watches, self._start.images))
        if not self.instance.unchanged:
            self._search.fill(self._is_late(FILLING_SHARE))
        return self._answer()

    def improved(self, draft: Schedule | None, reserve_s: float, is_brief: bool) -> Answer:
        """Search from the last answer, or from a better `draft` of the watches."""
        board = self._board
        if self.instance.unchanged:
            return Answer(self.instance, board.schedule.copy(), self._downlinks)
        if draft:
            score, first = board.score(), board.snapshot()
            self.filled(draft)
            if board.score() < score:
                board.restore(first)
        work = min(PARAMETERS.most_work, CYCLES_PER_ORDER * PARAMETERS.work_per_cycle * len(board.orders))
        timetable = Timetable(self._budget, work, reserve_s + self.reserve_s)
        timetable.start()
        share = SHARE_BESIDE_WATCHES if board.has_watches else 1
        stint = timetable.stint(PARAMETERS.brief_share if is_brief else share)
        for until in LATE_PREPARING_SHARES:
            if self._budget.timed and not self._search.has_filled:
                self._search.prepare(partial(lambda share: stint.done() >= share, until))
                self._search.fill(lambda: stint.is_over() or self._is_out_of_time())
        self._choose_downlinks(draft or self._start.schedule, lambda: stint.done() >= 0.5)
        self._search.improve(stint)
        return self._answer()

    def _choose_downlinks(self, watches: Schedule, is_over: Callable[[], bool]) -> None:
        """The first were handed out before any image was known."""
        board, chooser = self._board, self.instance.chooser
        if (
            not chooser.has_choice
            or not (board.problem.satellites["rules"] & (STORAGE | LATENCY | BATTERY)).any()
        ):
            return
        first = board.problem
        best = board.score(), first, self._downlinks, board.snapshot()

        def fills(problem: Problem) -> bool:
            board.restore(Snapshot(watches, self._start.images))
            board.use(problem, board.schedule)
            if is_sound := drop_faults(problem, board.schedule) is not None:
                self._search.fill(is_over)
            return is_sound

        if not is_over() and fills(chooser.power.billed_by_data(first, chooser.contacts.open)):
            wanted = board.schedule.copy()
            for downlinks, _ in chooser.others(
                first, lambda: wanted, range(DOWNLINK_CHOICES), lambda *_: wanted, is_over
            ):
                if (
                    not is_over()
                    and fills(self.instance.with_downlinks(first, downlinks))
                    and board.score() > best[0]
                ):
                    best = board.score(), board.problem, downlinks, board.snapshot()
        _, problem, self._downlinks, snapshot = best
        board.restore(snapshot)
        board.use(problem, board.schedule)

    def topped_up(self, schedule: Schedule, downlinks: Spans) -> Answer:
        """The last answer with these watches and downlinks, and with the images that they make room for."""
        self._downlinks = downlinks
        self._board.use(self.instance.with_downlinks(self._board.problem, downlinks), schedule)
        if self.has_choice_of_watches:
            self._search.fill(self._is_out_of_time)
        return self._answer()

    def _answer(self) -> Answer:
        board = self._board
        kept = self.instance.kept._replace(
            problem=board.settled_problem(),
            schedule=board.schedule.copy(),
            images={frame: image.row for order in board.orders for frame, image in order.images.items()},
            loose=[frame for order in board.orders for frame in order.loose],
        )
        instance = replace(self.instance, kept=kept, downlinks=self._downlinks)
        self._snapshots.append((instance, board.snapshot()))
        return Answer(instance, kept.schedule, self._downlinks, images=Imaged(value_of(board)))

    def bound(self) -> float:
        return bound_of(self._board, self._most_images)

    def counted(self, answer: Answer, bound: Callable[[], float], options: PlanOptions) -> Answer:
        """One of its answers, or the plan that it began with, with the outcome of each order."""

        def in_a_hurry() -> bool:
            return options.brief or self._budget.interrupted or self._budget.is_past(1)

        board = self._board
        snapshot = next(each for instance, each in self._snapshots if instance is answer.instance)
        board.restore(snapshot)
        board.use(self.instance.with_downlinks(board.problem, answer.instance.downlinks), board.schedule)
        tallies = {order: order.tally() for order in board.orders}
        value, most = value_of(board), bound()
        ceiling = sum(order.task.profit for order in board.orders)
        assert value <= most + EXACT * ceiling or not is_checked(), f"the images' {value} is above {most}"
        rows = {row: row for tally in tallies.values() for row in tally.rows}
        cycles = {
            order.frames[0]: outcome_of(board, order, tally, options.author, in_a_hurry)
            for order, tally in tallies.items()
        }
        return replace(
            answer, images=Imaged(value, most, ceiling, value >= most - EXACT * ceiling, rows, cycles)
        )


def _loose_legs(instance: Instance) -> int:
    """Of the kept watches, which could make way."""
    legs = instance.kept.schedule.chains["legs"]
    return int((legs - instance.kept.problem.cycles["pinned"]).clip(0).sum())


def _orders(instance: Instance) -> Iterator[Order]:
    scenario, kept, footprints = instance.scenario, instance.kept, instance.footprints
    assert footprints
    cycles = kept.problem.cycles
    frames = np.flatnonzero(is_frame(cycles))
    is_first = (
        np.diff(cycles[["task", "number"]].take(frames).tolist(), axis=0, prepend=-1)
        .reshape(-1, 2)
        .any(axis=1)
    )
    groups = np.split(frames, np.flatnonzero(is_first)[1:]) if len(frames) else []
    flown = defaultdict(list)
    for row in instance.history.remembered:
        if row.attitude:
            flown[row.task, row.cycle].append(row)
    finder = PassFinder(scenario, footprints.locator)
    areas = cache(lambda task: AreaTask(scenario.tasks[task], finder, MOST_CROSSINGS / len(groups)))
    loose = set(kept.loose)
    for own in groups:
        asked = cycles[own[0]]
        task, number = scenario.tasks[asked["task"]], int(asked["number"])
        span = (
            max(int(asked["start_s"]), instance.history.from_s),
            int(min(asked["end_s"], asked["deadline_s"])),
        )
        facts = task, number, range(own[0], own[-1] + 1), span, flown[task.id, number], footprints
        order = (
            AreaOrder(*facts, areas(asked["task"])) if isinstance(task.imaging, Area) else PairOrder(*facts)
        )
        for frame in filter(kept.images.__contains__, order.frames):
            row, directions = kept.images[frame], directions_of(kept.problem, frame).copy()
            order.images[frame] = Image(row, footprints.satellites[row.satellite], directions)
        order.held = order.images.keys() - loose
        if order.images:
            order.keep(scenario.min_move_gain)
        yield order
