"""A study from start to end: build the variants, plan those not yet planned, and write the comparison."""

import tempfile
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pandas as pd

from satdwell import inputs, outputs
from satdwell.model.errors import warn
from satdwell.model.progress import Progress, silent
from satdwell.model.study import StudyResult
from satdwell.study.dispatch import Finished, dispatch
from satdwell.study.folder import check_folder, recall, remember, write_study
from satdwell.study.prepare import Prepared, prepare
from satdwell.study.search.run import conduct_search
from satdwell.study.settings import Study, StudySource, load_study
from satdwell.study.table import search_table, study_table
from satdwell.study.workers import open_workers


def run_study(
    study: StudySource,
    out: str | PathLike[str] | None = None,
    *,
    scheduler: str | None = None,
    time_limit_s: float | None = None,
) -> pd.DataFrame:
    """Run a study: a file, a bundled name or a dict. The table is that of study.csv.

    With `out`, also write the study's files there, and reuse the results that are there already.
    `time_limit_s` is for a whole search, or for each variant's plan.
    """
    loaded, folder = load_study(study, time_limit_s), None if out is None else Path(out)
    if loaded.keys.search is None:
        return study_table(conduct(loaded, folder, scheduler))
    result = conduct_search(loaded, folder, scheduler)
    if result.interrupted:
        warn("The search was stopped early. The table has the best designs so far.")
    return search_table(result)


def conduct(
    study: Study, folder: Path | None, scheduler: str | None, progress: Progress = silent
) -> StudyResult:
    if folder:
        check_folder(folder, (), study.files)
    with tempfile.TemporaryFile() as spool:
        with inputs.one_run():
            prepared = prepare(study, spool, progress, save=folder is not None)
        for note in dict.fromkeys(prepared.notes):
            warn(note)
        finished: dict[str, Finished] = {}
        if folder:
            check_folder(folder, prepared.saved, prepared.protected)
            finished = {key: known for key in prepared.work if (known := recall(folder, key))}
        reused = sum(key in finished for key in prepared.result_keys.values())

        def report() -> None:
            total = len(prepared.work)
            stage = "Planning" if prepared.plans else "Measuring"
            progress(stage, len(finished) / total, f"{len(finished):,} of {total:,} variants")

        if todo := [work for key, work in prepared.work.items() if key not in finished]:
            report()
            with open_workers(scheduler, len(todo)) as workers:
                for key, outcome in dispatch(todo, workers):
                    finished[key] = outcome
                    if folder:
                        remember(folder, key, outcome)
                    report()
    for note in dict.fromkeys(note for outcome in finished.values() for note in outcome.notes):
        warn(note)
    result = _result(study, prepared, finished, reused)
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
    varied = [study.keys.vary, *(case.vary for case in study.keys.case), study.keys.varied_options]
    return StudyResult(
        name=study.keys.name,
        scenario=study.base_label,
        planner=study.options.planner if prepared.plans else None,
        keys=tuple(dict.fromkeys(path for vary in varied for path in vary)),
        variants=tuple(variants),
        goal=study.goal,
        reused=reused,
    )
