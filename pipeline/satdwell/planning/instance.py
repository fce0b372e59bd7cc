"""All that a planner starts from: the problem, the downlinks, the past and the kept plan."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from satdwell.model.locator import Locator
from satdwell.model.plan import Keep, Observation
from satdwell.model.record import Record
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows
from satdwell.planning.bounds.relaxed import Relaxed, relax
from satdwell.planning.build.calendars import Calendars
from satdwell.planning.build.openings import Openings, find_openings
from satdwell.planning.build.orbits import with_orbits
from satdwell.planning.build.qualities import Qualities
from satdwell.planning.build.quality_steps import with_steps
from satdwell.planning.build.sightlines import Sightlines
from satdwell.planning.core.problem import Problem, in_task_time, with_windows
from satdwell.planning.core.schedule import Schedule, cut_chain
from satdwell.planning.core.spans import Spans, usable_parts, whole_seconds
from satdwell.planning.downlinks.chooser import DownlinkChooser
from satdwell.planning.downlinks.contacts import Contacts, spans_of
from satdwell.planning.downlinks.power import Power, find_eclipses_s, pays_for_downlinks
from satdwell.planning.images.frames import lay_out_frames, room_for_images
from satdwell.planning.preprocessing import bare_problem, split_into_cycles
from satdwell.planning.replan.flown_value import count_flown
from satdwell.planning.replan.given import load_given
from satdwell.planning.replan.history import History, Watch, sort_history, still_needed
from satdwell.planning.replan.initial_levels import InitialLevels
from satdwell.planning.replan.kept import Framed, Kept, around_pinned, flown_schedule, load_kept, pinned_part
from satdwell.planning.replan.late_outages import with_late_outages
from satdwell.planning.replan.locks import digest_with_locks, is_locked, times_on_board
from satdwell.planning.replan.on_board import OnBoard
from satdwell.planning.replan.patrols import lay_out_patrols
from satdwell.planning.replan.record import (
    carried_record,
    digest_of,
    folded_observations,
    kept_record,
    settled_record,
    with_places,
)
from satdwell.planning.rules.count import with_most_bookings
from satdwell.planning.rules.storage import with_boundaries

if TYPE_CHECKING:
    from satdwell.planning.images.footprints import Footprints


@dataclass(frozen=True, kw_only=True)
class Instance:
    """Planners change copies of its parts, and never the parts."""

    scenario: Scenario  # whose satellites have their latest known levels
    targets: Spans  # the windows, with outages and cloud left in
    qualities: Qualities
    calendars: Calendars
    sightlines: Sightlines | None
    footprints: "Footprints | None"  # if there are images, or have been
    chooser: DownlinkChooser
    downlinks: Spans  # its first choice
    kept: Kept  # has the problem
    history: History
    flown: list[Observation]  # those that stay in the plan
    folded: list[Observation]  # those that only the record remembers
    on_board: OnBoard  # it also knows what is now forgotten, whose request is then closed
    kept_start_s: int
    record: Record  # for the next run
    unchanged: bool  # the optimiser has had its turn at this very problem; another would only stir the plan

    def with_downlinks(self, problem: Problem, downlinks: Spans) -> Problem:
        """The problem in which these take the data down, flown data too, and draw on the batteries."""
        problem = self.chooser.power.with_downlinks(problem, downlinks)
        past = self.kept.past
        return past.revalued(problem, self.on_board.delivered_s(downlinks)) if past.decays else problem

    def with_every_contact(self, problem: Problem) -> Problem:
        problem = self.chooser.with_every_contact(problem)
        past = self.kept.past
        return past.revalued(problem, past.delivered_s) if past.decays else problem


def build_instance(
    scenario: Scenario,
    windows: Windows,
    keep: Keep | None,
    locator: Locator | None,
    is_late: Callable[[], bool] = bool,
) -> Instance:
    """Once it `is_late`, the antennas are handed out without regard to who needs them."""
    assert windows.quality or not scenario.quality_sources, "quality is worked out before planning"
    qualities = Qualities(scenario, windows.quality)
    targets = whole_seconds(windows.targets)
    visible = usable_parts(targets, scenario)
    footprints, keep = _with_footprints(qualities, locator, targets, keep)
    old = kept_record(keep)
    calendars = Calendars(scenario, targets, old)
    cycles = split_into_cycles(scenario, calendars)

    # What has happened since the kept run began.
    history = sort_history(scenario, calendars, keep, qualities) if keep else History()
    contacts = Contacts(scenario, whole_seconds(windows.contacts), history.downlinks, history.from_s)
    old = with_places(scenario, old, history.remembered)
    old = with_late_outages(scenario, old, history.remembered)
    sightlines = Sightlines(scenario, locator, old) if locator else None
    levels = InitialLevels(scenario, old, history, contacts, sightlines)
    record = carried_record(scenario, keep, old, history, levels)
    digest = digest_of(
        scenario, record, bare_problem(scenario, cycles), visible, contacts.usable, windows.quality
    )
    on_board = OnBoard(replace(scenario, satellites=levels.satellites), record, history.remembered, contacts)
    patrols = lay_out_patrols(scenario, calendars, cycles, history)
    history = patrols.history
    images = _coming_images(scenario, history) if footprints else []
    patrols = patrols._replace(cycles=lay_out_frames(scenario, patrols.cycles, images))
    past, cycles = count_flown(scenario, calendars, patrols, old, on_board.delivered_s(contacts.open))
    flown = still_needed(scenario, history)
    folded = folded_observations(scenario, history, past, flown, record.delivered_s)
    record = with_places(scenario, record, [*folded, *flown])
    sightlines = sightlines and replace(sightlines, record=record)
    scenario = on_board.scenario

    # What is still to be planned.
    problem = with_boundaries(bare_problem(scenario, cycles), contacts.resets)
    problem = with_most_bookings(scenario, problem, flown)
    problem = with_windows(problem, in_task_time(problem, visible))
    if windows.quality:
        problem = with_steps(problem, windows.quality, visible, past.steps_under_way(cycles))
    problem = on_board.with_classes(with_orbits(scenario, problem, sightlines, flown), flown)
    schedule = flown_schedule(scenario, problem, flown, past, keep, room_for_images(scenario, cycles))
    framed: Framed = {}
    if images:
        from satdwell.planning.images.kept import frame_images

        assert footprints and sightlines and keep
        framed = frame_images(problem, past, images, footprints, sightlines, keep.is_given)
    power = Power(scenario, contacts, find_eclipses_s(scenario, locator), flown, sightlines)
    chooser = DownlinkChooser(scenario, contacts, power, keep, on_board.pictures(past))
    if keep and is_locked(keep.plan.observations):
        chooser = replace(chooser, locked_s=times_on_board(history, on_board, chooser.kept_downlinks()))
        digest = digest_with_locks(digest, keep.plan.observations)
    if keep and keep.is_given:
        links = keep.plan.downlinks
        downlinks = contacts.open if links is None else contacts.after_flown(spans_of(scenario, links))
        kept = load_given(
            scenario, power.with_downlinks(problem, downlinks), schedule, past, history.coming, framed
        )
    else:
        bare = Kept(problem, schedule, past, faults={}, unfinished={})
        downlinks, kept = _start(chooser, bare, history, framed, set(levels.newly_read), is_late)

    is_fixed = keep is not None and keep.from_s is None
    unchanged = keep is not None and keep.plan.record.digest == digest and not kept.faults
    first_sights = calendars.first_sights if keep and keep.is_in_a_line else {}
    settled = settled_record(record, [*folded, *flown], kept.past, first_sights)
    instance = Instance(
        scenario=scenario,
        targets=targets,
        qualities=qualities,
        calendars=calendars,
        sightlines=sightlines,
        footprints=footprints,
        chooser=chooser,
        downlinks=downlinks,
        kept=kept,
        history=history,
        flown=flown,
        folded=folded,
        on_board=on_board,
        kept_start_s=old.start_s,
        # The optimiser will have no turn at fixed chains.
        record=replace(settled, digest=None if is_fixed and not unchanged else digest),
        unchanged=unchanged,
    )
    if kept.past.decays:
        return replace(instance, kept=kept._replace(problem=instance.with_downlinks(kept.problem, downlinks)))
    return instance


def _with_footprints(
    qualities: Qualities, locator: Locator | None, targets: Spans, keep: Keep | None
) -> tuple["Footprints | None", Keep | None]:
    scenario = qualities.scenario
    if not scenario.has_imaging and not (keep and any(each.attitude for each in keep.plan.observations)):
        return None, keep
    from satdwell.planning.images.footprints import Footprints  # shapely is slow to import
    from satdwell.planning.images.kept import with_sweeps

    assert locator
    footprints = Footprints(scenario, locator, qualities, targets)
    return footprints, keep and with_sweeps(keep, footprints)


def _coming_images(scenario: Scenario, history: History) -> list[Observation]:
    tasks = {task.id: task for task in scenario.tasks}
    return [first for first, *_ in history.coming if first.is_image(tasks.get(first.task))]


def _start(
    chooser: DownlinkChooser,
    flown: Kept,
    history: History,
    framed: Framed,
    newly_read: set[int],
    is_late: Callable[[], bool],
) -> tuple[Spans, Kept]:
    """The first downlinks, and the kept plan as far as it can be flown under them."""
    is_fixed = chooser.keep is not None and chooser.keep.from_s is None
    numbers = {each.name: index for index, each in enumerate(chooser.scenario.satellites)}

    def load(problem: Problem, coming: list[Watch]) -> Kept:
        at_best = chooser.with_every_contact
        return load_kept(
            chooser.scenario, problem, flown.schedule, flown.past, coming, framed, is_fixed, at_best
        )

    def start(rebooked: set[int], favoured: Schedule | None = None) -> tuple[Spans, Kept]:
        downlinks = chooser.first(flown.problem, flown.schedule, rebooked, is_late, favoured)
        problem = chooser.power.with_downlinks(flown.problem, downlinks)
        if chooser.keep or chooser.scenario.has_imaging:  # loading pins the frames
            return downlinks, load(problem, history.coming)
        return downlinks, flown._replace(problem=problem)

    def losers(one: Kept, other: Kept) -> set[int]:
        """The satellites of the locks that only the first releases."""
        also = {watch[0] for watch in other.released}
        rows = (each for watch in one.released if watch[0] not in also for each in watch)
        return {numbers[each.satellite] for each in rows if each.satellite in numbers}

    downlinks, kept = start(newly_read)
    if not kept.released or not chooser.has_choice:
        return downlinks, kept
    # A new reading opens more contacts to a satellite, and its battery may need that charge for a lock.
    if doubtful := losers(kept, flown) & newly_read.intersection(pays_for_downlinks(chooser.scenario)):
        _, sparing = start(newly_read - doubtful)
        if spared := doubtful & losers(kept, sparing) - losers(sparing, kept):
            newly_read = newly_read - spared
            downlinks, kept = start(newly_read)
    # Other downlinks may save a lock, but must not cost another.
    every = chooser.power.billed_by_data(
        chooser.power.with_downlinks(flown.problem, downlinks), chooser.contacts.open
    )
    at_best = load(every, list(filter(is_locked, history.coming)))
    if len(at_best.released) >= len(kept.released):
        return downlinks, kept
    others, again = start(newly_read, pinned_part(at_best.problem, at_best.schedule))
    is_better = len(again.released) < len(kept.released) and not losers(again, kept)
    return (others, again) if is_better else (downlinks, kept)


def open_part(instance: Instance) -> tuple[Problem, Schedule, Openings, Relaxed]:
    """The problem around what is pinned, the pinned legs, the openings, and the problem for the bounds."""
    pinned = pinned_part(instance.kept.problem, instance.kept.schedule)
    problem = around_pinned(instance.kept.problem, pinned)
    every = instance.with_every_contact(problem)
    openings = find_openings(every, pinned)  # so that they hold whichever downlinks are chosen
    free, free_openings = pinned, openings
    if instance.kept.loose:  # the search must leave these images their room, but another plan need not
        free = pinned.copy()
        for frame in instance.kept.loose:
            cut_chain(free, frame, 0)
        every = instance.with_every_contact(around_pinned(instance.kept.problem, free))
        free_openings = find_openings(every, free)
    past = instance.kept.past
    under_way = {
        task: (look.start_s, look.end_s) for task, each in past.patrols.items() if (look := each.under_way)
    }
    relaxed = relax(
        every,
        free,
        free_openings,
        instance.kept.unfinished,
        under_way,
        instance.chooser.power.with_most_power,
    )
    return problem, pinned, openings, relaxed
