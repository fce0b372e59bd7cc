"""Read-only look-ups that all searches of a problem share."""

from typing import NamedTuple

import numpy as np

from satdwell.compiled import kernel, struct
from satdwell.planning.core.arrays import Floats, Ints, Records, record
from satdwell.planning.core.problem import Problem, first_cycles
from satdwell.planning.openings import OpeningRows, Openings

# A window as its satellite sees it. `reach_s` is the latest end so far; `cycle` is the task's first.
SIGHTING = record("start_s end_s reach_s cycle")
Sightings = Records


@struct
class Lookups(NamedTuple):
    openings: OpeningRows
    opening_edges: Ints
    potential: Floats
    sightings: Sightings  # by satellite and start
    sighting_edges: Ints


def make_lookups(problem: Problem, openings: Openings) -> Lookups:
    windows, firsts = problem.windows, first_cycles(problem)
    satellites = windows["satellite"].astype(np.int64)
    # Sorting whole keys is several times faster than sorting indices.
    order = np.sort(windows["start_s"].astype(np.int64) << 32 | np.arange(len(windows))) & 0xFFFFFFFF
    counts = problem.cycles["end_window"][firsts] - problem.cycles["first_window"][firsts]
    edges = np.append(0, np.cumsum(np.bincount(satellites, minlength=len(problem.satellites))))
    sightings = np.empty(len(windows), SIGHTING)
    _deal_sightings(problem, order, np.repeat(firsts, counts), edges, edges.copy(), sightings)
    return Lookups(openings.rows, openings.edges, openings.potential, sightings, edges)


@kernel(allocates=False)
def _deal_sightings(
    problem: Problem, order: Ints, cycles: Ints, edges: Ints, stops: Ints, sightings: Sightings
) -> None:
    for index in order:
        window = problem.windows[index]
        place = stops[window.satellite]
        sighting = sightings[place]
        sighting.start_s, sighting.end_s, sighting.cycle = window.start_s, window.end_s, cycles[index]
        sighting.reach_s = max(
            window.end_s, sightings[place - 1].reach_s if place > edges[window.satellite] else 0
        )
        stops[window.satellite] += 1
