"""The command line. Commands import the stages only when they run, so that --help is instant."""

from typing import Annotated

import typer

from satdwell.cli.check import check
from satdwell.cli.commands import init, model, plan, validate, windows
from satdwell.cli.compiling import compile_all
from satdwell.cli.console import say
from satdwell.cli.constellation import constellation
from satdwell.cli.coverage import coverage
from satdwell.cli.errors import explain
from satdwell.cli.running import Command, guarded
from satdwell.cli.study import study
from satdwell.model.garbage import collect_seldom

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for _command in (init, check, windows, coverage, plan, validate, model, study, constellation):
    app.command(cls=Command)(guarded(_command))
app.command("compile")(guarded(compile_all))


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"satdwell {version('satdwell')}")
        raise typer.Exit


@app.callback(epilog="Try: satdwell plan fire")
def _satdwell(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Plan continuous, repeated watches of ground targets by relays of satellites."""


def main() -> None:
    collect_seldom()
    try:
        app(prog_name="satdwell")
    except OSError as error:  # from --help or --version, which run outside any command
        raise SystemExit(explain(error).code) from None
