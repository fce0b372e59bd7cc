"""The shared field cases that are about reading files, against their EXPECTED.txt."""

import warnings

import pytest

from satdwell import InputError, find_windows, load_scenario


@pytest.fixture
def case(shared):
    def load(name):
        with warnings.catch_warnings(action="ignore"):
            return load_scenario(shared / "field-cases" / name)

    return load


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("city-column", [("Alphaville", 44, 10.5), ("Betatown", 45, 11.5)]),
        ("firms-geojson", [("F0001", 38.1057, 23.8029), ("F0002", -33.7, 150.3)]),
        ("firms-landsat", [("F0001", 38.11, 23.8033), ("F0002", -33.7, 150.3)]),
        ("kml-placemarks", [("Ridge", 40, 10)]),
        ("no-id-column", [("1", 44, 10.5), ("2", -20.1, -70.2)]),
        ("points-with-perimeters", [("Fire A", 38, 20)]),
        ("quake-geojson-place-beats-id", [("xx001", 38, 20), ("xx002", 38.01, 20.01)]),
    ],
)
def test_tasks(case, name, expected):
    tasks = case(name).tasks
    assert [(task.id, task.lat_deg, task.lon_deg) for task in tasks] == expected
    assert {task.alt_m for task in tasks} == {0}


def test_stations(case):
    assert [(each.id, each.min_elevation_deg) for each in case("station-min-horizon").stations] == [("7", 30)]
    assert [each.lon_deg for each in case("two-station-lists-share-a-name").stations] == [103.8, 103.9]


@pytest.mark.parametrize(
    ("name", "pairs"),
    [
        ("gmat-two-observers", ["Scout North", "Scout South"]),
        ("stk-deck-two-satellites", ["90101 Ridge", "90102 Ridge"]),
    ],
)
def test_reports(case, name, pairs):
    windows = find_windows(case(name))
    assert list(windows.satellite.astype(str) + " " + windows.site.astype(str)) == pairs
    assert [*windows.start.dt.strftime("%H:%M"), *windows.duration_s] == ["01:00", "02:00", 480, 300]


@pytest.mark.parametrize("name", ["tle-lines-in-json", "tle-spaces-collapsed"])
def test_elements(case, name):
    windows = find_windows(case(name))
    assert list(windows.satellite) == ["DEMO"] * 8
    assert windows.start[0].timestamp() % 86_400 == pytest.approx(2 * 60 + 53, abs=1)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("gmat-aer-report", "GMAT azimuth-elevation-range"),
        ("gmat-observer-ignored", "no target or station 'North'"),
        ("headerless-pass-list", "line 1: the table has no header row"),
        ("oem-ephemeris", "an OEM ephemeris"),
    ],
)
def test_refusals(case, name, message):
    with pytest.raises(InputError, match=message) as caught:
        case(name)
    assert len(caught.value.problems) == 1


def test_downloaded_tables(case):
    def hours(*seconds):
        return [each / 3600 for each in seconds]

    tasks = case("downloads/stapi-datetime-interval").tasks
    assert [hours(each.arrival_s, each.deadline_s) for each in tasks] == [[14, 20], [9, 24]]
    assert case("downloads/longitude-west-heading").stations[0].lon_deg == -106.5
    (outage,) = case("downloads/unix-times").outages
    assert (outage.name, hours(outage.start_s, outage.end_s)) == ("Ridge", [2, 7])
    for name, minutes in (("aws-cancelled-contacts", [360]), ("date-and-clock", [120, 1435])):
        assert list(case(f"downloads/{name}").given_windows.contacts.start_ms / 60_000) == minutes
