"""How satdwell tells users about their input."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_said: ContextVar[set[str] | None] = ContextVar("said", default=None)


class InputError(ValueError):
    """Bad input. Each problem reads "file, line or key: cause. Remedy."."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class InvalidPlanError(InputError):
    """A plan breaks a rule. `violations` is the table that `satdwell.validate` returns."""

    violations: "pd.DataFrame"


class SatdwellWarning(UserWarning):
    """Something that the user should know, but that does not stop the run."""


def warn(message: str) -> None:
    said = _said.get()
    if said is None or message not in said:
        warnings.warn(message, SatdwellWarning, stacklevel=2)
    if said is not None:
        said.add(message)


@contextmanager
def warning_once(earlier: Iterable[str] = ()) -> Iterator[set[str]]:
    """In this block no warning is given twice, nor an earlier one again. Yields them all."""
    said = set(earlier)
    token = _said.set(said)
    try:
        yield said
    finally:
        _said.reset(token)


def listed(names: Iterable[str], most: int = 3) -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the known words nearest to a mistyped one, or nothing."""
    by_folded = {name.casefold(): name for name in known}
    numbered = [name for name in by_folded if name.startswith(f"{word.casefold()} (")]  # a name that repeats
    nearest = numbered[:3] or difflib.get_close_matches(word.casefold(), by_folded, n=3)
    return f" Did you mean {' or '.join(repr(by_folded[name]) for name in nearest)}?" if nearest else ""
