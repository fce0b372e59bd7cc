"""One satellite's orbit as its operator has tabulated it, whatever files it came from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from satdwell.model.states import EQUATOR_KM, MU_KM3_S2, Floats, States

Frame = Literal["GCRF", "ITRF", "TEME"]
Span = tuple[float, float]

HAIR_S = 1e-6


@dataclass(frozen=True, eq=False)
class Segment:
    """The part of a table that is in use. No leap second lies within it."""

    frame: Frame
    states: States
    epoch_s: int  # where the table's times start, in UTC clock seconds since 1970
    from_s: float  # this and the next count as the table's times do
    until_s: float

    def span_s(self, start: datetime) -> Span:
        lead_s = self.epoch_s - round(start.timestamp())
        return self.from_s + lead_s, self.until_s + lead_s

    def position_km(self, start: datetime, times_s: Floats) -> Floats:
        return self.states.position_km(times_s + (round(start.timestamp()) - self.epoch_s))


@dataclass(frozen=True, eq=False)
class Ephemeris:
    """Times are seconds from a `start`."""

    segments: tuple[Segment, ...]  # in order of time. They may touch, and then the later one counts.

    @cached_property
    def highest_km(self) -> float:
        """Above the equator's radius."""
        radii_km = (np.linalg.norm(each.states.positions_km, axis=1).max() for each in self.segments)
        return float(max(radii_km)) - EQUATOR_KM

    def covering(self, start: datetime, times_s: Floats) -> Iterator[tuple[Segment, NDArray[np.bool_]]]:
        """Each segment that holds some of the times, and which."""
        from_s, until_s = np.array([each.span_s(start) for each in self.segments]).T
        numbers = from_s.searchsorted(times_s, "right") - 1
        numbers[times_s > until_s[numbers]] = -1
        for number in np.unique(numbers[numbers >= 0]).tolist():
            yield self.segments[number], numbers == number

    def covered_s(self, start: datetime, from_s: float, until_s: float) -> Iterator[tuple[Segment, Span]]:
        """The segments that cover some of that time, and what each covers."""
        for segment in self.segments:
            first_s, last_s = segment.span_s(start)
            if (first_s := max(first_s, from_s)) < (last_s := min(last_s, until_s)):
                yield segment, (first_s, last_s)

    def gaps_s(self, start: datetime, from_s: float = -math.inf, until_s: float = math.inf) -> list[Span]:
        edges_s = [from_s, *(edge for _, span in self.covered_s(start, from_s, until_s) for edge in span)]
        gaps_s = zip(edges_s[::2], [*edges_s[1::2], until_s], strict=True)
        return [(first_s, last_s) for first_s, last_s in gaps_s if first_s < last_s]

    def inner_spans_s(self, start: datetime, from_s: float, until_s: float) -> list[Span]:
        """What each segment covers, but for a hair at its ends, where the next one may count."""
        spans_s = (span_s for _, span_s in self.covered_s(start, from_s, until_s))
        return [
            (first_s + HAIR_S, last_s - HAIR_S)
            for first_s, last_s in spans_s
            if last_s - first_s > 2 * HAIR_S
        ]

    def assumed_shadows_s(self, start: datetime, from_s: float, until_s: float) -> list[Span]:
        """For a battery's sake, in the gaps: every revolution has the longest eclipse that this orbit can.

        One ends just as the ephemeris resumes, or begins as it ends, which is the worst for the charge.
        """
        radius_km = np.linalg.norm(self.segments[0].states.positions_km, axis=1).mean()
        period_s = math.tau * math.sqrt(radius_km**3 / MU_KM3_S2)
        dark_s = period_s * math.asin(min(EQUATOR_KM / radius_km, 1)) / math.pi
        shadows_s = []
        for first_s, last_s in self.gaps_s(start):
            dusk_s = first_s if math.isinf(last_s) else last_s - dark_s
            first_s, last_s = max(first_s, from_s), min(last_s, until_s)
            for turn in range(int((first_s - dusk_s) // period_s), int((last_s - dusk_s) // period_s) + 1):
                begins_s = dusk_s + turn * period_s
                shadows_s.append((max(begins_s, first_s), min(begins_s + dark_s, last_s)))
        return [(begins_s, ends_s) for begins_s, ends_s in shadows_s if begins_s < ends_s]
