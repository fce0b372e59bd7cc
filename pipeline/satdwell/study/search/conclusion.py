"""From a search's incumbents to its result: recheck the leading designs, and gather what is known."""

from collections.abc import Iterator
from dataclasses import replace

from satdwell import visibility
from satdwell.inputs.sections.paths import with_value
from satdwell.model.errors import warn
from satdwell.model.search import Design, DesignCoverage, SearchResult
from satdwell.outputs.search_text import unreached_text
from satdwell.study.search.check.checks import Check, Errand
from satdwell.study.search.check.evaluation import CheckSpec, coverage_of, evaluate
from satdwell.study.search.check.percentiles import PercentileCheck, with_percentiles
from satdwell.study.search.check.rechecks import Rechecker, has_sun_limit
from satdwell.study.search.coordinator import Coordinator
from satdwell.study.search.journal import Journal
from satdwell.study.search.launches import LaunchErrand
from satdwell.study.search.problem import SearchProblem, shifted
from satdwell.study.search.setup import Setup
from satdwell.study.search.sizes import shapes_of
from satdwell.study.search.stretches import stretches_of

_AT_THE_END = 0.02  # of a range
# Starting the workers takes most of a shorter time limit, so it cannot hold. Each recheck of a design that is
# checked in full then gets a turn.
_SHORTEST_LIMIT_S = 3.0


class Conclusion:
    def __init__(self, setup: Setup, coordinator: Coordinator, searches: int) -> None:
        context = coordinator.context
        self._setup, self._context, self._coordinator = setup, context, coordinator
        self._incumbents = incumbents = coordinator.incumbents()
        self._best, problem = incumbents.leaders()[0], setup.problem
        self._coverage = coordinator.coverages.get(incumbents.by_shape[self._best].row)
        has_coverage = bool(
            self._coverage and self._coverage.checked_s == incumbents.design(self._best).checked_s
        )
        self._recheckers = {
            shape: Rechecker(
                context,
                incumbents.design(shape),
                setup.longer_span_s,
                is_best=shape == self._best,
                has_coverage=has_coverage,
            )
            for shape in incumbents.leaders()
        }
        self._launches = LaunchErrand(context, incumbents.design(self._best), searches)
        self._percentiles = {
            shape: PercentileCheck(context, incumbents.design(shape))
            for shape in sorted(incumbents.by_shape, key=lambda shape: (shape != self._best, shape))
        }
        self._others_alone = None
        if problem.scenario.satellites:
            stretches = stretches_of(context, 0, problem.span_s, one_lost=False)
            self._others_alone = Check(problem, CheckSpec(None, problem.span_s, one_lost=False), stretches)

    def errands(self) -> list[list[Errand]]:
        """The best design first, and the other leaders while there is time."""
        first, *others = (each.checks for each in self._recheckers.values())
        of_best, *of_others = self._percentiles.values()
        alone = [self._others_alone] if self._others_alone else []
        return [[*first, self._launches, *alone, of_best], [*of_others], *others]

    def owed(self, limit_s: float) -> list[Errand]:
        """What even a short search must say of its best design."""
        rechecker = self._recheckers[self._best]
        is_short = limit_s < _SHORTEST_LIMIT_S and self._incumbents.design(self._best).verdict != "open"
        return [*rechecker.owed, self._launches, self._percentiles[self._best], *rechecker.checks * is_short]

    def result(self, journal: Journal, *, interrupted: bool) -> SearchResult:
        study = self._setup.study
        setup, incumbents, coordinator = self._setup, self._incumbents, self._coordinator
        designs = {shape: incumbents.design(shape) for shape in sorted(incumbents.by_shape)}
        designs[self._best] = self._recheckers[self._best].design()
        designs = {
            shape: with_percentiles(each, self._percentiles[shape].found) for shape, each in designs.items()
        }
        best = designs[self._best]
        walker = dict(best.walker)
        if best.repeat:
            walker = {key: value for key, value in walker.items() if key != "altitude_km"} | {
                "repeat": best.repeat
            }
        assert setup.scenario.origin
        settings = with_value(setup.scenario.origin.settings, f"fleet.{setup.fleet}.walker", walker)
        scenario = replace(study, loaded=setup.scenario).build(settings | {"name": f"{study.keys.name}-best"})
        problem, coverage, alone = setup.problem, self._fullest_coverage(best), self._others_alone
        visibility.warn_of_orbits(shifted(scenario, 0, problem.span_s))
        for note in coverage.notes:
            warn(note)
        results = journal.results.values()
        result = SearchResult(
            name=study.keys.name,
            scenario_label=study.base_label,
            goal=problem.goal,
            best_by=problem.best_by,
            one_lost=problem.one_lost,
            plane_cost=problem.plane_cost,
            options=problem.options,
            fleet=setup.fleet,
            designs=tuple(designs.values()),
            best=best,
            scenario=scenario,
            designed=range(problem.position, problem.position + best.size),
            coverage=coverage,
            span_s=problem.span_s,
            longer_span_s=setup.longer_span_s,
            rechecks={designs[shape].key: each.rechecks() for shape, each in self._recheckers.items()},
            others_alone=alone.recheck() if alone and alone.parts else None,
            launches=self._launches.order,
            has_sun_limit=has_sun_limit(self._context),
            has_bbox=bool(problem.bbox),
            at_limits=tuple(_at_limits(problem, best)),
            assumptions=setup.assumptions,
            screened=sum(each.screened for each in results),
            measured=sum(each.measured for each in results),
            screened_per_s=coordinator.screened / coordinator.searching_s if coordinator.screened else None,
            attempts=incumbents.attempts,
            since_smaller=None if coordinator.is_finished else incumbents.since_smaller,
            untried=0 if problem.goal else len(shapes_of(problem)) - len(designs),
            untried_guests=coordinator.untried_guests,
            check_s=incumbents.by_shape[self._best].check_s,
            interrupted=interrupted,
        )
        if problem.goal.gap_s is not None and (unreached := unreached_text(result)):
            warn(unreached)
        return result

    def _fullest_coverage(self, best: Design) -> DesignCoverage:
        """A search that was resumed and stopped at once has none, and looks at one stretch here."""
        if coverages := list(filter(None, [self._coverage, self._recheckers[self._best].coverage()])):
            return max(coverages, key=lambda each: each.checked_s)
        problem = self._context.problem
        stretch = stretches_of(self._context, best.size, problem.span_s, one_lost=False)[0]
        spec = CheckSpec(best.walker, problem.span_s, one_lost=False, in_full=True)
        return coverage_of([evaluate(self._context, spec, stretch, shortfall_to_beat=-1)])


def _at_limits(problem: SearchProblem, best: Design) -> Iterator[str]:
    space, met = problem.space, best.verdict != "missed"
    if met and best.size == space.sizes()[0] > 1:
        yield f"no fleet below {best.size:,} satellites is allowed"
    if met:
        return
    if best.size >= space.satellites[1] * 0.75:
        yield f"satellites end at {space.satellites[1]:,}"
    for key, bounds in (("altitude_km", space.altitude_km), ("inclination_deg", space.inclination_deg)):
        if bounds is None or bounds[0] == bounds[1]:
            yield f"{'repeat' if space.repeat and key == 'altitude_km' else key} is fixed"
            continue
        for verb, end in zip(("starts", "ends"), bounds, strict=True):
            if abs(best.walker[key] - end) <= _AT_THE_END * (bounds[1] - bounds[0]):
                yield f"{key} {verb} at {end:g}"
