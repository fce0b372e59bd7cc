"""From a study to the settings of each of its variants."""

import itertools
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from numbers import Integral, Real
from typing import Any

from satdwell.inputs.sections.files import Files
from satdwell.inputs.sections.fleets import load_fleets
from satdwell.inputs.sections.paths import EVERY, flatten, value_at, with_value
from satdwell.inputs.sections.settings import check_settings
from satdwell.inputs.tables.names import choose_names
from satdwell.model.errors import InputError
from satdwell.model.study import GOAL_KEYS, OPTION_KEYS, Variant, is_key_of_search
from satdwell.study.settings import PER_PLANE, Study, StudyCase

_FILE_KEYS = ("elements", "ephemeris", "file", "horizon_mask")


@dataclass(frozen=True)
class Choice:
    """One combination of varied values, in a case or outside all."""

    case: StudyCase | None
    values: dict[str, Any]

    @property
    def asked(self) -> dict[str, Any]:
        """With the values that its case sets."""
        return (self.case.values if self.case else {}) | self.values


def choices_of(study: Study) -> list[Choice]:
    """Every combination under [vary], the last key turning fastest; then the cases."""

    def combinations(vary: dict[str, list[Any]]) -> Iterator[dict[str, Any]]:
        return (dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values()))

    keys = study.keys
    grid = [Choice(None, values) for values in combinations(keys.vary) if values]
    return grid + [Choice(case, values) for case in keys.case for values in combinations(case.vary)]


def is_key_of_study(path: str) -> bool:
    return path in OPTION_KEYS or is_key_of_search(path)


def paths_of(choices: Iterable[Choice]) -> list[str]:
    """Those that any variant sets."""
    tables = (table for each in choices for table in (each.values, each.case.values if each.case else {}))
    return list(dict.fromkeys(path for table in tables for path in table))


def variant_of(
    study: Study, variant_id: str, choice: Choice, settings: Mapping[str, Any], paths: Iterable[str]
) -> Variant:
    """With its value for each of the paths, and no figures yet."""
    own = {key: getattr(study.options, key) for key in OPTION_KEYS}
    known = (
        dict(flatten({key: study.document.get(key) for key in (*GOAL_KEYS, "search")})) | own | choice.asked
    )
    shown = {path: known.get(path, value_at(settings, path)) for path in paths}
    case = choice.case.name if choice.case else None
    return Variant(id=variant_id, case=case, settings=shown, metrics=None)


def settings_of(study: Study, choice: Choice, now: datetime) -> dict[str, Any]:
    """The scenario's keys for one variant, with paths that start from the scenario's folder."""
    settings = study.base
    case = choice.case or StudyCase(name="-")
    for path in case.unset:
        if EVERY not in path and value_at(settings, path) is None:
            raise InputError(f"unset: the scenario does not set {path}.")
        settings = with_value(settings, path, None)
    if case.add_fleet:
        settings = _extended(settings, "fleet", _located(case.add_fleet, "fleet", study))
    if case.add_stations:
        settings = _extended(settings, "stations.rows", case.add_stations)
    values = {path: value for path, value in choice.asked.items() if not is_key_of_study(path)}
    for path, value in values.items():
        if not path.endswith(PER_PLANE):
            settings = with_value(settings, path, _located(value, path.rpartition(".")[2], study))
    for path in values:
        if path.endswith(PER_PLANE):
            settings = _with_per_plane(settings, path, values)
    # One moment for all, or the variants would face different skies.
    if str(settings.get("start")).strip().casefold() == "now":
        settings = with_value(settings, "start", now.astimezone(UTC).replace(microsecond=0))
    if case.drop_stations:
        if "stations" not in settings:
            raise InputError("drop_stations: the scenario has no stations.")
        settings = _extended(settings, "stations.exclude", case.drop_stations)
    return _without_satellites(settings, case.drop_satellites, study) if case.drop_satellites else settings


def _with_per_plane(settings: dict[str, Any], path: str, values: dict[str, Any]) -> dict[str, Any]:
    """The fleet's size follows from its planes; or, where the variant gives only the size, its planes do."""
    in_plane, position = values[path], path.split(".")[1]
    if isinstance(in_plane, bool) or not isinstance(in_plane, Integral) or int(in_plane) < 1:
        raise InputError(f"{path}: must be a whole number from 1, not {in_plane!r}.")
    fleets = map(str, range(len(settings.get("fleet", ())))) if position == EVERY else [position]
    walkers = [f"fleet.{fleet}.walker" for fleet in fleets if value_at(settings, f"fleet.{fleet}.walker")]
    if not walkers:
        raise InputError(f"{path}: the scenario has no such designed fleet.")
    for walker in walkers:
        keys: Any = value_at(settings, walker)
        size, planes = keys.get("satellites"), keys.get("planes")
        given = {key for key in keys if {f"{walker}.{key}", f"fleet.{EVERY}.walker.{key}"} & set(values)}
        if "satellites" not in given and isinstance(planes, Real):
            settings = with_value(settings, f"{walker}.satellites", planes * int(in_plane))
        elif "satellites" in given and isinstance(size, Real):
            whole, left_over = divmod(float(size), int(in_plane))
            if left_over or ("planes" in given and planes != whole):
                asked = f"{planes} planes" if "planes" in given else "planes"
                raise InputError(f"{path}: {size} satellites do not make {asked} of {in_plane}.")
            settings = with_value(settings, f"{walker}.planes", int(whole))
    return settings


def _extended(settings: dict[str, Any], path: str, more: list[Any]) -> dict[str, Any]:
    present: Any = value_at(settings, path)
    if hasattr(present, "to_dict"):  # rows as a DataFrame
        present = present.to_dict("records")
    listed = [] if present is None else present if isinstance(present, list | tuple) else [present]
    return with_value(settings, path, [*listed, *more])


def _located(value: Any, key: str, study: Study) -> Any:
    """A file that the study names is looked for beside the study, then beside the scenario."""
    if isinstance(value, Mapping):
        return {inner: _located(item, inner, study) for inner, item in value.items()}
    if isinstance(value, list | tuple):
        return [_located(item, key, study) for item in value]
    if key in _FILE_KEYS and isinstance(value, str | os.PathLike) and (study.folder / value).is_file():
        return str(study.folder / value) if study.folder != study.base_folder else value
    return value


def _without_satellites(settings: dict[str, Any], patterns: list[str | int], study: Study) -> dict[str, Any]:
    """Add each satellite that matches to `exclude` in its own fleet."""
    read = study.loaded.origin.contents if study.loaded and study.loaded.origin else None
    checked = check_settings(settings, study.base_label)
    files = Files(study.base_folder, study.base_label, read)
    satellites = load_fleets(checked, files).satellites
    by_number = {each.elements.catalog_number: each.name for each in satellites if each.elements}
    named = [by_number.get(pattern, pattern) if isinstance(pattern, int) else pattern for pattern in patterns]
    try:
        kept = choose_names([each.name for each in satellites], None, named, "")
    except InputError as error:
        raise InputError(
            *(each.replace(".exclude", "drop_satellites", 1) for each in error.problems)
        ) from None
    in_order = iter(satellites)
    for index, fleet in enumerate(checked.fleet):
        size = 0
        with suppress(InputError):  # all fleets together did load, so alone this one can only be empty
            size = len(load_fleets(checked.model_copy(update={"fleet": [fleet]}), files).satellites)
        # A name that repeats has its number appended, and is not the name in the file.
        excluded = [
            each.elements.catalog_number if each.elements and each.elements.name != each.name else each.name
            for each in itertools.islice(in_order, size)
            if each.name not in kept
        ]
        if excluded:
            settings = _extended(settings, f"fleet.{index}.exclude", excluded)
    return settings
