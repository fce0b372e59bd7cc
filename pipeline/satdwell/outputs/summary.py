"""summary.json. It holds no runtime, date or path, so that the same input gives the same bytes."""

import platform
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import pandas as pd

from satdwell.model.outcome import Run
from satdwell.model.record import Declared, Readings, Record
from satdwell.model.scenario import Source
from satdwell.outputs.deliveries import delivery_figures, station_figures
from satdwell.outputs.json_text import plain_fields
from satdwell.outputs.tables import DECIMALS, cycles_table, patrols_table
from satdwell.outputs.work import mean_quality

FORMAT = 1
REPLAY_FOLDER = "replay"
_LIBRARIES = ("satdwell", "numba", "numpy", "ortools", "pandas", "sgp4", "skyfield")


def summary_of(run: Run) -> dict[str, Any]:
    return plain_fields(summary_fields(run, cycles_table(run)))


def summary_fields(run: Run, cycles: pd.DataFrame) -> dict[str, Any]:
    """Plain values, but for long lists of records, which stay tables: those are far quicker to write."""
    scenario, options, outcome = run.scenario, run.options, run.outcome
    statuses = Counter(cycle.status for cycle in outcome.cycles)
    return {
        "format": FORMAT,
        "scenario": scenario.name,
        "start": scenario.iso(0),
        "end": scenario.iso(scenario.horizon_s),
        "planner": options.author,
        "seed": options.seed,
        "time_limit_s": options.time_limit_s,
        "interrupted": bool(outcome.interrupted),
        "value": _rounded(outcome.value),
        "ceiling": _rounded(outcome.ceiling),
        "bound": _rounded(outcome.bound),
        "gap": _rounded(outcome.gap),
        "optimal": bool(outcome.optimal),
        "satellite_time_s": int(outcome.satellite_time_s),
        "gcotwa_value": _rounded(outcome.gcotwa_value),
        "gcotwa_satellite_time_s": int(outcome.gcotwa_satellite_time_s),
        "counts": {
            "satellites": len(scenario.satellites),
            "tasks": len(scenario.tasks),
            "stations": len(scenario.stations),
            "target_windows": len(run.windows.targets),
            "contacts": len(run.windows.contacts),
            "observations": len(outcome.plan.observations),
            "cycles": len(outcome.cycles),
            **{status: statuses[status] for status in ("served", "partial", "unserved")},
        },
        **({"quality": _quality(run)} if run.windows.quality else {}),
        "replan": _replan(run),
        "inputs": [{"name": source.label, "sha256": source.sha256} for source in sources_of(run)],
        "replay": sorted(f"{REPLAY_FOLDER}/{name}" for name in scenario.replay_files),
        "versions": {"python": platform.python_version(), **{name: _version(name) for name in _LIBRARIES}},
        "cycles": cycles,
        "history": _history(run),
        "breaches": [
            {"rule": each.rule, "satellite": each.satellite, "task": each.task}
            | {"time": scenario.iso(each.time_s or 0), "message": each.message}
            for each in run.breaches
        ],
        "delivery": delivery_figures(run),
        "stations": [
            each | {key: _rounded(each[key]) for key in ("minutes", "data_gb", "cost")}
            for each in station_figures(run)
        ],
        **({"patrols": patrols_table(run)} if outcome.patrols else {}),
    }


def sources_of(run: Run) -> list[Source]:
    kept = run.options.keep.plan.sources if run.options.keep else ()
    return list(dict.fromkeys([*run.scenario.sources, *kept]))


def _quality(run: Run) -> dict[str, Any]:
    return {"sources": run.scenario.quality_sources, "mean": (mean := mean_quality(run)) and _rounded(mean)}


def _replan(run: Run) -> dict[str, Any] | None:
    if (keep := run.options.keep) is None or not keep.is_in_a_line:
        return None
    kinds = Counter(change.kind for change in run.outcome.changes)
    locks = {"locked_chains": run.outcome.locked_chains, "released_chains": run.outcome.released_chains}
    return {
        "from": None if keep.from_s is None else run.scenario.iso(keep.from_s),
        **{kind: kinds[kind] for kind in ("added", "moved", "dropped")},
        "kept_chains": run.outcome.kept_chains,
        "shares": (shares := run.outcome.stability)
        and {kind: _rounded(share) for kind, share in shares.items()},
        **(locks if any(locks.values()) else {}),
    }


def _history(run: Run) -> dict[str, Any]:
    """The record that a replan carries on from. Its numbers are exact, since they are read back."""
    plan, iso = run.outcome.plan, run.scenario.iso
    record, epochs = plan.record, run.scenario.origin.epochs if run.scenario.origin else {}
    by_first_sight = defaultdict(list)
    for task, seen in record.first_sights.items():
        by_first_sight[seen].append(task)
    return {
        "flown": sum(row.flown for row in plan.observations),
        "first_start": iso(record.first_start_s),
        "until": None if record.from_s is None else iso(record.from_s),
        "digest": record.digest,
        "levels": [_levels(record, name, iso) for name in record.levels],
        "places": [
            {"task": name, "lat": lat, "lon": lon, "alt_m": alt_m}
            for name, (lat, lon, alt_m) in record.places.items()
        ],
        "aims": [
            {"satellite": name, "start": iso(start_s), "lat": lat, "lon": lon, "alt_m": alt_m}
            for (name, start_s), (lat, lon, alt_m) in record.aims.items()
        ],
        "terms": [
            {
                "task": task,
                "cycle": cycle,
                "profit": profit,
                "duration_s": duration_s,
                "min_duration_s": least_s,
            }
            | {"cycle_start": iso(start_s), "cycle_end": iso(end_s)}
            | ({"half_life_s": half_life_s} if half_life_s else {})
            for (task, cycle), (
                profit,
                duration_s,
                least_s,
                start_s,
                end_s,
                half_life_s,
            ) in record.terms.items()
        ],
        "epochs": {prefix: f"{epoch:%Y-%m-%dT%H:%M:%S}Z" for prefix, epoch in epochs.items()},
        "max_gaps_s": dict(record.max_gaps_s),
        "calendars": [
            {"start": iso(seen.start_s), "end": iso(seen.end_s), "first_plan": seen.is_first_plan}
            | {"windows": seen.windows_s and list(map(iso, seen.windows_s)), "tasks": tasks}
            for seen, tasks in by_first_sight.items()
        ],
        "folded": [
            {"task": each.task, "cycle": each.cycle, "satellite": each.satellite}
            | {"start": iso(each.start_s), "end": iso(each.end_s)}
            for each in plan.folded
        ],
        "delivered": [
            {"task": task, "satellite": satellite, "start": iso(start_s), "time": iso(time_s)}
            for (task, satellite, start_s), time_s in record.delivered_s.items()
        ],
        **({"qualities": _qualities(run)} if run.windows.quality else {}),
        **({"images": images} if (images := _images(run)) else {}),
        "delivered_to": [
            {"task": task, "satellite": satellite, "start": iso(start_s), "stations": list(stations)}
            for (task, satellite, start_s), stations in record.delivered_to.items()
        ],
        "urgent": sorted(record.urgent),
        "outages": [
            {"kind": each.kind, "name": each.name, "start": iso(each.start_s), "end": iso(each.end_s)}
            | ({"satellite": each.satellite} if each.satellite else {})
            for each in record.outages or ()
        ],
        "true_ends": {
            each.task: None if each.true_end_s is None else iso(each.true_end_s)
            for each in run.outcome.cycles
            if each.true_end_s != each.end_s
        },
    }


def _qualities(run: Run) -> list[dict[str, Any]]:
    return [
        {"task": each.task, "satellite": each.satellite, "start": run.scenario.iso(each.start_s)}
        | {"steps": list(map(list, each.quality or ()))}
        for each in (*run.outcome.plan.folded, *run.outcome.plan.observations)
    ]


def _images(run: Run) -> list[dict[str, Any]]:
    iso = run.scenario.iso
    return [
        {"task": each.task, "satellite": each.satellite, "start": iso(each.start_s), "end": iso(each.end_s)}
        | each.attitude._asdict()
        | (asdict(each.sweep) | {"states": list(map(list, each.sweep.states))} if each.sweep else {})
        for each in (*run.outcome.plan.folded, *run.outcome.plan.observations)
        if each.attitude
    ]


def _levels(record: Record, name: str, iso: Callable[[int], str]) -> dict[str, Any]:
    bits, battery_wh, before_turn, urgent_bits = record.levels[name]
    declared = record.declared.get(name, Declared())
    storage_reading, battery_reading = record.readings.get(name, Readings())
    readings = {
        "battery_before_turn": before_turn,
        "storage_reading": storage_reading,
        "battery_reading": battery_reading,
    }
    return {
        "satellite": name,
        "storage_bits": bits,
        "battery_wh": battery_wh,
        "declared_storage_bits": declared.storage_bits,
        "declared_battery_wh": declared.battery_wh,
        **{key: each and {"time": iso(each.time_s), "level": each.level} for key, each in readings.items()},
        **({"urgent_bits": urgent_bits} if urgent_bits else {}),
    }


def _rounded(number: float) -> float:
    return round(float(number), DECIMALS)


def _version(library: str) -> str | None:
    try:
        return version(library)
    except PackageNotFoundError:  # run from a source tree
        return None
