"""A short soak. `make soak` runs the long one."""

import pytest

from soak import soak_one

pytestmark = pytest.mark.slow

OVERFLOWS_PRESOLVE = 1882  # with all of its presolve, CP-SAT calls a model of this scenario infeasible
RELAY_WITHOUT_STEPS = 110  # a reason's trial values a relay whose overlapping legs are off their satellites
OLD_SEEDS = OVERFLOWS_PRESOLVE, RELAY_WITHOUT_STEPS  # they keep the rules that they were drawn with
READING_DRAINS_A_LOCK = 1076  # the contacts that a new reading opens leave no charge for a locked chain
UNFINISHED_LOOK = 1186  # a patrol's look is under way, and the plan does not finish it
LINK_WITHIN_A_SET_UP = 1188  # another station's short link parts a contact in two
EQUAL_TO_GCOTWA = 2171  # the values differ by less than the search's tolerance, but in a written digit
WITHIN_THE_MARGIN = 848  # fresh elements leave a fixed chain its charge, but not the planners' margin
FULL_TIMELINES = 1123  # max_observation_s cuts chains into many legs, and a reason's trial needs more
PAST_THE_LIMB = 23  # a view's detector line leaves the Earth
THOUSAND_LEGS = 676  # observations of one second; to try each handover nearer nadir would take many minutes
FOUND = READING_DRAINS_A_LOCK, UNFINISHED_LOOK, LINK_WITHIN_A_SET_UP, EQUAL_TO_GCOTWA, WITHIN_THE_MARGIN


@pytest.mark.parametrize(
    "seed", [*range(20), *OLD_SEEDS, *FOUND, FULL_TIMELINES, PAST_THE_LIMB, THOUSAND_LEGS]
)
def test_a_crowded_scenario_is_planned_and_replanned(seed, tmp_path):
    is_new = seed not in OLD_SEEDS
    draws = {"has_patrols": is_new, "has_decisions": is_new, "has_images": seed not in (*OLD_SEEDS, *FOUND)}
    exercised = soak_one(seed, tmp_path, seed != OVERFLOWS_PRESOLVE, **draws)
    assert exercised & {"proven optimal", "searched to the end"}
