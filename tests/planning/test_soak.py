"""A short soak. `make soak` runs the long one."""

import pytest

from soak import soak_one

OVERFLOWS_PRESOLVE = 1882  # with all of its presolve, CP-SAT calls a model of this scenario infeasible
RELAY_WITHOUT_STEPS = 110  # a reason's trial values a relay whose overlapping legs are off their satellites


@pytest.mark.parametrize("seed", [*range(20), OVERFLOWS_PRESOLVE, RELAY_WITHOUT_STEPS])
def test_a_crowded_scenario_is_planned_and_replanned(seed, tmp_path):
    is_new = seed < RELAY_WITHOUT_STEPS  # the two old failures keep the rules that they were drawn with
    exercised = soak_one(seed, tmp_path, seed != OVERFLOWS_PRESOLVE, has_patrols=is_new, has_decisions=is_new)
    assert exercised & {"proven optimal", "searched to the end"}
