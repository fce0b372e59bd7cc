"""Times by the user's clock, for people to read. Every column that programs read stays UTC."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satdwell.model.scenario import Scenario
from satdwell.model.units import DAY_S

Floats = NDArray[np.float64]

_PROBE_S = DAY_S  # no zone changes twice in a day
_UTC_TIME = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ"  # as Scenario.iso writes it


class LocalView(NamedTuple):
    """What `--timezone` adds."""

    zone: tzinfo
    sun_elevation_deg: Callable[[Floats, Floats, Floats], Floats]  # of latitudes, longitudes and times


@dataclass(frozen=True)
class WallClock:
    scenario: Scenario
    zone: tzinfo = UTC

    @property
    def name(self) -> str:
        return str(self.zone)

    @cached_property
    def heading(self) -> str:
        """For a column of times: the letters, unless the clocks change."""
        return self.name if self.changes_s(0) else self.label(0)

    def at(self, seconds: float) -> datetime:
        return self.scenario.time_at(seconds).astimezone(self.zone)

    def text(self, seconds: float) -> str:
        time = self.at(seconds)
        return f"{time.day} {time:%b %H:%M:%S}"

    def retold(self, sentence: str) -> str:
        """A reason or a message, with its times by this clock."""

        def local(found: re.Match[str]) -> str:
            if not found["time"]:
                return found[0]
            seconds = (datetime.fromisoformat(found[0]) - self.scenario.start).total_seconds()
            return f"{self.text(seconds)} {self.label(seconds)}"

        return self._names_and_times.sub(local, sentence)

    @cached_property
    def _names_and_times(self) -> re.Pattern[str]:
        """A name may hold a time, and must stay as it is."""
        names = [each.id for each in self.scenario.tasks] + [each.id for each in self.scenario.stations]
        names += [each.name for each in self.scenario.satellites]
        timed = sorted(filter(re.compile(_UTC_TIME).search, names), key=len, reverse=True)
        return re.compile("|".join([*map(re.escape, timed), f"(?P<time>{_UTC_TIME})"]))

    def label(self, seconds: float) -> str:
        """Such as EEST, or UTC+04 where the zone has no letters."""
        letters = self.at(seconds).tzname() or f"{self.at(seconds):%z}"
        return letters if letters[0].isalpha() else f"UTC{letters}"

    def changes_s(self, first_s: int) -> list[int]:
        """When the clocks change, from then to the horizon's end."""
        found_s = []
        for early_s in range(first_s, self.scenario.horizon_s, _PROBE_S):
            late_s, offset = min(early_s + _PROBE_S, self.scenario.horizon_s), self.at(early_s).utcoffset()
            if self.at(late_s).utcoffset() != offset:
                while late_s - early_s > 1:
                    middle_s = (early_s + late_s) // 2
                    is_before = self.at(middle_s).utcoffset() == offset
                    early_s, late_s = (middle_s, late_s) if is_before else (early_s, middle_s)
                found_s.append(late_s)
        return found_s

    def for_charts(self, first_s: int = 0) -> list[dict[str, Any]]:
        """The page then needs no zone rules of the browser's."""
        offsets = ((time_s, self.at(time_s).utcoffset()) for time_s in [first_s, *self.changes_s(first_s)])
        return [
            {
                "from_s": time_s,
                "offset_s": offset.total_seconds() if offset else 0,
                "label": self.label(time_s),
            }
            for time_s, offset in offsets
        ]
