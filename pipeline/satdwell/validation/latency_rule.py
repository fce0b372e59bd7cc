"""The rule on latency: a chain's data is all down max_latency_s after its end. The oldest goes first."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from operator import attrgetter

from satdwell.model.plan import Observation
from satdwell.model.scenario import Satellite
from satdwell.model.units import DAY_S
from satdwell.validation.case import Case, Violations, broken, unavoidable
from satdwell.validation.data_rules import balance
from satdwell.validation.spans import Span, grouped, overlap_s, spans_of, union


def latency(case: Case) -> Violations:
    """Late data is the plan's fault only if it is still to be recorded."""
    ends_s = {(chain.task.id, chain.cycle): chain.end_s for chain in case.chains}
    limits_s = {task.id: task.max_latency_s for task in case.scenario.tasks if task.max_latency_s is not None}
    rows = [*case.plan.folded, *case.plan.observations]
    for task in case.scenario.passed_over:  # its deadline has gone by, but its data is still due
        if task.max_latency_s is not None:
            limits_s[task.id] = task.max_latency_s
            own_rows = sorted((row for row in rows if row.task == task.id), key=attrgetter("end_s"))
            ends_s |= {(task.id, row.cycle): row.end_s for row in own_rows}
    for name, own in grouped(rows if limits_s else (), lambda row: row.satellite).items():
        urgent = [row for row in own if row.task in limits_s and (row.task, row.cycle) in ends_s]
        if (satellite := case.satellites.get(name)) is None or not urgent:
            continue
        if satellite.downlink_bps is None:
            message = "The task has max_latency_s, and the satellite has no downlink_mbps."
            yield from (broken("latency", row, message) for row in urgent if row.end_s > 0)
            continue
        for row, down_s in _down_times_s(case, satellite, own, urgent):
            yield from _judge(case, row, down_s, ends_s[row.task, row.cycle], limits_s[row.task])


def _judge(case: Case, row: Observation, down_s: int | None, end_s: int, limit_s: int) -> Violations:
    due_s, iso = end_s + limit_s, case.scenario.iso
    if down_s is not None and down_s <= due_s:
        return
    if not row.flown and down_s is None:
        yield broken(
            "latency",
            row,
            "Its data is not on the ground within the horizon, and the task has max_latency_s.",
        )
    elif not row.flown and down_s is not None:
        message = f"Its data is down {down_s - end_s} s after the chain ends, and max_latency_s is {limit_s}."
        yield broken("latency", row, message, down_s - due_s)
    # Data that came down over a day before the start was reported by an earlier run.
    elif (due_s <= case.scenario.horizon_s) if down_s is None else (down_s > -DAY_S):
        when = "is not down within the horizon" if down_s is None else f"is down only at {iso(down_s)}"
        message = (
            f"The data that {row.satellite} recorded of {row.task} at {iso(row.start_s)} misses "
            f"max_latency_s: it is due at {iso(due_s)}, and {when}."
        )
        yield unavoidable("latency", row.satellite, message, due_s, row.task)


def _down_times_s(
    case: Case, satellite: Satellite, rows: list[Observation], urgent: list[Observation]
) -> Iterator[tuple[Observation, int | None]]:
    """When the data of these rows is down, or None if not in the horizon. `rows` are the satellite's."""
    assert satellite.downlink_bps
    since_s = satellite.initial_storage_s
    drains = case.drains(satellite.name)
    recording = union(spans_of(rows))
    stretches = list(balance(case, satellite, rows))
    ends_s = [end_s for (_, end_s), *_ in stretches]
    for row in urgent:
        if row.end_s <= row.start_s:
            continue
        if row.end_s > since_s:
            (start_s, _), _, level, net_bps = stretches[bisect_left(ends_s, row.end_s)]
            bits = max(0, level + net_bps * (row.end_s - start_s))
        elif row.act in case.plan.record.delivered_s:
            yield row, case.plan.record.delivered_s[row.act]
            continue
        else:  # of the level that is known, what was recorded later queues behind
            later_s = sum(overlap_s(span, (row.end_s, since_s)) for span in recording)
            if (bits := satellite.initial_storage_bits - later_s * satellite.record_bps) <= 0:
                continue  # it was down by then, and nothing says when
        yield row, _drained_at_s(drains, max(row.end_s, since_s), -(-bits // satellite.downlink_bps))


def _drained_at_s(drains: list[Span], time_s: int, needed_s: int) -> int | None:
    for index in range(bisect_right(drains, time_s, key=lambda span: span[1]), len(drains)):
        if not needed_s:
            break
        time_s = max(time_s, drains[index][0])
        used_s = min(needed_s, drains[index][1] - time_s)
        time_s, needed_s = time_s + used_s, needed_s - used_s
    return None if needed_s else time_s
