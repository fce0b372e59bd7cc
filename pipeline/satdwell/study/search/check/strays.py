"""How far from their slots the designed satellites may stray, all at once, while the goal holds."""

from collections.abc import Sequence
from functools import partial

from satdwell.model.search import Stray
from satdwell.study.search.check.evaluation import CheckSpec, evaluate, recheck_of
from satdwell.study.search.context import SearchContext
from satdwell.study.search.job_queue import JobQueue
from satdwell.study.search.problem import SearchProblem
from satdwell.study.search.stretches import Stretch

STRAYS_DEG = (0, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 7, 10, 15, 20)


class StrayCheck:
    """The first stretch finds its own limit. The others start from that, and lower it where they must."""

    def __init__(
        self, problem: SearchProblem, spec: CheckSpec, stretches: Sequence[Stretch], spare_share: float
    ) -> None:
        """`spare_share` of the cycles are served beyond the goal, and each stretch may lose as much."""
        self._spec, self._stretches, self._spare_share = spec, stretches, spare_share
        self._problem = problem
        self._sent = 0
        self._levels: dict[int, int] = {}  # by stretch

    @property
    def is_over(self) -> bool:
        return len(self._levels) == len(self._stretches) or self._levels.get(0) == 0

    @property
    def share_done(self) -> float:
        return 1 if self.is_over else len(self._levels) / len(self._stretches)

    def send(self, queue: JobQueue) -> bool:
        if self.is_over or self._sent == len(self._stretches) or (self._sent and 0 not in self._levels):
            return False
        # Under a time limit the latest level saves work. Without one, the order of results must not matter.
        level = min(self._levels.values(), default=None) if queue.is_timed else self._levels.get(0)
        arguments = self._spec, self._stretches[self._sent], self._spare_share, level
        queue.submit(self._problem, partial(self._levels.__setitem__, self._sent), _highest_level, *arguments)
        self._sent += 1
        return True

    def stray(self) -> Stray | None:
        if not self._levels:
            return None
        checked_s = sum(
            self._stretches[number].end_s - self._stretches[number].start_s for number in self._levels
        )
        degrees = STRAYS_DEG[min(self._levels.values())]
        return Stray(degrees, checked_s if degrees else self._spec.span_s)


def _highest_level(
    context: SearchContext, spec: CheckSpec, stretch: Stretch, spare_share: float, likely: int | None
) -> int:
    """Of STRAYS_DEG, up to the likely one, at which the goal holds in this stretch."""
    problem, goal = context.problem, context.problem.goal

    def figures(level: int) -> tuple[float, float]:
        asked = spec._replace(stray_deg=STRAYS_DEG[level])
        evaluation = evaluate(context, asked, stretch, shortfall_to_beat=0)
        found = recheck_of(problem, asked, [evaluation], one_lost=spec.one_lost)
        return found.served_share or 0, goal.wait_shortfall(found.longest_gap_s, found.longest_response_s)

    least_share = goal.served_share or 0
    if 0 < least_share < 1:
        least_share = figures(0)[0] - spare_share
    holds, fails = 0, len(STRAYS_DEG) if likely is None else likely + 1
    while fails - holds > 1:
        level = likely if likely == fails - 1 else (holds + fails) // 2
        share, lateness = figures(level)
        holds, fails = (holds, level) if share < least_share - 1e-9 or lateness else (level, fails)
        likely = None
    return holds
