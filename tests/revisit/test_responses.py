"""Responses against cases worked by hand, and against a count of every second."""

import random
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from typer.testing import CliRunner

import satdwell
from builders import problem, station, task
from satdwell import api
from satdwell.cli import app
from satdwell.model.scenario import Satellite
from satdwell.revisit import ContactFilter, PassFilter, deliveries, gaps, list_gaps

IBERIA = """
start = 2026-03-20T00:00:00Z
hours = 12
[[fleet]]
walker = { satellites = 6, planes = 3, altitude_km = 600, inclination_deg = 50 }
swath_km = 1500
[tasks]
rows = [{ id = "Leiria", lat = 39.8, lon = -8.5 }, { id = "Chile", lat = -35, lon = -71 }]
"""
MADRID = '[stations]\nrows = [{ id = "Madrid", lat = 40.4, lon = -3.7, min_elevation_deg = 5 }]\n'


def usable_seconds(scenario, windows, satellite, site, kind, least_s):
    """For each second, whether it counts. A station's rows join; each window of a target stands alone."""
    middles_s = np.arange(scenario.horizon_s) + 0.5
    is_up = np.ones(scenario.horizon_s, bool)
    for outage in scenario.outages:
        if (outage.kind, outage.name) in [("satellite", scenario.satellites[satellite].name), kind]:
            is_up &= (middles_s < outage.start_s) | (outage.end_s < middles_s)
    own = np.flatnonzero((windows.satellite == satellite) & (windows.site == site))
    rows = [(windows.start_ms[n] < 1000 * middles_s) & (1000 * middles_s < windows.end_ms[n]) for n in own]
    usable = np.zeros(scenario.horizon_s, bool)
    for row in [np.any(rows, axis=0)] if rows and kind[0] == "station" else rows:
        runs = [(is_on, len(list(run))) for is_on, run in groupby((row & is_up).tolist())]
        usable |= np.repeat([is_on and length >= least_s for is_on, length in runs], [n for _, n in runs])
    return usable


def second_by_second(scenario, windows, target, satellites):
    """For an event at the start of each second, the seconds until the ground knows."""
    known_s = np.full(scenario.horizon_s, scenario.horizon_s)
    for number in satellites:
        satellite, in_contact = scenario.satellites[number], np.zeros(scenario.horizon_s, bool)
        for site, each in enumerate(scenario.stations):
            least_s = each.min_contact_s if satellite.downlink_bps else 0
            in_contact |= usable_seconds(
                scenario, windows.contacts, number, site, ("station", each.id), least_s
            )
        kind = "target", scenario.tasks[target].id
        sees = usable_seconds(scenario, windows.targets, number, target, kind, satellite.min_observation_s)
        contact_s = down_s = scenario.horizon_s
        for second in reversed(range(scenario.horizon_s)):
            contact_s = second if in_contact[second] else contact_s
            down_s = contact_s if sees[second] else down_s
            known_s[second] = min(known_s[second], down_s)
    return known_s - np.arange(scenario.horizon_s)


def p95_s(responses_s):
    """Within its second, a response falls by a second."""
    within_s = (responses_s[:, None] - (np.arange(50) + 0.5) / 50).clip(0)
    return np.quantile(within_s, 0.95, method="inverted_cdf")


def random_problem(rng):
    def spans(sites, most, longest_s):
        starts_s = [rng.randrange(80) for _ in range(rng.randint(0, most))]
        return [
            (rng.choice("ABC"), rng.choice(sites), at, min(at + rng.randint(1, longest_s), 80))
            for at in starts_s
        ]

    kinds = [("satellite", "A"), ("target", "x"), ("station", "x"), ("station", "G")]
    satellites = [
        Satellite(name, min_observation_s=rng.choice([1, 4]), downlink_bps=rng.choice([None, 1]), fleet=fleet)
        for name, fleet in zip("ABC", (0, 0, 1), strict=True)
    ]
    return problem(
        spans("xy", 30, rng.choice([5, 40])),
        contacts=spans("xG", 20, rng.choice([3, 25])),
        satellites=satellites,
        tasks=map(task, "xy"),
        stations=[station(name, min_contact_s=rng.choice([0, 3, 9])) for name in "Gx"],
        outages=[(*rng.choice(kinds), *span[2:]) for span in spans("x", rng.choice([0, 8]), 12)],
        horizon_s=80,
    )


def test_the_satellite_that_sees_it_later_may_tell_it_sooner():
    windows = [("A", "x", 100, 200), ("B", "x", 300, 400), ("C", "y", 0, 1000)]
    found = api.coverage_of(*problem(windows, contacts=[("A", "G", 900, 950), ("B", "G", 350, 380)]))
    # B tells of all until 380 s, A comes too late, and C has no contact. The horizon closes the rest.
    assert found.longest_gap_s.tolist() == [600, 0]
    assert found.longest_response_s.tolist() == [620, 1000]
    assert found.longest_response_start_s.tolist() == [380, 0]
    assert found.response_p95_s.tolist() == [570, 950]


@pytest.mark.parametrize(
    ("contact", "longest_s"), [((0, 1000), 100), ((0, 100), 1000), ((0, 101), 899), ((990, 1000), 990)]
)
def test_a_contact_counts_only_once_the_place_is_seen(contact, longest_s):
    built = problem([("A", "x", 100, 990)], contacts=[("A", "G", *contact)])
    assert api.coverage_of(*built).longest_response_s.tolist() == [longest_s]


@pytest.mark.filterwarnings("ignore:Windows that are shorter")
@pytest.mark.parametrize("seed", range(80))
def test_random_windows_contacts_and_outages_for_all_fleets_for_each_and_with_one_lost(seed, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(gaps, "_BATCH", rng.choice([1, 3, 100]))
    monkeypatch.setattr(gaps, "_WORKED_AT_ONCE", rng.choice([1, 100]))
    scenario, windows = random_problem(rng)
    survey = api.survey_fleets(scenario)
    passes, contacts = PassFilter(scenario)(windows.targets), ContactFilter(scenario)(windows.contacts)
    one_lost = list_gaps(deliveries(passes, contacts, 80), 2, 80, one_lost=True)
    for target in range(2):
        for found, satellites in zip(
            [survey.together, *survey.by_fleet.values()], [(0, 1, 2), (0, 1), (2,)], strict=True
        ):
            responses_s = second_by_second(scenario, windows, target, satellites)
            assert found.longest_response_s[target] == responses_s.max() >= found.longest_gap_s[target]
            assert found.longest_response_start_s[target] == responses_s.argmax()
            assert found.response_p95_s[target] == pytest.approx(p95_s(responses_s), abs=0.02)
        without = [second_by_second(scenario, windows, target, {0, 1, 2} - {n}).max() for n in range(3)]
        own = one_lost.where(one_lost.site == target)
        assert (own.end_ms - own.start_ms).max(initial=0) == 1000 * max(without)


def test_real_orbits_in_batches_of_targets(tmp_path, monkeypatch):
    (tmp_path / "scenario.toml").write_text(IBERIA + MADRID)
    scenario = satdwell.load_scenario(tmp_path)
    windows = api.windows_of(scenario)
    monkeypatch.setattr(api.revisit, "_MOST_WINDOWS_OF_A_SATELLITE", 1)
    monkeypatch.setattr(api.revisit, "_MOST_WATCHES", 5)
    table = satdwell.coverage(scenario)
    assert table.equals(satdwell.coverage(replace(scenario, given_windows=windows)))
    for target, row in table.iterrows():
        responses_s = second_by_second(scenario, windows, target, range(6))
        assert row.longest_response_s == pytest.approx(responses_s.max(), abs=1)
        assert row.response_p95_s == pytest.approx(p95_s(responses_s), abs=1)
    assert table.longest_response_s[1] > table.longest_gap_s[1] + 600


@pytest.mark.parametrize("stations", ["", MADRID])
def test_the_command_gives_responses_only_with_stations(stations, tmp_path):
    (tmp_path / "scenario.toml").write_text(IBERIA + stations)
    done = CliRunner().invoke(app, ["coverage", str(tmp_path), "--out", str(tmp_path / "out"), "--no-report"])
    header = (tmp_path / "out/coverage.csv").read_text().splitlines()[0]
    assert header.endswith("longest_watch_s" + ",longest_response_s,response_p95_s" * bool(stations))
    for words in ("longest response", "slowest places", "volumes and queues do not count"):
        assert (words in done.stdout) == bool(stations)
