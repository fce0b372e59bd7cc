"""Which column gives what, how places get their ids, and what the user is told of it."""

import json
import warnings

import pytest

from satdwell.model.errors import SatdwellWarning


def read(load, content, **keys):
    with warnings.catch_warnings(record=True, action="always") as caught:
        tasks = load.tasks(content, **keys)
    return tasks, [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("content", "ids", "said"),
    [
        ("lat,lon\n1,2\n3,4", ["1", "2"], 'columns = { id = "..." }'),
        ("id,lat,lon\nA,1,2\n,3,4", ["A", "2"], "line 3: no id, so numbered '2'"),
        ("State Name,Fire Name,lat,lon\nN,A,1,2\nS,B,3,4", ["A", "B"], "id from 'Fire Name'"),
        ("state_name,city,lat,lon\nN,A,1,2\nS,A,3,4", ["A (1)", "A (2)"], "'A (2)' is tasks.csv, line 3"),
        ("state_name,lat,lon\nN,1,2\nS,3,4", ["1", "2"], "Ignoring 'state_name'"),
        ("name,OBJECTID,lat,lon\nA,7,1,2\nA,8,3,4", ["7", "8"], "the ids are taken from 'OBJECTID'"),
        ("id,lat,lon\nA,1,2\nA,3,4\nA (1),5,6", ["A (2)", "A (3)", "A (1)"], "several places are called 'A'"),
        ("gs_name,gs_lat,gs_lon\nA,1,2", ["A"], "lat from 'gs_lat'"),
        ("name,reclat,reclong\nA,1,2", ["A"], "lon from 'reclong'"),
        ('[{"name": "A", "at": {"lat": 1, "lng": 2}}]', ["A"], "lat from 'at.lat'"),
    ],
)
def test_ids_and_headings_that_take_a_guess_are_announced(load, content, ids, said):
    tasks, messages = read(load, content)
    assert [task.id for task in tasks] == ids
    assert (tasks[0].lat_deg, tasks[0].lon_deg) == (1, 2)
    assert said in " ".join(messages)


def test_numbers_run_on_across_files(load):
    with pytest.warns(SatdwellWarning, match="numbered from"):
        tasks = load({"a": "lat,lon\n1,2", "b": "lat,lon\n3,4"}, tasks={"file": ["a", "b"]}).tasks
    assert [task.id for task in tasks] == ["1", "2"]


def test_a_repeated_name_is_no_ones_in_an_outage(load):
    outages = {"rows": [{"name": "A", "start": "2026-03-20", "end": "2026-03-21"}]}
    with pytest.warns(SatdwellWarning, match="several places"):
        refusal = load.refusal({"t": "id,lat,lon\nA,1,2\nA,3,4"}, tasks={"file": "t"}, outages=outages)
    assert "Did you mean 'A (" in refusal


def test_columns_names_a_heading_or_switches_one_off(load):
    columns = {"id": "#", "lat": "Breite", "lon": "x", "profit": "lat", "alt_m": ""}
    (task,), (message,) = read(load, "#,name,Breite,x,lat,height\nK,A,1,2,3,tall", columns=columns)
    assert (task.id, task.lat_deg, task.lon_deg, task.profit, task.alt_m) == ("K", 1, 2, 3, 0)
    assert "Ignoring 'name', 'height'" in message


def test_columns_serves_windows_and_outages_too(load):
    files = {"w": "Bird,Spot,Rise,Set\nS2,B,2026-03-20T01:00Z,2026-03-20T02:00Z"}
    span = {"file": "w", "columns": {"start": "rise", "end": "set", "satellite": "bird"}}
    with pytest.warns(SatdwellWarning, match="Ignoring 'Spot'"):
        scenario = load(files, windows=span | {"columns": span["columns"] | {"site": "Spot"}}, outages=span)
    assert (scenario.given_windows.targets.site.tolist(), scenario.outages[0].name) == ([1], "S2")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"id": "nmae"}, "tasks.columns.id: no table has a column 'nmae' with values. Did you mean 'name'?"),
        ({"Ort": "id"}, "unknown key 'Ort'"),
        ({"lat": ""}, "this column is required"),
        ({"id": "name", "sensor": "Name"}, "named twice"),
        ("name", "must be a table of keys"),
    ],
)
def test_bad_columns(load, columns, message):
    assert message in load.tasks_refusal("name,lat,lon\nA,1,2", columns=columns)


def test_one_message_lists_the_columns_and_singles_out_limits(load):
    _, (message,) = read(load, "name,lat,lon,max_wind,owner\nA,1,2,20,me")
    assert message.startswith("tasks.csv: using id from 'name', lat, lon. Not applied, although it may be")
    assert "a limit: 'max_wind'. Ignoring 'owner'." in message


@pytest.mark.parametrize("heading", ["min_horizon", "Elevation Mask (°)", "minEl_deg", "Minimum elevation"])
def test_a_stations_mask(load, heading):
    (station,) = load({"s": f"id,lat,lon,{heading}\nG,1,2,30"}, stations={"file": "s"}).stations
    assert station.min_elevation_deg == 30


@pytest.mark.parametrize(("third", "properties"), [(10, {"mag": 5}), (-10, {"depth": 10}), (1.7e9, {})])
def test_a_third_coordinate_may_be_a_depth_or_a_time(load, third, properties):
    point = {"type": "Point", "coordinates": [2, 1, third]}
    text = json.dumps({"type": "Feature", "id": "A", "geometry": point, "properties": properties})
    (task,), (message,) = read(load, text)
    assert task.alt_m == 0
    assert "Ignoring 'third coordinate'" in message
    if third == 10:
        assert read(load, text, columns={"alt_m": "third coordinate"})[0][0].alt_m == 10


def test_real_files(load, shared):
    def features(name):
        return json.loads((shared / "data/field" / name).read_bytes())["features"]

    def places(found):
        return [[each.lon_deg, each.lat_deg, each.alt_m] for each in found]

    def at_sea_level(listed):
        return [[*each["geometry"]["coordinates"][:2], 0] for each in listed]

    with warnings.catch_warnings(action="ignore"):
        quakes = load(tasks={"file": shared / "data/field/usgs_all_week.geojson"}).tasks
        fires = load(tasks={"file": shared / "data/field/gdacs_wildfire.geojson"}).tasks
        networks = ["brahe_aws.json", "brahe_ksat.json"]
        stations = load(stations={"file": [shared / "data/field" / name for name in networks]}).stations
    assert [task.id for task in quakes] == [each["id"] for each in features("usgs_all_week.geojson")]
    assert places(quakes) == at_sea_level(features("usgs_all_week.geojson"))
    assert places(fires) == at_sea_level(features("gdacs_wildfire.geojson")[::2])
    assert places(stations) == at_sea_level(features(networks[0]) + features(networks[1]))
    assert len({station.id for station in stations}) == 48


def test_a_column_in_another_unit_is_never_offered_as_it_is(load):
    text = "id,lat,lon,Duration (min)\nA,1,2,30"
    _, (message,) = read(load, text)
    assert "another unit" in message and "columns =" not in message
    assert "seems to be in min" in read(load, text, columns={"duration_s": "Duration (min)"})[1][0]


def test_a_newer_column_is_used_where_it_can_be_read_unless_that_is_the_lesser_part(load):
    def swaths(*cells):
        tasks, messages = read(
            load, "id,lat,lon,swath_km\n" + "".join(f"{n},1,2,{cell}\n" for n, cell in enumerate(cells))
        )
        assert "'swath_km' means something else" in messages[0]
        return [task.limits and task.limits.swath_km for task in tasks]

    assert swaths("n/a", "n/a", 300) == [None, None, 300]
    assert swaths("wide", "narrow", 300) == [None, None, None]
    assert "line 2: swath_km 'wide'" in load.tasks_refusal(
        "id,lat,lon,w\nA,1,2,wide", columns={"swath_km": "w"}
    )


STATIONS = """id,lat,lon,antennas,setup_s,min_contact_s,Booking,cost_per_minute
G,1,2,1,60,90,Needed,2.5
H,3,4,,,,,
"""


def test_the_terms_of_a_booking_are_keys_or_columns(load):
    stations = {"file": "stations.csv", "cost_per_contact": 7}
    fleet = {"record_mbps": 1, "downlink_mbps": 1, "urgent_first": True}
    scenario = load({"stations.csv": STATIONS}, stations=stations, fleet=fleet)
    terms = [(each.setup_s, each.min_contact_s, each.booking, each.cost(120)) for each in scenario.stations]
    assert terms == [(60, 90, "needed", 12), (0, 0, "all", 7)]
    assert scenario.satellites[0].urgent_first


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stations": {"booking": "needed"}, "fleet": {}}, "booking cannot apply to fleet.0"),
        ({"stations": {"setup_s": 60}}, "setup_s, of .G., keeps no satellite waiting"),
        ({"tasks": {"half_life_s": 60}}, "fleet.0 can earn nothing from them"),
        ({"stations": {"file": "stations.csv"}}, "booking .* It is not applied"),
    ],
)
def test_a_key_about_delivery_that_cannot_apply_says_so(load, keys, message):
    keys = {"fleet": {"record_mbps": 1, "downlink_mbps": 1}} | keys
    if "stations" in keys:
        keys["stations"] = {"rows": [{"id": "G", "lat": 1, "lon": 2}]} | keys["stations"]
    with pytest.warns(SatdwellWarning, match=message):
        load({"stations.csv": "id,lat,lon,booking\nH,3,4,by telephone\n"}, **keys)
