"""What `satdwell plan` prints of patrols."""

from collections import defaultdict

from satdwell.cli.console import count, duration, figure, say, show_table
from satdwell.model.outcome import PatrolOutcome, Run

_MOST_PATROLS = 20
_EXAMPLES = 3  # of each cause


def show_patrols(run: Run) -> None:
    """With many, those that lose most."""
    if not (patrols := list(run.outcome.patrols)):
        return
    if len(patrols) > _MOST_PATROLS:
        patrols.sort(key=lambda each: each.value - each.profit)
    rows = [_row(each.task, [each]) for each in patrols[:_MOST_PATROLS]]
    if others := patrols[_MOST_PATROLS:]:
        rows.append(_row(f"{len(others):,} more", others))
    if patrols[1:]:
        rows.append(_row("all", patrols))
    if len(patrols) < len(run.scenario.tasks):
        say()
    headers = ["patrol", "looks", "longest wait", "least possible", "overdue", "value"]
    show_table(headers, rows, right=headers[1:])
    _show_overdue(run)


def _row(label: str, patrols: list[PatrolOutcome]) -> list[str]:
    return [
        label,
        f"{sum(each.looks for each in patrols):,}",
        duration(max(each.longest_wait_s for each in patrols)),
        duration(max(each.least_longest_wait_s for each in patrols)),
        duration(sum(each.overdue_s for each in patrols)),
        figure(sum(each.value for each in patrols)),
    ]


def _show_overdue(run: Run) -> None:
    by_cause = defaultdict(list)
    late = sorted((each for each in run.outcome.cycles if each.overdue_s), key=lambda each: -each.lost)
    for wait in late:
        by_cause[wait.cause].append(wait)
    if late:
        say()
        say(f"Overdue: {count(len(late), 'wait')}", "bold")
    for cause, waits in by_cause.items():
        say(
            f"{cause}: {count(len(waits), 'wait')}, {duration(sum(each.overdue_s for each in waits))}",
            indent=2,
        )
        for wait in waits[:_EXAMPLES]:
            until = run.scenario.iso(wait.start_s + (wait.wait_s or 0))
            say(f"{wait.task}, {duration(wait.overdue_s)} overdue until {until}: {wait.reason}", indent=4)
        if hidden := len(waits[_EXAMPLES:]):
            say(f"and {hidden:,} more in cycles.csv", indent=4)
