"""What `satdwell study` says of a search for the smallest constellation."""

import shlex
from collections.abc import Callable
from pathlib import Path

from satdwell.cli.console import count, say, show_table
from satdwell.model.search import Design, SearchResult
from satdwell.model.study import Metrics, Recheck
from satdwell.outputs import study_text as text
from satdwell.study import command_for

_MOST_ROWS = 16


def show_search(result: SearchResult, folder: Path) -> None:
    goal = f"{text.goal_text(result.goal)} over {text.span_text(result.span_s)}"
    say(f"{result.name}: a fleet for {result.scenario_label}; the goal is {goal}", "bold")
    rate = f"{result.screened_per_s:,.0f} a second" if result.screened_per_s else "all in an earlier run"
    say(f"{count(result.screened, 'design')} screened ({rate}), and {result.measured:,} of them measured")
    say()
    _show_sizes(result)
    say()
    _show_best(result)
    say()
    say(f"Wrote to {folder}: study.csv, report.html, best")
    say(f"Open {folder / 'report.html'} in a browser.")
    say(f"To see the design at work: {command_for(shlex.quote(str(folder / 'best')), result.request)}")


def _show_sizes(result: SearchResult) -> None:
    nearest = sorted(result.designs, key=lambda design: abs(design.size - result.best.size))[:_MOST_ROWS]
    by_share = result.goal.served_share is not None

    def goal_figure(figures: Metrics | Recheck | None) -> str:
        if figures is None:
            return ""
        return (
            text.share_text(figures.served_share or 0) if by_share else text.gap_text(figures.longest_gap_s)
        )

    columns: dict[str, Callable[[Design], str]] = {
        "satellites": lambda design: "* " * result.goal.met_by(design.metrics) + f"{design.size:,}",
        "planes": lambda design: f"{design.walker['planes']:,}",
        "longest coverage gap": lambda design: text.gap_text(design.metrics.longest_gap_s),
        **({"served": lambda design: goal_figure(design.metrics)} if by_share else {}),
        f"over {text.span_text(result.longer_span_s)}": lambda design: goal_figure(
            result.longer.get(design.size)
        ),
        "with one lost": lambda design: goal_figure(result.one_lost.get(design.size)),
    }
    shown = [design for design in result.designs if design in nearest]
    show_table(
        list(columns), [[cell(design) for cell in columns.values()] for design in shown], right=columns
    )
    if len(result.designs) > len(shown):
        say(f"and {len(result.designs) - len(shown):,} more in study.csv")
    if result.met:
        say("* meets the goal")


def _show_best(result: SearchResult) -> None:
    best = result.best
    others = best.metrics.satellites - best.size
    fleet = count(best.size, "satellite") + f", beside {others:,} of other fleets" * bool(others)
    if result.met:
        say(f"The smallest found: {fleet}.", "green")
    else:
        say(f"No design found meets the goal. The nearest: {fleet}.", "yellow")
    say(text.walker_text(best.walker), indent=2)
    say(f"Over {text.span_text(result.span_s)}: {text.figures_text(best.metrics)}", indent=2)
    for label, recheck in (
        (f"Over {text.span_text(result.longer_span_s)}", result.longer.get(best.size)),
        ("With any one satellite lost, at worst", result.one_lost.get(best.size)),
    ):
        say(f"{label}: {text.figures_text(recheck) if recheck else 'not rechecked'}", indent=2)
    if not result.met:
        say("What holds it back:")
        for obstacle in text.obstacles(result):
            say(obstacle, indent=2)
    for remark in text.remarks(result):
        say(remark)
