"""What every ephemeris format comes down to, and what all must satisfy."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from skyfield.framelib import ICRS_to_J2000

from satdwell.inputs.problems import quoted
from satdwell.inputs.tables.times import Microseconds
from satdwell.model.ephemeris import Frame
from satdwell.model.errors import InputError
from satdwell.model.states import Floats

# By the names that files give them. Realisations of the ITRF differ by centimetres.
_FRAMES: tuple[tuple[re.Pattern[str], Frame | None], ...] = (
    (re.compile(r"EME2000|EMEJ2000|J2000"), None),
    (re.compile(r"GCRF|GCRS|ICRF\d?|INERTIAL"), "GCRF"),  # the last is STK's
    (re.compile(r"ITRF?\d*|ITRS|FIXED|IG[SBC]\d*|WGS84|SLR\d\d"), "ITRF"),
    (re.compile(r"TEME|TEMEOFDATE"), "TEME"),
)
_RADII_KM = 6300, 2_000_000  # from the ground, to where the Earth can hold no satellite
_FASTEST_KM_S = 12.0  # above escape speed
_EARTH_RAD_S = 7.3e-5


@dataclass(frozen=True, eq=False)
class Block:
    """Rows of one satellite, between which the file allows interpolation."""

    label: str
    lines: Sequence[int]
    name: str
    frame: Frame
    times_us: Microseconds  # TAI
    states: Floats  # rows of km, with km/s after them or without
    usable_us: tuple[int | None, int | None] = None, None

    def place(self, row: int) -> str:
        return f"{self.label}, line {self.lines[row]}"

    def split_before(self, rows: NDArray[np.intp] | Sequence[int]) -> list["Block"]:
        parts = map(slice, [0, *rows], [*rows, len(self.lines)])
        return [
            replace(self, lines=self.lines[part], times_us=self.times_us[part], states=self.states[part])
            for part in parts
            if part.start < part.stop
        ]


def read_states(words: Sequence[Sequence[str]], label: str, lines: Sequence[int]) -> Floats:
    """Rows of numbers, all of one length."""
    try:
        states = np.array(words, float)
    except ValueError:
        states = np.array([[_number(word) for word in row] for row in words])
    for row, column in np.argwhere(~np.isfinite(states))[:1].tolist():
        raise InputError(
            f"{label}, line {lines[row]}: {quoted(words[row][column])} is not a number. Get the file again."
        )
    return states


def _number(word: str) -> float:
    try:
        return float(word.upper().replace("D", "E"))  # Fortran's exponent
    except ValueError:
        return np.nan


def in_known_frame(name: str, states: Floats, place: str) -> tuple[Frame, Floats]:
    letters = re.sub(r"[\W_]", "", name.upper())
    for pattern, frame in _FRAMES:
        if pattern.fullmatch(letters):
            # EME2000 is the GCRF, turned by 0.02 arcseconds.
            return frame or "GCRF", states if frame else (states.reshape(-1, 3) @ ICRS_to_J2000).reshape(
                states.shape
            )
    raise InputError(
        f"{place}: the frame {quoted(name)} is not read. Export the ephemeris in EME2000, GCRF, ITRF or TEME."
    )


def check_centre(name: str, place: str) -> None:
    if name.casefold() != "earth":
        raise InputError(
            f"{place}: the orbit is around {quoted(name)}. Export it with the Earth as its centre."
        )


def continuous_blocks(block: Block) -> list[Block]:
    """Checked, and split where a time is given twice, as it is on the two sides of a burn."""
    positions_km, steps_s = block.states[:, :3], np.diff(block.times_us) / 1e6
    for row in np.flatnonzero(steps_s < 0)[:1]:
        raise InputError(
            f"{block.place(row + 1)}: the time is before that of the row above. Get the file again."
        )
    radii_km = np.linalg.norm(positions_km.clip(-1e100, 1e100), axis=1)
    for row in np.flatnonzero((radii_km < _RADII_KM[0]) | (radii_km > _RADII_KM[1]))[:1]:
        raise InputError(
            f"{block.place(row)}: the position is {radii_km[row]:,.6g} km from the Earth's centre, which is "
            "no orbit. Check the file's unit of length."
        )
    moves_km = np.linalg.norm(np.diff(positions_km, axis=0), axis=1)
    for row in np.flatnonzero(
        (steps_s > 0) & (moves_km > steps_s * (_FASTEST_KM_S + _EARTH_RAD_S * radii_km[1:]))
    )[:1]:
        raise InputError(
            f"{block.place(row + 1)}: the satellite moves {moves_km[row]:,.0f} km in {steps_s[row]:g} s, "
            "which none can. Get the file again."
        )
    return block.split_before(np.flatnonzero(steps_s == 0) + 1)
