"""What `satdwell plan` prints of the tasks that are imaged."""

from collections import defaultdict

from satdwell.cli.console import figure, say, show_table
from satdwell.model.outcome import CycleOutcome, Run
from satdwell.outputs.report.page import percent_text

_MOST_TASKS = 20


def show_images(run: Run) -> None:
    """With many tasks, those that lose most."""
    by_task = defaultdict(list)
    for cycle in run.outcome.cycles:
        if cycle.covered_pct is not None:
            by_task[cycle.task].append(cycle)
    if not (groups := list(by_task.items())):
        return
    if len(groups) > _MOST_TASKS:
        groups.sort(key=lambda group: -sum(each.lost for each in group[1]))
        others = groups[_MOST_TASKS:]
        groups[_MOST_TASKS:] = [(f"{len(others):,} more", [each for _, own in others for each in own])]
    if groups[1:]:
        groups.append(("all", [each for own in by_task.values() for each in own]))
    if len(by_task) < len(run.scenario.tasks):
        say()
    headers = ["imaged", "cycles served", "covered", "images", "last image", "value"]
    show_table(headers, [_row(run, *each) for each in groups], right=headers[1:])


def _row(run: Run, label: str, cycles: list[CycleOutcome]) -> list[str]:
    ends_s = [image.end_s for each in cycles for image in each.chain]
    return [
        label,
        f"{sum(each.status == 'served' for each in cycles):,} of {len(cycles):,}",
        percent_text(sum(each.covered_share for each in cycles) / len(cycles)),
        f"{len(ends_s):,}",
        run.scenario.iso(max(ends_s)) if ends_s else "",
        figure(sum(each.value for each in cycles)),
    ]
