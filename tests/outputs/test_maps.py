import json
from itertools import pairwise

import pytest
from skyfield.api import EarthSatellite, load, wgs84

from outputs.runs import history_run, orbit_run, relay_run, track_of
from satdwell.outputs import observations_table
from satdwell.outputs.czml import czml_chunks
from satdwell.outputs.geojson import geojson_chunks, split_at_antimeridian


def features(run, kind):
    collection = json.loads(b"".join(geojson_chunks(run, observations_table(run), track_of(run))))
    assert collection["type"] == "FeatureCollection"
    return [feature for feature in collection["features"] if feature["properties"]["kind"] == kind]


def skyfield_place(run, seconds):
    timescale = load.timescale()
    satellite = EarthSatellite.from_satrec(run.scenario.satellites[0].elements.satrec(), timescale)
    place = wgs84.geographic_position_of(satellite.at(timescale.from_datetime(run.scenario.time_at(seconds))))
    return [place.longitude.degrees, place.latitude.degrees, place.elevation.m]


def test_sites_are_points_with_longitude_first():
    _, lake = features(relay_run(), "target")
    assert lake["geometry"] == {"type": "Point", "coordinates": [100, 40]}
    assert {"name": "lake", "cycles": 2, "served": 1, "value": 1}.items() <= lake["properties"].items()
    assert features(relay_run(), "station")[0]["geometry"]["coordinates"] == [20, 10]


def test_without_orbits_an_observation_lies_at_its_target():
    last = features(relay_run(), "observation")[-1]
    assert last["geometry"] == {"type": "Point", "coordinates": [100, 40]}
    assert {"satellite": "B", "start": "2026-03-20T00:37:20Z"}.items() <= last["properties"].items()


def test_history_has_its_features_whatever_has_left():
    run = history_run()
    targets = [
        (
            f["properties"]["name"],
            f["properties"]["in_scenario"],
            f["geometry"] and f["geometry"]["coordinates"],
        )
        for f in features(run, "target")
    ]
    assert targets == [
        ("fire", True, [150.1 + 0.2, -33.123456789012]),
        ("ash", False, [-6.5, 5.5]),
        ("lost", False, None),
    ]
    shapes = [feature["geometry"] for feature in features(run, "observation")]
    assert [shape and shape["type"] for shape in shapes] == [
        "Point",
        "MultiLineString",
        "Point",
        *["MultiLineString"] * 3,
        None,
    ]
    assert shapes[1]["coordinates"][0][0] == pytest.approx(skyfield_place(run, -300)[:2], abs=1e-3)


def test_czml_reaches_back_to_history_and_refers_only_to_what_it_holds():
    run = history_run()
    packets = {packet["id"]: packet for packet in json.loads(b"".join(czml_chunks(run, track_of(run))))}
    assert packets["document"]["clock"]["interval"].startswith("2026-03-19T23:31:40")
    assert sum(packet["name"].endswith("(flown)") for packet in packets.values()) == 7
    lines = [packet["polyline"] for packet in packets.values() if "polyline" in packet]
    ends = [
        packets[end.partition("#")[0]]["name"] for line in lines for end in line["positions"]["references"]
    ]
    assert ends == ["A", "ash", *["A", "fire"] * 3, "A", "G"]
    assert packets["satellite-0"]["position"]["cartographicDegrees"][0] == -1700


def test_a_ground_track_follows_skyfield_and_is_cut_at_the_antimeridian():
    run = orbit_run(0, 0)
    [observation] = features(run, "observation")
    lines = observation["geometry"]["coordinates"]
    assert len(lines) > 1
    assert lines[0][0] == pytest.approx(skyfield_place(run, 0)[:2], abs=1e-3)
    assert lines[-1][-1] == pytest.approx(skyfield_place(run, 6200)[:2], abs=1e-3)
    assert all(abs(a[0] - b[0]) < 180 for line in lines for a, b in pairwise(line))


@pytest.mark.parametrize("side", [1, -1])
def test_the_cut_is_where_the_line_crosses(side):
    assert split_at_antimeridian([[179 * side, 0], [-177 * side, 8]]) == [
        [[179 * side, 0], [180 * side, 2]],
        [[-180 * side, 2], [-177 * side, 8]],
    ]


def test_czml_flies_the_satellite_and_joins_it_to_its_target():
    run = orbit_run(60, -170)
    packets = json.loads(b"".join(czml_chunks(run, track_of(run))))
    by_id = {packet["id"]: packet for packet in packets}
    assert (packets[0]["id"], packets[0]["version"]) == ("document", "1.0")
    link = by_id["observation-0"]
    assert [time[:19] for time in link["availability"].split("/")] == [
        "2026-03-20T00:00:00",
        "2026-03-20T01:43:20",
    ]
    satellite, target = (by_id[end.partition("#")[0]] for end in link["polyline"]["positions"]["references"])
    assert target["position"]["cartographicDegrees"] == [-170, 60, 0]
    seconds, *place = satellite["position"]["cartographicDegrees"][40:44]
    assert place == pytest.approx(skyfield_place(run, seconds), rel=1e-5, abs=1e-3)
