"""What slews, batteries and look angles need to know of the orbits."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Locator(Protocol):
    """Vectors are rows of km in one inertial frame, whose z axis is the Earth's. Times may be negative."""

    def satellite_km(self, satellite: int, times_s: Floats) -> Floats:
        """NaN where there is no orbit. From elements, it is smooth within each whole UTC minute."""

    def earth_angle_rad(self, times_s: Floats) -> Floats:
        """How far the Earth's frame has turned from the inertial one."""

    def ground_km(self, places: Floats) -> Floats:
        """In the Earth's frame, for rows of lat_deg, lon_deg and alt_m."""

    def sun_km(self, times_s: Floats) -> Floats:
        """Its direction is good to 0.01 degrees."""

    def eclipses_s(self, satellite: int, start_s: int, end_s: int, *, caution: int = 1) -> Floats:
        """Rows of start and end: when the satellite is in the Earth's cylindrical shadow.

        With a `caution` of 1 the shadow is a little wider than the true one can be, and with -1 narrower.
        """
