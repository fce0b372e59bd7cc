"""Cut a plan into parts that threads can improve side by side: in time, and by region.

The cuts depend on the problem and the seed alone, so the number of cores does not change the plan.
"""

from typing import NamedTuple

import numpy as np

from satdwell.planning.core.arrays import NEVER, Floats, Ints, Mask
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.search.lookups import Lookups

FEWEST_CYCLES = 30  # in a part
MOST_PERIODS = 48
ENOUGH_PERIODS = 16  # so many keep any machine busy, without regions
CHAINS_PER_PERIOD = 10  # end to end; a chain that lies across a cut stays as it is for a round
RESTS_PER_PERIOD = 50  # so that rows of short observations, which push each other, are seldom cut
WINDOWS_PER_PERIOD = 64  # of a typical task, which gives its chain somewhere to go
MOST_SEVERED = 0.0005  # the share of rivalries that a cut between regions may cross


class Part(NamedTuple):
    cycles: Ints
    opens_s: int = 0
    closes_s: int = NEVER


class Partition:
    def __init__(
        self, problem: Problem, lookups: Lookups, cycles: Ints, directions: Floats, seed: int
    ) -> None:
        """`cycles` are those that may change; `directions` point from the Earth's centre to the tasks."""
        self._problem, self._lookups, self._cycles = problem, lookups, cycles
        self._random = np.random.default_rng(seed)
        self.splits = len(cycles) >= 2 * FEWEST_CYCLES
        if not self.splits:
            return
        asked, edges = problem.cycles.take(cycles), lookups.opening_edges
        firsts_s, lasts_s = (
            lookups.openings["start_s"][edges[cycles]],
            lookups.openings["end_s"][edges[cycles + 1] - 1],
        )
        horizon_s = float(lasts_s.max() - firsts_s.min())
        self._rest_s = int(problem.satellites["clearance_s"].max())
        task_s = problem.cycles["deadline_s"][cycles] - problem.cycles["start_s"][asked["first_sibling"]]
        choice_s = WINDOWS_PER_PERIOD * task_s / np.maximum(1, asked["end_window"] - asked["first_window"])
        self._period_s = max(
            CHAINS_PER_PERIOD * (np.quantile(asked["duration_s"], 0.9) + self._rest_s),
            RESTS_PER_PERIOD * self._rest_s,
            np.quantile(np.minimum(1.5 * (lasts_s - firsts_s), choice_s), 0.75),
            3 * problem.satellites["duty_period_s"].max(),
            (problem.satellites["full_j"] / problem.satellites["charge_w"].clip(1)).max(),  # to recharge
            horizon_s / min(MOST_PERIODS, len(cycles) / FEWEST_CYCLES),
        )
        periods = horizon_s / self._period_s
        if periods < 2:
            self._period_s = 0
        regions = min(ENOUGH_PERIODS, len(cycles) / FEWEST_CYCLES / 4) / max(1, periods)
        self._cuts = self._region_cuts(directions) if regions >= 2 else []
        self._most_cuts = min(len(self._cuts), int(np.log2(max(1, regions))))
        self.splits = bool(self._period_s or self._most_cuts)

    def _region_cuts(self, directions: Floats) -> list[Mask]:
        """Ways to halve the tasks by a plane, such that the halves hardly ever want one satellite at once."""
        sightings, tasks = self._lookups.sightings, self._problem.cycles["task"]
        ones = self._random.integers(len(sightings), size=20_000)
        others = np.minimum(
            ones + self._random.geometric(self._random.choice([0.5, 0.1, 0.02], len(ones))),
            len(sightings) - 1,
        )
        lead_s = sightings["start_s"][others] - sightings["start_s"][ones]
        rivals = (lead_s >= 0) & (sightings["start_s"][others] < sightings["end_s"][ones] + self._rest_s)
        ones, others = (tasks[sightings["cycle"][each[rivals]]] for each in (ones, others))
        sample, cuts = self._random.choice(tasks[self._cycles], 2000), []
        for normal in self._random.normal(size=(100, 3)):
            level = np.quantile(directions[sample] @ normal, self._random.uniform(0.25, 0.75))
            severed = (directions[ones] @ normal > level) != (directions[others] @ normal > level)
            if (
                severed.sum() <= MOST_SEVERED * len(severed)
                and 0.2 < (directions[sample] @ normal > level).mean() < 0.8
            ):
                cuts.append((directions @ normal > level)[tasks[self._cycles]])
        return cuts

    def draw(self, plan: Schedule) -> list[Part]:
        """New cuts, and the largest part first."""
        if not self.splits:
            return [Part(self._cycles)]
        periods, inside, cut_s = self._periods(plan)
        keys = periods - periods.min()
        for cut in self._random.permutation(len(self._cuts))[: self._most_cuts]:
            keys = 2 * keys + self._cuts[cut]
        order = np.flatnonzero(inside)[np.argsort(keys[inside], kind="stable")]
        parts = []
        for members in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else ():
            opens_s = cut_s + int(periods[members[0]]) * int(self._period_s)
            closes_s = opens_s + int(self._period_s) - self._rest_s if self._period_s else NEVER
            parts.append(Part(self._cycles[members], max(0, opens_s), closes_s))
        return sorted(parts, key=lambda part: -len(part.cycles))

    def _periods(self, plan: Schedule) -> tuple[Ints, Mask, int]:
        """Each cycle's period, whether its chain lies inside that, and the time of one cut."""
        cycles, period_s = self._cycles, int(self._period_s)
        if not period_s:
            return np.zeros(len(cycles), np.int64), np.ones(len(cycles), np.bool_), 0
        chains, edges = plan.chains.take(cycles), self._lookups.opening_edges
        openings = self._lookups.openings.take(self._random.integers(edges[cycles], edges[cycles + 1]))
        wished_s = self._random.integers(
            openings["start_s"], np.maximum(openings["start_s"], openings["last_start_s"]) + 1
        )
        cut_s = -int(self._random.integers(period_s))
        periods = (np.where(chains["legs"], chains["start_s"].clip(0), wished_s) - cut_s) // period_s
        inside = (chains["legs"] == 0) | (chains["end_s"] <= cut_s + (periods + 1) * period_s - self._rest_s)
        return periods, inside, cut_s
