"""Any bytes give a result or a clear error, never another exception."""

import csv
import io
import json
import warnings

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from satdwell.inputs import build_scenario, load_scenario, read_plan
from satdwell.inputs.tables.numbers import parse_coordinate
from satdwell.model.cells import escape_cell
from satdwell.model.errors import InputError

reusing_fixtures = settings(suppress_health_check=list(HealthCheck))


def _workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["id", "lat", "lon"])
    book.active.append(["A", 1, 2])
    book.save(file)
    return file.getvalue()


SAMPLES = {
    "csv": ("tasks", "id;lat;lon;profit;arrival\nA;38°30'N;23,5;1.200;20/03/2026 1:00 PM\nB;1;2;;".encode()),
    "firms": ("tasks", b"latitude,longitude,acq_date,frp\n1,2,2026-03-19,30\n1.01,2,2026-03-19,0\n"),
    "xlsx": ("tasks", _workbook()),
    "geojson": (
        "stations",
        b'{"features":[{"geometry":{"type":"Point","coordinates":[1,2]},"properties":{"id":7}}]}',
    ),
    "polygon": (
        "tasks",
        b'{"type":"MultiPolygon","coordinates":[[[[170,2],[-170,2],[175,9]],[[174,3],[176,3],[175,4]]]]}',
    ),
    "json": ("tasks", b'{"data":[{"city":"A","at":{"lat":1,"lon":2}},{"city":"A","at":{"lat":3,"lon":4}}]}'),
    "kml": (
        "tasks",
        b"<kml><Placemark><name>A</name><Point><coordinates>1,2,0</coordinates></Point></Placemark></kml>",
    ),
    "gmat": (
        "windows",
        b"Target: S1\nObserver: A\nStart Time (UTC)  Stop Time (UTC)\n"
        b"20 Mar 2026 00:01:00.250  20 Mar 2026 00:02:00.750",
    ),
    "windows": (
        "windows",
        b"satellite,site,start,end,max_elevation_deg\nS1,A,2026-03-20 01:00:00,2026-03-20 02:00:00,5",
    ),
    "stk": (
        "windows",
        b"Satellite-S1-Sensor-C-To-Target-A:  Access Summary Report\nC-To-A\n"
        b"Access  Start Time (UTCG)  Stop Time (UTCG)\n"
        b"1  20 Mar 2026 00:01:00.250  20 Mar 2026 00:02:00.750\n",
    ),
    "outages": ("outages", b"kind,name,start,end\ntarget,A,2026-03-20T01:00+01:00,2026-079T02:00:00Z"),
    "plan": ("plan", b"task,cycle,satellite,start,end\nA,1,SAT-1-1,2026-03-20T01:00:07Z,3/20/2026 2:00:01"),
    "toml": (
        "toml",
        b'start = 2026-03-20T00:00:00Z\nhours = 2\n[[fleet]]\nnames = ["S"]\n[windows]\nrows = []\n'
        b'[tasks]\nduration_s = 9\nrows = [{ id = "A", lat = 1, lon = 2 }]',
    ),
}
PIECES = st.binary(max_size=3) | st.sampled_from(
    [
        piece.encode()
        for piece in (*",;\t\n\"'.:-/#=[]{}0°²٣", "", "9" * 20, "e999", "null", "-To-", "\\ud800")
    ]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.datetimes(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["id", "lat", "x"]), inner),
    max_leaves=3,
)


@st.composite
def damaged(draw, sample):
    data = bytearray(sample)
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.integers(0, 6))] = draw(PIECES)
    return bytes(data)


def check_outcome(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            assert action() is not None
        except InputError as error:
            assert error.problems
            assert all(": " in problem for problem in error.problems)
    assert {each.category.__name__ for each in caught} <= {"SatdwellWarning", "ResourceWarning"}


def read(load, section, data):
    (load.folder / "input").write_bytes(data)
    if section == "toml":
        return load_scenario(load.folder / "input")
    return (
        read_plan(load(), load.folder / "input")
        if section == "plan"
        else load(**{section: {"file": "input"}})
    )


@pytest.mark.parametrize("form", SAMPLES)
def test_damaged_files(load, form):
    section, sample = SAMPLES[form]

    @reusing_fixtures
    @given(damaged(sample) | st.binary())
    def check(data):
        check_outcome(lambda: read(load, section, data))

    with warnings.catch_warnings(action="ignore"):
        assert read(load, section, sample)
    check()


@settings(reusing_fixtures, max_examples=300)
@given(
    st.sampled_from(
        "format name start hours fleet tasks stations fleet.select fleet.names fleet.walker fleet.elements "  # noqa: SIM905
        "fleet.storage_gb fleet.recovery_s tasks.rows tasks.file tasks.fires tasks.cycles tasks.period_s "
        "tasks.arrival tasks.deadline tasks.profit tasks.exclude tasks.weight_conflict".split()
    ),
    VALUES,
)
def test_any_value_for_a_key(load, path, value):
    keys = load.settings()
    section, _, key = path.rpartition(".")
    {"": keys, "fleet": keys["fleet"][0], "tasks": keys["tasks"]}[section][key] = value
    check_outcome(lambda: build_scenario(keys, load.folder, "scenario"))


@reusing_fixtures
@given(VALUES, VALUES, VALUES)
def test_any_json_in_a_feature(load, coordinates, properties, name):
    feature = {
        "id": name,
        "geometry": {"type": "Point", "coordinates": coordinates},
        "properties": properties,
    }
    check_outcome(lambda: load.tasks(json.dumps({"features": [feature]}, default=str)))


@reusing_fixtures
@given(st.text("ab,;\t|\" '0#凉", max_size=8), st.floats(-90, 90), st.sampled_from(",;\t|"))
def test_what_the_csv_module_writes_is_read_back(load, name, lat, separator):
    name, text = f"{name.lstrip()}x", io.StringIO()
    csv.writer(text, delimiter=separator).writerows([["id", "lat", "lon"], [escape_cell(name), lat, 1]])
    (task,) = load.tasks(text.getvalue())
    assert (task.id, task.lat_deg) == (name, lat)


@given(
    st.tuples(st.integers(0, 89), st.integers(0, 59), st.integers(0, 59)),
    st.sampled_from(["{}°{}'{}\"S", "S {} {} {}", "-{}:{:02}:{:02}", "{}d {}m {}s S", "{}-{}-{}S"]),
)
def test_degrees_minutes_and_seconds(parts, form):
    arcseconds = (parts[0] * 60 + parts[1]) * 60 + parts[2]
    assert parse_coordinate(form.format(*parts), "lat") == pytest.approx(-arcseconds / 3600)
