"""Windows of circular orbits, to a few seconds, without propagating any.

Seen from an orbit's plane, a target circles once a day. For each angle of that circle, one arc of the orbit
has it in view. A table of these arcs serves every plane, satellite and day: a window is a time in which a
satellite's steadily growing angle lies within the arc.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import inner_kernel

Floats = NDArray[np.float64]
# The columns of a table of arcs, all in turns: the target's angle from the node, and the arc's two ends.
ANGLE, FROM, UNTIL = range(3)
# Of a table of spans, such as windows.
START, END, SATELLITE = range(3)
MOST_ARCS = 256
_TOUCHING_S = 1e-3
_BEAM_STEPS_AN_ORBIT = 64


@inner_kernel(inline=False)
def tabulate_arcs(lat_rad: float, incl_rad: float, reach_rad: float, arcs: Floats) -> int:
    """Fill two runs of rows, for northbound and southbound passes, and return the length of one."""
    sin_lat, cos_lat = math.sin(lat_rad), math.cos(lat_rad)
    sin_i, cos_i = math.sin(incl_rad), math.cos(incl_rad)
    swing = max(cos_lat * sin_i, 1e-12)  # of the target's distance from the plane
    lowest = (sin_lat * cos_i - math.sin(reach_rad)) / swing
    highest = (sin_lat * cos_i + math.sin(reach_rad)) / swing
    if lowest >= 1 or highest <= -1 or reach_rad <= 0:
        return 0
    first, last = math.asin(max(lowest, -1.0)), math.asin(min(highest, 1.0))
    rows = int(15 + 48 * reach_rad + 8 * (last - first))
    cos_reach, middle = math.cos(reach_rad), 0.0
    for row in range(rows):
        # Closer at the ends, where the arc opens and closes fast.
        share = row / (rows - 1)
        angle = first + (last - first) * share * share * (3 - 2 * share)
        along, across = cos_lat * math.cos(angle), cos_lat * math.sin(angle) * cos_i + sin_lat * sin_i
        turns = math.atan2(across, along) / math.tau
        middle = turns + math.floor(middle - turns + 0.5)
        half = math.acos(min(cos_reach / math.sqrt(along * along + across * across), 1.0)) / math.tau
        mirror = 2 * rows - 1 - row
        arcs[row, ANGLE], arcs[mirror, ANGLE] = angle / math.tau, 0.5 - angle / math.tau
        arcs[row, FROM], arcs[mirror, UNTIL] = middle - half, 0.5 - middle + half
        arcs[row, UNTIL], arcs[mirror, FROM] = middle + half, 0.5 - middle - half
    return rows


@inner_kernel(inline=False)
def find_passes(
    arcs: Floats, rows: int, design: Any, trial: Any, angle: float, phase: float, passes: Floats
) -> int:
    """One satellite's windows, in order. `angle` is the target's at time 0 and `phase` the satellite's."""
    day_s, span_s = design.day_s, trial.end_s - trial.start_s
    count, orbits_a_day = 0, day_s / design.orbit_s
    angle, phase = angle + trial.start_s / day_s, phase + trial.start_s / design.orbit_s
    angle -= math.floor(angle + 0.25)
    for run in range(2 * int(span_s / day_s + 2)):
        first, offset = run % 2 * rows, run // 2 - angle
        if rows == 0 or (arcs[first, ANGLE] + offset) * day_s >= span_s:
            break
        if arcs[first + rows - 1, ANGLE] + offset <= 0:
            continue
        days = arcs[first, ANGLE] + offset
        turns = phase + days * orbits_a_day
        # The satellite is in view while a whole number lies between these two.
        entered, left = turns - arcs[first, FROM], turns - arcs[first, UNTIL]
        for row in range(first + 1, first + rows):
            days_0, entered_0, left_0 = days, entered, left
            days = arcs[row, ANGLE] + offset
            turns = phase + days * orbits_a_day
            entered, left = turns - arcs[row, FROM], turns - arcs[row, UNTIL]
            orbit = np.ceil(min(left_0, left))
            while orbit <= max(entered_0, entered):
                low, high = _while_above(entered_0 - orbit, entered - orbit, 0.0, 1.0)
                low, high = _while_above(orbit - left_0, orbit - left, low, high)
                start_s = max((days_0 + low * (days - days_0)) * day_s, 0.0)
                end_s = min((days_0 + high * (days - days_0)) * day_s, span_s)
                orbit += 1
                if start_s < end_s:
                    count = _add_span(passes, count, trial.start_s + start_s, trial.start_s + end_s)
    return count


@inner_kernel()
def _while_above(before: float, after: float, low: float, high: float) -> tuple[float, float]:
    """The part of [low, high] in which a line from `before` at 0 to `after` at 1 is not negative."""
    if before < 0:
        low = max(low, before / (before - after))
    elif after < 0:
        high = min(high, before / (before - after))
    return low, high


@inner_kernel()
def _beam_margins(
    design: Any, trial: Any, angle: float, phase: float, time_s: float
) -> tuple[float, float, float]:
    """At least 0 within the squint ahead, within that behind, and on the side looked to."""
    sin_i, cos_i = math.sin(design.inclination_rad), math.cos(design.inclination_rad)
    sin_lat, cos_lat = math.sin(trial.latitude_rad), math.cos(trial.latitude_rad)
    from_node = math.tau * (angle + time_s / design.day_s)
    along = math.tau * (phase + time_s / design.orbit_s)
    # The target in the orbit's plane: towards the node, at right angles to that, and out of the plane.
    x, level = cos_lat * math.cos(from_node), cos_lat * math.sin(from_node)
    y, left = level * cos_i + sin_lat * sin_i, sin_lat * cos_i - level * sin_i
    below, ahead = x * math.cos(along) + y * math.sin(along), y * math.cos(along) - x * math.sin(along)
    # The Earth's turning yaws the direction of travel out of the plane.
    forward, sideways = design.day_s / design.orbit_s - cos_i, sin_i * math.cos(along)
    ratio = design.radius_km / trial.radius_km
    slant_and_speed = math.sqrt((ratio * (ratio - 2 * below) + 1) * (forward * forward + sideways * sideways))
    allowed, squint = trial.sin_squint * slant_and_speed, ahead * forward + left * sideways
    return allowed - squint, allowed + squint, trial.side * (ahead * sideways - left * forward)


@inner_kernel(inline=False)
def within_beam(
    spans: Floats, count: int, design: Any, trial: Any, angle: float, phase: float, parts: Floats
) -> int:
    """What a squint and a side leave of one satellite's spans. The margins are all but straight in a step."""
    found = 0
    for span in range(count):
        until_s, end_s = spans[span, START], spans[span, END]
        steps = int((end_s - until_s) / design.orbit_s * _BEAM_STEPS_AN_ORBIT) + 1
        step_s, after = (end_s - until_s) / steps, _beam_margins(design, trial, angle, phase, until_s)
        for _ in range(steps):
            from_s, until_s, before = until_s, until_s + step_s, after
            after, low, high = _beam_margins(design, trial, angle, phase, until_s), 0.0, 1.0
            for margin in range(3):
                if max(before[margin], after[margin]) < 0:
                    high = 0.0
                else:
                    low, high = _while_above(before[margin], after[margin], low, high)
            if low < high:
                found = _add_span(parts, found, from_s + low * step_s, from_s + high * step_s)
    return found


@inner_kernel()
def _add_span(spans: Floats, count: int, start_s: float, end_s: float) -> int:
    """Or lengthen the last, if they touch. Returns the new count."""
    if count and start_s <= spans[count - 1, END] + _TOUCHING_S:
        spans[count - 1, END] = end_s
    elif count < len(spans):
        spans[count, START], spans[count, END] = start_s, end_s
        count += 1
    return count


@inner_kernel(inline=False)
def without(spans: Floats, count: int, holes: Floats, hole: int, end_hole: int, parts: Floats) -> int:
    """What some holes leave of the spans. Both are in order."""
    found = 0
    for span in range(count):
        start_s, end_s = spans[span, START], spans[span, END]
        while start_s < end_s and found < len(parts):
            while hole < end_hole and holes[hole, END] <= start_s:
                hole += 1
            until_s = min(end_s, holes[hole, START]) if hole < end_hole else end_s
            if until_s > start_s:
                parts[found, START], parts[found, END] = start_s, until_s
                found += 1
            start_s = holes[hole, END] if until_s < end_s else end_s
    return found


@inner_kernel(inline=False)
def sort_by_start(spans: Floats, count: int) -> None:
    """Shell's sort, since numba's own allocates."""
    stride = 1
    while stride < count // 5:
        stride = 3 * stride + 1
    while stride:
        for row in range(stride, count):
            start_s, end_s, satellite = spans[row, START], spans[row, END], spans[row, SATELLITE]
            place = row
            while place >= stride and spans[place - stride, START] > start_s:
                for column in range(3):
                    spans[place, column] = spans[place - stride, column]
                place -= stride
            spans[place, START], spans[place, END], spans[place, SATELLITE] = start_s, end_s, satellite
        stride //= 3
