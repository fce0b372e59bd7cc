"""`satdwell study`: rank variants of a scenario, or search for the smallest fleet."""

import math
import shlex
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from satdwell.cli.commands import OutOption, default_folder
from satdwell.cli.console import (
    answer_signal,
    count,
    duration,
    figure,
    progress_bar,
    say,
    show_table,
)
from satdwell.cli.running import Answer
from satdwell.model.errors import Caveats
from satdwell.model.interrupts import interrupts_held, sigterm_as_ctrl_c

if TYPE_CHECKING:
    from satdwell.model.study import Metrics, StudyResult, Variant
    from satdwell.study.settings import Study

_MOST_ROWS = 25
_MOST_FAILURES = 10
_WAITS = (
    "coverage gap: the longest that a target has no satellite in view, whatever is planned",
    "wait in plan: the longest that the plan leaves a task without a watch",
)


def study(
    source: Annotated[
        str, typer.Argument(metavar="STUDY", help="A TOML file or the name of a bundled study.")
    ],
    out: OutOption = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler, not on the local cores."),
    ] = None,
    time_limit_s: Annotated[
        float | None,
        typer.Option(
            "--time-limit",
            metavar="SECONDS",
            help="Search for this long; in a grid, plan each variant for at most this long. "
            "Without it the work is fixed, and runs repeat exactly.",
        ),
    ] = None,
) -> Answer:
    """Compare variants of a scenario, or search for the smallest fleet that meets a goal.

    A study that was stopped resumes when it is run again with the same --out.
    Ctrl-C or SIGTERM while searching writes the best design so far.
    """
    began, began_at, folder = time.monotonic(), time.time(), None
    try:
        with sigterm_as_ctrl_c(), progress_bar() as progress:
            from satdwell import study as studies
            from satdwell.cli.figures import study_figures
            from satdwell.cli.search import show_comparison, show_search

            loaded = studies.load_study(source, time_limit_s)
            folder = out or default_folder(loaded.keys.name)
            arguments = loaded, folder, scheduler, progress, _listen, began
            if loaded.keys.search and loaded.keys.grids:
                compared = studies.compare_searches(*arguments)
                verdict, table = compared.verdict, studies.comparison_table(compared)
                show = partial(show_comparison, compared, folder)
            elif loaded.keys.search:
                found = studies.conduct_search(*arguments)
                verdict, table = found.verdict, studies.search_table(found)
                show = partial(show_search, found, folder)
            else:
                result = studies.conduct(loaded, folder, scheduler, progress)
                verdict, table = result.verdict, studies.study_table(result)
                show = partial(_show_study, result, folder, loaded)
    except KeyboardInterrupt as interrupt:
        raise type(interrupt)(_what_is_kept(folder, began_at)) from None
    show(progress.caveats)
    return Answer(verdict, partial(study_figures, loaded.keys.name, table), studies.written_files(folder))


def _listen(has_design: Callable[[], bool]) -> AbstractContextManager[list[int]]:
    return interrupts_held(
        lambda: answer_signal(
            "writing the best design so far." if has_design() else "there is no design yet."
        )
    )


def _what_is_kept(folder: Path | None, began_at: float) -> str:
    # A file's time may lag the clock a little, but no result comes within a second of the start.
    if folder and any(each.stat().st_mtime >= began_at for each in (folder / "cache").glob("*.json")):
        return "the results so far are kept. Run the same command to resume."
    return "before the first result, so nothing was written."


def _show_study(result: "StudyResult", folder: Path, loaded: "Study", caveats: Caveats) -> None:
    from satdwell.cli.results import show_notes
    from satdwell.outputs import study_text
    from satdwell.study import command_for

    reused = f", {result.reused:,} from an earlier run" if result.reused else ""
    variants = count(len(result.variants), "variant")
    how = f"planner {' and '.join(result.planners)}" if result.planner else "coverage only"
    say(f"{result.name}: {variants} of {result.scenario}, {how}{reused}", "bold")
    if result.ranked:
        say()
        _show_ranking(result)
    if failed := [variant for variant in result.variants if variant.metrics is None]:
        say()
        say(
            f"{count(len(failed), 'variant')} could not be {'planned' if result.planner else 'measured'}:",
            "yellow",
        )
        for variant in failed[:_MOST_FAILURES]:
            say(f"{_described(result, variant)}: {variant.reason}", indent=2)
        if len(failed) > _MOST_FAILURES:
            say(f"and {len(failed) - _MOST_FAILURES:,} more in study.csv", indent=2)
    say()
    if result.goal and result.ranked:
        _show_goal(result)
    show_notes(caveats, study_text.caveats(result))
    say(f"Wrote to {folder}: study.csv, report.html, variants")
    say(f"Open {folder / 'report.html'} in a browser.")
    if result.ranked:
        best = (result.smallest_meeting_goal or result.ranked[0])[0]
        saved = shlex.quote(str(folder / "variants" / best.id))
        what = "plan" if result.planner else "coverage"
        options = loaded.options_for(best.settings) if result.planner else None
        say(f"To see a variant's {what}: {command_for(saved, options)}")


def _show_ranking(result: "StudyResult") -> None:
    from satdwell.model.study import setting_text
    from satdwell.outputs.report.study_page import short_labels

    marked = result.best_trade_offs | {pair[0].id for pair in [result.smallest_meeting_goal] if pair}
    # The marked variants come first to the room there is, wherever they rank.
    chosen = sorted(enumerate(result.ranked), key=lambda each: each[1][0].id not in marked)[:_MOST_ROWS]
    shown = [pair for _, pair in sorted(chosen, key=lambda each: each[0])]
    has_cases = any(variant.case for variant in result.variants)
    # A key that only repeats the fleet's size needs no column of its own.
    keys = [key for key in result.keys if any(v.settings[key] != m.satellites for v, m in shown)]
    rows = [
        [
            variant.id + " *" * (variant.id in result.best_trade_offs),
            *[variant.case or ""] * has_cases,
            *(setting_text(variant.settings[key]) for key in keys),
            *_figures(result, metrics).values(),
        ]
        for variant, metrics in shown
    ]
    figures = list(_figures(result, shown[0][1]))
    labels = short_labels([*figures, *keys])[len(figures) :]
    show_table(["variant", *["case"] * has_cases, *labels, *figures], rows, right=[*labels, *figures])
    if len(result.ranked) > len(shown):
        say(f"and {len(result.ranked) - len(shown):,} more in study.csv")
    say("* best trade-off: no smaller fleet does as well, and none of its size does better")
    for meaning in _WAITS[: 2 if result.planner else 1]:
        say(meaning)
    if result.has_responses:
        say("response: the longest from an event until a satellite has seen it and then reached a station")


def _figures(result: "StudyResult", metrics: "Metrics") -> dict[str, str]:
    from satdwell.outputs.study_text import share_text

    figures = {"satellites": f"{metrics.satellites:,}"}
    if metrics.value is not None:
        figures["value"], figures["bound"] = figure(metrics.value), figure(metrics.bound or 0)
        figures["served"] = share_text(metrics.served_share or 0)
        figures["wait in plan"] = duration(metrics.longest_wait_s or 0)
    figures["coverage gap"] = duration(math.ceil(metrics.longest_gap_s))
    if metrics.value is None:
        figures["mean gap"] = duration(math.ceil(metrics.mean_gap_s or 0))
        figures["passes a day"] = f"{metrics.passes_per_day:,.1f}"
    if result.has_responses:
        response_s = metrics.longest_response_s
        figures["response"] = "" if response_s is None else duration(math.ceil(response_s))
    return figures


def _show_goal(result: "StudyResult") -> None:
    from satdwell.outputs.study_text import figures_text, goal_text

    goal, (variant, metrics) = goal_text(result.goal), result.nearest_to_goal
    if result.smallest_meeting_goal:
        verdict, style = f"The smallest fleet tried that meets the goal of {goal}:", "green"
    else:
        verdict, style = f"No variant meets the goal of {goal}. The nearest:", "yellow"
    fleet = f"{count(metrics.satellites, 'satellite')}, in variant {_described(result, variant)}"
    say(f"{verdict} {fleet}: {figures_text(metrics)}.", style)


def _described(result: "StudyResult", variant: "Variant") -> str:
    from satdwell.model.study import setting_text
    from satdwell.outputs.report.study_page import short_labels

    parts = [variant.case] if variant.case else []
    for key, label in zip(result.keys, short_labels(list(result.keys)), strict=True):
        if variant.settings[key] is not None:
            parts.append(f"{label} = {setting_text(variant.settings[key])}")
    return f"{variant.id} ({', '.join(parts)})"
