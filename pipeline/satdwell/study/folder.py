"""A study's output folder: the results so far, and in the end its table, report and scenarios."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path

from satdwell import outputs
from satdwell.model.errors import InputError
from satdwell.model.study import Metrics, StudyResult
from satdwell.study.dispatch import Finished
from satdwell.study.table import study_table

TABLE, REPORT, VARIANTS, CACHE = "study.csv", "report.html", "variants", "cache"
_SAVED_LIST = f"{CACHE}/variants.json"
_SAVED_NAME = re.compile(rf"{VARIANTS}/[0-9]+/[^/\\]+")


def check_folder(folder: Path, saved: Iterable[str], protected: Iterable[Path]) -> None:
    outputs.check_writable(folder, [*saved, _SAVED_LIST, REPORT, TABLE], protected)
    if (folder / "plan.csv").exists() and (folder / "summary.json").exists():
        raise InputError(
            f"{folder}: holds a plan, whose report would be replaced. Choose another output folder."
        )


def recall(folder: Path, key: str) -> Finished | None:
    try:
        stored = json.loads((folder / CACHE / f"{key}.json").read_bytes())
        return Finished(Metrics(**stored["metrics"]), stored["notes"])
    except (OSError, ValueError, TypeError, KeyError):  # absent or damaged: plan it again
        return None


def remember(folder: Path, key: str, finished: Finished) -> None:
    """Failures are not kept: their cause may be gone next time."""
    if finished.metrics:
        outputs.publish(folder / CACHE, {f"{key}.json": json.dumps(asdict(finished)).encode()}, ())


def write_study(
    folder: Path, result: StudyResult, saved: Mapping[str, bytes], protected: Iterable[Path]
) -> None:
    files = {
        **saved,
        _SAVED_LIST: json.dumps(list(saved)).encode(),
        REPORT: outputs.study_report(result),
        TABLE: outputs.csv_bytes(study_table(result)),
    }
    outputs.publish(folder, files, protected, _saved_before(folder))


def _saved_before(folder: Path) -> list[str]:
    """By list, so that what the user has put under variants/ stays."""
    try:
        return list(filter(_SAVED_NAME.fullmatch, json.loads((folder / _SAVED_LIST).read_bytes())))
    except (OSError, ValueError, TypeError):
        return []
