"""A search from start to end: set it up, run its course, and write the best design."""

import math
import time
import tomllib
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path

import tomli_w

from satdwell import api, inputs, visibility
from satdwell.inputs.orbits import format_tle
from satdwell.inputs.sections.paths import with_value
from satdwell.inputs.sections.settings import FILE_NAME
from satdwell.model.errors import warn
from satdwell.model.interrupts import ctrl_c_held
from satdwell.model.progress import Progress, silent
from satdwell.model.search import Design, SearchResult
from satdwell.outputs.report.search_page import search_report
from satdwell.study.fingerprints import result_key
from satdwell.study.folder import BEST, check_folder, write_study
from satdwell.study.prepare import command_for, portable_files
from satdwell.study.search.course import Course
from satdwell.study.search.journal import Journal
from satdwell.study.search.problem import SearchProblem, lengthened
from satdwell.study.search.setup import Setup, set_up
from satdwell.study.settings import Study
from satdwell.study.table import search_table
from satdwell.study.workers import open_workers

ORBITS = "fleet.tle"
_AT_THE_END = 0.02  # of a range


def conduct_search(
    study: Study,
    folder: Path | None,
    scheduler: str | None,
    progress: Progress = silent,
    listening: AbstractContextManager[list[int]] | None = None,
) -> SearchResult:
    """A signal ends the search with the best so far. A command passes `listening`, to hear SIGTERM too."""
    keys, limit_s = study.keys.search, study.request.time_limit_s
    assert keys
    until = time.monotonic() + (limit_s or math.inf)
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
    asked = replace(problem, request=problem.request and replace(problem.request, time_limit_s=None))
    journal = Journal(
        folder, result_key(problem.scenario, [v for k, v in vars(asked).items() if k != "scenario"])
    )
    patience = keys.patience if limit_s is None or "patience" in keys.model_fields_set else math.inf
    with listening or ctrl_c_held(lambda: None) as signals:
        course = Course(problem, journal, until, signals, progress)
        with open_workers(scheduler) as workers:
            try:
                course.search(workers, patience, setup.longer_horizons)
            finally:
                journal.save()
            course.recheck(workers, setup.longer_horizons)
        if not course.standings().by_size:
            raise KeyboardInterrupt  # before the first design
        progress("Writing", 0)
        result = _result(study, setup, course, journal, bool(signals))
        if folder:
            report = search_report(result, partial(visibility.ground_track, result.scenario))
            write_study(folder, search_table(result), report, _best_files(result), protected)
    return result


def _result(study: Study, setup: Setup, course: Course, journal: Journal, interrupted: bool) -> SearchResult:
    problem, standings = setup.problem, course.standings()
    best = standings.design(standings.leaders()[0])
    assert setup.scenario.origin
    settings = with_value(setup.scenario.origin.settings, f"fleet.{setup.fleet}.walker", dict(best.walker))
    scenario = replace(study, loaded=setup.scenario).build(settings | {"name": f"{study.keys.name}-best"})
    whole = lengthened(scenario, problem.horizons)
    attempts = journal.attempts.values()
    return SearchResult(
        name=study.keys.name,
        scenario_label=study.base_label,
        goal=problem.goal,
        request=problem.request,
        fleet=setup.fleet,
        designs=tuple(map(standings.design, sorted(standings.by_size))),
        best=best,
        scenario=scenario,
        designed=range(problem.position, problem.position + best.size),
        coverage=api.measure_coverage(whole),
        span_s=whole.horizon_s,
        longer_span_s=setup.longer_horizons * scenario.horizon_s,
        longer=course.longer,
        one_lost=course.one_lost,
        others_alone=course.others_alone,
        at_limits=tuple(_at_limits(problem, best)),
        assumptions=setup.assumptions,
        screened=sum(each.screened for each in attempts),
        measured=sum(each.measured for each in attempts),
        screened_per_s=course.screened / course.searching_s if course.screened else None,
        interrupted=interrupted,
    )


def _at_limits(problem: SearchProblem, best: Design) -> Iterator[str]:
    space, met = problem.space, problem.goal.met_by(best.metrics)
    if met and best.size == space.sizes()[0] > 1:
        yield f"no fleet below {best.size:,} satellites is allowed"
    if met:
        return
    if best.size >= space.satellites[1] * 0.75:
        yield f"satellites end at {space.satellites[1]:,}"
    for key, bounds in (("altitude_km", space.altitude_km), ("inclination_deg", space.inclination_deg)):
        if bounds is None or bounds[0] == bounds[1]:
            yield f"{key} is fixed"
            continue
        for verb, end in zip(("starts", "ends"), bounds, strict=True):
            if abs(best.walker[key] - end) <= _AT_THE_END * (bounds[1] - bounds[0]):
                yield f"{key} {verb} at {end:g}"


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
    what = (
        "The smallest fleet that a search found"
        if result.met
        else "The nearest to a search's goal, which it misses"
    )
    heading = f"# {what}. Open it with: {command_for('FOLDER', result.request)}\n"
    files[FILE_NAME] = (heading + tomli_w.dumps(document)).encode()
    designed = (result.scenario.satellites[index].elements for index in result.designed)
    files[ORBITS] = format_tle(list(filter(None, designed))).encode()
    return {f"{BEST}/{name}": data for name, data in files.items()}
