"""What a fleet can see."""

from datetime import tzinfo
from functools import partial
from threading import Event

import pandas as pd

from satdwell import outputs, visibility
from satdwell.api.memory import free_memory
from satdwell.api.notes import note_areas, note_windows
from satdwell.api.scenarios import ScenarioSource, load_scenario
from satdwell.model.errors import InputError
from satdwell.model.progress import Progress, silent
from satdwell.model.scenario import Scenario
from satdwell.model.supervision import ProgressFunction, library_call
from satdwell.model.windows import Windows
from satdwell.result import local_view

# At the peak of a run, for each window.
_BYTES_TO_PLAN = 450
_BYTES_TO_LIST = 200
_BYTES_FOR_CLOUD = 250
_BYTES_FOR_OFF_NADIR = 2200  # where windows overlap; about half of that where they do not
_BYTES_FOR_CANDIDATE = 750  # a plan lists each chain that GCOTWA scored, and one window may make one
_BASE_BYTES = 150e6  # that a run still takes once its scenario is loaded


def windows_of(
    scenario: Scenario,
    progress: Progress = silent,
    bytes_per_window: int | None = None,
    *,
    with_candidates: bool = False,
) -> Windows:
    """Refuses first if the caller's work on them cannot fit in memory."""
    if scenario.given_windows:
        return scenario.given_windows
    if bytes_per_window is None:
        bytes_per_window = _BYTES_TO_PLAN + _BYTES_FOR_CLOUD * bool(scenario.clouds)
        bytes_per_window += _BYTES_FOR_OFF_NADIR * any(
            each.quality_loss_per_deg for each in scenario.satellites
        )
    _check_memory(scenario, bytes_per_window, _BYTES_FOR_CANDIDATE * with_candidates)
    return visibility.compute_windows(scenario, progress)


def list_windows(scenario: Scenario, progress: Progress = silent) -> Windows:
    """For a caller that makes only windows.csv or its table."""
    windows = windows_of(scenario, progress, _BYTES_TO_LIST)
    note_windows(scenario, windows)
    note_areas(scenario)
    return windows


def find_windows(
    scenario: ScenarioSource,
    *,
    timezone: str | tzinfo | None = None,
    progress: ProgressFunction | None = None,
    cancel: Event | None = None,
) -> pd.DataFrame:
    """Every target window and station contact, with the columns of windows.csv."""
    with library_call(progress, cancel) as call:
        loaded = call.run("Reading", partial(load_scenario, scenario))
        view = local_view(loaded, timezone)
        windows = list_windows(loaded, call)
        return call.with_caveats(call.run("Listing", partial(outputs.windows_table, loaded, windows, view)))


def _check_memory(scenario: Scenario, bytes_per_window: float, bytes_per_candidate: int) -> None:
    most_bytes = visibility.most_windows(scenario) * (bytes_per_window + bytes_per_candidate)
    if most_bytes < _BASE_BYTES or _BASE_BYTES + most_bytes < free_memory().bytes:
        return
    estimate = visibility.estimate_windows(scenario)
    count, room = estimate.windows + estimate.contacts, free_memory()
    chains = [min(1, estimate.median_window_s / max(task.duration_s, 1)) for task in scenario.tasks]
    bytes_per_window += bytes_per_candidate * sum(chains) / max(len(chains), 1)
    if (needed := _BASE_BYTES + count * bytes_per_window) <= room.bytes:
        return
    hours = int(
        scenario.horizon_s / 3600 * (room.bytes - _BASE_BYTES) / max(count * bytes_per_window, 1) * 0.9
    )
    shorter = f"a shorter horizon (about hours = {hours} would fit), " if hours > 0 else ""
    raise InputError(
        f"{scenario.name}: about {float(f'{count:.2g}'):,.0f} windows would need about "
        f"{needed / 1e9:,.1f} GB of memory, and {max(room.bytes, 0) / 1e9:,.1f} GB is free {room.under}. "
        f"Use {shorter}fewer satellites or tasks, tighter sensor limits, or more memory. To learn only "
        "how often the targets are seen, run satdwell coverage, which does not keep the windows."
    )
