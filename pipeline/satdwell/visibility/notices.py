"""Warnings about orbits that cannot be trusted."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

from satdwell.model.errors import warn
from satdwell.model.scenario import Satellite, Scenario
from satdwell.visibility.trajectory import Failure, element_spans

_MAX_AGE = timedelta(days=14)
_MAX_LISTED = 20


def warn_of_old_elements(scenario: Scenario) -> None:
    real = (each for each in scenario.satellites if each.elements and not each.designed)
    ages = {each.name: _greatest_age(each, scenario) for each in real}
    old = sorted((name for name in ages if ages[name][0] > _MAX_AGE), key=ages.__getitem__, reverse=True)
    if not old:
        return
    listed = ", ".join(
        f"{name} (up to {round(ages[name][0] / timedelta(days=1), 1):g} days from {ages[name][1]:%Y-%m-%d})"
        for name in old[:_MAX_LISTED]
    )
    rest = f" and {len(old) - _MAX_LISTED:,} more" if len(old) > _MAX_LISTED else ""
    warn(
        f"Elements are propagated more than {_MAX_AGE.days} days from their epoch: {listed}{rest}. "
        "Their windows may be far off. Use elements from nearer the horizon, a shorter horizon, "
        "or several sets with history = true."
    )


def _greatest_age(satellite: Satellite, scenario: Scenario) -> tuple[timedelta, datetime]:
    """How far any moment of the horizon is from the epoch that it uses, and that epoch."""
    return max(
        (abs(scenario.time_at(time_s) - elements.epoch), elements.epoch)
        for elements, *ends_s in element_spans(satellite, scenario)
        for time_s in ends_s
    )


def warn_of_failures(scenario: Scenario, failures: Mapping[str, Sequence[Failure]]) -> None:
    names = list(failures)
    for name in names[:_MAX_LISTED]:
        # A history may fail in set after set, so the rest are only counted.
        *shown, last = (f"{name}: {_describe(scenario, failure)}" for failure in failures[name][:2])
        more = f" It fails in {len(failures[name]) - 2:,} more spans." if len(failures[name]) > 2 else ""
        for message in (*shown, last + more):
            warn(message)
    if rest := names[_MAX_LISTED:]:
        warn(f"SGP4 also fails for these, which have no windows where it does: {', '.join(rest)}.")


def _describe(scenario: Scenario, failure: Failure) -> str:
    far = scenario.iso(int(failure.far_s))
    if failure.before_epoch:
        until, since = scenario.iso(math.ceil(failure.time_s)), f"from {far} " if failure.far_s else ""
        return (
            f"SGP4 fails until {until}, before the epoch ({failure.cause}), "
            f"so it has no windows {since}until then. Use older elements, or a later start."
        )
    until = "on" if failure.far_s == scenario.horizon_s else f"until {far}, when its next set takes over"
    return (
        f"SGP4 fails from {scenario.iso(int(failure.time_s))} ({failure.cause}), "
        f"so it has no windows from then {until}. Use newer elements, or exclude it."
    )
