"""Finding scenario.toml, reading it and checking its keys."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from satdwell.inputs.limits import MAX_SETTINGS_BYTES
from satdwell.inputs.problems import quoted
from satdwell.inputs.sections.schema import FORMAT, Settings
from satdwell.inputs.tables.text import decode_text, read_bytes
from satdwell.model.errors import InputError, suggestion

FILE_NAME = "scenario.toml"
_TOML_HINTS = {
    r"[\u201c\u201d\u2018\u2019]": "Use straight quotes.",
    r"[\xa0\u3000\u200b]": "It holds a no-break or other special space; type a plain one.",
    r'"[^"]*\\': "Write a path with / instead of \\.",
    r"^```": "Remove the code fence.",
    r"=\s*[0-9]+,[0-9]": "Write numbers with a decimal point and no thousands separator.",
    r"=\s*[0-9]{4}-[0-9-]+[T ][0-9]+:[0-9]+(?:Z|\s|$)": "A time needs its seconds: 2026-03-20T00:00:00Z.",
    r"=\s*(?!true|false)[^\W\d]": "Text needs quotes around it.",
}
_CAUSES = {
    "int_from_float": "must be a whole number",
    "int_parsing": "must be a whole number",
    "int_type": "must be a whole number",
    "float_parsing": "must be a number",
    "float_type": "must be a number",
    "string_type": "must be text in quotes",
    "model_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
    "greater_than": "must be above {gt:,g}",
    "greater_than_equal": "must be at least {ge:,g}",
    "less_than": "must be below {lt:,g}",
    "less_than_equal": "must be at most {le:,.0f}",
    "too_short": "must not be empty",
    "string_too_short": "must not be empty",
}


def bundled_folder() -> Path:
    """The folder that holds scenarios/ and tle/: inside the package in a wheel, else the checkout."""
    package = Path(__file__).resolve().parents[2]
    return package / "bundled" if (package / "bundled").is_dir() else package.parents[1]


def bundled_scenarios() -> dict[str, Path]:
    """Their TOML files, by name."""
    return {file.parent.name: file for file in sorted(bundled_folder().glob(f"scenarios/*/{FILE_NAME}"))}


def find_settings(source: str | PathLike[str]) -> Path:
    """The TOML file of a folder, a file or a bundled scenario's name. What is on disk comes first."""
    path = Path(source)
    bundled = bundled_scenarios()
    try:
        if path.is_dir():
            # A folder of results may well be named after the bundled scenario.
            return (
                path / FILE_NAME
                if (path / FILE_NAME).exists()
                else bundled.get(str(source), path / FILE_NAME)
            )
        if path.exists() or path.suffix.casefold() == ".toml":
            return path
    except OSError:
        return path  # reading it will say why
    if str(source) in bundled:
        return bundled[str(source)]
    raise InputError(
        f"{source}: no such folder, file or bundled scenario.{suggestion(str(source), bundled)} "
        f"The bundled scenarios are: {', '.join(bundled)}."
    )


def read_settings(source: str | PathLike[str]) -> tuple[dict[str, Any], Path]:
    """The unchecked keys, and the folder that their paths start from."""
    path = find_settings(source)
    return parse_settings(read_bytes(path, str(path), MAX_SETTINGS_BYTES), path), path.absolute().parent


def parse_settings(data: bytes, path: Path) -> dict[str, Any]:
    folder_name = path.resolve().parent.name or path.stem
    name = folder_name if path.name.casefold() == FILE_NAME else path.stem
    return {"name": name} | parse_toml(data, str(path))


def parse_toml(data: bytes, label: str) -> dict[str, Any]:
    text = decode_text(data, label)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        lines = text.rstrip("\n").split("\n")
        cause, _, where = str(error).rpartition(" (at ")
        number = min(int(found[0]), len(lines)) if (found := re.search(r"\d+", where)) else len(lines)
        line = lines[number - 1].strip(" \t")[:500]
        hint = next((f" {hint}" for pattern, hint in _TOML_HINTS.items() if re.search(pattern, line)), "")
        raise InputError(
            f"{label}, line {number}: {quoted(line)} is not valid TOML: {cause}.{hint}"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{label}: the TOML is nested too deeply, or holds a number that is too long."
        ) from None


def check_settings(settings: Mapping[str, Any], label: str) -> Settings:
    # Before all else, since a newer format's keys would only draw misleading complaints.
    version = settings.get("format", FORMAT)
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"{label}, format: this scenario has format {version}, which is newer than this satdwell reads "
            f"(format {FORMAT}). Upgrade satdwell."
        )
    if str(version) not in (str(FORMAT), f"{FORMAT}.0"):
        raise InputError(
            f"{label}, format: {quoted(str(version))} is not a known format. Write format = {FORMAT}."
        )
    try:
        return Settings.model_validate(dict(settings))
    except ValidationError as error:
        problems = (f"{label}, {_key(each)}: {describe(each, Settings)}" for each in error.errors())
        raise InputError(*dict.fromkeys(problems)) from None


def _key(error: ErrorDetails) -> str:
    return ".".join(part if part.isprintable() else quoted(part) for part in map(str, error["loc"]))


def describe(error: ErrorDetails, model: type[BaseModel]) -> str:
    """One of pydantic's findings, in the user's terms."""
    if error["type"] == "missing":
        return "this key is required. Add it."
    if error["type"] == "extra_forbidden":
        *parents, key = (part for part in error["loc"] if isinstance(part, str))
        return f"unknown key.{_key_hint(key, '.'.join(parents), dict(_sections(model)))}"
    if error["type"] == "value_error":
        return f"{error['msg'].removeprefix('Value error, ').removesuffix('.')}."
    if error["type"] == "model_type" and isinstance(error["input"], list) and len(error["loc"]) == 1:
        return "must be one section, in single brackets. List its entries in a file, or under rows."
    wording = _CAUSES.get(error["type"])
    cause = (
        wording.format(**error.get("ctx", {})) if wording else error["msg"].replace("Input should", "must")
    )
    value = error["input"]
    shown = (
        quoted(value) if isinstance(value, str) else f"{value:.12g}" if isinstance(value, float) else value
    )
    return f"{cause}, not {shown}." if isinstance(value, str | int | float) else f"{cause}."


def _key_hint(key: str, section: str, sections: dict[str, list[str]]) -> str:
    if homes := [name for name, keys in sections.items() if key in keys]:
        where = " or ".join(f"under [{name}]" if name else "at the top, above all sections" for name in homes)
        return f" It belongs {where.replace('[fleet]', '[[fleet]]')}."
    return suggestion(key, sections[section]) or f" The keys here are: {', '.join(sections[section])}."


def _sections(annotation: object, path: str = "") -> Iterator[tuple[str, list[str]]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield path, list(annotation.model_fields)
        for name, field in annotation.model_fields.items():
            yield from _sections(field.annotation, f"{path}.{name}".lstrip("."))
    for inner in get_args(annotation):
        yield from _sections(inner, path)
