"""Digests that are equal only when the work that they stand for is the same."""

import hashlib
from dataclasses import fields
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from satdwell.model.scenario import Scenario

Installation = dict[str, str]  # the version of all that figures depend on

# Both lists name what does not matter, so that a field added later counts until it is listed.
_NOT_THE_PROBLEM = {"name", "sources", "replay_files", "origin"}
_NOT_GEOMETRY = {
    *("outages", "recovery_s", "min_observation_s", "storage_bits", "record_bps", "downlink_bps"),
    *("initial_storage_bits", "max_on_s", "duty_period_s", "antennas"),
    *("profit", "arrival_s", "deadline_s", "cycles", "period_s", "cycle_rule", "duration_s"),
    *("min_duration_s", "max_gap_s", "handover_s", "min_revisit_s"),
    *("slew", "battery", "simultaneous", "max_latency_s", "max_handovers"),
    *("time_step_s", "region", "regions", "unplannable", "telemetry", "gives_initial_storage"),
    *("dates_s", "gives_cycles", "passed_over", "min_move_gain", "fleet"),
    *("clouds", "max_cloud_pct", "sees_through_cloud", "quality_loss_per_deg"),
    *("weight_conflict", "weight_duration", "weight_timeliness"),
    *("half_life_s", "urgent_first", "prefer", "max_revisit_s", "max_observation_s", "max_observations"),
    *("imaging", "fov_deg"),
    *("setup_s", "min_contact_s", "booking", "cost_per_minute", "cost_per_contact"),
}
_SOLVING_CODE = (
    "api/*.py",
    "compiled.py",
    "compiled/**/*.py",
    "study/jobs.py",
    "study/search/**/*.py",
    "inputs/orbits/walker.py",
    "inputs/orbits/mean_orbit.py",
    "revisit/**/*.py",
    "model/*.py",
    "visibility/**/*.py",
    "quality/*.py",
    "planning/**/*.py",
)
_LIBRARIES = ("llvmlite", "numba", "numpy", "ortools", "sgp4", "skyfield")


def result_key(scenario: Scenario, *asked: object) -> str:
    return _digest(installation(), asked, _contents(scenario, _NOT_THE_PROBLEM))


def windows_key(scenario: Scenario) -> str:
    return _digest(_contents(scenario, _NOT_THE_PROBLEM | _NOT_GEOMETRY))


def installation() -> Installation:
    return {"satdwell": code_key(), **_library_versions()}


@cache
def code_key() -> str:
    """Of the source that turns a scenario into figures: a version number does not change with every edit."""
    package = Path(__file__).resolve().parents[1]
    files = (path for pattern in _SOLVING_CODE for path in package.glob(pattern))
    return _digest(*sorted(path.read_text("utf-8") for path in files))


@cache
def _library_versions() -> dict[str, str]:
    return {library: version(library) for library in _LIBRARIES}


def _contents(value: Any, skipped: set[str]) -> object:
    if isinstance(value, tuple):
        return [_contents(item, skipped) for item in value]
    if hasattr(value, "__dataclass_fields__"):
        return [
            _contents(getattr(value, each.name), skipped)
            for each in fields(value)
            if each.name not in skipped
        ]
    # numpy's repr leaves out the middle of long arrays.
    return hashlib.sha256(value.tobytes()).hexdigest() if hasattr(value, "tobytes") else value


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
