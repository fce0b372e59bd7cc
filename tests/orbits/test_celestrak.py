"""Downloads, against a server on loopback that stands in for CelesTrak."""

import gzip
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from satdwell import InputError, SatdwellWarning, load_scenario
from satdwell.inputs.orbits import celestrak, fetch_celestrak, parse_elements, web

pytestmark = pytest.mark.filterwarnings("error::satdwell.SatdwellWarning")

HEADER = (
    "OBJECT_NAME,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,ARG_OF_PERICENTER,MEAN_ANOMALY,"
    "NORAD_CAT_ID,BSTAR,MEAN_MOTION_DOT\r\n"
)
REFUSAL = b"GP data has not updated since your last successful download"


def omm(name, number=100001):
    return f"{HEADER}{name},2026-03-20T00:00:00,14.2,.001,98,0,0,0,{number},.1E-3,0\r\n".encode()


def names(query):
    return [each.name for each in parse_elements(fetch_celestrak(query), "reply")]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        status, body = self.server.replies.pop(0)
        if status == "silence":
            self.server.released.wait(10)
            return
        if status == "slow":
            self.server.released.wait(0.3)
        self.send_response({"cut": 200, "slow": 200, "cut 503": 503}.get(status, status))
        self.send_header("Content-Length", str(len(body) + 50 * str(status).startswith("cut")))
        if body.startswith(b"\x1f\x8b") and "gzip" in self.headers["Accept-Encoding"]:
            self.send_header("Content-Encoding", "gzip")
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as stand_in:
        stand_in.asked, stand_in.replies, stand_in.released = [], [], threading.Event()
        threading.Thread(target=stand_in.serve_forever, args=(0.01,)).start()
        monkeypatch.setenv(celestrak.URL_VARIABLE, f"http://127.0.0.1:{stand_in.server_port}")
        monkeypatch.setenv(celestrak.CACHE_VARIABLE, str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setattr(celestrak, "_unreachable", {})
        yield stand_in
        stand_in.released.set()
        stand_in.shutdown()


@pytest.fixture
def let_pass(tmp_path):
    def age(minutes):
        for file in (tmp_path / "cache").rglob("*.*"):
            os.utime(file, (time.time(), file.stat().st_mtime - 60 * minutes))

    return age


def test_a_group_is_asked_for_once_in_two_hours(server, let_pass):
    server.replies = [(200, omm("OLD")), (200, omm("NEW"))]
    assert names("weather") == ["OLD"]
    let_pass(119)
    assert names("Weather") == ["OLD"]
    assert server.asked == ["/NORAD/elements/gp.php?GROUP=weather&FORMAT=csv"]
    let_pass(2)
    assert names("weather") == ["NEW"]


def test_numbers_are_asked_for_and_cached_one_by_one(server):
    server.replies = [(200, omm("A", 5)), (200, omm("B", 123456789))]
    assert names(5) == ["A"]
    assert names([123456789, 5, 5]) == ["B", "A"]
    assert [path.partition("?")[2] for path in server.asked] == [
        "CATNR=5&FORMAT=csv",
        "CATNR=123456789&FORMAT=csv",
    ]


BAD_REPLIES = {
    "refusal": ((403, REFUSAL), "HTTP 403.*has not updated"),
    "redirect": ((301, b""), "HTTP 301"),
    "not found": ((404, b"No GP data found"), "HTTP 404.*Check the group"),
    "overload": ((503, b"<html><h1>Busy</h1></html>"), r"HTTP 503 \('Busy'\)"),
    "no data": ((200, b"No GP data found"), "no usable elements.*No GP data found"),
    "nothing": ((200, b""), "no usable elements"),
    "header only": ((200, HEADER.encode()), "no usable elements"),
    "login page": ((200, b"<html>Hotel wifi</html>"), "no usable elements"),
    "half a row": ((200, omm("NEW")[:-7]), "no usable elements"),
    "dropped connection": (("cut", omm("NEW")), "cut short"),
    "half a gzip": ((200, gzip.compress(omm("NEW"))[:-9]), "cut short"),
    "timeout": (("silence", b""), "timed out"),
}


@pytest.mark.parametrize(("reply", "message"), BAD_REPLIES.values(), ids=BAD_REPLIES)
def test_a_bad_reply_falls_back_on_the_cache_and_is_not_asked_for_again(
    server, let_pass, monkeypatch, reply, message
):
    server.replies = [(200, omm("GOOD")), reply]
    fetch_celestrak("weather")
    let_pass(180)
    if reply[0] == "silence":
        monkeypatch.setattr(web, "TIMEOUT_S", 0.3)
    for _ in range(2):
        with pytest.warns(SatdwellWarning, match=f"{message}.*Using the copy from"):
            assert names("weather") == ["GOOD"]
    assert len(server.asked) == 2


@pytest.mark.parametrize("kind", ["refusal", "no data", "dropped connection"])
def test_a_bad_reply_with_no_cache_is_an_error(server, kind):
    reply, message = BAD_REPLIES[kind]
    server.replies = [reply]
    with pytest.raises(InputError, match=f"{message}.*no cached copy"):
        fetch_celestrak("weather")


@pytest.mark.parametrize("status", [403, "cut 503"])
def test_a_refusal_stops_every_query_for_two_hours(server, let_pass, status):
    server.replies = [(status, REFUSAL), (200, omm("A"))]
    for query in ([1, 2, 3], "weather"):
        with pytest.raises(InputError, match=r"HTTP [45]03"):
            fetch_celestrak(query)
    assert len(server.asked) == 1
    let_pass(121)
    assert names("weather") == ["A"]


def test_a_dead_number_does_not_keep_later_ones_from_being_refreshed(server, let_pass):
    server.replies = [(200, omm("A", 1)), (200, omm("B", 2)), (404, b""), (200, omm("NEW", 2)), (404, b"")]
    fetch_celestrak([1, 2])
    let_pass(1440)
    with pytest.warns(SatdwellWarning, match=r"CATNR=2: not asked for.*for CATNR=1, CATNR=2"):
        assert names([1, 2]) == ["A", "B"]
    assert len(server.asked) == 3
    let_pass(1440)
    with pytest.warns(SatdwellWarning, match=r"HTTP 404.*for CATNR=1\.$"):
        assert names([1, 2]) == ["A", "NEW"]


def test_no_fleet_asks_after_anothers_404(server):
    server.replies = [(404, b"")]
    fleets = [{"celestrak": 1}, {"celestrak": "weather"}]
    with pytest.raises(InputError, match="GROUP=weather: not asked for"):
        load_scenario({"start": "now", "hours": 1, "fleet": fleets, "tasks": {"rows": []}})
    assert len(server.asked) == 1


def test_runs_at_the_same_time_download_once(server):
    server.replies = [("slow", omm("A")), *[(403, REFUSAL)] * 2]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(fetch_celestrak, ["weather"] * 3)) == [omm("A")] * 3
    assert len(server.asked) == 1


def test_a_compressed_reply(server):
    server.replies = [(200, gzip.compress(omm("A")))]
    assert names("weather") == ["A"]


def test_a_bad_set_that_is_not_selected_does_not_spoil_a_download(server):
    server.replies = [(200, omm("A", 1) + omm("B", 2).replace(b"14.2", b"99").removeprefix(HEADER.encode()))]
    settings = {"start": "now", "hours": 1, "tasks": {"rows": [{"id": "T", "lat": 60, "lon": 0}]}}
    with pytest.warns(SatdwellWarning, match="Passing over 'B'"):
        scenario = load_scenario(settings | {"fleet": {"celestrak": "weather", "select": "A"}})
    assert [satellite.name for satellite in scenario.satellites] == ["A"]


def test_a_mistyped_group_does_not_hold_back_the_right_one(server):
    server.replies = [(200, b'Invalid query: "GROUP=wether&FORMAT=csv"'), (200, omm("A"))]
    with pytest.raises(InputError, match="Check the group's name"):
        fetch_celestrak("wether")
    assert names("weather") == ["A"]


def test_a_reply_about_another_satellite_is_not_taken(server):
    server.replies = [(200, omm("A", 6))]
    with pytest.raises(InputError, match="no usable elements"):
        fetch_celestrak(5)


def test_a_damaged_cache_is_fetched_again(server, tmp_path):
    server.replies = [(200, omm("A")), (200, omm("B"))]
    fetch_celestrak("weather")
    next(tmp_path.rglob("*.csv")).write_bytes(b"\0" * 99)
    assert names("weather") == ["B"]


def test_an_endless_reply_is_cut_off(server, monkeypatch):
    monkeypatch.setattr(web, "MAX_REPLY_BYTES", 100)
    server.replies = [(200, omm("A"))]
    with pytest.raises(InputError, match="over 100 bytes"):
        fetch_celestrak("weather")


def test_nothing_is_asked_for_that_could_not_be_cached(server, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    with pytest.raises(InputError, match=celestrak.CACHE_VARIABLE):
        fetch_celestrak("weather")
    assert server.asked == []


@pytest.mark.parametrize("query", ["../weather", "weather&FORMAT=tle", "", [], [0], list(range(1, 102))])
def test_malformed_queries_are_never_sent(server, query):
    with pytest.raises(InputError, match="celestrak: "):
        fetch_celestrak(query)
    assert server.asked == []


def test_a_run_on_current_elements_can_be_repeated_without_the_server(server, tmp_path, let_pass):
    server.replies = [(200, omm("A"))]
    tasks = {"rows": [{"id": "T", "lat": 60, "lon": 0}], "duration_s": 60}
    first = load_scenario({"start": "now", "hours": 6, "fleet": [{"celestrak": "weather"}], "tasks": tasks})
    for name, data in first.replay_files.items():
        (tmp_path / name.rpartition("/")[2]).write_bytes(data)
    let_pass(180)
    again = load_scenario(tmp_path)
    assert (again.start, again.satellites) == (first.start, first.satellites)
    assert len(server.asked) == 1
