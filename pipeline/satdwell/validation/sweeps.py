"""Where an image looks, from Skyfield's positions. Vectors are columns, in the Earth's frame."""

from dataclasses import replace

import numpy as np
from skyfield.api import wgs84
from skyfield.framelib import itrs
from skyfield.functions import T, angle_between, length_of, mxv

from satdwell.model.imaging import ANGLE_DECIMALS, Attitude, Stereo
from satdwell.model.plan import Observation, Plan
from satdwell.model.scenario import Satellite, Scenario, Task
from satdwell.validation import sky
from satdwell.validation.sky import Floats

State = tuple[Floats, Floats]  # positions and velocities


def states_of(scenario: Scenario, satellite: Satellite, times_s: Floats) -> State:
    time = sky.instants(scenario, times_s)
    vectors = (
        each(scenario, satellite, times_s, time) for each in (sky.satellite_km, sky.ground_velocity_km_s)
    )
    position_km, velocity_km_s = (mxv(itrs.rotation_at(time), each) for each in vectors)
    return position_km, velocity_km_s


def rays(state: State, attitude: Attitude | Floats, across_deg: Floats | float = 0.0) -> Floats:
    """Of the detector line, so far from its boresight. The angles are one for all times, or one for each."""
    position_km, velocity_km_s = state
    down = -position_km / length_of(position_km)
    right = np.cross(down, velocity_km_s, axis=0)
    right /= length_of(right)
    ahead = np.cross(right, down, axis=0)
    (roll, pitch), across = np.radians(attitude), np.radians(across_deg)
    boresight = np.cos(pitch) * (np.cos(roll) * down + np.sin(roll) * right) + np.sin(pitch) * ahead
    return np.asarray(
        np.cos(across) * boresight + np.sin(across) * (np.cos(roll) * right - np.sin(roll) * down)
    )


def inertial_boresights(
    scenario: Scenario, satellite: Satellite, attitudes: Floats, times_s: Floats
) -> Floats:
    fixed = rays(states_of(scenario, satellite, times_s), attitudes)
    return np.asarray(mxv(T(itrs.rotation_at(sky.instants(scenario, times_s))), fixed))


def ground_places(position_km: Floats, directions: Floats, alt_m: float, to_limb: bool = False) -> Floats:
    """Rows of lat_deg, lon_deg and alt_m, where the rays meet WGS84 raised by that.

    A ray that misses gives NaN, unless it is lowered `to_limb`.
    """
    equator_km = wgs84.radius.km + alt_m / 1000
    stretch = equator_km / (equator_km - wgs84.radius.km / wgs84.inverse_flattening)  # to a sphere
    start_km, step = (np.array([x, y, z * stretch]) for x, y, z in (position_km, directions))
    height_km = length_of(start_km)
    up = start_km / height_km
    level = step - up * (up * step).sum(axis=0)
    off_nadir, limb = angle_between(step, -up), np.arcsin(equator_km / height_km)
    off_nadir = np.where(off_nadir <= limb, off_nadir, limb if to_limb else np.nan)
    aside = np.arcsin((height_km / equator_km * np.sin(off_nadir)).clip(0, 1)) - off_nadir
    x, y, z = up * np.cos(aside) + level / length_of(level).clip(1e-30) * np.sin(aside)
    lat_deg, lon_deg = np.degrees([np.arctan2(z * stretch, np.hypot(x, y)), np.arctan2(y, x)])
    return np.column_stack([lat_deg, lon_deg, alt_m + 0 * lat_deg])


def target_km(task: Task) -> Floats:
    return np.asarray(sky.sites([(task.lat_deg, task.lon_deg, task.alt_m)]).itrs_xyz.km)


def with_aims(scenario: Scenario, plan: Plan) -> Plan:
    """A stereo view without angles is aimed at its target in its middle."""
    tasks = {task.id: task for task in scenario.tasks if isinstance(task.imaging, Stereo)}
    satellites = {each.name: each for each in scenario.satellites if each.has_orbit}

    def aimed(row: Observation) -> Observation:
        if row.attitude or row.task not in tasks or row.satellite not in satellites:
            return row
        if row.flown and plan.record.end_s:  # a plan of our own has its views' angles, so this was a watch
            return row
        state = states_of(scenario, satellites[row.satellite], np.array([(row.start_s + row.end_s) / 2]))
        sight_km = target_km(tasks[row.task]) - state[0]
        down, right, ahead = (
            (rays(state, Attitude(*each)) * sight_km).sum() for each in ((0, 0), (90, 0), (0, 90))
        )
        angles_deg = np.degrees([np.arctan2(right, down), np.arctan2(ahead, np.hypot(right, down))])
        if np.isnan(angles_deg).any():
            return row
        return replace(row, attitude=Attitude(*angles_deg.round(ANGLE_DECIMALS).tolist()))

    return replace(plan, observations=tuple(map(aimed, plan.observations)))
