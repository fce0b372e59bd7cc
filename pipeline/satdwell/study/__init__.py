"""What-if studies: variants of a scenario, compared side by side, and the search for the smallest fleet."""

from satdwell.study.folder import written_files
from satdwell.study.prepare import command_for
from satdwell.study.run import conduct, run_study
from satdwell.study.search.run import compare_searches, conduct_search
from satdwell.study.settings import load_study
from satdwell.study.table import comparison_table, search_table, study_table

__all__ = [
    "command_for",
    "compare_searches",
    "comparison_table",
    "conduct",
    "conduct_search",
    "load_study",
    "run_study",
    "search_table",
    "study_table",
    "written_files",
]
