"""When each observation's data is on the ground. `value/delivery.py` is the same for the search."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from satdwell.model.scenario import Satellite
from satdwell.planning.core.arrays import Floats
from satdwell.planning.core.spans import union
from satdwell.planning.downlinks.levels import Span, levels_at, storage_bits

ROUNDING_BITS = 0.5  # levels are whole bits, and floats lose less than this


def delivery_times_s(
    satellite: Satellite, observed: Sequence[Span], is_urgent: Sequence[bool], downlinks: Sequence[Span],
    until_s: int, predicted_s: Floats | None = None,
) -> Floats:  # fmt: skip
    """When each observation's data is all down; infinite if that is not by `until_s`.

    The initial level may show that some was down already. That came down when `predicted_s` says, or else by
    the time of that level.
    """
    if satellite.downlink_bps is None:
        contacts_s = np.array([*union(downlinks), (np.inf, np.inf)])
        ends_s = np.array([end_s for _, end_s in observed], float)
        down_s = np.maximum(ends_s, contacts_s[np.searchsorted(contacts_s[:, 1], ends_s, "right"), 0])
        return np.where(down_s <= until_s, down_s, np.inf)
    if satellite.urgent_first:
        down_s = _urgent_first_s(satellite, observed, is_urgent, downlinks, until_s)
    else:
        down_s = _oldest_first_s(satellite, observed, downlinks, until_s)
    if predicted_s is not None:
        since_s = satellite.initial_storage_s
        down_s = np.where(down_s <= since_s, np.minimum(predicted_s, since_s), down_s)
    return np.where(down_s <= until_s, down_s, np.inf)


def urgent_part(satellite: Satellite) -> Satellite:
    """As if it held only its urgent data, which nothing else holds up."""
    return replace(satellite, initial_storage_bits=satellite.initial_urgent_bits)


def seconds_until(spans: Sequence[Span], times_s: Floats) -> Floats:
    """How many seconds of their union lie before each time."""
    edges_s = np.array(union(spans) or [(0, 0)], float)
    return np.asarray(
        np.interp(times_s, edges_s.ravel(), np.append(0, np.cumsum(np.diff(edges_s)).repeat(2)[:-1]))
    )


def _oldest_first_s(
    satellite: Satellite, observed: Sequence[Span], downlinks: Sequence[Span], until_s: int,
) -> Floats:  # fmt: skip
    if not observed:
        return np.zeros(0)
    corners = storage_bits(satellite, observed, downlinks, [], until_s)
    assert satellite.downlink_bps
    since_s = satellite.initial_storage_s
    true_ends_s = np.array([end_s for _, end_s in observed], float)
    ends_s = true_ends_s.clip(since_s)
    # What was recorded after an observation is on board too, but queues behind its data.
    behind_bits = (
        seconds_until(observed, ends_s) - seconds_until(observed, true_ends_s)
    ) * satellite.record_bps
    needed_s = np.ceil((levels_at(corners, ends_s) - behind_bits) / satellite.downlink_bps - 1e-9).clip(0)
    drains_s = np.array([*union(downlinks), (np.inf, np.inf)])
    lengths_s = np.append(drains_s[:-1, 1] - drains_s[:-1, 0], np.inf)
    before_s = np.append(0, np.cumsum(lengths_s[:-1]))
    during = np.searchsorted(drains_s[:, 1], ends_s)
    total_s = before_s[during] + (ends_s - drains_s[during, 0]).clip(0) + needed_s
    last = np.searchsorted(before_s + lengths_s, total_s)
    return np.where(needed_s > 0, drains_s[last, 0] + total_s - before_s[last], ends_s)


def _urgent_first_s(
    satellite: Satellite, observed: Sequence[Span], is_urgent: Sequence[bool], downlinks: Sequence[Span],
    until_s: int,
) -> Floats:  # fmt: skip
    """The rest goes down, oldest first, whenever no urgent data waits."""
    urgent = list(compress(observed, is_urgent))
    fast = urgent_part(satellite)
    every = storage_bits(satellite, observed, downlinks, [], until_s)
    waiting = storage_bits(fast, urgent, downlinks, [], until_s)
    times_s = np.unique([time_s for time_s, _ in (*every, *waiting)]).astype(float)

    def recorded_bits(times_s: Floats) -> Floats:
        return (seconds_until(observed, times_s) - seconds_until(urgent, times_s)) * satellite.record_bps

    # All of the rest that has gone down, on the scale of all that has been recorded. It never falls.
    sent_bits = np.maximum.accumulate(
        recorded_bits(times_s) - levels_at(every, times_s) + levels_at(waiting, times_s)
    )
    starts_s, ends_s = np.array(observed, float).reshape(-1, 2).T
    wanted_bits = recorded_bits(ends_s) - ROUNDING_BITS
    after = np.searchsorted(sent_bits, wanted_bits)
    low, high = (after - 1).clip(0), after.clip(None, len(times_s) - 1)
    shares = (wanted_bits - sent_bits[low]) / (sent_bits[high] - sent_bits[low]).clip(ROUNDING_BITS)
    down_s: Floats = np.where(
        after < len(times_s), np.ceil(times_s[low] + shares.clip(0) * (times_s[high] - times_s[low])), np.inf
    )
    down_s = np.maximum(np.where(recorded_bits(ends_s) > recorded_bits(starts_s), down_s, times_s[0]), ends_s)
    # A wide sensor's seconds are urgent if any of their targets is, so any observation may have such a part.
    joined_s = np.array([(-np.inf, -np.inf), *union(urgent)])
    last_s = np.minimum(ends_s, joined_s[np.searchsorted(joined_s[:, 0], ends_s) - 1, 1])
    shared = np.flatnonzero(last_s > starts_s)
    parts = [(end_s - 1, end_s) for end_s in last_s[shared].astype(int).tolist()]
    down_s[shared] = np.maximum(
        down_s[shared], _oldest_first_s(fast, [*parts, *urgent], downlinks, until_s)[: len(parts)]
    )
    return down_s
