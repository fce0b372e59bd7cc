"""The flat arrays that the compiled planners read and write. All times are whole seconds.

A few record arrays are far cheaper to pass between kernels than many plain ones.
"""

from typing import NamedTuple

import numpy as np

from satdwell.planning.core.spans import Records

NEVER = 1 << 30
NONE = -1


def record(integers: str, **others: str) -> np.dtype[np.void]:
    return np.dtype([*others.items(), *((name, "i4") for name in integers.split())], align=True)


# `reach` is the latest end among the task's windows so far, which makes them searchable by time.
WINDOW = record("satellite start_s end_s reach_s")

CYCLE = record(
    "task number start_s end_s deadline_s "
    "earliest_s "  # no new observation starts before this; later than `start` in a replan
    "duration_s min_duration_s max_gap_s handover_s revisit_s "
    "first_window end_window first_sibling end_sibling "  # the task's windows and cycles
    "pinned "  # how many legs of the chain may not change
    "first_planned end_planned",  # the chain of the plan being kept
    profit="f8",
)

SATELLITE = record(
    "recovery_s min_observation_s max_on_s duty_period_s "
    "limited "  # whether any rule but recovery applies
    "first_boundary end_boundary first_drain end_drain",
    storage_bits="i8",  # NONE is unlimited
    initial_bits="i8",
    record_bps="i8",
    downlink_bps="i8",  # NONE is the paper's storage rule
)

DRAIN = record("start_s end_s")

# A leg is one observation of a chain.
LEG = record("satellite start_s end_s")

# A booking also holds its chain as it was before this leg, so that a chain is a stack of legs.
BOOKING = record("start_s end_s cycle previous_satellite previous_start_s previous_end_s previous_covered_s")

CHAIN = record("start_s end_s covered_s legs observed_s last_satellite last_start_s")

TIMELINE = record("first stop limit")


class Problem(NamedTuple):
    windows: Records  # WINDOW, by task and start
    cycles: Records  # CYCLE, by task and number
    satellites: Records  # SATELLITE
    boundaries: Records  # where storage segments begin, by satellite and time
    drains: Records  # DRAIN: when downlinks run, by satellite and time
    planned: Records  # LEG


class Schedule(NamedTuple):
    bookings: Records  # BOOKING, by satellite and start, with spare room after each satellite's
    timelines: Records  # TIMELINE: each satellite's stretch of `bookings`
    chains: Records  # CHAIN, one for each cycle

    def copy(self) -> "Schedule":
        # Copying as bytes skips numpy's slow field-by-field path.
        return Schedule(*(array.view(np.uint8).copy().view(array.dtype) for array in self))
