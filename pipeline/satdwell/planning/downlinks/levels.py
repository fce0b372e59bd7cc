"""What a satellite holds over time, as the corners of a line: for reports, and for a later horizon."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from satdwell.model.outcome import Turn
from satdwell.model.scenario import Battery, Satellite
from satdwell.planning.core.arrays import Floats
from satdwell.planning.core.spans import union

Span = tuple[int, int]
Corners = list[tuple[float, float]]  # time_s and level; two at one time are a step


def storage_bits(
    satellite: Satellite, observed: Sequence[Span], downlinks: Sequence[Span], resets_s: Sequence[int],
    until_s: int,
) -> Corners:  # fmt: skip
    """The data on board, from the satellite's initial level on. `observed` is in order."""
    span = satellite.initial_storage_s, until_s
    if satellite.downlink_bps is not None:
        rates = [(*each, satellite.record_bps) for each in union(observed)]
        rates += [(*each, -satellite.downlink_bps) for each in union(downlinks)]
        return _ramps(satellite.initial_storage_bits, rates, span, 0, np.inf)
    # The paper's rule counts an observation whole when it starts, and empties the storage at each contact.
    steps = [(time_s, 0) for time_s in resets_s]
    reached_s = -np.inf
    for start_s, end_s in observed:
        if end_s > reached_s:
            steps.append((start_s, int(end_s - max(start_s, reached_s))))
            reached_s = end_s
    corners: Corners = [(span[0], satellite.initial_storage_bits)]
    for time_s, seconds in sorted(steps):
        level = corners[-1][1]
        if span[0] <= time_s < span[1] and (seconds or level):
            corners += [(time_s, level), (time_s, level + seconds * satellite.record_bps if seconds else 0)]
    return [*corners, (span[1], corners[-1][1])]


def battery_wh(
    battery: Battery, observed: Sequence[Span], turns: Sequence[Turn], downlinks: Sequence[Span],
    eclipses_s: Floats, until_s: int,
) -> Corners:  # fmt: skip
    """The charge, from the battery's initial level on. A turn that is under way then is paid for in full."""
    span = battery.initial_s, until_s
    turning = [(turn.start_s, turn.end_s) for turn in turns if span[0] <= turn.end_s < span[1]]
    loads: list[tuple[float, float, float]] = [(*span, battery.idle_w - battery.charge_w)]
    for spans, load_w in (
        (eclipses_s.tolist(), battery.charge_w),
        (union(observed), battery.observe_w),
        (turning, battery.slew_w),
        (union(downlinks), battery.downlink_w),
    ):
        loads += [(start_s, end_s, load_w) for start_s, end_s in spans if load_w]
    owed_wh = sum(max(0, span[0] - start_s) for start_s, _ in turning) * battery.slew_w / 3600
    rates = [(start_s, end_s, -load_w / 3600) for start_s, end_s, load_w in loads]
    return _ramps(battery.initial_wh - owed_wh, rates, span, -np.inf, battery.capacity_wh)


def levels_at(corners: Corners, times_s: Floats) -> Floats:
    return np.asarray(np.interp(times_s, *np.transpose(corners)))


def crossings_s(corners: Corners, level: float) -> list[float]:
    """The times at which the line passes through that level."""
    return [
        start_s + (end_s - start_s) * (level - first) / (last - first)
        for (start_s, first), (end_s, last) in pairwise(corners)
        if min(first, last) < level < max(first, last)
    ]


def part_between(corners: Corners, start_s: int, end_s: int) -> Corners:
    """The same line, cut to that time."""
    first, last = levels_at(corners, np.array([start_s, end_s], float)).tolist()
    return [(start_s, first), *(each for each in corners if start_s < each[0] < end_s), (end_s, last)]


def _ramps(
    level: float, rates: Iterable[tuple[float, float, float]], span: Span, low: float, high: float
) -> Corners:
    """A level that rises at each rate from its start to its end, and stays from `low` to `high`."""
    changes: list[tuple[float, float]] = [(span[0], 0), (span[1], 0)]
    for start_s, end_s, each in rates:
        if start_s < span[1] and end_s > span[0]:
            changes += [(max(start_s, span[0]), each), (min(end_s, span[1]), -each)]
    corners: Corners = [(span[0], level)]
    rate: float = 0
    for (time_s, change), (next_s, _) in pairwise(sorted(changes)):
        rate += change
        if next_s > time_s:
            free = level + rate * (next_s - time_s)
            held = max(low, min(free, high))
            if held not in (free, level) and rate:
                corners.append((time_s + (held - level) / rate, held))
            corners.append((next_s, level := held))
    return corners
