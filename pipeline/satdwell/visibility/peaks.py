"""Each window's highest elevation, its time, and the azimuths at start, peak and end."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import kernel, record_type
from satdwell.model.windows import Intervals
from satdwell.visibility.earth import Floats
from satdwell.visibility.lanes import WIDTH, load
from satdwell.visibility.margins import POSITION, SITE_COLUMNS, UP
from satdwell.visibility.pieces import COLUMNS, END_S, START_S, dot, inner_kernel, position_and_velocity
from satdwell.visibility.prediction import CLOSES_S, FIRST_PIECE, OPENS_S, SITE, Indices

Singles = NDArray[np.float32]

_PEAK_TOLERANCE_RAD = 2e-6
_MOST_STEPS = 20
CLIMBERS = record_type(
    [
        ("piece", "f8", (COLUMNS, WIDTH)),
        ("site", "f8", (SITE_COLUMNS, WIDTH)),
        ("azimuths_deg", "f8", (3, WIDTH)),
        *((name, "f8", WIDTH) for name in ("start_s", "end_s", "rise", "fall", "sine", "peak_s")),
        *((name, "i8", WIDTH) for name in ("row", "is_first", "climbs")),
        ("best_sine", "f8"),  # so far, of the window that was settled last
    ]
)


class _Columns(NamedTuple):
    start_ms: Indices
    end_ms: Indices
    elevation_deg: Singles
    peak_ms: Indices
    azimuths_deg: Singles


def find_peaks(found: Floats, pieces: Floats, sites: Floats, halt: Indices, windows: Intervals) -> None:
    """Fill in the peaks and azimuths of `windows`, which have the rounded edges of what `predict` found."""
    assert windows.peak_ms is not None and windows.azimuths_deg is not None
    columns = (
        windows.start_ms,
        windows.end_ms,
        windows.max_elevation_deg,
        windows.peak_ms,
        windows.azimuths_deg,
    )
    _find_peaks(found, pieces, sites, halt, np.zeros(1, CLIMBERS), _Columns(*columns))


@inner_kernel()
def _sky_position(piece: Floats, site: Floats, time_s: float) -> tuple[float, float, float, float, float]:
    """The elevation's sine; that sine's rate times the slant cubed, which is linear for a straight flight;
    the slant; and how far east and north the satellite is, both times the cosine of the latitude."""
    position, velocity = position_and_velocity(piece, time_s)
    sight = position[0] - site[POSITION], position[1] - site[POSITION + 1], position[2] - site[POSITION + 2]
    up = x, y, z = site[UP], site[UP + 1], site[UP + 2]
    slant2, height = dot(sight, sight), dot(sight, up)
    slant_km = np.sqrt(slant2)
    climb = dot(velocity, up) * slant2 - height * dot(sight, velocity)
    north = (x * x + y * y) * sight[2] - z * (x * sight[0] + y * sight[1])
    return height / slant_km, climb, slant_km, x * sight[1] - y * sight[0], north


@inner_kernel()
def _bearing_deg(east: float, north: float) -> float:
    """Within 0.001 degrees, by Abramowitz and Stegun 4.4.47. atan2 would add a tenth to all of visibility."""
    across, along = abs(east), abs(north)
    x = min(across, along) / (max(across, along) + 1e-300)
    x2 = x * x
    deg = math.degrees(
        x * (0.999866 + x2 * (-0.3302995 + x2 * (0.180141 + x2 * (-0.085133 + x2 * 0.0208351))))
    )
    deg = 90 - deg if across > along else deg
    deg = 180 - deg if north < 0 else deg
    return 360 - deg if east < 0 else deg


@inner_kernel()
def _look_at_ends(lanes: Any) -> None:
    for lane in range(WIDTH):
        piece, site = lanes.piece[:, lane], lanes.site[:, lane]
        start_s, end_s = lanes.start_s[lane], lanes.end_s[lane]
        sine, rise, _, east, north = _sky_position(piece, site, start_s)
        lanes.azimuths_deg[0, lane] = _bearing_deg(east, north)
        end_sine, fall, _, east, north = _sky_position(piece, site, end_s)
        lanes.azimuths_deg[2, lane] = _bearing_deg(east, north)
        lanes.sine[lane] = max(sine, end_sine)
        lanes.peak_s[lane] = start_s if sine >= end_sine else end_s
        lanes.rise[lane] = rise
        lanes.fall[lane] = fall
        lanes.climbs[lane] = (rise > 0) & (fall < 0)


@inner_kernel()
def _climb(lanes: Any) -> int:
    """One step of false position; a piece is too short for two culminations. Count who needs another."""
    count = 0
    for lane in range(WIDTH):
        start_s, end_s = lanes.start_s[lane], lanes.end_s[lane]
        rise, fall = lanes.rise[lane], lanes.fall[lane]
        seconds_per_climb = (end_s - start_s) / (rise - fall)
        time_s = start_s + rise * seconds_per_climb
        sine, climb, slant_km, _, _ = _sky_position(lanes.piece[:, lane], lanes.site[:, lane], time_s)
        start_s, rise, end_s, fall = (
            (time_s, climb, end_s, fall) if climb > 0 else (start_s, rise, time_s, climb)
        )
        lanes.start_s[lane], lanes.end_s[lane] = start_s, end_s
        lanes.rise[lane], lanes.fall[lane] = rise, fall
        to_gain = climb * climb * seconds_per_climb / (slant_km * slant_km * slant_km)
        is_near = to_gain * to_gain <= _PEAK_TOLERANCE_RAD * _PEAK_TOLERANCE_RAD * (1 - sine * sine)
        if lanes.climbs[lane]:
            lanes.sine[lane] = max(lanes.sine[lane], sine)
            lanes.peak_s[lane] = start_s + rise * (end_s - start_s) / (rise - fall)
            lanes.climbs[lane] = not is_near
        count += lanes.climbs[lane]
    return count


@inner_kernel()
def _settle(lanes: Any, count: int, windows: _Columns) -> None:
    """Each of so many lanes has the part of a window in one piece, and they are in order."""
    _look_at_ends(lanes)
    for _ in range(_MOST_STEPS):
        if not _climb(lanes):
            break
    for lane in range(WIDTH):
        _, _, _, east, north = _sky_position(lanes.piece[:, lane], lanes.site[:, lane], lanes.peak_s[lane])
        lanes.azimuths_deg[1, lane] = _bearing_deg(east, north)
    for lane in range(count):
        row = lanes.row[lane]
        if lanes.is_first[lane]:
            windows.azimuths_deg[row, 0] = lanes.azimuths_deg[0, lane]
        if lanes.is_first[lane] or lanes.sine[lane] > lanes.best_sine:
            lanes.best_sine = lanes.sine[lane]
            windows.elevation_deg[row] = math.degrees(math.asin(max(-1.0, min(lanes.best_sine, 1.0))))
            peak_ms = int(1000 * lanes.peak_s[lane] + 0.5)
            windows.peak_ms[row] = min(max(peak_ms, windows.start_ms[row]), windows.end_ms[row])
            windows.azimuths_deg[row, 1] = lanes.azimuths_deg[1, lane]
        windows.azimuths_deg[row, 2] = lanes.azimuths_deg[2, lane]


@kernel(allocates=False, fastmath={"contract"})
def _find_peaks(
    found: Floats,
    pieces: Floats,
    sites: Floats,
    halt: Indices,
    scratch: Any,
    windows: _Columns,
) -> None:
    lanes = scratch[0]
    row = count = 0
    number = -1
    while row < len(found) and not halt[0]:
        lanes.is_first[count] = number < 0
        if number < 0:
            number = int(found[row, FIRST_PIECE])
        piece = pieces[number]
        load(lanes, count, piece, sites[int(found[row, SITE])], SITE_COLUMNS)
        lanes.start_s[count] = max(found[row, OPENS_S], piece[START_S])
        lanes.end_s[count] = min(found[row, CLOSES_S], piece[END_S])
        lanes.row[count] = row
        count += 1
        is_last = found[row, CLOSES_S] <= piece[END_S]
        row += is_last
        number = -1 if is_last else number + 1
        if count == WIDTH or row == len(found):
            _settle(lanes, count, windows)
            count = 0
