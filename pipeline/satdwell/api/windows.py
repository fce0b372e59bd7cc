"""What a fleet can see."""

import pandas as pd

from satdwell import outputs, visibility
from satdwell.api.scenarios import ScenarioSource, load_scenario
from satdwell.model.progress import Progress, silent
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows


def windows_of(scenario: Scenario, progress: Progress = silent) -> Windows:
    return scenario.given_windows or visibility.compute_windows(scenario, progress)


def find_windows(scenario: ScenarioSource) -> pd.DataFrame:
    """Every target window and station contact, with the columns of windows.csv."""
    scenario = load_scenario(scenario)
    return outputs.windows_table(scenario, windows_of(scenario))
