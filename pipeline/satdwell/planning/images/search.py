"""The search for images: a greedy fill, then annealing over moves that empty and refill some frames."""

import heapq
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import count
from random import Random

from satdwell.planning.core.arrays import NEVER
from satdwell.planning.core.budget import Stint
from satdwell.planning.images.board import Board
from satdwell.planning.images.orders import IMAGE_COST, Image, Offer, Order, Spot
from satdwell.planning.rules.faults import assert_sound

# Temperatures are shares of what an order earns with an average image.
HOT, COLD = 0.15, 0.002
FIRST_PASSES, MORE_PASSES = 3, 5  # that an order finds in a first round, and so many times more in the next
FIRST_MOVES = 10  # for each image and order. Each further round has `GROWTH` times as many.
GROWTH = 3
PATIENCE = 2  # rounds or trials in a row that gain nothing, before they end
GAINING_SHARE = 0.85  # of the budget, at most. The rest is for fewer and sooner images.
TRIAL_MOVES = 12  # for each image of an order, in a first trial at that
CHECK_MOVES = 60  # between two exact checks of a plan that seems to be the best
NOISE = 0.5  # by which an offer may seem worth less, so that the same frames fill in other ways
RIVAL_CHANCE = 0.5  # that a move takes out the other tasks' work where an order wants to go
WATCH_CHANCE = 0.3  # that it offers the room which it has made to watches first
RESOURCE_CHANCE = 0.3  # that it also takes out work of that satellite from up to `RESOURCE_S` before or after
RESOURCE_S = 20_000
WEAK_CHANCE, WEAK_AMONG = 0.6, 6  # that it takes out the weakest of so many images, when no more are allowed
MOVE_WORK, OFFER_WORK, CHECK_WORK = 20_000, 4000, 15_000  # what Python's steps take; the last for each image

Options = Iterable[tuple[Order, Hashable]]


class ImageSearch:
    def __init__(self, board: Board, seed: int, show: Callable[[float], None] = lambda _: None) -> None:
        """`show` gets the share of a stint that is done."""
        self.board = board
        self._rng = Random(seed)
        self._show = show
        self.has_filled = False  # whether time has let every order find its candidates, and try them

    def prepare(self, is_late: Callable[[], bool]) -> None:
        """In rounds, so that all have some passes if time runs out. Those that are complete come last."""
        orders = sorted(self.board.orders, key=lambda each: -each.task.profit)
        while waiting := [each for each in orders if not each.is_prepared]:
            short = [each for each in waiting if not each.most_passes or _is_short(each)] or waiting
            fewest = min(each.most_passes for each in short)
            for order in (each for each in short if each.most_passes == fewest):
                if is_late():
                    return
                order.most_passes = max(FIRST_PASSES, MORE_PASSES * fewest)
                order.prepare(is_late)

    def fill(self, is_late: Callable[[], bool]) -> None:
        """Add the best image that fits, again and again. A second time fills what the points had missed."""
        board = self.board
        for _ in range(2):
            board.begin()
            paying = (
                each for each in board.orders if each.task.profit and each.most_passes and not is_late()
            )
            paying = (each for each in paying if _is_short(each))
            self._refill(
                ((order, each) for order in paying for each in order.options(None, self._rng)), 0, is_late
            )
            if not board.is_sound():  # an image that was taken out again has left too long a turn
                board.undo()
            if is_late():
                break
            board.score()
        self.has_filled = not is_late() and all(order.is_prepared for order in board.orders)
        assert_sound(board.problem, board.schedule)

    def improve(self, stint: Stint) -> None:
        board = self.board
        board.work = 0
        moves = FIRST_MOVES * sum(len(order.images) + 1 for order in board.orders)
        idle = 0
        while idle < PATIENCE and self._done(stint) < GAINING_SHARE and (orders := self._unfinished()):
            gain = self._anneal(orders, moves, stint, GAINING_SHARE)
            idle = 0 if gain > IMAGE_COST * max(order.task.profit for order in orders) else idle + 1
            moves *= GROWTH
        self._prune(stint)
        self._economise(stint)
        assert_sound(board.problem, board.schedule)

    def _unfinished(self) -> list[Order]:
        """The orders that a move may start from: all, unless neither they nor a watch could earn more."""
        board = self.board
        orders = [each for each in board.orders if each.task.profit and each.options(None, self._rng)]
        is_short = any(each.check() < each.most_share() - IMAGE_COST for each in orders)
        return orders if is_short or (board.has_watches and any(each.loose for each in orders)) else []

    def _done(self, stint: Stint) -> float:
        stint.spent = self.board.work
        self._show(done := stint.done())
        return done

    def _checked_score(self, orders: Sequence[Order]) -> float:
        self.board.work += CHECK_WORK * min(
            len(orders) + sum(len(each.images) for each in orders), 10 * CHECK_MOVES
        )
        return self.board.score()

    def _anneal(self, orders: Sequence[Order], moves: int, stint: Stint, until: float) -> float:
        """End with the best plan that was checked, and return what that has gained."""
        board = self.board
        first = most = self._checked_score(orders)
        best = board.snapshot()
        since = self._done(stint)
        ahead = 0.0  # of the best, by the estimates
        for move in count(1):
            done = max(move / moves, (self._done(stint) - since) / max(until - since, 1e-9))
            ahead += self._move(self._pick(orders), HOT * (COLD / HOT) ** min(1, done))
            if done >= 1 or (move % CHECK_MOVES == 0 and ahead > 0):
                ahead = self._checked_score(orders) - most
                if ahead > 0:
                    most, best, ahead = most + ahead, board.snapshot(), 0.0
                is_complete = all(each.check() >= each.most_share() - IMAGE_COST for each in orders)
                if done >= 1 or (is_complete and ahead == 0 and not board.has_watches):
                    break
        board.restore(best)
        return most - first

    def _pick(self, orders: Sequence[Order]) -> Order:
        """Mostly one that has much left to earn."""
        some = self._rng.choices(orders, k=self._rng.choice([1, 2, len(orders) // 4 + 2]))
        return max(some, key=lambda each: each.task.profit * (each.most_share() - each.estimate()))

    def _move(self, order: Order, heat: float) -> float:
        """Return what it has added to the estimated score."""
        board, rng = self.board, self._rng
        temperature = heat * order.task.profit * order.estimate() / max(1, len(order.images))
        board.work += MOVE_WORK
        board.begin()
        ruin = order.ruin(rng)
        taken = list(ruin.frames)
        is_alone = order.most_images < NEVER  # a trial at fewer or sooner images leaves all else as it is
        for spot in ruin.spots if not is_alone and rng.random() < RIVAL_CHANCE else ():
            taken += board.rivals(spot)
            if rng.random() < RESOURCE_CHANCE:
                near = board.rivals(_widened(spot, RESOURCE_S, rng))
                taken += rng.sample(near, min(len(near), rng.randint(1, 3)))
        if (is_alone or board.spare < order.least_images) and rng.random() < WEAK_CHANCE:
            taken += self._weakest([order] if is_alone else board.orders)
            taken += (
                board.cheapest_watch() if board.has_watches and not is_alone and rng.random() < 0.5 else []
            )
        freed: dict[Order, list[Image]] = {order: []}
        for frame in taken:
            if owner := board.order_of(frame):
                freed.setdefault(owner, []).extend(
                    board.free(owner, [frame] if owner.least_images == 1 else owner.loose)
                )
        evicted = board.evict(taken) if board.has_watches else []
        if board.has_watches and not is_alone and rng.random() < WATCH_CHANCE:
            for image in (each for images in freed.values() for each in images):
                spot = Spot(image.satellite, image.row.start_s, image.row.end_s)
                board.serve(board.wanting(_widened(spot, self.board.scenario.horizon_s, rng), rng))
        options = [(order, each) for each in ruin.options]
        options += [(owner, each) for owner, images in freed.items() for each in owner.options(images, rng)]
        self._refill(dict.fromkeys(options), NOISE)
        board.serve(evicted)
        gain = board.gain()
        if gain >= temperature * math.log(1 - rng.random()) and board.is_sound():
            return gain
        board.undo()
        return 0.0

    def _weakest(self, orders: Sequence[Order]) -> list[int]:
        frames = [(order, frame) for order in orders for frame in order.loose]
        some = self._rng.sample(frames, min(WEAK_AMONG, len(frames)))
        return [min(some, key=lambda each: each[0].task.profit * each[0].loss(each[1]))[1]] if some else []

    def _refill(self, options: Options, noise: float, is_late: Callable[[], bool] = bool) -> None:
        """Take the best offer while there is one. An offer only gets worse, so few need asking again."""
        board, rng = self.board, self._rng
        heap: list[tuple[float, int, Order, Hashable, object, Offer | None]] = []
        heap += [(-math.inf, number, *each, None, None) for number, each in enumerate(options)]
        while heap and board.spare > 0 and not is_late():
            priority, number, order, option, images, offer = heapq.heappop(heap)
            if len(order.images) >= order.most_images:
                continue
            if offer and images is order.images:
                offer.take()
                if order.images != images:
                    heapq.heappush(heap, (priority, number, order, option, images, None))
                continue
            board.work += OFFER_WORK
            if offer := order.offer(option, board, order.price, rng):
                # Rounded, so that the first of equal offers wins.
                priority = -float(f"{offer.worth * (1 - noise * rng.random()):.9g}")
                heapq.heappush(heap, (priority, number, order, option, order.images, offer))

    def _prune(self, stint: Stint) -> None:
        """Take out the images that later ones have made needless."""
        board = self.board
        for order in board.orders:
            for frame in order.loose:
                if stint.interrupted() or not stint.left_s():
                    return
                if frame in order.images and order.loss(frame) <= IMAGE_COST:
                    before = order.task.profit * order.check() - order.cost()
                    board.begin()
                    board.free(order, [frame])
                    if order.task.profit * order.check() - order.cost() < before or not board.is_sound():
                        board.undo()

    def _economise(self, stint: Stint) -> None:
        """Ask each order for the same value with one image less, and then with an earlier end."""
        board = self.board
        for order in board.orders:
            # A pair can only move.
            if order.least_images > 1 and order.loose and order.lateness() and not stint.is_over():
                before = order.task.profit * order.check() - order.cost()
                board.begin()
                board.free(order, order.loose)
                self._refill(((order, each) for each in order.options(None, self._rng)), 0)
                if order.task.profit * order.check() - order.cost() <= before or not board.is_sound():
                    board.undo()
        for is_sooner in (False, True)[: 1 + (board.scenario.prefer == "sooner")]:
            until = 1.0 if is_sooner else (1 + 2 * self._done(stint)) / 3
            failures = {order: 0 for order in board.orders if order.least_images == 1 and not order.kept}
            while failures and self._done(stint) < until:
                order = min(failures, key=failures.__getitem__)
                has_gained = self._trial(order, is_sooner, GROWTH ** failures[order], stint, until)
                failures[order] = 0 if has_gained else failures[order] + 1
                if failures[order] > PATIENCE:
                    del failures[order]

    def _trial(self, order: Order, is_sooner: bool, effort: int, stint: Stint, until: float) -> bool:
        board = self.board
        if not order.loose or (len(order.images) == 1 and not is_sooner):
            return False
        before = self._checked_score([order])
        start = board.snapshot()
        order.most_images = len(order.images) - (not is_sooner)
        board.begin()
        if is_sooner:
            starts_s = sorted(order.images[frame].row.start_s for frame in order.loose)
            # A first trial is bold.
            order.until_s = starts_s[-1] if effort > 1 else (order.span[0] + 3 * starts_s[-1]) // 4
            board.free(
                order, [frame for frame in order.loose if order.images[frame].row.end_s > order.until_s]
            )
        else:
            board.free(order, [min(order.loose, key=order.loss)])
        self._refill(((order, each) for each in order.options(None, self._rng)), 0)
        if board.is_sound():
            self._anneal([order], TRIAL_MOVES * effort * order.most_images, stint, until)
        else:
            board.undo()
        order.most_images = order.until_s = NEVER
        if has_gained := board.score() > before + 1e-3 * order.price:
            return has_gained
        board.restore(start)
        return False


def _is_short(order: Order) -> bool:
    return order.estimate() < 1 - IMAGE_COST


def _widened(spot: Spot, most_s: int, rng: Random) -> Spot:
    """By any order of magnitude up to that."""
    more_s = int(most_s ** rng.random())
    return Spot(spot.satellite, spot.start_s - more_s, spot.end_s + more_s)
