"""The plan's report. Its text and tables are in the HTML, so they read even where scripts do not run."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import UTC, tzinfo
from operator import itemgetter
from typing import Any

import numpy as np

from satdwell.model.fate import Fate
from satdwell.model.outcome import Run
from satdwell.model.scenario import Scenario
from satdwell.outputs.columns import values_of
from satdwell.outputs.deliveries import sent_down, shows_bookings
from satdwell.outputs.local_time import WallClock
from satdwell.outputs.report.budget import SizeBudget
from satdwell.outputs.report.losses import Loss
from satdwell.outputs.report.page import duration_text, render
from satdwell.outputs.report.plan_data import PlanData
from satdwell.outputs.tracks import Track
from satdwell.outputs.work import handovers_of, mean_quality

_DELAY_POINTS = 200  # of each curve
_MOST_CURVES = 5  # one for each half-life; with more, one for all
_SCRIPTS = [
    *("times.js", "plan.js", "lanes.js", "tasks.js", "chain.js", "satellites.js", "levels.js"),
    *("geo.js", "map.js", "images.js", "candidates.js", "delays.js"),
]


def plan_report(
    run: Run, track: Track, summary: dict[str, Any], budget: SizeBudget | None = None, zone: tzinfo = UTC
) -> bytes:
    scenario, outcome = run.scenario, run.outcome
    budget, wall = budget or SizeBudget(), WallClock(scenario, zone)
    data = PlanData(run, track, budget, wall)
    charts = data.for_charts() | {"delays": _delays(run)}
    return render(
        "plan.html",
        charts,
        _SCRIPTS,
        scenario=scenario,
        outcome=outcome,
        summary=summary,
        clock=lambda seconds: wall.text(seconds).removesuffix(":00"),
        wall=wall,
        changes_s=wall.changes_s(data.first_s),
        from_s=charts["from_s"],
        rules=_rules_in_force(scenario),
        handovers=int(handovers_of(run).sum()),
        bookings=summary["stations"] if shows_bookings(run) else [],
        booking_changes=Counter(each.kind for each in outcome.booking_changes),
        flown=sum(seen.flown for seen in outcome.plan.observations),
        quality=mean_quality(run),
        pointing=_pointing(run),
        battery=_lowest_battery(run),
        most_rows=budget.table_rows,
        losses=data.losses,
        causes=_causes(data.losses),
        status_of=data.status_of,
        statuses=Counter(map(_stage, data.fates)),
        requests=_requests(data.fates, budget.requests),
        patrols=sorted(outcome.patrols, key=lambda each: each.value - each.profit),
        imaged=sorted(
            (each for each in outcome.cycles if each.covered_pct is not None), key=lambda each: -each.lost
        ),
        drawn={key: index for index, key in enumerate(data.keys)},
        left_out=data.left_out,
    )


def _rules_in_force(scenario: Scenario) -> list[str]:
    """Those that a scenario has to ask for."""
    satellites, tasks = scenario.satellites, scenario.tasks

    def lasting(label: str, values_s: Iterable[int | None]) -> str | None:
        used = sorted({seconds for seconds in values_s if seconds})
        ends = dict.fromkeys(map(duration_text, used[:1] + used[-1:]))
        return f"{label} {' to '.join(ends)}" if used else None

    rules = [
        lasting("recovery", (each.recovery_s for each in satellites)),
        any(each.storage_bits is not None for each in satellites) and "storage",
        any(each.downlink_bps for each in satellites) and "downlink rate",
        any(each.antennas for each in scenario.stations) and "antennas",
        lasting("antenna set-up", (each.setup_s for each in scenario.stations)),
        lasting("downlinks of at least", (each.min_contact_s for each in scenario.stations)),
        any(each.urgent_first for each in satellites) and "urgent data first",
        any(each.max_on_s for each in satellites) and "duty cycle",
        any(each.slew for each in satellites) and "slew",
        any(each.battery for each in satellites) and "battery",
        any(each.simultaneous for each in satellites) and "wide sensors",
        any(each.limits.look for each in satellites) and "side-looking sensors",
        any(each.limits.max_squint_deg for each in satellites) and "squint",
        any(each.horizon_mask for sites in (tasks, scenario.stations) for each in sites) and "horizon masks",
        any(each.limits for each in tasks) and "sensor limits by task",
        bool(scenario.clouds) and any(each.max_cloud_pct is not None for each in tasks) and "limits on cloud",
        any(each.max_handovers is not None for each in tasks) and "a limit on handovers",
        lasting("latency up to", (each.max_latency_s for each in tasks)),
        lasting("observations of up to", (each.max_observation_s for each in satellites)),
        scenario.max_observations is not None and f"at most {scenario.max_observations:,} observations",
        scenario.time_step_s > 1 and f"time step {duration_text(scenario.time_step_s)}",
        lasting("gaps up to", (each.max_gap_s for each in tasks)),
        lasting("handover overlap", (each.handover_s for each in tasks)),
        lasting("revisit spacing", (each.min_revisit_s for each in tasks)),
        lasting("a look every", (each.max_revisit_s for each in tasks)),
        any(outage.end_s > 0 for outage in scenario.outages) and "outages",
    ]
    return [rule for rule in rules if rule]


def _causes(losses: list[Loss]) -> list[tuple[str, int, float]]:
    """Each with the cycles that it touches and the value that it costs, the costliest first."""
    cycles, lost = Counter[str](), defaultdict[str, float](float)
    for loss in losses:
        parts = list(loss.by_cause())
        cycles.update({cause for cause, _ in parts})
        for cause, value in parts:
            lost[cause] += value
    return sorted(((cause, cycles[cause], value) for cause, value in lost.items()), key=lambda row: -row[2])


def _stage(fate: Fate) -> str:
    return "planned" if fate.status == "open" and fate.planned_start_s is not None else fate.status


def _requests(fates: list[Fate], most: int) -> list[Fate]:
    """Of too many, those that are open and then the latest; in the order of request_status.csv."""
    ranked = sorted(fates, key=lambda each: (each.status != "open", -(each.cycle_start_s or 0)))
    kept = set(map(id, ranked[:most]))
    return [each for each in fates if id(each) in kept]


def _delays(run: Run) -> list[dict[str, Any]]:
    """For each half-life: the delays of its chains, and the share of the chains that are down by each."""
    by_half_life = defaultdict(list)
    for cycle in sent_down(run):
        by_half_life[cycle.half_life_s or 0].append(cycle)
    curves = {
        f"half-life {duration_text(key)}" if key else "no half-life": by_half_life[key]
        for key in sorted(by_half_life, key=lambda key: (not key, key))
    }
    if len(curves) > _MOST_CURVES or list(by_half_life) == [0]:
        curves = {"all chains": sent_down(run)}
    entries = []
    for name, cycles in curves.items():
        delays_s = np.sort(
            [max(0, each.delivered_s - each.start_s) for each in cycles if each.delivered_s is not None]
        )
        shown = np.unique(
            np.linspace(0, len(delays_s) - 1, min(len(delays_s), _DELAY_POINTS)).round()
        ).astype(int)
        entries.append({"name": name, "chains": len(cycles), "delays_s": delays_s[shown], "down": shown + 1})
    return entries


def _pointing(run: Run) -> dict[str, float] | None:
    """Only where a scenario cares how its satellites point."""
    scenario, outcome = run.scenario, run.outcome
    limits = [*values_of(scenario.satellites, "limits"), *filter(None, values_of(scenario.tasks, "limits"))]
    angles_deg = list(outcome.off_nadir_deg.values())
    if not angles_deg or not (outcome.turns or any(each.max_off_nadir_deg for each in limits)):
        return None
    return {
        "median_deg": float(np.median(angles_deg)),
        "greatest_deg": max(angles_deg),
        "slews": len(outcome.turns),
        "slewing_s": round(sum(turn.end_s - turn.start_s for turn in outcome.turns)),
    }


def _lowest_battery(run: Run) -> dict[str, Any] | None:
    """The satellite that comes nearest to its minimum, as a share of its capacity."""
    lows: list[dict[str, Any]] = []
    for satellite in run.scenario.satellites:
        if (battery := satellite.battery) and (corners := run.outcome.battery_wh.get(satellite.name)):
            time_s, level_wh = min(corners, key=itemgetter(1))
            spare = (level_wh - battery.min_wh) / battery.capacity_wh
            lows.append(
                {
                    "name": satellite.name,
                    "time_s": round(time_s),
                    "level_wh": level_wh,
                    "spare": spare,
                    "limits": battery,
                }
            )
    return min(lows, key=itemgetter("spare"), default=None)
