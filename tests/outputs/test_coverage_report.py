"""The coverage report, in a browser."""

from datetime import UTC
from functools import partial
from zoneinfo import ZoneInfo

import pytest

from builders import problem, task
from outputs.pages import check_fits_a_phone, table_rows
from satdwell import api, outputs
from satdwell.model.scenario import Satellite
from satdwell.outputs.report import coverage_page
from satdwell.outputs.report.page import duration_text, number_text, percent_text
from satdwell.outputs.study_text import gap_text

HOSTILE = '</script><img src=x onerror="alert(1)">%{x}'
TASKS = [
    task("west", lat_deg=-17, lon_deg=179, region="Fiji"),
    task(HOSTILE, lat_deg=-18, lon_deg=-179, region="Fiji"),
    task("pole", lat_deg=90, region=HOSTILE),
    task("always", lat_deg=40, lon_deg=10),
]
WINDOWS = [
    ("A", "west", 100, 200),
    (HOSTILE, "west", 150, 400),
    ("A", HOSTILE, 700, 800),
    ("A", "always", 0, 1000),
]


def report(windows=WINDOWS, tasks=TASKS, zone=UTC, **keys):
    scenario, _ = problem(windows, tasks=tasks, **keys)
    return coverage_page.coverage_report(
        scenario, api.survey_fleets(scenario), partial(api.passes_of, scenario), zone
    )


def traces(page, chart, name):
    return page.evaluate(
        "([id, name]) => byId(id).data.filter((trace) => trace.name === name)", [chart, name]
    )


def test_regions_come_worst_first():
    scenario, windows = problem(WINDOWS, tasks=TASKS)
    whole, regions = outputs.coverage_by_region(scenario, api.coverage_of(scenario, windows))
    assert regions == [
        (HOSTILE, 1, 1, 0, 1000, 1000, 1000, None),
        ("Fiji", 2, 0, pytest.approx(0.2), 400, 650, 700, None),  # gaps of 100, 600, 700 and 200 s
        (None, 1, 0, 1, 0, 0, 0, None),
    ]
    assert whole == (None, 4, 1, pytest.approx(0.35), 520, 650, 1000, None)


def test_with_stations_the_map_and_the_passes_show_responses(open_report):
    page = open_report(report(contacts=[("A", "G", 250, 260), ("A", "G", 900, 950)]))
    for label, values_s in [
        ("Longest response", [640, 800, 900]),
        ("95% of responses within", [590, 750, 850]),
    ]:
        page.select_option("#figure", label=label)
        (mapped,) = traces(page, "coverage-map", "targets")
        assert mapped["marker"]["color"] == pytest.approx([each / 60 for each in values_s])
    assert page.locator("#slowest a").all_inner_texts() == [HOSTILE, "west", "always"]
    page.click("#slowest a:text-is('always')")
    bar = traces(page, "passes-chart", "longest response")[0]["x"]
    assert bar == ["2026-03-20 00:04:20", "2026-03-20 00:15:00", None]
    assert "queues do not count" in page.inner_text("#answer")
    check_fits_a_phone(page)


def test_the_map_the_latitudes_and_the_passes_follow_the_choices(open_report):
    page = open_report(report())
    assert page.inner_text("#target-title").startswith(HOSTILE)
    assert traces(page, "coverage-map", "never seen")[0]["lat"] == [90]
    for label, values in [
        ("Passes", [1, 2, 1]),
        ("In view", [100, 30, 10]),
        ("Longest watch", [1000 / 60, 5, 100 / 60]),
    ]:
        page.select_option("#figure", label=label)
        (mapped,), (charted,) = (
            traces(page, chart, "targets") for chart in ("coverage-map", "latitude-chart")
        )
        assert mapped["marker"]["color"] == charted["x"] == pytest.approx(values)
        assert mapped["lat"] == charted["y"] == [40, -17, -18]

    page.select_option("#region", label="Fiji")
    assert abs(page.evaluate("byId('coverage-map').layout.geo.projection.rotation.lon")) > 179
    page.click("#worst a:text-is('west')")
    assert traces(page, "passes-chart", "in view")[0]["x"] == [
        "2026-03-20 00:01:40",
        "2026-03-20 00:06:40",
        None,
    ]
    assert traces(page, "passes-chart", "longest gap")[0]["x"][:2] == [
        "2026-03-20 00:06:40",
        "2026-03-20 00:16:40",
    ]
    assert (
        sum(len(trace["x"]) for trace in traces(page, "passes-chart", "passes") if trace["mode"] == "markers")
        == 2
    )


def test_too_many_targets_and_passes_are_thinned_and_the_page_says_so(open_report, monkeypatch):
    monkeypatch.setattr(coverage_page, "_MOST_TARGETS", 30)
    monkeypatch.setattr(coverage_page, "_MOST_PASSES", 12)
    tasks = [task(f"T{n}", lat_deg=n // 10, lon_deg=n % 10) for n in range(100)]
    page = open_report(report([("A", f"T{n}", 0, 900 - n) for n in range(100)], tasks))
    names = page.locator("#target option").all_inner_texts()
    assert names[:10] == [f"T{n}" for n in range(99, 89, -1)] and 15 < len(names) <= 30
    assert f"{len(names)} of the 100 targets" in page.inner_text("#where .notice")
    without = page.evaluate("targets.filter((target) => !target.windows).map((target) => target.index)")
    assert len(without) == len(names) - 12 and min(without) >= 10
    page.select_option("#target", index=without[0])
    assert "no room" in page.inner_text("#passes-key")


@pytest.mark.parametrize(("end_s", "headline"), [(1000, "in view throughout"), (0.5, "x is never seen")])
def test_nothing_but_gaps_or_none(open_report, end_s, headline):
    assert headline in open_report(report([("A", "x", 0, end_s)], [task("x")])).inner_text("#answer")


def test_each_fleet_alone_and_by_the_users_clock(open_report):
    satellites = [Satellite("A", sensor="VIIRS"), Satellite(HOSTILE, sensor=HOSTILE, fleet=1)]
    page = open_report(report(zone=ZoneInfo("America/Los_Angeles"), satellites=satellites))
    assert "from 2026-03-19 17:00 PDT" in page.inner_text("header")
    assert page.locator("#fleets tbody tr").first.locator("td").all_inner_texts()[:5] == [
        "VIIRS (fleet.0)",
        "1",
        "3",
        "4",
        "1",
    ]
    page.select_option("#fleet", label=f"{HOSTILE} (fleet.1)")
    assert "Longest gap: 10 min" in page.inner_text("#target-figures")
    assert [trace["x"][:2] for trace in traces(page, "passes-chart", "in view")[:1]] == [
        ["2026-03-19 17:02:30", "2026-03-19 17:06:40"]
    ]


def test_the_lists_follow_the_fleet_and_back_restores_every_choice(open_report):
    ends_s = {"A": {"x": 900, "y": 500, "z": 62.5}, "B": {"x": 100, "y": 300, "z": 800}}
    windows = [(flyer, name, 0, end_s) for flyer, own in ends_s.items() for name, end_s in own.items()]
    tasks = [task("x", region="north"), task("y", region="north"), task("z", region="south")]
    page = open_report(report(windows, tasks, satellites=[Satellite("A"), Satellite("B", fleet=1)]))

    def order():
        listed = page.locator("#target option").all_inner_texts()
        assert page.locator("#worst a").all_inner_texts() == listed
        return "".join(listed)

    assert order() == "yzx"
    page.select_option("#fleet", label="fleet.0")
    assert order() == "zyx"
    # A share of 6.25% and a gap of 937.5 s, in a table of Python's, one of the scripts' and the close-up.
    south, z = table_rows(page, "#regions [data-fleet]:not([hidden])")[0], table_rows(page, "#worst")[0]
    assert (south[0], south[3], south[6]) == ("south", "6.3%", "15 min 38 s")
    assert (z[4], z[7]) == ("6.3%", "15 min 38 s")
    assert "In view: 6.3%" in page.inner_text("#target-figures")

    page.click("#worst a:text-is('y')")
    page.select_option("#fleet", label="fleet.1")
    page.select_option("#region", label="north")
    assert order() == "xy"
    page.go_back()
    page.wait_for_selector("#target-title:has-text('seen by fleet.0')")
    assert order() == "zyx"
    assert [page.inner_text(f"#{name} :checked") for name in ("fleet", "region", "target")] == [
        "fleet.0",
        "All",
        "z",
    ]
    assert traces(page, "latitude-chart", "targets")[0]["x"] == pytest.approx(
        [100 / 60, 500 / 60, 937.5 / 60]
    )
    page.go_forward()
    page.wait_for_selector("#target-title:has-text('seen by fleet.1')")
    page.reload()
    assert order() == "xy"


def test_python_and_the_scripts_round_alike(open_report):
    page = open_report(report())
    halves = [0, 0.125, 0.0625, 0.1875, 0.9995, 1.005, 2.125, 12.345, 1e-7, 1234.5, 100]
    seconds = [0, 59, 3599, 3630, 3690, 7199, 4_000_000]
    for script, function, values in [
        ("numberText", number_text, halves),
        ("percentText", percent_text, [each for each in halves if each <= 1] + [1]),
        ("durationText", duration_text, seconds),
        ("gapText", gap_text, [each + 0.2 for each in seconds]),
    ]:
        assert page.evaluate(f"(all) => all.map({script})", values) == list(map(function, values))
