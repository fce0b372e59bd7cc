"""How often each target is seen, whatever is planned."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Targets = list[int] | NDArray[np.intp] | slice


@dataclass(frozen=True, eq=False)
class Coverage:
    """An entry for each of `Scenario.tasks`. A gap is a time in which no satellite sees the target."""

    passes: NDArray[np.int64]
    in_view_share: NDArray[np.float64]
    longest_gap_s: NDArray[np.float64]
    mean_gap_s: NDArray[np.float64]  # 0 without gaps
    wait_p95_s: NDArray[np.float64]  # from 95% of all moments, the gap ends within this
    longest_watch_s: NDArray[np.float64]  # in view without a break, by any satellites
    longest_gap_start_s: NDArray[np.float64]  # the earliest of equals

    def overall_mean_gap_s(self, horizon_s: int, targets: Targets = slice(None)) -> float:
        """Over all the gaps of these targets."""
        mean_s = self.mean_gap_s[targets]
        unseen_s = (1 - self.in_view_share[targets]) * horizon_s
        gaps = round(float((unseen_s[mean_s > 0] / mean_s[mean_s > 0]).sum()))
        return round(float(unseen_s.sum()) / max(gaps, 1), 3)

    def worst_first(self) -> NDArray[np.intp]:
        """The targets by their longest gap, then by their time out of view."""
        return np.lexsort((self.in_view_share, -self.longest_gap_s))

    def worst_places(self, count: int) -> NDArray[np.intp]:
        """Targets with gaps. Those never seen are all alike, so they leave over half the list to the rest."""
        ranked = self.worst_first()
        never = ranked[self.passes[ranked] == 0]
        seen = ranked[(self.passes[ranked] > 0) & (self.longest_gap_s[ranked] > 0)]
        return np.concatenate([never[: max(count // 3, count - len(seen))], seen])[:count]


@dataclass(frozen=True, eq=False)
class ResponseCoverage(Coverage):
    """With stations. A response lasts until a satellite has seen the target and then been in contact."""

    longest_response_s: NDArray[np.float64]
    response_p95_s: NDArray[np.float64]
    longest_response_start_s: NDArray[np.float64]  # the event's time; the earliest of equals

    def slowest_places(self, count: int) -> NDArray[np.intp]:
        """By their longest response. Those never seen are among the worst places already."""
        ranked = np.lexsort((-self.response_p95_s, -self.longest_response_s))
        return ranked[(self.passes[ranked] > 0) & (self.longest_response_s[ranked] > 0)][:count]


@dataclass(frozen=True, eq=False)
class FleetGroup:
    """One fleet, or all that carry one sensor."""

    fleets: tuple[int, ...]
    sensor: str | None
    satellites: int
    targets: NDArray[np.intp]  # those that ask for no other sensor

    @property
    def name(self) -> str:
        return " + ".join(f"fleet.{number}" for number in self.fleets)

    @property
    def label(self) -> str:
        if len(self.fleets) > 1:
            return f"{self.sensor} ({len(self.fleets)} fleets)"
        return f"{self.sensor} ({self.name})" if self.sensor else self.name


@dataclass(frozen=True, eq=False)
class Survey:
    """All that `satdwell coverage` finds."""

    together: Coverage
    by_fleet: Mapping[FleetGroup, Coverage]
    short_windows: int  # under min_observation_s, and so not counted
