"""Random numbers for kernels. The state is passed in, so that threads do not disturb each other."""

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import inner_kernel

RandomState = NDArray[np.uint64]


def new_random_state(*seed: int) -> RandomState:
    return np.random.SeedSequence(seed).generate_state(1, np.uint64).astype(np.uint64)


@inner_kernel()
def uniform(random_state: RandomState) -> float:
    """In [0, 1), from the high bits of Knuth's 64-bit linear congruential generator."""
    random_state[0] = random_state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(np.int64(random_state[0] >> np.uint64(11)) * 2.0**-53)


@inner_kernel()
def between(random_state: RandomState, low: int, high: int) -> int:
    """From `low` to `high`, both included."""
    return low + int(uniform(random_state) * (high - low + 1))
