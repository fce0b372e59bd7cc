"""The coverage report: a map, the figures against latitude, and each target's passes."""

import json
import math
from collections.abc import Callable
from datetime import UTC, tzinfo
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satdwell.model.coverage import Coverage, ResponseCoverage, Survey
from satdwell.model.scenario import Scenario, Task
from satdwell.model.windows import Intervals
from satdwell.outputs.colours import SATELLITE_COLOURS
from satdwell.outputs.coverage_table import coverage_by_fleet, coverage_by_region
from satdwell.outputs.local_time import WallClock
from satdwell.outputs.report.page import ASSETS, duration_text, render

Targets = NDArray[np.intp]
FindPasses = Callable[[Targets], Intervals]

# What a browser draws without a long wait.
_MOST_TARGETS = 6000
_MOST_PASSES = 400_000
_WORST_PLACES = 10
_MOST_REGIONS = 100
_MOST_FLEET_TARGETS = 60_000  # fleets x targets


def coverage_report(scenario: Scenario, survey: Survey, find_passes: FindPasses, zone: tzinfo = UTC) -> bytes:
    coverage, wall = survey.together, WallClock(scenario, zone)
    worst, slowest = _worst_and_slowest(coverage)
    fleets = coverage_by_fleet(scenario, survey)
    offered = [group for group, *_ in fleets][
        : _MOST_FLEET_TARGETS // min(len(scenario.tasks), _MOST_TARGETS)
    ]
    of_fleets = [_worst_and_slowest(survey.by_fleet[group]) for group in offered]
    listed = np.unique(np.concatenate([worst, slowest, *chain.from_iterable(of_fleets)]))
    drawn = _drawn_targets(scenario, coverage.worst_first(), listed)
    tasks = [scenario.tasks[number] for number in drawn]
    passes = _passes(drawn, coverage.passes[drawn], np.isin(drawn, listed), find_passes)
    whole, regions = coverage_by_region(scenario, coverage)
    offered = [group for group in offered if np.isin(drawn, group.targets).any()]
    data = {
        "zones": wall.for_charts(),
        "figures": list(vars(coverage)),
        "fleets": [
            {
                "label": group.label,
                "fleets": group.fleets,
                "figures": _figures(survey.by_fleet[group], drawn),
                "absent": np.flatnonzero(~np.isin(drawn, group.targets)),
            }
            for group in offered
        ],
        "fleet_of": [satellite.fleet for satellite in scenario.satellites],
        "sensors": [satellite.sensor for satellite in scenario.satellites],
        "start_ms": round(1000 * scenario.start.timestamp()),
        "horizon_s": scenario.horizon_s,
        "satellites": [satellite.name for satellite in scenario.satellites],
        "colours": SATELLITE_COLOURS,
        "land": json.loads((ASSETS / "land-110m.json").read_bytes()),
        "stations": [(each.id, each.lon_deg, each.lat_deg) for each in scenario.stations[:_MOST_TARGETS]],
        "targets": {
            "name": [task.id for task in tasks],
            "region": [task.region for task in tasks],
            "lat": [round(task.lat_deg, 4) for task in tasks],
            "lon": [round(task.lon_deg, 4) for task in tasks],
            "windows": passes,
            **_figures(coverage, drawn),
        },
    }

    def row(target: int) -> tuple[Task, dict[str, float]]:
        figures = {name: values[target].item() for name, values in vars(coverage).items()}
        return scenario.tasks[target], figures

    return render(
        "coverage.html",
        data,
        ["times.js", "geo.js", "coverage.js", "coverage-map.js", "coverage-passes.js"],
        scenario=scenario,
        wall=wall,
        changes_s=wall.changes_s(0),
        short=survey.short_windows,
        fleets=fleets,
        fleet_labels=["all fleets", *(group.label for group in offered)],
        whole=whole,
        regions=[
            regions,
            *(coverage_by_region(scenario, survey.by_fleet[each], each)[1] for each in offered),
        ],
        most_regions=_MOST_REGIONS,
        worst=list(map(row, worst[:1])),
        slowest=list(map(row, slowest[:1])),
        drawn=len(drawn),
        lasting=lambda seconds: duration_text(math.ceil(seconds)),
    )


def _worst_and_slowest(coverage: Coverage) -> tuple[Targets, Targets]:
    worst = coverage.worst_places(_WORST_PLACES)
    return worst, coverage.slowest_places(_WORST_PLACES) if isinstance(coverage, ResponseCoverage) else worst[
        :0
    ]


def _figures(coverage: Coverage, drawn: Targets) -> dict[str, Any]:
    return {
        name: values[drawn].round(3 if name.endswith("_s") else 9) for name, values in vars(coverage).items()
    }


def _drawn_targets(scenario: Scenario, ranked: Targets, worst: Targets) -> Targets:
    """The worst first. Of too many, the worst places and the worst of each cell of an equal-area grid."""
    if len(ranked) <= _MOST_TARGETS:
        return ranked
    lat, lon = np.radians([(task.lat_deg, task.lon_deg % 360) for task in scenario.tasks])[ranked].T
    cell_rad = 1e-5
    while True:
        cells = (np.sin(lat) // cell_rad) * 1e6 + lon // cell_rad
        kept = np.union1d(np.unique(cells, return_index=True)[1], np.flatnonzero(np.isin(ranked, worst)))
        if len(kept) <= _MOST_TARGETS:
            return ranked[kept]
        cell_rad *= max(1.1, math.sqrt(len(kept) / _MOST_TARGETS))


def _passes(
    drawn: Targets, counts: NDArray[np.int64], is_worst: NDArray[np.bool_], find_passes: FindPasses
) -> list[Any]:
    """For each target, its passes as satellite, seconds since the last start, and length, or else None.

    The worst places come first, and then others from all over, until there is no more room.
    """
    others = np.random.default_rng(0).permutation(np.flatnonzero(~is_worst))
    wanted = np.concatenate([np.flatnonzero(is_worst), others])
    wanted = wanted[(counts[wanted].cumsum() <= _MOST_PASSES) | (counts[wanted] == 0)]
    passes = find_passes(drawn[wanted])
    passes = passes.take(np.lexsort((passes.satellite, passes.start_ms, passes.site)))
    start_s, end_s = (passes.start_ms + 500) // 1000, (passes.end_ms + 500) // 1000
    by_target: list[Any] = [None] * len(drawn)
    for place, bounds in zip(wanted, passes.site.searchsorted(drawn[wanted, None] + [0, 1]), strict=True):
        own = slice(*bounds)
        columns = passes.satellite[own], np.diff(start_s[own], prepend=0), end_s[own] - start_s[own]
        by_target[place] = np.column_stack(columns).ravel()
    return by_target
