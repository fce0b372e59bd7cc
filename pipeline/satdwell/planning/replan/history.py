"""Sort a kept plan into what was flown and what is to come, and match its chains to cycles by time."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from satdwell.model.plan import Downlink, Keep, Observation, Plan
from satdwell.model.record import Terms
from satdwell.model.scenario import Scenario, Task
from satdwell.model.units import DAY_S
from satdwell.planning.build.calendars import Calendars
from satdwell.planning.build.qualities import Qualities
from satdwell.planning.downlinks.contacts import flown_downlinks

DRIFT_S = 120  # fresh elements may move a cycle's edge this far past a flown chain, which keeps its number

# After a cycle has ended and its data is down. Cloud and lost contacts are mostly reported within hours.
REMEMBERED_S = DAY_S

Key = tuple[str, int]  # task and cycle number
Watch = list[Observation]  # the observations of one attempt at a cycle, in order


@dataclass(frozen=True)
class History:
    """Each list of observations is in order of time, and numbered by today's calendars."""

    from_s: int = 0
    flown: list[Observation] = field(default_factory=list)  # those of the kept plan itself
    folded: list[Observation] = field(default_factory=list)  # earlier ones, which only its record remembers
    downlinks: list[Downlink] | None = None  # the flown ones; None if the kept plan came without any
    coming: list[Watch] = field(default_factory=list)  # the rest of each chain
    terms: dict[Key, Terms] = field(default_factory=dict)  # of the chains that have begun

    @property
    def remembered(self) -> list[Observation]:
        return sorted([*self.folded, *self.flown], key=in_time)

    def begun_cycles(self) -> set[Key]:
        return {(each.task, each.cycle) for each in self.remembered}


def in_time(observation: Observation) -> tuple[int, int]:
    return observation.start_s, observation.end_s


def sort_history(scenario: Scenario, calendars: Calendars, keep: Keep, qualities: Qualities) -> History:
    plan = keep.plan
    from_s = max(keep.from_s or 0, keep.plan.history_s())
    tasks = {task.id: (index, task) for index, task in enumerate(scenario.tasks)}
    history = History(from_s, downlinks=None if plan.downlinks is None else [])
    folded = set(plan.folded)
    before_calendar: dict[str, int] = defaultdict(int)
    watches = [
        watch
        for (name, _), chain in Plan((*plan.folded, *plan.observations)).chains().items()
        for watch in _watches(chain, tasks[name][1] if name in tasks else None, from_s)
    ]
    for watch in sorted(watches, key=lambda watch: -watch[0].start_s):
        name = watch[0].task
        number = watch[0].cycle
        start_s = watch[0].start_s
        terms = plan.record.terms.get((name, number))
        if name in tasks and not tasks[name][1].max_revisit_s:  # a patrol's looks keep their numbers
            index, task = tasks[name]
            number = _number(calendars, index, number, start_s, DRIFT_S * (start_s < from_s))
            if start_s < min(0, calendars.span_s(index, number)[0] - DRIFT_S * (watch[0].cycle == number)):
                before_calendar[name] -= 1
                number = 0 if reaches_horizon(watch, task) else before_calendar[name]
        if terms and start_s < from_s:
            history.terms.setdefault((name, number), terms)
        for each in watch:
            if each.start_s < from_s:
                past = history.folded if each in folded else history.flown
                past.append(qualities.with_profile(replace(each, cycle=number, flown=True)))
        if coming := [replace(each, cycle=number) for each in watch if each.start_s >= from_s]:
            history.coming.append(coming)
    history.flown.sort(key=in_time)
    history.folded.sort(key=in_time)
    history.coming.reverse()
    if history.downlinks is not None:
        history.downlinks.extend(flown_downlinks(plan.downlinks or (), from_s))
    return history


def _watches(chain: list[Observation], task: Task | None, from_s: int) -> Iterator[Watch]:
    """Split a cycle's observations into attempts. After one that was flown in vain, it may hold another.

    Each image stands alone.
    """
    watch: Watch = []
    reached_s = 0
    for each in sorted(chain, key=lambda each: (each.start_s, -each.end_s)):
        if each.is_image(task):
            yield [each]
            continue
        if task and watch and watch[-1].start_s < from_s and each.start_s > reached_s + task.max_gap_s:
            yield watch
            watch = []
        reached_s = max(reached_s, each.end_s) if watch else each.end_s
        watch.append(each)
    if watch:
        yield watch


def reaches_horizon(observations: list[Observation], task: Task | None) -> bool:
    """Whether a chain is under way at the horizon's start, or later. Only a task that is there can go on."""
    end_s = max(each.end_s for each in observations)
    return end_s + task.max_gap_s >= 0 if task else end_s > 0


def _number(calendars: Calendars, task: int, number: int, start_s: int, drift_s: int) -> int:
    """The number of the cycle in which a chain starts, or of the nearest. Its own, if that is near enough."""
    last = int(calendars.last[task])
    if 1 <= number <= last:
        opens_s, closes_s = calendars.span_s(task, number)
        if opens_s - drift_s <= start_s < closes_s + drift_s:
            return number
    return min(last, int(calendars.number_at(task, start_s)))


def still_needed(scenario: Scenario, history: History) -> list[Observation]:
    """The flown observations that stay in the plan: its horizon's, and those that a rule looks back at."""
    tasks = {task.id: task for task in scenario.tasks}
    satellites = {each.name: each for each in scenario.satellites}
    latest = {each.satellite: each for each in history.flown if each.start_s < 0}
    chains = {
        (each.task, each.cycle)
        for each in history.flown
        if reaches_horizon([each], task := tasks.get(each.task))
        or (task and each.end_s + task.min_revisit_s > 0)
    }

    def bears_on_satellite(observation: Observation) -> bool:
        if (satellite := satellites.get(observation.satellite)) is None:
            return False
        points = satellite.slew is not None and latest.get(satellite.name) is observation
        return points or observation.end_s + max(satellite.recovery_s, satellite.duty_period_s or 0) > 0

    return [each for each in history.flown if (each.task, each.cycle) in chains or bears_on_satellite(each)]
