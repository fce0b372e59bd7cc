"""Frames: cycles with room for one image each.

They have no windows and are pinned, so only `images/` fills them. As a booking, an image obeys every rule of
its satellite. For turns, its directions are stored under its frame's aim.
"""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.model.imaging import Area
from satdwell.model.plan import Observation
from satdwell.model.scenario import Scenario, Task
from satdwell.planning.core.arrays import NEVER, NONE, Floats, Row
from satdwell.planning.core.problem import CycleRows, Orbits, Problem, is_frame, step_down
from satdwell.planning.core.schedule import Schedule, book, cut_chain, place_of
from satdwell.planning.preprocessing import with_siblings
from satdwell.planning.rules.checks import OK, RECOVERY, SLEW, broken_limit
from satdwell.planning.rules.slew import NADIR, turn_before_s

# An area has so many frames, and one more for each so many km of strip that would cover it from so high.
LEAST_FRAMES, STRIP_KM, LOWEST_KM = 64, 25, 400
PAIR_FRAMES = 4  # two on which to try a pair, beside one that has failed
MOST_FRAMES = 200_000  # in all, beyond those of a kept plan


def lay_out_frames(scenario: Scenario, cycles: CycleRows, kept: Iterable[Observation]) -> CycleRows:
    """With frames in place of each cycle that is imaged. They keep its number."""
    if not scenario.has_imaging:
        return cycles
    wanted = np.array([_wanted_frames(scenario, task) for task in scenario.tasks])[cycles["task"]]
    is_imaged = wanted > 0
    wanted = np.ceil(wanted * min(1, MOST_FRAMES / wanted.sum())).astype(np.int64).clip(2)
    held = Counter((each.task, each.cycle) for each in kept)
    for cycle in np.flatnonzero(is_imaged).tolist() if held else ():
        wanted[cycle] += held[scenario.tasks[cycles["task"][cycle]].id, cycles["number"][cycle]]
    counts = np.where(is_imaged, wanted, 1)
    laid = np.repeat(cycles, counts)
    # Images need not follow each other, and no rule of chains holds between them.
    terms = {
        "aim": NADIR - 1,
        "profit": 0,
        "duration_s": 1,
        "min_duration_s": 1,
        "min_revisit_s": -NEVER // 2,
    }
    for field, value in (terms | {"max_legs": 1, "max_gap_s": 0, "handover_s": 0}).items():
        laid[field][np.repeat(is_imaged, counts)] = value
    return with_siblings(laid)


def _wanted_frames(scenario: Scenario, task: Task) -> int:
    if not isinstance(task.imaging, Area):
        return PAIR_FRAMES if task.imaging else 0
    import shapely  # slow to import

    from satdwell.planning.images.ground import area_km2

    fov_deg = min((each.fov_deg for each in scenario.satellites if each.fov_deg), default=90)
    length_km = area_km2(shapely.from_wkb(task.imaging.shape_wkb)) / (LOWEST_KM * math.radians(fov_deg))
    return min(LEAST_FRAMES + int(length_km / STRIP_KM), scenario.max_observations or NEVER)


def room_for_images(scenario: Scenario, cycles: CycleRows) -> int:
    """On each satellite's timeline: many times an even share of the frames."""
    frames = int(np.count_nonzero(is_frame(cycles)))
    return min(frames, 8 * frames // len(scenario.satellites) + LEAST_FRAMES)


def directions_of(problem: Problem, frame: int) -> Floats:
    """A view of where the frame's image looks as it starts and ends, and of nadir as it starts."""
    if problem.orbits is None:
        return np.empty(9)
    first = -3 * int(problem.cycles["aim"][frame])
    return problem.orbits.vectors[first : first + 9]


@inner_kernel()
def aim_frame(directions: Floats, sights: Floats, first: int, last: int) -> None:
    for axis in range(3):
        directions[axis] = sights[first, 0, axis]
        directions[3 + axis] = sights[last, 0, axis]
        directions[6 + axis] = sights[first, 1, axis]


@kernel(allocates=False)
def book_image(
    problem: Problem, orbits: Orbits | None, schedule: Schedule, frame: int, leg: Row, shortest_s: int,
    sights: Floats, directions: Floats,
) -> int:  # fmt: skip
    """Book as much of the leg as the rules allow, down to `shortest_s`. Return OK, or the broken rule.

    `sights` have the inertial boresight and nadir at each second of the leg. `directions` are the frame's.
    """
    step_s, first_s, last_s = problem.step_s, leg.start_s, leg.end_s
    good_s, bad_s = NONE, last_s + step_s  # ends that are known to keep the rules, and to break them
    while True:
        aim_frame(directions, sights, leg.start_s - first_s, leg.end_s - first_s)
        leg.rise_s, leg.set_s = leg.start_s, leg.end_s
        rule = broken_limit(problem, schedule, frame, leg)
        if rule == OK and bad_s - leg.end_s <= step_s:
            book(schedule, frame, leg)
            return OK
        is_early = False
        if orbits is not None:  # noqa: SIM102 (numba drops the branch only if it stands alone)
            if rule == SLEW and good_s == NONE:
                book(schedule, frame, leg)
                place = place_of(schedule, schedule.chains[frame].first)
                needed_s, gap_s = turn_before_s(problem, orbits, schedule, leg.satellite, place)
                is_early = needed_s > gap_s
                cut_chain(schedule, frame, 0)
        if is_early:
            leg.start_s += step_s
            leg.end_s, bad_s = last_s, last_s + step_s
        else:
            good_s, bad_s = (leg.end_s, bad_s) if rule == OK else (good_s, leg.end_s)
            leg.end_s = (
                leg.start_s + shortest_s if good_s == NONE else step_down(problem, good_s + bad_s >> 1)
            )
        if rule == RECOVERY or not leg.start_s + shortest_s <= leg.end_s < bad_s:
            return rule
