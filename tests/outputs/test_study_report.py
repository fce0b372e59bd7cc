"""The study's report in a real browser."""

import pandas as pd

import satdwell
from outputs.pages import check_fits_a_phone, check_saved
from satdwell.model.study import Goal, Metrics, StudyResult, Variant
from satdwell.outputs import study_report

KEYS = ("fleet.0.walker.satellites", "fleet.0.walker.altitude_km")
HOSTILE = "</script><script>alert(1)</script>"


def variant(id, satellites, altitude_km, value, case=None):
    settings = dict(zip(KEYS, (satellites, altitude_km), strict=True))
    if value is None:
        return Variant(id=id, case=case, settings=settings, metrics=None, reason=f"{HOSTILE} cannot fly")
    counts = dict.fromkeys(["longest_possible_chain_s", "handovers", "satellite_time_s"], value)
    metrics = Metrics(
        **counts,
        value=value,
        bound=100,
        ceiling=100,
        served_share=value / 100,
        longest_wait_s=36_000 // value,
        longest_gap_s=600,
        runtime_s=0.5,
        satellites=satellites,
        optimal=False,
    )
    return Variant(id=id, case=case, settings=settings, metrics=metrics)


def report(*variants, keys=KEYS):
    return study_report(
        StudyResult(name="s", scenario="fire", planner="gcotwa", keys=keys, variants=variants, goal=Goal(0.9))
    )


def heat_cells(page):
    trace = page.evaluate("byId('heat-chart').data[0]")
    values = dict(zip(zip(trace["base"], trace["x"], strict=True), trace["marker"]["color"], strict=True))
    rows, columns = (range(page.locator(f"#heat-chart .{axis}tick").count()) for axis in "yx")
    return [[values.get((row - 0.5, column)) for column in columns] for row in rows]


def test_trade_offs_heat_map_and_sorting(open_report):
    grid = [(8, 600, 9), (8, 1200, 40), (16, 600, 30), (16, 1200, 95), (25, 600, None), (25, 1200, 95)]
    page = open_report(report(*(variant(f"00{number}", *row) for number, row in enumerate(grid, 1))))
    assert "16 satellites" in page.inner_text("#goal")
    assert page.locator("#value-chart .textpoint").all_text_contents() == ["★ 002", "★ 004"]
    assert heat_cells(page) == [[9, 30, None], [40, 95, 95]]
    page.select_option("#heat-metric", label="Cycles served")
    assert "40% ★" in page.text_content("#heat-chart")

    def order_after_clicking(heading):
        page.click(f"th button:text-is('{heading}')")
        return "".join(cell[2] for cell in page.locator("tbody td:first-child").all_text_contents())

    assert order_after_clicking("Value") == "462315"
    assert order_after_clicking("Value") == "132465"
    assert order_after_clicking("altitude_km") == "135246"
    assert order_after_clicking("Longest wait in plan") == "132465"
    check_saved(page, "heat-chart", ["40% ★", "Show Cycles served"])
    check_fits_a_phone(page)


def test_without_plans_the_shortest_gap_ranks_first(open_report):
    variants = tuple(
        Variant(
            id=f"00{number}",
            case=None,
            settings=dict(zip(KEYS, (size, altitude_km), strict=True)),
            metrics=Metrics(satellites=size, longest_gap_s=gap_h * 3600),
        )
        for number, (size, altitude_km, gap_h) in enumerate(
            [(8, 600, 9), (8, 1200, 4), (16, 600, 5), (16, 1200, 2)], 1
        )
    )
    result = StudyResult(
        name="s", scenario="f", planner=None, keys=KEYS, variants=variants, goal=Goal(gap_s=18_000)
    )
    page = open_report(study_report(result))
    assert "8 satellites" in page.inner_text("#goal")
    assert page.locator("#value-chart .textpoint").all_text_contents() == ["★ 002", "★ 004"]
    assert heat_cells(page) == [[32400, 18000], [14400, 7200]]
    assert "wait" not in page.inner_text("main").replace("95% wait", "")


def test_with_a_goal_for_it_the_shortest_response_ranks_first(open_report):
    variants = tuple(
        Variant(
            id=f"00{number}",
            case=None,
            settings=dict(zip(KEYS, (size, altitude_km), strict=True)),
            metrics=Metrics(
                satellites=size, longest_gap_s=gap_s, longest_response_s=response_s, response_p95_s=1
            ),
        )
        for number, (size, altitude_km, gap_s, response_s) in enumerate(
            [(8, 600, 10, 9000), (8, 1200, 20, 8000), (16, 600, 5, 7000)], 1
        )
    )
    goal = Goal(response_s=7200)
    result = StudyResult(name="s", scenario="f", planner=None, keys=KEYS, variants=variants, goal=goal)
    page = open_report(study_report(result))
    assert "16 satellites" in page.inner_text("#goal")
    assert page.locator("#value-chart .textpoint").all_text_contents() == ["★ 002", "★ 003"]
    assert heat_cells(page) == [[9000, 7000], [8000, None]]


def test_case_names_and_reasons_stay_text(open_report):
    cases = [variant("001", 8, 600, 9, "<b>少</b>"), variant("002", 9, 600, None, HOSTILE)]
    page = open_report(report(*cases, keys=()))
    assert "<b>少</b>" in page.text_content("#value-chart .legend")
    assert f"{HOSTILE} cannot fly" in page.text_content("#variants")
    assert "None of those tried" in page.inner_text("#goal")
    assert not page.is_visible("#heat")


def test_a_search_shows_its_sizes_rechecks_and_orbits_and_keeps_names_as_text(open_report, tmp_path):
    walker = {"satellites": 1, "planes": 1, "altitude_km": 1500, "inclination_deg": 50}
    rows = [{"id": HOSTILE, "lat": 40, "lon": 0}, {"id": "Pole", "lat": 90, "lon": 0}]
    fleet = {"walker": walker, "prefix": "<b>"}
    scenario = {"start": "2026-03-20T00:00:00Z", "hours": 6, "fleet": fleet, "tasks": {"rows": rows}}
    search = {"satellites": 4, "planes": 2, "patience": 1, "recheck_hours": 12}
    study = {"name": HOSTILE, "scenario": scenario, "goal_gap_s": 3600, "search": search}
    table = satdwell.run_study(study, tmp_path / "out", time_limit_s=0.1)
    page = open_report((tmp_path / "out/report.html").read_bytes())
    assert "none meets the goal" in page.inner_text("#goal").lower()
    assert "Never in view: Pole" in page.inner_text("#obstacles")
    assert HOSTILE in page.inner_text("#targets")
    assert "12 h" in page.inner_text("#longer .figure")
    drawn = page.evaluate("document.getElementById('gap-chart').data.map((trace) => [trace.name, trace.y])")
    assert dict(drawn)["with one satellite lost"] == (table.one_lost_longest_gap_s / 3600).tolist()
    assert page.locator("#pattern .point").count() == 4
    order = pd.read_csv(tmp_path / "out/launch_order.csv")
    assert page.evaluate("document.getElementById('launch-passes_per_day').data[0].y") == list(
        order.passes_per_day
    )
    assert page.locator("#map .js-line").count() == 2
    check_fits_a_phone(page)


def test_a_study_in_which_nothing_could_be_planned(open_report):
    page = open_report(report(variant("001", 25, 600, None)))
    assert "No variant could be planned" in page.inner_text("#answer")
    assert not page.is_visible("#trade-offs")


def test_variants_of_a_search_are_drawn_against_what_was_varied(open_report, tmp_path):
    walker = {"satellites": 1, "planes": 1, "altitude_km": 8000, "inclination_deg": 50}
    tasks = {"rows": [{"id": HOSTILE, "lat": 40, "lon": 0}]}
    scenario = {"start": "2026-03-20T00:00:00Z", "hours": 6, "fleet": {"walker": walker}, "tasks": tasks}
    vary = {"goal_gap_s": [20_000, 100, 9000], "fleet.0.sensor": [HOSTILE, "radar"]}
    search = {"satellites": [1, 6], "patience": 1, "recheck_hours": 12}
    table = satdwell.run_study({"scenario": scenario, "vary": vary, "search": search}, tmp_path / "out")
    page = open_report((tmp_path / "out/report.html").read_bytes())
    best = table[table.best & (table["fleet.0.sensor"] == "radar")].sort_values("goal_gap_s")
    drawn = page.evaluate("document.getElementById('fleets').data.map(({ name, x, y }) => [name, x, y])")
    assert ["sensor = radar", [100, 9000, 20_000], best.satellites.tolist()] in drawn
    assert HOSTILE in page.inner_text("#variants")
    assert page.locator("#launches .point").count() == table[table.best].satellites.sum()
    check_fits_a_phone(page)
