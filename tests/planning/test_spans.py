import random

import numpy as np
import pytest

from satdwell.planning.core.spans import SPAN, subtract


@pytest.mark.parametrize("seed", range(20))
def test_subtracting_holes_matches_sets_of_seconds(seed):
    rng = random.Random(seed)

    def interval():
        start = rng.randrange(-3, 40)
        return start, start + rng.randint(1, 12)

    rows = [(0, rng.randrange(3), *(3 + edge for edge in interval()), origin) for origin in range(8)]
    holes = [(rng.randrange(3), *interval()) for _ in range(6)]
    parts = subtract(np.array(rows, SPAN), "satellite", holes).tolist()
    for _, satellite, start, end, origin in rows:
        taken = {second for key, first, last in holes if key == satellite for second in range(first, last)}
        left = [
            second for _, _, first, last, part in parts if part == origin for second in range(first, last)
        ]
        assert left == [second for second in range(start, end) if second not in taken]
