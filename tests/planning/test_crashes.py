"""Crowded scenarios in which a push once left a timeline out of order. They need the whole budget."""

from pathlib import Path

import pytest

import satdwell

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "seed", "least_value"),
    [
        ("short-observations", 0, 1190),
        ("short-observations", 1, 1190),
        ("slow-slew", 0, 58),
        ("slow-slew", 2, 58),
    ],
)
def test_a_crowded_scenario_gets_a_good_plan(name, seed, least_value):
    assert satdwell.plan(Path(__file__).with_name("crashes") / name, seed=seed).value > least_value
