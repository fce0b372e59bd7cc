"""How the future of a new plan differs from that of the plan that was kept."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from satdwell.model.outcome import BookingChange, Change
from satdwell.model.plan import Downlink, Keep, Observation, Plan
from satdwell.planning.build.qualities import Qualities
from satdwell.planning.replan.history import History, Key


def list_changes(
    history: History, new: Iterable[Observation], faults: dict[Key, list[str]], qualities: Qualities
) -> Iterator[Change]:
    """Both plans are numbered by today's cycles, of which one may now hold several kept chains."""
    before = defaultdict(list)
    after = Plan(tuple(new)).chains()
    begun = history.begun_cycles()
    for watch in history.coming:
        before[watch[0].task, watch[0].cycle].append(tuple(sorted(watch)))
    for key in sorted(before.keys() | after.keys()):
        now = tuple(after.get(key, ()))
        first, *others = sorted(before[key] or [()], key=lambda was: was != now)
        for was, then in ((first, now), *((other, ()) for other in others)):
            if was != then:
                yield Change(
                    kind="moved" if was and then else "dropped" if was else "added",
                    task=key[0],
                    cycle=key[1],
                    before=was,
                    after=then,
                    reason=" ".join(faults.get(key) or [_by_choice(was, then, key in begun, qualities)]),
                )


def _by_choice(
    was: Sequence[Observation], then: Sequence[Observation], has_begun: bool, qualities: Qualities
) -> str:
    """The reason for a change that nothing forced."""
    if not was:
        return "What was flown fell short." if has_begun else "The kept plan did not serve this cycle."
    if then and (old := round(qualities.of_chain(was), 2)) < (new := round(qualities.of_chain(then), 2)):
        return f"Its quality is {new:g} there, and would now be {old:g} where it was."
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
