import math
from datetime import UTC, datetime

import numpy as np
import pytest
from skyfield.api import wgs84

from satdwell.model.scenario import SensorLimits
from satdwell.visibility import ground_track
from skyfield_reference import START, below, instants, locate, orbit, view, watch


@pytest.mark.parametrize("start", [START, datetime(2016, 12, 31, 23, tzinfo=UTC)], ids=["plain", "leap"])
@pytest.mark.parametrize("shape", [(700, 90, 0.001), (600, 63.4, 0.74)], ids=["polar", "Molniya"])
def test_the_point_below_matches_skyfield(shape, start):
    elements = orbit(*shape[:2], eccentricity=shape[2], epoch=start)
    seconds = np.arange(-600, 20_000, 37)
    track = ground_track(watch(elements, [], start=start), 0, seconds)
    expected = wgs84.geographic_position_of(locate(elements, instants(start, seconds)))
    assert track.lat_deg == pytest.approx(expected.latitude.degrees, abs=1e-6)
    assert track.lon_deg == pytest.approx(expected.longitude.degrees, abs=1e-6)
    assert track.altitude_km == pytest.approx(expected.elevation.km, abs=1e-3)


@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"min_elevation_deg": 30},
        {"swath_km": 500},
        {"max_range_km": 1000},
        {"max_off_nadir_deg": 85},
        {"min_off_nadir_deg": 20, "max_off_nadir_deg": 45},
    ],
    ids=str,
)
def test_the_footprint_ends_where_the_view_does(limits):
    elements = orbit(700, 0)  # along the equator the Earth is round
    track = ground_track(watch(elements, [], **limits), 0, [100])
    position = locate(elements, instants(START, [100]))

    def seen(east_deg):
        return view(position, below(elements, 100, east_deg=east_deg), SensorLimits(**limits))[0][0]

    (outer_deg,), (inner_deg,) = track.footprint_deg, track.blind_deg
    assert seen(outer_deg - 0.001) and not seen(outer_deg + 0.001)
    assert seen(inner_deg + 0.001) and seen(inner_deg - 0.001) == ("min_off_nadir_deg" not in limits)


def test_nothing_is_drawn_where_sgp4_fails():
    track = ground_track(watch(orbit(170, 51, bstar=0.004), [], hours=24), 0, [0, 86_400])
    for values in vars(track).values():
        assert math.isfinite(values[0]) and math.isnan(values[1])
