"""The attempts made so far, kept in the output folder so that a search resumes."""

import json
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from satdwell import outputs
from satdwell.model.search import Design, Recheck, Worst
from satdwell.model.study import Metrics
from satdwell.study.folder import CACHE
from satdwell.study.search.points import Miss
from satdwell.study.search.size_search import SizeResult
from satdwell.study.search.space import Shape

_SAVE_EVERY_S = 5.0
_STORED_AS = {"misses": "lessons", "coverage": "picture"}  # the fields that have other keys in the file


class Journal:
    def __init__(self, folder: Path | None, key: str) -> None:
        self._path = folder / CACHE / f"{key}.json" if folder else None
        self._saved_at = time.monotonic()
        self.results: dict[int, SizeResult] = {}  # by number
        try:
            stored = json.loads(self._path.read_bytes()) if self._path else {}
            self.results = {int(number): _result(each) for number, each in stored.items()}
        except (OSError, ValueError, TypeError, KeyError, AttributeError):  # absent or damaged: start afresh
            pass

    def has_design(self) -> bool:
        return any(each.design for each in list(self.results.values()))

    def add(self, number: int, result: SizeResult, *, urgent: bool) -> None:
        self.results[number] = result
        # Less often as it grows, so that hours of searching do not go into writing it.
        if urgent or time.monotonic() - self._saved_at > _SAVE_EVERY_S + len(self.results) / 100:
            self.save()

    def save(self) -> None:
        if self._path and self.results:
            text = json.dumps({number: _stored(each) for number, each in self.results.items()})
            outputs.publish(self._path.parent, {self._path.name: text.encode()}, ())
        self._saved_at = time.monotonic()


def _stored(result: SizeResult) -> dict[str, Any]:
    return {_STORED_AS.get(name, name): value for name, value in asdict(result).items()}


def _result(stored: dict[str, Any]) -> SizeResult:
    stored |= {name: stored.pop(key) for name, key in _STORED_AS.items()}
    misses = tuple(Miss(*each) for each in stored["misses"])
    changes = {"shape": Shape(*stored["shape"]), "row": tuple(stored["row"]), "misses": misses}
    changes["guest_row"] = stored["guest_row"] and tuple(stored["guest_row"])
    return SizeResult(**stored | changes | {"design": stored["design"] and _design(stored["design"])})


def _design(stored: dict[str, Any]) -> Design:
    if one_lost := stored["one_lost"]:
        one_lost = Recheck(**one_lost | {"worst": Worst(*one_lost["worst"])})
    changes = {"metrics": Metrics(**stored["metrics"]), "unserved": tuple(map(tuple, stored["unserved"]))}
    return Design(**stored | changes | {"one_lost": one_lost, "worst": Worst(*stored["worst"])})
