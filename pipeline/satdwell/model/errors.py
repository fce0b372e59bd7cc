"""How satdwell tells users about their input, and what an answer leaves open."""

import difflib
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd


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


class CancelledError(Exception):
    """The caller's `cancel` was set before there was anything to return."""


class SatdwellWarning(UserWarning):
    """Something that the user should know, but that does not stop the run."""


class Caveat(NamedTuple):
    """A warning is about the input or the run. A note says how far the answer holds."""

    text: str
    is_warning: bool


Listener = Callable[[Caveat], None]


def _as_python_warning(caveat: Caveat) -> None:
    if caveat.is_warning:
        warnings.warn(caveat.text, SatdwellWarning, stacklevel=1)


# Unlike the filters of the warnings module, each thread has its own.
_listener: ContextVar[Listener] = ContextVar("listener", default=_as_python_warning)


def warn(text: str) -> None:
    _listener.get()(Caveat(text, is_warning=True))


def note(text: str) -> None:
    _listener.get()(Caveat(text, is_warning=False))


@dataclass
class Caveats:
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@contextmanager
def caveats_heard(pass_on: Listener | None = None, earlier: Iterable[str] = ()) -> Iterator[Caveats]:
    """Gather those of this block, but for the `earlier` ones. Each goes on once, by default outwards."""
    caveats = Caveats()
    said = set(earlier)
    tell = pass_on or _listener.get()

    def hear(caveat: Caveat) -> None:
        if caveat.text not in said:
            said.add(caveat.text)
            (caveats.warnings if caveat.is_warning else caveats.notes).append(caveat.text)
            tell(caveat)

    token = _listener.set(hear)
    try:
        yield caveats
    finally:
        _listener.reset(token)


def caveats_withheld() -> AbstractContextManager[Caveats]:
    return caveats_heard(pass_on=lambda _: None)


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
