"""Rules on all that one satellite observes."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import accumulate, groupby

from satdwell.model.plan import Observation
from satdwell.model.scenario import BITS_PER_GB, Satellite
from satdwell.validation.case import Case, Violations, broken
from satdwell.validation.spans import grouped, spans_of, stretches, successions, union

Overflow = tuple[int, int, str]  # when it begins, the bits on board at its worst, and what they are


def recovery(case: Case) -> Violations:
    """Two observations of one satellite are recovery_s apart."""
    for satellite, observations in case.timelines:
        for earlier, later, apart_s in successions(observations):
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
                yield broken("duty", _latest_by(observations, start_s), message, on_s - most_s)


def storage(case: Case) -> Violations:
    """The data on board fits the satellite's storage."""
    for satellite, observations in case.timelines:
        if (capacity := satellite.storage_bits) is None or not observations:
            continue
        overflows = _segment_overflows if satellite.downlink_bps is None else _balance_overflows
        for time_s, bits, what in overflows(case, satellite, observations, capacity):
            message = f"{what} {bits / BITS_PER_GB:.9g} GB, and storage_gb is {capacity / BITS_PER_GB:.9g}."
            excess_gb = (bits - capacity) / BITS_PER_GB
            yield broken("storage", _latest_by(observations, time_s), message, excess_gb, "GB", time_s)


def _segment_overflows(
    case: Case, satellite: Satellite, observations: list[Observation], capacity: int
) -> Iterator[Overflow]:
    """The paper's storage: every contact empties it, and data counts where its observation starts."""
    edges = sorted(parts[0][0] for _, parts in case.usable_contacts(satellite.name))
    for segment, rows in grouped(observations, lambda row: bisect_right(edges, row.start_s)).items():
        totals = list(accumulate(max(0, row.end_s - row.start_s) * satellite.record_bps for row in rows))
        if totals[-1] > capacity:
            since = case.scenario.iso(edges[segment - 1]) if segment else "the start"
            until = case.scenario.iso(edges[segment]) if segment < len(edges) else "the end"
            what = f"With no new contact between {since} and {until}, the satellite records"
            yield rows[bisect_right(totals, capacity)].start_s, totals[-1], what


def _balance_overflows(
    case: Case, satellite: Satellite, observations: list[Observation], capacity: int
) -> Iterator[Overflow]:
    """Storage as a running balance, which fills while recording and drains during downlinks."""
    if case.plan.downlinks is None:
        links = [part for _, parts in case.usable_contacts(satellite.name) for part in parts]
    else:
        links = spans_of(case.downlinks_by_satellite.get(satellite.name, []))
    level = satellite.initial_storage_bits
    history = []  # of each stretch: when it would overflow, and the level at its end
    for start_s, end_s, (recording, linked) in stretches(spans_of(observations), union(links)):
        net_bps = recording * satellite.record_bps - linked * (satellite.downlink_bps or 0)
        full_s = start_s + max(0, capacity - level) // net_bps if net_bps > 0 else start_s
        level = max(0, level + net_bps * (end_s - start_s))
        history.append((full_s, level))
    for overflowing, group in groupby(history, lambda stretch: stretch[1] > capacity):
        if overflowing:
            times_s, levels = zip(*group, strict=True)
            yield times_s[0], max(levels), "The data on board rises to"


def _latest_by(observations: list[Observation], time_s: int) -> Observation:
    """The last observation to have started by then."""
    return observations[max(0, bisect_right(observations, time_s, key=lambda row: row.start_s) - 1)]
