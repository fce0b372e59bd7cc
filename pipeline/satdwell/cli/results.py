"""What the commands print. Long lists are cut short here; the files hold them whole."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest
from operator import attrgetter
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from satdwell.cli.console import count, duration, figure, plain, room_beside, say, show_table
from satdwell.cli.images import show_images
from satdwell.cli.patrols import show_patrols
from satdwell.model.errors import Caveats, listed
from satdwell.model.outcome import Change, Run
from satdwell.model.plan import Observation, Plan, Violation
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows
from satdwell.outputs import LocalView, violation_line, windows_table
from satdwell.outputs.deliveries import delivery_figures, shows_bookings, station_figures
from satdwell.outputs.report.page import percent_text
from satdwell.outputs.work import mean_quality, task_totals

_MOST_TASKS = _MOST_PASSES = 20
_MOST_STATIONS = 10
_MOST_LINES = 40  # of reasons, and of changes; beyond that each kind shows a few examples
_EXAMPLES = 3

Item = TypeVar("Item")
Key = TypeVar("Key")


def show_problem(scenario: Scenario, windows: Windows) -> None:
    sizes = [count(len(scenario.satellites), "satellite"), count(len(scenario.tasks), "task")]
    found = [count(len(windows.targets), "target window")]
    if scenario.stations:
        sizes.append(count(len(scenario.stations), "station"))
        found.append(count(len(windows.contacts), "station contact"))
    horizon = f"{scenario.horizon_s / 3600:g} h from {scenario.iso(0)}"
    say(f"{scenario.name}: {', '.join(sizes)}, {horizon}", "bold")
    say(", ".join(found))


def show_passes(scenario: Scenario, windows: Windows, view: LocalView) -> None:
    """The first few, in order of time."""
    targets, contacts = (
        each.take(each.start_ms.argsort(kind="stable")[:_MOST_PASSES])
        for each in (windows.targets, windows.contacts)
    )
    passes = windows_table(scenario, Windows(targets, contacts), view).sort_values("start", kind="stable")[
        :_MOST_PASSES
    ]
    rows = [
        [
            f"{each['start_local']:%a %d %b %H:%M:%S}",
            duration(round(each["duration_s"])),
            *(each[name] if pd.notna(each[name]) else "" for name in ("site", "satellite", "sensor")),
            *(
                f"{each[name]:.0f}" if pd.notna(each[name]) else ""
                for name in ("max_elevation_deg", "sun_elevation_deg")
            ),
        ]
        for each in passes.to_dict("records")
    ]
    if rows:
        say()
        headers = [str(view.zone), "lasts", "site", "satellite", "sensor", "peak deg", "Sun deg"]
        show_table(headers, rows, right=["lasts", *headers[-2:]])
        if hidden := len(windows.targets) + len(windows.contacts) - len(rows):
            say(f"and {hidden:,} more in windows.csv")
        say()


def show_notes(caveats: Caveats, shown: Iterable[str] = ()) -> None:
    """But for those that have been `shown` in another form."""
    known = set(shown)
    for text in caveats.notes:
        if text not in known:
            say(text, "yellow")


def show_files(folder: Path, paths: Sequence[Path]) -> None:
    names = sorted({path.relative_to(folder).parts[0] for path in paths})
    say(f"Wrote {folder / names[0]}" if len(names) == 1 else f"Wrote to {folder}: {', '.join(names)}")
    for name in names:
        if name.endswith(".html"):
            say(f"Open {folder / name} in a browser.")


def show_run(run: Run) -> None:
    show_problem(run.scenario, run.windows)
    say()
    _show_tasks(run)
    show_patrols(run)
    show_images(run)
    _show_reasons(run)
    _show_changes(run)
    _show_bookings(run)
    _show_delivery(run)
    say()
    _show_value(run)
    say("Validator: the plan is valid.", "green")


def show_verdict(
    scenario: Scenario, plan: Plan, value: float | None, violations: Sequence[Violation]
) -> None:
    by_rule = _grouped(violations, lambda violation: violation.rule)
    for rule, group in by_rule.items():
        say(f"{rule}: {count(len(group), 'violation')}", "bold")
        for violation in group:
            say(violation_line(scenario, violation), indent=2)
    if value is None:
        say(f"The plan is not valid: {count(len(violations), 'violation')} of {', '.join(by_rule)}.", "red")
    else:
        size = f"{count(len(plan.observations), 'observation')} in {count(len(plan.chains()), 'chain')}"
        say(f"The plan is valid: {size}, value {figure(value)}.", "green")


def _show_tasks(run: Run) -> None:
    totals = task_totals(run)
    tasks = [task for task in run.scenario.tasks if not task.max_revisit_s and not task.imaging]
    if totals.empty:
        return say("No request has time in this horizon.")
    if (
        totals := totals.drop([each.id for each in run.scenario.tasks if each.max_revisit_s or each.imaging])
    ).empty:
        return None
    current, left = totals.iloc[: len(tasks)], totals.iloc[len(tasks) :]
    if len(tasks) > _MOST_TASKS:
        current = current.iloc[np.argsort([-task.profit for task in tasks], kind="stable")]
    shown, others = current.iloc[:_MOST_TASKS], current.iloc[_MOST_TASKS:]
    groups = [(name, shown.iloc[[row]]) for row, name in enumerate(shown.index)]
    notes = []
    if len(others):
        groups.append((f"{len(others):,} more", others))
        notes.append("see cycles.csv")
    if len(left):
        groups.append((f"{len(left):,} that left", left))
        notes.append("see plan.csv")
    if len(totals) > 1:
        groups.append(("all", totals))
    any_partial = bool(totals["partial"].any())
    headers = ["task", "cycles served", *["partial"] * any_partial, "covered", "value"]
    rows = [[label, *_totals(group, any_partial)] for label, group in groups]
    room = room_beside(headers, rows)
    earlier = (each for cycle in run.outcome.cycles for each in cycle.chain if each.end_s <= 0)
    observations = _grouped([*earlier, *run.outcome.plan.observations], attrgetter("task"))
    satellites = [_satellites(observations.get(name, []), room) for name in shown.index]
    rows = [[*row, names] for row, names in zip_longest(rows, satellites + notes, fillvalue="")]
    show_table([*headers, "satellites"], rows, right=headers[1:])


def _totals(tasks: pd.DataFrame, with_partial: bool) -> list[str]:
    return [
        f"{tasks['served'].sum():,} of {tasks['cycles'].sum():,}",
        *[f"{tasks['partial'].sum():,}"] * with_partial,
        duration(int(tasks["covered_s"].sum())),
        figure(tasks["value"].sum()),
    ]


def _satellites(observations: Iterable[Observation], room: int) -> str:
    """Their names in order of first use: as many as fit the room, and one at least."""
    in_order = sorted(observations, key=attrgetter("cycle", "start_s", "end_s", "satellite"))
    names = list(dict.fromkeys(each.satellite for each in in_order))
    lists = (listed(names, most) for most in range(min(len(names), room), 1, -1))
    return next((text for text in lists if plain(text).cell_len <= room), listed(names, 1))


def _show_reasons(run: Run) -> None:
    profit = {task.id: task.profit for task in run.scenario.tasks}
    short = [cycle for cycle in run.outcome.cycles if cycle.status != "served" and cycle.wait_s is None]
    if not short:
        return
    say()
    say(f"Not served in full: {count(len(short), 'cycle')}", "bold")
    short.sort(key=lambda cycle: -profit.get(cycle.task, 0))
    for cause, cycles in sorted(_grouped(short, attrgetter("cause")).items(), key=lambda item: -len(item[1])):
        say(f"{cause}: {count(len(cycles), 'cycle')}", indent=2)
        most = len(cycles) if len(short) <= _MOST_LINES else _EXAMPLES
        alike: dict[tuple[str, str | None], list[int]] = {}
        for cycle in cycles:
            if (key := (cycle.task, cycle.reason)) in alike or len(alike) < most:
                alike.setdefault(key, []).append(cycle.cycle)
        for (task, reason), numbers in alike.items():
            shown = listed(list(map(str, numbers)), 6)
            say(f"{task} {'cycles' if numbers[1:] else 'cycle'} {shown}: {reason}", indent=4)
        if hidden := len(cycles) - sum(map(len, alike.values())):
            say(f"and {hidden:,} more in cycles.csv", indent=4)


def _show_delivery(run: Run) -> None:
    if (figures := delivery_figures(run)) and figures["delivered"]:
        say()
        delay, longest, wait, longest_wait = (
            duration(figures[f"{word}_{name}_s"])
            for name in ("delay", "wait")
            for word in ("median", "longest")
        )
        say(f"From a cycle's start to the ground: median {delay}, longest {longest}.")
        say(f"From a chain's end to the ground: median {wait}, longest {longest_wait}.")


def _show_bookings(run: Run) -> None:
    if not shows_bookings(run):
        return
    stations = pd.DataFrame(station_figures(run)).set_index("station")
    busiest = stations[stations["minutes"] > 0].sort_values("minutes", ascending=False, kind="stable")
    totals = list(busiest[:_MOST_STATIONS].iterrows())
    if len(others := busiest[_MOST_STATIONS:]):
        totals.append((f"{len(others):,} more", others.sum()))
    if len(totals) != 1:
        totals.append(("all", stations.sum()))
    has_costs = any(each.cost(60) for each in run.scenario.stations)
    rows = [
        [
            str(name),
            f"{each['bookings']:,.0f}",
            f"{each['minutes']:,.1f}",
            f"{each['data_gb']:,.1f}",
            *[f"{each['cost']:,.2f}"] * has_costs,
        ]
        for name, each in totals
    ]
    headers = ["station", "bookings", "minutes", "GB", *["cost"] * has_costs]
    say()
    show_table(headers, rows, right=headers[1:])
    if run.options.revised:
        kinds = Counter(each.kind for each in run.outcome.booking_changes)
        tally = ", ".join(f"{kinds[kind]:,} to {kind}" for kind in ("add", "cancel", "retime"))
        say(f"Bookings against the kept plan: {tally}.")


def _show_changes(run: Run) -> None:
    if run.options.revised is None:
        return
    changes = run.outcome.changes
    by_kind = {
        kind: [each for each in changes if each.kind == kind] for kind in ("added", "moved", "dropped")
    }
    say()
    tally = ", ".join(f"{len(group):,} {kind}" for kind, group in by_kind.items())
    say(f"Changes to the kept plan: {tally}", "bold")
    if shares := run.outcome.stability:
        parts = ", ".join(f"{percent_text(share)} {kind}" for kind, share in shares.items())
        say(f"Of its {count(run.outcome.kept_chains, 'coming chain')}: {parts}.", indent=2)
    if run.outcome.locked_chains or run.outcome.released_chains:
        say(f"Locks: {run.outcome.locked_chains:,} held, {run.outcome.released_chains:,} released.", indent=2)
    for kind, group in by_kind.items():
        shown = group if len(changes) <= _MOST_LINES else group[:_EXAMPLES]
        for change in shown:
            say(_change_line(run.scenario, change), indent=2)
        if hidden := len(group) - len(shown):
            say(f"and {hidden:,} more {kind} in changes.csv", indent=2)


def _change_line(scenario: Scenario, change: Change) -> str:
    relays = [
        f"{scenario.iso(min(each.start_s for each in chain))} on {_satellites(chain, room=60)}"
        for chain in (change.before, change.after)
        if chain
    ]
    return f"{change.kind} {change.task} cycle {change.cycle}: {' -> '.join(relays)}. {change.reason}"


def _show_value(run: Run) -> None:
    outcome = run.outcome
    rows = [["gcotwa", figure(outcome.gcotwa_value), duration(outcome.gcotwa_satellite_time_s)]]
    if run.options.author != "gcotwa":
        rows.append([run.options.author, figure(outcome.value), duration(outcome.satellite_time_s)])
    show_table(["planner", "value", "satellite time"], rows, right=["value", "satellite time"])
    say()
    if run.windows.quality:
        quality, sources = mean_quality(run), " and ".join(run.scenario.quality_sources) or "what was flown"
        earned = (
            ""
            if quality is None
            else f" The chains earn {percent_text(quality)} of what they would at full quality."
        )
        say(f"Quality follows {sources}.{earned}")
    gap = f"{outcome.gap:.1%}" if outcome.gap >= 0.001 else "under 0.1%"
    proof = "proven optimal" if outcome.optimal else f"gap {gap}"
    ceiling = f"all cycles would earn {figure(outcome.ceiling)}"
    say(f"Value {figure(outcome.value)}, bound {figure(outcome.bound)}: {proof} ({ceiling}).", "bold")


def _grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)
