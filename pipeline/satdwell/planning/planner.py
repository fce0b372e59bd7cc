"""The steps of planning, from windows to an outcome."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from satdwell.model.errors import warn
from satdwell.model.garbage import collector_paused
from satdwell.model.locator import Locator
from satdwell.model.outcome import MoveCounts, Outcome, PlanOptions
from satdwell.model.plan import Keep
from satdwell.model.progress import Progress, silent
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows
from satdwell.planning.bounds.best import Bound
from satdwell.planning.bounds.relaxations import ALONE, tighten
from satdwell.planning.core.arrays import select
from satdwell.planning.core.budget import Budget, no_limit
from satdwell.planning.core.schedule import Schedule, legs_of, satellite_time_s
from satdwell.planning.downlinks.booking import FinalBooking, is_chosen
from satdwell.planning.gcotwa import Scored, named_candidates, run_gcotwa
from satdwell.planning.instance import Instance, build_instance, open_part
from satdwell.planning.optimizer import Optimizer
from satdwell.planning.replan.changes import list_booking_changes, list_changes
from satdwell.planning.replan.kept import pinned_part
from satdwell.planning.replan.locks import release_warnings
from satdwell.planning.results.answer import Answer
from satdwell.planning.results.cycle_outcomes import CycleOutcomes
from satdwell.planning.results.displacement import Displacement
from satdwell.planning.rules.faults import assert_sound
from satdwell.planning.search.incumbent import borrow_where_better
from satdwell.planning.search.patrolling import FILL, patrol
from satdwell.planning.search.workspace import new_workspace
from satdwell.planning.value.objective import value_tolerance
from satdwell.planning.value.potential import by_best_value

if TYPE_CHECKING:
    from satdwell.planning.imager import Imager

# Kept back from a time limit to explain the plan: for each cycle, and for each window that might serve one.
CYCLE_S, WINDOW_S = 4e-6, 5e-7
SLOT_S = 1e-5  # more for each slot of a patrol that a window may fill, since waits are worded one by one
CONTACT_S = 2e-4  # and to book each contact, where there is a choice
BOOKING_SHARE = 0.2  # of a time limit, at most, for each time that the downlinks are booked


class _Solved(NamedTuple):
    answer: Answer
    published: Answer  # GCOTWA's
    bound: Bound
    moves: dict[str, MoveCounts]


def make_plan(
    scenario: Scenario, windows: Windows, options: PlanOptions, progress: Progress = silent,
    locator: Locator | None = None, signals: Sequence[int] = (),
) -> Outcome:  # fmt: skip
    """The search ends early once the caller adds to `signals`, and the outcome says so."""
    budget = Budget(options.time_limit_s, progress, signals)

    def prepared(keep: Keep | None) -> Instance:
        is_late = partial(budget.is_past, BOOKING_SHARE)
        return budget.run("Preparing", partial(build_instance, scenario, windows, keep, locator, is_late))

    with budget.paused_while_compiling():
        keep = options.keep
        given = None
        if keep and keep.is_given:
            given = prepared(replace(keep, fates=()))  # so that its cycles are those that the validator saw
            keep = _history_of(keep)
        instance = prepared(keep)
        counter = given and _imager_of(given, budget, options)
        imager = _imager_of(instance, budget, options)
        gcotwa, scored = budget.run("GCOTWA", partial(_gcotwa, instance, keep, budget))
        published = Answer(instance, gcotwa, instance.downlinks)
        if imager:
            published = budget.run("Imaging", partial(imager.filled, gcotwa))
        if options.planner == "optimize":
            optimizing = partial(_optimize, instance, options, budget, gcotwa, published, imager)
            solved = budget.run("Optimising", optimizing)
        else:
            solved = budget.run("Bounding", partial(_as_it_is, budget, published))
        answer, published, bound, moves = solved
        if given:
            answer = Answer(given, given.kept.schedule, given.downlinks, options.given)
        if imager:
            counting = partial((counter or imager).counted, answer, imager.bound, options)
            answer = budget.run("Explaining", counting)
        outcome = budget.run(
            "Explaining", partial(_outcome, answer, bound, options, budget, published, scored)
        )
    for name in bound.beaten:
        warn(
            f'The bound from the relaxation "{name}" was below the value of a plan, so it is not used. The '
            "plan is valid, but its gap may be wider than it need be. Please report this bug."
        )
    for message in release_warnings(scenario, instance.kept.released, instance.kept.faults):
        warn(message)
    return replace(outcome, moves=moves, bounds=bound.by_relaxation)


def _imager_of(instance: Instance, budget: Budget, options: PlanOptions) -> "Imager | None":
    if not instance.scenario.has_imaging:
        return None
    from satdwell.planning.imager import Imager  # shapely is slow to import

    return budget.run("Finding passes", partial(Imager, instance, budget, options.seed))


def _history_of(given: Keep) -> Keep:
    """What a given plan shares with all its rivals. The planners start from that, and never see the rest."""
    plan = given.plan
    flown = tuple(each for each in plan.observations if each.flown)
    downlinks = None if given.from_s is None else plan.downlinks
    record = replace(plan.record, digest=None)
    return Keep(replace(plan, observations=flown, downlinks=downlinks, record=record), given.from_s)


def _gcotwa(instance: Instance, keep: Keep | None, budget: Budget) -> tuple[Schedule, Scored]:
    problem = instance.kept.problem
    plan = instance.kept.schedule.copy()
    scored = _with_patrols(instance, plan, budget)
    if keep is None or keep.from_s is None or instance.unchanged:
        return plan, scored
    # GCOTWA never undoes a choice, so it also plans the future afresh, and that wins where it is better.
    afresh = pinned_part(problem, instance.kept.schedule)
    before = plan.copy()
    rivals = _with_patrols(instance, afresh, budget)
    borrow_where_better(problem, plan, afresh)
    served = np.flatnonzero(plan.chains["legs"] | before.chains["legs"]).tolist()
    changed = [cycle for cycle in served if not np.array_equal(legs_of(plan, cycle), legs_of(before, cycle))]
    return plan, [
        (select(rows, np.isin(rows["cycle"], changed) == is_rival), legs)
        for is_rival, batches in ((False, scored), (True, rivals))
        for rows, legs in batches
    ]


def _with_patrols(instance: Instance, plan: Schedule, budget: Budget) -> Scored:
    """The paper has no patrols, so they get the time that its method leaves."""
    problem = instance.kept.problem
    scored = run_gcotwa(instance.scenario, problem, plan, budget)
    if problem.has_patrols:
        workspace = new_workspace(problem, plan, 0)
        patrol(problem, plan, workspace, by_best_value(problem), (FILL,), lambda: budget.interrupted)
    return scored


def _booked(answer: Answer, budget: Budget, share: float = 1) -> Answer:
    """With the downlinks that it is to have. That may take until this share of a time limit."""
    instance = answer.instance
    problem_with = partial(instance.with_downlinks, instance.kept.problem)
    booking = FinalBooking(
        instance.chooser, problem_with, answer.schedule, answer.downlinks, partial(budget.is_past, share)
    )
    downlinks = booking.downlinks()
    # A schedule knows its levels under one set of downlinks only, and a copy forgets them.
    return (
        answer
        if downlinks is answer.downlinks
        else replace(answer, schedule=answer.schedule.copy(), downlinks=downlinks)
    )


def _as_it_is(budget: Budget, published: Answer) -> _Solved:
    *_, relaxed = open_part(published.instance)
    tighten(relaxed, [ALONE], published.schedule, no_limit())
    answer = _booked(published, budget)
    return _Solved(answer, answer, relaxed.bound, {})


def _optimize(
    instance: Instance, options: PlanOptions, budget: Budget, gcotwa: Schedule, published: Answer,
    imager: "Imager | None",
) -> _Solved:  # fmt: skip
    """`published` is GCOTWA's plan, with the images that fit around it."""
    problem = instance.kept.problem
    if problem.decays or instance.kept.past.decays:  # only then do its bookings bear on its value
        published = _booked(published, budget, 2 * BOOKING_SHARE)
    reserve_s = 0.1 + CYCLE_S * len(problem.cycles) + WINDOW_S * len(problem.windows)
    reserve_s += SLOT_S * min(int(np.count_nonzero(problem.cycles["max_revisit_s"])), len(problem.windows))
    if is_chosen(instance.scenario):
        reserve_s += min(CONTACT_S * len(instance.chooser.contacts.bookable), BOOKING_SHARE * budget.limit_s)
    if imager:
        return _with_images(imager, options, budget, reserve_s, gcotwa, published)
    optimizer = Optimizer(instance, options, budget, reserve_s)
    optimizer.run(gcotwa)
    answer = _booked(Answer(instance, optimizer.best.plan, optimizer.downlinks), budget)
    if answer.value < published.value - value_tolerance(problem):  # GCOTWA has paid more for its changes
        optimizer.polish(instance.with_downlinks(optimizer.best.problem, published.downlinks), gcotwa)
        answer = _booked(Answer(instance, optimizer.best.plan, published.downlinks), budget)
        answer = published if answer.value < published.value - value_tolerance(problem) else answer
    return _Solved(answer, published, optimizer.bound, optimizer.moves)


def _with_images(
    imager: "Imager",
    options: PlanOptions,
    budget: Budget,
    reserve_s: float,
    gcotwa: Schedule,
    published: Answer,
) -> _Solved:
    """A draft of the watches shows what their time is worth. Images bid for it, and the watches settle."""
    draft = None
    if imager.has_choice_of_watches:
        drafting = Optimizer(imager.instance, replace(options, brief=True), budget, reserve_s)
        drafting.run(gcotwa)
        draft = drafting.best.plan
    imaged = imager.improved(draft, reserve_s, options.brief)
    optimizer = Optimizer(imaged.instance, options, budget, reserve_s + imager.reserve_s)
    optimizer.run(imaged.schedule)
    answer = _booked(imager.topped_up(optimizer.best.plan, optimizer.downlinks), budget)
    if answer.total < published.total - value_tolerance(answer.problem):
        answer = published
    return _Solved(answer, published, optimizer.bound, optimizer.moves)


@collector_paused()
def _outcome(
    answer: Answer, bound: Bound, options: PlanOptions, budget: Budget, published: Answer, scored: Scored
) -> Outcome:
    instance = answer.instance
    problem = answer.problem
    if not answer.given:  # which need not keep the planners' margins
        assert_sound(problem, answer.schedule)
    value = instance.kept.past.value + answer.total
    images = answer.images
    # The bound leaves out the planners' past. That of a given plan differs, if it abandons a chain.
    past_value = published.instance.kept.past.value
    optimal = bound.is_met_by(value - images.value - past_value if answer.given else answer.value)
    most = value - images.value if optimal else past_value + bound.value
    optimal = optimal and images.is_optimal
    gcotwa_value = past_value + published.total
    if 0 < gcotwa_value - value <= value_tolerance(problem):  # the search took them as equal
        gcotwa_value = value
    cycles = CycleOutcomes(answer, scored)
    kept = instance.kept

    def in_a_hurry() -> bool:
        return options.brief or budget.left_s <= 0

    changes = list_changes(
        instance.scenario, instance.history, kept.past.patrols, answer.coming, kept.faults,
        instance.qualities, Displacement(answer, in_a_hurry).reason,
    )  # fmt: skip
    plan = answer.plan(options.author == "optimize" and not budget.interrupted)
    downlinks = plan.downlinks or ()
    return Outcome(
        plan=plan,
        downlink_gb={} if options.brief else answer.downlink_gb(downlinks),
        booking_changes=tuple(list_booking_changes(options.revised, downlinks, instance.history.from_s))
        if options.revised
        else (),
        cycles=tuple(cycles.in_horizon(options.author, in_a_hurry)),
        value=value,
        ceiling=past_value + bound.ceiling + images.ceiling,
        bound=value if optimal else most + max(images.value, images.bound),
        optimal=optimal,
        satellite_time_s=satellite_time_s(answer.schedule),
        gcotwa_value=gcotwa_value,
        gcotwa_satellite_time_s=satellite_time_s(published.schedule),
        candidates=()
        if options.brief
        else tuple(named_candidates(instance.scenario, published.problem, scored)),
        changes=tuple(changes) if options.revised else (),
        kept_chains=len(instance.history.coming),
        locked_chains=len(kept.locked),
        released_chains=len(kept.released),
        earlier_cycles=tuple(cycles.earlier()),
        patrols=tuple(cycles.waits.patrols()),
        storage_gb=answer.storage_gb(),
        off_nadir_deg={} if options.brief else answer.off_nadir_deg(),
        turns=tuple(turn for turns in answer.turns.values() for turn in turns),
        footprints_wkb={} if options.brief else answer.footprints_wkb(plan),
        battery_wh=answer.battery_wh(),
        eclipses_s={
            instance.scenario.satellites[index].name: tuple(map(tuple, each[each[:, 1] > 0].clip(0).tolist()))
            for index, each in instance.chooser.power.eclipses_s.items()
        },
        runtime_s=budget.elapsed_s,
        interrupted=budget.interrupted,
    )
