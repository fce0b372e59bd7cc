"""A scenario's outages by number, to cut them out of arrays of windows or contacts."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from satdwell.model.scenario import Scenario, Station, Task

_SATELLITE_BITS = 32  # of a pair's code; its site has the rest


@dataclass(frozen=True, eq=False)
class OutageGroup:
    """Those of satellites, of sites, or of pairs. Each that they name has a key."""

    keys: NDArray[np.intp]
    starts_s: NDArray[np.int64]
    ends_s: NDArray[np.int64]
    codes: NDArray[np.int64]  # by key
    has_site: bool
    has_satellite: bool

    def keys_of(self, sites: NDArray[np.integer], satellites: NDArray[np.integer]) -> NDArray[np.intp]:
        """Windows that none of these outages concerns get a key that none has."""
        codes = (sites.astype(np.int64) * self.has_site) << _SATELLITE_BITS | satellites * self.has_satellite
        keys = self.codes.searchsorted(codes)
        return np.where(self.codes.take(keys, mode="clip") == codes, keys, len(self.codes))


def outage_groups(scenario: Scenario, site_kind: str) -> list[OutageGroup]:
    """All that concern target windows, or station contacts."""
    if not scenario.outages:
        return []
    satellites: dict[str | None, int] = {each.name: number for number, each in enumerate(scenario.satellites)}
    named: Sequence[Task | Station] = scenario.tasks if site_kind == "target" else scenario.stations
    sites: dict[str | None, int] = {each.id: number for number, each in enumerate(named)}
    sites[None] = satellites[None] = 0
    rows = defaultdict(list)
    for each in scenario.outages:
        site, satellite = (None, each.name) if each.kind == "satellite" else (each.name, each.satellite)
        if each.kind in ("satellite", site_kind) and site in sites and satellite in satellites:
            code = sites[site] << _SATELLITE_BITS | satellites[satellite]
            rows[site is not None, satellite is not None].append((code, each.start_s, each.end_s))
    groups = []
    for shape, own in rows.items():
        codes, starts_s, ends_s = np.array(own, np.int64).T
        codes, keys = np.unique(codes, return_inverse=True)
        groups.append(OutageGroup(keys, starts_s, ends_s, codes, *shape))
    return groups
