"""Columns that complete another, that choose rows, or that are ignored at a risk."""

import json
import warnings
from datetime import UTC, datetime
from hashlib import sha256

import pytest

from satdwell.inputs import build_scenario, portable_copy, vary_scenario
from satdwell.model.errors import SatdwellWarning
from satdwell.model.scenario import KeptRun

HOUR_S = 3600
STATION = {"rows": [{"id": "G", "lat": 1, "lon": 2}]}


def heard(call, *arguments, **keys):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return call(*arguments, **keys), [str(each.message) for each in caught]


def hours(tasks):
    return [(task.arrival_s / HOUR_S, task.deadline_s / HOUR_S) for task in tasks]


def contacts_min(load, text, **keys):
    windows = {"file": "w", "satellite": "S1", "site": "G"} | keys
    contacts = load({"w": text}, windows=windows, stations=STATION).given_windows.contacts
    return list(zip(contacts.start_ms / 60_000, contacts.end_ms / 60_000, strict=True))


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("Latitude (N),Longitude (W)\n35,106.5", (35, -106.5)),
        ("Latitude (°S),Longitude [deg W]\n35,253.5", (-35, 106.5)),
        ("Latitude (S),Longitude (W)\n35 N,106.5 E", (35, 106.5)),
        ("Lat,N/S,Lon,E/W\n35,S,106.5,W", (-35, -106.5)),
        ("Lat,Dir,Lon,Dir\n35,N,106.5,W", (35, -106.5)),
    ],
)
def test_a_hemisphere_in_a_heading_or_a_column(load, text, place):
    (task,) = load.tasks("id," + text.replace("\n", "\nA,"))
    assert (task.lat_deg, task.lon_deg) == place


@pytest.mark.parametrize(
    ("lat", "lon", "lon_deg"),
    [
        ("S_lat", "S_lon", 106),
        ("Station's latitude", "Longitude (E/W)", 106),
        ("Lat (D:M:S)", "Longitude (west negative)", 106),
        ("South", "West", 106),
        ("LATS", "Longitude (+W -E)", -106),
    ],
)
def test_not_every_s_or_w_changes_the_sign(load, lat, lon, lon_deg):
    (task,) = load.tasks(f"id,{lat},{lon}\nA,35,106", columns={"lat": lat, "lon": lon})
    assert (task.lat_deg, task.lon_deg) == (35, lon_deg)


def test_a_minus_sign_under_west_is_pointed_out(load):
    with pytest.warns(SatdwellWarning, match="-106 is read as lon = -106"):
        assert load.tasks("id,lat,Lon (W)\nA,35,-106")[0].lon_deg == -106


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Date,AOS,LOS\n2026-03-20,02:00:00,02:08:00\n2026-03-20,23:55:00,00:04:00",
            [(120, 128), (1435, 1440)],
        ),
        (
            "Start Date,Start Time,End Date,End Time\n20/03/2026,2:00:00 PM,20/03/2026,3:00:00 PM",
            [(840, 900)],
        ),
        ("Date (UTC+1),AOS,LOS\n20 Mar 2026,02:00:00,02:08:00", [(60, 68)]),
        ("startUTC,endUTC\n1773972000,1773990000.0", [(120, 420)]),
        ("start_timestamp,end_timestamp\n1773972000000,1773990000000000", [(120, 420)]),
    ],
)
def test_dates_beside_clock_times_and_unix_times(load, text, expected):
    assert contacts_min(load, text) == expected


def test_a_unix_time_is_in_no_other_zone(load):
    with pytest.warns(SatdwellWarning, match="no effect"):
        assert contacts_min(load, "start,end\n1773972000,1773990000", timezone="+05:00") == [(120, 420)]


def orders(*intervals):
    point = {"type": "Point", "coordinates": [2, 1]}
    features = [
        {"id": number, "geometry": point, "properties": {"datetime": each}}
        for number, each in enumerate(intervals)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


ORDERS = orders(
    "2026-03-20T14:00:00Z/2026-03-20T20:00:00Z", "2026-03-20T11:00:00+02:00/..", "/2026-03-20T06:00Z"
)


def test_an_interval_gives_the_arrival_and_the_deadline(load):
    assert hours(load.tasks(ORDERS)) == [(14, 20), (9, 24), (0, 6)]
    assert hours(heard(load.tasks, ORDERS, columns={"arrival": ""})[0]) == [(0, 24)] * 3
    assert hours(load.tasks("id,lat,lon,start_datetime,end_datetime\nA,1,2,1773972000,1773990000")) == [
        (2, 7)
    ]


@pytest.mark.parametrize(
    "start", [None, datetime(2026, 3, 20, tzinfo=UTC), datetime(2026, 3, 19, tzinfo=UTC)]
)
def test_an_archive_of_old_images_still_opens_and_so_does_its_plan(load, start):
    settings = load.settings({"t": orders("2020-01-01T00:00Z/2020-01-02T00:00Z")}, tasks={"file": "t"})
    with pytest.warns(SatdwellWarning, match="those dates are not applied"):
        scenario = build_scenario(settings, load.folder, "s", KeptRun(start=start, first_start=start))
    assert hours(scenario.tasks) == [(0, 24)]


def test_a_stored_plan_is_judged_without_the_intervals_that_its_release_ignored(load):
    kept = KeptRun(release=3, inputs=frozenset([sha256(ORDERS.encode()).hexdigest()]), is_judged=True)
    settings = load.settings({"t": ORDERS}, tasks={"file": "t"})
    scenario, said = heard(build_scenario, settings, load.folder, "s", kept)
    assert hours(scenario.tasks) == [(0, 24)] * 3
    assert "did not read 'datetime'" in said[0]


@pytest.mark.parametrize(
    ("section", "text", "remedy"),
    [
        ("tasks", "windowEnd,id,lat,lon\n2026-03-20T09:00Z,A,1,2", 'columns = { deadline = "windowEnd" }'),
        ("tasks", "from,id,lat,lon\n1773972000,A,1,2", 'columns = { arrival = "from" }'),
        ("tasks", "state,id,lat,lon\nCompleted,A,1,2", 'where = { "state" = ["..."] } under [tasks]'),
        ("stations", "side,id,lat,lon\nW,G,1,2", "Write a minus sign"),
        ("stations", "lat_min,id,lat,lon\n30.5,G,1,2", "in one cell"),
        ("outages", "tz,name,start,end\nAsia/Tokyo,A,2026-03-20 02:00,2026-03-20 03:00", "timezone = "),
        ("outages", "hour,name,start,end\n3,A,2026-03-20,2026-03-21", "Put both in one cell"),
        ("outages", "cancelled,name,start,end\ntrue,A,2026-03-20,2026-03-21", "where = "),
    ],
)
def test_an_ignored_column_that_matters_has_a_warning_of_its_own(load, section, text, remedy):
    _, (said,) = heard(load, {"f": text}, **{section: {"file": "f"}})
    assert said.startswith(f"f: '{text.split(',')[0]}' is not used, but may")
    assert remedy in said and "satdwell check" in said


def test_harmless_columns_are_only_listed(load):
    _, (said,) = heard(load.tasks, "id,lat,lon,state,zone,created,gap\nA,1,2,Ohio,33N,2026-01-01,7")
    assert "Ignoring 'state', 'zone', 'created', 'gap'." in said


def test_detections_are_still_known_by_a_column_that_where_uses(load):
    text = "lat,lon,acq_date,acq_time,confidence\n1,2,2026-03-19,1142,H\n5,5,2026-03-19,1142,L"
    assert [(each.id, each.lat_deg) for each in load.tasks(text, where={"confidence": "H"})] == [("F0001", 1)]


def test_windows_that_were_called_off_are_left_out_unless_where_keeps_them(load):
    words = ["AWS_CANCELLED", "FAILED_TO_SCHEDULE", "SCHEDULED", "not cancelled"]
    rows = (f"2026-03-20T0{hour}:00:00,2026-03-20T0{hour}:08:00,{word}" for hour, word in enumerate(words))
    text = "start,end,contactStatus\n" + "\n".join(rows)
    with pytest.warns(SatdwellWarning, match="'AWS_CANCELLED', 'FAILED_TO_SCHEDULE' are left out"):
        assert contacts_min(load, text) == [(120, 128), (180, 188)]
    assert contacts_min(load, text, where={"contact_status": ["*cancelled"]}) == [(0, 8), (180, 188)]


REQUESTS = "name,lat,lon,status,batch,note\nA,1,2,Open,1.0,\nB,x,2,done,2.0,\nC,1,2,open,2.0,\nD,1,2,NaN,2.0,"


@pytest.mark.parametrize(
    ("where", "ids"),
    [
        ({"status": "open", "batch": [1, 2]}, "AC"),
        ({"Status": ["open", ""], "batch": 2}, "CD"),
        ({"id": ["A", "D"], "status": "*", "batch": "*"}, "AD"),
    ],
)
def test_where_keeps_rows_before_they_are_read(load, where, ids):
    outages = {"rows": [{"name": "B", "start": "2026-03-20", "end": "2026-03-21"}]}
    scenario = load({"t": REQUESTS}, tasks={"file": "t", "where": where}, outages=outages)
    assert "".join(task.id for task in scenario.tasks) == ids


def test_where_is_varied_and_copied_like_any_key(load):
    scenario = load({"t": REQUESTS}, tasks={"file": "t", "where": {"status": "open", "batch": 1}})
    assert [task.id for task in vary_scenario(scenario, {"tasks.where.batch": [2]}).tasks] == ["C"]
    assert b"[tasks.where]" in portable_copy(scenario.origin.settings, load.folder)["scenario.toml"]


@pytest.mark.parametrize(
    ("tasks", "message"),
    [
        (
            {"file": "t", "where": {"stats": "open"}},
            "no table has a column 'stats' with values. Did you mean",
        ),
        ({"file": "t", "where": {"status": []}}, "must be the values to keep"),
        ({"box": [0, 0, 1, 1], "grid_km": 100, "where": {"status": "open"}}, "no table to choose rows of"),
    ],
)
def test_a_where_that_cannot_apply_is_refused(load, tasks, message):
    assert message in load.refusal({"t": REQUESTS}, tasks=tasks)


def test_a_slip_in_where_is_pointed_out(load):
    with pytest.warns(SatdwellWarning, match="no row has 'opne'. Did you mean 'open'"):
        load.tasks(REQUESTS, where={"status": ["opne", ""], "batch": 2})
    with pytest.warns(SatdwellWarning, match="'open.' is not quite 'open'"):
        load.tasks("id,lat,lon,status\nA,1,2,open\nB,1,2,open.", where={"status": "open"})


@pytest.mark.parametrize("word", ["NaN", "NaT", "NA", "<NA>", "n/a", "null", "None"])
def test_every_table_takes_the_same_words_for_a_missing_value(load, word):
    files = {
        "tasks": "id,lat,lon,profit,deadline,sensor,cycle_rule\nA,1,2,?,?,?,?",
        "stations": "id,lat,lon,alt_m,antennas\nG,1,2,?,?",
        "windows": "satellite,site,kind,start,end,max_elevation_deg\nS1,A,?,2026-03-20,2026-03-21,?",
        "outages": "satellite,station,start,end\n?,G,2026-03-20,2026-03-21",
        "telemetry": "satellite,time,storage_gb,battery_wh\nS1,2026-03-20,1,?",
        "clouds": "target,time,cloud_cover_pct\nA,2026-03-20,30\nA,2026-03-21,?",
    }
    keys = {name: {"file": name} for name in files} | {"hours": 1, "fleet": {"record_mbps": 1}}

    def read(cell):
        texts = {name: text.replace("?", cell).replace("21", "20T01:00") for name, text in files.items()}
        found = load(texts, **keys)
        windows, cover_pct = len(found.given_windows.targets), found.clouds.cover_pct.tolist()
        return found.tasks, found.stations, found.outages, found.telemetry, windows, cover_pct

    assert read(word) == read("")


def masks_of(load, text):
    stations = {"rows": [{"id": name, "lat": 1, "lon": 2} for name in "GH"], "horizon_mask": "m.csv"}
    found = load({"m.csv": text}, stations=stations).stations
    return [each.horizon_mask and each.horizon_mask.elevations_deg.tolist() for each in found]


@pytest.mark.parametrize(
    "text",
    [
        "station,az,el\nG,0,1\nH,0,3\nG,180,2\nH,180,4",
        "name,az,el\nh,10,3\n,190,4\ng,0,1\n,180,2",
    ],
)
def test_each_station_has_its_own_mask_of_a_table(load, text):
    assert masks_of(load, text) == [[1, 2], [3, 4]]


def test_masks_that_cannot_be_told_apart_give_a_warning(load):
    with pytest.warns(SatdwellWarning, match="'H' has no horizon mask"):
        assert masks_of(load, "site,az,el\nG,0,1\nG,180,2\nK,0,3\nK,180,4") == [[1, 2], None]
    with pytest.warns(SatdwellWarning, match="go round more than once"):
        masks_of(load, "az,el\n0,1\n180,2\n10,3\n190,4")
