import csv
import json
import math
import random

import numpy as np
import pytest

from satdwell.inputs.places.clusters import cluster
from satdwell.model.errors import SatdwellWarning

# Two detections 2 km apart across the antimeridian, one strong one alone, and a weak one 22 km from that.
FIRMS = """\
latitude,longitude,acq_date,acq_time,satellite,confidence,frp
0,179.99,2026-03-19,0040,N,nominal,30
0,-179.99,2026-03-19,0040,N,nominal,90
40,20,2026-03-19,0040,N,high,100
40.2,20,2026-03-19,0040,N,low,5
"""


def essentials(tasks):
    return [(task.id, task.lat_deg, task.lon_deg, task.profit) for task in tasks]


def test_detections_become_fires_ranked_by_total_power(load):
    assert essentials(load.tasks(FIRMS)) == [
        ("F0001", 0, -179.995, 10),
        ("F0002", 40, 20, 9),
        ("F0003", 40.2, 20, 1),
    ]


def test_radius_top_box_and_profit(load):
    assert len(load.tasks(FIRMS, fires={"radius_km": 23})) == 2
    assert essentials(load.tasks(FIRMS, fires={"top": 1}, profit=4)) == [("F0001", 0, -179.995, 4)]
    assert [task.lat_deg for task in load.tasks(FIRMS, fires={"bbox": [10, 30, 30, 50]})] == [40, 40.2]
    assert [task.lat_deg for task in load.tasks(FIRMS, fires={"bbox": [170, -90, -170, 90]})] == [0]
    assert "no fire detections inside bbox" in load.tasks_refusal(FIRMS, fires={"bbox": [0, 0, 1, 1]})
    assert "no table has the column frp" in load.tasks_refusal("id,lat,lon\nA,1,2", fires={})


ROWS = list(csv.DictReader(FIRMS.splitlines()))


def as_geojson(rows):
    points = (
        {"type": "Point", "coordinates": [float(row["longitude"]), float(row["latitude"])]} for row in rows
    )
    return json.dumps(
        {
            "features": [
                {"id": 1, "geometry": at, "properties": row} for at, row in zip(points, rows, strict=True)
            ]
        }
    )


def as_kml(rows):
    """Each detection twice, as FIRMS gives it: as a point and as a footprint."""
    text = ""
    for row in rows:
        at = f"{row['longitude']},{row['latitude']}"
        said = {"Detection Time": "2026-03-19 00:40 UTC", "Sensor": "VIIRS", "Confidence": "low"}
        lines = "".join(f"<b>{key}: </b> {value}<br/>" for key, value in said.items())
        about = f"<name>Fire</name><description><![CDATA[{lines}FRP: {row['frp']} MW]]></description>"
        ring = f"<LinearRing><coordinates>{at} {at} {at}</coordinates></LinearRing>"
        for shape in (f"<Point><coordinates>{at}</coordinates></Point>", ring):
            text += f"<Placemark>{about}{shape}</Placemark>"
    return f"<kml>{text}</kml>"


@pytest.mark.parametrize("write", [json.dumps, as_geojson, as_kml])
def test_detections_are_recognised_in_any_container(load, write):
    assert load.tasks(write(ROWS)) == load.tasks(FIRMS)


def test_without_power_fires_rank_by_count(load):
    landsat = "".join(line.rpartition(",")[0] + "\n" for line in FIRMS.splitlines())
    assert essentials(load.tasks(landsat, fires={"top": 2}))[1:] == [("F0002", 40, 20, 5)]
    assert abs(load.tasks(landsat)[0].lon_deg) == 180


def test_ids_do_not_hide_detections_unless_they_are_asked_for(load):
    text = json.dumps([{"id": f"d{number}"} | row for number, row in enumerate(ROWS)])
    with pytest.warns(SatdwellWarning, match="these are fire detections"):
        assert load.tasks(text) == load.tasks(FIRMS)
    with pytest.warns(SatdwellWarning, match="Ignoring.*'frp'"):
        assert len(load.tasks(text, columns={"id": "id"})) == 4
    with pytest.warns(SatdwellWarning, match="Ignoring 'frp', 'acq_date'"):
        assert load.tasks("id,lat,lon,frp,acq_date\nA,1,2,30,2026-03-19")[0].id == "A"


@pytest.mark.parametrize(
    ("name", "count"),
    [("firms_europe.kml", "276"), ("firms_iberia.geojson", "151"), ("firms_landsat.csv", "3,818")],
)
def test_real_downloads_in_other_containers(load, shared, name, count):
    with pytest.warns(SatdwellWarning) as caught:
        assert load(tasks={"file": shared / "data/field" / name}).tasks[-1].id == "F0050"
    assert f"{count} detections make" in str(caught[-1].message)


def test_clustering_agrees_with_brute_force():
    def distance_km(a, b):
        lat_a, lon_a, lat_b, lon_b = map(math.radians, (*a[1:], *b[1:]))
        across = math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_a - lon_b) / 2) ** 2
        return 2 * 6371.0088 * math.asin(math.sqrt(math.sin((lat_a - lat_b) / 2) ** 2 + across))

    draw = random.Random(1).uniform
    detections = [(draw(1, 99), draw(88, 90), draw(-180, 180)) for _ in range(300)]
    powers, free = [], sorted(detections, reverse=True)
    while free:
        gathered = [each for each in free if distance_km(free[0], each) <= 30]
        powers.append(sum(each[0] for each in gathered))
        free = [each for each in free if each not in gathered]
    found = [fire.power_mw for fire in cluster(np.array(detections), 30)]
    assert found == pytest.approx(sorted(powers, reverse=True))


@pytest.mark.parametrize("name", ["firms-modis-global-2020-09-30.csv", "firms-viirs-global-2019-04-07.txt"])
def test_real_downloads(load, shared, name):
    with pytest.warns(SatdwellWarning, match="keeping the 50 strongest"):
        profits = [task.profit for task in load(tasks={"file": shared / "data" / name}).tasks]
    assert (len(profits), profits[0], profits) == (50, 10, sorted(profits, reverse=True))
