"""The crudest bound on satellite time, for problems too large for any other: fill it with the best payers."""

import numpy as np

from satdwell.planning.core.arrays import Floats, Ints
from satdwell.planning.core.problem import Problem


def knapsack_bound(problem: Problem, cycles: Ints, potential: Floats) -> float:
    """A bound on these cycles, which have nothing pinned. Each takes what it covers, and one recovery."""
    satellites, asked = problem.satellites, problem.cycles.take(cycles)
    if satellites["simultaneous"].any() or not len(cycles):
        return float(potential[cycles].sum())
    horizon_s = float(asked["deadline_s"].max() - asked["start_s"].min())
    rates = asked["profit"] / (asked["duration_s"] + satellites["recovery_s"].min())
    order = np.argsort(-rates)
    values = np.append(0, potential[cycles][order])
    taken_s = np.append(0, values[1:] / rates[order]).cumsum()
    return float(np.interp((horizon_s + satellites["recovery_s"]).sum(), taken_s, values.cumsum()))
