"""The files of `satdwell coverage`. No other command writes their names, so a folder can be shared."""

from pathlib import Path

from satdwell.model.coverage import Coverage
from satdwell.model.scenario import Scenario
from satdwell.outputs.atomic import Content, Folder, check_writable, publish
from satdwell.outputs.coverage_table import coverage_table
from satdwell.outputs.csv_text import csv_bytes
from satdwell.outputs.folder import input_paths, opens_with, replay_files
from satdwell.outputs.report.coverage_page import FindPasses, coverage_report
from satdwell.outputs.room import REPORT_BYTES, check_room

_TABLE, _REPORT = "coverage.csv", "coverage.html"
_ROW_BYTES = 40  # at least


def check_coverage_folder(scenario: Scenario, folder: Folder, *, report: bool) -> None:
    """Raise now what `write_coverage` would raise after the work."""
    check_writable(folder, [*_replay(scenario, folder), *[_REPORT] * report, _TABLE], input_paths(scenario))
    check_room(folder, _ROW_BYTES * len(scenario.tasks) + REPORT_BYTES * report)


def write_coverage(
    scenario: Scenario, coverage: Coverage, folder: Folder, find_passes: FindPasses, *, report: bool
) -> list[Path]:
    files: dict[str, Content] = {**_replay(scenario, folder)}
    if report:
        files[_REPORT] = coverage_report(scenario, coverage, find_passes)
    files[_TABLE] = csv_bytes(coverage_table(scenario, coverage))
    stale = [_REPORT] if opens_with(Path(folder, _REPORT), b'content="satdwell coverage"') else []
    return publish(folder, files, input_paths(scenario), stale)


def _replay(scenario: Scenario, folder: Folder) -> dict[str, bytes]:
    """A plan that is in the folder keeps the files that repeat it."""
    return {} if Path(folder, "plan.csv").exists() else replay_files(scenario)
