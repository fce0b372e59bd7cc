"""Random numbers for kernels. The state is passed in, so that threads do not disturb each other."""

import numpy as np

from satdwell.compiled import inner_kernel
from satdwell.planning.core.arrays import Row

RandomState = Row  # any record with the field `random_bits`


def seed_bits(*seed: int) -> int:
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])


@inner_kernel()
def uniform(state: RandomState) -> float:
    """A random number in [0, 1), from the high bits of Knuth's 64-bit linear congruential generator."""
    state.random_bits = state.random_bits * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(np.int64(state.random_bits >> np.uint64(11)) * 2.0**-53)


@inner_kernel()
def between(state: RandomState, low: int, high: int) -> int:
    """A random whole number from `low` to `high`, both included."""
    return low + int(uniform(state) * (high - low + 1))


@inner_kernel()
def chance(state: RandomState, probability: float) -> bool:
    return uniform(state) < probability
