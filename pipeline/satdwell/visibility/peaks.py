"""Each window's highest elevation, its time, and the azimuths at start, peak and end."""

import math

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import kernel
from satdwell.visibility.earth import Floats
from satdwell.visibility.margins import POSITION, UP
from satdwell.visibility.pieces import END_S, START_S, dot, inner_kernel, position_and_velocity
from satdwell.visibility.prediction import CLOSES_S, FIRST_PIECE, OPENS_S, SITE, Indices

Singles = NDArray[np.float32]

_PEAK_TOLERANCE_RAD = 2e-6


def find_peaks(
    found: Floats, pieces: Floats, sites: Floats, halt: Indices
) -> tuple[Singles, Floats, Singles]:
    """For the windows of `predict`: degrees of elevation, seconds, and rows of three azimuths in degrees."""
    count = len(found)
    columns = np.zeros(count, np.float32), np.zeros(count), np.zeros((count, 3), np.float32)
    _find_peaks(found, pieces, sites, halt, *columns)
    return columns


@inner_kernel()
def _sky_position(piece: Floats, site: Floats, time_s: float) -> tuple[float, float, float, float, float]:
    """The elevation's sine; that sine's rate times the slant cubed, which is linear for a straight flight;
    the slant; and how far east and north the satellite is, both times the cosine of the latitude."""
    position, velocity = position_and_velocity(piece, time_s)
    sight = position[0] - site[POSITION], position[1] - site[POSITION + 1], position[2] - site[POSITION + 2]
    up = x, y, z = site[UP], site[UP + 1], site[UP + 2]
    slant2, height = dot(sight, sight), dot(sight, up)
    slant_km = math.sqrt(slant2)
    climb = dot(velocity, up) * slant2 - height * dot(sight, velocity)
    north = (x * x + y * y) * sight[2] - z * (x * sight[0] + y * sight[1])
    return height / slant_km, climb, slant_km, x * sight[1] - y * sight[0], north


@inner_kernel()
def _culmination(
    piece: Floats, site: Floats, start_s: float, end_s: float, rise: float, fall: float
) -> tuple[float, float]:
    """The highest sine and its time, by false position. A piece is too short for two culminations."""
    peak = -1.0
    for _ in range(20):
        seconds_per_climb = (end_s - start_s) / (rise - fall)
        time_s = start_s + rise * seconds_per_climb
        sine, climb, slant_km, _, _ = _sky_position(piece, site, time_s)
        peak = max(peak, sine)
        if climb > 0:
            start_s, rise = time_s, climb
        else:
            end_s, fall = time_s, climb
        to_gain = climb * climb * seconds_per_climb / (slant_km * slant_km * slant_km)
        if to_gain * to_gain <= _PEAK_TOLERANCE_RAD * _PEAK_TOLERANCE_RAD * (1 - sine * sine):
            break
    return peak, start_s + rise * (end_s - start_s) / (rise - fall)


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


@kernel(allocates=False, fastmath={"contract"})
def _find_peaks(
    found: Floats,
    pieces: Floats,
    sites: Floats,
    halt: Indices,
    elevation_deg: Singles,
    peak_s: Floats,
    azimuths_deg: Singles,
) -> None:
    for row in range(len(found)):
        site, opens_s, closes_s = sites[int(found[row, SITE])], found[row, OPENS_S], found[row, CLOSES_S]
        first = highest = int(found[row, FIRST_PIECE])
        peak = -2.0
        for number in range(first, len(pieces)):
            piece = pieces[number]
            start_s, end_s = max(opens_s, piece[START_S]), min(closes_s, piece[END_S])
            sine, rise, _, east, north = _sky_position(piece, site, start_s)
            if number == first:
                azimuths_deg[row, 0] = _bearing_deg(east, north)
            end_sine, fall, _, east, north = _sky_position(piece, site, end_s)
            sine, time_s = (sine, start_s) if sine >= end_sine else (end_sine, end_s)
            if rise > 0 > fall:
                top, time_s = _culmination(piece, site, start_s, end_s, rise, fall)
                sine = max(sine, top)
            if sine > peak:
                peak, peak_s[row], highest = sine, time_s, number
            if end_s == closes_s:
                azimuths_deg[row, 2] = _bearing_deg(east, north)
                break
        _, _, _, east, north = _sky_position(pieces[highest], site, peak_s[row])
        azimuths_deg[row, 1] = _bearing_deg(east, north)
        elevation_deg[row] = math.degrees(math.asin(max(-1.0, min(peak, 1.0))))
        if halt[0]:
            break
