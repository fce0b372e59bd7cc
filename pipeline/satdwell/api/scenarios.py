"""Loading scenarios."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from satdwell import inputs
from satdwell.api.notes import note_columns
from satdwell.model.scenario import Scenario

ScenarioSource = Scenario | str | PathLike[str] | Mapping[str, Any]


def load_scenario(source: ScenarioSource) -> Scenario:
    """Read a folder, a TOML file or a bundled scenario's name, or take the same keys as a dict."""
    scenario = source if isinstance(source, Scenario) else inputs.load_scenario(source)
    note_columns(scenario)
    return scenario


def vary(scenario: ScenarioSource, changes: Mapping[str, Any]) -> Scenario:
    """A copy with other values at paths such as "fleet.0.swath_km"; None removes a key."""
    return inputs.vary_scenario(load_scenario(scenario), changes)
