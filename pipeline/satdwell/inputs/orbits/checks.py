"""What every element format must satisfy."""

from satdwell.inputs.problems import PROBLEMS_SHOWN
from satdwell.model.elements import Elements
from satdwell.model.errors import InputError

# A circular orbit at the Earth's surface makes 17.04 revolutions a day.
_MAX_MEAN_MOTION_REV_DAY = 17.1
_MIN_MEAN_MOTION_REV_DAY = 0.001
_OTHER_THEORIES = {"1": "SGP", "4": "SGP4-XP", "5": "SDP8", "6": "special perturbations"}

NEEDS_SGP4 = "Only SGP4 mean elements can be propagated: get a standard TLE or OMM for this satellite."


class SetError(ValueError):
    """One element set is unusable. The reader adds the file and line."""


def refuse(label: str, problems: list[str]) -> None:
    """Raise the problems, if any; each starts with its place. One fault may run through a whole catalogue."""
    more = [f"{label}: {len(problems) - PROBLEMS_SHOWN:,} more problems."] * (len(problems) > PROBLEMS_SHOWN)
    if problems:
        raise InputError(*(f"{label}, {problem}" for problem in problems[:PROBLEMS_SHOWN]), *more)


def check_ephemeris_type(kind: str) -> None:
    # 0 marks every published set; 2 and 3 are SGP4 and its deep-space half.
    if kind not in ("", "0", "2", "3"):
        raise SetError(f"ephemeris type {kind} is {_OTHER_THEORIES.get(kind, 'unknown')}. {NEEDS_SGP4}")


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
