"""Delay, urgent data and bookings, on cases that are worked out by hand."""

import warnings
from dataclasses import replace
from datetime import timedelta

import pytest

import satdwell
from builders import MBIT, START, plan, problem, station, task
from planners import checked
from satdwell.model.plan import Keep
from satdwell.model.scenario import Outage, Satellite
from satdwell.validation import check_plan

pytestmark = pytest.mark.usefixtures("small_budget")
PLANNERS = pytest.mark.parametrize("planner", ["gcotwa", "optimize"])


def sender(name, **keys):
    return Satellite(name, **({"record_bps": MBIT, "downlink_bps": MBIT} | keys))


def links(outcome):
    return [(each.satellite, each.station, each.start_s, each.end_s) for each in outcome.plan.downlinks]


def by_task(outcome, field):
    return {cycle.task: getattr(cycle, field) for cycle in outcome.cycles}


@pytest.mark.parametrize(
    ("satellite", "contacts", "down_s"),
    [
        (sender("A"), [("A", "G", 200, 300)], 210),
        (sender("A", initial_storage_bits=95 * MBIT), [("A", "G", 200, 300), ("A", "G", 500, 600)], 505),
        (sender("A", initial_storage_bits=95 * MBIT, urgent_first=True), [("A", "G", 200, 300)], 210),
        (Satellite("A"), [("A", "G", 0, 110), ("A", "G", 200, 300)], 200),
        (Satellite("A"), [("A", "G", 105, 111)], 110),
        (Satellite("A"), [], 110),
    ],
)
@PLANNERS
def test_value_halves_until_the_data_is_down(planner, satellite, contacts, down_s):
    asked = task("x", profit=8.0, arrival_s=10, half_life_s=100)
    outcome = checked(
        *problem([("A", "x", 100, 110)], satellites=[satellite], tasks=[asked], contacts=contacts), planner
    )
    assert by_task(outcome, "delivered_s") == {"x": down_s}
    assert outcome.value == pytest.approx(8 * 0.5 ** ((down_s - 10) / 100))
    assert outcome.optimal


def test_data_that_stays_on_board_earns_nothing_and_is_not_recorded():
    built = problem(
        [("A", "x", 100, 110)],
        satellites=[sender("A")],
        tasks=[task("x", half_life_s=100)],
        contacts=[("A", "G", 0, 105)],
    )
    outcome = checked(*built, "optimize")
    assert (outcome.plan.observations, outcome.bound, by_task(outcome, "cause")) == ((), 0, {"x": "delay"})


def test_a_relay_waits_for_its_slowest_satellite():
    built = problem(
        [("A", "x", 0, 60), ("B", "x", 40, 100), ("C", "x", 0, 60)],
        tasks=[task("x", 100, half_life_s=100)],
        contacts=[("A", "G", 900, 950), ("B", "G", 150, 160), ("C", "G", 300, 310)],
    )
    outcome = checked(*built, "optimize")
    assert {row.satellite for row in outcome.plan.observations} == {"B", "C"}
    assert outcome.value == pytest.approx(1 / 8)


@pytest.mark.parametrize(("urgent_first", "cause"), [(False, "queue"), (True, None)])
def test_a_survey_is_not_recorded_where_it_would_hold_up_a_fire(urgent_first, cause):
    built = problem(
        [("A", "survey", 0, 100), ("A", "fire", 100, 110)],
        satellites=[sender("A", urgent_first=urgent_first)],
        tasks=[task("survey", 100), task("fire", profit=40.0, half_life_s=210)],
        contacts=[("A", "G", 200, 400)],
    )
    outcome = checked(*built, "optimize")
    assert outcome.value == pytest.approx(20 + urgent_first)
    assert by_task(outcome, "cause") == {"survey": cause, "fire": None}


@pytest.mark.parametrize(("prefer", "start_s"), [("sooner", 305), ("nadir", 5)])
def test_at_equal_value_the_pass_that_delivers_sooner_wins(prefer, start_s):
    scenario, windows = problem(
        [("A", "x", 0, 50), ("B", "x", 300, 350), ("C", "x", 100, 150), ("B", "x", 600, 650)],
        satellites=[sender("A"), sender("B"), sender("C", initial_storage_bits=150 * MBIT)],
        contacts=[("B", "G", 400, 450), ("C", "G", 200, 300), ("C", "G", 500, 600), ("B", "G", 700, 750)],
    )
    outcome = checked(replace(scenario, prefer=prefer), windows, "optimize")
    assert [row.start_s for row in outcome.plan.observations] == [start_s]


def test_a_relay_wins_over_one_look_that_is_hours_later():
    windows = [
        (name, "x", at_s + lag_s, at_s + lag_s + 60)
        for at_s in range(0, 90_000, 9000)
        for name, lag_s in (("A", 0), ("B", 50))
    ]
    asked = task("x", 100, weight_conflict=1, weight_duration=0, weight_timeliness=0)  # GCOTWA takes C
    built = problem([*windows, ("C", "x", 40_000, 40_100)], tasks=[asked], horizon_s=100_000)
    assert max(row.end_s for row in checked(*built, "optimize").plan.observations) <= 110


def test_the_smallest_angle_decides_within_a_pass_and_between_passes_only_if_asked():
    walker = {"satellites": 2, "planes": 1, "altitude_km": 800, "inclination_deg": 55}
    scenario = {"start": START, "hours": 168, "fleet": [{"walker": walker, "min_elevation_deg": 10}]}
    scenario["tasks"] = {"rows": [{"id": "Teide", "lat": 28.3, "lon": -16.6}], "duration_s": 60}
    sooner, nadir = (satdwell.plan(scenario | keys) for keys in ({}, {"prefer": "nadir"}))
    first, look = sooner.windows.iloc[0], sooner.observations.iloc[0]
    assert abs(look.start + timedelta(seconds=30) - first.peak) < timedelta(seconds=5)
    assert nadir.observations.start[0] > first.end
    assert nadir.observations.off_nadir_deg[0] < look.off_nadir_deg


def rivals(fire, **terms):
    """A has 200 s of routine data for a contact from 300 to 500. B has 20 s, for one from 400 to 480."""
    return problem(
        [("A", "survey", 0, 200), ("B", "fire", 0, 20)],
        satellites=[sender("A"), sender("B"), sender("Empty")],
        tasks=[task("survey", 200), fire],
        contacts=[
            ("Empty", "G", 250, 520),
            ("A", "G", 300, 500),
            ("B", "G", 400, 480),
            ("A", "G", 700, 900),
            ("B", "G", 950, 1000),
        ],
        stations=[station("G", antennas=1, **terms)],
    )


@pytest.mark.parametrize("keys", [{"max_latency_s": 500}, {"half_life_s": 420}])
@PLANNERS
def test_the_antenna_goes_to_the_satellite_that_loses_most(planner, keys):
    outcome = checked(
        *rivals(task("fire", 20, **keys), booking="needed", setup_s=10, min_contact_s=30), planner
    )
    assert links(outcome) == [
        ("A", "G", 300, 390),
        ("A", "G", 440, 500),
        ("A", "G", 700, 750),
        ("B", "G", 400, 430),
    ]
    assert [each * 8000 for each in outcome.downlink_gb.values()] == pytest.approx([90, 60, 50, 20])


@PLANNERS
def test_an_empty_satellite_gets_only_what_the_others_leave(planner):
    outcome = checked(*rivals(task("fire", 20, max_latency_s=500)), planner)
    assert [each for each in links(outcome) if each[0] == "Empty"] == [
        ("Empty", "G", 250, 300),
        ("Empty", "G", 500, 520),
    ]


@pytest.mark.parametrize(
    ("fire", "prices", "expected"),
    [
        ({}, {}, [("Dear", 100, 110), ("Dear", 300, 310)]),
        ({}, {"cost_per_minute": 6}, [("Cheap", 600, 620)]),
        ({"max_latency_s": 150}, {"cost_per_minute": 6}, [("Dear", 100, 110), ("Cheap", 600, 610)]),
        ({"half_life_s": 100}, {"cost_per_minute": 6}, [("Dear", 100, 110), ("Cheap", 600, 610)]),
    ],
)
def test_at_equal_value_the_cheaper_wins(fire, prices, expected):
    built = problem(
        [("A", "fire", 0, 10), ("A", "survey", 200, 210)],
        satellites=[sender("A")],
        tasks=[task("fire", **fire)],
        contacts=[("A", "Dear", 100, 150), ("A", "Dear", 300, 350), ("A", "Cheap", 600, 650)],
        stations=[station("Dear", booking="needed", **prices), station("Cheap", booking="needed")],
    )
    assert [each[1:] for each in links(checked(*built, "optimize"))] == expected


def test_a_price_for_each_contact_gathers_the_data_and_a_cheaper_station_chooses_the_satellite():
    built = problem(
        [("A", "x", 0, 10), ("A", "y", 200, 210), ("B", "x", 20, 30)],
        satellites=[sender("A"), sender("B")],
        contacts=[("A", "G", 100, 150), ("A", "G", 300, 350), ("B", "Dear", 50, 90)],
        stations=[
            station("G", booking="needed", cost_per_contact=5),
            station("Dear", booking="needed", cost_per_contact=50),
        ],
    )
    assert links(checked(*built, "optimize")) == [("A", "G", 300, 320)]


@pytest.mark.parametrize(
    ("downlinks", "found"),
    [
        ([("A", "G", 300, 330), ("B", "G", 400, 430)], []),
        ([("A", "G", 360, 390), ("B", "G", 400, 430)], []),
        ([("A", "G", 360, 391), ("B", "G", 400, 430)], [("antennas", "B", 1)]),
        ([("A", "G", 300, 330), ("A", "G", 335, 365)], [("antennas", "A", 5)]),
        ([("A", "G", 300, 329)], [("min_contact", "A", 1)]),
        ([("A", "G", 300, 320), ("A", "G", 320, 330)], []),
    ],
)
def test_the_validator_holds_downlinks_to_the_stations_terms(downlinks, found):
    built = rivals(task("fire", 20), setup_s=10, min_contact_s=30)
    violations = check_plan(*built, plan(downlinks=downlinks))
    assert [(each.rule, each.satellite, each.amount) for each in violations] == found


@pytest.mark.filterwarnings("ignore:History disagrees")
def test_a_replan_keeps_its_bookings_and_lists_those_that_change():
    scenario, windows = rivals(
        task("fire", 20, half_life_s=420), booking="needed", setup_s=10, min_contact_s=30
    )
    first = checked(scenario, windows, "optimize")
    assert checked(scenario, windows, "optimize", Keep(first.plan, 310)).booking_changes == ()
    broken = replace(scenario, outages=(Outage("satellite", "B", 395, 490),))
    later = checked(broken, windows, "optimize", Keep(first.plan, 310))
    changes = [
        (each.kind, (each.after or each.before).start_s)
        for each in later.booking_changes
        if (each.after or each.before).satellite == "B"
    ]
    assert sorted(changes) == [("add", 950), ("cancel", 400)]
    assert ("A", "G", 700, 750) in links(later)
    assert by_task(later, "value")["fire"] == pytest.approx(0.5 ** (970 / 420))


def at(hours, minutes=0):
    return START + timedelta(hours=hours, minutes=minutes)


def shifts_scenario(hours, outage=None, **keys):
    passes = [("a", 1), ("G", 2), ("b", 13), ("G", 14)]
    scenario = {
        "start": at(hours),
        "hours": 24,
        "fleet": [{"names": ["S"], "record_mbps": 800, "downlink_mbps": 800, "storage_gb": 6}],
        "tasks": {"duration_s": 60, "rows": [{"id": name, "lat": 0, "lon": 0} for name in "ab"], **keys},
        "stations": {"rows": [{"id": "G", "lat": 0, "lon": 9}]},
        "windows": {
            "rows": [
                {"satellite": "S", "site": site, "start": at(hour), "end": at(hour, 1)}
                for site, hour in passes
                if hour >= hours
            ]
        },
    }
    return scenario | (
        {"outages": {"rows": [{"name": "G", "start": outage[0], "end": outage[1]}]}} if outage else {}
    )


@pytest.mark.filterwarnings("error")
def test_an_outage_from_before_the_kept_run_puts_the_data_back_and_warns_once(shift):
    outage = at(1, 59), at(3)
    shift(shifts_scenario(0))
    assert shift(shifts_scenario(6)).request_status.delivered[0] == at(2, 1)
    with pytest.warns(satdwell.SatdwellWarning, match="that of G came too late .* give a reading"):
        table = shift(shifts_scenario(12, outage)).request_status
    assert (table.delivered.isna().all(), table.planned_delivery[0], table.status[1]) == (
        True,
        at(14, 1),
        "open",
    )
    assert shift(shifts_scenario(13, outage)).summary["history"]["levels"][0]["storage_bits"] == 6 * 8e9


@pytest.mark.filterwarnings("error")
def test_flown_data_loses_value_by_an_outage_that_is_applied_and_keeps_its_half_life(shift):
    assert shift(shifts_scenario(0, half_life_s=3600)).cycles.delay_s[0] == 7260
    later = shift(shifts_scenario(12, (at(1, 59), at(3)), half_life_s=360_000))
    assert later.cycles.loc[0, ["half_life_s", "delay_s"]].tolist() == [3600, 50_460]
    assert later.value == pytest.approx(0.5 ** (50_460 / 3600))


def test_a_downlink_that_puts_off_a_batterys_recovery_is_a_violation(tmp_path):
    fleet = {"walker": {"satellites": 1, "planes": 1, "altitude_km": 800, "inclination_deg": 55}}
    fleet |= {"record_mbps": 100, "downlink_mbps": 100, "battery_wh": 100, "min_battery_wh": 20}
    scenario = {
        "start": START,
        "hours": 0.25,
        "fleet": [fleet | {"initial_battery_wh": 10, "charge_w": 500, "downlink_w": 300}],
        "tasks": {"rows": [{"id": "Pole", "lat": 89, "lon": 0}], "duration_s": 60},
        "stations": {"rows": [{"id": "G", "lat": 5, "lon": -175}]},
    }
    (tmp_path / "plan.csv").write_text("task,cycle,satellite,start,end\n")
    # At rest it has recovered after 72 s.
    for start, rules in (("00:00", ["battery"]), ("01:11", ["battery"]), ("01:13", [])):
        row = f"SAT-1-1,G,2026-03-20T00:{start}Z,2026-03-20T00:05:00Z"
        (tmp_path / "downlinks.csv").write_text(f"satellite,station,start,end\n{row}\n")
        with warnings.catch_warnings(action="ignore"):
            assert satdwell.validate(scenario, tmp_path / "plan.csv").rule.tolist() == rules
