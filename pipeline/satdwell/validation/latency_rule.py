"""The rule on latency: a chain's data is all down max_latency_s after its end."""

from operator import attrgetter

from satdwell.model.plan import Observation
from satdwell.model.units import DAY_S
from satdwell.validation.case import Case, Violations, broken, unavoidable
from satdwell.validation.delivery import down_times_s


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

    def end_s(row: Observation) -> int | None:
        """An image's latency counts from its own end."""
        return row.end_s if row.is_image(case.tasks.get(row.task)) else ends_s.get((row.task, row.cycle))

    def is_due(row: Observation) -> bool:
        return row.task in limits_s and end_s(row) is not None and row.satellite in case.satellites

    for row, down_s in down_times_s(case, is_due) if limits_s else ():
        if case.satellites[row.satellite].downlink_bps is not None:
            yield from _judge(case, row, down_s, end_s(row) or 0, limits_s[row.task])
        elif row.end_s > 0:
            yield broken(
                "latency", row, "The task has max_latency_s, and the satellite has no downlink_mbps."
            )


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
