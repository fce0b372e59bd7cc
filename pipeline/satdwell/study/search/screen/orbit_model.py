"""From designs to the steadily turning orbits that the screen works on."""

from datetime import datetime

import numpy as np
from sgp4.earth_gravity import wgs72

from satdwell.inputs.orbits import Walker
from satdwell.inputs.orbits.mean_orbit import EQUATOR_KM
from satdwell.study.search.rates import periods_s, sun_synchronous_deg
from satdwell.study.search.screen.arrays import ORBITS, Records
from satdwell.study.search.space import EVEN, Designs, Space


class OrbitModel:
    def __init__(self, space: Space, start: datetime) -> None:
        self._is_sun_synchronous = space.inclination_deg is None
        keys = {"satellites": 1, "planes": 1, "altitude_km": 500, "inclination_deg": 0, space.node_key: 0}
        self._node_zero_deg = Walker.model_validate(keys).orbit(start).raan_deg
        self._node_unit_deg = 1 if space.node_key == "raan_deg" else 15

    def orbits(self, designs: Designs, size: int) -> Records:
        planes, phasing, altitude_km, inclination_deg, node, spread_deg, spacing_deg, _ = designs.T
        if self._is_sun_synchronous:
            inclination_deg = sun_synchronous_deg(altitude_km)
        radius = 1 + altitude_km / EQUATOR_KM
        inclination = np.radians(inclination_deg)
        orbits = np.empty(len(designs), ORBITS)
        orbits["radius_km"] = EQUATOR_KM + altitude_km
        orbits["planes"], orbits["in_plane"] = planes, size / planes
        # The Earth's bulge draws the true path towards the equator.
        orbits["inclination_rad"] = inclination - 0.375 * wgs72.j2 * np.sin(2 * inclination) / radius**2
        orbits["orbit_s"], orbits["day_s"] = periods_s(altitude_km, inclination_deg)
        orbits["node"] = (self._node_zero_deg + node * self._node_unit_deg) / 360
        orbits["node_step"], orbits["phase_step"] = spread_deg / 360 / planes, phasing / size
        orbits["spacing"] = np.where(spacing_deg == EVEN, planes / size, spacing_deg / 360)
        return orbits
