"""The rule on replanning: what an earlier plan fixed stays, and the past gains nothing."""

from satdwell.model.plan import Keep, Violation
from satdwell.validation.case import Case, Violations, broken
from satdwell.validation.downlink_rules import antennas_unchecked
from satdwell.validation.spans import grouped

_SHARED_BY_SATELLITE = ("recovery", "storage", "duty", "downlink")
_SHARED_BY_TASK = ("once", "revisit")


def keep_rule(case: Case, keep: Keep, faults: list[Violation]) -> Violations:
    """`faults` are the violations of the kept plan under today's scenario."""
    present, released = set(case.plan.observations), _released_chains(case, keep, faults)
    for row in keep.plan.observations:
        fixed = keep.from_s is None or row.start_s < keep.from_s
        if fixed and row not in present and (row.task, row.cycle) not in released:
            yield broken("keep", row, "A fixed observation is missing or changed.", row.end_s - row.start_s)
    if keep.from_s is None:
        old, held = set(keep.plan.observations), keep.plan.chains().keys() - released
        for row in case.plan.observations:
            if (row.task, row.cycle) in held and row not in old:
                yield broken("keep", row, "It is added to a fixed chain.", row.end_s - row.start_s)
        return
    kept = grouped(keep.plan.observations, lambda row: (row.task, row.cycle, row.satellite))
    for row in case.plan.observations:
        earlier = kept.get((row.task, row.cycle, row.satellite), [])
        planned = any(old.start_s <= row.start_s and row.end_s <= old.end_s for old in earlier)
        if row.start_s < keep.from_s and not planned:
            message = (
                f"It starts before {case.scenario.iso(keep.from_s)}, and the kept plan does not hold it."
            )
            yield broken("keep", row, message, keep.from_s - row.start_s)


def _released_chains(case: Case, keep: Keep, faults: list[Violation]) -> set[tuple[str, int]]:
    """The chains that may change, since they can no longer be flown as they were planned."""
    chains = {(fault.task, fault.cycle) for fault in faults}
    tasks = {fault.task for fault in faults if fault.rule in _SHARED_BY_TASK}
    satellites = {fault.satellite for fault in faults if fault.rule in _SHARED_BY_SATELLITE}
    # Only faults of downlinks name no task. Through shared antennas, they may cost any satellite its drain.
    if any(fault.task is None for fault in faults) or antennas_unchecked(case.scenario, keep.plan):
        satellites |= {name for name, each in case.satellites.items() if each.storage_bits is not None}
    return {
        (row.task, row.cycle)
        for row in keep.plan.observations
        if (row.task, row.cycle) in chains or row.task in tasks or row.satellite in satellites
    }
