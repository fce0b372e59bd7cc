from dataclasses import replace

import pytest

from builders import MBIT, flown_until, plan, problem, station, task
from satdwell.model.plan import Keep
from satdwell.model.scenario import Satellite
from satdwell.validation import check_plan

pytestmark = pytest.mark.filterwarnings("ignore:History disagrees")

ALWAYS = [(name, id, 0, 1000) for name in "ABC" for id in "xyz"]
RELAY = [("x", 1, "A", 100, 150), ("x", 1, "B", 150, 200)]
ON_B, ON_C = ("y", 1, "B", 300, 350), ("z", 1, "C", 300, 350)
OLD = [*RELAY, ON_B, ON_C]


def found(built, rows, from_s=None, old=OLD, downlinks=None):
    keep = Keep(plan(*old, downlinks=downlinks), from_s)
    new = plan(*rows, downlinks=downlinks and [])
    violations = check_plan(*built, new if from_s is None else flown_until(from_s, new), keep=keep)
    return [(each.rule, each.task, each.time_s) for each in violations]


def still_fixed(built, **keys):
    """The tasks that an empty plan is blamed for dropping."""
    return {id for _, id, _ in found(built, [], **keys)}


def test_without_a_time_everything_is_fixed_and_new_work_may_go_anywhere():
    built = problem(ALWAYS)
    assert found(built, [*RELAY, ("y", 1, "C", 50, 100)], old=RELAY) == []
    assert found(built, [*OLD, ("x", 1, "C", 50, 100)]) == [("keep", "x", 50)]
    assert found(built, [*RELAY, ON_B]) == [("keep", "z", 300)]
    assert found(built, [*RELAY, ON_B, ("z", 1, "C", 300, 351)]) == [("keep", "z", 300)] * 2
    assert found(built, [*RELAY, ON_B, ("z", 1, "A", 300, 350)]) == [("keep", "z", 300)] * 2


def test_only_what_starts_before_the_time_is_fixed():
    assert found(problem(ALWAYS), RELAY[:1], from_s=150) == []
    assert found(problem(ALWAYS), RELAY[:1], from_s=151) == [("keep", "x", 150)]


def test_nothing_new_starts_before_the_time():
    assert found(problem(ALWAYS), [*RELAY, ("z", 1, "C", 250, 350)], from_s=250) == []
    assert found(problem(ALWAYS), [*RELAY, ("z", 1, "C", 249, 350)], from_s=250) == [("keep", "z", 249)]


def test_history_stays_as_it_was_whatever_the_scenario_says_now():
    built = problem(ALWAYS, outages=[("satellite", "B", 190, 200)])
    assert found(built, RELAY, from_s=180) == []
    assert found(built, [RELAY[0], ("x", 1, "B", 150, 190)], from_s=180) == [("keep", "x", 150)] * 2
    assert found(built, [RELAY[0], ("x", 1, "C", 150, 200)], from_s=180) == [("keep", "x", 150)] * 2


def test_history_must_be_marked():
    violations = check_plan(*problem(ALWAYS), plan(*RELAY), keep=Keep(plan(*OLD), 120))
    assert [(each.rule, each.time_s) for each in violations] == [("keep", 100)]


@pytest.mark.parametrize(
    ("keys", "fixed"),
    [
        ({}, "xyz"),
        ({"outages": [("target", "x", 199, 200)]}, "yz"),
        ({"tasks": [task("y", deadline_s=349)]}, "xz"),
        ({"satellites": [Satellite("B", recovery_s=101)]}, "z"),
        ({"satellites": [Satellite("B", max_on_s=99, duty_period_s=500)]}, "z"),
        ({"satellites": [Satellite("B", record_bps=MBIT, storage_bits=99 * MBIT)]}, "z"),
    ],
)
def test_a_violation_releases_the_chains_that_it_involves_and_no_others(keys, fixed):
    assert still_fixed(problem(ALWAYS, **keys)) == set(fixed)


def test_a_revisit_violation_releases_the_whole_task_and_an_unknown_task_its_own_chain():
    old = [*RELAY, ("x", 2, "A", 500, 550), ON_B, ("gone", 1, "B", 700, 750)]
    assert still_fixed(problem(ALWAYS, tasks=[task("x", cycles=2, min_revisit_s=300)]), old=old) == {"x", "y"}
    assert still_fixed(problem(ALWAYS, tasks=[task("x", cycles=2, min_revisit_s=301)]), old=old) == {"y"}


def test_a_lost_downlink_releases_the_satellites_that_store_data():
    sender = Satellite("A", record_bps=MBIT, downlink_bps=MBIT)
    fleet = [sender, replace(sender, name="B"), replace(sender, name="C", storage_bits=500 * MBIT)]
    keys = {"satellites": fleet, "contacts": [("A", "G", 0, 50)], "stations": [station("G", antennas=1)]}
    downlinks = [("A", "G", 0, 50)]
    assert still_fixed(problem(ALWAYS, **keys), downlinks=downlinks) == set("xyz")
    assert still_fixed(problem(ALWAYS, **keys, outages=[("station", "G", 0, 1)]), downlinks=downlinks) == set(
        "xy"
    )
    # Without its downlinks, nothing shows that the old plan had the antenna when it needed it.
    violations = check_plan(*problem(ALWAYS, **keys), plan(downlinks=[]), keep=Keep(plan(*OLD)))
    assert {each.task for each in violations} == set("xy")
