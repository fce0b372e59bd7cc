"""The stages in order. The library, the command line and studies all run through here."""

from satdwell.api.plans import InvalidPlanError, open_plan, open_run, plan, solve, validate
from satdwell.api.revisit import coverage, coverage_of, measure_coverage, passes_of
from satdwell.api.scenarios import load_scenario, vary
from satdwell.api.windows import find_windows, list_windows, windows_of

__all__ = [
    "InvalidPlanError",
    "coverage",
    "coverage_of",
    "find_windows",
    "list_windows",
    "load_scenario",
    "measure_coverage",
    "open_plan",
    "open_run",
    "passes_of",
    "plan",
    "solve",
    "validate",
    "vary",
    "windows_of",
]
