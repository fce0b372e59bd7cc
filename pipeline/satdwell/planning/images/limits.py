"""The sensor limits along a detector line."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from satdwell.model.imaging import HIGHEST_IMAGER_KM
from satdwell.model.locator import Locator
from satdwell.model.scenario import Satellite, SensorLimits, Task
from satdwell.planning.build.tracks import DOWN, RIGHT, Track, turned, unit
from satdwell.planning.core.arrays import Floats
from satdwell.planning.images.ground import MEAN_RADIUS_KM, hits_km, ups

# How far past a limit the validator lets a ray go. Excesses are counted in these.
ANGLE_DEG, DISTANCE_KM, SUN_DEG, SQUINT_DEG, MISS_RADII = 0.001, 0.02, 0.025, 0.01, 1e-6
# A kept image stays up to this excess. That is safely between the validator's two verdicts on it.
KEPT_EXCESS = 0.5
LINE_RAYS = 5  # on which a whole line is judged, beside the ray that is nearest to nadir
# Beside max_off_nadir_deg, these say how far from nadir a ray may lie.
OUTER = "the horizon", "min_elevation_deg", "swath_km", "max_range_km"
# These change with time, and not only with the angle from nadir.
PASSING = "min_sun_elevation_deg", "max_sun_elevation_deg", "max_squint_deg"


def why_no_imager(task: Task, satellite: Satellite) -> str | None:
    if not task.accepts(satellite.sensor, satellite.limits):
        return "lacks the sensor that the task asks for"
    if not satellite.flies_low:
        return f"is on no orbit below {HIGHEST_IMAGER_KM:,} km"
    return None if satellite.fov_deg or not task.needs_fov else "has no fov_deg"


@dataclass(frozen=True)
class LineLimits:
    """Those of one task and one fleet together."""

    task: Task
    fleet: SensorLimits
    locator: Locator

    def __getitem__(self, key: str) -> float | None:
        given = [getattr(each, key, None) for each in (self.fleet, self.task.limits, self.task)]
        tightest = max if key.startswith("min_") else min
        return tightest((each for each in given if each is not None), default=None)

    @property
    def sides(self) -> list[int]:
        look = self.fleet.look or (self.task.limits and self.task.limits.look)
        return [sign for sign, side in ((-1, "left"), (1, "right")) if look in (None, side)]

    def excesses(self, track: Track, rays: Floats) -> dict[str, Floats]:
        """By limit, time and ray: how far it is broken, in tolerances."""
        ground_km, miss = hits_km(track, rays, self.task.alt_m)
        found = {"the horizon": miss / MISS_RADII}
        if len(self.sides) == 1:
            found["look"] = -self.sides[0] * np.degrees(np.arcsin(rays[:, RIGHT])) / SQUINT_DEG + 0 * miss
        for quantity, tolerance, values in self._quantities(track, rays, ground_km):
            for key, sign in ((f"min_{quantity}", -1), (f"max_{quantity}", 1), (quantity, 1)):
                if (limit := self[key]) is not None:
                    found[key] = sign * (values - limit) / tolerance
        return found

    def _quantities(
        self, track: Track, rays: Floats, ground_km: Floats
    ) -> Iterator[tuple[str, float, Floats]]:
        def above_deg(planes: Floats, directions: Floats) -> Floats:
            return np.asarray(np.degrees(np.arcsin((planes * directions).sum(axis=-1).clip(-1, 1))))

        sights = rays @ track.axes
        up = ups(ground_km, self.task.alt_m)
        yield "elevation_deg", ANGLE_DEG, above_deg(up, -sights)
        off_nadir_deg = np.degrees(np.arccos(rays[:, DOWN].clip(-1, 1)))
        yield "off_nadir_deg", ANGLE_DEG, np.broadcast_to(off_nadir_deg, ground_km.shape[:2])
        if self["swath_km"]:
            chords = np.linalg.norm(unit(ground_km) + track.axes[:, None, DOWN], axis=-1)
            yield "swath_km", DISTANCE_KM, 4 * MEAN_RADIUS_KM * np.arcsin(chords / 2)
        if self["max_range_km"]:
            yield "range_km", DISTANCE_KM, np.linalg.norm(ground_km - track.positions_km[:, None], axis=-1)
        if self["max_squint_deg"]:
            yield "squint_deg", SQUINT_DEG, abs(above_deg(unit(track.velocities_km_s)[:, None], sights))
        if self["min_sun_elevation_deg"] is not None or self["max_sun_elevation_deg"] is not None:
            sun_km = turned(self.locator.sun_km(track.times_s), -self.locator.earth_angle_rad(track.times_s))
            yield "sun_elevation_deg", SUN_DEG, above_deg(up, unit(sun_km)[:, None])


def line_deg(first_deg: float, last_deg: float) -> Floats:
    """The rolls of the rays on which a line between these two is judged."""
    return np.append(np.linspace(first_deg, last_deg, LINE_RAYS), min(max(first_deg, 0), last_deg))
