"""`satdwell constellation`: a designed constellation, as TLEs or as CCSDS messages."""

import re
import sys
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from satdwell.cli.console import count, say
from satdwell.model.errors import InputError, warn
from satdwell.model.units import DAY_S

if TYPE_CHECKING:
    from satdwell.model.elements import Elements

_USUAL_HOURS, _USUAL_STEP_S = 24, 60
_MOST_STATES = 4_000_000  # in all: about as large a file as satdwell reads


class OrbitFormat(StrEnum):
    TLE = "tle"
    OMM = "omm"
    OMM_XML = "omm-xml"
    OEM = "oem"


_BY_ENDING = {".omm": OrbitFormat.OMM, ".xml": OrbitFormat.OMM_XML, ".oem": OrbitFormat.OEM}
_NOT_WRITTEN = (".csv", ".json", ".kvn", ".e", ".sp3", ".czml", ".kml", ".xlsx", ".gz", ".zip")


def constellation(
    *,
    satellites: Annotated[int, Option(help="In all planes together.")],
    planes: Annotated[int, Option(help="Each holds the same number of satellites.")],
    phasing: Annotated[int, Option(help="Each plane is ahead of the last by this x 360 / satellites.")] = 0,
    altitude_km: Annotated[float | None, Option(help="Mean height above the equatorial radius.")] = None,
    repeat: Annotated[
        str | None,
        Option(metavar="REVOLUTIONS/DAYS", help="Or the height at which the ground track repeats."),
    ] = None,
    inclination_deg: Annotated[str, Option(metavar="FLOAT|sso", help="0 to 180, or sso: sun-synchronous.")],
    eccentricity: Annotated[float, Option(help="0 is a circle.")] = 0,
    argument_of_perigee_deg: Annotated[float, Option(help="From the node; 270 dwells in the north.")] = 0,
    raan_spread_deg: Annotated[float, Option(help="The arc that the planes share; 180 is a star.")] = 360,
    spacing_deg: Annotated[
        float | None, Option(help="Between neighbours in a plane; makes trains.", show_default="even")
    ] = None,
    raan_deg: Annotated[
        float | None, Option(help="Right ascension of the first plane's node.", show_default="0")
    ] = None,
    ltan: Annotated[
        str | None,
        Option(metavar="HH:MM", help="Or the mean local time of that ascending node."),
    ] = None,
    ltdn: Annotated[
        str | None,
        Option(metavar="HH:MM", help="Or that of its descending node."),
    ] = None,
    epoch: Annotated[str, Option(metavar="TIME", help="ISO 8601; use the scenario's start.")] = "now",
    prefix: Annotated[str, Option(help="Satellites are named PREFIX-plane-slot.")] = "SAT",
    first_number: Annotated[int, Option(help="Catalogue number of the first satellite.")] = 90001,
    out: Annotated[
        Path | None,
        Option(help="The file to write; for omm and oem, or a folder.", show_default="standard output"),
    ] = None,
    orbit_format: Annotated[
        OrbitFormat | None,
        Option(
            "--format", help="TLEs, mean elements or a table of states.", show_default="tle, or as --out ends"
        ),
    ] = None,
    hours: Annotated[
        float | None, Option(help="How long an OEM lasts.", show_default=str(_USUAL_HOURS))
    ] = None,
    step_s: Annotated[
        int | None, Option(help="Between an OEM's states.", show_default=str(_USUAL_STEP_S))
    ] = None,
) -> None:
    """Design a Walker delta, star or train, and write it as TLEs, OMM or OEM."""
    from pydantic import ValidationError

    from satdwell.inputs.orbits import Walker, design_walker
    from satdwell.inputs.sections.settings import describe

    if not prefix.strip() or not prefix.isprintable() or len(prefix) > 24:
        raise InputError("--prefix: give 1 to 24 printable characters.")
    try:
        walker = Walker.model_validate(
            {
                "satellites": satellites,
                "planes": planes,
                "phasing": phasing,
                "altitude_km": altitude_km,
                "repeat": repeat,
                "eccentricity": eccentricity,
                "argument_of_perigee_deg": argument_of_perigee_deg,
                "inclination_deg": _number_or_word(inclination_deg),
                "raan_spread_deg": raan_spread_deg,
                "spacing_deg": spacing_deg,
                "raan_deg": raan_deg,
                "ltan": _number_or_word(ltan),
                "ltdn": _number_or_word(ltdn),
            }
        )
    except ValidationError as error:
        raise InputError(
            *(f"{_option(each['loc'])}: {describe(each, Walker)}" for each in error.errors())
        ) from None
    ending = out.suffix.lower() if out else ""
    if not orbit_format and ending in _NOT_WRITTEN:
        warn(f"{out}: the file gets TLEs, whatever its ending suggests. For another format, give --format.")
    orbit_format = orbit_format or _BY_ENDING.get(ending, OrbitFormat.TLE)
    start = _read_epoch(epoch)
    sets = design_walker(walker, start, prefix.strip())
    if orbit_format is OrbitFormat.OEM:
        texts = _tables(sets, start, hours, step_s)
    elif hours is not None or step_s is not None:
        raise InputError("--hours and --step-s are for an OEM. Add --format oem, or remove them.")
    else:
        texts = _element_sets(sets, orbit_format, first_number)
    if out is None:
        sys.stdout.buffer.write("\n".join(texts).encode())
        return
    from satdwell.outputs import publish

    if orbit_format in (OrbitFormat.OMM, OrbitFormat.OEM) and (out.is_dir() or not ending):
        names = (re.sub(r'^\.|[/\\:*?"<>|]', "_", f"{each.name}.{orbit_format}") for each in sets)
        publish(out, {name: text.encode() for name, text in zip(names, texts, strict=True)}, protected=())
    else:
        publish(out.parent, {out.name: "\n".join(texts).encode()}, protected=())
        if len(texts) > 1:
            warn(
                f"{out}: STK, GMAT and Orekit read one satellite from such a file. For a file each, give "
                "--out a folder."
            )
    say(f"Wrote {count(satellites, 'satellite')} to {out}")


def _element_sets(sets: "list[Elements]", orbit_format: OrbitFormat, first_number: int) -> list[str]:
    """One text for all, or one for each."""
    from satdwell.inputs.orbits import format_tle
    from satdwell.inputs.orbits.ccsds_writing import format_omm, format_omm_xml

    if orbit_format is OrbitFormat.TLE:
        return [format_tle(sets, first_number)]
    if not 0 <= first_number <= 10**9 - len(sets):
        raise InputError("--first-number: an OMM's catalogue numbers have up to nine digits, and no sign.")
    if orbit_format is OrbitFormat.OMM_XML:
        return [format_omm_xml(sets, first_number)]
    return [format_omm(each, number) for number, each in enumerate(sets, first_number)]


def _tables(sets: "list[Elements]", start: datetime, hours: float | None, step_s: int | None) -> list[str]:
    from satdwell.inputs.limits import MAX_HOURS, check_limit
    from satdwell.inputs.orbits.ccsds_writing import format_oems

    hours, step_s = _USUAL_HOURS if hours is None else hours, _USUAL_STEP_S if step_s is None else step_s
    if not 0 < hours <= MAX_HOURS:
        raise InputError(f"--hours: must be above 0, and at most {MAX_HOURS:,}.")
    longest_s = int(DAY_S / sets[0].mean_motion_rev_day / 10)
    if not 1 <= step_s <= longest_s:
        raise InputError(f"--step-s: must be from 1 to {longest_s:,}, a tenth of a revolution.")
    check_limit(
        "--hours", len(sets) * hours * 3600 / step_s, _MOST_STATES, "states", "Lower it, or raise --step-s."
    )
    return list(format_oems(sets, start, round(hours * 3600), step_s))


def _number_or_word(text: str | None) -> float | str | None:
    try:
        return float(text or "")
    except ValueError:
        return text


def _option(location: tuple[int | str, ...]) -> str:
    return f"--{str(location[0]).replace('_', '-')}" if location else "constellation"


def _read_epoch(text: str) -> datetime:
    from satdwell.inputs.tables.times import parse_time

    try:
        epoch = datetime.now(UTC).replace(microsecond=0) if text == "now" else parse_time(text)
    except ValueError as error:
        raise InputError(f"--epoch: {error}") from None
    if not 1957 <= epoch.year <= 2056:
        raise InputError(f"--epoch: a TLE can state only the years 1957 to 2056, not {epoch.year}.")
    return epoch
