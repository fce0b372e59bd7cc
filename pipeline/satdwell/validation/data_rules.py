"""The rule on storage: a satellite's data fits on board."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

from satdwell.model.plan import Observation
from satdwell.model.scenario import BITS_PER_GB, Satellite
from satdwell.validation.case import Case, Violations, broken, unavoidable
from satdwell.validation.satellite_rules import latest_by
from satdwell.validation.spans import Span, spans_of, stretches, union, unshared

# Whose it is, when it begins, the bits at its worst, and what they are.
Overflow = tuple[Observation, int, int, str]


def storage(case: Case) -> Violations:
    """The data on board fits the satellite's storage. A second that several targets share counts once."""
    for satellite, observations in case.timelines:
        if (capacity := satellite.storage_bits) is None or not satellite.record_bps:
            continue
        flown = [row for row in observations if row.flown]
        if (held_bits := _most_bits_from_history(case, satellite, flown)) > capacity:
            message = (
                f"The storage of {satellite.name} holds {held_bits / BITS_PER_GB:.4g} GB, and storage_gb is "
                f"{capacity / BITS_PER_GB:.4g}, whatever is planned. It rests until it has room."
            )
            yield unavoidable("storage", satellite.name, message, case.from_s)
        overflows = _segment_overflows if satellite.downlink_bps is None else _balance_overflows
        for row, time_s, bits, what in overflows(case, satellite, observations, capacity):
            if row.flown and held_bits > capacity:  # the breach says it
                continue
            message = f"{what} {bits / BITS_PER_GB:.9g} GB, and storage_gb is {capacity / BITS_PER_GB:.9g}."
            yield broken("storage", row, message, (bits - capacity) / BITS_PER_GB, "GB", time_s)


def _most_bits_from_history(case: Case, satellite: Satellite, flown: list[Observation]) -> int:
    """The most that is on board from the history's end on, if nothing more is observed."""
    if satellite.downlink_bps is None:
        edges, totals, _ = _segments(case, satellite, flown, 0)
        return totals[bisect_left(edges, case.from_s)]
    held_bits, most_bits = satellite.initial_storage_bits, 0
    for (start_s, end_s), _, level, net_bps in balance(case, satellite, flown):
        if start_s < case.from_s:
            held_bits = max(0, level + net_bps * (min(end_s, case.from_s) - start_s))
        if end_s > case.from_s:
            most_bits = max(most_bits, level + net_bps * (end_s - start_s))
    return max(held_bits, most_bits)


def _segments(
    case: Case, satellite: Satellite, observations: list[Observation], capacity: int
) -> tuple[list[int], dict[int, int], dict[int, Observation]]:
    """The paper's storage: every contact empties it, and data counts where its observation starts.

    Returns the segments' edges, each one's bits, and for each one over `capacity` the row at fault.
    """
    since_s = satellite.initial_storage_s
    edges = sorted(edge for edge in _emptyings_s(case, satellite.name) if edge >= since_s)
    totals = defaultdict(int, {0: satellite.initial_storage_bits})
    culprits: dict[int, Observation] = {}
    for row, (start_s, end_s) in unshared(observations):
        if row.flown and row.start_s < since_s:
            continue  # its data is in the initial level
        segment = bisect_right(edges, row.start_s)
        totals[segment] += (end_s - start_s) * satellite.record_bps
        if totals[segment] > capacity and (segment not in culprits or culprits[segment].flown):
            culprits[segment] = row
    return edges, totals, culprits


def _segment_overflows(
    case: Case, satellite: Satellite, observations: list[Observation], capacity: int
) -> Iterator[Overflow]:
    edges, totals, culprits = _segments(case, satellite, observations, capacity)
    for segment, row in culprits.items():
        since = case.scenario.iso(edges[segment - 1]) if segment else "the start"
        until = case.scenario.iso(edges[segment]) if segment < len(edges) else "the end"
        yield (
            row,
            row.start_s,
            totals[segment],
            f"With no new contact between {since} and {until}, the satellite records",
        )


def _emptyings_s(case: Case, satellite: str) -> Iterator[int]:
    """The first usable second of each contact. In the past, the flown downlinks are the contacts."""
    past_s = 0 if case.plan.downlinks is None else case.from_s
    flown = [link for link in case.downlinks_by_satellite.get(satellite, []) if link.flown]
    parts: dict[str, list[Span]] = defaultdict(list)
    firsts_s = defaultdict(set)
    for link in flown:
        parts[link.station] += case.executed(link)
    for station, usable in case.usable_contacts(satellite):
        firsts_s[station].add(usable[0][0])
        parts[station] += [(max(start_s, past_s), end_s) for start_s, end_s in usable if end_s > past_s]
    for station, spans in parts.items():
        if not past_s and not flown:
            yield from firsts_s[station]
            continue
        contacts = case.contacts.of_pair(station, satellite) if station in case.stations else []
        for start_s, _ in spans:
            rise_s = min(
                (rise_s for rise_s, set_s in contacts if rise_s <= start_s < set_s), default=math.inf
            )
            goes_on = any(earlier_s < start_s and end_s >= rise_s for earlier_s, end_s in spans)
            if not goes_on or (start_s > 0 and start_s in firsts_s[station]):
                yield start_s


def balance(
    case: Case, satellite: Satellite, observations: list[Observation]
) -> Iterator[tuple[Span, bool, int, int]]:
    """Each stretch, whether only the future records in it, the level at its start and its rate."""
    level, flown = satellite.initial_storage_bits, union(spans_of(row for row in observations if row.flown))
    for start_s, end_s, (recording, past, linked) in stretches(
        spans_of(observations), flown, case.drains(satellite.name)
    ):
        if (start_s := max(satellite.initial_storage_s, start_s)) < end_s:
            net_bps = bool(recording) * satellite.record_bps - linked * (satellite.downlink_bps or 0)
            yield (start_s, end_s), bool(recording and not past), level, net_bps
            level = max(0, level + net_bps * (end_s - start_s))


def _balance_overflows(
    case: Case, satellite: Satellite, observations: list[Observation], capacity: int
) -> Iterator[Overflow]:
    """Storage as a running balance, which fills while recording and drains during downlinks."""
    steps = []  # by stretch: when it would overflow, the level at its end, and whether it is the future's
    for (start_s, end_s), is_new, level, net_bps in balance(case, satellite, observations):
        full_s = start_s + max(0, capacity - level) // net_bps if net_bps > 0 else start_s
        steps.append((full_s, level + net_bps * (end_s - start_s), is_new))
    for overflowing, group in groupby(steps, lambda step: step[1] > capacity):
        if overflowing and observations:
            times_s, levels, new = zip(*group, strict=True)
            time_s = times_s[new.index(True) if any(new) else 0]
            row = latest_by(observations, time_s)
            if any(new) or row.flown:
                yield row, time_s, max(levels), "The data on board rises to"
