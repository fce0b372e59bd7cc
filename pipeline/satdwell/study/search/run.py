"""A search from start to end: set it up, run its attempts and checks, and write the best design."""

import math
import time
import tomllib
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path

import tomli_w

from satdwell import inputs, visibility
from satdwell.inputs.orbits import format_tle
from satdwell.inputs.sections.settings import FILE_NAME
from satdwell.model.errors import note, warn
from satdwell.model.interrupts import ctrl_c_held
from satdwell.model.progress import Progress, silent
from satdwell.model.search import SearchResult
from satdwell.outputs import search_text
from satdwell.outputs.report.search_page import search_report
from satdwell.study.fingerprints import result_key
from satdwell.study.folder import BEST, check_folder, write_study
from satdwell.study.prepare import command_for, portable_files
from satdwell.study.search.conclusion import Conclusion
from satdwell.study.search.context import SearchContext
from satdwell.study.search.coordinator import Coordinator
from satdwell.study.search.job_queue import JobQueue
from satdwell.study.search.journal import Journal
from satdwell.study.search.setup import set_up
from satdwell.study.settings import Study
from satdwell.study.table import search_table
from satdwell.study.workers import open_workers

ORBITS = "fleet.tle"


Listener = Callable[[Callable[[], bool]], AbstractContextManager[list[int]]]


def conduct_search(
    study: Study,
    folder: Path | None,
    scheduler: str | None,
    progress: Progress = silent,
    listen: Listener = lambda _: ctrl_c_held(lambda: None),
    began: float | None = None,
) -> SearchResult:
    """A signal ends the search with the best so far.

    A command passes `listen`, to hear SIGTERM too; it can ask whether there is a design to write. The time
    limit counts from `began`, on the monotonic clock.
    """
    keys, limit_s, began = study.keys.search, study.options.time_limit_s, began or time.monotonic()
    assert keys
    with inputs.one_run():
        setup = set_up(study, keys)
    problem = setup.problem
    protected = {*study.files, *(source.path for source in setup.scenario.sources if source.path)}
    if folder:
        check_folder(
            folder, [f"{BEST}/{name}" for name in (*portable_files(setup.scenario), ORBITS)], protected
        )
    for assumption in setup.assumptions:
        warn(assumption)
    # A time limit is no part of the key: a search goes on from whatever an earlier one found.
    asked = replace(problem, options=problem.options and replace(problem.options, time_limit_s=None))
    journal = Journal(
        folder, result_key(problem.scenario, [v for k, v in vars(asked).items() if k != "scenario"])
    )
    patience = keys.patience if limit_s is None or "patience" in keys.model_fields_set else math.inf
    context = SearchContext(problem)
    with listen(journal.has_design) as signals:
        with open_workers(scheduler) as workers:
            queue = JobQueue(workers, problem, began, limit_s, signals)
            coordinator = Coordinator(context, queue, journal, setup.longer_span_s, signals, progress)
            try:
                coordinator.search(patience)
            finally:
                journal.save()
            if not journal.has_design():
                raise KeyboardInterrupt
            conclusion = Conclusion(study, setup, context, coordinator)
            conclusion.recheck(queue, signals, progress)
        progress("Writing", 0)
        result = conclusion.result(journal, interrupted=bool(signals))
        for text in search_text.caveats(result):
            note(text)
        if folder:
            report = search_report(result, partial(visibility.ground_track, result.scenario))
            write_study(folder, search_table(result), report, _best_files(result), protected)
    return result


def _best_files(result: SearchResult) -> dict[str, bytes]:
    files = portable_files(result.scenario)
    document = tomllib.loads(files[FILE_NAME].decode())
    taken = {name.casefold() for name in files}
    for name in [name for name in files if name.casefold() == ORBITS]:  # another fleet's elements
        free = next(each for n in range(2, len(taken) + 3) if (each := f"fleet.{n}.tle") not in taken)
        files[free] = files.pop(name)
        for fleet in document["fleet"]:
            if fleet.get("elements") == name:
                fleet["elements"] = free
    what = {
        "met": f"The {result.superlative} fleet that a search found",
        "open": "A fleet that may meet a search's goal, but is not checked in full",
        "missed": "The nearest to a search's goal, which it misses",
    }[result.best.verdict]
    heading = f"# {what}. Open it with: {command_for('FOLDER', result.options)}\n"
    files[FILE_NAME] = (heading + tomli_w.dumps(document)).encode()
    designed = (result.scenario.satellites[index].elements for index in result.designed)
    files[ORBITS] = format_tle(list(filter(None, designed))).encode()
    return {f"{BEST}/{name}": data for name, data in files.items()}
