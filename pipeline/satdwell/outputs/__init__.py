"""The model as tables, files and reports."""

from satdwell.outputs.atomic import check_writable, publish
from satdwell.outputs.coverage_folder import check_coverage_folder, write_coverage
from satdwell.outputs.coverage_table import (
    coverage_by_fleet,
    coverage_by_region,
    coverage_table,
    fleet_coverage_table,
)
from satdwell.outputs.csv_text import csv_bytes
from satdwell.outputs.fates import list_fates
from satdwell.outputs.folder import (
    check_run_folder,
    check_windows_folder,
    input_paths,
    write_run,
    write_windows,
)
from satdwell.outputs.local_time import LocalView, WallClock
from satdwell.outputs.report import study_report
from satdwell.outputs.room import REPORT_BYTES, check_room
from satdwell.outputs.summary import summary_of
from satdwell.outputs.tables import (
    booking_changes_table,
    candidates_table,
    changes_table,
    cycles_table,
    downlinks_table,
    observations_table,
    patrols_table,
    requests_table,
    violation_line,
    violations_table,
)
from satdwell.outputs.windows_table import windows_table

__all__ = [
    "REPORT_BYTES",
    "LocalView",
    "WallClock",
    "booking_changes_table",
    "candidates_table",
    "changes_table",
    "check_coverage_folder",
    "check_room",
    "check_run_folder",
    "check_windows_folder",
    "check_writable",
    "coverage_by_fleet",
    "coverage_by_region",
    "coverage_table",
    "csv_bytes",
    "cycles_table",
    "downlinks_table",
    "fleet_coverage_table",
    "input_paths",
    "list_fates",
    "observations_table",
    "patrols_table",
    "publish",
    "requests_table",
    "study_report",
    "summary_of",
    "violation_line",
    "violations_table",
    "windows_table",
    "write_coverage",
    "write_run",
    "write_windows",
]
