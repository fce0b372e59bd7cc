"""`satdwell study`: plan variants of a scenario, and rank them."""

import math
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from satdwell.cli.commands import OutOption, default_folder
from satdwell.cli.console import complain, count, duration, figure, progress_bar, say, show_table
from satdwell.cli.errors import INTERRUPTED

if TYPE_CHECKING:
    from satdwell.model.study import StudyResult, Variant

_MOST_ROWS = 25
_MOST_FAILURES = 10
_FIGURES = ("satellites", "value", "bound", "served", "longest wait")


def study(
    source: Annotated[
        str, typer.Argument(metavar="STUDY", help="A TOML file or the name of a bundled study.")
    ],
    out: OutOption = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler, not on the local cores."),
    ] = None,
) -> None:
    """Plan variants of a scenario, and compare them.

    A study that was stopped resumes when it is run again with the same --out.
    """
    try:
        with progress_bar() as progress:
            from satdwell.study import conduct, load_study, plan_options

            loaded = load_study(source)
            folder = out or default_folder(loaded.keys.name)
            result = conduct(loaded, folder, scheduler, progress)
    except KeyboardInterrupt:
        complain("stopped", "the finished variants are kept. Run the same command to resume.", "bold yellow")
        raise typer.Exit(INTERRUPTED) from None
    _show_study(result, folder, plan_options(loaded.request))


def _show_study(result: "StudyResult", folder: Path, options: str) -> None:
    reused = f", {result.reused:,} from an earlier run" if result.reused else ""
    variants = count(len(result.variants), "variant")
    say(f"{result.name}: {variants} of {result.scenario}, planner {result.planner}{reused}", "bold")
    if result.ranked:
        say()
        _show_ranking(result)
    if failed := [variant for variant in result.variants if variant.metrics is None]:
        say()
        say(f"{count(len(failed), 'variant')} could not be planned:", "yellow")
        for variant in failed[:_MOST_FAILURES]:
            say(f"{_described(result, variant)}: {variant.reason}", indent=2)
        if len(failed) > _MOST_FAILURES:
            say(f"and {len(failed) - _MOST_FAILURES:,} more in study.csv", indent=2)
    say()
    if result.goal is not None and result.ranked:
        _show_goal(result, f"{result.goal * 100:g}% of cycles")
    say(f"Wrote to {folder}: study.csv, report.html, variants")
    say(f"Open {folder / 'report.html'} in a browser.")
    if result.ranked:
        best = (result.smallest_meeting_goal or result.ranked[0])[0]
        saved = shlex.quote(str(folder / "variants" / best.id))
        say(f"To see a variant's plan: satdwell plan {saved}{options}")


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
            f"{metrics.satellites:,}",
            figure(metrics.value),
            figure(metrics.bound),
            _percent(metrics.served_share),
            duration(metrics.longest_wait_s),
        ]
        for variant, metrics in shown
    ]
    labels = short_labels([*_FIGURES, *keys])[len(_FIGURES) :]
    show_table(["variant", *["case"] * has_cases, *labels, *_FIGURES], rows, right=[*labels, *_FIGURES])
    if len(result.ranked) > len(shown):
        say(f"and {len(result.ranked) - len(shown):,} more in study.csv")
    say("* best trade-off: no smaller fleet does as well, and none of its size does better")


def _show_goal(result: "StudyResult", goal: str) -> None:
    if result.smallest_meeting_goal:
        variant, metrics = result.smallest_meeting_goal
        verdict, style = f"The smallest fleet tried that meets the goal of {goal}:", "green"
    else:
        variant, metrics = max(result.ranked, key=lambda pair: pair[1].served_share)
        verdict, style = f"No variant meets the goal of {goal}. The nearest:", "yellow"
    served = f"{count(metrics.satellites, 'satellite')}, serving {_percent(metrics.served_share)}"
    say(f"{verdict} {served}, in variant {_described(result, variant)}.", style)


def _described(result: "StudyResult", variant: "Variant") -> str:
    from satdwell.model.study import setting_text
    from satdwell.outputs.report.study_page import short_labels

    parts = [variant.case] if variant.case else []
    for key, label in zip(result.keys, short_labels(list(result.keys)), strict=True):
        if variant.settings[key] is not None:
            parts.append(f"{label} = {setting_text(variant.settings[key])}")
    return f"{variant.id} ({', '.join(parts)})"


def _percent(share: float) -> str:
    return f"{math.floor(share * 1000 + 1e-6) / 10:g}%"  # down, so that a near miss never reads as the goal
