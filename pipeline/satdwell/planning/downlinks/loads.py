"""What one satellite has to send under a plan: when it wants an antenna, and what it loses by waiting."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from satdwell.model.scenario import Satellite
from satdwell.model.units import DAY_S
from satdwell.planning.core.arrays import NEVER, Floats
from satdwell.planning.core.spans import union
from satdwell.planning.downlinks.contacts import Contact
from satdwell.planning.downlinks.deliveries import delivery_times_s
from satdwell.planning.downlinks.ledger import Link
from satdwell.planning.downlinks.levels import Span, storage_bits
from satdwell.planning.value.objective import decay

MOST_PICTURES = 40  # that are weighed for one choice, the latest first
ROUTINE_HALF_LIFE_S = 1e9  # so that sooner is better for all data, yet never outweighs a real loss
# Later contacts may be taken too. So half-lives stand in for a latency, and for a storage that fills up.
LATENCY_HALF_LIVES, FULLNESS_COST = 4, 0.25


class Picture(NamedTuple):
    """An observation's data. `value` is what its chain would earn with no delay."""

    start_s: int
    end_s: int
    value: float
    is_urgent: bool
    origin_s: int = 0
    half_life_s: int = 0
    due_s: int = NEVER


class Standing(NamedTuple):
    """How a satellite's data fares under some links."""

    overflow_bits: float
    left_bits: float  # at the horizon's end
    down_s: Floats  # by picture


class _Seconds:
    """Spans in order and apart, and the seconds that they hold."""

    def __init__(self, spans: Iterable[Sequence[int]]) -> None:
        joined = union(spans)
        self.starts_s = [start_s for start_s, _ in joined]
        self.ends_s = [end_s for _, end_s in joined]
        self._so_far_s = list(accumulate(end_s - start_s for start_s, end_s in joined))

    def until_s(self, time_s: int) -> int:
        last = bisect_left(self.starts_s, time_s) - 1
        return 0 if last < 0 else self._so_far_s[last] - max(0, self.ends_s[last] - time_s)

    def when_s(self, seconds: float) -> float:
        """By when they have held so many, or NEVER."""
        index = bisect_left(self._so_far_s, seconds)
        return self.ends_s[index] - (self._so_far_s[index] - seconds) if index < len(self.ends_s) else NEVER

    def between(self, from_s: int, until_s: int) -> Iterator[Span]:
        for index in range(bisect_right(self.ends_s, from_s), bisect_left(self.starts_s, until_s)):
            yield max(from_s, self.starts_s[index]), min(until_s, self.ends_s[index])


class _Balance:
    """The bits that some of the pictures leave on board, followed forward in time."""

    def __init__(
        self, satellite: Satellite, pictures: list[Picture], initial_bits: int, most_bits: float
    ) -> None:
        self.pictures = sorted(pictures, key=lambda each: each.end_s)
        self.recording = _Seconds(each[:2] for each in pictures)
        self._record_bps = satellite.record_bps
        self._downlink_bps = satellite.downlink_bps or 1
        self._most_bits = max(most_bits, initial_bits)
        self.first = self.known = satellite.initial_storage_s, initial_bits

    def recorded_bits(self, from_s: int, until_s: int) -> int:
        return (self.recording.until_s(until_s) - self.recording.until_s(from_s)) * self._record_bps

    def drained(self, bits: float, from_s: int, until_s: int) -> float:
        """What is left of these bits, and of those recorded meanwhile, after a downlink."""
        for start_s, end_s in self.recording.between(from_s, until_s):
            bits = max(0, bits - (start_s - from_s) * self._downlink_bps)
            bits = min(
                self._most_bits, max(0, bits + (end_s - start_s) * (self._record_bps - self._downlink_bps))
            )
            from_s = end_s
        return max(0, bits - (until_s - from_s) * self._downlink_bps)

    def bits_at(self, time_s: int, links: Sequence[tuple[int, int, object]]) -> int:
        bits: float
        now_s, bits = self.known
        for index in range(max(0, bisect_left(links, (now_s,)) - 1), bisect_left(links, (time_s,))):
            start_s, end_s = max(now_s, links[index][0]), min(time_s, links[index][1])
            if start_s < end_s:
                bits = self.drained(
                    min(self._most_bits, bits + self.recorded_bits(now_s, start_s)), start_s, end_s
                )
                now_s = end_s
        return int(min(self._most_bits, bits + self.recorded_bits(now_s, max(now_s, time_s))))


class Load:
    def __init__(
        self, satellite: Satellite, pictures: list[Picture], contacts: list[Contact], flown: list[Span],
        from_s: int, fits: bool,
    ) -> None:  # fmt: skip
        """The `flown` downlinks end by `from_s`. Unless the plan `fits`, what overflows counts as lost."""
        self.satellite = satellite
        self._flown = flown
        self.pictures = sorted(pictures)
        self._rate_bps = satellite.downlink_bps or 1
        self._in_view = _Seconds(each[:2] for each in contacts)
        self._capacity_bits = math.inf if satellite.storage_bits is None else max(1, satellite.storage_bits)
        most_bits = math.inf if fits else self._capacity_bits
        self._all = self._queue = _Balance(satellite, pictures, satellite.initial_storage_bits, most_bits)
        if satellite.urgent_first:
            urgent = [each for each in pictures if each.is_urgent]
            self._queue = _Balance(satellite, urgent, satellite.initial_urgent_bits, most_bits)
        self.advance(from_s, [(*each, None) for each in union(flown)])
        for balance in (self._all, self._queue):
            balance.first = balance.known
        recorded_bits = sum(each.end_s - each.start_s for each in pictures) * satellite.record_bps
        self._is_urgent = any(each.half_life_s or each.due_s < NEVER for each in pictures)
        self.value = sum(each.value for each in pictures)
        self._value_per_bit = self.value / max(1, recorded_bits)

    def standing(self, links: Iterable[Link], horizon_s: int) -> Standing:
        observed = [each[:2] for each in self.pictures]
        sending = [*self._flown, *(each[:2] for each in links)]
        levels_bits = [bits for _, bits in storage_bits(self.satellite, observed, sending, [], horizon_s)]
        down_s = delivery_times_s(
            self.satellite, observed, [each.is_urgent for each in self.pictures], sending, horizon_s
        )
        return Standing(max(0, max(levels_bits) - self._capacity_bits), levels_bits[-1], down_s)

    def loses_nothing(
        self, new: Standing, old: Standing, routine_s: float = math.inf, share: float = 0
    ) -> bool:
        """Data with no half-life may be `routine_s` later, and other data may lose `share` of its value."""
        half_lives = -math.log2(1 - share) if share < 1 else math.inf
        spare_s = [each.half_life_s * half_lives if each.half_life_s else routine_s for each in self.pictures]
        due_s = [each.due_s if each.due_s < NEVER else math.inf for each in self.pictures]
        latest_s = np.minimum(old.down_s + spare_s, np.maximum(old.down_s, due_s))
        return (
            new.overflow_bits <= old.overflow_bits
            and new.left_bits <= old.left_bits
            and bool((new.down_s <= latest_s).all())
        )

    def rewind(self) -> None:
        for balance in (self._all, self._queue):
            balance.known = balance.first

    def advance(self, time_s: int, links: Sequence[tuple[int, int, object]]) -> None:
        """No link before this time will change, and no question will be about an earlier time."""
        for balance in (self._all, self._queue):
            if time_s > balance.known[0]:
                balance.known = time_s, balance.bits_at(time_s, links)

    def is_idle_until(self, until_s: int) -> bool:
        """A quick test: whether it was empty when last advanced, and records nothing before that time."""
        since_s, bits = self._all.known
        return not bits and self._all.recorded_bits(since_s, until_s) <= 0

    def wanted(self, from_s: int, until_s: int, links: list[Link], bridge_s: float) -> Span | None:
        """The first part of this time in which a downlink would carry data, with pauses up to `bridge_s`."""
        if (from_s := max(from_s, self.satellite.initial_storage_s)) >= until_s:
            return None
        bits: float = self._all.bits_at(from_s, links)
        start_s = end_s = now_s = from_s
        for first_s, last_s in (
            self._all.recording.between(from_s, until_s) if self.satellite.record_bps else ()
        ):
            end_s = max(end_s, now_s - int(-bits // self._rate_bps))
            if end_s == start_s:
                start_s = first_s
            elif first_s - end_s > bridge_s:
                return start_s, end_s
            bits = self._all.drained(bits, now_s, last_s)
            now_s = end_s = last_s
        end_s = min(until_s, max(end_s, now_s - int(-bits // self._rate_bps)))
        return (start_s, end_s) if start_s < end_s else None

    def loss(self, contact: Contact, from_s: int, until_s: int, lost_s: float, links: list[Link]) -> float:
        """About what it costs to do without `lost_s` of downlink in that time, if all other contacts run."""
        loss = self._storage_loss(contact, from_s, lost_s, links)
        if loss and not self._is_urgent:  # beside that, the delay of routine data is nothing
            return loss
        queue, in_view = self._queue, self._in_view
        bits = queue.bits_at(from_s, links)
        sent_s = in_view.until_s(from_s)
        stop = bisect_right(queue.pictures, until_s, key=lambda each: each.end_s)
        for picture in reversed(queue.pictures[max(0, stop - MOST_PICTURES) : stop]):
            needed_s = (bits + queue.recorded_bits(from_s, picture.end_s)) / self._rate_bps
            if needed_s <= 0:
                break
            sooner_s, later_s = (
                max(picture.end_s, in_view.when_s(sent_s + needed_s + more_s)) for more_s in (0, lost_s)
            )
            loss += _worth(picture, sooner_s) - _worth(picture, later_s)
        return loss

    def _storage_loss(self, contact: Contact, from_s: int, lost_s: float, links: list[Link]) -> float:
        """By how full it would be at its next contact."""
        if self.satellite.storage_bits is None:
            return 0.0
        starts_s = self._in_view.starts_s
        following = bisect_right(starts_s, contact.end_s)
        next_s = starts_s[following] if following < len(starts_s) else NEVER
        bits = self._all.bits_at(from_s, links)
        left_bits = (
            self._all.drained(bits, from_s, max(from_s, contact.end_s - round(each_s)))
            + self._all.recorded_bits(max(from_s, contact.end_s - round(each_s)), next_s)
            for each_s in (0, lost_s)
        )
        less, more = (
            max(0, each - self._capacity_bits)
            + FULLNESS_COST * min(each, self._capacity_bits) ** 2 / self._capacity_bits
            for each in left_bits
        )
        return self._value_per_bit * (more - less)


def _worth(picture: Picture, down_s: float) -> float:
    if picture.half_life_s:
        share = decay({"half_life_s": picture.half_life_s, "origin_s": picture.origin_s}, down_s)
    elif picture.due_s < NEVER:
        share = 0.5 ** (
            (down_s - picture.end_s) / (LATENCY_HALF_LIVES * max(1, picture.due_s - picture.end_s))
        )
    else:
        share = 0.5 ** (min(down_s, picture.end_s + 10 * DAY_S) / ROUTINE_HALF_LIFE_S)
    return picture.value * share * (down_s <= picture.due_s)
