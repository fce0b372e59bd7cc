"""Reports: single HTML files that load nothing. Python gathers the data, and scripts in assets/ draw it."""

from satdwell.outputs.report.plan_page import plan_report
from satdwell.outputs.report.study_page import study_report

__all__ = ["plan_report", "study_report"]
