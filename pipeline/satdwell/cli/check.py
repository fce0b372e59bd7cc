"""The command that shows how a scenario's inputs were understood."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from satdwell.cli.commands import ScenarioArgument
from satdwell.cli.console import progress_bar, say, show_table
from satdwell.model.errors import InputError, warn

if TYPE_CHECKING:
    from satdwell.cli.readings import Reading


def check(
    source: ScenarioArgument,
    keep: Annotated[
        Path | None, typer.Option(metavar="PLAN.csv", help="Also read this plan, as a replan would.")
    ] = None,
) -> None:
    """Show how each input was understood. Nothing is computed or written."""
    with progress_bar():
        from satdwell import inputs
        from satdwell.cli import readings
        from satdwell.inputs.stored_runs import read_stored_run
        from satdwell.inputs.tables.grid import Tables

        tables: Tables = []
        refusal = None
        try:
            run = read_stored_run(keep) if keep else None
            scenario = inputs.load_scenario(source, run.for_scenario if run else None, tables)
            found = readings.of_scenario(scenario, tables)
            if keep:
                found += readings.of_plan(scenario, inputs.read_plan(scenario, keep, run), keep)
        except InputError as error:  # how the tables were read often explains it
            found, refusal = [readings.of_table(table, layout) for table, layout in tables], error
    for reading in found:
        _show(reading)
    if refusal:
        raise refusal
    for problem in scenario.unplannable:
        warn(problem)
    say("Every input was read.")


def _show(reading: "Reading") -> None:
    say(reading.title, "bold")
    if reading.columns:
        rows = [(f"  {column}", *rest) for column, *rest in reading.columns]
        show_table(("  Column", "From", "Read as", "First row"), rows)
    for name, fact in reading.facts.items():
        if fact:
            say(f"{name}: {fact}", indent=2)
    say()
