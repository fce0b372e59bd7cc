"""Read-only look-ups that all searches of a problem share."""

from typing import NamedTuple

import numpy as np

from satdwell.compiled import inner_kernel, kernel, struct
from satdwell.planning.build.openings import Openings
from satdwell.planning.core.arrays import Floats, Ints, Rows, record
from satdwell.planning.core.problem import OpeningRows, Problem, first_cycles
from satdwell.planning.value.kinds import is_graded

# A window as its satellite sees it. `reach_s` is the latest end so far; `cycle` is the task's first.
SIGHTING = record("start_s end_s reach_s cycle")
Sightings = Rows


@struct
class Lookups(NamedTuple):
    openings: OpeningRows
    opening_edges: Ints  # each cycle's stretch of `openings`
    best_first: Ints  # under quality: the same stretches of indices, by falling potential
    potential: Floats  # by cycle: the most that it can earn
    sightings: Sightings  # by satellite and start
    sighting_edges: Ints  # each satellite's stretch of `sightings`


def make_lookups(problem: Problem, openings: Openings) -> Lookups:
    windows, firsts = problem.windows, first_cycles(problem)
    satellites = windows["satellite"].astype(np.int64)
    # Sorting whole keys is several times faster than sorting indices.
    order = np.sort(windows["start_s"].astype(np.int64) << 32 | np.arange(len(windows))) & 0xFFFFFFFF
    counts = problem.cycles["end_window"][firsts] - problem.cycles["first_window"][firsts]
    edges = np.append(0, np.cumsum(np.bincount(satellites, minlength=len(problem.satellites))))
    sightings = np.empty(len(windows), SIGHTING)
    _deal_sightings(problem, order, np.repeat(firsts, counts), edges, edges.copy(), sightings)
    rows = openings.rows if is_graded(problem) else openings.rows[:0]
    best_first = np.lexsort((-rows["potential"], rows["cycle"]))
    return Lookups(openings.rows, openings.edges, best_first, openings.potential, sightings, edges)


@kernel(allocates=False)
def _deal_sightings(
    problem: Problem, order: Ints, cycles: Ints, edges: Ints, stops: Ints, sightings: Sightings
) -> None:
    """Deal the windows out to their satellites, in `order`. `stops` has each one's next free place."""
    for index in order:
        window = problem.windows[index]
        place = stops[window.satellite]
        sighting = sightings[place]
        sighting.start_s, sighting.end_s, sighting.cycle = window.start_s, window.end_s, cycles[index]
        sighting.reach_s = max(
            window.end_s, sightings[place - 1].reach_s if place > edges[window.satellite] else 0
        )
        stops[window.satellite] += 1


@inner_kernel()
def sightings_between(lookups: Lookups, satellite: int, start_s: int, end_s: int) -> tuple[int, int]:
    """The range of `sightings` that holds all of the satellite's windows in that time."""
    first = stop = lookups.sighting_edges[satellite]
    count = lookups.sighting_edges[satellite + 1] - first
    while count > 0:
        half = count >> 1
        first += (count - half) * (lookups.sightings[first + half].reach_s < start_s)
        stop += (count - half) * (lookups.sightings[stop + half].start_s < end_s)
        count = half
    return first, stop
