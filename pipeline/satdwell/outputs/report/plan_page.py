"""The plan's report. Its text and tables are in the HTML, so they read even where scripts do not run."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from satdwell.model.outcome import Run
from satdwell.model.scenario import Scenario
from satdwell.outputs.report.page import duration_text, render
from satdwell.outputs.report.plan_data import Budget, PlanData
from satdwell.outputs.tracks import Track

_TABLE_ROWS = 100
_SCRIPTS = ["plan.js", "lanes.js", "tasks.js", "chain.js", "satellites.js", "map.js", "candidates.js"]


def plan_report(run: Run, track: Track, summary: dict[str, Any], budget: Budget | None = None) -> bytes:
    scenario, outcome = run.scenario, run.outcome
    data = PlanData(run, track, budget or Budget())
    charts = data.for_charts()
    profit = {task.id: task.profit for task in scenario.tasks}
    short = [(c, profit[c.task] - c.value) for c in outcome.cycles if c.status != "served"]
    lost_by_cause: dict[str | None, float] = defaultdict(float)
    for cycle, lost in short:
        lost_by_cause[cycle.cause] += lost
    cycles_by_cause = Counter(cycle.cause for cycle, _ in short)

    def clock(seconds: int) -> str:
        time = scenario.time_at(seconds)
        return f"{time.day} {time:%b %H:%M:%S}".removesuffix(":00")

    return render(
        "plan.html",
        charts,
        _SCRIPTS,
        scenario=scenario,
        outcome=outcome,
        summary=summary,
        clock=clock,
        from_s=charts["from_s"],
        rules=_rules_in_force(scenario),
        handovers=len(outcome.plan.observations) - len(data.chains),
        delivery=_delivery(run),
        causes=[
            (cause, cycles_by_cause[cause], lost)
            for cause, lost in sorted(lost_by_cause.items(), key=lambda item: -item[1])
        ],
        short=sorted(short, key=lambda pair: -pair[1])[:_TABLE_ROWS],
        changes=outcome.changes[:_TABLE_ROWS],
        drawn={(cycle.task, cycle.cycle): index for index, cycle in enumerate(data.cycles)},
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
        any(each.max_on_s for each in satellites) and "duty cycle",
        lasting("gaps up to", (each.max_gap_s for each in tasks)),
        lasting("handover overlap", (each.handover_s for each in tasks)),
        lasting("revisit spacing", (each.min_revisit_s for each in tasks)),
        bool(scenario.outages) and "outages",
    ]
    return [rule for rule in rules if rule]


def _delivery(run: Run) -> dict[str, int | None] | None:
    """How many chains reach the ground within the horizon, and the longest wait after a chain's end."""
    if not any(satellite.downlink_bps for satellite in run.scenario.satellites):
        return None
    chains = run.outcome.plan.chains()
    waits_s = [
        max(0, cycle.delivered_s - max(seen.end_s for seen in chains[cycle.task, cycle.cycle]))
        for cycle in run.outcome.cycles
        if cycle.delivered_s is not None
    ]
    return {"chains": len(chains), "delivered": len(waits_s), "longest_wait_s": max(waits_s, default=None)}
