"""Writing three-line element sets."""

from collections.abc import Sequence
from datetime import UTC, datetime

from satdwell.inputs.orbits.tle_fields import ALPHA5, EPOCH_STEP, checksum
from satdwell.model.elements import Elements
from satdwell.model.errors import InputError

FIRST_DESIGNED_NUMBER = 90001  # the public catalogue gives no satellite a number from 70,000 to 99,999
_LAST_NUMBER = len(ALPHA5) * 10_000 - 1


def round_epoch(epoch: datetime) -> datetime:
    """The nearest time that a TLE can state."""
    midnight = epoch.astimezone(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    return midnight + round((epoch - midnight) / EPOCH_STEP) * EPOCH_STEP


def format_tle(elements: Sequence[Elements], first_number: int = FIRST_DESIGNED_NUMBER) -> str:
    """Three lines a satellite. Those without a catalogue number are numbered by their place."""
    return "".join(
        _format_set(each, first_number + place if each.catalog_number is None else each.catalog_number)
        for place, each in enumerate(elements)
    )


def _format_set(elements: Elements, number: int) -> str:
    epoch = round_epoch(elements.epoch)
    if not 1957 <= epoch.year <= 2056:
        raise InputError(f"A TLE's epoch lies in the years 1957 to 2056, not in {epoch.year}.")
    if not 0 <= number <= _LAST_NUMBER:
        raise InputError(f"A TLE's catalogue number lies between 0 and {_LAST_NUMBER}, not at {number}.")
    catalog = f"{ALPHA5[number // 10_000]}{number % 10_000:04}"
    steps = (epoch - epoch.replace(hour=0, minute=0, second=0, microsecond=0)) // EPOCH_STEP
    drag = _format_exponential(elements.bstar)
    lines = (
        # Some readers fail on a blank designator; this one names no launch.
        f"1 {catalog}U 00000A   {epoch:%y%j}.{steps:08}  .00000000  00000+0 {drag} 0    1",
        f"2 {catalog} {elements.inclination_deg:8.4f} {elements.raan_deg % 360:8.4f} "
        f"{round(elements.eccentricity * 1e7):07} {elements.argument_of_perigee_deg % 360:8.4f} "
        f"{elements.mean_anomaly_deg % 360:8.4f} {elements.mean_motion_rev_day:11.8f}    0",
    )
    # "0 " protects a name that would be read as a comment or lose its own start.
    name = f"0 {elements.name}" if elements.name.startswith(("#", "//", "0 ")) else elements.name
    return f"{name}\n" + "".join(f"{line}{checksum(line)}\n" for line in lines)


def _format_exponential(value: float) -> str:
    if abs(value) < 1e-10:
        return " 00000+0"
    digits, exponent = f"{value: .4e}".split("e")
    return f"{digits.replace('.', '')}{int(exponent) + 1:+}"
