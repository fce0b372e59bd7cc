"""What-if studies: variants of a scenario, planned side by side and compared."""

from satdwell.study.prepare import plan_options
from satdwell.study.run import conduct, run_study
from satdwell.study.settings import load_study

__all__ = ["conduct", "load_study", "plan_options", "run_study"]
