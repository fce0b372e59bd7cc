"""The stages in order. The library, the command line and studies all run through here."""

from satdwell.api.integer_model import write_model
from satdwell.api.notes import note_run, note_verdict
from satdwell.api.plans import evaluate, open_given, open_plan, open_run, plan, solve, validate, value_of
from satdwell.api.revisit import coverage, coverage_of, measure_coverage, passes_of, survey_fleets
from satdwell.api.scenarios import load_scenario, vary
from satdwell.api.windows import find_windows, list_windows, windows_of
from satdwell.result import local_view

__all__ = [
    "coverage",
    "coverage_of",
    "evaluate",
    "find_windows",
    "list_windows",
    "load_scenario",
    "local_view",
    "measure_coverage",
    "note_run",
    "note_verdict",
    "open_given",
    "open_plan",
    "open_run",
    "passes_of",
    "plan",
    "solve",
    "survey_fleets",
    "validate",
    "value_of",
    "vary",
    "windows_of",
    "write_model",
]
