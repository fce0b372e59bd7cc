"""Files to model. All tolerance for untidy files lives here."""

from satdwell.inputs.orbits.celestrak import one_run
from satdwell.inputs.plans import check_options, read_keep, read_plan
from satdwell.inputs.portable import portable_copy
from satdwell.inputs.scenario import build_scenario, load_scenario, rebuild_scenario, vary_scenario
from satdwell.inputs.sections.settings import bundled_folder, read_settings
from satdwell.inputs.starter import init_files
from satdwell.inputs.tables.zones import read_zone

__all__ = [
    "build_scenario",
    "bundled_folder",
    "check_options",
    "init_files",
    "load_scenario",
    "one_run",
    "portable_copy",
    "read_keep",
    "read_plan",
    "read_settings",
    "read_zone",
    "rebuild_scenario",
    "vary_scenario",
]
