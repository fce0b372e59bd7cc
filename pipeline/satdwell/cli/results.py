"""What the commands print. Long lists are cut short here; the files hold them whole."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import TypeVar

from satdwell.cli.console import count, duration, figure, plain, room_beside, say, show_table, some
from satdwell.model.outcome import Change, CycleOutcome, Run
from satdwell.model.plan import Observation, Plan, Violation
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows
from satdwell.validation import plan_value

_MOST_TASKS = 20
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


def show_files(folder: Path, paths: Sequence[Path]) -> None:
    names = sorted({path.relative_to(folder).parts[0] for path in paths})
    say(f"Wrote {folder / names[0]}" if len(names) == 1 else f"Wrote to {folder}: {', '.join(names)}")
    if "report.html" in names:
        say(f"Open {folder / 'report.html'} in a browser.")


def show_run(run: Run) -> None:
    show_problem(run.scenario, run.windows)
    say()
    _show_tasks(run)
    _show_reasons(run)
    _show_changes(run)
    say()
    _show_value(run)
    say("Validator: the plan is valid.", "green")


def show_verdict(scenario: Scenario, plan: Plan, violations: Sequence[Violation]) -> None:
    by_rule = _grouped(violations, lambda violation: violation.rule)
    for rule, group in by_rule.items():
        say(f"{rule}: {count(len(group), 'violation')}", "bold")
        for violation in group:
            say(_violation_line(scenario, violation), indent=2)
    if violations:
        say(f"The plan is not valid: {count(len(violations), 'violation')} of {', '.join(by_rule)}.", "red")
    else:
        size = f"{count(len(plan.observations), 'observation')} in {count(len(plan.chains()), 'chain')}"
        say(f"The plan is valid: {size}, value {figure(plan_value(scenario, plan))}.", "green")


def _violation_line(scenario: Scenario, violation: Violation) -> str:
    where = [
        "downlinks.csv" if violation.task is None else violation.line and f"line {violation.line}",
        violation.satellite,
        violation.task and f"{violation.task} cycle {violation.cycle}",
        None if violation.time_s is None else scenario.iso(violation.time_s),
        violation.amount and f"by {violation.amount:,.12g} {violation.unit}",
    ]
    return f"{', '.join(part for part in where if part)}: {violation.message}"


def _show_tasks(run: Run) -> None:
    cycles = _grouped(run.outcome.cycles, lambda cycle: cycle.task)
    observations = _grouped(run.outcome.plan.observations, lambda observation: observation.task)
    tasks = run.scenario.tasks
    if len(tasks) > _MOST_TASKS:
        tasks = tuple(sorted(tasks, key=lambda task: -task.profit))
    shown, others = tasks[:_MOST_TASKS], tasks[_MOST_TASKS:]
    groups = [(task.id, cycles.get(task.id, [])) for task in shown]
    if others:
        groups.append(
            (f"{len(others):,} more", [each for task in others for each in cycles.get(task.id, [])])
        )
    if len(tasks) > 1:
        groups.append(("all", list(run.outcome.cycles)))
    any_partial = any(cycle.status == "partial" for cycle in run.outcome.cycles)
    headers = ["task", "cycles served", *["partial"] * any_partial, "covered", "value"]
    rows = [[label, *_totals(group, any_partial)] for label, group in groups]
    room = room_beside(headers, rows)
    satellites = [_satellites(observations.get(task.id, []), room) for task in shown]
    satellites += ["see cycles.csv"] * bool(others)
    rows = [[*row, names] for row, names in zip_longest(rows, satellites, fillvalue="")]
    show_table([*headers, "satellites"], rows, right=headers[1:])


def _totals(cycles: Sequence[CycleOutcome], with_partial: bool) -> list[str]:
    statuses = Counter(cycle.status for cycle in cycles)
    return [
        f"{statuses['served']:,} of {len(cycles):,}",
        *[f"{statuses['partial']:,}"] * with_partial,
        duration(sum(cycle.covered_s for cycle in cycles)),
        figure(sum(cycle.value for cycle in cycles)),
    ]


def _satellites(observations: Iterable[Observation], room: int) -> str:
    """Their names in order of first use: as many as fit the room, and one at least."""
    names = list(dict.fromkeys(each.satellite for each in sorted(observations)))
    lists = (some(names, most) for most in range(min(len(names), room), 1, -1))
    return next((text for text in lists if plain(text).cell_len <= room), some(names, 1))


def _show_reasons(run: Run) -> None:
    profit = {task.id: task.profit for task in run.scenario.tasks}
    short = [cycle for cycle in run.outcome.cycles if cycle.status != "served"]
    if not short:
        return
    say()
    say(f"Not served in full: {count(len(short), 'cycle')}", "bold")
    by_cause = _grouped(sorted(short, key=lambda cycle: -profit[cycle.task]), lambda cycle: cycle.cause)
    for cause, cycles in sorted(by_cause.items(), key=lambda item: -len(item[1])):
        say(f"{cause}: {count(len(cycles), 'cycle')}", indent=2)
        alike = list(_grouped(cycles, lambda cycle: (cycle.task, cycle.reason)).values())
        shown = alike if len(short) <= _MOST_LINES else alike[:_EXAMPLES]
        for same in shown:
            numbers = some([str(cycle.cycle) for cycle in same], 6)
            say(f"{same[0].task} {'cycles' if same[1:] else 'cycle'} {numbers}: {same[0].reason}", indent=4)
        if hidden := len(cycles) - sum(map(len, shown)):
            say(f"and {hidden:,} more in cycles.csv", indent=4)


def _show_changes(run: Run) -> None:
    if run.request.keep is None:
        return
    changes = run.outcome.changes
    by_kind = {
        kind: [each for each in changes if each.kind == kind] for kind in ("added", "moved", "dropped")
    }
    say()
    tally = ", ".join(f"{len(group):,} {kind}" for kind, group in by_kind.items())
    say(f"Changes to the kept plan: {tally}", "bold")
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
    if run.request.planner != "gcotwa":
        rows.append([run.request.planner, figure(outcome.value), duration(outcome.satellite_time_s)])
    show_table(["planner", "value", "satellite time"], rows, right=["value", "satellite time"])
    say()
    if outcome.interrupted:
        say("Interrupted: this is the best plan found so far.", "yellow")
    gap = f"{outcome.gap:.1%}" if outcome.gap >= 0.001 else "under 0.1%"
    proof = "proven optimal" if outcome.optimal else f"gap {gap}"
    ceiling = f"all cycles would earn {figure(outcome.ceiling)}"
    say(f"Value {figure(outcome.value)}, bound {figure(outcome.bound)}: {proof} ({ceiling}).", "bold")


def _grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)
