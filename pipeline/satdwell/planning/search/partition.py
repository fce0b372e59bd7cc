"""Cut a plan into parts that threads can improve side by side: in time, and by region.

The cuts depend on the problem and the seed alone, so the number of cores does not change the plan.
"""

from typing import NamedTuple

import numpy as np

from satdwell.model.scenario import Scenario
from satdwell.planning.core.arrays import NEVER, Floats, Ints, Mask
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.search.lookups import Lookups
from satdwell.planning.search.parameters import PARAMETERS
from satdwell.planning.value.kinds import is_graded

# Regions are cut by trying random planes on a sample of the pairs of windows that compete.
PLANES, SAMPLED_RIVALRIES, SAMPLED_TASKS = 100, 20_000, 2000
LEAST_HALF = 0.2  # of the tasks; a more uneven cut would leave a thread idle


class Part(NamedTuple):
    """The cycles that one thread may change, and the time in which their new legs must lie."""

    cycles: Ints
    opens_s: int = 0
    closes_s: int = NEVER


def directions_of(scenario: Scenario) -> Floats:
    """Unit vectors from the Earth's centre to each task."""
    lat, lon = np.radians([(task.lat_deg, task.lon_deg) for task in scenario.tasks]).reshape(-1, 2).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


class Partition:
    def __init__(
        self, problem: Problem, lookups: Lookups, cycles: Ints, directions: Floats, seed: int
    ) -> None:
        """`cycles` are those that may change; `directions` point from the Earth's centre to the tasks."""
        self._problem, self._lookups, self._cycles = problem, lookups, cycles
        self._random = np.random.default_rng(seed)
        self.splits = len(cycles) >= 2 * PARAMETERS.fewest_cycles_per_part
        if not self.splits:
            return
        asked, edges = problem.cycles.take(cycles), lookups.opening_edges
        firsts_s = lookups.openings["start_s"][edges[cycles]]
        lasts_s = lookups.openings["end_s"][edges[cycles + 1] - 1]
        horizon_s = float(lasts_s.max() - firsts_s.min())
        self._rest_s = int(problem.satellites["clearance_s"].max())
        task_s = problem.cycles["deadline_s"][cycles] - problem.cycles["start_s"][asked["first_sibling"]]
        # Under quality, windows are not alike: two chains may gain by trading ones that are far apart.
        windows, share = (
            (PARAMETERS.weighed_windows_per_period, 0.95)
            if is_graded(problem)
            else (PARAMETERS.windows_per_period, 0.75)
        )
        choice_s = windows * task_s / np.maximum(1, asked["end_window"] - asked["first_window"])
        # A period is long beside all that ties one time to another.
        self._period_s = max(
            PARAMETERS.chains_per_period * (np.quantile(asked["duration_s"], 0.9) + self._rest_s),
            PARAMETERS.rests_per_period * self._rest_s,
            np.quantile(np.minimum(1.5 * (lasts_s - firsts_s), choice_s), share),
            3 * problem.satellites["duty_period_s"].max(),
            PARAMETERS.revisits_per_period * int(asked["max_revisit_s"].max()),
            (problem.satellites["full_j"] / problem.satellites["charge_w"].clip(1)).max(),  # to recharge
            horizon_s / min(PARAMETERS.most_periods, len(cycles) / PARAMETERS.fewest_cycles_per_part),
        )
        periods = horizon_s / self._period_s
        if periods < 2:
            self._period_s = 0
        # A region needs several times the cycles of a period, since it has the whole horizon to fill.
        regions = min(PARAMETERS.enough_parts, len(cycles) / PARAMETERS.fewest_cycles_per_part / 4) / max(
            1, periods
        )
        self._cuts = self._region_cuts(directions) if regions >= 2 else []
        self._most_cuts = min(len(self._cuts), int(np.log2(max(1, regions))))
        self.splits = bool(self._period_s or self._most_cuts)

    def _region_cuts(self, directions: Floats) -> list[Mask]:
        """Ways to halve the tasks by a plane, such that the halves hardly ever want one satellite at once."""
        sightings, tasks = self._lookups.sightings, self._problem.cycles["task"]
        ones = self._random.integers(len(sightings), size=SAMPLED_RIVALRIES)
        # Each window's partner is one that starts about 2, 10 or 50 places later on its satellite.
        others = np.minimum(
            ones + self._random.geometric(self._random.choice([0.5, 0.1, 0.02], len(ones))),
            len(sightings) - 1,
        )
        lead_s = sightings["start_s"][others] - sightings["start_s"][ones]
        rivals = (lead_s >= 0) & (sightings["start_s"][others] < sightings["end_s"][ones] + self._rest_s)
        ones, others = (tasks[sightings["cycle"][each[rivals]]] for each in (ones, others))
        sample, cuts = self._random.choice(tasks[self._cycles], SAMPLED_TASKS), []
        for normal in self._random.normal(size=(PLANES, 3)):
            level = np.quantile(directions[sample] @ normal, self._random.uniform(0.25, 0.75))
            severed = (directions[ones] @ normal > level) != (directions[others] @ normal > level)
            if (
                severed.sum() <= PARAMETERS.most_severed_share * len(severed)
                and LEAST_HALF < (directions[sample] @ normal > level).mean() < 1 - LEAST_HALF
            ):
                cuts.append((directions @ normal > level)[tasks[self._cycles]])
        return cuts

    def draw(self, plan: Schedule) -> list[Part]:
        """Cut the plan in new places, and return its parts, the largest first."""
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
        # A patrol's first look in a period stays, since the wait before it belongs to another thread too.
        asked = self._problem.cycles.take(cycles)
        looks = np.flatnonzero((asked["max_revisit_s"] > 0) & (chains["legs"] > 0))
        inside[looks[1:][(np.diff(asked["task"][looks]) == 0) & (np.diff(periods[looks]) > 0)]] = False
        return periods, inside, cut_s
