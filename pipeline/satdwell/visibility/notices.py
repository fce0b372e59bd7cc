"""Warnings about orbits that cannot be trusted."""

from collections.abc import Mapping
from datetime import timedelta

from satdwell.model.errors import warn
from satdwell.model.scenario import Scenario
from satdwell.visibility.track import Failure

_MAX_AGE = timedelta(days=14)
_MAX_LISTED = 20


def warn_of_old_elements(scenario: Scenario) -> None:
    end = scenario.time_at(scenario.horizon_s)
    ages = {
        satellite.name: max(scenario.start - elements.epoch, elements.epoch - end)
        for satellite in scenario.satellites
        if (elements := satellite.elements)
    }
    old = sorted((name for name in ages if ages[name] > _MAX_AGE), key=ages.__getitem__, reverse=True)
    if not old:
        return
    listed = ", ".join(f"{name} ({ages[name] / timedelta(days=1):.1f} days)" for name in old[:_MAX_LISTED])
    rest = f" and {len(old) - _MAX_LISTED:,} more" if len(old) > _MAX_LISTED else ""
    warn(
        f"Elements more than {_MAX_AGE.days} days from the horizon: {listed}{rest}. "
        "Their windows may be far off. Use elements from nearer the scenario's start."
    )


def warn_of_failures(scenario: Scenario, failures: Mapping[str, Failure]) -> None:
    names = list(failures)
    for name in names[:_MAX_LISTED]:
        failure = failures[name]
        warn(
            f"{name}: SGP4 fails from {scenario.iso(int(failure.time_s))} ({failure.cause}), "
            "so it has no windows from then on. Use newer elements, or exclude it."
        )
    if rest := names[_MAX_LISTED:]:
        warn(f"SGP4 also fails for these, which have no windows from then on: {', '.join(rest)}.")
