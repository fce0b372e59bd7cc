"""What `satdwell study` says of a search for the smallest constellation."""

import shlex
from collections.abc import Callable
from pathlib import Path

from satdwell.cli.console import count, say, show_table
from satdwell.cli.results import show_notes
from satdwell.model.errors import Caveats
from satdwell.model.search import Design, Rechecks, SearchResult
from satdwell.model.study import Figures
from satdwell.outputs import search_text as words
from satdwell.outputs import study_text as text
from satdwell.study import command_for

_MOST_ROWS = 16
_MARKS = {"met": "* ", "open": "? ", "missed": ""}


def show_search(result: SearchResult, folder: Path, caveats: Caveats) -> None:
    say(f"{result.name}: a fleet for {result.scenario_label}; the goal is {words.goal_text(result)}", "bold")
    rate = f"{result.screened_per_s:,.0f} a second" if result.screened_per_s else "all in an earlier run"
    say(f"{count(result.screened, 'design')} screened ({rate}), and {result.measured:,} of them measured")
    say()
    _show_sizes(result)
    say()
    _show_best(result)
    show_notes(caveats, words.caveats(result))
    say()
    say(f"Wrote to {folder}: study.csv, report.html, best")
    say(f"Open {folder / 'report.html'} in a browser.")
    say(f"To see the design at work: {command_for(shlex.quote(str(folder / 'best')), result.options)}")


def _show_sizes(result: SearchResult) -> None:
    front, by_share = result.front(), result.goal.served_share is not None
    nearest = sorted(
        result.designs,
        key=lambda design: (design not in front, abs(result.cost(design) - result.cost(result.best))),
    )
    shown = sorted(nearest[:_MOST_ROWS], key=lambda design: (result.cost(design), design.key))
    by_response = result.goal.response_s is not None

    def goal_figure(figures: Figures | None) -> str:
        if figures is None:
            return ""
        if by_share:
            return text.share_text(figures.served_share or 0)
        return text.gap_text((figures.longest_response_s or 0) if by_response else figures.longest_gap_s)

    def rechecks(design: Design) -> Rechecks:
        return result.rechecks.get(design.key, Rechecks())

    columns: dict[str, Callable[[Design], str]] = {
        "satellites": lambda design: f"{_MARKS[design.verdict]}{design.size:,}",
        "planes": lambda design: f"{design.planes:,}",
    }
    if result.plane_cost:
        columns["cost"] = lambda design: f"{result.cost(design):,g}"
    if any(design.checked_s < result.span_s for design in shown):
        columns["checked for"] = lambda design: text.span_text(design.checked_s)
    columns["longest coverage gap"] = lambda design: text.gap_text(design.metrics.longest_gap_s)
    if by_response:
        columns["longest response"] = lambda design: text.gap_text(design.metrics.longest_response_s or 0)
    if by_share:
        columns["served"] = lambda design: goal_figure(design.metrics)
    columns[f"over {text.span_text(result.longer_span_s)}"] = lambda design: goal_figure(
        rechecks(design).longer
    )
    columns["with one lost"] = lambda design: goal_figure(design.one_lost or rechecks(design).one_lost)
    show_table(
        list(columns), [[cell(design) for cell in columns.values()] for design in shown], right=columns
    )
    if len(result.designs) > len(shown):
        say(f"and {len(result.designs) - len(shown):,} more in study.csv")
    if result.met:
        say("* meets the goal")
    if any(design.verdict == "open" for design in shown):
        say("? may meet it, but was not checked in full")


def _show_best(result: SearchResult) -> None:
    best = result.best
    others = best.metrics.satellites - best.size
    fleet = count(best.size, "satellite") + f", beside {others:,} of other fleets" * bool(others)
    cost = f", at a cost of {result.cost(best):,g}" * bool(result.plane_cost)
    say(f"{words.headline(result)}: {fleet}{cost}.", "green" if result.met else "yellow")
    say(words.design_text(best), indent=2)
    say(words.searched_text(result), indent=2)
    for card in words.cards(result):
        say(f"{card.title}: {card.line}", indent=2)
    if best.verdict == "missed":
        say("What holds it back:")
        for obstacle in words.obstacles(result):
            say(obstacle, indent=2)
    for remark in words.remarks(result):
        say(remark)
