"""The commands on one scenario: their arguments, and the order of their steps."""

import re
import shlex
from contextlib import ExitStack
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from satdwell.cli.console import answer_signal, count, progress_bar, say
from satdwell.cli.running import Answer
from satdwell.model.errors import InputError, note
from satdwell.model.interrupts import interrupts_held, sigterm_as_ctrl_c


class PlannerName(StrEnum):
    GCOTWA = "gcotwa"
    OPTIMIZE = "optimize"


ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A folder, a TOML file or the name of a bundled scenario.")
]
OutOption = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Where the files go.  [default: out/<name>]")
]
TimezoneOption = Annotated[
    str | None,
    typer.Option(
        metavar="ZONE",
        help="Also show local times: a name such as Europe/Athens, or an offset such as +05:30.",
    ),
]


def default_folder(name: str) -> Path:
    """out/<name>, whatever the name holds."""
    safe = re.sub(r'[\x00-\x1f\x7f-\x9f/\\:*?"<>|]', "_", name)[:60].strip(". ")
    return Path("out", safe or "scenario")


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write it in.")]) -> None:
    """Write a commented scenario to edit."""
    from satdwell import inputs, outputs
    from satdwell.cli.results import show_files

    files = inputs.init_files()
    if taken := [folder / name for name in files if (folder / name).is_symlink() or (folder / name).exists()]:
        raise InputError(*(f"{path}: is there already, and stays. Choose another folder." for path in taken))
    show_files(folder, outputs.publish(folder, files, ()))
    say(f"Edit them, then run: satdwell plan {shlex.quote(str(folder))}")


def windows(source: ScenarioArgument, out: OutOption = None, timezone: TimezoneOption = None) -> Answer:
    """Find when satellites see targets and stations."""
    with sigterm_as_ctrl_c(), progress_bar() as progress:
        from satdwell import api, outputs
        from satdwell.cli.figures import window_figures
        from satdwell.cli.results import show_files, show_notes, show_passes, show_problem

        scenario = api.load_scenario(source)
        view, folder = api.local_view(scenario, timezone), out or default_folder(scenario.name)
        outputs.check_windows_folder(scenario, folder)
        found = api.list_windows(scenario, progress)
        outputs.check_windows_folder(scenario, folder, found)
        progress("Writing", 0)
        written = outputs.write_windows(scenario, found, folder, view)
    show_problem(scenario, found)
    if view:
        show_passes(scenario, found, view)
    show_notes(progress.caveats)
    show_files(folder, written)
    return Answer("done", partial(window_figures, scenario, found), written)


def plan(
    source: ScenarioArgument,
    out: OutOption = None,
    planner: Annotated[
        PlannerName, typer.Option(help="The paper's method alone, or improved by the optimiser.")
    ] = PlannerName.OPTIMIZE,
    time_limit_s: Annotated[
        float | None,
        typer.Option(
            "--time-limit",
            metavar="SECONDS",
            help="Plan for at most this long. Without it the work is fixed, and runs repeat exactly.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the optimiser's random choices.")] = 0,
    keep: Annotated[
        Path | None,
        typer.Option(metavar="PLAN.csv", help="Hold this plan fixed, and fit new work around it."),
    ] = None,
    from_time: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="TIME",
            help="With --keep: fix only what starts before this time (ISO 8601, or now); replan the rest.",
        ),
    ] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Skip report.html.")] = False,
    czml: Annotated[bool, typer.Option("--czml", help="Also write plan.czml, for Cesium.")] = False,
    timezone: TimezoneOption = None,
) -> Answer:
    """Plan, validate, and write the plan and its report.

    Ctrl-C or SIGTERM while planning writes the best plan so far.
    """
    answer = "finishing the best plan so far, to write it. Once more skips the report."
    with sigterm_as_ctrl_c(), ExitStack() as until_the_end:
        with progress_bar() as progress:
            from satdwell import api, outputs, visibility
            from satdwell.cli.figures import run_figures
            from satdwell.cli.results import show_files, show_notes, show_run

            scenario, options = api.open_run(source, planner.value, time_limit_s, seed, keep, from_time)
            view, folder = api.local_view(scenario, timezone), out or default_folder(scenario.name)
            wanted = {"report": not no_report, "czml": czml}
            outputs.check_run_folder(scenario, folder, options.keep, windows=None, **wanted)
            found = api.windows_of(scenario, progress, with_candidates=True)
            outputs.check_run_folder(scenario, folder, options.keep, windows=found, **wanted)

            heard = until_the_end.enter_context(interrupts_held(lambda: answer_signal(answer)))
            run = api.solve(scenario, found, options, progress, heard)
            api.note_run(run)
            spent = min(len(heard), 1)  # on ending the search
            answer = "finishing the plan's files first."
            progress("Writing", 0)
            track = partial(visibility.ground_track, scenario)
            written = outputs.write_run(
                run, folder, track, view=view, hurried=lambda: len(heard) > spent, **wanted
            )
            asked = ["report.html"] * (not no_report) + ["plan.czml"] * czml
            if skipped := [name for name in asked if folder / name not in written]:
                note(f"Skipped {' and '.join(skipped)}, to stop sooner.")
        show_run(run)
        show_notes(progress.caveats)
        show_files(folder, written)
    return Answer("valid", partial(run_figures, run), written)


def validate(
    source: ScenarioArgument,
    plan_file: Annotated[Path, typer.Argument(metavar="PLAN.csv", help="The plan, from any source.")],
    geometry: Annotated[
        bool, typer.Option("--geometry", help="Also recheck each observation with plain Skyfield.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="If the plan is valid, write its bound, reasons and report there."),
    ] = None,
    time_limit_s: Annotated[
        float | None,
        typer.Option(
            "--time-limit", metavar="SECONDS", help="With --out: seek the bound for at most this long."
        ),
    ] = None,
) -> Answer:
    """List every rule that a plan breaks.

    The exit code is 1 if there is any.
    """
    if out is None and time_limit_s is not None:
        raise InputError("--time-limit: this limits the search for the bound. Give --out too.")
    with sigterm_as_ctrl_c(), ExitStack() as until_the_end:
        with progress_bar() as progress:
            from satdwell import api, outputs, validation, visibility
            from satdwell.cli.figures import plan_figures, rows_of, run_figures
            from satdwell.cli.results import show_files, show_notes, show_run, show_verdict

            if out is None:
                scenario, judged = api.open_plan(source, plan_file)
            else:
                scenario, options = api.open_given(source, plan_file, time_limit_s)
                assert options.given
                judged = options.given
                outputs.check_run_folder(scenario, out, options.keep)
            found = api.windows_of(scenario, progress)
            progress("Judging" if out else "Validating", 0)
            violations, breaches = validation.judge(scenario, found, judged, geometry=geometry)
            if out is None or violations:
                value = None if violations else api.value_of(scenario, found, judged)
                api.note_verdict(scenario, judged, breaches)
            else:
                answer = "taking the best bound so far, to write the files."
                heard = until_the_end.enter_context(interrupts_held(lambda: answer_signal(answer)))
                run = api.solve(scenario, found, options, progress, heard)
                api.note_run(run)
                progress("Writing", 0)
                written = outputs.write_run(run, out, partial(visibility.ground_track, scenario))
        if out is None or violations:
            # Scripts read the verdict from the last line.
            show_notes(progress.caveats)
            show_verdict(scenario, judged, value, violations)
            broken = rows_of(outputs.violations_table(scenario, violations))
            return Answer("invalid" if broken else "valid", partial(plan_figures, judged, value), (), broken)
        show_run(run)
        show_notes(progress.caveats)
        show_files(out, written)
    return Answer("valid", partial(run_figures, run), written)


def model(
    source: ScenarioArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Its ending, .mps or .lp, says the format.")],
    step_s: Annotated[
        int | None,
        typer.Option(
            "--step",
            metavar="SECONDS",
            min=1,
            max=86_400,
            help="Cut time into steps. That solves far better where tasks compete.",
        ),
    ] = None,
) -> None:
    """Write the paper's integer model, for a solver such as HiGHS."""
    with sigterm_as_ctrl_c(), progress_bar() as progress:
        from satdwell import api
        from satdwell.cli.results import show_notes

        written = api.write_model(source, out, step_s, progress)
    show_notes(progress.caveats)
    say(f"Wrote {out}: {count(written.variables, 'variable')} and {count(written.rows, 'row')}, to maximise.")
