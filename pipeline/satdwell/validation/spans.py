"""Half-open intervals of whole seconds."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

Span = tuple[int, int]


class Timed(Protocol):
    @property
    def start_s(self) -> int: ...
    @property
    def end_s(self) -> int: ...


Item = TypeVar("Item", bound=Timed)
Key = TypeVar("Key")


def spans_of(items: Iterable[Timed]) -> list[Span]:
    return [(item.start_s, item.end_s) for item in items]


def union(spans: Iterable[Span], bridge_s: int = 0) -> list[Span]:
    """The spans in order, joined where they are at most `bridge_s` apart."""
    joined: list[Span] = []
    for start, end in sorted(spans):
        if end <= start:
            continue
        if joined and start <= joined[-1][1] + bridge_s:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined


def covered_s(items: Iterable[Timed]) -> int:
    return sum(end - start for start, end in union(spans_of(items)))


def unshared(ordered: Iterable[Item]) -> Iterator[tuple[Item, Span]]:
    """Each item, with the part of it that no earlier one covers, if there is any."""
    until = None
    for item in ordered:
        start = item.start_s if until is None else max(item.start_s, until)
        if item.end_s > start:
            yield item, (start, item.end_s)
            until = item.end_s


def overlap_s(first: Span, second: Span) -> int:
    return max(0, min(first[1], second[1]) - max(first[0], second[0]))


def without(span: Span, holes: Iterable[Span]) -> list[Span]:
    """What the holes, which are in order of start, leave of the span."""
    start, end = span
    left = []
    for hole_start, hole_end in holes:
        if hole_start < end and hole_end > start:
            if hole_start > start:
                left.append((start, hole_start))
            start = max(start, hole_end)
    return [*left, (start, end)] if start < end else left


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """Each group is in order of start, and longest first."""
    groups = defaultdict(list)
    for item in sorted(items, key=lambda item: (item.start_s, -item.end_s)):
        groups[key(item)].append(item)
    return dict(groups)


def successions(ordered: list[Item]) -> Iterator[tuple[Item, Item, int]]:
    """Each item but the first, after the earlier one that ends last, and the seconds between the two."""
    earlier = None
    for item in ordered:
        if earlier is not None:
            yield earlier, item, item.start_s - earlier.end_s
        if earlier is None or item.end_s > earlier.end_s:
            earlier = item


def stretches(*layers: Iterable[Span]) -> Iterator[tuple[int, int, list[int]]]:
    """Cut time wherever a span starts or ends: each piece, and how many spans of each layer cover it."""
    steps = [
        step
        for layer, spans in enumerate(layers)
        for start, end in spans
        if start < end
        for step in ((start, layer, 1), (end, layer, -1))
    ]
    depths = [0] * len(layers)
    previous = None
    for time, layer, change in sorted(steps):
        if previous is not None and time > previous:
            yield previous, time, depths.copy()
        depths[layer] += change
        previous = time
