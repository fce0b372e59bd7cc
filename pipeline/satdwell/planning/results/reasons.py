"""Why a cycle is not served in full. Each reason is found by lifting one obstacle and trying again."""

from collections.abc import Callable

import numpy as np

from satdwell.model.outcome import Author
from satdwell.planning.build.openings import find_openings, worth_having
from satdwell.planning.core.arrays import NEVER, Floats, Ints
from satdwell.planning.core.problem import Problem, with_cycles
from satdwell.planning.core.schedule import Schedule, empty_schedule
from satdwell.planning.gcotwa import Scored
from satdwell.planning.instance import Instance
from satdwell.planning.results.competition_reasons import from_competition
from satdwell.planning.results.verdicts import Verdicts
from satdwell.planning.results.window_reasons import from_delay, from_quality, from_windows
from satdwell.planning.value.kinds import has_quality, without_decay
from satdwell.planning.value.objective import value_tolerance
from satdwell.planning.value.quality import without_quality


def explain(
    instance: Instance, problem: Problem, plan: Schedule, covered_s: Ints, values: Floats, planner: Author,
    scored: Scored, in_a_hurry: Callable[[], bool],
) -> tuple[Verdicts, Ints]:  # fmt: skip
    """The reasons, and by cycle the most that the windows let one chain cover."""
    cycles = problem.cycles
    empty = empty_schedule(problem)
    verdicts = Verdicts(
        covered_s < cycles["duration_s"], np.maximum(cycles["min_duration_s"], covered_s + 1), values
    )
    afresh = with_cycles(problem, earliest_s=cycles["start_s"], pinned=0)
    alone = find_openings(afresh, empty)
    open_s = alone.longest_s
    if (cycles["earliest_s"] != cycles["start_s"]).any():
        open_s = find_openings(
            without_decay(without_quality(with_cycles(problem, pinned=0))), empty
        ).longest_s
    _from_history(instance, problem, open_s, planner, verdicts)
    from_windows(instance, without_decay(without_quality(afresh)), empty, alone.longest_s, verdicts)
    why = "The kept plan holds this chain as it is; replan with --from to let it change."
    verdicts.settle(cycles["earliest_s"] == NEVER, "kept", why)
    since = instance.scenario.iso(instance.history.from_s)
    late = f"Every long enough chain would have had to start before {since}."
    is_short = open_s < verdicts.needed_s
    verdicts.settle(is_short & (cycles["earliest_s"] <= instance.history.from_s), "past", late)
    why = "Its chains would come within min_revisit_s of a watch that was flown."
    verdicts.settle(is_short, "revisit", why)
    unpinned = with_cycles(problem, pinned=0)
    enough = values + value_tolerance(problem)
    if has_quality(problem):
        potential = find_openings(without_decay(unpinned), empty).potential
        from_quality(instance, potential <= enough, problem, verdicts)
    if problem.decays:
        potential = find_openings(instance.with_every_contact(unpinned), empty).potential
        from_delay((potential <= enough) & (cycles["half_life_s"] > 0), problem, verdicts)
    from_competition(
        instance, problem, plan, empty, worth_having(problem, alone), planner, scored, verdicts, in_a_hurry
    )
    if planner == "given":
        why = "A better chain seems to fit, but the plan leaves it out."
        verdicts.give(np.flatnonzero(verdicts.causes == "not found"), "left out", why)
    return verdicts, np.maximum(alone.longest_s, covered_s)


def _from_history(
    instance: Instance, problem: Problem, open_s: Ints, planner: Author, verdicts: Verdicts
) -> None:
    since = instance.scenario.iso(instance.history.from_s)
    for cycle, begun in instance.kept.past.begun.items():
        asked = problem.cycles[cycle]
        if (
            not verdicts.open[cycle]
            or asked["earliest_s"] == NEVER
            or (open_s[cycle] >= verdicts.needed_s[cycle] and not begun.under_way)
        ):
            continue
        if begun.clouded:
            why = f"An outage took what was flown, and after {since} nothing makes up for it."
            verdicts.give(cycle, "outage", why)
        else:
            fate = (
                "the plan does not complete it"
                if planner == "given"
                else "could be neither completed nor replaced"
            )
            verdicts.give(cycle, "flown", f"Its chain began before {since}, and {fate}.")
