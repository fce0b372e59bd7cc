"""When a row's data is on the ground. The oldest goes first; with urgent_first, the oldest urgent data."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from dataclasses import replace

from satdwell.model.plan import Observation
from satdwell.model.record import Levels
from satdwell.model.scenario import Satellite
from satdwell.validation.case import Case
from satdwell.validation.data_rules import balance
from satdwell.validation.spans import Span, grouped, overlap_s, spans_of, union


def down_times_s(
    case: Case, wanted: Callable[[Observation], bool]
) -> Iterator[tuple[Observation, int | None]]:
    """When the data of the wanted rows is down, or None if not within the horizon. They must be urgent."""
    recorded_s = case.plan.record.delivered_s
    for name, rows in grouped(
        (*case.plan.folded, *case.plan.observations), lambda row: row.satellite
    ).items():
        yield from ((row, recorded_s[row.act]) for row in rows if row.act in recorded_s and wanted(row))
        rows = [row for row in rows if row.act not in recorded_s and row.start_s < row.end_s]
        if not (asked := list(filter(wanted, rows))):
            continue
        if (satellite := case.satellites.get(name)) is None:
            yield from ((row, None) for row in asked)
        elif satellite.downlink_bps is None:
            drains = case.drains(name)
            yield from (
                (row, _next_contact_s(drains, row.end_s) if case.stations else row.end_s) for row in asked
            )
        else:
            yield from zip(asked, _queued_s(case, satellite, rows, asked), strict=True)


def _next_contact_s(drains: list[Span], time_s: int) -> int | None:
    index = bisect_right(drains, time_s, key=lambda span: span[1])
    return max(time_s, drains[index][0]) if index < len(drains) else None


def _queued_s(
    case: Case, known: Satellite, rows: list[Observation], asked: list[Observation]
) -> list[int | None]:
    """A reading may show that data is down but not when. That is then as predicted, or by the reading."""
    record = case.plan.record
    levels = record.levels.get(known.name) if record.start_s == 0 else None
    given = next(each for each in case.scenario.satellites if each.name == known.name)
    levels = levels or Levels(given.initial_storage_bits)
    carried = replace(known, initial_storage_bits=levels.storage_bits, initial_storage_s=0)
    since_s = known.initial_storage_s
    if known.urgent_first:
        rows = _urgent(case, rows)
        carried = replace(carried, initial_storage_bits=levels.urgent_bits)
        predicted_bits = _Queue(case, carried, rows).bits_at(since_s)
        known = replace(known, initial_storage_bits=min(known.initial_storage_bits, predicted_bits))
    times_s = list(map(_Queue(case, known, rows).down_s, asked))
    if not since_s:
        return times_s
    predicted_s = map(_Queue(case, carried, rows).down_s, asked)
    return [
        min(since_s, sooner_s) if time_s == since_s and sooner_s is not None else time_s
        for time_s, sooner_s in zip(times_s, predicted_s, strict=True)
    ]


def _urgent(case: Case, rows: list[Observation]) -> list[Observation]:
    """Flown data stays urgent if it was so when it was recorded."""
    record = case.plan.record
    tasks = {task.id for task in (*case.scenario.tasks, *case.scenario.passed_over) if task.is_urgent}
    tasks.update(record.urgent, (task for (task, _), terms in record.terms.items() if terms.half_life_s))
    chains = {(chain.task.id, chain.cycle) for chain in case.chains if chain.task.is_urgent}
    chains.update(
        (row.task, row.cycle)
        for row in case.images
        if row.task in case.tasks and case.tasks[row.task].is_urgent
    )
    return [row for row in rows if (row.task in tasks if row.flown else (row.task, row.cycle) in chains)]


class _Queue:
    """The data of these rows, behind the satellite's initial level."""

    def __init__(self, case: Case, satellite: Satellite, rows: list[Observation]) -> None:
        self._satellite = satellite
        self._drains = case.drains(satellite.name)
        self._recording = union(spans_of(rows))
        self._stretches = list(balance(case, satellite, rows))
        self._ends_s = [end_s for (_, end_s), *_ in self._stretches]

    def bits_at(self, time_s: int) -> int:
        if not self._stretches:
            return self._satellite.initial_storage_bits
        (start_s, end_s), _, level, net_bps = self._stretches[
            min(bisect_left(self._ends_s, time_s), len(self._ends_s) - 1)
        ]
        return max(0, level + net_bps * (min(max(time_s, start_s), end_s) - start_s))

    def down_s(self, row: Observation) -> int | None:
        satellite = self._satellite
        assert satellite.downlink_bps
        time_s = max(row.end_s, satellite.initial_storage_s)
        bits = self.bits_at(time_s)
        if row.end_s < time_s:  # of the level that is known, what was recorded later queues behind
            bits -= (
                sum(overlap_s(span, (row.end_s, time_s)) for span in self._recording) * satellite.record_bps
            )
        needed_s = max(0, -(-bits // satellite.downlink_bps))
        for index in range(bisect_right(self._drains, time_s, key=lambda span: span[1]), len(self._drains)):
            if not needed_s:
                break
            time_s = max(time_s, self._drains[index][0])
            used_s = min(needed_s, self._drains[index][1] - time_s)
            time_s, needed_s = time_s + used_s, needed_s - used_s
        return None if needed_s else time_s
