"""What the plan's charts draw. Each kind of data has a budget, to keep the report small enough to mail."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satdwell.model.imaging import Area
from satdwell.model.outcome import Candidate, CycleOutcome, Run
from satdwell.model.plan import Observation
from satdwell.model.quality import mean_of
from satdwell.outputs.colours import SATELLITE_COLOURS
from satdwell.outputs.fates import list_fates
from satdwell.outputs.local_time import WallClock
from satdwell.outputs.report import spans
from satdwell.outputs.report.budget import SizeBudget
from satdwell.outputs.report.cloud_data import cloud_rows
from satdwell.outputs.report.losses import list_losses
from satdwell.outputs.report.page import ASSETS, counted, duration_text
from satdwell.outputs.report.satellite_data import SatelliteData
from satdwell.outputs.tables import DECIMALS
from satdwell.outputs.tracks import Track, observation_tracks, travel_of
from satdwell.outputs.work import earliest_s, ordered_observations, target_sites, task_totals

Key = tuple[str, int]  # task and cycle

_PLANNED, _FLOWN, _VOIDED = range(3)  # as plan.js reads them
_LEAST_CORNERS = 12  # that a drawn shape may have, however many there are


class PlanData:
    """`for_charts()` gathers the data; `left_out` then says, in sentences, what did not fit."""

    def __init__(self, run: Run, track: Track, budget: SizeBudget, wall: WallClock) -> None:
        self.run, self.scenario, self.outcome = run, run.scenario, run.outcome
        self.track, self.budget, self.wall = track, budget, wall
        self.losses = list_losses(run)
        keep = run.options.keep
        self.fates = list_fates(run) if keep and keep.is_in_a_line else []
        self.statuses = {(each.task, each.cycle_start_s): each.status for each in self.fates}
        self.left_out: list[str] = []
        self.fleet = SatelliteData(run, budget, self.left_out)
        self.outages = defaultdict(list)
        self.first_s = earliest_s(run)
        for outage in run.scenario.outages:
            start_s, end_s = max(outage.start_s, self.first_s), min(outage.end_s, run.scenario.horizon_s)
            if start_s < end_s:
                self.outages[outage.kind, outage.name].append([start_s, end_s, outage.satellite])

        self.rows = self._rows_that_fit()
        self.outcomes = self._outcomes_that_fit()
        # History from before the horizon has rows, but no outcome.
        keys = list(dict.fromkeys([*self.outcomes, *self.rows]))
        totals = task_totals(run).assign(position=lambda table: range(len(table)))
        self.totals = totals[totals.index.isin({task for task, _ in keys})]
        self.task_index = {name: index for index, name in enumerate(self.totals.index)}
        self.keys = sorted(keys, key=lambda key: (self.task_index[key[0]], key[1]))
        self.observations = [seen for key in self.keys for seen in self.rows.get(key, ())]
        cycles, observations = len(self.outcome.cycles), len(self.outcome.plan.observations)
        if len(self.outcomes) < cycles or len(self.observations) < observations:
            self.left_out.append(
                f"The timelines and maps hold {len(self.outcomes):,} of {cycles:,} cycles, those with "
                f"observations first, and {len(self.observations):,} of {observations:,} observations. "
                "All are in plan.csv and cycles.csv."
            )

    def for_charts(self) -> dict[str, Any]:
        keep, names = self.run.options.revised, list(self.fleet.index)
        sites = {station.id: station for station in self.scenario.stations}
        from_s = keep.from_s if keep else None
        return {
            "start_ms": round(self.scenario.start.timestamp() * 1000),
            "zones": self.wall.for_charts(self.first_s),
            "first_s": self.first_s,
            "horizon_s": self.scenario.horizon_s,
            "from_s": from_s,
            "history_s": self.outcome.plan.record.from_s if from_s is None else from_s,
            "has_downlinks": self.outcome.plan.downlinks is not None,
            "colours": SATELLITE_COLOURS,
            "names": names,
            "tasks": self._tasks(),
            "cycles": self._cycles(),
            "satellites": [
                entry | {"outages": self.outages["satellite", names[entry["index"]]]}
                for entry in self.fleet.for_charts(self.observations)
            ],
            "stations": [
                {"name": name, "outages": self.outages["station", name]}
                | (
                    {"lat": s.lat_deg, "lon": s.lon_deg, "antennas": s.antennas}
                    if (s := sites.get(name))
                    else {}
                )
                for name in self.fleet.station_index
            ],
            "land": json.loads((ASSETS / "land-110m.json").read_bytes()),
        }

    def status_of(self, cycle: CycleOutcome) -> str | None:
        """As in request_status.csv, if the run has one."""
        return self.statuses.get((cycle.task, cycle.start_s))

    def _rows_that_fit(self) -> dict[Key, list[Observation]]:
        rows: dict[Key, list[Observation]] = {}
        room = self.budget.observations
        for key, group in groupby(ordered_observations(self.run), attrgetter("task", "cycle")):
            own = list(group)
            room -= len(own)
            if rows and (room < 0 or len(rows) == self.budget.cycles):
                break
            rows[key] = own
        return rows

    def _outcomes_that_fit(self) -> dict[Key, CycleOutcome]:
        """Those whose rows are drawn, and if that is all the rows, the first others."""
        whole = sum(map(len, self.rows.values())) == len(self.outcome.plan.observations)
        room = self.budget.cycles - len(self.rows) if whole else 0
        outcomes = {}
        for cycle in self.outcome.cycles:
            if (key := (cycle.task, cycle.cycle)) not in self.rows:
                if room <= 0:
                    continue
                room -= 1
            outcomes[key] = cycle
        return outcomes

    def _tasks(self) -> list[dict[str, Any]]:
        tasks, horizon_s, count = self.scenario.tasks, self.scenario.horizon_s, len(self.totals)
        targets, positions = self.run.windows.targets, self.totals["position"].tolist()
        windows = spans.whole_seconds(targets, positions)
        in_view, closed_s = spans.in_view(windows, count, horizon_s, self.budget.in_view)
        if closed_s:
            self.left_out.append(
                f"The faint bands close holes of up to {duration_text(closed_s)} between windows."
            )
        if len(windows.site) > self.budget.windows:
            used = [
                (self.task_index[o.task], self.fleet.index[o.satellite], o.start_s) for o in self.observations
            ]
            holders = np.array(used, dtype=np.int64).reshape(-1, 3).clip(0)
            windows = spans.holding(windows, holders, len(self.fleet.index), horizon_s)
            self.left_out.append(
                f"Close-ups show only the windows that the plan uses. "
                f"All {len(targets):,} are in windows.csv."
            )
        by_task = spans.grouped(windows.site, count, windows.satellite, windows.start_s, windows.end_s)
        sites, entries = target_sites(self.run), []
        areas = sum(task.needs_fov for task in tasks)
        counts = self.totals[["cycles", "served"]].to_numpy().tolist()
        cycles = self.outcome.cycles if self.fates else ()
        done = Counter(each.task for each in cycles if self.status_of(each) == "served")
        planned = Counter(each.task for each in cycles if self.status_of(each) == "open" and each.chain)
        for (name, index), position, (total, served) in zip(
            self.task_index.items(), positions, counts, strict=True
        ):
            entry = {"name": name, "total": total, "served": served, "outages": self.outages["target", name]}
            entry |= {"in_view": in_view[index], "windows": by_task[index]}
            if self.fates:
                entry |= {"done": done[name], "planned": planned[name]}
            if site := sites.get(name):
                entry |= {"lat": site.lat_deg, "lon": site.lon_deg}
            entry |= {"revisit_s": tasks[position].min_revisit_s} if position < len(tasks) else {"left": True}
            if position < len(tasks) and tasks[position].max_revisit_s:
                entry["max_revisit_s"] = tasks[position].max_revisit_s
            if position < len(tasks) and (target := tasks[position].imaging):
                entry |= {"windows": [], "area": True} if isinstance(target, Area) else {}
                if tasks[position].needs_fov:
                    entry["outline"] = _rings(target.shape_wkb, self.budget.outline_points // areas)
            entries.append(entry)
        if (clouds := self.scenario.clouds) and (
            present := [each for each in positions if each < len(tasks)]
        ):
            rows, stretch_s = cloud_rows(clouds, present, horizon_s, self.budget.cloud_spells)
            for entry, position, own in zip(entries, present, rows, strict=False):
                entry |= {"cloud": own, "max_cloud_pct": tasks[position].max_cloud_pct}
            if stretch_s:
                self.left_out.append(
                    f"The cloud cover is drawn as its mean over {duration_text(stretch_s)} at a time."
                )
        return entries

    def _cycles(self) -> list[dict[str, Any]]:
        points, edges, times_s = observation_tracks(
            self.scenario, self.observations, self.track, self.budget.track_points
        )
        tracks = iter(np.split((points * 100).round().astype(int), edges[1:-1]))
        beams = iter(self._beams(np.split(times_s, edges[1:-1])))
        candidates = self._candidates()
        patrols = {each.task for each in self.outcome.patrols}
        earlier = {(each.task, each.cycle) for each in self.outcome.earlier_cycles}
        # The number of a dropped look may now be another's.
        changes = {
            (each.task, each.cycle): each
            for each in self.outcome.changes
            if (each.after or each.task not in patrols) and not (each.after or each.before)[0].attitude
        }
        costs = {
            key: loss.costs_text()
            for loss in self.losses
            if loss.costs and (key := (loss.cycle.task, loss.cycle.cycle)) in self.outcomes
        }
        cycles = []
        for key in self.keys:
            rows = self.rows.get(key, [])
            entry: dict[str, Any] = {"task": self.task_index[key[0]], "number": key[1]}
            if cycle := self.outcomes.get(key):
                fields = ("start_s", "end_s", "status", "covered_s", "required_s", "delivered_s")
                entry |= {field: getattr(cycle, field) for field in fields}
                entry |= {"covered_pct": cycle.covered_pct, "convergence_deg": cycle.convergence_deg}
                entry |= {"quality": _quality(cycle.quality), "costs": costs.get(key)}
                entry |= {
                    "reason": cycle.reason and self.wall.retold(cycle.reason),
                    "fate": self.status_of(cycle),
                }
                entry |= {
                    "wait_s": cycle.wait_s,
                    **({"overdue_s": cycle.overdue_s, "cause": cycle.cause} if cycle.overdue_s else {}),
                }
            else:
                entry |= {"start_s": rows[0].start_s, "end_s": max(o.end_s for o in rows), "status": "flown"}
            counting = set(cycle.chain if cycle else rows)
            counting.update(seen for seen in rows if seen.attitude and not seen.flown)
            if key[0] in patrols and not cycle and key not in earlier:
                counting.clear()  # a look that counts has an outcome
            entry["legs"] = [
                [*self._leg(seen, seen in counting), next(tracks).ravel(), *next(beams)] for seen in rows
            ]
            if any(seen.attitude for seen in rows):
                entry["images"] = list(map(self._image, rows))
            entry |= candidates.get(key, {})
            entry["locked"] = any(seen.locked and not seen.flown for seen in rows) or None
            if change := changes.get(key):
                before = [[seen.satellite, seen.start_s, seen.end_s] for seen in change.before]
                entry["change"] = {
                    "kind": change.kind,
                    "reason": self.wall.retold(change.reason),
                    "before": before,
                }
            cycles.append({name: value for name, value in entry.items() if value is not None})
        return cycles

    def _image(self, seen: Observation) -> dict[str, Any] | None:
        if not seen.attitude:
            return None
        footprints = self.outcome.footprints_wkb
        most_points = self.budget.outline_points // max(1, len(footprints))
        return {
            "roll": seen.attitude.roll_deg,
            "pitch": seen.attitude.pitch_deg,
            "covered_pct": seen.sweep.covered_pct if seen.sweep else 0,
            "rings": _rings(footprints[seen], most_points) if seen in footprints else [],
        }

    def _beams(self, times_s: list[NDArray[np.float64]]) -> Iterator[list[dict[str, Any]]]:
        """For each observation, nothing or else the side and the squint that shape its footprint."""
        of_task = {task.id: task.limits for task in self.scenario.tasks if task.limits}
        for seen, own_s in zip(self.observations, times_s, strict=False):
            number = self.fleet.index[seen.satellite]
            both = (self.scenario.satellites[number].limits, of_task.get(seen.task)) if len(own_s) else ()
            look = next((each.look for each in both if each and each.look), None)
            squint_deg = min((each.max_squint_deg or 90 for each in both if each), default=90)
            if look or squint_deg < 90:
                travel = travel_of(self.track, number, own_s).round(1).ravel()
                yield [{"look": look, "squint": squint_deg, "travel": travel}]
            else:
                yield []

    def _leg(self, seen: Observation, counts: bool) -> list[float | None]:
        state = _VOIDED if not counts else _FLOWN if seen.flown else _PLANNED
        angle_deg = self.outcome.off_nadir_deg.get(seen)
        return [
            self.fleet.index[seen.satellite],
            seen.start_s,
            seen.end_s,
            state,
            angle_deg and round(angle_deg, 1),
            _quality(mean_of(seen.quality)) if self.run.windows.quality and seen.quality else None,
        ]

    def _candidates(self) -> dict[Key, dict[str, Any]]:
        by_cycle: dict[Key, list[Candidate]] = defaultdict(list)
        for candidate in self.outcome.candidates:
            if (candidate.task, candidate.cycle) in self.outcomes:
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


def _quality(quality: float | None) -> float | None:
    """As the CSV files have it."""
    return quality and round(quality, DECIMALS)


def _rings(wkb: bytes, most_points: int) -> list[list[list[float]]]:
    from satdwell.outputs.shapes import drawn_rings  # shapely is slow to import

    return drawn_rings(wkb, max(_LEAST_CORNERS, most_points))
