"""SP3, versions a to d: precise orbits in fixed columns."""

import re
from collections import defaultdict
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from satdwell.inputs.orbits.ephemerides.blocks import Block, in_known_frame, read_states
from satdwell.inputs.orbits.ephemerides.time_scales import check_scale, read_tai_us
from satdwell.inputs.problems import quoted
from satdwell.inputs.tables.times import Microseconds
from satdwell.model.errors import InputError, warn

_FRAME, _SCALE, _VEHICLE, _MANOEUVRE = slice(46, 51), slice(9, 12), slice(1, 4), slice(78, 79)
_COORDINATES = slice(4, 18), slice(18, 32), slice(32, 46)
# SP3 is Earth-fixed, and its label names a datum. A few programs break that rule, and say so there.
_INERTIAL = re.compile(r"J2|EME|[GI]CR|TEME|ECI|INER|[TM]OD", re.I)
_KM_A_DECIMETRE = 1e-4
_REMEDY = "If the file was cut short or edited, get it again."


class _Row(NamedTuple):
    line: int
    epoch: int
    words: list[str]  # a position, and a velocity once its record has come
    follows_burn: bool


def read_sp3(text: str, label: str) -> list[Block]:
    lines = text.lstrip("\n").split("\n")
    top = len(text) - len(text.lstrip("\n")) + 1
    epochs: dict[int, str] = {}  # by line
    rows: dict[str, list[_Row]] = defaultdict(list)
    scales = []
    for number, line in enumerate(lines, top):
        if line.startswith("%c"):
            scales.append((line[_SCALE].strip(), f"{label}, line {number}"))
        elif line.startswith("*"):
            epochs[number] = _time(line, next(reversed(epochs.values()), ""), f"{label}, line {number}")
        elif line.startswith(("P", "V")) and epochs and len(line) >= _COORDINATES[-1].stop:
            own, words = rows[_name(line)], [line[column] for column in _COORDINATES]
            if line[0] == "P":
                own.append(_Row(number, len(epochs) - 1, words, line[_MANOEUVRE] == "M"))
            elif own and own[-1].epoch == len(epochs) - 1:
                own[-1].words[3:] = words
        elif line.strip() and not line.startswith(("EP", "EV", "EOF", "/*", *("" if epochs else "#+%"))):
            raise InputError(f"{label}, line {number}: {quoted(line)} is no record of SP3. {_REMEDY}")
    if not text.rstrip().endswith("EOF"):
        warn(f"{label}: the last line is not EOF, so the file may have been cut short.")
    # Versions a and b have only GPS time, and a filler in this place.
    scale = "GPS" if not scales or scales[0][0] == "ccc" else check_scale(*scales[0])
    times_us = read_tai_us(list(epochs.values()), scale, label, list(epochs))
    datum = lines[0][_FRAME].strip()
    frame = datum if _INERTIAL.match(datum) else "ITRF", f"{label}, line {top}"
    return [
        block for name, own in rows.items() if own for block in _blocks(name, own, times_us, frame, label)
    ]


def _name(line: str) -> str:
    """Version a leaves out the letter of GPS, and leading zeros."""
    vehicle = line[_VEHICLE]
    return (vehicle[0].strip() or "G") + vehicle[1:].replace(" ", "0")


def _time(line: str, previous: str, place: str) -> str:
    """Real files round up without carrying, and so have second 60, minute 60, hour 24 or day 0."""
    with suppress(ValueError, OverflowError):
        *whole, last = line[1:].split()
        year, month, day, hour, minute = map(int, whole)
        seconds = float(last)
        if 0 <= day <= 32 and 0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= seconds < 61:
            date = datetime(year, month, 1) + timedelta(days=day - 1)
            has_moved_on = hour == 24 and not previous.startswith(f"{date:%Y-%m-%d}")
            time = date + timedelta(hours=0 if has_moved_on else hour, minutes=minute)
            if (hour, minute) == (23, 59) and seconds >= 60:  # this may be a leap second
                return f"{time:%Y-%m-%dT%H:%M}:{seconds:09.6f}"
            return (time + timedelta(seconds=seconds)).isoformat()
    raise InputError(f"{place}: {quoted(line)} is no date and time. {_REMEDY}")


def _blocks(
    name: str, rows: list[_Row], times_us: Microseconds, frame: tuple[str, str], label: str
) -> list[Block]:
    """Split where a position is absent, which SP3 writes as zeros, and where it flags a manoeuvre."""
    width = min(len(row.words) for row in rows)
    states = read_states([row.words[:width] for row in rows], label, [row.line for row in rows])
    states[:, 3:] *= _KM_A_DECIMETRE
    known = np.flatnonzero(abs(states[:, :3]).sum(axis=1))
    if not (rows := [rows[index] for index in known]):
        warn(f"{label}: {name} has no position at any time, and is left out.")
        return []
    epochs = np.array([row.epoch for row in rows])
    known_frame, states = in_known_frame(frame[0], states[known], frame[1])
    block = Block(label, [row.line for row in rows], name, known_frame, times_us[epochs], states)
    burns = np.array([row.follows_burn for row in rows])
    return block.split_before(np.flatnonzero((np.diff(epochs) > 1) | burns[1:]) + 1)
