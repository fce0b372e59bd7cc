"""The best strips of one pass. There a point has a time and a roll, and a strip is a rectangle."""

import math

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.build.tracks import AHEAD, DOWN, RIGHT
from satdwell.planning.core.arrays import NONE, Floats, Ints, Row, Rows, record
from satdwell.planning.rules.checks import SLEW
from satdwell.planning.rules.slew import turn_time_s

# A sample point as one pass sees it: when the line crosses it, at which roll, and how well.
CROSSING = record("point", time_s="f4", roll_deg="f4", quality="f4")
Crossings = Rows  # by roll; times count from the start of the pass's track
STRIP = record("start_s end_s", roll_deg="f8", gain="f8")
Strips = Rows
# What may be chosen. A strip must gain more than its prices, and `luck` is from 0 to 1.
CHOICE = record(
    "from_s until_s step_s shortest_s longest_s", fov_deg="f8", price="f8", second_price="f8", luck="f8"
)

ROLLS_PER_FOV = 8  # that the first choice tries; each strip is then moved to its very best roll
MOST_ROLLS, MOST_CELLS = 128, 40  # a larger pass is chosen a part at a time
ORBIT_DEG_S = 0.068  # by which a fixed attitude turns in space, at most
ROUNDING_DEG = 0.001  # kept clear of a strip's edges, since its roll is rounded
END_S = 0.3  # kept beyond its first and last point, since the ground between points wants covering too


@kernel(allocates=False)
def cross(positions_km: Floats, axes: Floats, points_km: Floats, first: int, crossings: Crossings) -> int:
    """Write and count the points from `first` on that a track's line crosses on its side of the Earth."""
    count = 0
    for point in range(first, len(points_km)):
        early, late = 0, len(axes) - 1
        if not _along(positions_km, axes, points_km, point, early, AHEAD) >= 0:
            continue
        if not _along(positions_km, axes, points_km, point, late, AHEAD) < 0:
            continue
        while late - early > 1:
            middle = early + late >> 1
            is_ahead = _along(positions_km, axes, points_km, point, middle, AHEAD) >= 0
            early, late = (middle, late) if is_ahead else (early, middle)
        before_km = _along(positions_km, axes, points_km, point, early, AHEAD)
        share = before_km / (before_km - _along(positions_km, axes, points_km, point, late, AHEAD))
        down_km = right_km = facing = 0.0
        for second, weight in ((early, 1 - share), (late, share)):
            down_km += weight * _along(positions_km, axes, points_km, point, second, DOWN)
            right_km += weight * _along(positions_km, axes, points_km, point, second, RIGHT)
        for axis in range(3):
            facing += points_km[point, axis] * (positions_km[early, axis] - points_km[point, axis])
        if facing > 0:
            crossing = crossings[count]
            crossing.point = point
            crossing.time_s = early + share
            crossing.roll_deg = math.degrees(math.atan2(right_km, down_km))
            count += 1
    return count


@inner_kernel()
def _along(
    positions_km: Floats, axes: Floats, points_km: Floats, point: int, second: int, axis: int
) -> float:
    along_km = 0.0
    for part in range(3):
        along_km += (points_km[point, part] - positions_km[second, part]) * axes[second, axis, part]
    return along_km


@kernel(allocates=False)
def raise_cover(crossings: Crossings, best: Floats, counts: Ints) -> None:
    """Note by point the best quality with which it is covered, and how often."""
    for index in range(len(crossings)):
        crossing = crossings[index]
        best[crossing.point] = max(best[crossing.point], crossing.quality)
        counts[crossing.point] += 1


@kernel()
def choose_strips(
    crossings: Crossings, weights: Floats, best: Floats, rolls_deg: Floats, limits: Row, choice: Row,
    strips: Strips,
) -> tuple[int, int]:  # fmt: skip
    """Write the strips that gain most beyond `best`, with time to turn. Return their number, and the work."""
    points = np.empty((len(crossings), 3))  # those that would gain: time, roll and gain
    count = 0
    for index in range(len(crossings)):
        crossing = crossings[index]
        gain = weights[crossing.point] * (crossing.quality - best[crossing.point])
        if gain > 0 and choice.from_s <= crossing.time_s < choice.until_s:
            points[count, 0], points[count, 1], points[count, 2] = crossing.time_s, crossing.roll_deg, gain
            count += 1
    if count == 0:
        return 0, len(crossings) >> 3
    points = points[:count]
    pivot = min(count - 1, int(choice.luck * count))
    edges_s = _cell_edges_s(points, points[pivot, 0], choice)
    tried = _tried_rolls(points, points[pivot, 1], rolls_deg, choice)
    sums = _summed_gains(points, tried, edges_s, choice)
    found = _best_sequence(sums, tried, edges_s, limits, choice, strips)
    for index in range(found):
        _fit_to_points(points, rolls_deg, choice, strips[index])
    return found, (len(crossings) >> 3) + count + (
        len(edges_s) * len(tried) * (len(edges_s) + len(tried)) >> 4
    )


@kernel()
def _cell_edges_s(points: Floats, pivot_s: float, choice: Row) -> Ints:
    """On whole steps. Some number of cells makes a strip of a length that is allowed."""
    step_s = choice.step_s
    first_s, last_s = np.inf, -np.inf
    for index in range(len(points)):
        first_s, last_s = min(first_s, points[index, 0]), max(last_s, points[index, 0])
    room_s = choice.shortest_s - step_s + END_S
    start_s = choice.from_s + max(0, int(first_s - room_s - choice.from_s) // step_s * step_s)
    end_s = choice.until_s - max(0, int(choice.until_s - last_s - room_s) // step_s * step_s)
    cell_s = step_s * math.ceil((end_s - start_s) / step_s / MOST_CELLS)
    cell_s = min(cell_s, choice.longest_s - choice.shortest_s + step_s)
    if end_s - start_s > MOST_CELLS * cell_s:
        around_s = int(pivot_s - start_s - MOST_CELLS * cell_s / 2) // step_s * step_s
        start_s = min(start_s + max(0, around_s), end_s - MOST_CELLS * cell_s)
    edges_s = np.empty(min(MOST_CELLS, math.ceil((end_s - start_s) / cell_s)) + 1, np.int64)
    for cell in range(len(edges_s)):
        edges_s[cell] = min(start_s + cell * cell_s, end_s)
    return edges_s


@kernel()
def _tried_rolls(points: Floats, pivot_deg: float, rolls_deg: Floats, choice: Row) -> Floats:
    """In order: those on a grid around the pivot, or at a limit, at which a strip would hold some point."""
    tried = np.empty(2 * MOST_ROLLS + 2)
    step_deg = choice.fov_deg / ROLLS_PER_FOV
    count = point = 0
    for side in range(len(rolls_deg)):
        for number in range(MOST_ROLLS + 1):
            roll_deg = pivot_deg + (number - MOST_ROLLS // 2) * step_deg
            allowed_deg = min(max(roll_deg, rolls_deg[side, 0]), rolls_deg[side, 1])
            if abs(allowed_deg - roll_deg) > step_deg or (count and allowed_deg <= tried[count - 1]):
                continue
            while point < len(points) and points[point, 1] < allowed_deg - choice.fov_deg / 2:
                point += 1
            if point < len(points) and points[point, 1] <= allowed_deg + choice.fov_deg / 2:
                tried[count] = allowed_deg
                count += 1
    return tried[:count]


@kernel()
def _summed_gains(points: Floats, tried: Floats, edges_s: Ints, choice: Row) -> Floats:
    """By roll and edge, what a strip would gain from the first edge until that one."""
    cells = len(edges_s) - 1
    sums = np.zeros((len(tried), cells + 1))
    held = np.zeros(cells + 2)  # by cell, with one before and one after all
    half_deg = choice.fov_deg / 2 - ROUNDING_DEG
    low = high = 0
    for roll in range(len(tried)):
        while high < len(points) and points[high, 1] <= tried[roll] + half_deg:
            held[_cell_of(edges_s, points[high, 0])] += points[high, 2]
            high += 1
        while low < high and points[low, 1] < tried[roll] - half_deg:
            held[_cell_of(edges_s, points[low, 0])] -= points[low, 2]
            low += 1
        for cell in range(1, cells + 1):
            cost = choice.second_price * (edges_s[cell] - edges_s[cell - 1])
            sums[roll, cell] = sums[roll, cell - 1] + held[cell] - cost
    return sums


@inner_kernel()
def _cell_of(edges_s: Ints, time_s: float) -> int:
    if time_s >= edges_s[-1]:
        return len(edges_s)
    return int(max(0, math.floor((time_s - edges_s[0]) / (edges_s[1] - edges_s[0])) + 1))


@kernel()
def _best_sequence(
    sums: Floats, tried: Floats, edges_s: Ints, limits: Row, choice: Row, strips: Strips
) -> int:
    """Dynamic programming over the edge by which the last strip has ended, and its roll."""
    rolls, edges = sums.shape
    step_deg = choice.fov_deg / ROLLS_PER_FOV
    rests = np.empty(MOST_ROLLS + 4, np.int64)  # the cells that a turn takes, by its steps of roll
    for steps in range(len(rests)):
        rest_s = float(limits.recovery_s)
        if limits.rules & SLEW:
            drift_deg = ORBIT_DEG_S * turn_time_s(limits, steps * step_deg)
            rest_s = max(rest_s, turn_time_s(limits, math.hypot(steps * step_deg, drift_deg)))
        rests[steps] = math.ceil(min(edges, rest_s / (edges_s[1] - edges_s[0])))
    ended = np.zeros((edges, rolls))  # the most that is gained by then, and the same before a start there
    ready = np.zeros((edges, rolls))
    spans = np.zeros((edges, rolls, 2), np.int64)  # the edges of that last strip
    before = np.full((edges, rolls, 2), NONE)  # for a start: the edge and the roll of the strip before
    for edge in range(1, edges):
        for roll in range(rolls):
            ended[edge, roll] = ended[edge - 1, roll]
            spans[edge, roll, 0], spans[edge, roll, 1] = spans[edge - 1, roll, 0], spans[edge - 1, roll, 1]
            for start in range(edge):
                if choice.shortest_s <= edges_s[edge] - edges_s[start] <= choice.longest_s:
                    gain = ready[start, roll] + sums[roll, edge] - sums[roll, start] - choice.price
                    if gain > ended[edge, roll]:
                        ended[edge, roll] = gain
                        spans[edge, roll, 0], spans[edge, roll, 1] = start, edge
        for roll in range(rolls):
            for other in range(rolls):
                since = edge - rests[int(abs(tried[roll] - tried[other]) / step_deg + 0.5)]
                if since > 0 and ended[since, other] > ready[edge, roll]:
                    ready[edge, roll] = ended[since, other]
                    before[edge, roll, 0], before[edge, roll, 1] = since, other
    edge, roll, most = NONE, NONE, 0.0
    for other in range(rolls):
        if ended[edges - 1, other] > most:
            edge, roll, most = edges - 1, other, ended[edges - 1, other]
    count = 0
    while edge != NONE:
        start, end = spans[edge, roll, 0], spans[edge, roll, 1]
        strip = strips[count]
        strip.start_s, strip.end_s, strip.roll_deg = edges_s[start], edges_s[end], tried[roll]
        edge, roll = before[start, roll, 0], before[start, roll, 1]
        count += 1
    return count


@kernel()
def _fit_to_points(points: Floats, rolls_deg: Floats, choice: Row, strip: Row) -> None:
    """Move a strip a little to where it gains most, centre it on its points, and cut off its idle ends."""
    side = len(rolls_deg) - 1 if strip.roll_deg >= rolls_deg[-1, 0] else 0
    half_deg = choice.fov_deg / 2 - ROUNDING_DEG
    least_deg = max(rolls_deg[side, 0], strip.roll_deg - choice.fov_deg / ROLLS_PER_FOV)
    most_deg = min(rolls_deg[side, 1], strip.roll_deg + choice.fov_deg / ROLLS_PER_FOV)
    own = np.empty(len(points), np.int64)
    count = 0
    for index in range(len(points)):
        is_near = least_deg - half_deg <= points[index, 1] <= most_deg + half_deg
        if is_near and strip.start_s <= points[index, 0] < strip.end_s:
            own[count] = index
            count += 1
    first = last = low = 0
    gain = strip.gain = 0.0
    for high in range(count):
        gain += points[own[high], 2]
        while points[own[low], 1] < points[own[high], 1] - 2 * half_deg:
            gain -= points[own[low], 2]
            low += 1
        if gain > strip.gain:
            strip.gain, first, last = gain, low, high
    if count == 0:
        return
    middle_deg = (points[own[first], 1] + points[own[last], 1]) / 2
    strip.roll_deg = min(max(middle_deg, rolls_deg[side, 0]), rolls_deg[side, 1])
    first_s, last_s = np.inf, -np.inf
    for index in range(first, last + 1):
        first_s, last_s = min(first_s, points[own[index], 0]), max(last_s, points[own[index], 0])
    while strip.end_s - strip.start_s - choice.step_s >= choice.shortest_s:
        early_s, late_s = first_s - strip.start_s, strip.end_s - last_s
        if max(early_s, late_s) < choice.step_s + END_S:
            break
        strip.start_s += choice.step_s * (early_s >= late_s)
        strip.end_s -= choice.step_s * (early_s < late_s)
