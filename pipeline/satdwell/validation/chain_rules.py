"""Rules on the chains of a task."""

from satdwell.validation.case import Case, Violations, broken
from satdwell.validation.history import PlanChain
from satdwell.validation.spans import Span, covered_s, spans_of, successions, union


def once(case: Case) -> Violations:
    """At most one chain serves a cycle. It starts inside it, and chains of one task do not overlap."""
    for chains in case.chains_by_task.values():
        calendar = case.calendar(chains[0].task)
        for chain in chains:
            if chain.earlier_s:
                yield from _second_attempt(chain)
            if chain.observations[0].flown:
                continue
            if not calendar.meets(chain.cycle, case.scenario.horizon_s):
                yield broken(
                    "once",
                    chain.observations[0],
                    "Only a chain under way may have a cycle before the horizon.",
                )
                continue
            opens_s, closes_s = calendar.span(chain.cycle)
            closes_s = min(closes_s, case.scenario.horizon_s)
            if not opens_s <= chain.start_s < closes_s:
                opens, closes = case.scenario.iso(opens_s), case.scenario.iso(closes_s)
                message = f"The chain must start inside its cycle: from {opens}, and before {closes}."
                off_s = max(opens_s - chain.start_s, chain.start_s - closes_s + 1)
                yield broken("once", chain.observations[0], message, off_s)
            for start_s, end_s in _whole_chains(chain)[1:]:
                row = next(row for row in chain.observations if row.start_s == start_s)
                yield broken("once", row, "A second chain serves the same cycle.", end_s - start_s)
        for earlier, later, apart_s in successions(chains):
            if apart_s < 0:
                message = f"The chain starts before that of cycle {earlier.cycle} has ended."
                yield broken("once", later.observations[0], message, -apart_s)
            elif calendar.is_patrol and later.cycle < earlier.cycle and not later.observations[0].flown:
                message = (
                    f"A patrol's looks are numbered in order, and this one follows look {earlier.cycle}."
                )
                yield broken("once", later.observations[0], message)


def _second_attempt(chain: PlanChain) -> Violations:
    """A flown watch that has earned something gives way only to a full one, and a full one to none."""
    row, total_s = chain.observations[-1], covered_s(chain.observations)
    if chain.earlier_s >= chain.task.duration_s:
        yield broken("once", row, "A flown chain has served the cycle already.", total_s)
    elif total_s < chain.task.duration_s:
        message = (
            f"A flown chain has covered {chain.earlier_s} s of the cycle, so another must cover duration_s."
        )
        yield broken("once", row, message, chain.task.duration_s - total_s)


def continuity(case: Case) -> Violations:
    """A chain has no hole longer than max_gap_s, and covers min_duration_s."""
    for chain in case.chains:
        task = chain.task
        for earlier, later, gap_s in successions(chain.observations):
            if gap_s > task.max_gap_s:
                message = (
                    f"It starts {gap_s} s after {earlier.satellite} left, and max_gap_s is {task.max_gap_s}."
                )
                yield broken("continuity", later, message, gap_s - task.max_gap_s)
        if (total_s := covered_s(chain.observations)) < task.min_duration_s:
            message = f"The chain covers {total_s} s, and min_duration_s is {task.min_duration_s}."
            row = next((row for row in chain.observations if not row.flown), chain.observations[0])
            yield broken("continuity", row, message, task.min_duration_s - total_s)


def handover(case: Case) -> Violations:
    """The next satellite is on target handover_s before the last one leaves."""
    for chain in case.chains:
        if needed_s := chain.task.handover_s:
            for earlier, later, gap_s in successions(chain.observations):
                if -gap_s < needed_s and not later.flown:
                    message = f"It must start {needed_s} s (handover_s) before {earlier.satellite} leaves."
                    yield broken("handover", later, message, needed_s + gap_s)


def handovers(case: Case) -> Violations:
    """A chain has at most max_handovers more observations than one."""
    for chain in case.chains:
        if (most := chain.task.max_handovers) is not None and (count := len(chain.observations) - 1) > most:
            message = f"The chain has {count} handover{'s' * (count > 1)}, and max_handovers is {most}."
            yield broken("handovers", chain.observations[-1], message, count - most, "handovers")


def revisit(case: Case) -> Violations:
    """The chains of a task are min_revisit_s apart."""
    for chains in case.chains_by_task.values():
        if needed_s := chains[0].task.min_revisit_s:
            for earlier, later, apart_s in successions(chains):
                if apart_s < needed_s:
                    message = (
                        f"It must start {needed_s} s (min_revisit_s) after cycle {earlier.cycle}'s chain."
                    )
                    yield broken("revisit", later.observations[0], message, needed_s - apart_s)


def _whole_chains(chain: PlanChain) -> list[Span]:
    """Where the rows of one cycle fall apart: the pieces that would each pass for a chain."""
    pieces = union(spans_of(chain.observations), bridge_s=chain.task.max_gap_s)
    if len(pieces) == 1:
        return pieces
    return [
        (start_s, end_s)
        for start_s, end_s in pieces
        if covered_s(row for row in chain.observations if start_s <= row.start_s < end_s)
        >= chain.task.min_duration_s
    ]
