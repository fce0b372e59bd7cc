"""Preprocessing: split each task into cycles."""

from satdwell.model.scenario import Task
from satdwell.planning.core.spans import Records


def cycle_edges_s(task: Task, windows: Records) -> list[int]:
    """Cycle k (from 1) is `edges[k - 1]` up to `edges[k]`. `windows` are the task's own, outages left in."""
    count, arrival, deadline_s = task.cycles, task.arrival_s, task.deadline_s
    if task.cycle_rule == "windows":
        starts = windows["start_s"][(windows["end_s"] > arrival) & (windows["start_s"] < deadline_s)].clip(
            arrival
        )
        if len(starts) and starts.min() < starts.max():
            first, last = int(starts.min()), int(starts.max())
            # The paper's end_i = start_i + (last - start_i) / (n - i) divides [first, last] evenly.
            # Rounding up keeps each whole second in the cycle that the exact bounds give it.
            return [first - (-k * (last - first) // count) for k in range(count)] + [last + 1]
    if task.period_s is not None:
        return [arrival + k * task.period_s for k in range(count)] + [deadline_s]
    return [arrival + k * (deadline_s - arrival) // count for k in range(count + 1)]
