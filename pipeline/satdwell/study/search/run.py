"""A search from start to end, or one for each variant: run the attempts and checks, and write the designs."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from itertools import chain, zip_longest
from pathlib import Path

from satdwell import inputs, outputs, visibility
from satdwell.model.errors import note, warn
from satdwell.model.interrupts import ctrl_c_held
from satdwell.model.progress import Progress, silent
from satdwell.model.search import SearchComparison, SearchResult
from satdwell.outputs import comparison_text, search_text
from satdwell.outputs.report.comparison_page import comparison_report
from satdwell.outputs.report.search_page import search_report
from satdwell.study.fingerprints import result_key
from satdwell.study.folder import BEST, LAUNCH_ORDER, VARIANTS, check_folder, write_study
from satdwell.study.prepare import portable_files
from satdwell.study.search.check.checks import Errand
from satdwell.study.search.conclusion import Conclusion
from satdwell.study.search.context import SearchContext
from satdwell.study.search.coordinator import Coordinator
from satdwell.study.search.design_files import ORBITS, design_files
from satdwell.study.search.job_queue import JobQueue
from satdwell.study.search.journal import Journal
from satdwell.study.search.setup import Setup, set_up
from satdwell.study.search.sizes import shapes_of
from satdwell.study.search.turns import run_errands, run_searches
from satdwell.study.search.variants import set_up_variants
from satdwell.study.settings import Study
from satdwell.study.table import comparison_table, launch_table, search_table
from satdwell.study.workers import open_workers

# Without a goal the sizes share the usual patience, but each gets from so few to so many attempts.
_LEAST_PATIENCE, _MOST_PATIENCE = 3, 12
_WRITING_A_VARIANT_S = 0.05

# A command passes its own, to hear SIGTERM too. It can ask whether there is a design to write.
Listener = Callable[[Callable[[], bool]], AbstractContextManager[list[int]]]


def _hear_ctrl_c(_: Callable[[], bool]) -> AbstractContextManager[list[int]]:
    return ctrl_c_held(lambda: None)


def conduct_search(
    study: Study,
    folder: Path | None,
    scheduler: str | None,
    progress: Progress = silent,
    listen: Listener = _hear_ctrl_c,
    began: float | None = None,
) -> SearchResult:
    """A signal ends it with the best so far. The time limit counts from `began`, on the monotonic clock."""
    began = began or time.monotonic()
    assert study.keys.search
    with inputs.one_run():
        searches = _Searches({BEST: set_up(study, study.keys.search)}, folder)
    with listen(searches.has_design) as signals:
        result = searches.run(scheduler, began, signals, progress)[BEST]
        for text in search_text.caveats(result):
            note(text)
        if folder:
            report = search_report(result, partial(visibility.ground_track, result.scenario))
            saved = {LAUNCH_ORDER: outputs.csv_bytes(launch_table(result)), **design_files(result, BEST)}
            write_study(folder, search_table(result), report, saved, searches.protected)
    return result


def compare_searches(
    study: Study,
    folder: Path | None,
    scheduler: str | None,
    progress: Progress = silent,
    listen: Listener = _hear_ctrl_c,
    began: float | None = None,
) -> SearchComparison:
    """The same for each variant, within one time limit."""
    began = began or time.monotonic()
    with inputs.one_run():
        variants, setups = set_up_variants(study, progress)
    searches = _Searches({f"{VARIANTS}/{key}": setup for key, setup in setups.items()}, folder)
    with listen(searches.has_design) as signals:
        by_place = searches.run(scheduler, began, signals, progress)
        results = {Path(place).name: result for place, result in by_place.items()}
        unsearched = "The search was stopped." if signals else "There was no time. Run it again to go on."
        comparison = SearchComparison(
            name=study.keys.name,
            scenario_label=study.base_label,
            keys=study.keys.varied_paths,
            variants=tuple(
                each if each.id in results else replace(each, reason=each.reason or unsearched)
                for each in variants
            ),
            results=results,
            interrupted=bool(signals),
        )
        for text in comparison_text.caveats(comparison):
            note(text)
        if folder:
            saved = {LAUNCH_ORDER: outputs.csv_bytes(comparison_table(comparison, launch_table))}
            for place, result in by_place.items():
                saved |= design_files(result, place)
            table = comparison_table(comparison)
            write_study(folder, table, comparison_report(comparison), saved, searches.protected)
    return comparison


class _Searches:
    """Each is known by the place of its best design in the output folder."""

    def __init__(self, setups: Mapping[str, Setup], folder: Path | None) -> None:
        self._setups = setups
        self.protected = {
            path
            for each in setups.values()
            for path in (*each.study.files, *(source.path for source in each.scenario.sources))
            if path
        }
        if folder:
            names = (
                f"{place}/{name}"
                for place, each in setups.items()
                for name in (*portable_files(each.scenario), ORBITS)
            )
            check_folder(folder, [*names, LAUNCH_ORDER], self.protected)
        self._journals = {}
        places_by_key: dict[str, list[str]] = {}
        for place, setup in setups.items():
            for assumption in setup.assumptions:
                warn(assumption)
            twins = places_by_key.setdefault(key := _journal_key(setup), [])
            if twins:
                warn(f"{setup.study.label}: {place} is the same search as {twins[0]}.")
            self._journals[place] = Journal(folder, key + "-again" * len(twins))
            twins.append(place)

    def has_design(self) -> bool:
        return any(each.has_design() for each in self._journals.values())

    def run(
        self, scheduler: str | None, began: float, signals: list[int], progress: Progress
    ) -> dict[str, SearchResult]:
        """Of those that have a design."""
        limit_s = next(iter(self._setups.values())).study.options.time_limit_s
        if limit_s is not None:
            limit_s = max(limit_s - _WRITING_A_VARIANT_S * (len(self._setups) - 1), limit_s / 2)
        with open_workers(scheduler) as workers:
            queue = JobQueue(workers, began, limit_s, signals)
            coordinators = {
                place: Coordinator(
                    SearchContext(each.problem),
                    queue,
                    self._journals[place],
                    each.longer_span_s,
                    _patience(each),
                    len(self._setups),
                )
                for place, each in self._setups.items()
            }
            try:
                run_searches(list(coordinators.values()), queue, signals, progress)
            finally:
                for journal in self._journals.values():
                    journal.save()
            if not self.has_design():
                raise KeyboardInterrupt
            conclusions = {
                place: Conclusion(self._setups[place], each, len(coordinators))
                for place, each in coordinators.items()
                if each.has_design
            }
            groups = zip_longest(*(each.errands() for each in conclusions.values()), fillvalue=())
            owed = _in_turns(each.owed(queue.limit_s) for each in conclusions.values())
            run_errands(queue, list(map(_in_turns, groups)), owed, signals, progress)
        progress("Writing", 0)
        return {
            place: each.result(self._journals[place], interrupted=bool(signals))
            for place, each in conclusions.items()
        }


def _in_turns(lists: Iterable[Iterable[Errand]]) -> list[Errand]:
    """The first of each, then the second of each, and so on."""
    return list(filter(None, chain(*zip_longest(*lists))))


def _journal_key(setup: Setup) -> str:
    """A time limit is no part of it: a search goes on from whatever an earlier one found."""
    problem = setup.problem
    asked = replace(problem, options=problem.options and replace(problem.options, time_limit_s=None))
    return result_key(problem.scenario, [value for key, value in vars(asked).items() if key != "scenario"])


def _patience(setup: Setup) -> float:
    keys = setup.study.keys.search
    assert keys
    if "patience" in keys.model_fields_set:
        return keys.patience
    if setup.study.options.time_limit_s is not None:
        return math.inf
    if setup.problem.goal:
        return keys.patience
    return min(max(keys.patience // len(shapes_of(setup.problem)), _LEAST_PATIENCE), _MOST_PATIENCE)
