"""What became of a request, over a whole line of replans."""

from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

Status = Literal["served", "open", "expired", "withdrawn"]
STATUSES = get_args(Status)


@dataclass(frozen=True, slots=True, kw_only=True)
class Fate:
    """Of one cycle of a task. The fields are the columns of request_status.csv."""

    task: str
    cycle: int
    status: Status
    cycle_start_s: int | None
    cycle_end_s: int | None  # None if it has no deadline
    required_s: int
    covered_s: int = 0  # this and the next four are facts, and are given once it is served
    flown_start_s: int | None = None
    flown_end_s: int | None = None
    satellites: str | None = None
    delivered_s: int | None = None
    planned_start_s: int | None = None
    planned_delivery_s: int | None = None

    def shifted(self, by_s: int) -> "Fate":
        """With its times counted from another start. What was only planned is left out."""
        names = ("cycle_start_s", "cycle_end_s", "flown_start_s", "flown_end_s", "delivered_s")
        times_s: dict[str, Any] = {name: getattr(self, name) for name in names}
        times_s = {name: time_s + by_s for name, time_s in times_s.items() if time_s is not None}
        return replace(self, planned_start_s=None, planned_delivery_s=None, **times_s)
