"""Where a plan's value goes: all that each cycle does not earn, by cause."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from satdwell.model.outcome import CycleOutcome, Run
from satdwell.model.scenario import Scenario
from satdwell.outputs.report.page import number_text

_NOISE = 1e-9  # of a profit


class Loss(NamedTuple):
    """`costs` is what its chain loses to cloud, a poor view and delay. The rest has `cycle.cause`."""

    cycle: CycleOutcome
    costs: dict[str, float]

    def by_cause(self) -> Iterator[tuple[str, float]]:
        yield from self.costs.items()
        if self.cycle.cause:
            yield self.cycle.cause, max(0.0, self.cycle.lost - sum(self.costs.values()))

    def costs_text(self) -> str:
        parts = [f"{cause} costs {number_text(lost)}" for cause, lost in self.costs.items()]
        return f"Of its profit of {number_text(self.cycle.profit)}, {' and '.join(parts)}." if parts else ""


def list_losses(run: Run) -> list[Loss]:
    """Of each cycle that earns less than its profit, the costliest first."""
    cloud_shares = _CloudShares(run.scenario)
    losses = []
    for cycle in run.outcome.cycles:
        costs = {}
        if cycle.chain and cycle.wait_s is None and cycle.lost:  # a patrol's looks have no value to lose
            offered = cycle.profit * cycle.covered_share
            dimmed = 0.0 if cycle.quality is None else min(cycle.lost, offered * (1 - cycle.quality))
            clouded = min(dimmed, offered * cloud_shares.of(cycle)) if dimmed else 0.0
            delayed = offered - dimmed - cycle.value if cycle.half_life_s else 0.0
            parts = {"cloud": clouded, "a poor view": dimmed - clouded, "delay": delayed}
            costs = {cause: lost for cause, lost in parts.items() if lost > _NOISE * cycle.profit}
        if costs or cycle.status != "served":
            losses.append(Loss(cycle, costs))
    return sorted(losses, key=lambda loss: -loss.cycle.lost)


class _CloudShares:
    """The most that cloud can have taken of a chain. Beside other factors of quality, it is counted first."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.is_alone = scenario, len(scenario.quality_sources) == 1
        self.tasks = {task.id: number for number, task in enumerate(scenario.tasks)}
        self.exempt = {each.name for each in scenario.satellites if each.sees_through_cloud}

    def of(self, cycle: CycleOutcome) -> float:
        clouds = self.scenario.clouds
        if not clouds or self.is_alone or cycle.task not in self.tasks:
            return float(bool(clouds))
        # Where observations overlap, the clearer counts.
        first_s = cycle.chain[0].start_s
        clear = np.full(max(each.end_s for each in cycle.chain) - first_s, np.nan)
        for each in cycle.chain:
            seconds = np.arange(each.start_s, each.end_s)
            spells = clouds.at(np.array(self.tasks[cycle.task]), seconds.clip(0, self.scenario.horizon_s - 1))
            own = 1 - clouds.cover_pct[spells] / 100 * (each.satellite not in self.exempt)
            clear[seconds - first_s] = np.fmax(clear[seconds - first_s], own)
        share = 1 - float(np.nanmean(clear))
        if cycle.covered_pct is None:
            return share
        # Images count by the ground that they cover, so only cloud's part of their own loss carries over.
        steps = np.array([step for each in cycle.chain for step in each.quality or ()]).reshape(-1, 2)
        dimmed_s = float(steps[:, 0] @ (1 - steps[:, 1]))
        return share * (1 - (cycle.quality or 0)) * float(steps[:, 0].sum()) / dimmed_s if dimmed_s else share
