"""How often each target is seen, whatever is planned."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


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

    def worst_first(self) -> NDArray[np.intp]:
        """The targets by their longest gap, then by their time out of view."""
        return np.lexsort((self.in_view_share, -self.longest_gap_s))

    def worst_places(self, count: int) -> NDArray[np.intp]:
        """Targets with gaps. Those never seen are all alike, so they leave over half the list to the rest."""
        ranked = self.worst_first()
        never = ranked[self.passes[ranked] == 0]
        seen = ranked[(self.passes[ranked] > 0) & (self.longest_gap_s[ranked] > 0)]
        return np.concatenate([never[: max(count // 3, count - len(seen))], seen])[:count]
