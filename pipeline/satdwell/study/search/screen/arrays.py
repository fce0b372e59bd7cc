"""The arrays that the screen's kernels read and write."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import record_type
from satdwell.study.search.screen.passes import Floats

Records = NDArray[Any]


def _record(floats: str, integers: str) -> np.dtype[Any]:
    return record_type(
        [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    )


# One design. Phases and nodes are in turns.
ORBITS = _record(
    "radius_km inclination_rad orbit_s day_s node node_step phase_step spacing", "planes in_plane"
)
# One place for some time; or a station, whose duration is that of its shortest contact. Its longitude is in
# turns from the equinox, at the scenario's start. A limit that it lacks is infinite.
TRIAL = _record(
    "start_s end_s latitude_rad geodetic_rad longitude radius_km "
    "mask_rad max_off_nadir_rad min_off_nadir_rad half_swath_rad range_km sin_squint side "
    "min_sun_rad max_sun_rad duration_s bridge_s min_revisit_s max_revisit_s "
    "weight "  # of each of its cycles
    "margin "  # the share by which the footprint is drawn in
    "spare_cycles",  # how many may go unserved, up to the end of its group
    "first_closed end_closed first_other end_other first_cycle end_cycle "
    "end_delivered "  # the other fleets' deliveries follow their windows, up to here
    "competes "  # for the satellites, with the others of its group
    "ends_group",  # a design may be judged on the trials up to here
)
CYCLE = _record("start_s end_s deadline_s", "")  # from a trial's start
GOAL, LONG_GAPS, MEAN_GAP, PASSES = range(4)  # what a score counts
DECLINATION, HOUR_ANGLE = range(2)  # the columns of the Sun's table


class ScreenData(NamedTuple):
    """What all designs have in common. Times are seconds from the scenario's start."""

    trials: Records
    closed: Floats  # spans in which a target or a station is out
    others: Floats  # the windows and deliveries of other fleets
    cycles: Records
    # A row a day, from the day before the start: radians; and turns, less the longitude and a turn a day.
    sun: Floats
    recovery_s: Floats  # by satellite, the designed ones last; negative if it never is busy
    first_designed: int
    shortest_s: float
    goal_gap_s: float  # infinite without such a goal
    one_lost: bool
    margin: float  # on top of each trial's own
    with_conflicts: bool
    unit_trials: int  # a score is the shortfall in so many
    goal_response_s: float  # infinite without such a goal
    stations: Records
    aim: int
    enough_failures: float  # to estimate the rest from
    sharpness: float  # without a goal; see `Screen.aimed`


class WorkArrays(NamedTuple):
    arcs: Floats
    blind_arcs: Floats
    passes: Floats
    holes: Floats
    parts: Floats
    nights: Floats  # by the Sun's least elevation
    days: Floats  # by its greatest
    windows: Floats
    bookings: Floats
    last_booking: NDArray[np.int64]  # by satellite; the last entry counts all bookings
    unserved: (
        Floats  # by the satellite that is lost: the cycles without a chain, and the shares that they lack
    )
    faults: NDArray[np.bool_]  # by trial, for the last design: whether it fails even without conflicts
    contacts: Floats  # a table of spans for each designed satellite
    contact_counts: NDArray[np.int64]
    deliveries: Floats
