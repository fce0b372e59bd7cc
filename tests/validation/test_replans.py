"""What the validator makes of a line of replans: calendars, readings, folded history and breaches."""

import warnings
from dataclasses import replace

import pytest

from builders import MBIT, ORBIT, flown_until, plan, problem, task
from satdwell.model.plan import Keep
from satdwell.model.record import Declared, FirstSight, Levels, Record, Terms
from satdwell.model.scenario import Battery, Satellite, Telemetry
from satdwell.validation import check_plan, judge, plan_value

pytestmark = pytest.mark.filterwarnings("ignore::satdwell.SatdwellWarning")

ALWAYS = [("A", id, 0, 1000) for id in "xy"]
LINK = [("A", "G", 700, 800)]
FIRST, LATER = FirstSight(-600, 400, True), FirstSight(-200, 800, False)
UNDATED = {"dates_s": (None, None)}


def rolled(*rows, folded=(), seen=FIRST, **record):
    """A plan whose line began 600 s before its start, with a horizon of 1,000 s."""
    record = Record(
        end_s=1000, first_start_s=-600, from_s=0, first_sights=dict.fromkeys("xy", seen), **record
    )
    whole = flown_until(0, plan(*rows))
    return replace(whole, record=record, folded=flown_until(0, plan(*folded)).observations)


def rules(built, judged, **options):
    return [each.rule for each in check_plan(*built, judged, **options)]


@pytest.mark.parametrize(
    ("keys", "seen", "spans_s"),
    [
        (UNDATED | {"period_s": 450}, None, {2: (0, 300), 3: (300, 750), 4: (750, 1000)}),
        (UNDATED | {"cycles": 2, "gives_cycles": True}, None, {2: (0, 400), 3: (400, 900), 4: (900, 1000)}),
        (UNDATED | {"cycles": 2, "gives_cycles": True}, LATER, {1: (0, 300), 2: (300, 800), 3: (800, 1000)}),
        (UNDATED, None, {1: (0, 1000)}),
        ({"dates_s": (-900, 900), "cycles": 2}, None, {2: (0, 900)}),
        ({"dates_s": (-900, 900), "cycles": 3}, LATER, {2: (0, 300), 3: (300, 900)}),
        ({"dates_s": (400, 1400), "cycles": 2}, None, {1: (400, 900), 2: (900, 1000)}),
        ({"dates_s": (-100, 500), "period_s": 300}, None, {1: (0, 200), 2: (200, 500)}),
    ],
)
def test_the_cycles_that_a_rolled_horizon_meets(keys, seen, spans_s):
    built = problem(ALWAYS, tasks=[task("x", 1, **keys)])
    sight = {"seen": seen} if seen else {}
    for cycle in range(1, 6):
        times_s = [s for s in range(1000) if s % 50 in (0, 49)]
        valid_s = [s for s in times_s if not rules(built, rolled(("x", cycle, "A", s, s + 1), **sight))]
        assert valid_s == [s for s in times_s if s in range(*spans_s.get(cycle, (0, 0)))]
        if cycle not in spans_s:
            assert "unknown" in rules(built, rolled(("x", cycle, "A", 500, 501), **sight))


@pytest.mark.parametrize(("first_start_s", "faults"), [(0, ["once"]), (-600, [])])
def test_cycles_that_follow_windows_end_with_the_last_window_until_the_horizon_rolls(first_start_s, faults):
    built = problem(ALWAYS, tasks=[task("x", cycle_rule="windows", **UNDATED)])
    judged = rolled(("x", 1, "A", 301, 311), seen=FirstSight(0, 1000, True, (100, 300)))
    assert rules(built, replace(judged, record=replace(judged.record, first_start_s=first_start_s))) == faults


def test_a_folded_chain_still_serves_its_cycle():
    built, old = problem(ALWAYS, tasks=[task("x", **UNDATED)]), [("x", 1, "A", -500, -490)]
    assert plan_value(built[0], rolled(folded=old)) == 1
    assert rules(built, rolled(("x", 1, "A", 0, 10), folded=old)) == ["once"]
    cloudy = problem(ALWAYS, tasks=[task("x", **UNDATED)], outages=[("target", "x", -495, -494)])
    assert rules(cloudy, rolled(("x", 1, "A", 0, 10), folded=old)) == []


def test_the_longest_flown_attempt_counts():
    scenario, _ = problem(ALWAYS, tasks=[task("x", 100, min_duration_s=10, **UNDATED)])
    attempts = [("x", 1, "A", -500, -480), ("x", 1, "A", -300, -240)]
    assert plan_value(scenario, rolled(folded=attempts)) == 0.6


@pytest.mark.parametrize(("cycle", "end_s", "value"), [(1, -5, 1), (1, -6, 0), (0, -5, 1), (-1, -5, 0)])
def test_a_chain_of_an_ended_cycle_counts_only_if_it_could_go_on_into_the_horizon(cycle, end_s, value):
    scenario, _ = problem(ALWAYS, tasks=[task("x", period_s=590, max_gap_s=5, **UNDATED)])
    assert plan_value(scenario, rolled(("x", cycle, "A", -50, end_s))) == value


@pytest.mark.parametrize(("cycle", "end_s", "value"), [(1, 1, 7), (1, 0, 0), (0, 1, 7), (-1, 1, 0)])
def test_a_chain_of_a_departed_task_counts_only_if_it_reaches_the_horizon(cycle, end_s, value):
    terms = {("gone", cycle): Terms(7, 10, 10, -600, 400)}
    assert plan_value(problem(ALWAYS)[0], rolled(("gone", cycle, "A", -50, end_s), terms=terms)) == value


@pytest.mark.parametrize(("cycle", "start_s", "faults"), [(2, -150, [10]), (2, -151, []), (1, -300, [])])
def test_the_record_may_forget_only_what_served_an_ended_cycle(cycle, start_s, faults):
    built = problem(ALWAYS, tasks=[task("x", period_s=450, **UNDATED)])
    keep = Keep(rolled(folded=[("x", cycle, "A", start_s, start_s + 10)]), 0)
    assert [each.amount for each in check_plan(*built, rolled(), keep=keep)] == faults


def test_the_record_may_not_invent_history():
    built = problem(ALWAYS, tasks=[task("x", **UNDATED)])
    invented = rolled(folded=[("x", 1, "A", -500, -490)])
    assert [(each.rule, each.amount) for each in check_plan(*built, invented, keep=Keep(rolled(), 0))] == [
        ("keep", 10)
    ]


def test_a_kept_row_at_from_is_not_history_and_a_new_one_before_it_is_refused():
    built, old = problem(ALWAYS), plan(("x", 1, "A", 100, 110))
    assert "keep" in rules(built, flown_until(101, old), keep=Keep(old, 100))
    assert "keep" in rules(built, old, keep=Keep(plan(), 101))


def recorder(*readings, links=(), **keys):
    """100 s of recording fill it."""
    satellite = Satellite("A", storage_bits=100 * MBIT, record_bps=MBIT, **keys)
    scenario, windows = problem(ALWAYS, satellites=[satellite], contacts=links)
    return replace(scenario, telemetry=tuple(Telemetry("A", s, n * MBIT, None) for s, n in readings)), windows


@pytest.mark.parametrize("rate", [{}, {"downlink_bps": MBIT}])
@pytest.mark.parametrize(
    ("reading", "faults"),
    [((200, 50), []), ((200, 51), ["storage"]), ((201, 51), []), ((110, 40), []), ((110, 41), ["storage"])],
)
def test_a_reading_up_to_the_end_of_history_sets_the_storage(rate, reading, faults):
    """At 110 s, 10 s of the flown observation are still to come."""
    judged = flown_until(200, plan(("x", 1, "A", 100, 120), ("y", 1, "A", 500, 550), downlinks=[]))
    assert rules(recorder(reading, **rate), judged) == faults


@pytest.mark.parametrize(("given", "faults"), [(None, ["storage"]), (5, ["storage"]), (6, [])])
def test_only_a_changed_initial_key_replaces_the_carried_level(given, faults):
    keys = {"initial_storage_bits": (given or 0) * MBIT, "gives_initial_storage": given is not None}
    record = {"levels": {"A": Levels(91 * MBIT)}, "declared": {"A": Declared(5 * MBIT)}}
    assert rules(recorder(downlink_bps=MBIT, **keys), rolled(("x", 1, "A", 0, 10), **record)) == faults


@pytest.mark.parametrize(("from_s", "breaches"), [(105, [105]), (150, [150]), (329, [329]), (330, [])])
def test_storage_over_its_limit_is_a_breach_until_it_has_drained(from_s, breaches):
    """It holds 130 s of data once the flown observation is over."""
    link = [("A", "G", 300, 400)]
    built = recorder(links=link, downlink_bps=MBIT, initial_storage_bits=90 * MBIT)
    verdict = judge(*built, flown_until(from_s, plan(("x", 1, "A", 100, 140), downlinks=link)))
    assert (verdict.violations, [each.time_s for each in verdict.breaches]) == ([], breaches)


def test_recording_during_a_breach_is_a_violation():
    built = recorder((0, 120), downlink_bps=MBIT)
    assert rules(built, plan(("x", 1, "A", 100, 110), downlinks=[])) == ["storage"]


def draining(**keys):
    """At rest it is at its minimum after 500 s, and 5 Wh below at the end."""
    battery = Battery(
        capacity_wh=20, initial_wh=15, min_wh=10, idle_w=36, downlink_w=keys.pop("downlink_w", 0)
    )
    return problem(
        ALWAYS, satellites=[Satellite("A", elements=ORBIT, battery=battery, **keys)], contacts=LINK
    )


@pytest.mark.parametrize(("from_s", "time_s"), [(0, 500), (600, 600)])
def test_a_battery_that_drains_at_rest_is_a_breach_from_the_end_of_history_on(from_s, time_s):
    violations, (breach,) = judge(*draining(), flown_until(from_s, plan(downlinks=LINK)))
    assert (violations, breach.time_s) == ([], time_s)
    assert breach.message.endswith("down to 5.0 Wh, whatever is planned. It rests until it has recovered.")


def test_a_downlink_that_lowers_it_further_is_a_violation_unless_every_contact_must_run():
    judged = plan(downlinks=LINK)
    (fault,), breaches = judge(*draining(downlink_w=36, downlink_bps=MBIT), judged)
    assert (fault.rule, fault.amount, breaches) == ("battery", pytest.approx(6), [])
    violations, (breach,) = judge(*draining(downlink_w=36), judged)
    assert (violations, "every contact must run" in breach.message) == ([], True)


def test_a_low_charge_that_is_over_by_the_end_of_history_is_no_breach():
    assert judge(*draining(), flown_until(1000, plan(downlinks=LINK))) == ([], [])


@pytest.mark.parametrize(
    ("latency_s", "link_end_s", "breaches"),
    [(600, 800, []), (599, 800, [709]), (890, 709, [1000]), (891, 709, [])],
)
def test_flown_data_that_will_be_late_is_a_breach(latency_s, link_end_s, breaches):
    """It needs 10 s of the contact from 700 s. Nothing is known beyond the horizon."""
    link, satellites = [("A", "G", 700, link_end_s)], [Satellite("A", record_bps=MBIT, downlink_bps=MBIT)]
    built = problem(ALWAYS, satellites=satellites, tasks=[task("x", max_latency_s=latency_s)], contacts=link)
    verdict = judge(*built, flown_until(200, plan(("x", 1, "A", 100, 110), downlinks=link)))
    assert (verdict.violations, [each.time_s for each in verdict.breaches]) == ([], breaches)


def test_a_few_breaches_get_a_warning_each_and_the_rest_a_count():
    full = {"storage_bits": MBIT, "record_bps": MBIT, "downlink_bps": MBIT, "initial_storage_bits": 2 * MBIT}
    built = problem(ALWAYS, satellites=[Satellite(name, **full) for name in "ABCDEFG"])
    with warnings.catch_warnings(record=True, action="always") as caught:
        judge(*built, plan(downlinks=[]))
    assert len(caught) == 6
    assert "prevent 2 more like these" in str(caught[-1].message)


def test_history_under_an_outage_is_said_to_lose_its_value():
    built = problem(ALWAYS, outages=[("target", "x", 0, 200)])
    with pytest.warns(UserWarning, match="loses what the outage covers"):
        check_plan(*built, flown_until(200, plan(("x", 1, "A", 100, 110))))


def test_a_flown_downlink_empties_the_papers_storage_though_fresh_elements_have_moved_its_contact():
    rows = ("x", 1, "A", 0, 100), ("y", 1, "A", 500, 600)
    built = recorder(links=[("A", "G", 300, 350)])
    assert rules(built, flown_until(400, plan(*rows, downlinks=[("A", "G", 200, 250)]))) == []
    assert rules(built, flown_until(400, plan(*rows, downlinks=[]))) == ["storage"]


def test_a_contact_that_begins_as_another_ends_empties_the_papers_storage_again():
    links, rows = (
        [("A", "G", 200, 300), ("A", "G", 300, 400)],
        [("x", 1, "A", 200, 300), ("y", 1, "A", 500, 600)],
    )
    assert rules(recorder(links=links), flown_until(100, plan(*rows, downlinks=links))) == []
