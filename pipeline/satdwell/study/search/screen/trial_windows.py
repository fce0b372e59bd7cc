"""One design's approximate windows in one trial, under all of the sensor's limits."""

import math
from typing import Any

from sgp4.earth_gravity import wgs72

from satdwell.compiled import inner_kernel
from satdwell.model.units import DAY_S
from satdwell.study.search.screen.arrays import DECLINATION, HOUR_ANGLE, ScreenData, WorkArrays
from satdwell.study.search.screen.passes import (
    END,
    SATELLITE,
    START,
    Floats,
    find_passes,
    sort_by_start,
    tabulate_arcs,
    within_beam,
    without,
)

# The Earth's pear shape lowers a circular orbit by this times the sine of the latitude.
_SAG_KM = float(-wgs72.j3oj2 / 2 * wgs72.radiusearthkm)
_WIDEST_REACH_RAD = math.radians(89)
_WORK_OF_A_BEAM = 60  # for one pass, in rows of arcs


@inner_kernel(inline=False)
def find_windows(data: ScreenData, design: Any, trial: Any, work: WorkArrays) -> tuple[int, int]:
    """Fill in the windows, by start. Returns their count, and the work that they took."""
    windows, count = work.windows, 0
    for other in range(trial.first_other, trial.end_other):
        for column in range(3):
            windows[count, column] = data.others[other, column]
        count += 1
    outer, inner = edges_rad(design, trial)
    inset = outer * (data.margin + trial.margin)
    outer, inner = outer - inset, min(inner + inset * (inner > 0), outer - inset)
    rows = tabulate_arcs(trial.latitude_rad, design.inclination_rad, outer, work.arcs)
    blind_rows = tabulate_arcs(trial.latitude_rad, design.inclination_rad, inner, work.blind_arcs)
    nights = _beyond_sun_limit(data.sun, trial, trial.min_sun_rad + inset, True, work.nights)
    days = _beyond_sun_limit(data.sun, trial, trial.max_sun_rad - inset, False, work.days)
    satellites, beam_work = design.planes * design.in_plane, 0
    for satellite in range(satellites if rows else 0):
        angle, phase = angle_and_phase(design, satellite, trial.longitude)
        passes, parts = work.passes, work.parts
        found = find_passes(work.arcs, rows, design, trial, angle, phase, passes)
        if trial.side or trial.sin_squint < 1:
            beam_work += _WORK_OF_A_BEAM * found
            found = within_beam(passes, found, design, trial, angle, phase, parts)
            passes, parts = parts, passes
        blind = (
            find_passes(work.blind_arcs, blind_rows, design, trial, angle, phase, work.holes)
            if blind_rows
            else 0
        )
        for holes, first, end in (
            (work.holes, 0, blind),
            (work.nights, 0, nights),
            (work.days, 0, days),
            (data.closed, trial.first_closed, trial.end_closed),
        ):
            if end > first:
                found = without(passes, found, holes, first, end, parts)
                passes, parts = parts, passes
        for row in range(found):
            if passes[row, END] - passes[row, START] >= data.shortest_s and count < len(windows):
                windows[count, START], windows[count, END] = passes[row, START], passes[row, END]
                windows[count, SATELLITE] = data.first_designed + satellite
                count += 1
    sort_by_start(windows, count)
    return count, beam_work + 100 + 30 * count + work_of_arcs(design, trial, rows + blind_rows)


@inner_kernel()
def work_of_arcs(design: Any, trial: Any, rows: int) -> int:
    """To tabulate so many, and to find every satellite's passes in them."""
    runs = 1 + 2 * (trial.end_s - trial.start_s) / design.day_s
    return int(rows * (25 + design.planes * design.in_plane * runs))


@inner_kernel()
def angle_and_phase(design: Any, satellite: int, longitude: float) -> tuple[float, float]:
    """At time 0, in turns from the satellite's node: a place, and the satellite."""
    plane, slot = divmod(satellite, design.in_plane)
    return (
        longitude - design.node - plane * design.node_step,
        plane * design.phase_step + slot * design.spacing,
    )


@inner_kernel()
def edges_rad(design: Any, trial: Any) -> tuple[float, float]:
    """The footprint's outer and inner edge, as angles at the Earth's centre."""
    orbit_km, ground_km = design.radius_km - _SAG_KM * math.sin(trial.latitude_rad), trial.radius_km
    ratio = orbit_km / ground_km
    outer = math.acos(min(math.cos(trial.mask_rad) / ratio, 1.0)) - trial.mask_rad
    outer = min(outer, _cone_rad(trial.max_off_nadir_rad, ratio), trial.half_swath_rad, _WIDEST_REACH_RAD)
    if trial.range_km < orbit_km + ground_km:
        across2 = max(trial.range_km**2 - (orbit_km - ground_km) ** 2, 0.0)
        outer = min(outer, 2 * math.asin(math.sqrt(across2 / (4 * orbit_km * ground_km))))
    return outer, _cone_rad(trial.min_off_nadir_rad, ratio)


@inner_kernel()
def _cone_rad(off_nadir_rad: float, ratio: float) -> float:
    sine = ratio * math.sin(min(off_nadir_rad, math.pi / 2))
    return math.asin(sine) - off_nadir_rad if sine < 1 else math.pi


@inner_kernel(inline=False)
def _beyond_sun_limit(sun: Floats, trial: Any, limit_rad: float, is_floor: bool, spans: Floats) -> int:
    """Fill in the spans in which the Sun is below a floor, or above a ceiling. Returns their count."""
    if abs(limit_rad) > math.pi:
        return 0
    turn = trial.longitude + _of_sun(sun, HOUR_ANGLE, trial.start_s)
    noon_s = (math.floor(turn + trial.start_s / DAY_S + 0.5) - turn) * DAY_S
    count, set_s = 0, trial.start_s
    while noon_s - DAY_S / 2 < trial.end_s:
        noon = trial.longitude + _of_sun(sun, HOUR_ANGLE, noon_s) + noon_s / DAY_S
        noon_s -= (noon - math.floor(noon + 0.5)) * DAY_S
        half_s = _half_day_s(sun, trial, limit_rad, noon_s)
        rise_s, last_set_s = noon_s - _half_day_s(sun, trial, limit_rad, noon_s - half_s), set_s
        set_s = noon_s + _half_day_s(sun, trial, limit_rad, noon_s + half_s)
        spans[count, START], spans[count, END] = (last_set_s, rise_s) if is_floor else (rise_s, set_s)
        count += spans[count, START] < spans[count, END]
        noon_s += DAY_S
    spans[count, START], spans[count, END] = set_s, math.inf
    return count + is_floor


@inner_kernel(inline=False)
def _half_day_s(sun: Floats, trial: Any, limit_rad: float, time_s: float) -> float:
    """From noon until the Sun sinks to the limit, by its declination at that time."""
    declination, latitude = _of_sun(sun, DECLINATION, time_s), trial.geodetic_rad
    swing = max(math.cos(latitude) * math.cos(declination), 1e-12)
    cosine = (math.sin(limit_rad) - math.sin(latitude) * math.sin(declination)) / swing
    if cosine <= -1:  # it stays up, and the days must overlap although their noons are not evenly apart
        return DAY_S / 2 + 60
    return math.acos(min(cosine, 1.0)) / math.tau * DAY_S


@inner_kernel()
def _of_sun(sun: Floats, column: int, time_s: float) -> float:
    days = time_s / DAY_S + 1
    row = min(max(int(days), 0), len(sun) - 2)
    return float(sun[row, column] + (sun[row + 1, column] - sun[row, column]) * (days - row))
