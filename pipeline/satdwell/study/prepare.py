"""Building every variant, before any is planned."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import IO

from satdwell import inputs
from satdwell.api.notes import note_columns
from satdwell.model.errors import InputError, caveats_withheld
from satdwell.model.outcome import PlanOptions
from satdwell.model.progress import Progress
from satdwell.model.scenario import Scenario
from satdwell.model.study import Variant, setting_text
from satdwell.study.dispatch import Work, reason_of
from satdwell.study.fingerprints import result_key, windows_key
from satdwell.study.folder import VARIANTS
from satdwell.study.jobs import pack
from satdwell.study.settings import Study
from satdwell.study.variants import choices_of, paths_of, settings_of, variant_of


@dataclass
class Prepared:
    variants: list[Variant] = field(default_factory=list)  # without metrics so far
    result_keys: dict[str, str] = field(default_factory=dict)  # by id, for those that could be built
    work: dict[str, Work] = field(default_factory=dict)  # by result key
    saved: dict[str, bytes] = field(default_factory=dict)  # their scenarios' files
    protected: set[Path] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    plans: bool = False  # or only coverage is asked


def prepare(study: Study, spool: IO[bytes], progress: Progress, *, save: bool) -> Prepared:
    prepared = Prepared(protected=set(study.files))
    choices, now = choices_of(study), datetime.now(UTC)
    if study.keys.vary:
        settings_of(study, choices[0], now)  # a path that leads nowhere does so in every combination
    paths = paths_of(choices)
    unplannable = []
    contents: dict[bytes, bytes] = {}  # most files are the same in every variant, and are held once
    for number, choice in enumerate(choices):
        progress("Reading", number / len(choices))
        variant_id, settings, reason = f"{number + 1:03}", study.base, None
        try:
            with caveats_withheld() as caveats:
                settings = settings_of(study, choice, now)
                settings = settings | {"name": f"{study.keys.name}-{variant_id}"}
                scenario = study.build(settings)
                files = portable_files(scenario) if save else {}
        except Exception as error:  # whatever stops one variant, the rest go on
            reason = reason_of(error)
        else:
            if not prepared.result_keys:
                prepared.plans = study.plans(scenario)
            options = study.options_for(choice.asked) if prepared.plans else None
            unplannable.append(scenario.unplannable)
            key = prepared.result_keys[variant_id] = result_key(scenario, options)
            packed = pack(scenario)
            prepared.work[key] = Work(
                key, windows_key(scenario), options, spool, spool.tell(), spool.write(packed)
            )
            prepared.protected.update(source.path for source in scenario.sources if source.path)
            prepared.notes += caveats.warnings
            note_columns(scenario)
            heading = f"# A variant of a study. Open it with: {command_for('FOLDER', options)}\n".encode()
            for name, data in files.items():
                data = heading + data if name == "scenario.toml" else data
                prepared.saved[f"{VARIANTS}/{variant_id}/{name}"] = contents.setdefault(data, data)
        prepared.variants.append(
            replace(variant_of(study, variant_id, choice, settings, paths), reason=reason)
        )
    if not prepared.result_keys:
        # A fault of the scenario itself is bad input, not a finding of the study.
        study.build(study.base)
    elif prepared.plans and all(unplannable):
        raise InputError(*unplannable[0])
    prepared.notes += _idle_keys(study, prepared)
    return prepared


def portable_files(scenario: Scenario) -> dict[str, bytes]:
    assert scenario.origin, "every scenario that was built has one"
    return inputs.portable_copy(scenario.origin.settings, scenario.origin.base, scenario.origin.contents)


def command_for(folder: str, options: PlanOptions | None) -> str:
    """The command that measures a saved scenario as the study did."""
    if options is None:
        return f"satdwell coverage {folder}"
    return (
        f"satdwell plan {folder}"
        + f" --planner {options.planner}" * (options.planner != PlanOptions().planner)
        + f" --seed {options.seed}" * bool(options.seed)
        + (f" --time-limit {options.time_limit_s:g}" if options.time_limit_s is not None else "")
    )


def _idle_keys(study: Study, prepared: Prepared) -> list[str]:
    """Warnings about varied keys that change no scenario."""
    notes = []
    built = [each for each in prepared.variants if each.case is None and each.id in prepared.result_keys]
    for path in study.keys.vary:
        values, problems = defaultdict(set), defaultdict(set)
        for variant in built:
            others = repr([value for other, value in variant.settings.items() if other != path])
            values[others].add(setting_text(variant.settings[path]))
            problems[others].add(prepared.result_keys[variant.id])
        if any(len(each) > 1 for each in values.values()) and all(
            len(each) == 1 for each in problems.values()
        ):
            notes.append(
                f"{study.label}: varying {path} changes nothing. A key under [tasks] or [stations] is only "
                "the default for rows that leave its column empty."
            )
    return notes
