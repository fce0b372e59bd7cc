"""What the charts by satellite draw: contacts, slews, storage and batteries."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from satdwell.model.outcome import Run
from satdwell.model.plan import Observation
from satdwell.model.scenario import BITS_PER_GB, Satellite
from satdwell.outputs.columns import integers_of, values_of
from satdwell.outputs.report import spans
from satdwell.outputs.report.budget import SizeBudget
from satdwell.outputs.work import Numbers, numbered, own_seconds

Corners = Sequence[tuple[float, float]]


class SatelliteData:
    """Satellites and stations that only history mentions follow the scenario's own in the lists of names."""

    def __init__(self, run: Run, budget: SizeBudget, left_out: list[str]) -> None:
        self.run, self.budget, self.left_out = run, budget, left_out
        scenario, plan = run.scenario, run.outcome.plan
        self.downlinks = plan.downlinks or ()
        self.owner, names = numbered(
            values_of(scenario.satellites, "name"), values_of(plan.observations, "satellite")
        )
        self.index = _positions(numbered(names, values_of(self.downlinks, "satellite"))[1])
        stations = numbered(values_of(scenario.stations, "id"), values_of(self.downlinks, "station"))[1]
        self.station_index = _positions(stations)

    def for_charts(self, drawn: Sequence[Observation]) -> list[dict[str, Any]]:
        scenario, rows = self.run.scenario, self.run.outcome.plan.observations
        own_s, end_s = own_seconds(rows), integers_of(rows, "end_s")
        busy = own_s > 0
        work = spans.grouped(self.owner[busy], len(self.index), (end_s - own_s)[busy], end_s[busy])
        shown = [*scenario.satellites, *map(Satellite, list(self.index)[len(scenario.satellites) :])]
        if (idle := sum(not len(edges_s) for edges_s in work)) > self.budget.idle_satellites:
            shown = [each for each, edges_s in zip(shown, work, strict=True) if len(edges_s)]
            self.left_out.append(f"The timeline by satellite omits the {idle:,} that observe nothing.")
        contacts, storage, batteries = self._contacts(shown), self._storage(shown), self._batteries(shown)
        slews = self._slews(drawn)
        counts = np.bincount(self.owner, minlength=len(self.index))
        entries = []
        for each in shown:
            index = self.index[each.name]
            edges_s = np.sort(work[index].reshape(-1, 2), axis=0)
            entries.append(
                {"index": index, "left": index >= len(scenario.satellites), "recovery_s": each.recovery_s}
                | {"busy_s": np.diff(edges_s).sum(), "duty": _duty(each, edges_s), "wide": each.simultaneous}
                | {"sends": bool(each.downlink_bps), "observations": counts[index]}
                | {"storage": storage.get(each.name), "battery": batteries.get(each.name)}
                | {"slews": slews[each.name], "max_off_nadir_deg": each.limits.max_off_nadir_deg}
                | contacts.get(each.name, {"contacts": [], "downlinks": []})
            )
        return entries

    def _slews(self, drawn: Sequence[Observation]) -> dict[str, list[float]]:
        starts = {(seen.satellite, seen.start_s) for seen in drawn}
        slews: dict[str, list[float]] = defaultdict(list)
        for turn in self.run.outcome.turns:
            if (turn.satellite, turn.end_s) in starts:
                slews[turn.satellite] += [round(turn.start_s, 2), turn.end_s, round(turn.angle_deg, 1)]
        return slews

    def _contacts(self, shown: Sequence[Satellite]) -> dict[str, dict[str, Any]]:
        possible = spans.whole_seconds(self.run.windows.contacts, range(len(self.run.scenario.stations)))
        by_satellite = spans.grouped(
            possible.satellite, len(self.index), possible.site, possible.start_s, possible.end_s
        )
        executed: dict[str, list[int]] = defaultdict(list)
        for link in self.downlinks:
            executed[link.satellite] += [self.station_index[link.station], link.start_s, link.end_s]
        own = [(each.name, by_satellite[self.index[each.name]]) for each in shown]
        sizes = (max(len(contacts), len(executed[name])) // 3 for name, contacts in own)
        fitting = self._fitting(
            sizes, self.budget.contacts, "Contacts are drawn", " All are in downlinks.csv."
        )
        return {name: {"contacts": contacts, "downlinks": executed[name]} for name, contacts in own[:fitting]}

    def _storage(self, shown: Sequence[Satellite]) -> dict[str, dict[str, Any]]:
        levels = self.run.outcome.storage_gb
        recording = [each for each in shown if levels.get(each.name)]
        sizes = (len(levels[each.name]) for each in recording)
        return {
            each.name: {
                "capacity": None if each.storage_bits is None else each.storage_bits / BITS_PER_GB,
                "corners": _flat(levels[each.name]),
            }
            for each in recording[: self._fitting(sizes, self.budget.storage_corners, "Storage is drawn")]
        }

    def _batteries(self, shown: Sequence[Satellite]) -> dict[str, dict[str, Any]]:
        levels, eclipses_s = self.run.outcome.battery_wh, self.run.outcome.eclipses_s
        powered = [(each.name, each.battery) for each in shown if each.battery and levels.get(each.name)]
        sizes = (len(levels[name]) + 2 * len(eclipses_s.get(name, ())) for name, _ in powered)
        fitting = self._fitting(sizes, self.budget.battery_corners, "Batteries and eclipses are drawn")
        return {
            name: {"capacity": battery.capacity_wh, "minimum": battery.min_wh, "corners": _flat(levels[name])}
            | {"eclipses": [round(edge_s) for eclipse in eclipses_s.get(name, ()) for edge_s in eclipse]}
            for name, battery in powered[:fitting]
        }

    def _fitting(self, sizes: Iterable[int], budget: int, what: str, rest: str = "") -> int:
        """How many satellites fit the budget."""
        totals = np.cumsum(list(sizes))
        count = int(np.searchsorted(totals, budget, side="right"))
        if count < len(totals):
            self.left_out.append(f"{what} for the first {count:,} of {len(totals):,} satellites.{rest}")
        return count


def _positions(names: Iterable[str]) -> Mapping[str, int]:
    return {name: index for index, name in enumerate(names)}


def _flat(corners: Corners) -> list[float]:
    return [number for time_s, level in corners for number in (round(time_s), float(f"{level:.7g}"))]


def _duty(satellite: Satellite, edges_s: Numbers) -> dict[str, int] | None:
    """The limit, and the most that the satellite observes in any one duty period."""
    if satellite.max_on_s is None or satellite.duty_period_s is None:
        return None
    peak_s = 0
    if len(edges_s):
        lengths_s = edges_s[:, 1] - edges_s[:, 0]
        total_s = np.cumsum(lengths_s)
        before_s = total_s - lengths_s
        # The busiest period can be slid until it starts with an observation.
        ends_s = edges_s[:, 0] + satellite.duty_period_s
        by_end_s = np.interp(ends_s, edges_s.ravel(), np.column_stack([before_s, total_s]).ravel())
        peak_s = round(np.max(by_end_s - before_s))
    return {"peak_s": peak_s, "max_on_s": satellite.max_on_s, "period_s": satellite.duty_period_s}
