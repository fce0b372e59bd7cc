"""The time of the highest elevation, and the azimuths, against plain Skyfield."""

import numpy as np
import pandas as pd
import pytest
from skyfield.api import wgs84

import satdwell
from builders import problem
from satdwell.model.scenario import Station
from skyfield_reference import START, below, instants, locate, orbit, site, watch

NEW_COLUMNS = ["peak", "start_azimuth_deg", "peak_azimuth_deg", "end_azimuth_deg"]


def sky(elements, place, seconds):
    position = locate(elements, instants(START, seconds))
    elevation, azimuth, _ = (position - wgs84.latlon(place.lat_deg, place.lon_deg).at(position.t)).altaz()
    return elevation.degrees, azimuth.degrees


@pytest.mark.parametrize(
    ("elements", "limits", "tolerance_s"),
    [
        (orbit(), {}, 0.05),
        (orbit(400, 51), {"min_off_nadir_deg": 20}, 0.05),  # the peak is at an edge
        (orbit(600, 63.4, eccentricity=0.74, perigee_deg=270), {}, 1),
    ],
    ids=["low", "ring", "Molniya"],
)
def test_peaks_and_azimuths(elements, limits, tolerance_s):
    places = [
        site(90, 30),
        site(-33, 179.9),
        *(below(elements, 900 * n, east_deg=2 * n + 1) for n in range(5)),
    ]
    stations = [Station("station", 60, -150)]
    table = satdwell.find_windows(watch(elements, places, 12, stations=stations, **limits))
    assert list(table)[-4:] == NEW_COLUMNS and len(table) > 8 and set(table.kind) == {"target", "station"}
    by_id = {place.id: place for place in (*places, *stations)}
    for row in table.itertuples():
        start_s, peak_s, end_s = ((time - START).total_seconds() for time in (row.start, row.peak, row.end))
        beside_s = np.clip([peak_s - 2 * tolerance_s, peak_s + 2 * tolerance_s], start_s, end_s)
        seconds = [start_s, peak_s, end_s, *beside_s, *np.linspace(start_s, end_s, 50)]
        elevation_deg, azimuth_deg = sky(elements, by_id[row.site], seconds)
        assert start_s <= peak_s <= end_s and elevation_deg[1] >= elevation_deg.max() - 1e-9
        ours_deg = np.array([row.start_azimuth_deg, row.peak_azimuth_deg, row.end_azimuth_deg])
        assert ((ours_deg >= 0) & (ours_deg < 360)).all()
        # Near the zenith, the azimuth swings within the millisecond to which times are rounded.
        tolerance_deg = 0.006 + 0.001 / np.cos(np.radians(elevation_deg[:3]))
        assert (abs((ours_deg - azimuth_deg[:3] + 180) % 360 - 180) < tolerance_deg).all()


def test_given_windows_have_none():
    table = satdwell.find_windows(problem([("A", "x", 0, 10)], contacts=[("A", "home", 5, 9)])[0])
    assert len(table) == 2 and table[NEW_COLUMNS].isna().all(axis=None)
    assert isinstance(table.peak.dtype, pd.DatetimeTZDtype)
