"""Horizon masks: a table of azimuths and elevations, or STK's .aem in either of its layouts."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from satdwell.inputs.problems import quoted, some
from satdwell.inputs.sections.files import Files
from satdwell.inputs.tables.archive import unpack
from satdwell.inputs.tables.columns import Layout, id_kind, letters
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.numbers import read_numbers
from satdwell.inputs.tables.table import read_table
from satdwell.inputs.tables.text import decode_text
from satdwell.inputs.tables.usage import SEE_CHECK
from satdwell.model.errors import InputError, warn
from satdwell.model.horizon_mask import HorizonMask
from satdwell.model.states import Floats

LAYOUT = Layout(
    "horizon mask",
    required={
        "azimuth_deg": ("azimuth", "az", "az_deg", "azim"),
        "elevation_deg": (
            "elevation",
            "el",
            "el_deg",
            "elev",
            "elev_deg",
            "min_elevation_deg",
            "min_elevation",
        ),
    },
    warns=False,
)
_RANGES_DEG = {"azimuth_deg": 360, "elevation_deg": 90}
_STK = re.compile(rb"BEGIN\s+AzElMask", re.I)
_SITE_HEADING = re.compile("station|site|facility|antenna|target|^gs")
_CLIFF_DEG = 1e-6  # the width given to a step, where one azimuth has two elevations
_FEW_POINTS = 4


def read_horizon_masks(data: bytes, label: str, files: Files) -> dict[str, HorizonMask]:
    """By the letters of their sites' names. A table of one mask has it under ""."""
    if len(inner := unpack(data, label)) == 1:
        (data,) = inner.values()
    is_stk = _STK.search(data[:100_000].replace(b"\0", b""))  # the zeros of UTF-16
    table = _stk_table(decode_text(data, label), label) if is_stk else read_table(data, label, LAYOUT)
    files.tables.append((table, LAYOUT))
    columns = read_numbers(table, _RANGES_DEG)
    for column, most_deg in _RANGES_DEG.items():
        for row, value in enumerate(columns.get(column, [None] * len(table))):
            if not table.cells(column)[row]:
                table.complain(row, f"{column} is empty.")
            elif value is not None and abs(value) > most_deg:
                table.complain(
                    row, f"{column} {value:g} is out of range. Give degrees from -{most_deg} to {most_deg}."
                )
    table.raise_problems()
    if not len(table):
        raise InputError(f"{label}: the horizon mask has no points. Add a row of azimuth and elevation.")
    azimuths_deg, elevations_deg = (np.array(columns[column], float) for column in _RANGES_DEG)
    if len(table) > _FEW_POINTS and abs(azimuths_deg).max() < math.tau + 0.01:
        warn(
            f"{label}: no azimuth is above 6.3. They are read as degrees; if they are radians, convert them."
        )
    names = _site_names(table, azimuths_deg)
    if table.unused:
        warn(f"{label}: using the azimuth and the elevation. Ignoring {some(table.unused)}. {SEE_CHECK}")
    masks = {}
    for name in dict.fromkeys(names.tolist()):
        own = azimuths_deg[names == name]
        runs = own[np.append(True, np.diff(own) != 0)]  # a cliff gives its azimuth twice in a row
        laps = (np.diff(own) < -90).sum()
        is_lapped = 0 < laps == (np.diff(own) < 0).sum() < len(own) / 3 and (np.diff(own) % 360).sum() > 400
        if is_lapped or len(runs) - len(set(runs.tolist())) > 1:
            warn(
                f"{label}: the azimuths go round more than once, and are read as one mask. If they are of "
                "several sites, name each row's site in a column station."
            )
        masks[name] = _in_order(own, elevations_deg[names == name])
    return masks


def _site_names(table: Table, azimuths_deg: Floats) -> NDArray[np.str_]:
    """Each row's, from a column that says so, or of names that each go round."""
    for heading, cells in table.unread().items():
        # A name may stand only on the first row of its mask.
        last = ""
        filled = [last := letters(cell) or last for cell in cells]
        names, sites = np.array(filled), set(filled)
        if len(sites) > 1 and "" not in sites and min(len(sites), len({*azimuths_deg})) < len(names):
            spans_deg = (np.ptp(azimuths_deg[names == site]) for site in sites)
            if _SITE_HEADING.search(letters(heading)) or (id_kind(heading) and min(spans_deg) >= 180):
                table.use(heading)
                table.columns["site"], table.headings["site"] = cells, heading
                return names
    return np.full(len(table), "")


def _in_order(azimuths_deg: Floats, elevations_deg: Floats) -> HorizonMask:
    """Of two points at one azimuth, the first in the direction of the table is the cliff's near side."""
    if np.sign(np.diff(azimuths_deg)).sum() < 0:
        azimuths_deg, elevations_deg = azimuths_deg[::-1], elevations_deg[::-1]
    closes_turn = azimuths_deg == azimuths_deg.min() + 360
    azimuths_deg = (azimuths_deg - closes_turn * closes_turn.sum() * _CLIFF_DEG) % 360
    order = azimuths_deg.argsort(kind="stable")
    azimuths_deg = azimuths_deg[order]
    repeats = np.arange(len(order)) - azimuths_deg.searchsorted(azimuths_deg)
    azimuths_deg, first = np.unique((azimuths_deg + repeats * _CLIFF_DEG) % 360, return_index=True)
    return HorizonMask(azimuths_deg, elevations_deg[order][first])


def _stk_table(text: str, label: str) -> Table:
    """A FullMask follows each azimuth with the terrain at nearer ranges, which no satellite is within."""
    rows: dict[int, list[str]] = {}  # by line
    declared, is_full, to_skip = None, False, 0
    for number, line in enumerate(text.split("\n"), 1):
        if not (words := line.partition("#")[0].split()):
            continue
        if words[0][0].isalpha():
            is_full |= words[0].lower() == "fullmask"
            if words[0].lower() in ("numberofpoints", "numpoints") and words[-1].isdecimal():
                declared = int(words[-1]), number
        elif to_skip and len(words) == 2:
            to_skip -= 1
        elif to_skip or not (words[2:] and words[2].isdecimal() if is_full else len(words) in (2, 3)):
            expected = (
                "an elevation and a range"
                if to_skip
                else "an azimuth and an elevation" + ", and a count" * is_full
            )
            raise InputError(
                f"{label}, line {number}: expected {expected}, found {quoted(line.strip())}. Export it again."
            )
        else:
            rows[number], to_skip = words, int(words[2]) if is_full else 0
    if declared and declared[0] != len(rows):
        raise InputError(
            f"{label}, line {declared[1]}: {declared[0]:,} points are announced, and there are "
            f"{len(rows):,}. Correct the number, or export the mask again."
        )
    columns = {column: [words[at] for words in rows.values()] for at, column in enumerate(_RANGES_DEG)}
    return Table(label, dict(columns), list(rows))
