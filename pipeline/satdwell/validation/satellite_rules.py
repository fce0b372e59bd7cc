"""Rules on all that one satellite observes, or the whole fleet."""

from bisect import bisect_left, bisect_right
from itertools import accumulate

from satdwell.model.plan import Observation
from satdwell.validation.case import Case, Violations, broken
from satdwell.validation.spans import spans_of, successions, union


def recovery(case: Case) -> Violations:
    """Two observations of one satellite are recovery_s apart, unless its sensor is a wide one."""
    for satellite, observations in case.timelines:
        for earlier, later, apart_s in successions([] if satellite.simultaneous else observations):
            if apart_s < satellite.recovery_s:
                when = f"{apart_s} s after" if apart_s >= 0 else f"{-apart_s} s before"
                message = (
                    f"It starts {when} the satellite leaves {earlier.task!r}, "
                    f"and recovery_s is {satellite.recovery_s}."
                )
                yield broken("recovery", later, message, satellite.recovery_s - apart_s)


def duty(case: Case) -> Violations:
    """A satellite observes for at most max_on_s in any duty_period_s."""
    for satellite, observations in case.timelines:
        most_s, period_s = satellite.max_on_s, satellite.duty_period_s
        if most_s is None or period_s is None:
            continue
        busy = union(spans_of(observations))
        before_s = [0, *accumulate(end_s - start_s for start_s, end_s in busy)]
        # A period loses nothing by sliding until it starts where the satellite switches on.
        for first, (start_s, _) in enumerate(busy):
            stop = bisect_left(busy, (start_s + period_s,))
            on_s = before_s[stop] - before_s[first] - max(0, busy[stop - 1][1] - start_s - period_s)
            if on_s > most_s:
                message = (
                    f"The satellite is on for {on_s} s of the next {period_s} s, and max_on_s is {most_s}."
                )
                row = latest_by(observations, start_s)
                if row.flown:  # then what comes later in the period is at fault, if anything does
                    row = latest_by(observations, start_s + period_s - 1)
                yield broken("duty", row, message, on_s - most_s)


def count(case: Case) -> Violations:
    """At most max_observations start in the horizon."""
    if most := case.scenario.max_observations:
        rows = [row for row in case.plan.observations if row.start_s >= 0]
        if len(rows) > most:
            message = f"The plan has {len(rows):,} observations, and max_observations is {most:,}."
            last = max(rows, key=lambda row: row.start_s)
            yield broken("count", last, message, len(rows) - most, "observations")


def latest_by(observations: list[Observation], time_s: float) -> Observation:
    """The last observation to have started by then."""
    return observations[max(0, bisect_right(observations, time_s, key=lambda row: row.start_s) - 1)]
