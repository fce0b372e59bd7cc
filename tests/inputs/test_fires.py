import csv
import json
import math
import random
import re
import warnings
from datetime import date

import numpy as np
import pytest

from map_files import zipped
from satdwell.inputs.places.clusters import cluster
from satdwell.model.errors import SatdwellWarning
from satdwell.model.record import Place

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
    assert "no table of detections" in load.refusal(tasks={"box": [0, 0, 1, 1], "fires": {}})


def test_points_with_no_power_or_date_are_gathered_by_their_number(load):
    fires = load.tasks("lat,lon\n5,5\n1,2\n1.01,2", fires={})
    assert [(each.id, each.lat_deg, each.profit) for each in fires] == [("F0001", 1.005, 10), ("F0002", 5, 5)]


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


UUID = "5c1e9a7e-0000-4000-8000-00000000000"
SOURCES = {
    "hms": (
        "Lon, Lat, YearDay, Time, Satellite, Method of Detect, Ecosys, Fire RadPower",
        "{lon}, {lat}, 2026{doy:03}, 0040, GOES-EAST, FDC, 22, {frp}",
    ),
    "hms today": (
        "Lon, Lat, YearDay, Time, Satellite, Method, Ecosystem, FRP",
        "{lon}, {lat}, 2026{doy:03}, 40, GOES-EAST, NGFS, 22, {frp}",
    ),
    "inpe": (
        "id,lat,lon,data_hora_gmt,satelite,municipio,bioma,frp",
        UUID + "{n},{lat},{lon},{day} 00:40:00,AQUA_M-T,X,Cerrado,{frp}",
    ),
    "bdqueimadas": (
        "DataHora,Satelite,Bioma,RiscoFogo,Latitude,Longitude,FRP",
        "{day} 00:40:00,NPP,Cerrado,1,{lat},{lon},{frp}",
    ),
    "cwfis": (
        "lat,lon,rep_date,source,sensor,satellite,fuel,frp",
        "{lat},{lon},{day} 00:40:00,NASA,MODIS,Aqua,C2,{frp}",
    ),
    "plain words": (
        "latitude,longitude,datetime,satellite,confidence,power",
        "{lat},{lon},{day}T00:40:00Z,Aqua,80,{frp}",
    ),
    "firms": ("latitude,longitude,acq_date,acq_time,frp", "{lat},{lon},{day},40,{frp}"),
}


def in_source(source, days):
    header, form = SOURCES[source]
    lines = (
        form.format(
            n=n, lat=row["latitude"], lon=row["longitude"], frp=row["frp"], day=day, doy=int(f"{day:%j}")
        )
        for n, (row, day) in enumerate(zip(ROWS, days, strict=True))
    )
    return "\n".join([header, *lines])


@pytest.mark.parametrize("source", SOURCES)
def test_each_sources_detections_are_gathered_and_dated(load, source):
    warnings.filterwarnings("ignore", ".*(using |these are fire detections)")
    assert load.tasks(in_source(source, [date(2026, 3, 19)] * 4)) == load.tasks(FIRMS)
    text = in_source(source, [date(2026, 1, 2), date(2026, 3, 18), date(2026, 1, 9), date(2026, 3, 19)])
    with pytest.warns(SatdwellWarning) as caught:
        load.tasks(text)
    assert re.search(
        "span 2 months, from 2026-01-02 to 2026-03-19.*since = 2026-03-12", str(caught[-1].message)
    )
    assert [each[1:3] for each in essentials(load.tasks(text, fires={"since": "2026-03-12"}))] == [
        (0, -179.99),
        (40.2, 20),
    ]
    assert len(load.tasks(text, fires={"since": "2026-03-18T00:40:00Z"})) == 2
    assert len(load.tasks(text, fires={"since": "2026-03-18T00:41:00Z"})) == 1
    assert "no fire detections since" in load.tasks_refusal(text, fires={"since": "2026-03-20"})


def test_since_needs_dates(load):
    assert "needs a column of dates" in load.tasks_refusal(
        "lat,lon,frp\n1,2,3", fires={"since": "2026-03-20"}
    )
    assert "line 2: acq_date 'x'" in load.tasks_refusal(
        "lat,lon,frp,acq_date\n1,2,3,x", fires={"since": "2026-03-20"}
    )


def test_the_two_tables_of_a_download_are_read_together(load):
    header, *lines = FIRMS.splitlines(keepends=True)
    files = {
        "fire_archive.csv": header + lines[0],
        "fire_nrt.csv": header + "".join(lines[1:]),
        "Readme.txt": "",
    }
    assert load.tasks(zipped(files)) == load.tasks(FIRMS)


def test_a_kept_run_says_whether_rows_were_tasks_or_detections(load):
    files, keys = {"t": json.dumps([{"id": f"d{n}"} | row for n, row in enumerate(ROWS)])}, {"file": "t"}
    with pytest.warns(SatdwellWarning, match="Ignoring"):
        assert len(load(files, {"d1": Place(0, -179.99)}, tasks=keys).tasks) == 4
    files = {"t": json.dumps([{"id": name} | row for name, row in zip("ABCD", ROWS, strict=True)])}
    with pytest.warns(SatdwellWarning, match="these are fire detections"):
        assert load(files, {"F0001": Place(0, -179.995)}, tasks=keys).tasks[0].id == "F0001"
    # Another task that happens to be called 1 says nothing about a download's first row.
    assert load({"t": FIRMS}, {"1": Place(50, 50)}, tasks=keys).tasks[0].id == "F0001"
