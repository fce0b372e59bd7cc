"""The attempts made so far, kept in the output folder so that a search resumes."""

import json
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from satdwell import outputs
from satdwell.model.search import Design
from satdwell.model.study import Metrics
from satdwell.study.folder import CACHE
from satdwell.study.search.attempts import Attempt

_SAVE_EVERY_S = 5.0


class Journal:
    def __init__(self, folder: Path | None, key: str) -> None:
        self._path = folder / CACHE / f"{key}.json" if folder else None
        self._saved_at = time.monotonic()
        self.attempts: dict[int, Attempt] = {}  # by number
        try:
            stored = json.loads(self._path.read_bytes()) if self._path else {}
            self.attempts = {int(number): _attempt(each) for number, each in stored.items()}
        except (OSError, ValueError, TypeError, KeyError, AttributeError):  # absent or damaged: start afresh
            pass

    def add(self, number: int, attempt: Attempt, *, urgent: bool) -> None:
        self.attempts[number] = attempt
        # Less often as it grows, so that hours of searching do not go into writing it.
        if urgent or time.monotonic() - self._saved_at > _SAVE_EVERY_S + len(self.attempts) / 100:
            self.save()

    def save(self) -> None:
        if self._path and self.attempts:
            text = json.dumps({number: asdict(each) for number, each in self.attempts.items()})
            outputs.publish(self._path.parent, {self._path.name: text.encode()}, ())
        self._saved_at = time.monotonic()


def _attempt(stored: dict[str, Any]) -> Attempt:
    if design := stored["design"]:
        design = Design(design["walker"], Metrics(**design["metrics"]), tuple(map(tuple, design["unserved"])))
    return Attempt(**stored | {"row": tuple(stored["row"]), "design": design})
