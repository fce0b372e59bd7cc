"""Turns whatever a command warns of or raises into a message and an exit code."""

import sys
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import typer

from satdwell.cli.console import complain, discard_output
from satdwell.model.errors import InputError, SatdwellWarning
from satdwell.model.interrupts import Terminated

BROKEN_RULE = 1
BAD_INPUT = 2
BUG = 3
INTERRUPTED = 130
READER_LEFT = 141  # as a shell reports SIGPIPE
TERMINATED = 143

Arguments = ParamSpec("Arguments")


def guarded(command: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Every command is registered through this, so it may just raise InputError and call `warn`."""

    @wraps(command)
    def run(*arguments: Arguments.args, **options: Arguments.kwargs) -> None:
        with warnings.catch_warnings():
            _show_each_warning_once()
            try:
                command(*arguments, **options)
            except (typer.Exit, typer.BadParameter):
                raise
            except (Exception, KeyboardInterrupt) as error:
                raise typer.Exit(explain(error)) from None

    return run


def _show_each_warning_once() -> None:
    shown: set[str] = set()
    show_others = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, SatdwellWarning):
            show_others(message, category, *where, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            complain("warning", str(message), "bold yellow")

    warnings.simplefilter("always", SatdwellWarning)
    warnings.showwarning = show


def explain(error: BaseException) -> int:
    """Say what went wrong, and return the exit code."""
    if interrupt := _interrupt_behind(error):
        complain("stopped", "interrupted before the results were written.", "bold yellow")
        return TERMINATED if isinstance(interrupt, Terminated) else INTERRUPTED
    if isinstance(error, OSError):
        _flush_or_discard_stdout()
    if isinstance(error, BrokenPipeError):
        return READER_LEFT
    code = BAD_INPUT
    if isinstance(error, InputError):
        problems = error.problems
    elif isinstance(error, MemoryError):
        problems = ("out of memory. Try a shorter horizon, or fewer satellites or tasks.",)
    elif isinstance(error, OSError):
        problems = (f"{error.filename or 'cannot read or write'}: {error.strerror or error}.",)
    elif sys.flags.dev_mode:
        raise error
    else:
        code = BUG
        problems = (
            f"a bug in satdwell: {type(error).__name__}: {error}\n"
            "Please report it, with the traceback that PYTHONDEVMODE=1 shows.",
        )
    for problem in problems:
        complain("error", problem, "bold red")
    return code


def _interrupt_behind(error: BaseException | None) -> KeyboardInterrupt | None:
    # Imports and compiled code wrap the interrupt in errors of their own.
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error


def _flush_or_discard_stdout() -> None:
    try:
        print(end="", flush=True)
    except OSError:
        discard_output(sys.stdout.fileno())
