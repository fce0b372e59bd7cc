"""Which files a run leaves in its output folder."""

import csv
import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import UTC
from itertools import takewhile
from pathlib import Path, PurePosixPath

from satdwell.model.errors import InputError, warn
from satdwell.model.outcome import Run
from satdwell.model.plan import Keep
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows
from satdwell.outputs import tables
from satdwell.outputs.atomic import Content, Folder, LeftOutError, check_writable, publish, streamed
from satdwell.outputs.csv_text import csv_chunks
from satdwell.outputs.geojson import geojson_chunks
from satdwell.outputs.json_text import json_chunks
from satdwell.outputs.local_time import LocalView
from satdwell.outputs.report import plan_report
from satdwell.outputs.room import REPORT_BYTES, check_room
from satdwell.outputs.summary import REPLAY_FOLDER, summary_fields
from satdwell.outputs.tracks import Track
from satdwell.outputs.windows_table import windows_table

# Each with a phrase near its start, which tells a stale one from a user's file of the same name.
_OPTIONAL = {
    "changes.csv": b"change,task,cycle,before,after",
    "booking_changes.csv": b"change,satellite,station,start,end",
    "request_status.csv": b"task,cycle,status,cycle_start,cycle_end,required_s,covered_s,flown_start",
    "patrols.csv": b"task,max_revisit_s,looks,longest_wait_s",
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


# The fewest bytes that each item takes, in all files together.
_BYTES_OF_CYCLE, _BYTES_OF_TASK, _BYTES_OF_WINDOW = 500, 220, 70
_WINDOW_COLUMNS = 11
_STUDY_FOLDERS = ("variants", "cache", "best")
_STUDY_RESULT = "cache/" + "[0-9a-f]" * 32 + ".json"


def check_run_folder(
    scenario: Scenario,
    folder: Folder,
    keep: Keep | None = None,
    *,
    report: bool = True,
    czml: bool = False,
    windows: Windows | None = None,
) -> None:
    """Raise now what `write_run` would raise after planning. With the windows, it knows the size better."""
    _refuse_study(Path(folder))
    _refuse_own_folder(Path(folder), keep)
    check_writable(folder, _run_files(scenario, keep, report, czml), input_paths(scenario, keep))
    size = _BYTES_OF_CYCLE * sum(task.cycles for task in scenario.tasks) + _BYTES_OF_TASK * len(
        scenario.tasks
    )
    check_room(folder, size + _windows_bytes(windows) + REPORT_BYTES * report)


def check_windows_folder(scenario: Scenario, folder: Folder, windows: Windows | None = None) -> None:
    """Raise now what `write_windows` would raise after the search."""
    check_writable(folder, [*replay_files(scenario), "windows.csv"], input_paths(scenario))
    check_room(folder, _windows_bytes(windows))


def write_run(
    run: Run,
    folder: Folder,
    track: Track,
    *,
    report: bool = True,
    czml: bool = False,
    view: LocalView | None = None,
    hurried: Callable[[], bool] = bool,
) -> list[Path]:
    """Once `hurried` says so, the report and the CZML are left out, unless they are done."""
    scenario, keep = run.scenario, run.options.keep
    _refuse_study(Path(folder))
    _refuse_own_folder(Path(folder), keep)
    cycles, observations = tables.cycles_table(run), tables.observations_table(run)
    summary = summary_fields(run, cycles)

    def report_chunks() -> Iterator[bytes]:
        yield plan_report(run, track, summary, zone=view.zone if view else UTC)

    def requests_chunks() -> Iterator[bytes]:
        yield from csv_chunks(tables.requests_table(run))

    def czml_chunks() -> Iterator[bytes]:
        from satdwell.outputs import czml  # czml3 is slow to import

        yield from czml.czml_chunks(run, track)

    contents: dict[str, Content] = {
        **replay_files(scenario),
        "windows.csv": streamed(_windows_chunks(scenario, run.windows, view)),
        "candidates.csv": streamed(csv_chunks(tables.candidates_table(run))),
        "cycles.csv": streamed(csv_chunks(cycles)),
        "changes.csv": streamed(csv_chunks(tables.changes_table(run))),
        "booking_changes.csv": streamed(csv_chunks(tables.booking_changes_table(run))),
        "request_status.csv": streamed(requests_chunks()),
        "patrols.csv": streamed(csv_chunks(tables.patrols_table(run))),
        "downlinks.csv": streamed(csv_chunks(tables.downlinks_table(run))),
        "plan.csv": streamed(csv_chunks(observations)),
        "plan.geojson": streamed(geojson_chunks(run, observations, track)),
        "summary.json": streamed(json_chunks(summary)),
        "report.html": streamed(_unless(hurried, report_chunks())),
        "plan.czml": streamed(_unless(hurried, czml_chunks())),
    }
    files = {name: contents[name] for name in _run_files(scenario, keep, report, czml)}
    stale = [*_earlier_optional(Path(folder)), *_earlier_replay(Path(folder))]
    if run.outcome.plan.downlinks is None:  # an empty table would say that nothing is sent down
        del files["downlinks.csv"]
        stale.append("downlinks.csv")
    return publish(folder, files, input_paths(scenario, keep), stale)


def write_windows(
    scenario: Scenario, windows: Windows, folder: Folder, view: LocalView | None = None
) -> list[Path]:
    """A plan that is in the folder stays, and so do the files that repeat it."""
    path, protected = Path(folder, "windows.csv"), input_paths(scenario)
    files: dict[str, Content] = {path.name: streamed(_windows_chunks(scenario, windows, view))}
    if not (path.is_file() and path.with_name("plan.csv").is_file()):
        return publish(folder, {**replay_files(scenario), **files}, protected)
    earlier = _digest(path)
    written = publish(folder, files, protected)
    if _digest(path) != earlier:
        warn(f"{folder}: the plan there was made from other windows than these. Plan again to update it.")
    return written


def _run_files(scenario: Scenario, keep: Keep | None, report: bool, czml: bool) -> list[str]:
    has_patrols = any(task.max_revisit_s for task in scenario.tasks)
    revises = keep and not keep.is_given
    asked = revises, revises and scenario.stations, keep and keep.is_in_a_line, has_patrols, report, czml
    wanted = (name for name, is_asked in zip(_OPTIONAL, asked, strict=True) if is_asked)
    return [*replay_files(scenario), *wanted, *_ALWAYS]


def _refuse_study(folder: Path) -> None:
    """Also one that was stopped, which could not resume beside a plan."""
    with suppress(OSError):
        finished = (folder / "study.csv").is_file() and any(
            (folder / name).is_dir() for name in _STUDY_FOLDERS
        )
        if (
            finished
            or opens_with(folder / "report.html", b'content="satdwell study')
            or any(folder.glob(_STUDY_RESULT))
        ):
            raise InputError(
                f"{folder}: holds a study, which a plan would spoil. Choose another output folder."
            )


def _refuse_own_folder(folder: Path, keep: Keep | None) -> None:
    """Whatever the plan's name: a downlinks.csv or summary.json beside it would be read as part of it."""
    for source in keep.plan.sources[:1] if keep and keep.is_given else ():
        with suppress(OSError):
            if source.path and folder.samefile(source.path.parent):
                raise InputError(
                    f"{folder}: holds the plan itself, {source.label}, whose files must stay as they are. "
                    f"Choose another output folder, such as {folder / 'evaluated'}."
                )


def _unless(hurried: Callable[[], bool], chunks: Iterable[bytes]) -> Iterator[bytes]:
    pending = iter(chunks)
    while not hurried():
        if (chunk := next(pending, None)) is None:
            return
        yield chunk
    raise LeftOutError


def _windows_bytes(windows: Windows | None) -> int:
    return _BYTES_OF_WINDOW * (1 + (len(windows.targets) + len(windows.contacts) if windows else 0))


def _windows_chunks(scenario: Scenario, windows: Windows, view: LocalView | None) -> Iterator[bytes]:
    yield from csv_chunks(windows_table(scenario, windows, view), milliseconds=True)


def replay_files(scenario: Scenario) -> dict[str, bytes]:
    return {f"{REPLAY_FOLDER}/{name}": data for name, data in scenario.replay_files.items()}


def _earlier_optional(folder: Path) -> Iterator[str]:
    return (name for name, phrase in _OPTIONAL.items() if opens_with(folder / name, phrase))


def opens_with(path: Path, phrase: bytes) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return phrase in file.read(500)
    return False


def _earlier_replay(folder: Path) -> Iterable[str]:
    """What the last run put in the replay folder; anything else there is the user's."""
    try:
        with (folder / "summary.json").open(encoding="utf-8") as file:
            # The cycles, which may take gigabytes, come later.
            head = "".join(takewhile(lambda line: not line.startswith('  "cycles": ['), file))
        listed, _ = json.JSONDecoder().raw_decode(head.rpartition('"replay":')[2].lstrip())
        names = [PurePosixPath(name) for name in listed]
    except (OSError, ValueError, TypeError):
        return []
    return [str(name) for name in names if (folder / name).parent == folder / REPLAY_FOLDER]


def input_paths(scenario: Scenario, keep: Keep | None = None) -> list[Path]:
    sources = (*scenario.sources, *(keep.plan.sources if keep else ()))
    return [source.path for source in sources if source.path]


def _digest(path: Path) -> bytes:
    """Of windows.csv, without the columns that a time zone adds."""
    digest = hashlib.sha256()
    with path.open(encoding="utf-8", errors="replace", newline="") as file, suppress(csv.Error):
        for row in csv.reader(file):
            digest.update("\0".join(row[:_WINDOW_COLUMNS]).encode())
    return digest.digest()
