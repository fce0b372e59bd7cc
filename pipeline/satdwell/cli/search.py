"""What `satdwell study` says of a search for the smallest constellation."""

import math
import shlex
from pathlib import Path

from satdwell.cli.console import count, say, show_table
from satdwell.cli.results import show_notes
from satdwell.model.errors import Caveats
from satdwell.model.search import Rechecks, SearchComparison, SearchResult
from satdwell.outputs import comparison_text
from satdwell.outputs import search_text as words
from satdwell.outputs import study_text as text
from satdwell.outputs.search_blanks import LEADERS_ONLY
from satdwell.study import command_for

_MOST_ROWS = 16
_MOST_VARIANTS = 40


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
    _show_files(folder, "best", result)


def show_comparison(comparison: SearchComparison, folder: Path, caveats: Caveats) -> None:
    variants = count(len(comparison.variants), "variant")
    aim = comparison_text.aim_text(comparison)
    say(
        f"{comparison.name}: a fleet for {variants} of {comparison.scenario_label}; the goal is {aim}", "bold"
    )
    say()
    rows = [
        {"variant": each.id}
        | comparison_text.settings_of(comparison, each)
        | comparison_text.figures_of(comparison, comparison.results.get(each.id))
        for each in comparison.variants[:_MOST_VARIANTS]
    ]
    show_table(list(rows[0]), [list(row.values()) for row in rows], right=set(rows[0]) - {"variant", "case"})
    if len(comparison.variants) > len(rows):
        say(f"and {len(comparison.variants) - len(rows):,} more in study.csv")
    for line in comparison_text.legend(comparison):
        say(line)
    say()
    show_notes(caveats)
    say()
    variant, result = next(iter(comparison.results.items()))
    _show_files(folder, f"variants/{variant}", result)


def _show_files(folder: Path, design: str, result: SearchResult) -> None:
    say(f"Wrote to {folder}: study.csv, launch_order.csv, report.html, {Path(design).parts[0]}")
    say(f"Open {folder / 'report.html'} in a browser.")
    say(f"To see the design at work: {command_for(shlex.quote(str(folder / design)), result.options)}")


def _show_sizes(result: SearchResult) -> None:
    front = result.front()
    nearest = sorted(
        result.designs,
        key=lambda design: (design not in front, abs(result.cost(design) - result.cost(result.best))),
    )
    spread = [result.best, *result.designs[:: math.ceil(len(result.designs) / _MOST_ROWS)]]
    keys = {design.key for design in (nearest[:_MOST_ROWS] if result.goal else spread)}
    shown = sorted((each for each in result.designs if each.key in keys), key=result.cost)
    judged, *others = words.merits(result)
    marks = comparison_text.MARKS if result.goal else {}
    rows = []
    for design in shown:
        rechecks = result.rechecks.get(design.key, Rechecks())
        blank = "no time" if design.key in result.rechecks else "-"
        row = {
            "satellites": f"{marks.get(design.verdict, '')}{design.size:,}",
            "planes": f"{design.planes:,}",
        }
        if result.plane_cost:
            row["cost"] = f"{result.cost(design):,g}"
        if any(each.checked_s < result.span_s for each in shown):
            row["checked for"] = text.span_text(design.checked_s)
        for merit in (*others, judged):
            row[text.merit_label(merit)] = text.merit_text(design.metrics, merit) or "no time"
        row[f"over {text.span_text(result.longer_span_s)}"] = (
            text.merit_text(rechecks.longer, judged) or blank
        )
        row["with one lost"] = text.merit_text(design.one_lost or rechecks.one_lost, judged) or blank
        rows.append(row)
    show_table(list(rows[0]), [list(row.values()) for row in rows], right=rows[0])
    if len(result.designs) > len(shown):
        say(f"and {len(result.designs) - len(shown):,} more in study.csv")
    if result.met:
        say("* meets the goal")
    if result.goal and any(design.verdict == "open" for design in shown):
        say("? may meet it, but was not checked in full")
    if any("-" in row.values() for row in rows):
        say(f"- {LEADERS_ONLY}")


def _show_best(result: SearchResult) -> None:
    best = result.best
    others = best.metrics.satellites - best.size
    fleet = count(best.size, "satellite") + f", beside {others:,} of other fleets" * bool(others)
    cost = f", at a cost of {result.cost(best):,g}" * bool(result.plane_cost)
    say(
        f"{words.headline(result)}: {fleet}{cost}.",
        "green" if result.verdict in ("met", "done") else "yellow",
    )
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
