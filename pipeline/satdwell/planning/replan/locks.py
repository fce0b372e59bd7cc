"""Chains that the user has locked: when their data is on board, and what to say once one is released."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence

from satdwell.model.plan import Observation
from satdwell.model.scenario import Scenario
from satdwell.planning.build.orbits import by_satellite
from satdwell.planning.core.spans import Spans, union
from satdwell.planning.replan.history import History, Key, Watch
from satdwell.planning.replan.on_board import OnBoard

_MOST_WARNINGS = 5


def is_locked(watch: Iterable[Observation]) -> bool:
    return any(each.locked for each in watch)


def times_on_board(history: History, on_board: OnBoard, downlinks: Spans) -> dict[int, list[tuple[int, int]]]:
    """By satellite, when locked data waits under the kept plan and these downlinks of it."""
    scenario = on_board.scenario
    coming = [each for watch in history.coming for each in watch if each.start_s < each.end_s]
    coming = [each for each in coming if each.end_s <= scenario.horizon_s]
    urgent_tasks = {task.id for task in scenario.tasks if task.is_urgent}
    urgent = {(each.task, each.cycle) for each in coming if each.task in urgent_tasks}
    delivered_s = on_board.delivered_s(downlinks, coming, urgent)
    locked = [each for each in (*history.flown, *coming) if each.locked and each.act in delivered_s]
    return {
        satellite: union((each.start_s, int(min(delivered_s[each.act], scenario.horizon_s))) for each in own)
        for satellite, own in by_satellite(scenario, locked).items()
    }


def digest_with_locks(digest: str, observations: Iterable[Observation]) -> str:
    """A problem in which a chain has lost its lock is another problem."""
    acts = sorted(each.act for each in observations if each.locked)
    return hashlib.sha256(repr((digest, acts)).encode()).hexdigest()[: len(digest)] if acts else digest


def release_warnings(
    scenario: Scenario, released: Sequence[Watch], faults: Mapping[Key, list[str]]
) -> Iterator[str]:
    for first, *_ in released[:_MOST_WARNINGS]:
        why = " ".join(faults[first.task, first.cycle])
        yield (
            f"The locked chain of {first.task} at {scenario.iso(first.start_s)} cannot be flown as it is, "
            f"so its lock is released. {why}"
        )
    if more := len(released[_MOST_WARNINGS:]):
        yield f"Locks are released on {more:,} more. changes.csv says why."
