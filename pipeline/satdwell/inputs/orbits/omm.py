"""CCSDS Orbit Mean-Elements Messages: what their keywords mean, whichever syntax carried them."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

from satdwell.inputs.orbits.checks import (
    NEEDS_SGP4,
    BadSet,
    Catalogue,
    SetError,
    check_ephemeris_type,
    check_orbit,
)
from satdwell.inputs.orbits.tle_fields import read_catalog_number
from satdwell.inputs.problems import quoted
from satdwell.inputs.tables.text import UNSTORABLE
from satdwell.inputs.tables.times import parse_time
from satdwell.model.elements import Elements

# Keyword: the field of Elements, and the only unit that the standard allows.
NUMBERS = {
    "MEAN_MOTION": ("mean_motion_rev_day", "rev/day"),
    "ECCENTRICITY": ("eccentricity", ""),
    "INCLINATION": ("inclination_deg", "deg"),
    "RA_OF_ASC_NODE": ("raan_deg", "deg"),
    "ARG_OF_PERICENTER": ("argument_of_perigee_deg", "deg"),
    "MEAN_ANOMALY": ("mean_anomaly_deg", "deg"),
    "BSTAR": ("bstar", "1/er"),
}
# CelesTrak's CSV and JSON leave these out, and then the first value is meant.
CONVENTIONS = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SGP4/SDP4", "SDP4", "TLE"),
    "REF_FRAME": ("TEME", "TEME OF DATE"),
    "TIME_SYSTEM": ("UTC",),
    "CENTER_NAME": ("EARTH",),
}
_AS_TYPED = str.maketrans(",\u2212", ".-")  # no element reaches a thousand, so a comma is a decimal mark
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?)\s*(?:\[([^\]]*)\])?", re.ASCII)
_WITH_SECONDS = re.compile(r":\d\d:\d\d|T\d{6}")


@dataclass
class Message:
    """One satellite's keywords, in upper case, with their values as text; a unit follows in brackets."""

    where: str
    values: dict[str, str] = field(default_factory=dict)


def read_messages(messages: Iterable[Message], label: str) -> Catalogue:
    sets, bad_sets = [], []
    for message in messages:
        try:
            sets.append(_elements(message.values))
        except SetError as error:
            number = read_catalog_number(message.values.get("NORAD_CAT_ID", "").removesuffix(".0"))
            problems = tuple(f"{message.where}: {problem}" for problem in error.args)
            bad_sets.append(BadSet(message.values.get("OBJECT_NAME", "").strip(), number, problems))
    return Catalogue(label, sets, bad_sets)


def _elements(values: dict[str, str]) -> Elements:
    if foreign := [
        f"{key} is {quoted(values[key])}, not {allowed[0]}"
        for key, allowed in CONVENTIONS.items()
        if values.get(key) and values[key].upper() not in allowed
    ]:
        raise SetError(f"{'; '.join(foreign)}. {NEEDS_SGP4}")
    check_ephemeris_type(values.get("EPHEMERIS_TYPE", "").removesuffix(".0"))
    if missing := [key for key in ("EPOCH", *NUMBERS) if not values.get(key)]:
        raise SetError(f"no value for {', '.join(missing)}, which SGP4 needs. Get the set again.")
    numbers, problems = {}, []
    for key, (name, unit) in NUMBERS.items():
        if not (found := _NUMBER.fullmatch(unicodedata.normalize("NFKC", values[key]).translate(_AS_TYPED))):
            problems.append(f"{key} is {quoted(values[key])}, which is not a number.")
        elif (found[2] or "").strip().lower() not in (unit, "", "n/a"):
            problems.append(f"{key} is in {found[2]!r}. Give it {f'in {unit}' if unit else 'with no unit'}.")
        else:
            numbers[name] = float(found[1])
    if problems:
        raise SetError(*problems)
    number = _catalog_number(values.get("NORAD_CAT_ID", ""))
    name = UNSTORABLE.sub("", values.get("OBJECT_NAME", "")).replace("\u00a0", " ").strip()
    name = name or (values.get("OBJECT_ID", "") if number is None else str(number))
    if not name:
        raise SetError("the satellite has no OBJECT_NAME, NORAD_CAT_ID or OBJECT_ID. Give it one.")
    return check_orbit(Elements(name, number, _epoch(values["EPOCH"]), **numbers))


def _catalog_number(text: str) -> int | None:
    if not text:
        return None
    if (number := read_catalog_number(text.removesuffix(".0"))) is None:
        raise SetError(f"NORAD_CAT_ID is {quoted(text)}, not a catalogue number of up to nine digits.")
    return number


def _epoch(text: str) -> datetime:
    # A satellite flies 400 km in the minute that a spreadsheet may round away.
    if not _WITH_SECONDS.search(text):
        raise SetError(
            f"EPOCH {quoted(text)} is not a time with seconds, such as 2026-03-20T08:48:19.938816. "
            "If a spreadsheet rewrote it, download the file again."
        )
    try:
        return parse_time(text)
    except ValueError as error:
        raise SetError(f"EPOCH {error}") from None
