"""A battery's charge and a storage's free room are tanks: looks draw on them, and they fill up to a brim.

With a price for each slot of time, a tank is worth what it takes in, and what it can save for dearer slots.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from satdwell.compiled import kernel
from satdwell.planning.core.arrays import NONE, Floats, Row, copied
from satdwell.planning.core.problem import Problem
from satdwell.planning.rules.battery import sending_w

ROUNDING_J = 0.01  # more than the validator forgives
ROUNDING_S = 1e-6  # more than floats lose of a count of bits


class Tank(NamedTuple):
    since_s: int  # what starts earlier is part of the first level
    gained: Callable[[Floats], Floats]  # until a time, if nothing were spilt
    idle: Callable[[Floats], Floats]  # the level if nothing is planned
    dawns_s: Floats  # when it may stop falling

    def lowest(self, time_s: Floats) -> Floats:
        """A dip that even an idle satellite has is no plan's fault."""
        return np.minimum(0, self.idle(time_s))

    def room(self, start_s: Floats, end_s: Floats) -> Floats:
        """For the loads between these times. They must also leave enough for any fall that follows."""
        ahead = np.minimum.accumulate(
            np.append(self.gained(self.dawns_s) - self.lowest(self.dawns_s), np.inf)[::-1]
        )[::-1]
        spare = np.minimum(
            self.gained(end_s) - self.lowest(end_s), ahead[np.searchsorted(self.dawns_s, end_s)]
        )
        return np.asarray((self.idle(start_s) - self.gained(start_s) + spare).clip(0))


def battery_of(problem: Problem, limits: Row) -> Tank | None:
    """In joules. The problem must have the most sunlight that there can be, and no downlink to pay for."""
    if problem.orbits is None or limits["first_supply"] == limits["end_supply"]:
        return None
    supply = problem.orbits.supply[limits["first_supply"] : limits["end_supply"]]
    times_s = np.append(limits["initial_battery_s"], supply["end_s"])
    gained_j = np.append(0, np.cumsum(supply["power_w"] * np.diff(times_s)))
    spilt_j = np.maximum.accumulate(limits["initial_j"] + gained_j - limits["full_j"]).clip(0)

    def idle_j(time_s: Floats) -> Floats:
        last = (np.searchsorted(times_s, time_s, "right") - 1).clip(0)
        level_j = limits["initial_j"] + np.interp(time_s, times_s, gained_j) - spilt_j[last]
        return np.asarray(np.minimum(max(limits["full_j"], limits["initial_j"]), level_j) + ROUNDING_J)

    return Tank(
        limits["initial_battery_s"], lambda time_s: np.interp(time_s, times_s, gained_j), idle_j, times_s
    )


def pays_for_sending(limits: Row, battery: Tank) -> bool:
    """Whether a bound may count the transmitter. The rules are looser for a battery that is low at rest."""
    is_known = limits["initial_storage_s"] <= max(0, battery.since_s)
    return bool(sending_w(limits) and is_known and battery.idle(battery.dawns_s).min() >= 0)


def unsent_j(limits: Row) -> float:
    """The most energy that a satellite can save for later, by keeping its data on board."""
    if limits["storage_bits"] == NONE:
        return np.inf
    return float(limits["downlink_w"] * limits["storage_bits"] / limits["downlink_bps"])


def with_sending_billed(problem: Problem) -> Problem:
    """A relaxation in which each look pays at once for sending its data, from a battery larger by `unsent_j`.

    A satellite stays as it is unless fewer seconds of looking then fit into its battery.
    """
    satellites = copied(problem.satellites)
    for limits in satellites:
        if (battery := battery_of(problem, limits)) and pays_for_sending(limits, battery):
            extra_w, extra_j = sending_w(limits), unsent_j(limits)
            if extra_j < np.inf and extra_j * limits["observe_w"] < extra_w * limits["full_j"]:
                limits["observe_w"] += extra_w
                limits["full_j"] += extra_j
                limits["initial_j"] += extra_j
    return problem._replace(satellites=satellites)


def storage_of(problem: Problem, limits: Row, storage_bits: int, first: str = "initial_bits") -> Tank | None:
    """A running balance of that size, in seconds of recording. `first` names its first level."""
    if NONE in (storage_bits, limits["downlink_bps"]) or not limits["record_bps"]:
        return None
    drains = problem.drains[limits["first_drain"] : limits["end_drain"]]
    edges_s = np.append(-1, np.column_stack([drains["start_s"], drains["end_s"]]))
    so_far_s = np.append(0, np.cumsum(drains["end_s"] - drains["start_s"])).repeat(2)[:-1]
    edges_s[0] = min(edges_s) - 1

    def sent_s(time_s: Floats) -> Floats:
        return np.asarray(
            np.interp(time_s, edges_s, so_far_s) * (limits["downlink_bps"] / limits["record_bps"])
        )

    def free_s(time_s: Floats) -> Floats:
        left_s = (limits[first] / limits["record_bps"] - sent_s(time_s)).clip(0)
        return np.asarray(storage_bits / limits["record_bps"] - left_s + ROUNDING_S)

    return Tank(limits["initial_storage_s"], sent_s, free_s, np.zeros(0))


class Tanks:
    """Prices on many tanks, for the slots between `edges_s`. A tank that is None has a price of 0."""

    def __init__(self, tanks: list[Tank | None], edges_s: Floats) -> None:
        self.prices = np.zeros((len(tanks), len(edges_s) - 1))
        self._rows = np.flatnonzero([each is not None for each in tanks])
        curves = [(each.gained(edges_s), each.lowest(edges_s), each.idle(edges_s)) for each in tanks if each]
        gained, self._lowest, self._highest = (
            np.reshape(curves, (-1, 3, len(edges_s))).transpose(1, 0, 2).copy()
        )
        self._gains = np.diff(gained)

    def __bool__(self) -> bool:
        return bool(len(self._rows))

    def worth(self) -> float:
        """The most that all loads can cost, at today's prices."""
        prices = self.prices[self._rows]
        rises = np.diff(prices, prepend=0, append=0)
        return float(
            (prices * self._gains).sum() + np.maximum(rises * self._highest, rises * self._lowest).sum()
        )

    def reprice(self, loads: Floats, step_sizes: Floats) -> None:
        """Raise the prices where loads exceed the gains, and even them out as far as each tank can carry."""
        if self:
            steps = step_sizes[self._rows, None]
            sums = np.cumsum(self.prices[self._rows] / steps + loads[self._rows] - self._gains, axis=1)
            sums, slopes = np.insert(sums, 0, 0, axis=1), np.empty_like(self._gains)
            _pull_taut(sums + self._lowest, sums + self._highest, slopes)
            self.prices[self._rows] = steps * slopes.clip(0)


@kernel(allocates=False)
def _pull_taut(floors: Floats, roofs: Floats, slopes: Floats) -> None:
    """By row, the slopes of the shortest line between the two, from the roof's start to the floor's end."""
    last = slopes.shape[1]
    for row in range(len(slopes)):
        start, height = 0, roofs[row, 0]
        while start < last:
            least, most, on_floor, on_roof, stop, slope = -np.inf, np.inf, 0, 0, last, 0.0
            for edge in range(start + 1, last + 1):
                low = (floors[row, edge] - height) / (edge - start)
                high = low if edge == last else (roofs[row, edge] - height) / (edge - start)
                if low > most or high < least:
                    stop, slope = (on_roof, most) if low > most else (on_floor, least)
                    break
                if low >= least:
                    least, on_floor = low, edge
                if high <= most:
                    most, on_roof = high, edge
                slope = low
            for slot in range(start, stop):
                slopes[row, slot] = slope
            start, height = stop, height + slope * (stop - start)
