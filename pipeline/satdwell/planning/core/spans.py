"""Windows and contacts in whole seconds, with outages and barred cloud taken out."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from satdwell.model.outages import outage_groups
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Intervals
from satdwell.planning.core.arrays import Ints, Rows, copied, positions, record, select

# `origin` numbers the spans, so that the parts of one can be told from another's.
SPAN = record("site satellite start_s end_s origin")
Spans = Rows


def whole_seconds(intervals: Intervals) -> Spans:
    """The intervals rounded inward to whole seconds, without those that are then empty."""
    spans = np.empty(len(intervals), SPAN)
    spans["site"], spans["satellite"] = intervals.site, intervals.satellite
    spans["start_s"], spans["end_s"] = -(-intervals.start_ms // 1000), intervals.end_ms // 1000
    spans["origin"] = np.arange(len(spans))
    return select(spans, spans["end_s"] > spans["start_s"])


def usable_parts(targets: Spans, scenario: Scenario) -> Spans:
    return without_cloud(without_outages(targets, scenario, "target"), scenario)


def without_cloud(targets: Spans, scenario: Scenario) -> Spans:
    """What the tasks' `max_cloud_pct` leaves of target windows, in the same order."""
    if (clouds := scenario.clouds) is None:
        return targets
    limits_pct = np.array([each.max_cloud_pct for each in scenario.tasks], float)
    barred = clouds.cover_pct > limits_pct[clouds.task]
    is_exempt = np.array([each.sees_through_cloud for each in scenario.satellites])[targets["satellite"]]
    holes = zip(*(each[barred].tolist() for each in (clouds.task, clouds.start_s, clouds.end_s)), strict=True)
    # For the moment a radar's windows get a site below 0, which no hole has.
    targets = copied(targets)
    targets["site"][is_exempt] = ~targets["site"][is_exempt]
    parts = subtract(targets, "site", holes)
    parts["site"] = np.maximum(parts["site"], ~parts["site"])
    return parts


def without_outages(spans: Spans, scenario: Scenario, kind: str) -> Spans:
    """What outages leave of target windows or of station contacts, in the same order."""
    for group in outage_groups(scenario, kind):
        holes = zip(group.keys.tolist(), group.starts_s.tolist(), group.ends_s.tolist(), strict=True)
        spans = subtract(spans, group.keys_of(spans["site"], spans["satellite"]), holes)
    return spans


def subtract(spans: Spans, keys: str | Ints, holes: Iterable[tuple[int, int, int]]) -> Spans:
    """Cut each hole (key, start, end) out of the spans with that key. `keys` may name one of their fields."""
    by_key = defaultdict(list)
    for key, start_s, end_s in holes:
        by_key[key].append((start_s, end_s))
    if not by_key:
        return spans
    # Each key gets a stretch of one long axis, so that a single search serves them all.
    stride = 1 << 33
    cuts = np.concatenate([key * stride + np.array(union(by_key[key])) for key in sorted(by_key)])
    free_from, free_until = np.append(-(1 << 62), cuts[:, 1]), np.append(cuts[:, 0], 1 << 62)
    offset = (spans[keys] if isinstance(keys, str) else keys).astype(np.int64) * stride
    return within(spans, offset, free_from, free_until)


def within(spans: Spans, offset: Ints, free_from: Ints, free_until: Ints) -> Spans:
    """The parts that lie in sorted stretches of one long axis, on which each span has its `offset`."""
    first = np.searchsorted(free_until, offset + spans["start_s"], "right")
    counts = np.maximum(np.searchsorted(free_from, offset + spans["end_s"]) - first, 0)
    parts, offset = np.repeat(spans, counts), np.repeat(offset, counts)
    free = np.repeat(first, counts) + positions(counts)
    parts["start_s"] = np.maximum(offset + parts["start_s"], free_from[free]) - offset
    parts["end_s"] = np.minimum(offset + parts["end_s"], free_until[free]) - offset
    return select(parts, parts["end_s"] > parts["start_s"])


def union(intervals: Iterable[Sequence[int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for start_s, end_s in sorted(intervals, key=tuple):
        if merged and start_s <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end_s, merged[-1][1]))
        else:
            merged.append((start_s, end_s))
    return merged


def without(span: tuple[int, int], holes: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """What the holes leave of one span."""
    start_s, end_s = span
    parts = []
    for from_s, until_s in sorted(holes):
        if start_s < min(from_s, end_s):
            parts.append((start_s, min(from_s, end_s)))
        start_s = max(start_s, until_s)
    return [*parts, (start_s, end_s)] if start_s < end_s else parts
