"""A study's output folder: the results so far, and in the end its table, report and scenarios."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from satdwell import outputs
from satdwell.model.errors import InputError
from satdwell.model.study import Metrics
from satdwell.study.dispatch import Finished

TABLE, REPORT, VARIANTS, CACHE = "study.csv", "report.html", "variants", "cache"
BEST = "best"
LAUNCH_ORDER = "launch_order.csv"
_SAVED_LIST = f"{CACHE}/variants.json"
_SAVED_NAME = re.compile(rf"({VARIANTS}/[0-9]+|{BEST})/[^/\\]+|{re.escape(LAUNCH_ORDER)}")


def check_folder(folder: Path, saved: Iterable[str], protected: Iterable[Path]) -> None:
    outputs.check_writable(folder, [*saved, _SAVED_LIST, REPORT, TABLE], protected)
    outputs.check_room(folder, outputs.REPORT_BYTES)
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
    folder: Path, table: pd.DataFrame, report: bytes, saved: Mapping[str, bytes], protected: Iterable[Path]
) -> None:
    files = {
        **saved,
        _SAVED_LIST: json.dumps(list(saved)).encode(),
        REPORT: report,
        TABLE: outputs.csv_bytes(table),
    }
    outputs.publish(folder, files, protected, _saved_before(folder))


def written_files(folder: Path) -> list[Path]:
    """Of the study that has just ended there."""
    return [folder / name for name in (TABLE, REPORT, *_saved_before(folder))]


def _saved_before(folder: Path) -> list[str]:
    """By list, so that what the user has put under variants/ or best/ stays."""
    try:
        return list(filter(_SAVED_NAME.fullmatch, json.loads((folder / _SAVED_LIST).read_bytes())))
    except (OSError, ValueError, TypeError):
        return []
