"""What a reader gets from a plan's report, with a mouse or a finger, against the CSV files."""

import re
import struct
from collections import Counter, defaultdict
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import satdwell
from builders import START
from outputs.pages import (
    bars,
    check_fits_a_phone,
    check_saved,
    middle_of,
    point_at,
    press,
    report,
    row_names,
    saved,
    table_rows,
)
from outputs.runs import agile_run, relay_run, rows_of
from satdwell.model.clouds import Clouds
from satdwell.outputs.local_time import WallClock
from satdwell.outputs.report.losses import list_losses

SCENARIO = Path(__file__).parents[2] / "scenarios/operations"
NOON = "2026-03-20T12:00:00Z"
# The browser repeats a move when the page shifts under a mouse that rests.
LISTEN = """() => {
    window.said = [];
    let last;
    onpointermove = ({ target, clientX, clientY }) => {
        const place = `${clientX},${clientY}`;
        if (target.closest(".chart") && place !== last) said.push(tip.hidden ? "" : tip.innerText);
        last = place;
    };
}"""
RANGES = """Object.fromEntries([...document.querySelectorAll(".chart")]
    .map((each) => [each.id, each.layout?.xaxis?.range.join()]))"""


@pytest.fixture(scope="module")
def morning(tmp_path_factory):
    folder = tmp_path_factory.mktemp("morning")
    satdwell.plan("operations").write(folder)
    return folder


def seconds(text):
    return (datetime.fromisoformat(text) - START).total_seconds()


def clocks_in(text):
    return re.findall(r"\d\d:\d\d:\d\d", text)


def times_of(row):
    """Rounded inward."""
    ends = pd.Timestamp(row["start"]).ceil("s"), pd.Timestamp(row["end"]).floor("s")
    return [f"{end:%X}" for end in ends]


def beside_slivers(cycle, observations):
    """Its middle, or a time near that. A sliver answers even a pointer that just misses it."""
    start, end = pd.Timestamp(cycle["start"]), pd.Timestamp(cycle["end"])
    own = [row for row in observations if row["task"] == cycle["task"]]
    slivers = [row for row in own if seconds(row["end"]) - seconds(row["start"]) < 400]
    times = ((start + share * (end - start)).isoformat() for share in (0.5, 0.25, 0.75))
    return next(seconds(time) for time in times if is_clear_of({"start": time, "end": time}, slivers))


def is_clear_of(row, others):
    """By more than a few pixels."""
    start_s, end_s = seconds(row["start"]) - 400, seconds(row["end"]) + 400
    return not any(seconds(each["start"]) < end_s and seconds(each["end"]) > start_s for each in others)


@pytest.mark.slow
def test_the_topmost_bar_under_a_real_pointer_answers(open_report, morning):
    page = open_report((morning / "report.html").read_bytes(), height=700)
    page.evaluate(LISTEN)
    observations, downlinks, windows, cycles = (
        rows_of(morning / f"{name}.csv") for name in ("plan", "downlinks", "windows", "cycles")
    )
    pointed = []

    def point_at_each(chart, name, rows, row_name, words, down=0.0):
        page.locator(f"#{chart}").scroll_into_view_if_needed()
        area, names = page.locator(f"#{chart} .nsewdrag").bounding_box(), row_names(page, chart)
        drawn = defaultdict(list)
        for bar in bars(page, chart, name):
            drawn[names[int((middle_of(bar)[1] - area["y"]) / area["height"] * len(names))]].append(bar)
        assert rows
        for row in rows:
            aim_s = row.get("aim_s", (seconds(row["start"]) + seconds(row["end"])) / 2)
            x = area["x"] + area["width"] * aim_s / 86_400
            bar = min(drawn[row_name.format(**row)], key=lambda each: abs(middle_of(each)[0] - x))
            assert bar["left"] - 1 < x < bar["right"] + 1
            page.mouse.move(x, middle_of(bar)[1] + down * bar["height"])
            pointed.append((words.format(**row), times_of(row)))

    # A cycle, a contact or a window answers only where nothing lies on it.
    cycle_words, link_words = "{task}, cycle {cycle}", "Downlink: {satellite} and {station}"
    outages = [row for row in rows_of(SCENARIO / "outages.csv") if row["kind"] == "target"]
    cycles = [row | {"start": row["cycle_start"], "end": row["cycle_end"]} for row in cycles]
    cycles = [row for row in cycles if all(each["name"] != row["task"] for each in outages)]
    cycles = [row | {"aim_s": beside_slivers(row, observations)} for row in cycles]
    contacts = [row for row in windows if row["kind"] != "target"]
    contacts = [
        row
        for row in contacts
        if is_clear_of(
            row,
            (
                each
                for each in contacts + downlinks
                if each is not row and each["satellite"] == row["satellite"]
            ),
        )
    ]
    title = page.text_content("#chain-title")
    chosen = [row for row in observations if cycle_words.format(**row) == title]
    point_at_each("task-chart", "cycles", cycles, "{task}", cycle_words, down=0.46)
    point_at_each("task-chart", "observations", observations, "{task}", cycle_words)
    point_at_each("satellite-chart", "observations", observations, "{satellite}", cycle_words)
    point_at_each("satellite-chart", "contacts", contacts, "{satellite}", "Contact: {satellite} and {site}")
    point_at_each("satellite-chart", "downlinks", downlinks, "{satellite}", link_words)
    point_at_each("satellite-chart", "downlinks", downlinks, "▲ {station}", link_words)
    assert [(text.partition("\n")[0], clocks_in(text)) for text in page.evaluate("said")] == pointed
    in_close_up = [clocks_in(point_at(page, "chain-chart", index)) for index in range(len(chosen))]
    assert chosen and in_close_up == list(map(times_of, chosen))

    press(page, "satellite-chart", "Show the chart as a table")
    page.fill(".listing input", "downlinks")
    page.click(".listing button:text('Show all')")
    listed = [(item, clocks_in(details)) for _, item, details in table_rows(page, ".listing")]
    assert sorted(listed) == sorted(pointed[-len(downlinks) :])


def test_a_replan_tells_planned_from_done_by_the_users_clock(open_report, morning, tmp_path):
    result = satdwell.plan("operations-noon", planner="gcotwa", keep=morning / "plan.csv", from_time=NOON)
    result.write(tmp_path / "noon", timezone="Europe/Athens")
    page = open_report((tmp_path / "noon/report.html").read_bytes())
    requests = rows_of(tmp_path / "noon/request_status.csv")
    counts = Counter(row["status"] for row in requests)
    planned = [row for row in requests if row["planned_start"]]
    assert min(counts["served"], counts["expired"], len(planned)) > 0
    assert " ".join(page.text_content("#done").split()).startswith(
        f"Served so far {counts['served']} of {len(requests)} requests "
        f"{counts['open']} open, of which {len(planned)} planned {counts['expired']} expired"
    )
    notes = " ".join(page.locator("#task-chart .annotation").all_text_contents())
    tallies = re.findall(r"(\d+) served \+ (\d+) planned", notes)
    assert np.array(tallies, int).sum(axis=0).tolist() == [counts["served"], len(planned)]
    page.click("#requests button:text('Show all')")
    listed = [row[:3] for row in table_rows(page, "#requests")]
    assert listed == [[row["task"], row["cycle"], row["status"]] for row in requests]
    page.fill("#requests input", "EXPIRED")
    assert len(table_rows(page, "#requests")) == counts["expired"]
    for words, facts in [
        ("open planned", "is open. Planned: a watch of"),
        ("served flown", "is served. Watched for"),
    ]:
        page.fill("#requests input", words)
        page.locator("#requests a").last.click()
        assert facts in page.text_content("#chain-facts")

    reasons = " ".join([*result.cycles.reason.dropna(), *result.changes.reason])
    times = re.findall(r"\S+T\d\d:\d\d:\d\dZ", reasons)
    local = [
        f"{datetime.fromisoformat(each).astimezone(ZoneInfo('Europe/Athens')):%d %b %X} EET" for each in times
    ]
    assert local and [each for each in local if each not in page.text_content("main")] == []
    assert not re.search(r"T\d\d:\d\d:\d\dZ", page.text_content("main") + page.text_content("#data"))
    check_fits_a_phone(page)


def test_a_name_that_holds_a_time_stays_as_it_is():
    wall = WallClock(relay_run(fire=f"fire {NOON}").scenario, ZoneInfo("Asia/Tokyo"))
    assert wall.retold(f"fire {NOON} waits until {NOON}.") == f"fire {NOON} waits until 20 Mar 21:00:00 JST."


def test_each_observation_shows_its_quality_and_cloud_its_whole_cost(open_report, tmp_path):
    satdwell.plan("cloudy", planner="gcotwa").write(tmp_path / "out")
    page = open_report((tmp_path / "out/report.html").read_bytes())
    qualities, cycles = (
        pd.read_csv(tmp_path / "out/plan.csv").quality,
        pd.read_csv(tmp_path / "out/cycles.csv"),
    )
    full = bars(page, "task-chart")[0]["height"]
    heights = [each["height"] for each in bars(page, "task-chart", "quality")]
    assert heights == pytest.approx(
        list(full * qualities[qualities < 1]), abs=2
    )  # each edge snaps to a pixel
    assert f"quality {qualities.min():.3g}" in point_at(page, "task-chart", qualities.argmin())
    unwatched = cycles.profit * (1 - (cycles.covered_s / cycles.required_s).clip(upper=1))
    dimmed = (cycles.profit - unwatched - cycles.value).sum()
    barred = unwatched[cycles.cause == "cloud"].sum()
    assert dimmed > 10 and barred > 0
    cost = re.search(r"Cloud costs ([\d.]+)", page.inner_text("#quality-facts"))[1]
    assert float(cost) == pytest.approx(dimmed + barred, abs=0.005)
    by_cause = re.findall(r"([\d.]+) of value", page.inner_text(".causes"))
    assert sum(map(float, by_cause)) == pytest.approx((cycles.profit - cycles.value).sum(), abs=0.02)


def test_a_chains_loss_is_split_between_cloud_the_view_and_delay():
    run = relay_run()
    spells = pd.DataFrame({"task": [0, 0, 1], "start_s": [0, 600, 0], "end_s": [600, 7200, 7200]})
    clouds = Clouds(*spells.to_numpy().T, np.array([80.0, 0, 0]), np.ones(3, bool))
    satellites = tuple(replace(each, quality_loss_per_deg=0.01) for each in run.scenario.satellites)
    # Half of its seconds are under 80% of cloud. The view halves what is left, and so does the delay.
    cycle = replace(run.outcome.cycles[0], profit=10, quality=0.3, half_life_s=3150, value=1.5)
    scenario = replace(run.scenario, clouds=clouds, satellites=satellites)
    [loss] = list_losses(replace(run, scenario=scenario, outcome=replace(run.outcome, cycles=(cycle,))))
    assert dict(loss.by_cause()) == pytest.approx({"cloud": 4, "a poor view": 3, "delay": 1.5})


def test_timelines_zoom_together_and_every_chart_is_saved(open_report):
    page = open_report(report(agile_run()))
    whole = page.evaluate(RANGES)
    ends = {"source_position": {"x": 5, "y": 9}, "target_position": {"x": 200, "y": 9}}
    page.drag_and_drop(*["#satellite-chart .nsewdrag"] * 2, **ends, force=True)
    page.wait_for_function(f"{RANGES}['battery-chart'] !== '{whole['battery-chart']}'")
    zoomed = page.evaluate(RANGES)
    assert len({zoomed[f"{name}-chart"] for name in ("task", "satellite", "battery", "pointing")}) == 1
    assert zoomed["chain-chart"] == whole["chain-chart"]
    page.evaluate("drawSatellites()")  # as a turn of the page does
    assert page.evaluate(RANGES) == zoomed
    page.evaluate("byId('battery-chart')._context.doubleClickDelay = 60_000")  # on a busy machine
    page.dblclick("#battery-chart .nsewdrag", position={"x": 5, "y": 2}, force=True)
    page.wait_for_function(f"{RANGES}['task-chart'] === '{whole['task-chart']}'")

    assert (
        page.locator(".chart:visible").count() == page.locator("[aria-label='Save as SVG']:visible").count()
    )
    check_saved(page, "battery-chart", ["lowest 50 of 100 Wh", "eclipse"])
    width, height = check_saved(page, "world-map", ["port, cycle 1", "target, served in full"])
    picture = saved(page, "world-map", "PNG")
    assert (picture[1:4], struct.unpack(">II", picture[16:24])) == (b"PNG", (2 * width, 2 * height))
    assert len(picture) > 50_000  # a blank one has a fifth of that


def test_on_a_phone_a_swipe_scrolls_a_tap_answers_and_buttons_zoom(open_report):
    page = open_report(report(relay_run()), 390, 800, is_phone=True)
    page.evaluate("byId('satellite-chart').scrollIntoView({ block: 'center' })")
    before, top = page.evaluate(RANGES), page.evaluate("scrollY")
    page.touchscreen.tap(*middle_of(bars(page, "satellite-chart", "downlinks")[0]))
    assert "Downlink: A and G" in page.wait_for_selector("#tip").inner_text()
    x, y = middle_of(page.locator("#satellite-chart .nsewdrag").bounding_box())
    finger = page.context.new_cdp_session(page)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 5]):
        finger.send(
            "Input.dispatchTouchEvent",
            {"type": kind, "touchPoints": [{"x": x + 8 * step, "y": y - 30 * step}]},
        )
    page.wait_for_function(f"scrollY > {top} + 100")
    finger.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    assert page.evaluate(RANGES) == before
    for label in ("Zoom in", "Later"):
        press(page, "satellite-chart", label)
    assert page.evaluate(RANGES)["storage-chart"] == "2026-03-20 01:00,2026-03-20 02:00"
    press(page, "storage-chart", "Show the chart as a table")
    assert ["totals", "A", "peak 8.3 of 10 GB"] in table_rows(page, ".listing")
    check_fits_a_phone(page)
