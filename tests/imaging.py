"""Small scenarios with images, and what their plans cover by plain Skyfield: points, and no polygons."""

from datetime import timedelta

import numpy as np
import shapely
from skyfield.api import wgs84
from skyfield.framelib import itrs
from skyfield.functions import angle_between

from satdwell.inputs.orbits import Walker, design_walker
from skyfield_reference import START, instants, locate

WALKER = {"satellites": 3, "planes": 1, "spacing_deg": 25, "altitude_km": 700, "inclination_deg": 55}
ELEMENTS = {each.name: each for each in design_walker(Walker(**WALKER), START, "S")}
LAT, LON = 20.0, -163.0  # passes are near 00:00, 00:07, 10:22, 10:29, 10:36, 23:00 and 23:08


def box(size_deg=1.0, lat=LAT, lon=LON):
    return shapely.box(lon - size_deg / 2, lat - size_deg / 2, lon + size_deg / 2, lat + size_deg / 2)


def area(shape=None, **keys):
    return {"id": "Burn", "wkt": (shape or box()).wkt, "imaging": "area"} | keys


def point(id, lat=LAT, lon=LON, **keys):
    return {"id": id, "wkt": f"POINT ({lon} {lat})"} | keys


def scenario(*tasks, fleet=(), **keys):
    own = {"walker": WALKER, "prefix": "S", "fov_deg": 4, "max_off_nadir_deg": 50, "slew_deg_s": 2}
    own = {key: value for key, value in (own | dict(fleet)).items() if value is not None}
    return {"start": START, "hours": 3, "fleet": [own], "tasks": {"rows": list(tasks)}} | keys


def seconds(time):
    return (time - START).total_seconds()


def states(satellite, times_s):
    """Rows of Earth-fixed positions, and of the unit vectors down, right and ahead."""
    position = locate(ELEMENTS[satellite], instants(START, times_s))
    position_km = position.frame_xyz(itrs).km.T
    down = -position_km / np.linalg.norm(position_km, axis=1)[:, None]
    right = np.cross(down, position.ground_velocity().T)
    right /= np.linalg.norm(right, axis=1)[:, None]
    return position_km, down, right, np.cross(right, down)


def swept(row, fov_deg, points_km):
    """Whether the plane of the detector line passes each point, within the field of view."""
    position_km, down, right, ahead = states(
        row.satellite, np.arange(seconds(row.start), seconds(row.end) + 1)
    )
    roll, pitch = np.radians([row.roll_deg, row.pitch_deg])
    rolled = np.cos(roll) * down + np.sin(roll) * right
    axes = (
        np.cos(pitch) * ahead - np.sin(pitch) * rolled,
        np.cos(pitch) * rolled + np.sin(pitch) * ahead,
        np.cos(roll) * right - np.sin(roll) * down,
    )
    before, depth, aside = (points_km @ axis.T - (position_km * axis).sum(axis=1) for axis in axes)
    points, second = np.nonzero((before[:, :-1] > 0) & (before[:, 1:] <= 0))
    share = before[points, second] / (before[points, second] - before[points, second + 1])
    angles = np.degrees(np.arctan2(aside, depth))
    angle = angles[points, second] * (1 - share) + angles[points, second + 1] * share
    return np.isin(np.arange(len(points_km)), points[abs(angle) <= fov_deg / 2])


def scattered(shape, count=40_000):
    """Longitudes and latitudes in a shape, evenly by area. East of 180 degrees they go on counting."""
    west, south, east, north = shape.bounds
    numbers = np.arange(count) + 0.5
    lon = west + (east - west) * (numbers * (5**0.5 - 1) / 2 % 1)
    low, high = np.sin(np.radians([south, north]))
    lat = np.degrees(np.arcsin(low + (high - low) * numbers / count))
    inside = shapely.contains_xy(shape, lon, lat)
    return lon[inside], lat[inside]


def covered_share(shape, rows, fov_deg=4, alt_m=0):
    lon, lat = scattered(shape)
    points_km = wgs84.latlon(lat, lon, alt_m).itrs_xyz.km.T
    return np.any([swept(row, fov_deg, points_km) for row in rows.itertuples()], axis=0).mean()


def stereo(least_deg=15, most_deg=35, **keys):
    angles = {"min_convergence_deg": least_deg, "max_convergence_deg": most_deg}
    return point("Slide", imaging="stereo") | angles | keys


def offsets_km(rows, lat=LAT, lon=LON, alt_m=0):
    """Of the satellites from the target, in the middle of each row."""
    middles = (
        states(row.satellite, [seconds(row.start) / 2 + seconds(row.end) / 2]) for row in rows.itertuples()
    )
    return np.vstack([each[0] for each in middles]) - wgs84.latlon(lat, lon, alt_m).itrs_xyz.km


def convergence_deg(one_km, other_km):
    return np.degrees(angle_between(one_km, other_km))


def overlap_pct(rows, radius_km, fov_deg, lat=LAT, lon=LON):
    north_km, east_km = np.random.default_rng(0).uniform(-radius_km, radius_km, (2, 40_000))
    inside = np.hypot(north_km, east_km) <= radius_km
    centre = wgs84.latlon(lat, lon)
    up = wgs84.latlon(lat, lon, 1000).itrs_xyz.km - centre.itrs_xyz.km
    east = np.cross([0, 0, 1], up) / np.hypot(*up[:2])
    points_km = centre.itrs_xyz.km + np.outer(east_km, east) + np.outer(north_km, np.cross(up, east))
    return 100 * np.all([swept(row, fov_deg, points_km[inside]) for row in rows.itertuples()], axis=0).mean()


def cloudy():
    """Until 04:00."""
    times = [START + timedelta(minutes=minute) for minute in range(0, 721, 30)]
    covers = [80 * (time.hour < 4) for time in times]
    rows = [
        {"lat": LAT, "lon": LON, "time": t, "cloud_cover_pct": c} for t, c in zip(times, covers, strict=True)
    ]
    return {"rows": rows}
