"""Both planners under the opt-in rules, on cases worked by hand."""

import math
from dataclasses import replace

import pytest

from builders import MBIT, ORBIT, START, plan, problem, task
from satdwell.model.errors import SatdwellWarning
from satdwell.model.outcome import PlanOptions
from satdwell.model.plan import Keep
from satdwell.model.record import Record
from satdwell.model.scenario import Battery, Satellite, Slew, Telemetry
from satdwell.planning import make_plan
from satdwell.validation import check_plan
from satdwell.visibility import OrbitLocator
from sights import angle_deg, lines_of_sight

pytestmark = pytest.mark.usefixtures("small_budget")


def planned(windows, *satellites, planner="optimize", **parts):
    scenario, given = problem(windows, satellites=satellites, **parts)
    outcome = make_plan(scenario, given, PlanOptions(planner), locator=OrbitLocator(scenario))
    assert check_plan(scenario, given, outcome.plan) == []
    return outcome


def test_a_row_of_observations_is_pushed_along_to_fit_one_more():
    """Twelve fit only end to end and in this order, since each window opens a second before its turn."""
    windows = [("A", f"T{n}", max(0, 15 * n - 1), min(175, 15 * n + 60)) for n in range(12)]
    tasks = [task(f"T{n}", profit=1.0 + n, max_handovers=0) for n in range(12)]
    outcome = planned(windows, Satellite("A", recovery_s=5), tasks=tasks)
    assert sorted(row.start_s for row in outcome.plan.observations) == list(range(0, 180, 15))


ONE_OF_TWO = [
    ("slew", [("A", "x", 100, 110), ("A", "rival", 115, 125)], {"slew": Slew(1, math.inf, 0)}, {}),
    (
        "battery",
        [("A", "x", 100, 110), ("A", "rival", 300, 310)],
        {"battery": Battery(capacity_wh=1.5, initial_wh=1.5, observe_w=360)},
        {},
    ),
    (
        "latency",
        [("A", "x", 100, 110), ("A", "rival", 300, 310)],
        {"record_bps": MBIT, "downlink_bps": MBIT},
        {"max_latency_s": 399},
    ),
    (
        "handovers",
        [("A", "x", 100, 105), ("B", "x", 105, 110), ("A", "rival", 300, 310)],
        {},
        {"max_handovers": 0},
    ),
]


@pytest.mark.parametrize("planner", ["gcotwa", "optimize"])
@pytest.mark.parametrize(("cause", "windows", "limits", "asked"), ONE_OF_TWO)
def test_a_rule_that_leaves_a_task_out_is_named(cause, windows, limits, asked, planner):
    tasks = [task("rival", profit=9.0, lat_deg=6.0), task("x", **asked)]
    parts = {"planner": planner, "contacts": [("A", "G", 500, 600)]}
    free = planned(windows, tasks=[tasks[0], task("x")], **parts)
    bound = planned(windows, Satellite("A", elements=ORBIT, **limits), tasks=tasks, **parts)
    assert (free.value, bound.value) == (10, 9)
    assert [cycle.cause for cycle in bound.cycles] == [None, cause]


@pytest.mark.parametrize(("max_latency_s", "bound"), [(380, 0), (391, 1)])
def test_the_bound_knows_that_no_contact_comes_in_time(max_latency_s, bound):
    """A must record, and a chain could go on with B until 120 s, which is 380 s before A's contact."""
    windows, rates = [("A", "x", 100, 110), ("B", "x", 110, 120)], {"record_bps": MBIT, "downlink_bps": MBIT}
    outcome = planned(
        windows,
        *(Satellite(name, **rates) for name in "AB"),
        tasks=[task("x", 20, max_latency_s=max_latency_s)],
        contacts=[("A", "G", 500, 600), ("B", "H", 200, 300)],
    )
    assert (outcome.value, outcome.bound) == (bound, bound)


def test_a_wide_sensor_makes_observations_coincide():
    """It can store 100 s, and only from 80 to 180 are all three in view."""
    windows = [("A", "x", 0, 180), ("A", "y", 40, 400), ("A", "z", 80, 300)]
    wide = Satellite("A", simultaneous=True, storage_bits=100 * MBIT, record_bps=MBIT)
    outcome = planned(windows, wide, tasks=[task(name, 100) for name in "xyz"])
    assert {(row.start_s, row.end_s) for row in outcome.plan.observations} == {(80, 180)}
    assert (outcome.value, outcome.optimal, outcome.satellite_time_s) == (3, True, 100)


def test_the_last_tie_break_is_the_smaller_angle_off_nadir():
    target = task("x", lat_deg=5.0, lon_deg=4.0)
    (sights,), nadirs = lines_of_sight(ORBIT, [target], START, range(301))
    angles_deg = [angle_deg(*pair) for pair in zip(sights, nadirs, strict=True)]
    least_deg = min(max(angles_deg[start_s], angles_deg[start_s + 10]) for start_s in range(291))
    outcome = planned([("A", "x", 0, 300)], Satellite("A", elements=ORBIT), tasks=[target])
    assert min(angles_deg[5], angles_deg[295]) > least_deg + 20
    assert list(outcome.off_nadir_deg.values()) == [pytest.approx(least_deg, abs=0.1)]


def test_a_replan_leaves_unused_the_contacts_that_were_spared_for_the_battery():
    """Observing and sending each take 1 Wh in 10 s, so the second contact would cost the second look."""
    battery = Battery(capacity_wh=3.5, initial_wh=3.5, observe_w=360, downlink_w=360)
    rates, contacts = {"record_bps": MBIT, "downlink_bps": MBIT}, [("A", "G", 200, 210), ("A", "G", 300, 310)]
    scenario, windows = problem(
        [("A", "x", 100, 110), ("A", "y", 400, 410)],
        satellites=[Satellite("A", elements=ORBIT, battery=battery, **rates)],
        contacts=contacts,
    )
    old = plan(("x", 1, "A", 100, 110), ("y", 1, "A", 400, 410), downlinks=contacts[:1])
    request = PlanOptions("gcotwa", keep=Keep(replace(old, record=Record(end_s=1000)), 50))
    outcome = make_plan(scenario, windows, request, locator=OrbitLocator(scenario))
    assert (outcome.value, outcome.changes, outcome.plan.downlinks) == (2, (), old.downlinks)


def test_a_battery_that_runs_flat_when_idle_is_warned_of_and_the_rest_fly_on():
    flat = Satellite("A", elements=ORBIT, battery=Battery(capacity_wh=5, initial_wh=5, idle_w=36))
    windows = [("A", "x", 600, 700), ("B", "y", 600, 700)]
    with pytest.warns(SatdwellWarning, match=r"battery of A is below min_battery_wh \(0\) from \S+00:08:20Z"):
        outcome = planned(windows, flat, Satellite("B", elements=ORBIT))
    assert [row.satellite for row in outcome.plan.observations] == ["B"]


@pytest.mark.parametrize(("initial_wh", "value"), [(7.01, 1), (6.99, 0)])
def test_a_turn_that_began_before_a_reading_is_paid_in_full(initial_wh, value):
    """50 s of settling take 2 Wh, though 40 of them lie before the reading. 100 s of observing take 5."""
    battery = Battery(capacity_wh=20, initial_wh=20, slew_w=144, observe_w=180)
    satellites = [Satellite("A", elements=ORBIT, battery=battery, slew=Slew(1e9, math.inf, 50))]
    scenario, windows = problem([("A", "x", 110, 210)], satellites=satellites, tasks=[task("x", 100)])
    scenario = replace(scenario, telemetry=(Telemetry("A", 100, None, initial_wh),))
    request = PlanOptions("optimize", keep=Keep(plan(), 100))
    assert make_plan(scenario, windows, request, locator=OrbitLocator(scenario)).value == value


@pytest.mark.parametrize(("latency_s", "value"), [(260, 2), (259, 1)])
def test_what_a_wide_sensor_records_after_a_look_queues_behind_its_data(latency_s, value):
    """The 60 s that are recorded when y ends are down at 360 s. The other 40 s of x do not hold them up."""
    wide = Satellite("A", simultaneous=True, record_bps=MBIT, downlink_bps=MBIT)
    tasks = [task("x", 100, max_handovers=0), task("y", 10, max_latency_s=latency_s)]
    windows = [("A", "x", 40, 140), ("A", "y", 90, 100)]
    assert planned(windows, wide, tasks=tasks, contacts=[("A", "G", 300, 500)]).value == value


@pytest.mark.filterwarnings("ignore:The battery of A is below")
@pytest.mark.parametrize(("start_s", "count"), [(2000, 0), (2300, 1)])
def test_no_downlink_starts_before_a_low_battery_has_recovered(start_s, count):
    """From the shadow's end near 1,080 s it gains 0.01 Wh a second, so it has recovered near 2,080 s."""
    battery = Battery(capacity_wh=50, initial_wh=0, min_wh=10, charge_w=36, downlink_w=1)
    satellite = Satellite("A", elements=ORBIT, battery=battery, record_bps=MBIT, downlink_bps=MBIT)
    contacts = [("A", "G", start_s, 2900)]
    outcome = planned([("A", "x", 0, 10)], satellite, planner="gcotwa", contacts=contacts, horizon_s=3000)
    assert len(outcome.plan.downlinks) == count
