import math
import random

import numpy as np
import pytest

from satdwell.inputs.sections.fires import cluster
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
