"""An order is one cycle of a task that is imaged. The search asks all kinds of order the same."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from random import Random
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from satdwell.model.plan import Observation
from satdwell.model.scenario import Task
from satdwell.planning.core.arrays import NEVER, NONE, Floats
from satdwell.planning.images.footprints import Footprints

if TYPE_CHECKING:
    from satdwell.planning.images.board import Board

# Of its order's profit, what an image must add. Of equal plans, that with fewer images then wins.
IMAGE_COST = 2e-5
LATE_IMAGES = 0.5  # so many images cost as much as ending a whole horizon later, or looking sideways
SECOND_IMAGES = 1e-4  # and as a second of observing


@dataclass(eq=False)
class Image:
    row: Observation
    satellite: int
    directions: Floats  # of its frame
    source: Any = None  # the lane in which an area found it
    known: dict[str, Any] = field(default_factory=dict)  # what its order has worked out about it


class Images(dict[int, Image]):
    """By frame. Never changed once made, so copies are free, and what is worked out about them stays true."""

    estimated: Any = None
    share: float | None = None


class Spot(NamedTuple):
    """Time that an order would like on a satellite."""

    satellite: int
    start_s: int
    end_s: int


class Offer(NamedTuple):
    worth: float  # for each image
    spots: list[Spot]
    take: Callable[[], None]  # books what fits of it


class Ruin(NamedTuple):
    """The start of a move: which of its own frames an order would empty, and where it would go instead."""

    frames: list[int]
    spots: list[Spot]
    options: list[Hashable]


class Tally(NamedTuple):
    """What an order's images come to."""

    share: float  # of its profit
    rows: list[Observation]  # all, in order, each with how far the target is covered by then
    counted: tuple[Observation, ...]  # those that earn


class Order(ABC):
    least_images: int  # that earn anything
    last_reason: tuple[str, str]  # if no other task and no rule of a satellite's resources is to blame

    def __init__(
        self, task: Task, number: int, frames: range, span: tuple[int, int], flown: list[Observation],
        footprints: Footprints,
    ) -> None:  # fmt: skip
        """New images lie within `span`."""
        self.task = task
        self.number = number
        self.frames = frames
        self.span = span
        self.flown = [Image(row, NONE, np.empty(0)) for row in flown]
        self.footprints = footprints
        self.images = Images()
        self.held: set[int] = set()  # the frames that must stay as they are
        self.kept: dict[Image, float] = {}  # what it costs to change each image of a kept plan
        self.most_images = NEVER  # these two are lowered to seek an equal plan that is leaner or sooner
        self.until_s = NEVER
        self.most_passes = 0  # that it has been asked to find so far
        self.is_prepared = False  # whether it has found all
        self.clipping = 1.0  # the time that counting an image takes, against that of a view

    @cached_property
    def price(self) -> float:
        return IMAGE_COST * self.task.profit

    @property
    def loose(self) -> list[int]:
        return [frame for frame in self.images if frame not in self.held]

    @property
    def all_images(self) -> list[Image]:
        return [*self.flown, *self.images.values()]

    def cost(self) -> float:
        """What counts against its value when plans are compared."""
        present = set(self.images.values())
        changes = sum(cost for image, cost in self.kept.items() if image not in present)
        if not (rows := [each.row for each in present]):
            return changes
        seconds = sum(row.end_s - row.start_s for row in rows)
        return changes + self.price * (len(rows) + LATE_IMAGES * self.lateness() + SECOND_IMAGES * seconds)

    def lateness(self) -> float:
        """From 0 to 1: how far its images are from what the scenario prefers."""
        scenario = self.footprints.scenario
        rows = [each.row for each in self.images.values()]
        if scenario.prefer == "sooner":
            return max(row.end_s for row in rows) / scenario.horizon_s
        return max(abs(angle) for row in rows for angle in row.attitude or ()) / 90

    def keep(self, change_cost: float) -> None:
        """Its images are a kept plan's. Changing one must gain this share of what it earns."""
        tally = self.tally()
        counted = set(tally.counted)
        for image in self.images.values():
            if image.row in counted:
                self.kept[image] = (
                    change_cost * self.task.profit * tally.share / len(counted) + 2 * self.price
                )

    @abstractmethod
    def prepare(self, is_late: Callable[[], bool]) -> None:
        """Find the candidates of its first `most_passes`, unless time runs out."""
        raise NotImplementedError

    @abstractmethod
    def most_share(self) -> float:
        """No valid plan earns more of its profit."""
        raise NotImplementedError

    @abstractmethod
    def most_for_one(self) -> float:
        """Nor more than this share for each new image."""
        raise NotImplementedError

    @abstractmethod
    def estimate(self) -> float:
        """Of the share that it earns, quickly."""
        raise NotImplementedError

    @abstractmethod
    def check(self) -> float:
        """The share that it earns. Later estimates learn from any difference."""
        raise NotImplementedError

    @abstractmethod
    def loss(self, frame: int) -> float:
        """Roughly, the share that only this image earns."""
        raise NotImplementedError

    @abstractmethod
    def options(self, freed: Sequence[Image] | None, rng: Random) -> list[Hashable]:
        """Where to look for images: everywhere, or to make up for those that were `freed`."""
        raise NotImplementedError

    @abstractmethod
    def offer(self, option: Any, board: "Board", price: float, rng: Random) -> Offer | None:
        """The best that an option adds, if each image adds more than `price`."""
        raise NotImplementedError

    @abstractmethod
    def ruin(self, rng: Random) -> Ruin: ...

    @abstractmethod
    def tally(self) -> Tally: ...

    @abstractmethod
    def own_reason(self) -> tuple[str, str] | None:
        """The cause and the reason for what is left, if the rest of the plan is not to blame."""
        raise NotImplementedError
