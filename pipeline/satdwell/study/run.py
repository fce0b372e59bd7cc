"""A study from start to end: build the variants, plan those not yet planned, and write the comparison."""

import tempfile
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from threading import Event

import pandas as pd

from satdwell import inputs, outputs
from satdwell.model.errors import CancelledError, note, warn
from satdwell.model.interrupts import ctrl_c_held
from satdwell.model.progress import Progress, silent
from satdwell.model.study import StudyResult
from satdwell.model.supervision import ProgressFunction, library_call
from satdwell.outputs import study_text
from satdwell.study.dispatch import Finished, dispatch
from satdwell.study.folder import check_folder, recall, remember, write_study
from satdwell.study.prepare import Prepared, prepare
from satdwell.study.search.run import compare_searches, conduct_search
from satdwell.study.settings import Study, StudySource, load_study
from satdwell.study.table import comparison_table, search_table, study_table
from satdwell.study.workers import open_workers


def run_study(
    study: StudySource,
    out: str | PathLike[str] | None = None,
    *,
    scheduler: str | None = None,
    time_limit_s: float | None = None,
    progress: ProgressFunction | None = None,
    cancel: Event | None = None,
) -> pd.DataFrame:
    """Run a study: a file, a bundled name or a dict. The table is that of study.csv.

    With `out`, also write the study's files there, and reuse the results that are there already.
    `time_limit_s` is for a whole search, or for each variant's plan.
    """
    folder = None if out is None else Path(out)
    with library_call(progress, cancel) as call:
        loaded = call.run("Reading", partial(load_study, study, time_limit_s))
        if loaded.keys.search is None:
            return call.with_caveats(study_table(conduct(loaded, folder, scheduler, call)))
        arguments = loaded, folder, scheduler, call, lambda _: call.holding(ctrl_c_held(lambda: None))
        if loaded.keys.grids:
            compared = compare_searches(*arguments)
            interrupted, table = compared.interrupted, comparison_table(compared)
        else:
            found = conduct_search(*arguments)
            interrupted, table = found.interrupted, search_table(found)
        if interrupted:
            warn("The search was stopped early. The table has the best designs so far.")
        return call.with_caveats(table)


def conduct(
    study: Study, folder: Path | None, scheduler: str | None, progress: Progress = silent
) -> StudyResult:
    if folder:
        check_folder(folder, (), study.files)
    with tempfile.TemporaryFile() as spool:
        with inputs.one_run():
            prepared = prepare(study, spool, progress, save=folder is not None)
        for text in dict.fromkeys(prepared.notes):
            warn(text)
        finished: dict[str, Finished] = {}
        if folder:
            check_folder(folder, prepared.saved, prepared.protected)
            finished = {key: known for key in prepared.work if (known := recall(folder, key))}
        reused = sum(key in finished for key in prepared.result_keys.values())

        def report() -> None:
            total = len(prepared.work)
            stage = "Planning" if prepared.plans else "Measuring"
            progress(stage, len(finished) / total, f"{len(finished):,} of {total:,} variants")

        try:
            if todo := [work for key, work in prepared.work.items() if key not in finished]:
                report()
                with open_workers(scheduler, len(todo)) as workers:
                    for key, outcome in dispatch(todo, workers, report):
                        finished[key] = outcome
                        if folder:
                            remember(folder, key, outcome)
        except CancelledError:
            if not any(each.metrics for each in finished.values()):
                raise
            warn("The study was stopped early. The table has the variants so far, and no file has it.")
            finished = dict.fromkeys(prepared.work, Finished(reason="The study was stopped.")) | finished
            folder = None  # as after Ctrl-C, the files of an earlier run stay whole
    for text in dict.fromkeys(text for outcome in finished.values() for text in outcome.notes):
        warn(text)
    result = _result(study, prepared, finished, reused)
    for text in study_text.caveats(result):
        note(text)
    if folder:
        progress("Writing", 0)
        write_study(
            folder, study_table(result), outputs.study_report(result), prepared.saved, prepared.protected
        )
    return result


def _result(study: Study, prepared: Prepared, finished: dict[str, Finished], reused: int) -> StudyResult:
    variants = []
    for variant in prepared.variants:
        if key := prepared.result_keys.get(variant.id):
            variant = replace(variant, metrics=finished[key].metrics, reason=finished[key].reason)
        variants.append(variant)
    return StudyResult(
        name=study.keys.name,
        scenario=study.base_label,
        planner=study.options.planner if prepared.plans else None,
        keys=study.keys.varied_paths,
        variants=tuple(variants),
        goal=study.goal,
        reused=reused,
    )
