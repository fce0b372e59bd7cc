"""Collecting problems, so that the user sees them all at once."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from satdwell.model.errors import InputError, listed

PROBLEMS_SHOWN = 200  # of one file, since one fault may run all through it


class Problems:
    def __init__(self) -> None:
        self._found: list[str] = []

    def add(self, problem: str) -> None:
        self._found.append(problem)

    @contextmanager
    def gather(self) -> Iterator[None]:
        """Note the block's problems, and carry on after it."""
        try:
            yield
        except InputError as error:
            self._found += error.problems

    def raise_any(self) -> None:
        if self._found:
            raise InputError(*dict.fromkeys(self._found))


def quoted(text: str) -> str:
    """A user's text in a message: short, with control characters spelled out."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def in_toml(text: str) -> str:
    """For advice that is to be copied."""
    return json.dumps(text, ensure_ascii=False).encode(errors="replace").decode()


def some(items: Iterable[object], shown: int = 5) -> str:
    return listed((quoted(item) if isinstance(item, str) else str(item) for item in items), shown)
