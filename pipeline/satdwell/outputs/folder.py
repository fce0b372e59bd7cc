"""Which files a run leaves in its output folder."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from satdwell.model.errors import warn
from satdwell.model.outcome import Run
from satdwell.model.plan import Keep
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows
from satdwell.outputs import tables
from satdwell.outputs.atomic import Content, Folder, check_writable, publish
from satdwell.outputs.csv_text import csv_bytes, csv_chunks
from satdwell.outputs.geojson import plan_geojson
from satdwell.outputs.report import plan_report
from satdwell.outputs.summary import REPLAY_FOLDER, summary_of
from satdwell.outputs.tracks import Track
from satdwell.outputs.windows_table import windows_table

# Each with a phrase near its start, which tells a stale one from a user's file of the same name.
_OPTIONAL = {
    "changes.csv": b"change,task,cycle,before,after",
    "report.html": b'content="satdwell plan"',
    "plan.czml": b'"satdwell plan: ',
}
# In order of arrival: a plan is never there without its downlinks, nor a summary without all the rest.
_ALWAYS = (
    "windows.csv",
    "candidates.csv",
    "cycles.csv",
    "plan.geojson",
    "downlinks.csv",
    "plan.csv",
    "summary.json",
)


def check_run_folder(
    scenario: Scenario, folder: Folder, keep: Keep | None = None, *, report: bool = True, czml: bool = False
) -> None:
    """Raise now what `write_run` would raise after planning."""
    check_writable(folder, _run_files(scenario, keep, report, czml), _input_paths(scenario, keep))


def check_windows_folder(scenario: Scenario, folder: Folder) -> None:
    """Raise now what `write_windows` would raise after the search."""
    check_writable(folder, [*_replay_files(scenario), "windows.csv"], _input_paths(scenario))


def write_run(
    run: Run, folder: Folder, track: Track, *, report: bool = True, czml: bool = False
) -> list[Path]:
    scenario, keep = run.scenario, run.request.keep
    summary = summary_of(run)
    summary_text = json.dumps(summary, ensure_ascii=False, indent=2, allow_nan=False) + "\n"
    contents: dict[str, Content] = {
        **_replay_files(scenario),
        "windows.csv": _windows_writer(scenario, run.windows),
        "candidates.csv": csv_bytes(tables.candidates_table(run)),
        "cycles.csv": csv_bytes(tables.cycles_table(run)),
        "changes.csv": csv_bytes(tables.changes_table(run)),
        "downlinks.csv": csv_bytes(tables.downlinks_table(run)),
        "plan.csv": csv_bytes(tables.observations_table(run)),
        "plan.geojson": plan_geojson(run, track),
        "summary.json": summary_text.encode(errors="replace"),
    }
    if report:
        contents["report.html"] = plan_report(run, track, summary)
    if czml:
        from satdwell.outputs.czml import plan_czml  # czml3 is slow to import

        contents["plan.czml"] = plan_czml(run, track)
    files = {name: contents[name] for name in _run_files(scenario, keep, report, czml)}
    stale = [*_earlier_optional(Path(folder)), *_earlier_replay(Path(folder))]
    return publish(folder, files, _input_paths(scenario, keep), stale)


def write_windows(scenario: Scenario, windows: Windows, folder: Folder) -> list[Path]:
    """A plan that is in the folder stays, and so do the files that repeat it."""
    path, protected = Path(folder, "windows.csv"), _input_paths(scenario)
    files: dict[str, Content] = {path.name: _windows_writer(scenario, windows)}
    if not (path.is_file() and path.with_name("plan.csv").is_file()):
        return publish(folder, {**_replay_files(scenario), **files}, protected)
    earlier = _digest(path)
    written = publish(folder, files, protected)
    if _digest(path) != earlier:
        warn(f"{folder}: the plan there was made from other windows than these. Plan again to update it.")
    return written


def _run_files(scenario: Scenario, keep: Keep | None, report: bool, czml: bool) -> list[str]:
    wanted = (name for name, asked in zip(_OPTIONAL, (keep, report, czml), strict=True) if asked)
    return [*_replay_files(scenario), *wanted, *_ALWAYS]


def _windows_writer(scenario: Scenario, windows: Windows) -> Content:
    def write(file: BinaryIO) -> None:
        file.writelines(csv_chunks(windows_table(scenario, windows), milliseconds=True))

    return write


def _replay_files(scenario: Scenario) -> dict[str, bytes]:
    return {f"{REPLAY_FOLDER}/{name}": data for name, data in scenario.replay_files.items()}


def _earlier_optional(folder: Path) -> Iterator[str]:
    for name, phrase in _OPTIONAL.items():
        with suppress(OSError), (folder / name).open("rb") as file:
            if phrase in file.read(500):
                yield name


def _earlier_replay(folder: Path) -> Iterable[str]:
    """What the last run put in the replay folder; anything else there is the user's."""
    try:
        listed = [
            PurePosixPath(name) for name in json.loads((folder / "summary.json").read_bytes())["replay"]
        ]
    except (OSError, ValueError, LookupError, TypeError):
        return []
    return [str(name) for name in listed if (folder / name).parent == folder / REPLAY_FOLDER]


def _input_paths(scenario: Scenario, keep: Keep | None = None) -> list[Path]:
    sources = (*scenario.sources, *(keep.plan.sources if keep else ()))
    return [source.path for source in sources if source.path]


def _digest(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
