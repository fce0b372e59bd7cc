"""Readings, and satellites in trouble, on cases worked by hand. Each recorded second is 0.01 GB."""

from datetime import timedelta

import pytest

import satdwell
from builders import START
from satdwell import SatdwellWarning

pytestmark = [pytest.mark.usefixtures("small_budget"), pytest.mark.filterwarnings("ignore:.*outside the hor")]
both_planners = pytest.mark.parametrize("planner", ["optimize", "gcotwa"])


def at(seconds):
    return START + timedelta(seconds=seconds)


def scenario(start_s=0, readings=(), outages=(), latency_s=None, **fleet):
    """Three looks of 4 GB, at 1,000, 3,000 and 5,000 s. The contact from 7,000 s takes 10 GB down."""
    spans_s = {"x": (1000, 1400), "y": (3000, 3400), "z": (5000, 5400), "G": (7000, 8000), "H": (9000, 9500)}
    tasks = [
        {"id": id, "lat": 0, "lon": 0, "profit": profit} for id, profit in zip("xyz", (3, 2, 1), strict=True)
    ]
    windows = [{"satellite": "A", "site": id, "start": at(a), "end": at(b)} for id, (a, b) in spans_s.items()]
    keys = {
        "start": at(start_s),
        "hours": 3,
        "fleet": [{"names": ["A"], "record_mbps": 80, "storage_gb": 13, "downlink_mbps": 80} | fleet],
        "tasks": {"rows": tasks, "duration_s": 400, "max_latency_s": latency_s},
        "stations": {"rows": [{"id": id, "lat": 0, "lon": 0} for id in "GH"]},
        "windows": {"rows": windows},
        "telemetry": {"rows": [{"satellite": "A", "time": at(s), "storage_gb": gb} for s, gb in readings]},
        "outages": {"rows": [{"name": name, "start": at(a), "end": at(b)} for name, a, b in outages]},
    }
    keys["tasks"] = {key: value for key, value in keys["tasks"].items() if value}
    return {key: value for key, value in keys.items() if value != {"rows": []}}


def coming(result):
    return "".join(result.observations.task[~result.observations.flown])


@both_planners
@pytest.mark.filterwarnings("ignore::satdwell.SatdwellWarning")
@pytest.mark.parametrize(
    ("readings", "tasks"),
    [
        ([(2000, 5)], "yz"),
        ([(2000, 5.01)], "y"),
        ([(1200, 3)], "yz"),  # half of x was still to come
        ([(1200, 3.01)], "y"),
        ([(1500, 12), (1900, 0)], "yz"),
        ([(1900, 12), (1500, 0)], ""),
        ([(2001, 12)], "yz"),
    ],
)
def test_the_latest_reading_up_to_from_sets_the_level_at_its_time(shift, planner, readings, tasks):
    assert coming(shift(scenario(), planner=planner)) == "xyz"
    assert coming(shift(scenario(0, readings), at(2000), planner=planner)) == tasks


def test_the_validator_takes_a_reading_that_the_plan_did_not_know(shift):
    shift(scenario())
    shift(scenario(), at(2000))
    assert satdwell.validate(scenario(0, [(1900, 5)]), shift.plans[-1]).empty
    faults = satdwell.validate(scenario(0, [(1900, 5.01)]), shift.plans[-1])
    assert list(zip(faults.rule, faults.task, strict=True)) == [("storage", "z")]


def test_a_reading_counts_when_it_equals_the_last_and_a_surprise_is_told(shift):
    shift(scenario(0, [(0, 0)], storage_gb=9))
    surprise = r"storage of A reads 0 GB at 2026-03-20T00:33:20Z, where 4 GB was predicted"
    with pytest.warns(SatdwellWarning, match=surprise):
        assert coming(shift(scenario(2000, [(0, 0), (2000, 0)], storage_gb=9))) == "yz"


@pytest.mark.filterwarnings("error:telemetry")
def test_a_reading_near_the_prediction_is_taken_in_silence_and_outlives_its_row(shift):
    shift(scenario(storage_gb=12.1))
    assert coming(shift(scenario(0, [(2000, 4.2)], storage_gb=12.1), at(2000))) == "y"
    assert coming(shift(scenario(storage_gb=12.1), at(2500))) == "y"
    assert shift(scenario(2600, storage_gb=12.1)).summary["history"]["levels"][0]["storage_bits"] == 4.2 * 8e9


def test_a_reading_after_from_waits_and_says_so(shift):
    shift(scenario())
    with pytest.warns(SatdwellWarning, match="readings after 2026-03-20T00:33:20Z are not used"):
        shift(scenario(0, [(2001, 12)]), at(2000))


@pytest.mark.filterwarnings("ignore::satdwell.SatdwellWarning")
@pytest.mark.parametrize(
    ("later", "held_gb"), [({}, 5), ({"initial_storage_gb": 1}, 5), ({"initial_storage_gb": 0}, 0)]
)
def test_a_changed_initial_key_is_a_reading_and_a_removed_one_is_none(shift, later, held_gb):
    shift(scenario(initial_storage_gb=1))
    assert shift(scenario(2000, **later)).summary["history"]["levels"][0]["storage_bits"] == held_gb * 8e9


@both_planners
def test_a_satellite_over_its_storage_rests_until_it_has_drained(shift, planner):
    full = scenario(initial_storage_gb=14)
    full["windows"]["rows"].append({"satellite": "A", "site": "z", "start": at(8100), "end": at(8500)})
    with pytest.warns(SatdwellWarning, match="storage of A holds 14 GB"):
        result = shift(full, planner=planner)
    assert result.observations.start.tolist() == [at(8100)]
    assert [each["rule"] for each in result.summary["breaches"]] == ["storage"]


def test_a_late_report_warns_that_flown_data_will_miss_its_latency(shift):
    """The data of x is due by 7,400 s."""
    assert "x" in coming(shift(scenario(latency_s=6000)))
    with pytest.warns(SatdwellWarning, match="max_latency_s") as caught:
        result = shift(scenario(outages=[("G", 7000, 8000)], latency_s=6000), at(2000))
    assert "x" in str(caught[0].message)
    assert [(each["rule"], each["task"]) for each in result.summary["breaches"]] == [("latency", "x")]
    assert result.request_status.planned_delivery[0] == at(9400)


def test_the_status_says_when_the_data_came_down(shift):
    shift(scenario())
    assert shift(scenario(7500)).request_status.delivered.dropna().tolist() == [at(7400)]
    assert shift(scenario(9600)).request_status.delivered.tolist() == [at(7400), at(7800), at(9200)]


def test_a_contact_across_an_earlier_start_empties_the_papers_storage_once(shift):
    def paper(start_s):
        keys = scenario(start_s)
        del keys["fleet"][0]["downlink_mbps"], keys["windows"]["rows"][4]
        keys["windows"]["rows"][2] |= {"start": at(7050), "end": at(7450)}
        return keys

    shift(paper(0))
    shift(paper(7500))
    assert shift(paper(8500)).summary["history"]["levels"][0]["storage_bits"] == 4 * 8e9
