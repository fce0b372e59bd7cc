"""The rule on replanning: what an earlier plan flew or fixed stays, and the past gains nothing."""

from dataclasses import replace

from satdwell.model.plan import Keep, Observation, Plan, Violation
from satdwell.validation.case import Case, Violations, broken
from satdwell.validation.downlink_rules import antennas_unchecked

_SHARED_BY_SATELLITE = ("recovery", "storage", "duty", "downlink", "slew", "battery", "latency")
_SHARED_BY_TASK = ("once", "revisit", "unknown")


def _act(row: Observation) -> tuple[str, str, int, int]:
    """Without the cycle's number, which follows the horizon."""
    return row.task, row.satellite, row.start_s, row.end_s


def _from_s(keep: Keep) -> int:
    return max(keep.from_s or 0, keep.plan.history_s())


def held_futures(keep: Keep) -> list[list[Observation]]:
    """The coming rows that must stay while they can be flown: the locked ones, and without --from all."""
    from_s = _from_s(keep)
    coming = [row for row in keep.plan.observations if row.start_s >= from_s]
    return [rows for rows in ([row for row in coming if row.locked], coming * (keep.from_s is None)) if rows]


def with_future(plan: Plan, keep: Keep, future: list[Observation]) -> Plan:
    """The new plan's history, followed by these rows and the kept plan's downlinks."""
    from_s, downlinks = _from_s(keep), keep.plan.downlinks
    if downlinks is not None:
        coming = (
            replace(link, start_s=max(link.start_s, from_s)) for link in downlinks if link.end_s > from_s
        )
        downlinks = (*(link for link in plan.downlinks or () if link.flown), *coming)
    rows = (*(row for row in plan.observations if row.flown), *future)
    return Plan(rows, downlinks, record=plan.record, folded=plan.folded)


def keep_rule(case: Case, keep: Keep, futures: list[tuple[list[Observation], list[Violation]]]) -> Violations:
    """Each of the held `futures` comes with its violations under today's scenario."""
    from_s, old = _from_s(keep), {_act(row) for row in keep.plan.observations}
    present = {_act(row): row for row in case.plan.observations}
    for row in case.plan.observations:
        if (row.flown or row.start_s < from_s) and (_act(row) not in old or row.start_s >= from_s):
            until = case.scenario.iso(from_s)
            message = f"It is history only if the kept plan has it, and it starts before {until}."
            yield broken("keep", replace(row, flown=False), message, max(1, from_s - row.start_s))
    yield from _still_served(case, keep, old)
    staying: set[Observation] = set()
    for rows, faults in futures:
        released = _released_chains(case, keep, faults)
        staying.update(row for row in rows if (row.task, row.cycle) not in released)
    held = set()
    for row in keep.plan.observations:
        fixed = row in staying
        now = present.get(_act(row))
        if now and row.attitude not in (None, now.attitude):
            now = None
        # Once it has ended before the horizon, a row may be folded into what the satellite carries in.
        if (fixed and not now) or (row.start_s < from_s and row.end_s > 0 and not (now and now.flown)):
            kind = "flown" if not fixed else "locked" if row.locked else "fixed"
            message = f"A {kind} observation is missing or changed."
            yield broken("keep", replace(row, flown=False), message, row.end_s - row.start_s)
        if fixed and not row.is_image(case.tasks.get(row.task)):  # more images may join fixed ones
            held.add((row.task, (now or row).cycle))
    for row in case.plan.observations:
        if (row.task, row.cycle) in held and _act(row) not in old:
            yield broken("keep", row, "It is added to a fixed chain.", row.end_s - row.start_s)


def _still_served(case: Case, keep: Keep, old: set[tuple[str, str, int, int]]) -> Violations:
    """The record forgets nothing that was flown for a cycle that is still open, and invents nothing."""
    known = {_act(row) for row in (*case.plan.folded, *case.plan.observations)}
    over = [row for row in (*keep.plan.folded, *keep.plan.observations) if row.end_s <= 0]
    latest = {row.task: row for row in sorted(over, key=lambda row: row.start_s)}
    for row in over:
        if _act(row) not in known and (task := case.tasks.get(row.task)):
            if task.max_revisit_s and row is not latest[row.task]:
                continue  # the wait runs from the last look
            opens_s, closes_s = (calendar := case.calendar(task)).span(row.cycle)
            if calendar.meets(row.cycle, case.scenario.horizon_s) and opens_s <= row.start_s < closes_s:
                message = "Its cycle is still open, and the record has forgotten it."
                yield broken("keep", replace(row, flown=False), message, row.end_s - row.start_s)
    old = old | {_act(row) for row in keep.plan.folded}
    for row in case.plan.folded:
        if _act(row) not in old:
            message = "The record has it as flown, and the kept plan does not."
            yield broken("keep", replace(row, flown=False), message, row.end_s - row.start_s)


def _released_chains(case: Case, keep: Keep, faults: list[Violation]) -> set[tuple[str, int]]:
    """The chains that may change, since they can no longer be flown as they were planned."""
    chains = {(fault.task, fault.cycle) for fault in faults}
    tasks = {fault.task for fault in faults if fault.rule in _SHARED_BY_TASK}
    satellites = {fault.satellite for fault in faults if fault.rule in _SHARED_BY_SATELLITE}
    if any(fault.rule == "count" for fault in faults):
        satellites.update(case.satellites)
    # Only faults of downlinks name no task. Through shared antennas, they may cost any satellite its drain.
    if any(fault.task is None for fault in faults) or antennas_unchecked(case.scenario, keep.plan):
        urgent = any(task.max_latency_s is not None for task in case.scenario.tasks)
        satellites |= {
            name
            for name, each in case.satellites.items()
            if each.storage_bits is not None or each.battery or urgent
        }
    # Taking an observation out may leave too long a turn, or move a wide sensor's data to a fuller segment.
    delicate = {name for name, each in case.satellites.items() if each.slew or each.simultaneous}
    while True:
        rows = [
            row
            for row in keep.plan.observations
            if (row.task, row.cycle) in chains or row.task in tasks or row.satellite in satellites
        ]
        released = {(row.task, row.cycle) for row in rows}
        upset = {
            row.satellite for row in keep.plan.observations if (row.task, row.cycle) in released
        } & delicate
        if upset <= satellites:
            return released
        satellites |= upset
