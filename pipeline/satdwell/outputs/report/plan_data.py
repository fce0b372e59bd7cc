"""What the plan's charts draw. Each kind of data has a budget, to keep the report small enough to mail."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from satdwell.model.outcome import Candidate, Run
from satdwell.model.plan import Observation
from satdwell.model.scenario import BITS_PER_GB, Satellite
from satdwell.outputs.colours import SATELLITE_COLOURS
from satdwell.outputs.report import spans
from satdwell.outputs.report.page import ASSETS, counted, duration_text
from satdwell.outputs.tracks import Track, observation_tracks


@dataclass(frozen=True)
class Budget:
    cycles: int = 8_000
    observations: int = 40_000
    track_points: int = 30_000  # besides one for each observation
    windows: int = 80_000
    in_view: int = 100_000
    candidates: int = 16_000
    contacts: int = 20_000
    storage_corners: int = 40_000
    idle_satellites: int = 100


class PlanData:
    """`for_charts()` gathers the data; `left_out` then says, in sentences, what did not fit."""

    def __init__(self, run: Run, track: Track, budget: Budget) -> None:
        self.scenario, self.outcome, self.windows = run.scenario, run.outcome, run.windows
        self.keep, self.track, self.budget = run.request.keep, track, budget
        self.left_out: list[str] = []
        self.satellite_index = {each.name: index for index, each in enumerate(run.scenario.satellites)}
        self.task_index = {each.id: index for index, each in enumerate(run.scenario.tasks)}
        self.chains = run.outcome.plan.chains()
        self.outages = defaultdict(list)
        for outage in run.scenario.outages:
            self.outages[outage.kind, outage.name].append([outage.start_s, outage.end_s])

        lengths = [len(self.chains.get((cycle.task, cycle.cycle), ())) for cycle in run.outcome.cycles]
        fitting = int(np.searchsorted(np.cumsum(lengths), budget.observations, side="right"))
        self.cycles = run.outcome.cycles[: min(max(fitting, 1), budget.cycles)]
        self.observations = [seen for c in self.cycles for seen in self.chains.get((c.task, c.cycle), ())]
        self.tasks = run.scenario.tasks
        if len(self.cycles) < len(lengths):
            self.tasks = self.tasks[: self.task_index[self.cycles[-1].task] + 1]
            self.left_out.append(
                f"The timelines and maps hold the first {len(self.cycles):,} of {len(lengths):,} cycles, "
                f"with {len(self.observations):,} of {sum(lengths):,} observations. "
                "All are in plan.csv and cycles.csv."
            )

    def for_charts(self) -> dict[str, Any]:
        return {
            "start_ms": round(self.scenario.start.timestamp() * 1000),
            "horizon_s": self.scenario.horizon_s,
            "from_s": self.keep.from_s if self.keep else None,
            "colours": SATELLITE_COLOURS,
            "names": list(self.satellite_index),
            "tasks": self._tasks(),
            "cycles": self._cycles(),
            "satellites": self._satellites(),
            "stations": [
                {"name": site.id, "lat": site.lat_deg, "lon": site.lon_deg, "antennas": site.antennas}
                | {"outages": self.outages["station", site.id]}
                for site in self.scenario.stations
            ],
            "land": json.loads((ASSETS / "land-110m.json").read_bytes()),
        }

    def _tasks(self) -> list[dict[str, Any]]:
        horizon_s, count = self.scenario.horizon_s, len(self.tasks)
        windows = spans.whole_seconds(self.windows.targets, count)
        in_view, closed_s = spans.in_view(windows, count, horizon_s, self.budget.in_view)
        if closed_s:
            self.left_out.append(
                f"The faint bands close holes of up to {duration_text(closed_s)} between windows."
            )
        if len(windows.site) > self.budget.windows:
            used = [(self.task_index[o.task], *self._leg(o)[:2]) for o in self.observations]
            rows = np.array(used, dtype=np.int64).reshape(-1, 3)
            windows = spans.holding(windows, rows, len(self.satellite_index), horizon_s)
            self.left_out.append(
                f"Close-ups show only the windows that the plan uses. All {len(self.windows.targets):,} "
                "are in windows.csv."
            )
        by_task = spans.grouped(windows.site, count, windows.satellite, windows.start_s, windows.end_s)
        return [
            {"name": task.id, "lat": task.lat_deg, "lon": task.lon_deg, "profit": task.profit}
            | {"duration_s": task.duration_s, "revisit_s": task.min_revisit_s}
            | {
                "in_view": in_view[index],
                "windows": by_task[index],
                "outages": self.outages["target", task.id],
            }
            for index, task in enumerate(self.tasks)
        ]

    def _cycles(self) -> list[dict[str, Any]]:
        tracks = observation_tracks(self.scenario, self.observations, self.track, self.budget.track_points)
        candidates = self._candidates()
        changes = {(change.task, change.cycle): change for change in self.outcome.changes}
        cycles = []
        for cycle in self.cycles:
            key = (cycle.task, cycle.cycle)
            entry = {
                "task": self.task_index[cycle.task],
                "number": cycle.cycle,
                "start_s": cycle.start_s,
                "end_s": cycle.end_s,
                "status": cycle.status,
                "covered_s": cycle.covered_s,
                "reason": cycle.reason,
                "delivered_s": cycle.delivered_s,
                "legs": [
                    [
                        *self._leg(seen),
                        (tracks[seen] * 100).round().astype(int).ravel() if seen in tracks else [],
                    ]
                    for seen in self.chains.get(key, ())
                ],
                **candidates.get(key, {}),
            }
            if change := changes.get(key):
                before = [[seen.satellite, seen.start_s, seen.end_s] for seen in change.before]
                entry["change"] = {"kind": change.kind, "reason": change.reason, "before": before}
            cycles.append({name: value for name, value in entry.items() if value is not None})
        return cycles

    def _leg(self, seen: Observation) -> tuple[int, int, int]:
        return self.satellite_index[seen.satellite], seen.start_s, seen.end_s

    def _candidates(self) -> dict[tuple[str, int], dict[str, Any]]:
        shown = {(cycle.task, cycle.cycle) for cycle in self.cycles}
        by_cycle: dict[tuple[str, int], list[Candidate]] = defaultdict(list)
        for candidate in self.outcome.candidates:
            if (candidate.task, candidate.cycle) in shown:
                by_cycle[candidate.task, candidate.cycle].append(candidate)
        most = min(24, max(1, self.budget.candidates // max(1, len(by_cycle))))  # 24 fill the chart
        if any(len(chains) > most for chains in by_cycle.values()):
            self.left_out.append(
                f"Each cycle shows its {counted(most, 'best candidate')}. All are in candidates.csv."
            )
        entries = {}
        for key, chains in by_cycle.items():
            best = sorted(chains, key=lambda chain: (not chain.chosen, -chain.priority))[:most]
            rows = [
                [c.rank, c.windows[0][1], c.covered_s, len(c.windows), int(c.chosen)]
                + [round(factor, 3) for factor in (c.conflict, c.duration, c.timeliness, c.priority)]
                for c in sorted(best, key=lambda chain: chain.rank)
            ]
            entries[key] = {"candidates": rows, "candidate_count": len(chains)}
        return entries

    def _satellites(self) -> list[dict[str, Any]]:
        work = defaultdict(list)
        for seen in self.outcome.plan.observations:
            work[seen.satellite].append(seen)
        shown: Sequence[Satellite] = self.scenario.satellites
        if (idle := len(shown) - len(work)) > self.budget.idle_satellites:
            shown = [satellite for satellite in shown if satellite.name in work]
            self.left_out.append(f"The timeline by satellite omits the {idle:,} that observe nothing.")
        contacts, storage = self._contacts(shown), self._storage(shown)
        return [
            {"index": self.satellite_index[each.name], "recovery_s": each.recovery_s}
            | {"outages": self.outages["satellite", each.name], "duty": _duty(each, work[each.name])}
            | {
                "storage": storage.get(each.name),
                **contacts.get(each.name, {"contacts": [], "downlinks": []}),
            }
            for each in shown
        ]

    def _contacts(self, shown: Sequence[Satellite]) -> dict[str, dict[str, Any]]:
        station_index = {station.id: index for index, station in enumerate(self.scenario.stations)}
        possible = spans.whole_seconds(self.windows.contacts, len(station_index))
        by_satellite = spans.grouped(
            possible.satellite, len(self.satellite_index), possible.site, possible.start_s, possible.end_s
        )
        executed: dict[str, list[int]] = defaultdict(list)
        for link in self.outcome.plan.downlinks or ():
            executed[link.satellite] += [station_index[link.station], link.start_s, link.end_s]
        own = [(each.name, by_satellite[self.satellite_index[each.name]]) for each in shown]
        sizes = (max(len(contacts), len(executed[name])) // 3 for name, contacts in own)
        fitting = self._fitting(
            sizes, self.budget.contacts, "Contacts are drawn", " All are in downlinks.csv."
        )
        return {name: {"contacts": contacts, "downlinks": executed[name]} for name, contacts in own[:fitting]}

    def _storage(self, shown: Sequence[Satellite]) -> dict[str, dict[str, Any]]:
        levels = self.outcome.storage_gb
        recording = [each for each in shown if levels.get(each.name)]
        sizes = (len(levels[each.name]) for each in recording)
        return {
            each.name: {
                "capacity_gb": None if each.storage_bits is None else each.storage_bits / BITS_PER_GB,
                "corners": [n for t, gb in levels[each.name] for n in (round(t), float(f"{gb:.5g}"))],
            }
            for each in recording[: self._fitting(sizes, self.budget.storage_corners, "Storage is drawn")]
        }

    def _fitting(self, sizes: Iterable[int], budget: int, what: str, rest: str = "") -> int:
        """How many satellites fit the budget."""
        totals = np.cumsum(list(sizes))
        count = int(np.searchsorted(totals, budget, side="right"))
        if count < len(totals):
            self.left_out.append(f"{what} for the first {count:,} of {len(totals):,} satellites.{rest}")
        return count


def _duty(satellite: Satellite, work: list[Observation]) -> dict[str, int] | None:
    """The limit, and the most that the satellite observes in any one duty period."""
    if satellite.max_on_s is None or satellite.duty_period_s is None:
        return None
    peak_s = 0
    if work:
        edges_s = np.array(sorted((seen.start_s, seen.end_s) for seen in work))
        lengths_s = edges_s[:, 1] - edges_s[:, 0]
        total_s = np.cumsum(lengths_s)
        before_s = total_s - lengths_s
        # The busiest period can be slid until it starts with an observation.
        ends_s = edges_s[:, 0] + satellite.duty_period_s
        by_end_s = np.interp(ends_s, edges_s.ravel(), np.column_stack([before_s, total_s]).ravel())
        peak_s = round(np.max(by_end_s - before_s))
    return {"peak_s": peak_s, "max_on_s": satellite.max_on_s, "period_s": satellite.duty_period_s}
