"""What the verifier of revisit_constellation needs beyond a design and a plan: initial states."""

import numpy as np
from skyfield.api import load
from skyfield.sgp4lib import TEME

GM_KM3_S2, RADIUS_KM, J2 = 398600.4415, 6378.1363, 1.0826357e-3
STEP_S, STEPS_A_SAMPLE, FITS = 20, 30, 3
NUDGES = np.array([1e-3] * 3 + [1e-6] * 3)  # in km and km/s, for the derivatives


def _rate(states):
    """Under the Earth's mass and its bulge alone, as the verifier has it."""
    position = states[..., :3]
    radius2 = (position**2).sum(-1, keepdims=True)
    bulge = 1.5 * J2 * RADIUS_KM**2 / radius2 * (np.array([1, 1, 3]) - 5 * position[..., 2:] ** 2 / radius2)
    return np.concatenate([states[..., 3:], -GM_KM3_S2 * position / radius2**1.5 * (1 + bulge)], -1)


def propagate(states, samples):
    """Positions at every STEPS_A_SAMPLE steps of Runge-Kutta, along the first axis."""
    positions = []
    for _ in range(samples):
        positions.append(states[..., :3])
        for _ in range(STEPS_A_SAMPLE):
            one = _rate(states)
            two = _rate(states + STEP_S / 2 * one)
            three = _rate(states + STEP_S / 2 * two)
            states = states + STEP_S / 6 * (one + 2 * two + 2 * three + _rate(states + STEP_S * three))
    return np.array(positions)


def initial_states(scenario):
    """Those from which that force follows each SGP4 track best, by least squares."""
    start = load.timescale().from_datetime(scenario.start)
    minutes = np.arange(0, scenario.horizon_s + 1, STEP_S * STEPS_A_SAMPLE) / 60
    records = [each.elements.satrec() for each in scenario.satellites]
    tracks = np.array([[np.ravel(record.sgp4_tsince(at)[1:]) for record in records] for at in minutes])
    states = tracks[0].copy()
    for _ in range(FITS):
        flown = propagate(states[:, None] + np.vstack([np.zeros(6), np.diag(NUDGES)]), len(minutes))
        for number in range(len(states)):
            own = flown[:, number]
            slopes = (own[:, 1:] - own[:, :1]).transpose(0, 2, 1).reshape(-1, 6)
            states[number] += NUDGES * np.linalg.lstsq(slopes, (tracks[:, number, :3] - own[:, 0]).ravel())[0]
    in_gcrf = 1000 * states.reshape(-1, 2, 3) @ TEME.rotation_at(start)
    keys = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")
    return [
        {"satellite_id": satellite.name, **dict(zip(keys, state.ravel().tolist(), strict=True))}
        for satellite, state in zip(scenario.satellites, in_gcrf, strict=True)
    ]
