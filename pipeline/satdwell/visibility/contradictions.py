"""Sensor limits that can never be met together.

Each limit allows a span of one quantity, and two limits contradict each other if their spans have no length
in common. A span is that of the lowest orbit over the highest ground, where it is widest, so no warning is
false. A squint has none: at every off-nadir angle, some direction lies abeam.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from satdwell.model.errors import listed, warn
from satdwell.model.scenario import Satellite, Scenario, SensorLimits, Task
from satdwell.visibility.earth import MAX_TILT_RAD, Clock, clock_of, place
from satdwell.visibility.limits import half_swath_rad
from satdwell.visibility.pieces import MIN_RADIUS
from satdwell.visibility.trajectory import trajectory_of

_MOST_WARNINGS = 10
_OFF_NADIR, _SUN, _SIDE = "off nadir", "Sun", "side"


def _at_elevation_deg(elevation_deg: float, orbit_km: float, ground_km: float) -> float:
    lowest_rad = max(math.radians(elevation_deg) - MAX_TILT_RAD, 0)
    return math.degrees(math.asin(ground_km / orbit_km * math.cos(lowest_rad)))


def _at_swath_deg(swath_km: float, orbit_km: float, ground_km: float) -> float:
    central = min(half_swath_rad(swath_km), math.acos(ground_km / orbit_km))
    return math.degrees(math.atan2(ground_km * math.sin(central), orbit_km - ground_km * math.cos(central)))


def _at_range_deg(range_km: float, orbit_km: float, ground_km: float) -> float:
    if range_km <= orbit_km - ground_km:
        return -math.inf
    horizon_km = math.sqrt(orbit_km**2 - ground_km**2)
    slant_km = min(range_km, horizon_km)
    return math.degrees(math.acos(min(1, (horizon_km**2 + slant_km**2) / (2 * orbit_km * slant_km))))


# The greatest off-nadir angle that each of these allows, from its value and the radii of orbit and ground.
_WIDEST_LOOKS: Mapping[str, Callable[[float, float, float], float]] = {
    "min_elevation_deg": _at_elevation_deg,
    "horizon_mask": _at_elevation_deg,
    "swath_km": _at_swath_deg,
    "max_range_km": _at_range_deg,
}
# The others give one end of a quantity themselves.
_QUANTITIES = {
    **dict.fromkeys(("min_off_nadir_deg", "max_off_nadir_deg"), _OFF_NADIR),
    **dict.fromkeys(("min_sun_elevation_deg", "max_sun_elevation_deg"), _SUN),
}


class _Span(NamedTuple):
    key: str
    value: Any
    is_of_task: bool
    quantity: str
    least: float = -math.inf
    most: float = math.inf


class _Requests(NamedTuple):
    tasks: Sequence[Task]  # alike in sensor and limits
    ground_km: float  # the greatest distance of one from the Earth's centre


@dataclass(frozen=True)
class _Fleet:
    satellites: Sequence[Satellite]  # alike in sensor and limits
    clock: Clock

    @property
    def name(self) -> str:
        return f"fleet.{self.satellites[0].fleet}"

    @cached_property
    def first_orbit_km(self) -> float:
        return self._lowest_km(self.satellites[0])

    @cached_property
    def lowest_orbit_km(self) -> float:
        return min(map(self._lowest_km, self.satellites))

    def _lowest_km(self, satellite: Satellite) -> float:
        return float(trajectory_of(satellite, self.clock).pieces[:, MIN_RADIUS].min(initial=math.inf))

    def contradiction(self, requests: _Requests) -> str | None:
        """In words. The fleet's own comes before one with the task."""
        limits = self.satellites[0].limits
        task = requests.tasks[0]
        # Without a floor or a range, all limits allow nadir from any height, and no orbit need be flown.
        needs_orbit = any(
            each and (each.min_off_nadir_deg or each.max_range_km) for each in (limits, task.limits)
        )

        def found(orbit_km: float) -> str | None:
            spans = list(_spans(vars(limits), False, orbit_km, requests.ground_km))
            with_task = [*spans, *_spans(_given(task), True, orbit_km, requests.ground_km)]
            return _worded(spans, self.name) or _worded(with_task, self.name)

        if not needs_orbit:
            return found(math.inf)
        # A lower orbit only widens the spans, so one satellite is enough to clear a fleet.
        if math.isfinite(self.first_orbit_km) and not found(self.first_orbit_km):
            return None
        return found(self.lowest_orbit_km)


def warn_of_contradictions(scenario: Scenario) -> None:
    """Only where they leave a task without any fleet, or a fleet without any task: the rest may be meant."""
    fleets = _fleets(scenario)
    requests = _requests(scenario)
    hidden: dict[str, dict[str, None]] = defaultdict(dict)  # by contradiction, the ids of its tasks

    def note_if_all_contradict(pairs: Iterable[tuple[_Fleet, _Requests]]) -> None:
        found = []
        for fleet, alike in pairs:
            if alike.tasks[0].sensor in (None, fleet.satellites[0].sensor):
                if not (words := fleet.contradiction(alike)):
                    return
                found.append((words, alike))
        for words, alike in found:
            hidden[words] |= dict.fromkeys(task.id for task in alike.tasks)

    for fleet in fleets:
        note_if_all_contradict((fleet, alike) for alike in requests)
    for alike in requests:
        note_if_all_contradict((fleet, alike) for fleet in fleets)
    for words, ids in list(hidden.items())[:_MOST_WARNINGS]:
        warn(f"{words} So this fleet never sees {listed(ids)}. Loosen or remove a limit.")
    if len(hidden) > _MOST_WARNINGS:
        warn(f"{len(hidden) - _MOST_WARNINGS:,} more pairs of sensor limits can never be met together.")


def _fleets(scenario: Scenario) -> list[_Fleet]:
    satellites = defaultdict(list)
    for each in scenario.satellites:
        satellites[each.fleet, each.sensor, each.limits].append(each)
    return [_Fleet(alike, clock_of(scenario.start, scenario.horizon_s)) for alike in satellites.values()]


def _requests(scenario: Scenario) -> list[_Requests]:
    tasks = scenario.tasks
    numbers = defaultdict(list)
    for number, task in enumerate(tasks):
        numbers[task.sensor, task.limits, task.min_elevation_deg, task.horizon_mask].append(number)
    places = np.array([(task.lat_deg, task.lon_deg, task.alt_m) for task in tasks]).reshape(-1, 3)
    radii_km = np.linalg.norm(place(*places.T)[0], axis=1).tolist()
    return [
        _Requests([tasks[number] for number in alike], max(radii_km[number] for number in alike))
        for alike in numbers.values()
    ]


def _given(task: Task) -> dict[str, Any]:
    mask_deg = float(task.horizon_mask.elevations_deg.min()) if task.horizon_mask else None
    elevations_deg = {"min_elevation_deg": task.min_elevation_deg, "horizon_mask": mask_deg}
    return vars(task.limits or SensorLimits()) | elevations_deg


def _spans(limits: Mapping[str, Any], is_of_task: bool, orbit_km: float, ground_km: float) -> Iterator[_Span]:
    for key, value in limits.items():
        if value is None:
            continue
        if key == "look":
            span = _Span(key, value, is_of_task, _SIDE)
            yield span._replace(most=0) if value == "left" else span._replace(least=0)
        elif key in _QUANTITIES:
            span = _Span(key, value, is_of_task, _QUANTITIES[key])
            yield span._replace(least=value) if key.startswith("min_") else span._replace(most=value)
        elif key in _WIDEST_LOOKS and ground_km < orbit_km < math.inf:
            widest_deg = _WIDEST_LOOKS[key](value, orbit_km, ground_km)
            yield _Span(key, value, is_of_task, _OFF_NADIR, most=widest_deg)


def _worded(spans: Sequence[_Span], fleet: str) -> str | None:
    """The tightest two of a quantity, if they contradict each other."""

    def named(span: _Span) -> str:
        value = f'"{span.value}"' if isinstance(span.value, str) else f"{span.value:.12g}"
        lowest = "at its lowest " * (span.key == "horizon_mask")
        return "the task's " * span.is_of_task + f"{span.key} ({lowest}{value})"

    for quantity in dict.fromkeys(span.quantity for span in spans):
        own = [span for span in spans if span.quantity == quantity]
        floor = max(own, key=lambda span: span.least)
        ceiling = min(own, key=lambda span: span.most)
        if ceiling.most == -math.inf:
            return f"{fleet}: {named(ceiling)} can never be met, since it is below the height of the orbits."
        if floor.least >= ceiling.most:
            why = ""
            if ceiling.key in _WIDEST_LOOKS:
                most_deg = math.ceil(10 * ceiling.most) / 10
                why = f": {ceiling.key} allows at most {most_deg:g} degrees off nadir"
            why += ", being centred below the satellite" * (ceiling.key == "swath_km")
            return f"{fleet}: {named(floor)} and {named(ceiling)} can never be met together{why}."
    return None
