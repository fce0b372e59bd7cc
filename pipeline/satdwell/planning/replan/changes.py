"""How the future of a new plan differs from that of the plan that was kept."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Literal

from satdwell.model.outcome import BookingChange, Change
from satdwell.model.plan import Downlink, Keep, Observation, Plan
from satdwell.model.scenario import Scenario, Task
from satdwell.planning.build.qualities import Qualities
from satdwell.planning.core.spans import union
from satdwell.planning.replan.history import History, Key, in_time
from satdwell.planning.replan.locks import is_locked
from satdwell.planning.replan.patrols import Patrol
from satdwell.planning.replan.repairing import own_faults

Chain = tuple[Observation, ...]


def list_changes(
    scenario: Scenario, history: History, patrols: Mapping[int, Patrol], new: Iterable[Observation],
    faults: dict[Key, list[str]], qualities: Qualities, displaced: Callable[[Chain], str | None],
) -> Iterator[Change]:  # fmt: skip
    """Both plans are numbered by today's cycles, of which one may now hold several kept chains."""
    tasks = {task.id: task for task in scenario.tasks}
    patrolled = {scenario.tasks[task].id: task for task in patrols}
    before: dict[Key, list[Chain]] = defaultdict(list)
    after: dict[Key, list[Chain]] = defaultdict(list)
    begun = history.begun_cycles()
    images: dict[Key, tuple[list[Chain], list[Chain]]] = defaultdict(lambda: ([], []))
    watches = [watch for watch in history.coming if not watch[0].is_image(tasks.get(watch[0].task))]
    new = list(new)
    for side, rows in enumerate(([watch[0] for watch in history.coming], new)):
        for each in rows:
            if each.is_image(tasks.get(each.task)):
                images[each.task, each.cycle][side].append((each,))
    for key in sorted(images):
        yield from _image_changes(scenario, *images[key], faults)
    rest = Plan(tuple(each for each in new if not each.attitude)).chains().values()
    # A look's number changes with the looks before it, so all those of a patrol are compared by time.
    for chains, side_watches in ((before, watches), (after, rest)):
        for watch in side_watches:
            chains[watch[0].task, watch[0].cycle * (watch[0].task not in patrolled)].append(
                tuple(sorted(watch))
            )
    for key in sorted(before.keys() | after.keys()):
        if (task := patrolled.get(key[0])) is None:
            now = after[key][0] if after[key] else ()
            first, *others = sorted(before[key] or [()], key=lambda was: was != now)
            pairs = [(first, now), *((other, ()) for other in others)]
        else:
            pairs = _paired_looks(before[key], after[key], scenario.tasks[task].max_revisit_s or 0)
        for was, then in pairs:
            if _legs(was) == _legs(then):
                continue
            cycle = (then or was)[0].cycle
            if task is not None and not then:
                cycle = patrols[task].kept_numbers[cycle]
            reasons: list[str | None]
            if forced := faults.get((key[0], was[0].cycle if was else key[1])):
                reasons = [*forced, "Its lock is released." * is_locked(was)]
            elif was:
                reasons = [_own_gain(was, then, qualities) if task is None else None, displaced(was)]
                if not any(reasons):
                    reasons = [_without_rival(tasks[key[0]], was, then)]
            elif task is None:
                reasons = [
                    "What was flown fell short."
                    if key in begun
                    else "The kept plan did not serve this cycle."
                ]
            else:
                reasons = ["The place would go unseen too long."]
            yield Change(
                kind=_kind(was, then),
                task=key[0],
                cycle=cycle,
                before=was,
                after=then,
                reason=" ".join(filter(None, reasons)),
            )


def _image_changes(
    scenario: Scenario, before: list[Chain], after: list[Chain], faults: dict[Key, list[str]]
) -> Iterator[Change]:
    """Of one cycle. Each image is a change of its own."""
    for was, then in _paired_looks(before, after, scenario.horizon_s):
        reason = "The kept plan left some of the target unseen."
        if was and (forced := own_faults(scenario, faults, was[0])):
            reason = " ".join([*forced, *["Its lock is released."] * is_locked(was)])
        elif was:
            reason = "This raises the value of the plan."
        first = (then or was)[0]
        kind = _kind(was, then)
        yield Change(kind=kind, task=first.task, cycle=first.cycle, before=was, after=then, reason=reason)


def _kind(was: Chain, then: Chain) -> Literal["added", "moved", "dropped"]:
    return "moved" if was and then else "dropped" if was else "added"


def _legs(chain: Chain) -> tuple[object, ...]:
    return tuple((each.satellite, each.start_s, each.end_s, each.attitude) for each in chain)


def _paired_looks(before: list[Chain], after: list[Chain], reach_s: int) -> list[tuple[Chain, Chain]]:
    """Those that differ, in order. An old look has moved to the nearest new one, if that is within reach."""
    same = set(map(_legs, before)).intersection(map(_legs, after))
    old, new = (
        sorted((each for each in side if _legs(each) not in same), key=_start_s) for side in (before, after)
    )
    pairs: list[tuple[Chain, Chain]] = []
    for was in old:
        place = bisect_left(new, _start_s(was), key=_start_s)
        apart_s = {abs(_start_s(each) - _start_s(was)): each for each in new[max(0, place - 1) : place + 1]}
        if then := apart_s[min(apart_s)] if apart_s and min(apart_s) <= reach_s else ():
            new.remove(then)
        pairs.append((was, then))
    return sorted([*pairs, *(((), then) for then in new)], key=lambda pair: _start_s(pair[1] or pair[0]))


def _start_s(chain: Chain) -> int:
    return chain[0].start_s


def _own_gain(was: Chain, then: Chain, qualities: Qualities) -> str | None:
    if not then:
        return None
    if (old := round(qualities.of_chain(was), 2)) < (new := round(qualities.of_chain(then), 2)):
        return f"Its quality is {new:g} there, and would now be {old:g} where it was."
    old_s, new_s = (
        sum(end_s - start_s for start_s, end_s in union(map(in_time, chain))) for chain in (was, then)
    )
    return f"It lasts {new_s:,} s there, instead of {old_s:,} s." if new_s > old_s else None


def _without_rival(task: Task, was: Chain, then: Chain) -> str:
    """For a chain that would still fit where it was."""
    if task.max_revisit_s:
        return "The patrol's looks are now spaced differently."
    if task.half_life_s and then and _start_s(then) < _start_s(was):
        return "It is sooner there, and its value falls with delay."
    return "This raises the value of the plan."


def list_booking_changes(keep: Keep, new: Iterable[Downlink], from_s: int) -> Iterator[BookingChange]:
    """From that time on. One that overlaps an old one of its satellite and station is that one, retimed."""
    if keep.plan.downlinks is None:
        return
    before, after = (
        {replace(link, start_s=max(link.start_s, from_s)) for link in links if link.end_s > from_s}
        for links in (keep.plan.downlinks, new)
    )
    cancelled = defaultdict(list)
    for link in sorted(before - after):
        cancelled[link.satellite, link.station].append(link)
    for link in sorted(after - before):
        own = cancelled[link.satellite, link.station]
        old = next((each for each in own if each.start_s < link.end_s and each.end_s > link.start_s), None)
        if old:
            own.remove(old)
        yield BookingChange(old, link)
    yield from (BookingChange(link, None) for own in cancelled.values() for link in own)
