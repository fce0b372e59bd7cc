"""Rules that each row of a plan must keep by itself."""

from collections.abc import Iterable
from functools import cache

from satdwell.model.errors import suggestion
from satdwell.model.imaging import Area
from satdwell.model.plan import Downlink, Observation
from satdwell.model.record import subjects_of
from satdwell.validation.case import Case, Violations, broken
from satdwell.validation.spans import Span, overlap_s

_MOST_SUGGESTIONS = 20  # each costs a search of all names, and a plan for another scenario needs none


def unknown(case: Case) -> Violations:
    """A plan names only the scenario's tasks, cycles, satellites and stations."""
    known: dict[str, Iterable[str]] = {
        "task": case.tasks,
        "satellite": case.satellites,
        "station": case.stations,
    }

    counted = {(chain.task.id, chain.cycle) for chain in case.chains if chain.counts}
    counted.update(
        (row.task, row.cycle)
        for row in case.images
        if row.task in case.tasks
        and case.calendar(case.tasks[row.task]).meets(row.cycle, case.scenario.horizon_s)
    )

    @cache
    def lacks(kind: str, name: str) -> str:
        near = suggestion(name, known[kind]) if lacks.cache_info().currsize < _MOST_SUGGESTIONS else ""
        return f"The scenario has no {kind} {name!r}.{near}"

    for row in case.plan.observations:
        if row.flown:
            continue
        if row.satellite not in case.satellites:
            yield broken("unknown", row, lacks("satellite", row.satellite))
        if (task := case.tasks.get(row.task)) is None:
            yield broken("unknown", row, lacks("task", row.task))
        elif (row.task, row.cycle) not in counted:
            only = " in this horizon" if case.plan.record.has_rolled else f", only 1 to {task.cycles}"
            only = ": a patrol's looks count from 1" if task.max_revisit_s else only
            alone = case.from_s and not case.plan.record.end_s
            hint = " If the plan is a replan, keep its summary.json beside it." if alone else ""
            yield broken("unknown", row, f"The task has no cycle {row.cycle}{only}.{hint}")
    for link in case.plan.downlinks or ():
        if link.flown:
            continue
        if link.satellite not in case.satellites:
            yield broken("unknown", link, lacks("satellite", link.satellite))
        if link.station not in case.stations:
            yield broken("unknown", link, lacks("station", link.station))


def visibility(case: Case) -> Violations:
    """An observation lies inside one window of its satellite and target, and is long enough."""
    for satellite, observations in case.timelines:
        for row in observations:
            length_s, least_s = row.end_s - row.start_s, satellite.min_observation_s
            if length_s < least_s:
                message = f"It lasts {length_s} s, and min_observation_s is {least_s}."
                yield broken("visibility", row, message, least_s - length_s)
            if length_s <= 0 or (row.flown and row.start_s < 0) or (task := case.tasks.get(row.task)) is None:
                continue
            if task.sensor not in (None, satellite.sensor):
                message = f"The task needs the sensor {task.sensor!r}, which the satellite lacks."
                yield broken("visibility", row, message, length_s)
            elif isinstance(task.imaging, Area):
                continue  # the rule `footprint` judges a strip
            elif not case.windows.holds(row.task, row.satellite, (row.start_s, row.end_s)):
                yield broken(
                    "visibility",
                    row,
                    *outside_of(case, row, case.windows.of_pair(row.task, row.satellite), "window"),
                )


def length(case: Case) -> Violations:
    """No observation is longer than max_observation_s."""
    for satellite, observations in case.timelines:
        for row in observations:
            length_s, most_s = row.end_s - row.start_s, satellite.max_observation_s
            if most_s and length_s > most_s:
                message = f"It lasts {length_s} s, and max_observation_s is {most_s}."
                yield broken("length", row, message, length_s - most_s)


def outside_of(case: Case, row: Observation | Downlink, windows: list[Span], noun: str) -> tuple[str, int]:
    """For a row that no window holds: a message, and the seconds outside the window that fits best."""
    length_s = row.end_s - row.start_s
    if not windows:
        return f"There is no {noun} of this pair within the horizon.", length_s
    best = max(windows, key=lambda window: min(window[1], row.end_s) - max(window[0], row.start_s))
    start, end = map(case.scenario.iso, best)
    outside_s = length_s - overlap_s(best, (row.start_s, row.end_s))
    return f"It is not inside a {noun}; the nearest is {start} to {end}.", outside_s


def arrival(case: Case) -> Violations:
    """No observation starts before its task's arrival or ends after its deadline."""
    for row in case.plan.observations:
        if row.flown or (task := case.tasks.get(row.task)) is None:
            continue
        if row.start_s < task.arrival_s:
            message = f"It starts before the task's arrival at {case.scenario.iso(task.arrival_s)}."
            yield broken("arrival", row, message, task.arrival_s - row.start_s)
        if row.end_s > task.deadline_s:
            message = f"It ends after the task's deadline at {case.scenario.iso(task.deadline_s)}."
            yield broken("arrival", row, message, row.end_s - task.deadline_s)


def time_step(case: Case) -> Violations:
    """Observations start and end on multiples of time_step_s."""
    step_s = case.scenario.time_step_s
    for row in case.plan.observations if step_s > 1 else ():
        for verb, time_s in (("starts", row.start_s), ("ends", row.end_s)):
            if time_s % step_s and not row.flown:
                message = f"It {verb} {time_s % step_s} s after a multiple of time_step_s, which is {step_s}."
                yield broken("time_step", row, message, time_s % step_s, time_s=time_s)


def history(case: Case) -> Violations:
    """All that starts before the end of the history is marked as flown."""
    rows: list[Observation | Downlink] = [*case.plan.observations, *(case.plan.downlinks or ())]
    for row in rows if case.from_s else ():
        if not row.flown and row.start_s < case.from_s:
            message = (
                f"It is not marked as flown, but the plan's history runs to {case.scenario.iso(case.from_s)}."
            )
            yield broken("history", row, message, case.from_s - row.start_s)


def outage(case: Case) -> Violations:
    """Nothing uses a satellite, a target or a station while it is unavailable."""
    if not case.scenario.outages:
        return
    uses: list[tuple[Observation | Downlink, str, str]] = []
    uses += [(row, "target", row.task) for row in case.plan.observations]
    uses += [(link, "station", link.station) for link in case.downlinks]
    for row, site_kind, site in uses:
        action = "observation" if site_kind == "target" else "downlink"
        for kind, name, only in subjects_of(row.satellite, site_kind, site):
            for span in case.outages.get((kind, name, only), ()):
                if shared_s := overlap_s(span, (row.start_s, row.end_s)):
                    start, end = map(case.scenario.iso, span)
                    subject = f"{kind} {name!r}" + f" for {only!r}" * bool(only)
                    message = f"The {action} meets an outage of the {subject}, {start} to {end}."
                    yield broken("outage", row, message, shared_s, time_s=max(span[0], row.start_s))


def cloud(case: Case) -> Violations:
    """No second is observed under more cloud than max_cloud_pct, but by a sensor that sees through it."""
    if (clouds := case.scenario.clouds) is None:
        return
    numbers = {task: number for number, task in enumerate(case.tasks)}
    for satellite, observations in case.timelines:
        for row in observations if not satellite.sees_through_cloud else ():
            if row.flown or (task := case.tasks.get(row.task)) is None or task.max_cloud_pct is None:
                continue
            if isinstance(task.imaging, Area):
                continue  # a strip may cross cloud, and earns nothing there
            own = slice(*clouds.task.searchsorted([numbers[row.task], numbers[row.task] + 1]))
            shared_s = clouds.end_s[own].clip(None, row.end_s) - clouds.start_s[own].clip(row.start_s)
            if (barred := (shared_s > 0) & (clouds.cover_pct[own] > task.max_cloud_pct)).any():
                message = (
                    f"The cloud cover is {clouds.cover_pct[own][barred].max():g}%, and max_cloud_pct is "
                    f"{task.max_cloud_pct:g}."
                )
                time_s = max(row.start_s, int(clouds.start_s[own][barred][0]))
                yield broken("cloud", row, message, int(shared_s[barred].sum()), time_s=time_s)
