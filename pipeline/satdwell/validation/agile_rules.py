"""The rule on turning, with angles from plain Skyfield."""

import math
from collections.abc import Iterator

import numpy as np
from skyfield.functions import angle_between

from satdwell.model.plan import Observation
from satdwell.model.scenario import Satellite, Slew
from satdwell.validation import sky
from satdwell.validation.battery_rule import NeededTurn, battery_rule
from satdwell.validation.case import Case, Violations, broken
from satdwell.validation.sweeps import inertial_boresights

_ROUNDING_S = 1e-6
_TURN_CAUTION_DEG = 0.0002  # the planners' margin, and the error that it is for


def agile_rules(case: Case) -> Violations:
    """Slews, and then batteries, which pay for them."""
    turns = {satellite.name: list(_turns(case, satellite, rows)) for satellite, rows in case.timelines}
    for turn in (turn for own in turns.values() for turn in own):
        if turn.needed_s > turn.gap_s + _ROUNDING_S and not (turn.row.flown and turn.row.start_s < 0):
            message = (
                f"The turn of {turn.angle_deg:.2f} deg and the settling take {turn.needed_s:.2f} s, "
                f"and there are {turn.gap_s} s."
            )
            yield broken("slew", turn.row, message, round(turn.needed_s - turn.gap_s, 6))
    yield from battery_rule(case, turns)


def _turn_s(slew: Slew, angle_deg: float) -> float:
    rate, acceleration = slew.rate_deg_s, slew.acceleration_deg_s2
    if angle_deg > rate**2 / acceleration:
        return slew.settle_s + angle_deg / rate + rate / acceleration
    return slew.settle_s + 2 * math.sqrt(angle_deg / acceleration)


def _turns(case: Case, satellite: Satellite, rows: list[Observation]) -> Iterator[NeededTurn]:
    """The first is from nadir. Where a target or the satellite cannot be placed, it is half a circle."""
    if satellite.slew is None or not rows:
        return
    places = np.array([case.place_of(row) or (np.nan,) * 3 for row in rows] * 2, float)
    times_s = np.array([row.start_s for row in rows] + [row.end_s for row in rows], float)
    satellite_km, sights_km = np.empty((2, 3, len(times_s)))
    for batch in sky.batches(len(times_s)):
        time = sky.instants(case.scenario, times_s[batch])
        satellite_km[:, batch] = sky.satellite_km(case.scenario, satellite, times_s[batch], time)
        sights_km[:, batch] = sky.sites(places[batch]).at(time).xyz.km - satellite_km[:, batch]
    if fixed := [number for number, row in enumerate(rows * 2) if row.attitude]:
        attitudes = np.transpose([row.attitude for row in rows * 2 if row.attitude])
        sights_km[:, fixed] = inertial_boresights(case.scenario, satellite, attitudes, times_s[fixed])
    before_km = np.hstack([-satellite_km[:, :1], sights_km[:, len(rows) : -1]])
    angles_deg = np.nan_to_num(np.degrees(angle_between(before_km, sights_km[:, : len(rows)])), nan=180.0)
    angles_deg += _TURN_CAUTION_DEG * case.is_cautious
    free_s = [min(0, case.plan.record.first_start_s), *(row.end_s for row in rows)]
    for row, angle_deg, since_s in zip(rows, angles_deg.tolist(), free_s, strict=False):
        yield NeededTurn(row, angle_deg, _turn_s(satellite.slew, angle_deg), row.start_s - since_s)
