"""A short soak. `make soak` runs the long one."""

import pytest

from soak import soak_one


@pytest.mark.parametrize("seed", range(40))
def test_a_crowded_scenario_is_planned_and_replanned(seed, tmp_path):
    assert soak_one(seed, tmp_path) & {"proven optimal", "searched to the end"}
