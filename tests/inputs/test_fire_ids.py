"""A fire keeps its id from one download to the next."""

import random

import pytest

from satdwell.inputs import rebuild_scenario
from satdwell.model.errors import SatdwellWarning
from satdwell.model.record import Place
from satdwell.model.scenario import KeptRun, Outage

KM = 1 / 111.195  # in degrees of latitude
SPAN = {"start": "2026-03-20T01:00Z", "end": "2026-03-20T02:00Z"}


def firms(*detections):
    rows = (f"{north_km * KM},{lon},2026-03-19,{power}\n" for north_km, lon, power in detections)
    return {"f.csv": "latitude,longitude,acq_date,frp\n" + "".join(rows)}


def places(scenario):
    return {task.id: Place(task.lat_deg, task.lon_deg) for task in scenario.tasks}


def ids(load, detections, known, **keys):
    return [task.id for task in load(firms(*detections), known, tasks={"file": "f.csv"} | keys).tasks]


KNOWN = {"F0001": Place(0, 10), "F0002": Place(0, 20), "F0007": Place(0, 30), "Etna": Place(0, 40)}


@pytest.mark.parametrize(
    ("detections", "top", "expected"),
    [
        ([(0, 40, 9), (3, 20, 8), (-19, 10, 7)], 9, ["F0008", "F0002", "F0001"]),
        ([(21, 10, 9)], 9, ["F0008"]),
        ([(8, 10, 9), (-4, 10, 8)], 9, ["F0008", "F0001"]),
        ([(8, 10, 9), (-4, 10, 1)], 1, ["F0001"]),
        ([(15, 10, 9), (0, 10, 1)], 1, ["F0008"]),
    ],
    ids=["drift and a new fire", "too far", "split", "split with a speck", "faded beside a new fire"],
)
def test_matching(load, detections, top, expected):
    assert ids(load, detections, KNOWN, fires={"top": top}) == expected


def test_fires_that_merge_keep_the_nearer_id(load):
    known = {"F0001": Place(0, 10), "F0002": Place(12 * KM, 10)}
    assert ids(load, [(7, 10, 9)], known) == ["F0002"]


@pytest.mark.parametrize("keys", [{}, {"exclude": ["F0003", "F0030"]}, {"select": ["F0002", "F001*"]}])
def test_a_crowded_file_matches_its_own_run(load, keys):
    draw = random.Random(2).uniform
    files = firms(*((draw(0, 90), draw(179.6, 180.4), draw(1, 99)) for _ in range(400)))
    tasks = {"file": "f.csv", "fires": {"top": 30}} | keys
    first = load(files, tasks=tasks)
    for known in (places(first), first.origin.fires):
        assert load(None, known, tasks=tasks).tasks == first.tasks


def test_exclude_and_outages_follow_the_kept_ids_also_of_fires_that_have_left(load):
    tasks = {"file": "f.csv", "exclude": ["F0002", "F0007"]}
    outages = {"rows": [{"name": "F0007"} | SPAN, {"name": "Etna"} | SPAN]}
    scenario = load(firms((0, 20, 9), (0, 10, 8)), KNOWN, tasks=tasks, outages=outages)
    assert places(scenario) == {"F0001": Place(0, 10)}
    assert scenario.outages == (Outage("target", "F0007", 3600, 7200), Outage("target", "Etna", 3600, 7200))


def test_a_rebuild_reads_nothing_and_warns_of_nothing_again(load):
    with pytest.warns(SatdwellWarning, match="keeping the 50 strongest"):
        first = load(firms(*((0, lon, lon) for lon in range(1, 60))), tasks={"file": "f.csv"})
    (load.folder / "f.csv").unlink()
    again = rebuild_scenario(first, KeptRun({"F0100": Place(0, 58)}))
    assert [task.id for task in again.tasks[:3]] == ["F0101", "F0100", "F0102"]
    assert again.sources == first.sources
    plain = load()
    assert rebuild_scenario(plain, KeptRun(KNOWN)) is plain
