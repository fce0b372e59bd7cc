"""What every element format must satisfy."""

from collections.abc import Sequence
from dataclasses import dataclass

from satdwell.inputs.problems import PROBLEMS_SHOWN
from satdwell.model.elements import Elements
from satdwell.model.errors import InputError

# A circular orbit at the Earth's surface makes 17.04 revolutions a day.
_MAX_MEAN_MOTION_REV_DAY = 17.1
_MIN_MEAN_MOTION_REV_DAY = 0.001
_OTHER_THEORIES = {"1": "SGP", "3": "PPT3", "4": "SGP4-XP", "5": "SDP8", "6": "special perturbations"}

NEEDS_SGP4 = "Only SGP4 mean elements can be propagated: get a standard TLE or OMM for this satellite."


class SetError(ValueError):
    """One element set is unusable. The reader adds the file and line."""


@dataclass(frozen=True)
class BadSet:
    """A set that cannot be used. It stops a run only if its satellite is wanted."""

    name: str  # empty if unknown
    catalog_number: int | None
    problems: tuple[str, ...]  # each starts with its place in the file


@dataclass(frozen=True)
class Catalogue:
    """What one file or download holds, in its order."""

    label: str
    sets: Sequence[Elements]
    bad_sets: Sequence[BadSet]


def refuse(label: str, problems: Sequence[str], *advice: str) -> None:
    """Raise the problems, if any; each starts with its place. One fault may run through a whole catalogue."""
    more = [f"{label}: {len(problems) - PROBLEMS_SHOWN:,} more problems."] * (len(problems) > PROBLEMS_SHOWN)
    if problems:
        raise InputError(*(f"{label}, {problem}" for problem in problems[:PROBLEMS_SHOWN]), *more, *advice)


def check_ephemeris_type(kind: str) -> None:
    # 0 marks every published set; 2 is SGP4 too. CCSDS gives 3 to the Navy's PPT3.
    if kind not in ("", "0", "2"):
        raise SetError(
            f"ephemeris type {kind} is {_OTHER_THEORIES.get(kind, 'unknown')}, not SGP4. {NEEDS_SGP4}"
        )


def check_orbit(elements: Elements) -> Elements:
    for name, value, low, high in (
        ("mean motion", elements.mean_motion_rev_day, _MIN_MEAN_MOTION_REV_DAY, _MAX_MEAN_MOTION_REV_DAY),
        ("eccentricity", elements.eccentricity, 0, 0.9999999),
        ("inclination", elements.inclination_deg, 0, 180),
        ("right ascension of the node", elements.raan_deg, -360, 360),
        ("argument of perigee", elements.argument_of_perigee_deg, -360, 360),
        ("mean anomaly", elements.mean_anomaly_deg, -360, 360),
        ("drag term", elements.bstar, -1000, 1000),
    ):
        if not low <= value <= high:
            raise SetError(f"the {name}, {value:g}, is outside {low} to {high}. Get the set again.")
    return elements
