"""One satellite's orbit, whatever file it came from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from sgp4.api import WGS72, Satrec

from satdwell.model.states import EQUATOR_KM, MU_KM3_S2
from satdwell.model.units import DAY_S

_SGP4_EPOCH = datetime(1949, 12, 31, tzinfo=UTC)


@dataclass(frozen=True)
class Elements:
    """SGP4 mean elements."""

    name: str
    catalog_number: int | None
    epoch: datetime
    mean_motion_rev_day: float
    eccentricity: float
    inclination_deg: float
    raan_deg: float
    argument_of_perigee_deg: float
    mean_anomaly_deg: float
    bstar: float = 0.0

    @property
    def highest_km(self) -> float:
        """Of its apogee, above the equator's radius."""
        axis_km = (MU_KM3_S2 / (self.mean_motion_rev_day * math.tau / DAY_S) ** 2) ** (1 / 3)
        return float(axis_km * (1 + self.eccentricity) - EQUATOR_KM)

    def satrec(self) -> Satrec:
        record = Satrec()
        # SGP4 uses neither the catalogue number (which it caps) nor the mean motion's derivatives.
        record.sgp4init(
            WGS72,
            "i",
            0,
            (self.epoch - _SGP4_EPOCH) / timedelta(days=1),
            self.bstar,
            0.0,
            0.0,
            self.eccentricity,
            math.radians(self.argument_of_perigee_deg),
            math.radians(self.inclination_deg),
            math.radians(self.mean_anomaly_deg),
            self.mean_motion_rev_day * math.tau / 1440,
            math.radians(self.raan_deg),
        )
        return record


def takeovers_s(sets: Sequence[Elements], start: datetime) -> list[int]:
    """When each set but the first becomes the nearest: halfway between epochs, to the whole UTC minute."""
    halves_s = ((one.epoch + (other.epoch - one.epoch) / 2).timestamp() for one, other in pairwise(sets))
    return [60 * round(half_s / 60) - round(start.timestamp()) for half_s in halves_s]
