"""Each rule at its exact boundary: the last plan that keeps it, and the first that breaks it."""

from dataclasses import replace

import pytest

from builders import MBIT, plan, problem, station, task
from satdwell.model.errors import SatdwellWarning
from satdwell.model.plan import Observation, Plan
from satdwell.model.scenario import Satellite
from satdwell.validation import check_plan, plan_value

ALWAYS = [(name, id, 0, 1000) for name in "ABC" for id in "xy"]
MBIT_IN_GB = 0.000125


def found(built, *rows, downlinks=None):
    """The rule, time and amount of each violation."""
    violations = check_plan(*built, plan(*rows, downlinks=downlinks))
    return [(each.rule, each.time_s, each.amount) for each in violations]


def test_an_empty_plan_is_valid_and_worth_nothing():
    assert found(problem(ALWAYS)) == found(problem([])) == []
    assert plan_value(problem(ALWAYS)[0], plan()) == 0


def test_value_counts_overlaps_once_and_holes_not_at_all():
    scenario, _ = problem(ALWAYS, tasks=[task("x", 100, profit=8.0, cycles=2), task("y", 10, profit=3.0)])
    half = [("x", 1, "A", 0, 20), ("x", 1, "B", 10, 30), ("x", 1, "C", 12, 15), ("x", 1, "A", 40, 60)]
    assert plan_value(scenario, plan(*half)) == 4
    assert plan_value(scenario, plan(*half, ("x", 2, "A", 500, 900), ("y", 1, "B", 50, 60))) == 4 + 8 + 3
    assert plan_value(scenario, plan(("x", 3, "A", 0, 100), ("z", 1, "A", 0, 100))) == 0


def test_a_violation_says_who_when_by_how_much_and_on_which_line():
    built = problem(ALWAYS, satellites=[Satellite("A", recovery_s=30)])
    rows = Observation("y", 1, 25, 35, "A", line=2), Observation("x", 1, 0, 10, "A", line=3)
    (only,) = check_plan(*built, Plan(rows))
    assert (only.rule, only.satellite, only.task, only.cycle) == ("recovery", "A", "y", 1)
    assert (only.time_s, only.amount, only.unit, only.line) == (25, 15, "s", 2)
    assert only.message == "It starts 15 s after the satellite leaves 'x', and recovery_s is 30."


@pytest.mark.parametrize("recovery_s", [0, 30])
def test_recovery(recovery_s):
    built = problem(ALWAYS, satellites=[Satellite("A", recovery_s=recovery_s)])
    first, free_s = ("x", 1, "A", 0, 10), 10 + recovery_s
    assert found(built, first, ("y", 1, "A", free_s, 90)) == []
    assert found(built, first, ("y", 1, "A", free_s - 1, 90)) == [("recovery", free_s - 1, 1)]
    assert found(built, first, ("y", 1, "B", 0, 90)) == []


def test_length():
    built = problem(ALWAYS, satellites=[Satellite("A", max_observation_s=30)])
    assert found(built, ("x", 1, "A", 0, 30), ("y", 1, "B", 0, 90)) == []
    assert found(built, ("x", 1, "A", 0, 31)) == [("length", 0, 1)]


def test_count():
    scenario, windows = problem(ALWAYS)
    built, relay = (
        (replace(scenario, max_observations=2), windows),
        [("x", 1, "A", 0, 5), ("x", 1, "B", 5, 10)],
    )
    assert found(built, *relay) == []
    assert found(built, *relay, ("y", 1, "C", 20, 30)) == [("count", 20, 1)]


def test_recovery_holds_within_a_chain_and_past_a_short_observation():
    built = problem(ALWAYS, satellites=[Satellite("A", recovery_s=1)])
    assert found(built, ("x", 1, "A", 0, 10), ("x", 1, "A", 10, 20)) == [("recovery", 10, 1)]
    inside = [("x", 1, "B", 0, 100), ("y", 1, "B", 10, 20), ("y", 1, "B", 20, 30)]
    assert found(built, *inside) == [("recovery", 10, 90), ("recovery", 20, 80)]
    assert found(built, ("x", 1, "B", 0, 10), ("x", 1, "B", 0, 10)) == [("recovery", 0, 10)]


# The windows of x start at 100 (once clipped to the arrival), 203 (once rounded) and 600.
SPREAD = [("A", "x", 50, 1000), ("B", "x", 202.5, 300), ("B", "x", 599.001, 700)]
NOT_WINDOWS = [("C", "x", 0, 100), ("C", "x", 700.2, 701.9), ("C", "x", 990, 1000), ("C", "y", 800, 900)]


@pytest.mark.parametrize(
    ("keys", "windows", "edges"),
    [
        ({"cycles": 3}, ALWAYS, [100, 396, 693, 990]),
        ({"period_s": 400}, ALWAYS, [100, 500, 900, 990]),
        ({"cycles": 3, "cycle_rule": "windows"}, SPREAD + NOT_WINDOWS, [100, 267, 434, 601]),
        ({"cycles": 3, "cycle_rule": "windows"}, ALWAYS, [100, 396, 693, 990]),
    ],
    ids=["equal", "period", "windows", "windows that all start together"],
)
def test_once_a_chain_starts_inside_its_cycle(keys, windows, edges):
    built = problem(windows, tasks=[task("x", 1, arrival_s=100, deadline_s=990, **keys)])
    for cycle in (1, 2, 3):
        opens_s, closes_s = edges[cycle - 1 : cycle + 1]
        for start_s in (opens_s, closes_s - 1):
            assert found(built, ("x", cycle, "A", start_s, 990)) == []
        for start_s in (opens_s - 1, closes_s):
            assert ("once", start_s, 1) in found(built, ("x", cycle, "A", start_s, start_s + 1))


def test_once_an_empty_cycle_cannot_be_served():
    built = problem(ALWAYS, tasks=[task("x", 1, cycles=4, deadline_s=2)])  # edges 0, 0, 1, 1, 2
    assert found(built, ("x", 2, "A", 0, 1)) == []
    assert found(built, ("x", 1, "A", 0, 1)) == [("once", 0, 1)]


def test_once_chains_of_a_task_may_touch_but_not_overlap():
    built = problem(ALWAYS, tasks=[task("x", cycles=2, max_gap_s=50)])
    first = [("x", 1, "A", 480, 500), ("x", 1, "A", 540, 550)]
    assert found(built, *first, ("x", 2, "B", 550, 560)) == []
    assert found(built, *first, ("x", 2, "B", 549, 560)) == [("once", 549, 1)]
    assert found(built, *first, ("x", 2, "B", 510, 520)) == [("once", 510, 40)]  # in the other's hole


def test_once_two_whole_chains_in_one_cycle():
    built = problem(ALWAYS)
    first = ("x", 1, "A", 0, 10)
    assert found(built, first, ("x", 1, "B", 300, 310)) == [("once", 300, 10), ("continuity", 300, 290)]
    assert found(built, first, ("x", 1, "B", 300, 309)) == [("continuity", 300, 290)]


@pytest.mark.parametrize("window", [(100, 200), (99.001, 200.999)])
def test_visibility_rounds_windows_inward(window):
    built = problem([("A", "x", *window), ("B", "x", 0, 1000), ("A", "y", 0, 1000)])
    assert found(built, ("x", 1, "A", 100, 200)) == []
    assert found(built, ("x", 1, "A", 99, 200)) == [("visibility", 99, 1)]
    assert found(built, ("x", 1, "A", 100, 201)) == [("visibility", 100, 1)]
    assert found(built, ("x", 1, "A", 500, 520)) == [("visibility", 500, 20)]
    assert found(built, ("y", 1, "B", 500, 520)) == [("visibility", 500, 20)]


def test_visibility_does_not_join_windows_that_touch_or_overlap():
    built = problem([("A", "x", 0, 100), ("A", "x", 10, 20), ("A", "x", 100, 200), ("A", "x", 150, 300)])
    assert found(built, ("x", 1, "A", 15, 100), ("x", 1, "A", 100, 150), ("x", 1, "A", 150, 300)) == []
    assert found(built, ("x", 1, "A", 50, 101)) == [("visibility", 50, 1)]
    assert found(built, ("x", 1, "A", 149, 300)) == [("visibility", 149, 1)]


def test_visibility_needs_min_observation_s():
    built = problem(ALWAYS, satellites=[Satellite("A", min_observation_s=20)])
    assert found(built, ("x", 1, "A", 0, 20)) == []
    assert found(built, ("x", 1, "A", 0, 19)) == [("visibility", 0, 1)]
    assert found(built, ("x", 1, "A", 0, 20), ("x", 1, "B", 5, 5)) == [("visibility", 5, 1)]
    assert found(built, ("x", 1, "A", 0, 20), ("x", 1, "B", 5, 2)) == [("visibility", 5, 4)]


def test_visibility_needs_the_sensor_that_the_task_asks_for():
    fleet = [Satellite("A", sensor="radar"), Satellite("B", sensor="optical")]
    built = problem(ALWAYS, satellites=fleet, tasks=[task("x", sensor="radar")])
    assert found(built, ("x", 1, "A", 0, 10), ("y", 1, "B", 0, 10)) == []
    assert found(built, ("x", 1, "B", 0, 10)) == found(built, ("x", 1, "C", 0, 10)) == [("visibility", 0, 10)]


def test_arrival_and_deadline():
    built = problem(ALWAYS, tasks=[task("x", arrival_s=100, deadline_s=200)])
    assert found(built, ("x", 1, "A", 100, 200)) == []
    assert found(built, ("x", 1, "A", 99, 200)) == [("once", 99, 1), ("arrival", 99, 1)]
    assert found(built, ("x", 1, "A", 100, 201)) == [("arrival", 100, 1)]


@pytest.mark.parametrize("max_gap_s", [0, 5])
def test_continuity_measures_gaps_from_the_latest_end(max_gap_s):
    built = problem(ALWAYS, tasks=[task("x", 100, max_gap_s=max_gap_s)])
    first, last_s = [("x", 1, "A", 0, 60), ("x", 1, "B", 10, 20)], 60 + max_gap_s
    assert found(built, *first, ("x", 1, "C", last_s, 120)) == []
    assert found(built, *first, ("x", 1, "C", last_s + 1, 120)) == [("continuity", last_s + 1, 1)]


def test_continuity_needs_min_duration_s_of_cover():
    built = problem(ALWAYS, tasks=[task("x", 100, min_duration_s=50, max_gap_s=10)])
    first = [("x", 1, "A", 0, 20), ("x", 1, "B", 10, 30)]
    assert found(built, *first, ("x", 1, "A", 40, 60)) == []
    assert found(built, *first, ("x", 1, "A", 40, 59)) == [("continuity", 0, 1)]


def test_handover():
    built = problem(ALWAYS, tasks=[task("x", handover_s=15)])
    first = ("x", 1, "A", 0, 60)
    assert found(built, first, ("x", 1, "B", 45, 100)) == []
    assert found(built, first, ("x", 1, "B", 46, 100)) == [("handover", 46, 1)]
    assert found(built, first, ("x", 1, "C", 5, 10), ("x", 1, "B", 45, 100)) == []
    assert found(built, ("x", 1, "B", 0, 5), first) == []  # of two that start together, the longer is first
    assert found(built, ("x", 1, "A", 0, 10)) == []


def test_revisit():
    built = problem(ALWAYS, tasks=[task("x", cycles=4, min_revisit_s=300)])
    first = [("x", 1, "A", 200, 240), ("x", 1, "B", 210, 220)]
    assert found(built, *first, ("x", 3, "B", 540, 550)) == []
    assert found(built, *first, ("x", 3, "B", 539, 550)) == [("revisit", 539, 1)]


def test_duty_holds_in_every_sliding_period():
    built = problem(ALWAYS, satellites=[Satellite("A", max_on_s=50, duty_period_s=100)])
    assert found(built, ("x", 1, "A", 70, 120)) == []
    assert found(built, ("x", 1, "A", 70, 121)) == [("duty", 70, 1)]
    assert found(built, ("x", 1, "A", 70, 100), ("y", 1, "A", 150, 200)) == []
    assert found(built, ("x", 1, "A", 70, 100), ("y", 1, "A", 149, 199)) == [("duty", 70, 1)]


@pytest.mark.parametrize("subject", [("satellite", "A"), ("target", "x")])
def test_outages_are_half_open(subject):
    built = problem(ALWAYS, outages=[(*subject, 100, 200), ("station", "x", 0, 1000)])
    assert found(built, ("x", 1, "A", 50, 100)) == found(built, ("x", 1, "A", 200, 250)) == []
    assert found(built, ("x", 1, "A", 50, 101)) == [("outage", 100, 1)]
    assert found(built, ("x", 1, "A", 199, 250)) == [("outage", 199, 1)]
    assert found(built, ("y", 1, "B", 50, 250)) == []


RECORDER = Satellite("A", record_bps=MBIT, storage_bits=100 * MBIT)


def test_storage_fits_to_the_bit():
    rows = ("x", 1, "A", 0, 60), ("y", 1, "A", 900, 940)
    assert found(problem(ALWAYS, satellites=[RECORDER]), *rows) == []
    smaller = replace(RECORDER, storage_bits=100 * MBIT - 1)
    assert found(problem(ALWAYS, satellites=[smaller]), *rows) == [("storage", 900, 1 / 8e9)]


@pytest.mark.parametrize(
    ("contact", "outages"),
    [
        ((500, 600), []),
        ((499.001, 600), []),
        ((450, 600), [("station", "G", 400, 500)]),
        ((500, 600), [("station", "G", 501, 502)]),
    ],
)
def test_storage_starts_afresh_at_the_first_usable_second_of_a_contact(contact, outages):
    contacts = [("A", "G", *contact), ("B", "G", 300, 400), ("A", "G", 200.5, 201.5)]
    built = problem(ALWAYS, satellites=[RECORDER], contacts=contacts, outages=outages)
    first = ("x", 1, "A", 0, 10)
    assert found(built, first, ("y", 1, "A", 500, 600)) == []
    assert found(built, first, ("y", 1, "A", 499, 590)) == [("storage", 499, MBIT_IN_GB)]
    assert found(built, ("x", 1, "A", 500, 510), ("y", 1, "A", 700, 791)) == [("storage", 700, MBIT_IN_GB)]


def test_storage_gains_nothing_from_a_contact_lost_to_an_outage():
    outages = [("satellite", "A", 500, 550), ("station", "G", 540, 600)]
    built = problem(ALWAYS, satellites=[RECORDER], contacts=[("A", "G", 500, 600)], outages=outages)
    assert found(built, ("x", 1, "A", 0, 10), ("y", 1, "A", 700, 791)) == [("storage", 700, MBIT_IN_GB)]


SENDER = replace(RECORDER, downlink_bps=2 * MBIT, initial_storage_bits=40 * MBIT)
CONTACTS = [(name, site, 100, 200) for name in "ABC" for site in "GH"]


def linked(**keys):
    return problem(
        ALWAYS, satellites=[replace(SENDER, name=name) for name in "ABC"], contacts=CONTACTS, **keys
    )


def test_storage_as_a_balance_starts_from_the_initial_level():
    assert found(linked(), ("x", 1, "A", 0, 60)) == []
    assert found(linked(), ("x", 1, "A", 0, 61)) == [("storage", 60, MBIT_IN_GB)]


@pytest.mark.parametrize(("end_s", "room_s"), [(110, 80), (120, 100), (200, 100)])
def test_storage_as_a_balance_drains_in_listed_downlinks_and_stops_at_zero(end_s, room_s):
    links = [("A", "G", 100, end_s)]
    assert found(linked(), ("x", 1, "A", 300, 300 + room_s), downlinks=links) == []
    over = found(linked(), ("x", 1, "A", 300, 301 + room_s), downlinks=links)
    assert over == [("storage", 300 + room_s, MBIT_IN_GB)]


def test_storage_as_a_balance_is_checked_in_the_middle_of_an_observation():
    assert found(linked(), ("x", 1, "A", 40, 300)) == []
    assert found(linked(), ("x", 1, "A", 39, 200)) == [("storage", 99, MBIT_IN_GB)]


def test_storage_without_listed_downlinks_drains_once_in_every_usable_part():
    built = linked(outages=[("satellite", "A", 105, 195)])  # two stations, for 10 s in all
    assert found(built, ("x", 1, "A", 300, 380)) == []
    assert found(built, ("x", 1, "A", 300, 381)) == [("storage", 380, MBIT_IN_GB)]
    assert found(built, ("x", 1, "A", 300, 361), downlinks=[]) == [("storage", 360, MBIT_IN_GB)]


def test_downlink_lies_inside_a_contact():
    assert found(linked(), downlinks=[("A", "G", 100, 200)]) == []
    assert found(linked(), downlinks=[("A", "G", 99, 200)]) == [("downlink", 99, 1)]
    assert found(linked(), downlinks=[("A", "G", 100, 201)]) == [("downlink", 100, 1)]
    assert found(linked(), downlinks=[("A", "G", 150, 150)]) == [("downlink", 150, 1)]


def test_downlink_goes_to_one_station_at_a_time():
    assert found(linked(), downlinks=[("A", "G", 100, 150), ("A", "H", 150, 200)]) == []
    assert found(linked(), downlinks=[("A", "G", 100, 150), ("A", "H", 149, 200)]) == [("downlink", 149, 1)]


def test_downlink_of_the_paper_executes_all_that_outages_leave_of_every_contact():
    built = problem(
        [], contacts=[("A", "G", 100, 200), ("A", "H", 150, 250)], outages=[("station", "G", 120, 130)]
    )
    others = [("A", "G", 100, 120), ("A", "H", 150, 250)]
    assert found(built) == found(built, downlinks=[*others, ("A", "G", 130, 200)]) == []
    assert found(built, downlinks=[*others, ("A", "G", 130, 199)]) == [("downlink", 199, 1)]
    assert found(built, downlinks=others) == [("downlink", 130, 70)]


@pytest.mark.parametrize("subject", [("satellite", "A"), ("station", "G")])
def test_outages_block_downlinks(subject):
    built = linked(outages=[(*subject, 120, 130)])
    assert found(built, downlinks=[("A", "G", 100, 120), ("A", "G", 130, 200), ("B", "H", 100, 200)]) == []
    assert found(built, downlinks=[("A", "G", 100, 121)]) == [("outage", 120, 1)]
    assert found(built, downlinks=[("A", "G", 129, 200)]) == [("outage", 129, 1)]


def test_antennas():
    built = linked(stations=[station("G", antennas=1), station("H", antennas=2)])
    assert found(built, downlinks=[("A", "G", 100, 150), ("B", "G", 150, 200)]) == []
    assert found(built, downlinks=[("A", "G", 100, 150), ("B", "G", 149, 200)]) == [("antennas", 149, 1)]
    both = [("A", "H", 100, 200), ("B", "H", 100, 150)]
    assert found(built, downlinks=[*both, ("C", "H", 150, 200)]) == []
    assert found(built, downlinks=[*both, ("C", "H", 149, 200)]) == [("antennas", 149, 1)]


def test_antennas_cannot_be_checked_without_downlinks():
    with pytest.warns(SatdwellWarning, match="antennas were not checked"):
        assert found(linked(stations=[station("G", antennas=1)])) == []


def test_unknown_names_are_reported_and_the_rest_is_still_judged():
    built = problem([("TERRA", "fire", 0, 1000)], stations=[station("Kiruna")])
    rows = [("fire", 1, "Tera", 0, 10), ("fires", 1, "TERRA", 20, 30), ("fire", 2, "TERRA", 29, 40)]
    violations = check_plan(
        *built, plan(*rows, downlinks=[("TERRA", "Troll", 50, 60), ("X", "Kiruna", 70, 80)])
    )
    assert [each.rule for each in violations] == ["unknown"] * 5 + ["recovery"]
    assert [each.message for each in violations[:5]] == [
        "The scenario has no satellite 'Tera'. Did you mean 'TERRA'?",
        "The scenario has no task 'fires'. Did you mean 'fire'?",
        "The task has no cycle 2, only 1 to 1.",
        "The scenario has no station 'Troll'.",
        "The scenario has no satellite 'X'.",
    ]
    assert found(built, ("fire", 0, "TERRA", 0, 10)) == [("unknown", 0, None)]


def test_times_far_outside_the_horizon_are_judged_at_once():
    satellite = replace(SENDER, max_on_s=10, duty_period_s=100)
    violations = found(problem(ALWAYS, satellites=[satellite]), ("x", 1, "A", -(10**9), 10**11))
    assert {rule for rule, *_ in violations} == {"once", "visibility", "storage", "arrival", "duty"}
