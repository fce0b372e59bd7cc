"""A design's true figures, from the stages that every other command uses."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from satdwell import api
from satdwell.model.outcome import Request
from satdwell.model.scenario import Scenario
from satdwell.model.search import Design
from satdwell.model.study import Metrics
from satdwell.model.windows import Windows
from satdwell.study import jobs
from satdwell.study.search.problem import SearchProblem, lengthened, repeated

_MOST_UNSERVED = 30
_SUMMED = ("value", "bound", "ceiling", "handovers", "satellite_time_s", "runtime_s")
_GREATEST = ("longest_possible_chain_s", "longest_wait_s")


class Measurer:
    """One design over some horizons. Its windows are computed once."""

    def __init__(self, problem: SearchProblem, walker: Mapping[str, Any], horizons: int) -> None:
        self.scenario, self._walker, self._horizons = problem.scenario_of(walker), walker, horizons

    @cached_property
    def _by_horizon(self) -> list[tuple[Scenario, Windows]]:
        return [(each, api.windows_of(each)) for each in repeated(self.scenario, self._horizons)]

    @cached_property
    def _whole(self) -> tuple[Scenario, Windows]:
        whole = replace(lengthened(self.scenario, self._horizons), stations=())
        return self._by_horizon[0] if self._horizons == 1 else (whole, api.windows_of(whole))

    def design(self, request: Request | None, lost: int | None = None) -> Design:
        """Without a request, only its coverage. `lost` is a satellite that sees nothing."""
        scenario, windows = self._whole
        gap_s = jobs.longest_gap_s(scenario, _without(windows, lost))
        if request is None:
            return Design(self._walker, Metrics(satellites=len(scenario.satellites), longest_gap_s=gap_s))
        unserved: Counter[tuple[str, str]] = Counter()
        figures = []
        for scenario, windows in self._by_horizon:
            run = jobs.solve(scenario, _without(windows, lost), request)
            figures.append(jobs.measure(run, gap_s))
            cycles = run.outcome.cycles
            unserved.update(
                (each.task, each.cause or each.status) for each in cycles if each.status != "served"
            )
        most = tuple((task, cause, count) for (task, cause), count in unserved.most_common(_MOST_UNSERVED))
        return Design(self._walker, _together(figures), most)


def _without(windows: Windows, lost: int | None) -> Windows:
    if lost is None:
        return windows
    kinds = (windows.targets, windows.contacts)
    return Windows(*(each.take(np.flatnonzero(each.satellite != lost)) for each in kinds))


def _together(horizons: Sequence[Metrics]) -> Metrics:
    """They all have the same number of cycles."""

    def values(name: str) -> list[Any]:
        return [getattr(each, name) for each in horizons]

    figures = {name: round(sum(values(name)), 6) for name in _SUMMED}
    figures |= {name: max(values(name)) for name in _GREATEST}
    share = round(sum(values("served_share")) / len(horizons), 9)
    return replace(horizons[0], **figures, served_share=share, optimal=all(values("optimal")))
