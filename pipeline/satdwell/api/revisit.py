"""How often a fleet sees each target."""

from satdwell import revisit
from satdwell.model.coverage import Coverage
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows


def coverage_of(scenario: Scenario, windows: Windows) -> Coverage:
    tally = revisit.CoverageTally(scenario)
    tally.add(windows.targets)
    return tally.coverage()
