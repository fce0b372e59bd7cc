"""How long work reports on itself."""

from typing import Protocol


class Progress(Protocol):
    def __call__(self, stage: str, fraction: float, note: str = "") -> None:
        """Called on the caller's thread, with the share of the stage that is done."""


def silent(stage: str, fraction: float, note: str = "") -> None:
    """The progress of a caller who shows none."""
