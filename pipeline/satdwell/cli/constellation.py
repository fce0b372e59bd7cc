"""`satdwell constellation`: a designed constellation, as a TLE file."""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from typer import Option

from satdwell.cli.console import count, say
from satdwell.model.errors import InputError


def constellation(
    *,
    satellites: Annotated[int, Option(help="In all planes together.")],
    planes: Annotated[int, Option(help="Each holds the same number of satellites.")],
    phasing: Annotated[int, Option(help="Each plane is ahead of the last by this x 360 / satellites.")] = 0,
    altitude_km: Annotated[float, Option(help="Mean height above the equatorial radius.")],
    inclination_deg: Annotated[str, Option(metavar="FLOAT|sso", help="0 to 180, or sso: sun-synchronous.")],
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
    out: Annotated[Path | None, Option(help="The file to write.", show_default="standard output")] = None,
) -> None:
    """Design a Walker delta, star or train, and write it as three-line TLEs."""
    from pydantic import ValidationError

    from satdwell.inputs.orbits import Walker, design_walker, format_tle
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
    text = format_tle(design_walker(walker, _read_epoch(epoch), prefix.strip()), first_number)
    if out is None:
        sys.stdout.buffer.write(text.encode())
        return
    from satdwell.outputs import publish

    publish(out.parent, {out.name: text.encode()}, protected=())
    say(f"Wrote {count(satellites, 'satellite')} to {out}")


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
