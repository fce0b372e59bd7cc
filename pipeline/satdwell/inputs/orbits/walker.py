"""Designed constellations: Walker deltas, stars and trains on circular orbits."""

import math
import re
from datetime import datetime, time
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator
from sgp4.earth_gravity import wgs72
from sgp4.propagation import gstime

from satdwell.inputs.limits import MAX_SATELLITES
from satdwell.inputs.orbits.tle_writing import round_epoch
from satdwell.inputs.tables.numbers import not_a_switch
from satdwell.inputs.tables.times import parse_whole_second
from satdwell.model.elements import Elements

_SUN_RAD_MIN = math.tau / 365.2421897 / 1440
_MAX_SSO_ALTITUDE_KM = 5800  # a little higher, and no inclination turns the plane fast enough
_UNIX_EPOCH_JD = 2440587.5


def _hours(value: object) -> object:
    if isinstance(value, time):
        return value.hour + value.minute / 60 + value.second / 3600
    if not isinstance(value, str):
        return value
    if clock := re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9]))?", value.strip()):
        return int(clock[1]) + int(clock[2]) / 60 + int(clock[3] or 0) / 3600
    raise ValueError(f'{value!r} is not a local time. Write it as "10:30"')


LocalTime = Annotated[float, Field(ge=0, le=24), BeforeValidator(_hours)]


class Walker(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    satellites: int = Field(ge=1, le=MAX_SATELLITES)
    planes: int = Field(ge=1)
    phasing: int = Field(default=0, ge=0)
    altitude_km: float = Field(ge=150, le=100_000)
    inclination_deg: float | Literal["sso"]
    raan_spread_deg: float = Field(default=360, ge=0, le=360)
    spacing_deg: float | None = Field(default=None, gt=0, lt=360)  # None is even
    # One of these three places the first plane.
    raan_deg: float | None = Field(default=None, ge=-360, le=360)
    ltan: LocalTime | None = None
    ltdn: LocalTime | None = None
    # When the satellites are in their slots.
    epoch: Annotated[datetime, BeforeValidator(parse_whole_second)] | None = None

    _not_a_switch = field_validator("*", mode="before")(not_a_switch)

    @field_validator("spacing_deg", mode="before")
    @classmethod
    def _even(cls, value: object) -> object:
        # TOML has no null, and a study needs a value with which to compare trains.
        return None if value == "even" else value

    @field_validator("inclination_deg", mode="before")
    @classmethod
    def _inclination(cls, value: object) -> object:
        if isinstance(value, str) and value.casefold() == "sso":
            return "sso"
        if isinstance(value, int | float) and 0 <= value <= 180:
            return value
        raise ValueError('must be a number from 0 to 180, or "sso" for a sun-synchronous orbit')

    @model_validator(mode="after")
    def _possible(self) -> Self:
        in_plane, left_over = divmod(self.satellites, self.planes)
        if left_over:
            sizes = " or ".join(str(count * self.planes) for count in (in_plane, in_plane + 1) if count)
            raise ValueError(
                f"{self.satellites} satellites do not divide evenly into {self.planes} planes. Use {sizes}"
            )
        # Even planes look the same again after `planes` steps of phasing, trains only after a full turn.
        phasings = self.planes if self.spacing_deg is None else self.satellites
        if self.planes > 1 and self.phasing >= phasings:
            raise ValueError(f"phasing must be from 0 to {phasings - 1} for this pattern")
        if self.spacing_deg and (in_plane - 1) * self.spacing_deg >= 360:
            raise ValueError(
                f"a train of {in_plane} satellites {self.spacing_deg:g} degrees apart would lap itself. "
                f"Lower spacing_deg to {360 / in_plane:g}, which is even, or less"
            )
        if self.inclination_deg == "sso" and self.altitude_km > _MAX_SSO_ALTITUDE_KM:
            raise ValueError(
                f"a sun-synchronous orbit needs an altitude_km of at most {_MAX_SSO_ALTITUDE_KM}"
            )
        if sum(value is not None for value in (self.raan_deg, self.ltan, self.ltdn)) > 1:
            raise ValueError("raan_deg, ltan and ltdn each place the first plane. Give only one")
        return self


def design_walker(walker: Walker, epoch: datetime, prefix: str) -> list[Elements]:
    """Satellites named PREFIX-plane-slot, rounded as in a TLE so that a file holds the same orbits.

    `epoch` is for a pattern that has none of its own.
    """
    epoch = round_epoch(walker.epoch or epoch)
    in_plane = walker.satellites // walker.planes
    spacing_deg = walker.spacing_deg or 360 / in_plane
    if walker.inclination_deg == "sso":
        inclination_deg = _sun_synchronous_inclination_deg(walker.altitude_km, epoch)
    else:
        inclination_deg = walker.inclination_deg
    mean_motion = _mean_motion_rev_day(walker.altitude_km, inclination_deg)
    first_node_deg = _first_node_deg(walker, epoch)
    return [
        Elements(
            name=f"{prefix}-{plane + 1}-{slot + 1}",
            catalog_number=None,
            epoch=epoch,
            mean_motion_rev_day=round(mean_motion, 8),
            eccentricity=0.0,
            inclination_deg=_angle(inclination_deg),
            raan_deg=_angle(first_node_deg + plane * walker.raan_spread_deg / walker.planes),
            argument_of_perigee_deg=0.0,
            mean_anomaly_deg=_angle(slot * spacing_deg + plane * walker.phasing * 360 / walker.satellites),
        )
        for plane in range(walker.planes)
        for slot in range(in_plane)
    ]


def _angle(degrees: float) -> float:
    return round(degrees % 360.0, 4) % 360


def _mean_motion_rev_day(altitude_km: float, inclination_deg: float) -> float:
    """The mean motion at which SGP4 averages this height above the equatorial radius."""
    radius = 1 + altitude_km / wgs72.radiusearthkm
    # The Earth's bulge moves the mean radius up to 3 km from where Kepler's law puts it.
    bulge = wgs72.j2 * (3 * math.cos(math.radians(inclination_deg)) ** 2 - 1) / (4 * radius**2)
    return float(wgs72.xke / (radius * (1 + bulge)) ** 1.5 * 1440 / math.tau)


def _sun_synchronous_inclination_deg(altitude_km: float, epoch: datetime) -> float:
    """The inclination at which SGP4's own node keeps pace with the mean Sun."""
    low, high = 90.0, 180.0
    while high - low > 1e-6:
        middle = (low + high) / 2
        trial = Elements("", None, epoch, _mean_motion_rev_day(altitude_km, middle), 0, middle, 0, 0, 0)
        low, high = (middle, high) if trial.satrec().nodedot < _SUN_RAD_MIN else (low, middle)
    return low


def _first_node_deg(walker: Walker, epoch: datetime) -> float:
    ascending_h = walker.ltan if walker.ltdn is None else walker.ltdn + 12
    if ascending_h is None:
        return walker.raan_deg or 0.0
    days = epoch.timestamp() / 86400
    # Mean local time is UT plus longitude, and sidereal time turns longitude into right ascension.
    return math.degrees(gstime(_UNIX_EPOCH_JD + days)) + 15 * ascending_h - 360 * (days % 1)
