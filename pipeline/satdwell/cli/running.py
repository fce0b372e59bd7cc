"""What is around every command: its caveats, its log, its exit code and its JSON document."""

import inspect
import json
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from satdwell.cli.console import complain, results_hidden
from satdwell.cli.errors import BAD_INPUT, BROKEN_RULE, INTERRUPTED, TERMINATED, explain
from satdwell.model.errors import Caveat, Caveats, caveats_heard
from satdwell.model.supervision import LOG

_FORMAT = 1
_FOR_PROGRAMS = {
    "as_json": Annotated[bool, typer.Option("--json", help="Print one JSON document, and no other result.")],
    "verbose": Annotated[bool, typer.Option("--verbose", help="Show each stage and its time.")],
}


@dataclass(frozen=True)
class Answer:
    """What a command has found, for --json."""

    verdict: str
    figures: Callable[[], Mapping[str, Any]] = dict  # worked out only when asked for
    files: Sequence[Path] = ()
    violations: Sequence[Mapping[str, Any]] = ()
    errors: Sequence[str] = ()


def guarded(command: Callable[..., Answer | None]) -> Callable[..., None]:
    """Every command is registered through this, so it may just raise InputError and call `warn`.

    One that returns an `Answer` gets the options --json and --verbose.
    """

    @wraps(command)
    def run(*, as_json: bool = False, verbose: bool = False, **options: Any) -> None:
        with caveats_heard(_show_warning) as caveats, ExitStack() as stack:
            if as_json:
                stack.enter_context(results_hidden())
            if verbose:
                stack.enter_context(_log_shown())
            try:
                answer = command(**options) or Answer("done")
                code = BROKEN_RULE if answer.violations else 0
                figures = answer.figures() if as_json else {}
            except (typer.Exit, typer.BadParameter):
                raise
            except (Exception, KeyboardInterrupt) as error:
                code, problems = explain(error)
                answer = Answer("stopped" if code in (INTERRUPTED, TERMINATED) else "error", errors=problems)
                figures = {}
        if as_json:
            code = _print_document(command.__name__, code, answer, figures, caveats)
        raise typer.Exit(code)

    signature = inspect.signature(command)
    if signature.return_annotation is Answer:
        added = (
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=False, annotation=annotation)
            for name, annotation in _FOR_PROGRAMS.items()
        )
        vars(run)["__signature__"] = signature.replace(parameters=[*signature.parameters.values(), *added])
        run.__annotations__ = command.__annotations__ | _FOR_PROGRAMS
    return run


class Command(TyperCommand):
    """A program that asks for JSON gets it for a mistake in the arguments too."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        as_json = "--json" in args and any(each.name == "as_json" for each in self.params)
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            if as_json and (message := getattr(error, "format_message", None)):
                _print_document(self.name, BAD_INPUT, Answer("error", errors=[message()]), {}, Caveats())
            raise


def _print_document(
    command: str | None, code: int, answer: Answer, figures: Mapping[str, Any], caveats: Caveats
) -> int:
    """Returns the exit code."""
    document = {
        "format": _FORMAT,
        "command": command,
        "verdict": answer.verdict,
        "exit_code": code,
        "figures": figures,
        "violations": answer.violations,
        **vars(caveats),
        "errors": answer.errors,
        "files": list(map(str, answer.files)),
    }
    try:
        print(json.dumps(document, indent=2, allow_nan=False), flush=True)
    except OSError as error:
        failure = explain(error)
        return code if isinstance(error, BrokenPipeError) else failure.code
    return code


def _show_warning(caveat: Caveat) -> None:
    """Notes stand among the results."""
    if caveat.is_warning:
        complain("warning", caveat.text, "bold yellow")


class _LogLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain("stage", record.getMessage(), "dim")


@contextmanager
def _log_shown() -> Iterator[None]:
    handler = _LogLines()
    level = LOG.level
    LOG.addHandler(handler)
    LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOG.removeHandler(handler)
        LOG.setLevel(level)
