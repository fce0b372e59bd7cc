"""The keys in docs/reference/sensors.md for real sensors, against those missions' published cycles."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import satdwell

PAGE = (Path(__file__).parents[2] / "docs/reference/sensors.md").read_text("utf-8")
FLEETS = {
    each["sensor"]: each
    for each in tomllib.loads(re.search(r'"sensors.toml"\n(.*?)```', PAGE, re.S)[1])["fleet"]
}
EQUATOR = [{"id": number, "lat": 0, "lon": number / 2 - 180} for number in range(720)]

pytestmark = pytest.mark.filterwarnings("ignore::satdwell.SatdwellWarning")


def scenario(shared, sensor, satellite, days):
    fleet = FLEETS[sensor] | {
        "celestrak": None,
        "select": satellite,
        "elements": shared / "data/celestrak-active-2026-03.tle",
    }
    return {"start": "2026-03-20T00:00:00Z", "hours": 24 * days, "fleet": [fleet], "tasks": {"rows": EQUATOR}}


@pytest.mark.parametrize(
    ("sensor", "satellite", "repeat_days", "longest_gap_days"),
    [
        ("VIIRS", "NOAA 20*", 16, (0.5, 13 / 24)),
        ("MODIS", "TERRA", None, (0.9, 1)),
        ("SLSTR", "SENTINEL-3A", 27, (1, 2)),
        ("Sentinel-2", "SENTINEL-2B", 10, (9.99, 10)),
        ("Landsat", "LANDSAT 9", 16, (15.99, 16)),
        ("Sentinel-1", 62261, 12, (6, 12)),
    ],
)
def test_known_repeats(shared, sensor, satellite, repeat_days, longest_gap_days):
    settings = scenario(shared, sensor, satellite, 2 * (repeat_days or 2))
    assert (
        longest_gap_days[0] < satdwell.coverage(settings).longest_gap_s.max() / 86_400 < longest_gap_days[1]
    )
    windows = satdwell.find_windows(settings)
    assert 3 < windows.duration_s.median() < windows.duration_s.max() < 10
    if repeat_days:
        seconds = (windows.start - windows.start.min()).dt.total_seconds().groupby(windows.site)
        misses_s = [abs(own.to_numpy() - own.iloc[0] - 86_400 * repeat_days).min() for _, own in seconds]
        assert np.percentile(misses_s, 90) < 60


def test_the_strip_of_sentinel_1_is_250_km_wide():
    walker = {"satellites": 1, "planes": 1, "repeat": "175/12", "inclination_deg": "sso", "raan_deg": 10}
    rows = [{"id": number, "lat": 0, "lon": number / 50 - 10} for number in range(1000)]
    fleet = FLEETS["Sentinel-1"] | {"celestrak": None, "walker": walker}
    windows = satdwell.find_windows(
        {"start": "2026-03-20T00:00:00Z", "hours": 0.9, "fleet": [fleet], "tasks": {"rows": rows}}
    )
    # Over the turning Earth, the track crosses the equator 12 degrees from the meridian.
    assert windows.site.nunique() / 50 * 111.32 * np.cos(np.radians(12)) == pytest.approx(250, abs=4)


def test_a_geostationary_imager(shared):
    shares = satdwell.coverage(scenario(shared, "ABI", "GOES 19", 1)).in_view_share
    assert (shares == 1).sum() / 2 == pytest.approx(143, abs=1)


def test_the_radar_of_the_field_case(shared):
    radar = satdwell.vary(
        shared / "field-cases/sensors/sar-right-looking",
        {"fleet.0.look": "right", "fleet.0.max_squint_deg": 1},
    )
    assert satdwell.find_windows(radar).peak.dt.strftime("%d %H:%M:%S").tolist() == [
        "22 16:17:50",
        "27 16:19:35",
    ]
