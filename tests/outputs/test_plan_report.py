"""The plan's report in a real browser."""

from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from skyfield.api import wgs84

import imaging
import satdwell
from builders import START, plan, problem, task
from outputs.pages import bars, check_saved, point_at, press, report, row_names
from outputs.runs import agile_run, history_run, orbit_run, relay_run, rows_of, run_of, wide_run
from satdwell.model.scenario import Satellite, SensorLimits
from satdwell.outputs.report.budget import SizeBudget
from skyfield_reference import below, instants, locate, orbit, view

# The box around the line of one trace.
TRACE = """([id, name]) => [...document.querySelectorAll(`#${id} .trace.scatter`)]
    .find((group) => group.__data__[0].trace.name === name)
    .querySelector(".js-line").getBoundingClientRect().toJSON()"""

# Whether any footprint is painted over the place.
PAINTED = """(place) => {
    const map = document.getElementById("chain-map");
    const point = new DOMPoint(...map._fullLayout.geo._subplot.projection(place));
    return [...map.querySelectorAll(".trace.scattergeo")]
        .filter((group) => group.__data__[0].trace.name === "footprint area")
        .some((group) => group.querySelector("path").isPointInFill(point));
}"""


def test_the_bars_on_screen_are_the_rows_of_plan_csv(open_report, tmp_path):
    satdwell.plan("fire", planner="gcotwa").write(tmp_path)
    page = open_report((tmp_path / "report.html").read_bytes())
    rows = rows_of(tmp_path / "plan.csv")

    def seconds(text):
        return (datetime.fromisoformat(text) - START).total_seconds()

    for chart, column in [("task-chart", "task"), ("satellite-chart", "satellite")]:
        area, names = page.locator(f"#{chart} .nsewdrag").bounding_box(), row_names(page, chart)
        drawn = sorted(
            (
                names[int((bar["y"] + bar["height"] / 2 - area["y"]) / area["height"] * len(names))],
                *((bar[side] - area["x"]) / area["width"] * 86_400 for side in ("left", "right")),
            )
            for bar in bars(page, chart)
        )
        planned = sorted((row[column], seconds(row["start"]), seconds(row["end"])) for row in rows)
        assert len(planned) > 50
        assert drawn == [pytest.approx(row, abs=86_400 / area["width"]) for row in planned]  # to a pixel
        assert page.locator(f"#{chart} .xtick text").first.text_content().startswith("00:00")


def test_the_sections_come_in_order_and_show_the_operators_rules(open_report):
    page = open_report(report(relay_run()))
    sections = page.evaluate("[...document.querySelectorAll('section')].map((section) => section.id)")
    assert sections == [
        "answer",
        "timeline",
        "requests",
        "unserved",
        "ground",
        "satellites",
        "map",
        "candidates",
    ]
    for section, phrases in {
        "answer": [
            "2 of 4",
            "35% below the upper bound",
            "Valid",
            "2 of 3 chains",
            "34 min 10 s",
            "1 dropped",
        ],
        "timeline": [
            "replanned from 01:00:00",
            "overlap 30 s",
            "on the ground at 20 Mar 00:52:30",
            "B is out",
        ],
        "unserved": ["2 cycles, 2.8 of value", "lake is in view too briefly"],
        "satellites": ["duty 730 of 900 s", "duty 860 of 900 s", "peak 8.3 of 10 GB", "1 antenna"],
        "candidates": ["scored 2 chains", "chosen", "0.83"],
    }.items():
        text = page.text_content(f"#{section}")
        assert [phrase for phrase in phrases if phrase not in text] == []
    assert [len(bars(page, chart, "outages")) for chart in ("task-chart", "satellite-chart")] == [1, 2]
    assert len(bars(page, "satellite-chart", "downlinks")) == 4  # on the satellite's row and the station's


def test_choosing_a_chain_by_mouse_list_and_link(open_report):
    page = open_report(report(relay_run()))
    assert page.text_content("#chain-title") == "fire, cycle 1"
    point_at(page, "task-chart", 4)
    page.mouse.down()
    page.mouse.up()
    page.wait_for_selector("#chain-title:text('lake, cycle 1')")
    assert page.text_content("#map-title") == page.text_content("#candidate-title") == "lake, cycle 1"
    assert row_names(page, "chain-chart") == ["A", "B"]
    first, second = bars(page, "chain-chart")
    assert (second["left"] - first["right"]) / first["width"] == pytest.approx(40 / 300, abs=0.01)
    assert "1 handover and 1 gap of 40 s" in page.text_content("#chain-facts")

    axis = (
        "document.getElementById('chain-chart').layout.xaxis.range.map((time) => time.slice(11, 16)).join()"
    )
    whole = page.evaluate(axis)
    page.drag_and_drop(
        *["#chain-chart .nsewdrag"] * 2,
        source_position={"x": 300, "y": 9},
        target_position={"x": 500, "y": 9},
        force=True,
    )
    page.wait_for_function(f"{axis} !== '{whole}'")
    page.evaluate(
        "document.getElementById('chain-chart')._context.doubleClickDelay = 60_000"
    )  # on a busy machine
    page.dblclick("#chain-chart .nsewdrag", position={"x": 5, "y": 2}, force=True)
    page.wait_for_function(f"{axis} === '{whole}'")

    page.click("#next-cycle")
    assert "lake is in view too briefly" in page.text_content("#chain-facts")
    page.select_option("#choose-task", label="fire")
    assert page.text_content("#chain-title") == "fire, cycle 1"
    page.click("#unserved a:text('fire')")
    assert page.text_content("#chain-title") == "fire, cycle 2"
    assert row_names(page, "chain-chart") == ["A"]
    page.go_back()
    page.wait_for_selector("#chain-title:text('fire, cycle 1')")
    assert page.input_value("#choose-cycle") == "0"


def test_names_stay_text_everywhere(open_report):
    fire, a = "</script><script>alert(1)</script><!--", "<b>风云</b>&amp;%{x}"
    b, site = "<a href='x'>B</a>", "<img src=x onerror=alert(2)>"
    page = open_report(report(relay_run(a, b, fire, site)))
    assert page.text_content("#chain-title") == f"{fire}, cycle 1"
    assert fire in page.text_content("#unserved")
    assert row_names(page, "chain-chart") == [a, b]
    for chart in ("task-chart", "chain-chart", "satellite-chart"):
        label = point_at(page, chart, 0)
        assert fire in label
        assert a in label
    assert f"Downlink: {b} and {site}" in point_at(page, "satellite-chart", 1, "downlinks")
    check_saved(page, "chain-chart", [fire, a, b])
    press(page, "satellite-chart", "Show the chart as a table")
    page.fill(".listing input", "onerror")
    assert f"Downlink: {b} and {site}" in page.inner_text(".listing")
    assert page.locator(":is(main, #tip) :is(script, img, b), .chart a").count() == 0


@pytest.mark.parametrize(("windows", "advice"), [([], "sees any target"), ([("A", "x", 0, 5)], "no chain")])
def test_an_empty_plan_says_what_to_try(open_report, windows, advice):
    scenario, given = problem(windows, tasks=[task("x")])
    page = open_report(report(run_of(scenario, given, plan())))
    assert advice in page.text_content("#empty")
    assert "x is in view too briefly" in page.text_content("#unserved")
    assert page.is_visible("#chain-chart") == bool(windows)


def test_footprints_cover_the_pole_and_both_sides_of_the_antimeridian(open_report):
    def painted(page, time_s, places):
        page.locator("#map-clock input").fill(str(time_s))
        return [page.evaluate(PAINTED, place) for place in places]

    # The satellite starts over 177 W, going north, and reaches the pole a quarter of an orbit later.
    # From 890 km its horizon is 28 degrees away; 30 degrees off nadir is 4.7 degrees away.
    page = open_report(report(orbit_run(90, 0)))
    assert page.locator("#world-map .land path").get_attribute("d")
    area = page.locator("#chain-map").bounding_box()
    target = page.locator("#chain-map .trace:has-text('spot') .point").bounding_box()
    for side, size in (("x", "width"), ("y", "height")):
        assert target[side] + target[size] / 2 == pytest.approx(area[side] + area[size] / 2, abs=3)
    assert painted(page, 0, [[-160, 0], [165, 0], [145, 0], [0, 0]]) == [True, True, False, False]
    around_pole = [[0, 90], [0, 70], [180, 70], [90, 55], [0, -60]]
    assert painted(page, 1543, around_pole) == [True, True, True, False, False]
    radar = open_report(report(orbit_run(90, 0, min_off_nadir_deg=30)))
    assert painted(radar, 1543, around_pole) == [False, True, True, False, False]


def test_a_large_plan_is_paged_and_says_what_it_leaves_out(open_report):
    names = [f"T{number:02}" for number in range(60)]
    windows = [(f"S{name}", name, start, start + 20) for name in names for start in (0, 30, 500)]
    scenario, given = problem(windows)
    run = run_of(scenario, given, plan(*[(name, 1, f"S{name}", 35, 45) for name in names]))
    page = open_report(report(run, SizeBudget(cycles=55, windows=10, in_view=60)))
    left_out = page.text_content("#left-out")
    for phrase in ("55 of 60 cycles", "holes of up to 10 s", "only the windows that the plan uses"):
        assert phrase in left_out
    [window], [seen] = bars(page, "chain-chart", "windows"), bars(page, "chain-chart")
    assert window["left"] < seen["left"] < seen["right"] < window["right"]
    assert row_names(page, "task-chart") == names[:25]
    page.click("#task-pager [aria-label='Next page']")
    assert row_names(page, "task-chart") == names[25:50]
    page.fill("#task-pager input", "t07")
    assert row_names(page, "task-chart") == ["T07"]
    assert page.text_content("#chain-title") == "T07, cycle 1"
    page.select_option("#choose-task", label="T54")
    assert row_names(page, "task-chart") == names[50:55]
    page.click("#task-pager :text('Show all')")
    assert len(bars(page, "task-chart")) == 55


def test_history_is_drawn_and_marked_whatever_has_left(open_report):
    page = open_report(report(history_run()))
    assert "6 of 7 observations are taken as flown" in page.text_content("#history")
    assert row_names(page, "task-chart") == ["fire", "ash (left)", "lost (left)"]
    assert row_names(page, "satellite-chart") == ["A", "B", "Z (left)"]
    for chart in ("task-chart", "satellite-chart"):
        area = page.locator(f"#{chart} .nsewdrag").bounding_box()
        assert min(bar["left"] for bar in bars(page, chart)) == pytest.approx(area["x"], abs=1)
        assert (len(bars(page, chart)), len(bars(page, chart, "voided"))) == (6, 1)
        assert "replanned from 00:16:40" in page.text_content(f"#{chart}")
    assert page.text_content("#chain-title") == "fire, cycle 1"
    facts = page.text_content("#chain-facts")
    assert "0 handovers and no gaps" in facts
    assert "flown 20 Mar 00:03:20 to 00:10:00 UTC does not count" in facts
    page.select_option("#choose-task", label="lost (left)")
    assert page.text_content("#chain-facts").startswith("Flown 19 Mar 23:31:40")
    assert row_names(page, "chain-chart") == ["Z"]


def test_slews_angles_and_the_battery_are_drawn_to_scale(open_report):
    def box(chart, name):
        return page.evaluate(TRACE, [chart, name])

    page = open_report(report(agile_run()))
    assert "minimum of 25 Wh, with 50 of 100 Wh at 20 Mar 12:00" in " ".join(
        page.text_content("#answer").split()
    )
    assert "15° off nadir. The slew to it is 16° in 8 s." in page.text_content("#chain-facts")
    [collect], (before, after) = bars(page, "chain-chart"), bars(page, "chain-chart", "slews")
    assert before["right"] == pytest.approx(collect["left"], abs=1)
    assert [slew["width"] / collect["width"] for slew in (before, after)] == pytest.approx(
        [2, 5.125], rel=0.05
    )

    charge, minimum, eclipse = (box("battery-chart", name) for name in ("battery", "minimum", "eclipses"))
    assert (charge["bottom"] - minimum["y"]) / charge["height"] == pytest.approx(0.25, abs=0.02)
    shares = [(eclipse[side] - charge["left"]) / charge["width"] for side in ("left", "right")]
    assert shares == pytest.approx([0.25, 0.5], abs=0.01)
    low, high = (dot.bounding_box()["y"] for dot in page.locator("#pointing-chart .point").all())
    assert (low - high) / charge["height"] == pytest.approx((29.1 - 15) / 30, abs=0.02)
    # Each collect is a twentieth of a pixel long.
    assert (
        page.locator("#satellite-chart .bars .point path").first.evaluate("bar => bar.style.strokeWidth")
        == "1.2px"
    )


def test_a_wide_sensor_counts_each_second_once(open_report):
    page = open_report(
        report(wide_run(("x", "A", 0, 100), ("y", "A", 50, 200), ("z", "A", 60, 70), ("w", "A", 550, 650)))
    )
    assert "5 min · duty 250 of 500 s" in page.text_content("#satellite-chart")
    together, alone = bars(page, "satellite-chart")
    assert together["width"] / alone["width"] == pytest.approx(2, abs=0.02)
    assert (len(bars(page, "chain-chart", "shared")), len(bars(page, "chain-chart", "other work"))) == (1, 0)


def test_charts_are_redrawn_to_fit_the_paper(open_report):
    page = open_report(report(relay_run()))
    rights = "[...document.querySelectorAll('.main-svg')].map((svg) => svg.getBoundingClientRect().right)"
    width = f"Math.max(...{rights}) - document.querySelector('main').offsetLeft"
    page.evaluate(f"addEventListener('beforeprint', () => window.printed = {width})")
    assert page.pdf(format="A4").startswith(b"%PDF")
    assert page.evaluate("printed") <= (210 - 2 * 11) / 25.4 * 96 + 1
    assert page.evaluate(width) > 1100


@pytest.mark.parametrize(
    "limits", [{"look": "left", "max_squint_deg": 20}, {"max_squint_deg": 8}, {"look": "right"}], ids=str
)
def test_a_footprint_has_the_shape_that_plain_skyfield_finds(open_report, limits):
    elements, limits = (
        orbit(900, 60, eccentricity=0.05, mean_anomaly_deg=40),
        {"min_elevation_deg": 20} | limits,
    )
    spot = below(elements, 100)
    satellite = Satellite("A", elements, limits=SensorLimits(**limits))
    scenario, given = problem(
        [("A", "x", 0, 200)],
        satellites=[satellite],
        tasks=[task("x", lat_deg=spot.lat_deg, lon_deg=spot.lon_deg)],
    )
    page = open_report(report(run_of(scenario, given, plan(("x", 1, "A", 60, 160)))))
    page.locator("#map-clock input").fill("100")
    position = locate(elements, instants(START, [100]))
    places = [
        below(elements, 100, north_deg=north_deg, east_deg=east_deg)
        for north_deg, east_deg in np.random.default_rng(0).uniform(-15, 15, (150, 2))
    ]
    seen = np.array([view(position, place, satellite.limits)[0].item() for place in places])
    drawn = page.evaluate(
        f"(places) => places.map({PAINTED})", [[each.lon_deg, each.lat_deg] for each in places]
    )
    assert seen.sum() > 12 and (seen != drawn).sum() <= 2


def test_times_follow_the_users_clock_across_a_change(open_report):
    scenario, given = problem([("A", "x", 7000, 7200)], tasks=[task("x", deadline_s=8000)], horizon_s=8000)
    run = run_of(
        replace(scenario, start=datetime(2026, 3, 29, tzinfo=UTC)), given, plan(("x", 1, "A", 7020, 7120))
    )
    page = open_report(report(run, zone=ZoneInfo("Europe/Athens")))
    assert "from 2026-03-29 02:00 EET" in page.inner_text("header")
    assert "29 Mar 04:57:00 to 04:58:40 EEST" in page.inner_text("main")
    assert "The clocks change on 29 Mar." in page.inner_text("footer")
    starts = """(id) => [byId(id).data.find((trace) => trace.name === "observations").base[0],
        byId(id).layout.annotations[0].text]"""
    assert page.evaluate(starts, "task-chart") == ["2026-03-29T03:57:00.000", "EET"]
    assert page.evaluate(starts, "chain-chart") == ["2026-03-29T04:57:00.000", "EEST"]


def test_strips_are_drawn_over_their_area_and_a_pair_gives_its_angle(open_report, tmp_path):
    given = imaging.scenario(imaging.area(imaging.box(3), id="<b>Burn"), imaging.stereo(radius_km=9))
    result = satdwell.plan(given, planner="gcotwa")
    result.write(tmp_path / "out")
    page = open_report((tmp_path / "out" / "report.html").read_bytes())
    page.locator("#images a", has_text="<b>Burn").click()
    lon, lat = imaging.scattered(imaging.box(3), 300)
    points_km = wgs84.latlon(lat, lon).itrs_xyz.km.T
    strips = result.observations[result.observations.task == "<b>Burn"].itertuples()
    swept = np.any([imaging.swept(row, 4, points_km) for row in strips], axis=0)
    painted = PAINTED.replace("footprint area", "footprint")
    drawn = page.evaluate(f"(places) => places.map({painted})", np.column_stack([lon, lat]).tolist())
    assert 0.1 < swept.mean() < 0.9
    assert np.mean(drawn == swept) > 0.98
    heights = page.evaluate(
        "document.getElementById('cover-chart').data[0].y.filter((each) => each !== null)"
    )
    assert (heights[0], heights[-1]) == (0, result.cycles.covered_pct[0])
    page.locator("#images a", has_text="Slide").click()
    assert f"converge by {result.cycles.convergence_deg[1]:.1f}"[:-1] in page.inner_text("#chain-facts")
