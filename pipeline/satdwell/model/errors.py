"""How satdwell tells users about their input."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. Each problem reads "file, line or key: cause. Remedy."."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class SatdwellWarning(UserWarning):
    """Something that the user should know, but that does not stop the run."""


def warn(message: str) -> None:
    warnings.warn(message, SatdwellWarning, stacklevel=2)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the known words nearest to a mistyped one, or nothing."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=3)
    return f" Did you mean {' or '.join(repr(by_folded[name]) for name in nearest)}?" if nearest else ""
