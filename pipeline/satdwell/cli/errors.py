"""Turns whatever a command raises into a message and an exit code."""

import sys
from collections.abc import Sequence
from typing import NamedTuple

from satdwell.cli.console import complain, discard_output
from satdwell.model.errors import InputError
from satdwell.model.interrupts import Terminated

BROKEN_RULE = 1
BAD_INPUT = 2
BUG = 3
INTERRUPTED = 130
READER_LEFT = 141  # as a shell reports SIGPIPE
TERMINATED = 143


class Failure(NamedTuple):
    code: int
    problems: Sequence[str] = ()


def explain(error: BaseException) -> Failure:
    """Say what went wrong."""
    if interrupt := _interrupt_behind(error):
        problem = str(interrupt) or "interrupted before the results were written."
        complain("stopped", problem, "bold yellow")
        return Failure(TERMINATED if isinstance(interrupt, Terminated) else INTERRUPTED, [problem])
    if isinstance(error, OSError):
        _flush_or_discard_stdout()
    if isinstance(error, BrokenPipeError):
        return Failure(READER_LEFT)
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
    return Failure(code, problems)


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
