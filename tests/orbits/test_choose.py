from datetime import UTC, datetime, timedelta

import pytest

from satdwell import InputError, SatdwellWarning
from satdwell.inputs.orbits.checks import BadSet, Catalogue
from satdwell.inputs.orbits.choose import choose_histories, nearest_sets
from satdwell.model.elements import Elements

pytestmark = pytest.mark.filterwarnings("error")

MIDDLE = datetime(2026, 3, 20, 12, tzinfo=UTC)


def orbit(name, number, days=0, anomaly_deg=0):
    return Elements(name, number, MIDDLE + timedelta(days), 14.2, 0, 98, 0, 0, anomaly_deg)


SETS = [orbit("OWL 15 [B]", 15), orbit("OWL 20 (NIGHT-1)", 20), orbit("OWL 21", 100021), orbit("20", 7)]


def choose(sets, select=None, exclude=None):
    return nearest_sets(
        choose_histories(Catalogue("sats.tle", sets, ()), select, exclude, "sats.tle"), MIDDLE, "sats.tle"
    )


@pytest.mark.parametrize(
    ("select", "exclude", "numbers"),
    [
        (None, None, [15, 20, 100021, 7]),
        (["OWL 2*", 15], None, [15, 20, 100021]),
        (["owl 21", "OWL 2?", 100021], None, [100021]),
        (["OWL 15 [B]"], None, [15]),
        (["00015", "A0021"], None, [15, 100021]),
        (["20"], None, [7]),
        ([20], None, [20]),
        (None, ["*"], []),
        (["OWL*"], ["*(NIGHT*", 15], [100021]),
    ],
)
def test_patterns(select, exclude, numbers):
    assert [each.catalog_number for each in choose(SETS, select, exclude)] == numbers


def test_every_pattern_that_matches_nothing_is_named_with_near_names():
    with pytest.raises(InputError) as caught:
        choose(SETS, ["owl-20", "OWL 21", "OLW 21"], [99])
    first, second, third = caught.value.problems
    assert first == "sats.tle: select 'owl-20' matches no satellite. Did you mean 'OWL 20 (NIGHT-1)'?"
    assert "Did you mean 'OWL 21'" in second
    assert "exclude 99 matches no satellite" in third


def test_the_set_nearest_the_horizon_is_used_even_under_another_name():
    sets = [orbit("OBJECT A", 5, -9), orbit("OWL", 5, 1), orbit("OWL", 5, -2), orbit("LARK", 6)]
    with pytest.warns(SatdwellWarning, match=r"several element sets.*OWL \(epoch 2026-03-21T12:00Z\)"):
        assert choose(sets, ["OBJECT A"]) == [sets[1]]
    assert choose(sets, ["LARK"]) == [sets[3]]


def test_a_correction_replaces_the_set_before_it():
    sets = [orbit("OWL", 5), orbit("OWL", 5, anomaly_deg=0.01)]
    with pytest.warns(SatdwellWarning, match="several"):
        assert choose(sets) == [sets[1]]


@pytest.mark.parametrize(
    "sets",
    [
        [orbit("DEBRIS", 5), orbit("DEBRIS", 6)],
        [orbit("A", 99999), orbit("B", 99999, 1)],
        [orbit("A", 1), orbit("B", 1, anomaly_deg=90)],
    ],
)
def test_different_satellites_that_share_a_name_or_a_made_up_number_all_stay(sets):
    assert choose(sets) == sets


def test_different_orbits_that_cannot_be_told_apart_are_refused():
    with pytest.raises(InputError, match="'A' has different orbits at one epoch"):
        choose([orbit("A", 1), orbit("A", 1, anomaly_deg=90)])


def test_a_bad_set_matters_only_if_it_is_selected():
    catalogue = Catalogue("sats.tle", SETS, [BadSet("LARK", 9, ("line 7: cut short.",))])
    for select, exclude in ((["OWL*"], None), (None, [9, "20"]), (None, ["lark", 7])):
        with pytest.warns(SatdwellWarning, match="line 7: cut short. Passing over 'LARK'"):
            assert choose_histories(catalogue, select, exclude, "fleet.0") == [[each] for each in SETS[:3]]
    for select in (None, [9], ["L*", 15]):
        with pytest.raises(InputError, match=r"line 7: cut short.\nfleet.0: to go on without 9, use exclude"):
            choose_histories(catalogue, select, None, "fleet.0")
