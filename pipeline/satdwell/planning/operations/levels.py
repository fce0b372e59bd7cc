"""What a satellite holds over time, as the corners of a line: for reports, and for a later horizon."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from satdwell.model.scenario import Battery, Satellite
from satdwell.planning.core.arrays import Floats
from satdwell.planning.core.spans import union

Span = tuple[int, int]
Corners = list[tuple[float, float]]  # time_s and level; two at one time are a step


def storage_bits(
    satellite: Satellite,
    observed: Sequence[Span],
    downlinks: Sequence[Span],
    resets_s: Sequence[int],
    span: Span,
) -> Corners:
    """From the satellite's initial level at the span's start. `observed` is in order."""
    if satellite.downlink_bps is not None:
        rates = [(*each, satellite.record_bps) for each in union(observed)]
        rates += [(*each, -satellite.downlink_bps) for each in union(downlinks)]
        return _ramps(satellite.initial_storage_bits, rates, span, 0, np.inf)
    # The paper's rule counts an observation whole when it starts, and empties the storage at each contact.
    steps, until_s = [(time_s, 0) for time_s in resets_s], -np.inf
    for start_s, end_s in observed:
        if end_s > until_s:
            steps.append((start_s, int(end_s - max(start_s, until_s))))
            until_s = end_s
    corners: Corners = [(span[0], satellite.initial_storage_bits)]
    for time_s, seconds in sorted(steps):
        level = corners[-1][1]
        if span[0] <= time_s < span[1] and (seconds or level):
            corners += [(time_s, level), (time_s, level + seconds * satellite.record_bps if seconds else 0)]
    return [*corners, (span[1], corners[-1][1])]


def battery_wh(
    battery: Battery,
    observed: Sequence[Span],
    turns: Sequence[tuple[float, int]],
    downlinks: Sequence[Span],
    eclipses_s: Floats,
    span: Span,
) -> Corners:
    """From its initial level at the span's start, when it also pays for the earlier part of a turn."""
    turns = [(start_s, end_s) for start_s, end_s in turns if span[0] <= end_s < span[1]]
    loads: list[tuple[float, float, float]] = [(*span, battery.idle_w - battery.charge_w)]
    for spans, load_w in (
        (eclipses_s.tolist(), battery.charge_w),
        (union(observed), battery.observe_w),
        (turns, battery.slew_w),
        (union(downlinks), battery.downlink_w),
    ):
        loads += [(start_s, end_s, load_w) for start_s, end_s in spans if load_w]
    owed_wh = sum(max(0, span[0] - start_s) for start_s, _ in turns) * battery.slew_w / 3600
    rates = [(start_s, end_s, -load_w / 3600) for start_s, end_s, load_w in loads]
    return _ramps(battery.initial_wh - owed_wh, rates, span, -np.inf, battery.capacity_wh)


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


def delivery_times_s(
    satellite: Satellite, observed: Sequence[Span], downlinks: Sequence[Span], corners: Corners
) -> Floats:
    """When each observation's data is all down, oldest first; infinite if not within the horizon."""
    if satellite.downlink_bps is None or not observed:
        return np.full(len(observed), np.inf)
    ends_s = np.array([end_s for _, end_s in observed]).clip(0)
    needed_s = np.ceil(np.interp(ends_s, *np.transpose(corners)) / satellite.downlink_bps - 1e-9)
    drains_s = np.array([*union(downlinks), (np.inf, np.inf)])
    lengths_s = np.append(drains_s[:-1, 1] - drains_s[:-1, 0], np.inf)
    before_s = np.append(0, np.cumsum(lengths_s[:-1]))
    during = np.searchsorted(drains_s[:, 1], ends_s)
    total_s = before_s[during] + (ends_s - drains_s[during, 0]).clip(0) + needed_s
    last = np.searchsorted(before_s + lengths_s, total_s)
    return np.where(needed_s > 0, drains_s[last, 0] + total_s - before_s[last], ends_s)
