"""Each invariant of the schedule is asserted: a schedule that breaks it does not pass."""

import numpy as np
import pytest

from builders import problem
from satdwell.planning.core.invariants import assert_schedule
from satdwell.planning.core.problem import LEG
from satdwell.planning.core.schedule import book
from satdwell.planning.setting import Setting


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
    schedule = Setting(*problem(windows), None, None).kept.schedule
    for cycle, leg in ((0, (0, 0, 10, 0, 100)), (0, (1, 10, 20, 0, 100)), (1, (0, 50, 60, 0, 100))):
        book(schedule, cycle, np.array([leg], LEG)[0])
    assert_schedule(schedule)
    if array == "tally":
        schedule.tally[field] = value
    else:
        getattr(schedule, array)[field][index] = value
    with pytest.raises(AssertionError, match=f"^{number}: "):
        assert_schedule(schedule)
