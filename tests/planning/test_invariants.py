"""Each invariant of the schedule is asserted: a schedule that breaks it does not pass."""

import pickle

import numpy as np
import pytest

from builders import problem, random_problem
from satdwell.model.outcome import PlanOptions
from satdwell.model.plan import Keep
from satdwell.planning import make_plan, planner
from satdwell.planning.core.invariants import assert_schedule
from satdwell.planning.core.problem import LEG
from satdwell.planning.core.schedule import all_bookings, book
from satdwell.planning.instance import build_instance
from satdwell.visibility import OrbitLocator


@pytest.mark.parametrize(
    ("number", "array", "field", "index", "value"),
    [
        (1, "bookings", "start_s", 1, -5),
        (1, "timelines", "limit", 0, 1),
        (2, "timelines", "longest_s", 0, 9),
        (2, "timelines", "battery_known", 0, 3),
        (3, "chains", "covered_s", 0, 21),
        (3, "chains", "last", 0, 0),
        (3, "legs", "previous", 1, 1),
        (4, "legs", "set_s", 0, 9),
        (5, "bookings", "end_s", 0, 9),
        (5, "bookings", "cycle", 0, 1),
        (6, "tally", "slots_used", ..., 4),
        (7, "chains", "in_64", 0, 1),
        (7, "chains", "in_4096", 0, 3),
    ],
)
def test_a_broken_invariant_is_named(number, array, field, index, value):
    windows = [("A", "x", 0, 100), ("B", "x", 0, 100), ("A", "y", 0, 100)]
    schedule = build_instance(*problem(windows), None, None).kept.schedule
    for cycle, leg in ((0, (0, 0, 10, 0, 100)), (0, (1, 10, 20, 0, 100)), (1, (0, 50, 60, 0, 100))):
        book(schedule, cycle, np.array([leg], LEG)[0])
    assert_schedule(schedule)
    if array == "tally":
        schedule.tally[field] = value
    else:
        getattr(schedule, array)[field][index] = value
    with pytest.raises(AssertionError, match=f"^{number}: "):
        assert_schedule(schedule)


def contents(instance):
    """All but what is only remembered: known turns and levels, and the count of work."""
    kept = instance.kept
    arrays = [*kept.problem[:-1], kept.schedule.chains, all_bookings(kept.schedule), instance.downlinks]
    return pickle.dumps(([np.asarray(each).tolist() for each in arrays], kept[2:], instance.record))


@pytest.mark.filterwarnings("ignore::satdwell.SatdwellWarning")
@pytest.mark.parametrize("seed", range(6))
def test_planning_leaves_its_instance_as_it_was_built(seed, monkeypatch, small_budget):
    scenario, windows = random_problem(f"frozen {seed}")
    built = []

    def noted(*arguments):
        instance = build_instance(*arguments)
        built.append((instance, contents(instance)))
        return instance

    monkeypatch.setattr(planner, "build_instance", noted)
    first = make_plan(scenario, windows, PlanOptions("gcotwa"), locator=OrbitLocator(scenario))
    keep = Keep(first.plan, scenario.horizon_s // 3)
    make_plan(scenario, windows, PlanOptions(keep=keep), locator=OrbitLocator(scenario))
    assert [contents(instance) == before for instance, before in built] == [True, True]
