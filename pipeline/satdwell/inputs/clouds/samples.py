"""What every kind of forecast comes down to: values for tasks at times."""

import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from satdwell.inputs.places.sphere import apart_km
from satdwell.model.errors import InputError, warn
from satdwell.model.quality import Floats, Ints
from satdwell.model.units import DAY_S

Unit = Literal["percent", "fraction"]

MOST_REACH_S = DAY_S  # of one value, unless the user allows more
_PAIRS_AT_ONCE = 4_000_000
_ROUNDING = 0.005  # of the full cover; packed grids overshoot by less
_TENTHS = 10  # a cover above this is in neither eighths nor tenths
# Variables that say how unsure or unusual the cover is. They have its unit, and much of its name.
is_statistic = re.compile(
    r"(?i)spread|anomal|std_?dev|(?:\b|_)std\b|standard.(?:dev|err)|variance|probability.(?:above|below)"
).search


class Samples(NamedTuple):
    """Parallel arrays. They hold only the times near the horizon, and no missing value."""

    task: Ints
    time_s: Ints
    cover_pct: Floats
    distance_km: Floats  # from the task to the forecast's place
    ensemble: Ints  # a row from ensemble_row for each value


class Forecast(NamedTuple):
    samples: Samples
    times_s: Ints  # all that the file has, also those far from the horizon
    read_as: tuple[tuple[str, str], ...] = ()  # the formats, each with its variable

    def of_tasks(self, first: int, end: int) -> "Forecast":
        rows = np.flatnonzero((self.samples.task >= first) & (self.samples.task < end))
        return Forecast(Samples(*(each[rows] for each in self.samples)), self.times_s[:0])


@dataclass(frozen=True)
class Wanted:
    """What the scenario needs of a forecast."""

    directions: Floats  # unit vectors to the tasks
    start_us: int  # since 1970
    horizon_s: int
    reach_km: float
    reach_s: int | None
    unit: Unit | None
    variable: str | None

    def seconds(self, times_us: Ints) -> Ints:
        return np.asarray((times_us - self.start_us) // 10**6)

    def is_near(self, times_s: Ints) -> Ints:
        """Whether a value could count, or could say how far its neighbour reaches."""
        margin_s = self.reach_s or 2 * MOST_REACH_S
        return np.asarray((times_s >= -margin_s) & (times_s <= self.horizon_s + margin_s))


def ensemble_row(first: object, count: int = 1, run_s: int = 0) -> tuple[int, int, int]:
    """For a mean of `count` members: a code for the first, which is 0 for "" (no ensemble), and the run."""
    return zlib.crc32(str(first).encode(errors="replace")), count, run_s


def no_cover(label: str) -> Forecast:
    warn(
        f"{label}: this gives a spread, an anomaly or a probability, and not the cover, so it is not used. "
        "Download the members of the ensemble, or their mean."
    )
    return joined([])


def nearest(directions: Floats, places: Floats) -> tuple[Ints, Floats]:
    """For each direction, the nearest of the places and how far it is. Both are unit vectors."""
    batches = np.array_split(directions, 1 + len(directions) * len(places) // _PAIRS_AT_ONCE)
    found = np.concatenate([(batch @ places.T).argmax(axis=1) for batch in batches])
    return found, apart_km(directions, places[found])


def for_tasks(wanted: Wanted, places: Floats, times_s: Ints, cover_pct: Floats, ensemble: Ints) -> Forecast:
    """Give each task the rows of its nearest place. `places` has a unit vector for each row."""
    known = np.flatnonzero(~np.isnan(cover_pct))
    rows = known[wanted.is_near(times_s[known])]
    if not len(rows):
        return Forecast(joined([]).samples, times_s[known])
    distinct, owners = np.unique(places[rows], axis=0, return_inverse=True)
    rows, edges = rows[np.argsort(owners, kind="stable")], np.append(0, np.cumsum(np.bincount(owners)))
    found, distances_km = nearest(wanted.directions, distinct)
    counts = np.diff(edges)[found] * (distances_km <= wanted.reach_km)
    tasks = np.repeat(np.arange(len(counts)), counts)
    rows = rows[np.arange(len(tasks)) + (edges[found] + counts - np.cumsum(counts))[tasks]]
    samples = Samples(tasks, times_s[rows], cover_pct[rows], distances_km[tasks], ensemble[rows])
    return Forecast(samples, times_s[known])


def joined(parts: Sequence[Forecast]) -> Forecast:
    none = np.zeros(0, np.int64)
    empty = Samples(none, none, np.zeros(0), np.zeros(0), none.reshape(0, 3))
    samples = Samples(*map(np.concatenate, zip(empty, *(each.samples for each in parts), strict=True)))
    read_as = dict.fromkeys(pair for each in parts for pair in each.read_as)
    return Forecast(samples, np.concatenate([none, *(each.times_s for each in parts)]), tuple(read_as))


def as_percent(values: Floats, stated: Unit | None, wanted: Wanted, subject: str) -> Floats:
    """`stated` is the file's own word. If it is missing or in doubt, the user must say."""
    known = values[~np.isnan(values)]
    most, remedy = known.max(initial=0), 'Write unit = "percent" or unit = "fraction" under [clouds].'
    unit = wanted.unit or stated or ("percent" if most > _TENTHS or not most else None)
    if unit is None:
        raise InputError(f"{subject} has no unit, and its values reach only {most:g}. {remedy}")
    if not wanted.unit and unit == "percent" and most <= 1 and (known % 1).any():
        raise InputError(f"{subject} says percent, but its values lie from 0 to 1, as fractions do. {remedy}")
    full = 100 if unit == "percent" else 1
    if len(wrong := known[(known < -_ROUNDING * full) | (known > (1 + _ROUNDING) * full)]):
        raise InputError(
            f"{subject} holds {wrong[0]:g}, but a cover in {unit}{'s' * (full == 1)} lies from 0 to {full}. "
            "Correct the value or the unit, and leave a missing value empty."
        )
    # Rounded, so that 0.3 of the sky is not above a limit of 30%.
    return np.asarray((values * (100 / full)).clip(0, 100).round(4))
