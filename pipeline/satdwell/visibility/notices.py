"""Warnings about orbits that cannot be trusted."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

from satdwell.model.ephemeris import Ephemeris
from satdwell.model.errors import listed, warn
from satdwell.model.scenario import Satellite, Scenario
from satdwell.visibility.contradictions import warn_of_contradictions
from satdwell.visibility.edges import OVERSHOOT_S
from satdwell.visibility.trajectory import Failure, element_spans

_MAX_AGE = timedelta(days=14)
_MAX_LISTED = 20


def warn_of_orbits(scenario: Scenario) -> None:
    """What can be told before any window is computed."""
    _warn_of_old_elements(scenario)
    _warn_of_uncovered_time(scenario)
    warn_of_contradictions(scenario)


def warn_of_uncovered_past(scenario: Scenario, since_s: int) -> None:
    """A replan follows each battery from the kept run's start."""
    powered = (each for each in scenario.satellites if each.battery)
    if names := [
        each.name for each in powered if each.ephemeris and each.ephemeris.gaps_s(scenario.start, since_s, 0)
    ]:
        warn(
            f"{listed(names, _MAX_LISTED)}: the ephemeris does not cover all that was flown since "
            f"{scenario.iso(since_s)}, so the charge that is carried over may be too low. List the earlier "
            "file too, or give a reading under [telemetry]."
        )


def _warn_of_uncovered_time(scenario: Scenario) -> None:
    alike: dict[str, list[Satellite]] = {}
    for satellite in scenario.satellites:
        if satellite.ephemeris and (lack := _uncovered(satellite.ephemeris, scenario)):
            alike.setdefault(lack, []).append(satellite)
    for lack, satellites in list(alike.items())[:_MAX_LISTED]:
        powered = " Batteries are assumed to meet the longest eclipses meanwhile." * any(
            each.battery for each in satellites
        )
        warn(f"{listed((each.name for each in satellites), _MAX_LISTED)}: {lack}{powered}")
    if rest := [each.name for satellites in list(alike.values())[_MAX_LISTED:] for each in satellites]:
        warn(f"The ephemerides of these also leave time uncovered, and without windows: {', '.join(rest)}.")


def _uncovered(ephemeris: Ephemeris, scenario: Scenario) -> str | None:
    def between(from_s: float, until_s: float) -> str:
        return f"{scenario.iso(math.floor(from_s))} to {scenario.iso(math.ceil(until_s))}"

    gaps_s = ephemeris.gaps_s(scenario.start, 0, scenario.horizon_s)
    if gaps_s == [(0, scenario.horizon_s)]:
        first_s, last_s = (ephemeris.segments[end].span_s(scenario.start)[end] for end in (0, -1))
        return (
            f"the ephemeris, which runs from {between(first_s, last_s)}, covers none of the horizon, so "
            "there are no windows. Change start, or use another ephemeris."
        )
    # A shorter gap parts no window.
    if not (spans := [between(*gap_s) for gap_s in gaps_s if gap_s[1] - gap_s[0] > OVERSHOOT_S]):
        return None
    return (
        f"the ephemeris does not cover {listed(spans)}, so there are no windows then. "
        "Add a file that covers it, or shorten the horizon."
    )


def _warn_of_old_elements(scenario: Scenario) -> None:
    real = (each for each in scenario.satellites if each.elements and not each.designed)
    ages = {each.name: _greatest_age(each, scenario) for each in real}
    old = sorted((name for name in ages if ages[name][0] > _MAX_AGE), key=ages.__getitem__, reverse=True)
    if not old:
        return
    shown = ", ".join(
        f"{name} (up to {round(ages[name][0] / timedelta(days=1), 1):g} days from {ages[name][1]:%Y-%m-%d})"
        for name in old[:_MAX_LISTED]
    )
    rest = f" and {len(old) - _MAX_LISTED:,} more" if len(old) > _MAX_LISTED else ""
    warn(
        f"Elements are propagated more than {_MAX_AGE.days} days from their epoch: {shown}{rest}. "
        "Their windows may be far off. Use elements from nearer the horizon, a shorter horizon, "
        "or several sets with history = true."
    )


def _greatest_age(satellite: Satellite, scenario: Scenario) -> tuple[timedelta, datetime]:
    """How far any moment of the horizon is from the epoch that it uses, and that epoch."""
    return max(
        (abs(scenario.time_at(time_s) - elements.epoch), elements.epoch)
        for elements, *ends_s in element_spans(satellite, scenario.start, scenario.horizon_s)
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
