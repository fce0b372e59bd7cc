"""coverage.csv as a DataFrame, and its summary by region."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from satdwell.model.coverage import Coverage, FleetGroup, ResponseCoverage, Survey, Targets
from satdwell.model.scenario import Scenario


class RegionSummary(NamedTuple):
    """A region's points have equal areas, so means over them are means over the region."""

    name: str | None  # None for the targets in no region
    targets: int
    never_seen: int
    in_view_share: float  # the mean
    mean_gap_s: float  # over all the gaps of all the targets
    median_longest_gap_s: float
    longest_gap_s: float
    longest_response_s: float | None  # None without stations


def coverage_table(scenario: Scenario, coverage: Coverage) -> pd.DataFrame:
    tasks = scenario.tasks
    columns = {
        "site": pd.Series([task.id for task in tasks], dtype=str),
        "lat": np.array([task.lat_deg for task in tasks], float),
        "lon": np.array([task.lon_deg for task in tasks], float),
        "region": pd.Series([task.region for task in tasks], dtype=str),
        "passes": coverage.passes,
        "in_view_share": coverage.in_view_share.round(6),
        "longest_gap_s": coverage.longest_gap_s,
        "mean_gap_s": coverage.mean_gap_s.round(3),
        "wait_p95_s": coverage.wait_p95_s.round(3),
        "longest_watch_s": coverage.longest_watch_s,
    }
    if isinstance(coverage, ResponseCoverage):
        columns["longest_response_s"] = coverage.longest_response_s
        columns["response_p95_s"] = coverage.response_p95_s.round(3)
    return pd.DataFrame(columns)


def fleet_coverage_table(scenario: Scenario, survey: Survey) -> pd.DataFrame:
    parts = []
    for group, coverage in survey.by_fleet.items():
        part = coverage_table(scenario, coverage).iloc[group.targets]
        labels = {"fleet": group.name, "sensor": group.sensor}
        parts.append(
            pd.DataFrame({key: pd.Series(label, part.index, str) for key, label in labels.items()}).join(part)
        )
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def coverage_by_fleet(scenario: Scenario, survey: Survey) -> list[tuple[FleetGroup, int, RegionSummary]]:
    """Each with its passes. Without the fleets whose sensor no target accepts."""
    groups = ((group, coverage) for group, coverage in survey.by_fleet.items() if len(group.targets))
    return [
        (group, int(coverage.passes.sum()), _summary(scenario, coverage, group.label, group.targets))
        for group, coverage in groups
    ]


def coverage_by_region(
    scenario: Scenario, coverage: Coverage, group: FleetGroup | None = None
) -> tuple[RegionSummary, list[RegionSummary]]:
    """All the targets together, and each region with the worst first. Without regions the list is empty.

    With a `group`, only the targets that accept its sensor count.
    """
    targets = group.targets if group else np.arange(len(scenario.tasks))
    members = defaultdict(list)
    for number in targets.tolist():
        members[scenario.tasks[number].region].append(number)

    regions = (
        [_summary(scenario, coverage, *region) for region in members.items()]
        if set(members) != {None}
        else []
    )
    regions.sort(key=lambda region: (-region.longest_gap_s, region.in_view_share))
    return _summary(scenario, coverage, None, targets), regions


def _summary(scenario: Scenario, coverage: Coverage, name: str | None, targets: Targets) -> RegionSummary:
    longest_s = coverage.longest_gap_s[targets]
    return RegionSummary(
        name,
        len(longest_s),
        int((coverage.passes[targets] == 0).sum()),
        float(coverage.in_view_share[targets].mean()),
        coverage.overall_mean_gap_s(scenario.horizon_s, targets),
        float(np.median(longest_s)),
        float(longest_s.max()),
        float(coverage.longest_response_s[targets].max()) if isinstance(coverage, ResponseCoverage) else None,
    )
