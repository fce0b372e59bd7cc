"""How the future of a new plan differs from that of the plan that was kept."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from satdwell.model.outcome import Change
from satdwell.model.plan import Observation, Plan
from satdwell.planning.operations.history import Key, Watch


def list_changes(
    kept: list[Watch], new: Iterable[Observation], faults: dict[Key, list[str]], begun: set[Key]
) -> Iterator[Change]:
    """Both plans are numbered by today's cycles, of which one may now hold several kept chains."""
    before, after = defaultdict(list), Plan(tuple(new)).chains()
    for watch in kept:
        before[watch[0].task, watch[0].cycle].append(tuple(sorted(watch)))
    for key in sorted(before.keys() | after.keys()):
        now = tuple(after.get(key, ()))
        first, *others = sorted(before[key] or [()], key=lambda was: was != now)
        for was, then in ((first, now), *((other, ()) for other in others)):
            if was != then:
                reason = "The kept plan did not serve this cycle."
                if was or key in begun:
                    reason = "This raises the value of the plan." if was else "What was flown fell short."
                yield Change(
                    kind="moved" if was and then else "dropped" if was else "added",
                    task=key[0],
                    cycle=key[1],
                    before=was,
                    after=then,
                    reason=" ".join(faults.get(key, [reason])),
                )
