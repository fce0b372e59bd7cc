"""How circular orbits turn on average, as SGP4 has it, for many orbits at a time."""

import math
from datetime import UTC, datetime
from functools import cache
from typing import Literal

import numpy as np
from numpy.polynomial import polynomial

from satdwell.inputs.orbits.mean_orbit import EARTH_RAD_MIN, EQUATOR_KM, MAX_SSO_ALTITUDE_KM, MeanOrbit
from satdwell.model.elements import Elements
from satdwell.visibility.earth import Floats

SIDEREAL_DAY_S = 60 * math.tau / EARTH_RAD_MIN
_DEGREES = (2, 4)  # of the fitted rates: in the inverse square of the radius, and the inclination's cosine
_FITTED_KM = (150, 500, 1500, 4000, 20_000)
_TUNING_ROUNDS = 4  # from a height within 300 km, to a millimetre


def periods_s(altitude_km: Floats, inclination_deg: Floats) -> tuple[Floats, Floats]:
    """From node to node; and the nodal day, in which the Earth turns once below the orbit's plane."""
    radius = 1 + altitude_km / EQUATOR_KM
    terms = polynomial.polyvander2d(radius**-2, np.cos(np.radians(inclination_deg)), _DEGREES)
    along, node_rate = (terms[:, :, None] * _fit()).sum(axis=1).T / radius**1.5
    return 1 / along, 1 / (1 / SIDEREAL_DAY_S - node_rate)


def sun_synchronous_deg(altitude_km: Floats) -> Floats:
    return np.asarray(np.degrees(np.arccos(_sun_synchronous_fit()(altitude_km).clip(-1, 1))))


def revolutions_a_day(altitude_km: Floats, inclination_deg: Floats | None) -> Floats:
    """In a nodal day. Without inclinations, of sun-synchronous orbits."""
    degrees = sun_synchronous_deg(altitude_km) if inclination_deg is None else inclination_deg
    orbit_s, day_s = periods_s(altitude_km, degrees)
    return day_s / orbit_s


def altitude_for(revolutions: Floats, near_km: Floats, inclination_deg: Floats | None) -> Floats:
    """Where an orbit makes so many in a nodal day."""
    for _ in range(_TUNING_ROUNDS):
        too_fast = revolutions_a_day(near_km, inclination_deg) / revolutions
        near_km = (EQUATOR_KM + near_km) * too_fast ** (2 / 3) - EQUATOR_KM
    return near_km


def _designed(altitude_km: float, inclination_deg: float | Literal["sso"]) -> Elements:
    return MeanOrbit(altitude_km, inclination_deg, 0, 0, 0, datetime(2026, 1, 1, tzinfo=UTC)).elements()


@cache
def _fit() -> Floats:
    """To real designs, so that no formula of theirs is written twice. Rates are in turns a second."""
    grid = np.array([(km, degrees) for km in _FITTED_KM for degrees in range(0, 181, 20)], float)
    records = [_designed(km, degrees).satrec() for km, degrees in grid.tolist()]
    rates = np.array([(each.mdot + each.argpdot, each.nodedot) for each in records])  # radians a minute
    radius, cosine = 1 + grid[:, 0] / EQUATOR_KM, np.cos(np.radians(grid[:, 1]))
    terms = polynomial.polyvander2d(radius**-2, cosine, _DEGREES)
    fit = np.linalg.lstsq(terms, rates * radius[:, None] ** 1.5 / 60 / math.tau)[0]
    return np.asarray(fit.round(15))  # other machines' last digits differ


@cache
def _sun_synchronous_fit() -> polynomial.Polynomial:
    """Of the inclination's cosine, which grows smoothly with the height."""
    altitudes_km = np.linspace(150, MAX_SSO_ALTITUDE_KM, 24)
    cosines = [math.cos(math.radians(_designed(km, "sso").inclination_deg)) for km in altitudes_km.tolist()]
    fit = polynomial.Polynomial.fit(altitudes_km, cosines, 6)
    return polynomial.Polynomial(fit.coef.round(12), fit.domain)
