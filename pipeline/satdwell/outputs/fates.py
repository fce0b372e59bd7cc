"""What became of each request: the kept run's table, brought up to date by this run."""

from collections.abc import Iterator
from dataclasses import replace

from satdwell.model.fate import Fate, Status
from satdwell.model.outcome import CycleOutcome, Run


def list_fates(run: Run) -> list[Fate]:
    """A row for each cycle that the line of replans has met, by task and time."""
    outcome, from_s = run.outcome, run.outcome.plan.history_s()
    listed = {task.id for task in run.scenario.tasks}
    old = run.options.keep.fates if run.options.keep else ()
    # A task that has left has no calendar, so only the table still knows when its cycles end.
    ends_s = {(each.task, each.cycle_start_s): each.cycle_end_s for each in old if each.task not in listed}
    fates = [
        _fate(cycle, ends_s.get((cycle.task, cycle.start_s), cycle.true_end_s), from_s, cycle.task in listed)
        for cycle in (*outcome.earlier_cycles, *outcome.cycles)
    ]
    # A chain from before its task's calendar has lost its cycle's number, which the table still has.
    numbers = {(each.task, each.cycle_start_s): each.cycle for each in old}
    fates = [
        replace(each, cycle=numbers.get((each.task, each.cycle_start_s), each.cycle))
        if each.cycle < 1
        else each
        for each in fates
    ]
    fates += list(_carried(_without_open_waits(run, old), fates, from_s, listed))
    fates = _with_passed_over(run, fates)
    tasks = (*run.scenario.tasks, *run.scenario.passed_over)
    places = {name: place for place, name in enumerate(dict.fromkeys(each.task for each in old))}
    places |= {task.id: len(places) + place for place, task in enumerate(tasks) if task.id not in places}
    return sorted(fates, key=lambda each: (places.get(each.task, -1), each.task, each.cycle_start_s or 0))


def _without_open_waits(run: Run, old: tuple[Fate, ...]) -> tuple[Fate, ...]:
    """A patrol's waits change with its looks. So only the rows of looks that are forgotten stay."""
    patrols = {each.task for each in run.outcome.patrols}
    known = {(each.task, each.cycle) for each in (*run.outcome.plan.folded, *run.outcome.plan.observations)}
    return tuple(
        each
        for each in old
        if each.task not in patrols or (each.status == "served" and (each.task, each.cycle) not in known)
    )


def _fate(cycle: CycleOutcome, end_s: int | None, from_s: int, is_listed: bool) -> Fate:
    fate = Fate(
        task=cycle.task,
        cycle=cycle.cycle,
        status="open",
        cycle_start_s=cycle.start_s,
        cycle_end_s=end_s,
        required_s=cycle.required_s,
    )
    is_flown = bool(cycle.chain) and all(each.flown for each in cycle.chain)
    if cycle.chain and not is_flown:
        fate = replace(fate, planned_start_s=cycle.chain[0].start_s, planned_delivery_s=cycle.delivered_s)
    is_open = _unserved(fate, from_s, is_listed).status == "open"
    if is_flown and is_open and cycle.covered_pct is not None and cycle.status != "served":
        return fate  # more images may complete it
    flown, covered_s = (cycle.chain, cycle.covered_s) if is_flown else cycle.partial_watch or ((), 0)
    if not flown:
        is_met = cycle.status == "served" and cycle.end_s <= from_s  # a patrol that needed no look
        return (
            fate
            if cycle.chain
            else replace(fate, status="served")
            if is_met
            else _unserved(fate, from_s, is_listed)
        )
    delivered_s = cycle.delivered_s if is_flown else None
    is_down = delivered_s is not None and delivered_s <= from_s
    return replace(
        fate,
        status="served",
        covered_s=covered_s,
        flown_start_s=flown[0].start_s,
        flown_end_s=max(each.end_s for each in flown),
        satellites="; ".join(dict.fromkeys(each.satellite for each in flown)),
        delivered_s=delivered_s if is_down else None,
        planned_delivery_s=None if is_down else cycle.delivered_s,
    )


def _unserved(fate: Fate, from_s: int, is_listed: bool) -> Fate:
    if fate.cycle_end_s is not None and fate.cycle_end_s <= from_s:
        return replace(fate, status="expired")
    return replace(fate, status="open" if is_listed else "withdrawn")


def _carried(old: tuple[Fate, ...], fates: list[Fate], from_s: int, listed: set[str]) -> Iterator[Fate]:
    """The kept run's rows that this run says nothing of. Those that were open are closed, or left out."""
    cycles = {(each.task, each.cycle_start_s) for each in fates}
    watches = {(each.task, each.flown_start_s) for each in fates if each.status == "served"}
    numbered = {(each.task, each.cycle): each for each in fates}
    for fate in old:
        if (fate.task, fate.cycle_start_s) in cycles or (fate.task, fate.flown_start_s) in watches:
            continue
        if fate.status != "served" and _overlap(fate, numbered.get((fate.task, fate.cycle))):
            continue  # the task's dates have changed, and the same cycle has other times now
        if fate.status != "open":
            yield fate
        elif (closed := _unserved(fate, from_s, fate.task in listed)).status == "expired":
            yield closed
        elif closed.status == "withdrawn" and (fate.cycle == 1 or (fate.cycle_start_s or 0) <= from_s):
            yield closed  # its later cycles had not begun


def _overlap(one: Fate, other: Fate | None) -> bool:
    return other is not None and all(
        first.cycle_end_s is None or (second.cycle_start_s or 0) < first.cycle_end_s
        for first, second in ((one, other), (other, one))
    )


def _with_passed_over(run: Run, fates: list[Fate]) -> list[Fate]:
    """A task with no time in the horizon is still listed: it has expired, or is open and yet to arrive."""
    waiting = {task.id for task in run.scenario.passed_over if task.deadline_s > 0}
    over_s = {task.id: task.deadline_s for task in run.scenario.passed_over if task.id not in waiting}
    kept = []
    for fate in fates:
        if fate.task in over_s and fate.status != "served":
            is_cut = fate.cycle_end_s is None or fate.cycle_end_s > over_s[fate.task]
            fate = replace(fate, status="expired", cycle_end_s=over_s[fate.task]) if is_cut else fate
        if fate.task not in waiting or fate.status != "withdrawn":
            kept.append(fate)
    known = {each.task for each in kept}
    for task in run.scenario.passed_over:
        if task.id in waiting or task.id not in known:
            start_s, end_s = task.dates_s or (task.arrival_s, task.deadline_s)
            status: Status = "open" if task.id in waiting else "expired"
            kept.append(
                Fate(
                    task=task.id,
                    cycle=1,
                    status=status,
                    cycle_start_s=start_s,
                    cycle_end_s=end_s,
                    required_s=task.duration_s,
                )
            )
    return kept
