from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from satdwell.inputs.tables.times import parse_time

MOMENT = datetime(2026, 3, 20, 14, 5, 9, tzinfo=UTC)


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-20T14:05:09Z",
        "2026-03-20 14:05:09",
        "2026-03-20T22:05:09+08:00",
        "2026-03-20T10:35:09-0330",
        "2026-03-20 22:05:09 UTC+8",
        "2026/3/20 14:05:09",
        "20260320T140509Z",
        "2026年3月20日 14:05:09",
        "20.03.2026 14:05:09,000",
        "3/20/2026 2:05:09 PM",
        "3/20/26 14:05:09",
        "20 Mar 2026 14:05:09.000",
        "Friday, March 20, 2026 2:05:09 p.m.",
        "2026-079T14:05:09",
        "079/26 14:05:09",
    ],
)
def test_one_moment_in_many_spellings(text):
    assert parse_time(text) == MOMENT


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("2026-03-20", datetime(2026, 3, 20, tzinfo=UTC)),
        ("2026-03-19T24:00:00Z", datetime(2026, 3, 20, tzinfo=UTC)),
        ("3/20/2026 12:00 AM", datetime(2026, 3, 20, tzinfo=UTC)),
        ("03/03/2026", datetime(2026, 3, 3, tzinfo=UTC)),
        ("2016-12-31T23:59:60.5Z", datetime(2017, 1, 1, tzinfo=UTC)),
    ],
)
def test_midnights(text, moment):
    assert parse_time(text) == moment


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("03/04/2026 10:00:00", r"day and month cannot be told apart \(4 March 2026 or 3 April 2026\)"),
        ("20/03/26 10:00:00", "ambiguous"),
        ("2026-02-30", "not a date"),
        ("2026-03-20 25:00:00", "not a time of day"),
        ("2026-03-20 10:00:00 CST", "Give an offset"),
        ("2026-03-20 10:00:00+25:00", "impossible offset"),
        ("05:33.2", "has no date"),
        ("46101.5", "day number"),
    ],
)
def test_doubtful_times_are_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_time(text)


def test_one_clear_date_settles_the_order_for_its_table(load):
    table = "id,lat,lon,arrival,deadline\nA,1,2,{} 01:00:00,{} 00:00:00"
    for arrival, deadline in (("04/03/2026", "13/03/2026"), ("03/04/2026", "03/13/2026")):
        files = {"t.csv": table.format(arrival, deadline)}
        (task,) = load(files, tasks={"file": "t.csv"}, start="2026-03-04", hours=240).tasks
        assert (task.arrival_s, task.deadline_s) == (3600, 9 * 86_400)
    assert "the day first in some dates" in load.tasks_refusal(table.format("20/03/2026", "03/21/2026"))


@given(st.datetimes(datetime(1960, 1, 1), datetime(2100, 1, 1)), st.integers(-14 * 60, 14 * 60))
def test_agrees_with_the_standard_library(moment, offset_minutes):
    moment = moment.replace(tzinfo=timezone(timedelta(minutes=offset_minutes)))
    for pattern in ("%Y-%m-%dT%H:%M:%S.%f%z", "%d %b %Y %I:%M:%S.%f %p %z", "%Y-%jT%H:%M:%S.%f%z"):
        assert parse_time(moment.strftime(pattern)) == moment
