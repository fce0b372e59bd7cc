"""Stereo pairs, against plain Skyfield."""

import random
import tomllib
from datetime import timedelta
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import satdwell
from imaging import (
    LAT,
    LON,
    START,
    area,
    box,
    cloudy,
    convergence_deg,
    offsets_km,
    overlap_pct,
    point,
    scenario,
    seconds,
    stereo,
)

pytestmark = pytest.mark.usefixtures("small_budget")


def test_a_pair_keeps_its_angles_and_its_time_and_needs_no_field_of_view(shift):
    given = scenario(stereo(max_apart_s=50, alt_m=3000, profit=3, duration_s=4), fleet={"fov_deg": None})
    result = shift(given)
    rows, cycle = result.observations, result.cycles.iloc[0]
    assert (result.value, result.optimal, cycle.status, cycle.handovers) == (3, True, "served", 0)
    assert rows.duration_s.tolist() == [4, 4]
    assert cycle.convergence_deg == pytest.approx(convergence_deg(*offsets_km(rows, alt_m=3000)), abs=0.002)
    assert cycle.convergence_deg == pytest.approx(25, abs=2)
    assert np.ptp(list(map(seconds, rows.start))) <= 50
    assert satdwell.validate(given, shift.plans[-1], geometry=True).empty


@pytest.mark.parametrize(("radius_km", "least_pct"), [(20, 100), (31, 80), (34, 80)])
def test_the_overlap_is_that_of_the_points_which_both_views_sweep(radius_km, least_pct):
    result = satdwell.plan(scenario(stereo(radius_km=radius_km, min_overlap_pct=least_pct)))
    found_pct = overlap_pct(result.observations, radius_km, 4)
    assert result.cycles.covered_pct.item() == pytest.approx(found_pct, abs=0.6)
    assert result.cycles.covered_pct.item() >= least_pct
    assert (found_pct == 100) == (least_pct == 100)


@pytest.mark.parametrize("seed", range(12))
def test_a_pair_is_found_if_brute_force_finds_one_and_the_bound_allows_it(seed):
    rng = random.Random(seed)
    least_deg, apart_s, ratio = rng.choice([5, 40, 75]), rng.choice([20, 100, 500]), rng.choice([1.01, 1.3])
    place = {"lat": LAT + rng.uniform(-4, 4), "lon": LON + rng.uniform(-4, 4)}
    task = stereo(least_deg, least_deg + 10, max_apart_s=apart_s, max_pixel_ratio=ratio) | point(
        "Slide", **place
    )
    result = satdwell.plan(scenario(task, fleet={"slew_deg_s": None}))
    second = pd.Timedelta(seconds=1)
    views = pd.DataFrame(
        {"satellite": window.satellite, "start": start, "end": start + second}
        for window in result.windows.itertuples()
        for start in pd.date_range(window.start.ceil("s"), window.end.floor("s") - second, freq="4s")
    )

    def is_pair(one, other):
        ranges_km = np.linalg.norm([one[1], other[1]], axis=1)
        return (
            abs(one[0] - other[0]) <= apart_s
            and max(ranges_km) <= ratio * min(ranges_km)
            and least_deg <= convergence_deg(one[1], other[1]) <= least_deg + 10
        )

    def has_pair(rows):
        sights = zip(map(seconds, rows.start), offsets_km(rows, **place), strict=True) if len(rows) else ()
        return any(is_pair(*each) for each in combinations(sights, 2))

    assert has_pair(views) <= result.value == has_pair(result.observations) <= result.bound


@pytest.mark.parametrize(
    ("keys", "cause", "words"),
    [
        ({"min_convergence_deg": 150, "max_convergence_deg": 160}, "no pair", "min_convergence_deg"),
        ({"max_apart_s": 5}, "no pair", "max_apart_s"),
        ({"radius_km": 200}, "no pair", "min_overlap_pct"),
        ({"wkt": "POINT (0 80)"}, "never in reach", "in reach"),
    ],
)
def test_the_reason_names_what_leaves_no_pair(keys, cause, words):
    result = satdwell.plan(scenario(stereo(**keys)))
    assert (len(result.observations), result.cycles.cause.item()) == (0, cause)
    assert words in result.cycles.reason.item()
    assert result.optimal == ("radius_km" not in keys)


def test_watches_patrols_areas_and_pairs_share_one_fleet(shift):
    others = point("Fire", duration_s=100), point("Port", duration_s=5, max_revisit_s=40_000)
    result = shift(scenario(stereo(), area(box(0.5)), *others, hours=12))
    assert set(result.cycles.status) == {"served"}
    assert set(result.observations.task) == {"Slide", "Burn", "Fire", "Port"}


def test_a_dearer_watch_takes_the_only_passes():
    hog = point("Fire", duration_s=2000, min_duration_s=1, max_gap_s=600, profit=1e4)
    result = satdwell.plan(scenario(stereo(), hog))
    assert result.cycles.cause[0] == "satellites busy"
    assert "Fire" in result.cycles.reason[0]


def test_a_pair_earns_by_its_poorer_view_and_waits_for_a_clear_sky():
    assert satdwell.plan(scenario(stereo(), clouds=cloudy())).value == pytest.approx(0.2)
    result = satdwell.plan(scenario(stereo(), clouds=cloudy(), hours=12))
    assert (result.value, result.observations.start.min().hour) == (1, 10)


def test_a_flown_view_gets_its_partner_and_an_outage_voids_it(shift):
    given = scenario(stereo())
    first, second = shift(given).observations.sort_values("start").itertuples()
    gone = [{"name": second.satellite, "start": second.start, "end": second.end}]
    again = shift(given | {"start": first.end, "outages": {"rows": gone}})
    rows = again.observations.sort_values("start")
    assert (again.value, rows.flown.tolist()) == (1, [True, False])
    assert rows.start.iloc[1] != second.start
    assert again.cycles.convergence_deg.item() == pytest.approx(convergence_deg(*offsets_km(rows)), abs=0.002)
    gone.append({"name": first.satellite, "start": first.start, "end": first.end})
    with pytest.warns(satdwell.SatdwellWarning, match="History disagrees"):
        last = shift(given | {"start": first.end + timedelta(seconds=1), "outages": {"rows": gone}})
    assert (last.value, len(last.observations)) == (1, 3)
    done = shift(given | {"start": START + timedelta(hours=1), "outages": {"rows": gone}})
    assert done.request_status.status.tolist() == ["served"]


def test_a_plan_without_angles_is_aimed_and_one_that_looks_elsewhere_earns_nothing():
    given = scenario(stereo(radius_km=10))
    rows = satdwell.plan(given).observations
    aimed = satdwell.evaluate(given, rows.drop(columns=["roll_deg", "pitch_deg"]))
    assert aimed.value == 1
    assert aimed.observations.pitch_deg.tolist() == rows.pitch_deg.tolist()
    assert satdwell.evaluate(given, rows.assign(roll_deg=rows.roll_deg - [0, 3])).value == 0
    assert set(satdwell.validate(given, rows[1:].assign(roll_deg=50.01, pitch_deg=0)).rule) == {"attitude"}


def test_a_default_for_watches_is_not_a_view_s_length_and_idle_keys_are_named():
    given = scenario(stereo(), point("Fire", radius_km=5))
    given["tasks"]["duration_s"] = 60
    with pytest.warns(satdwell.SatdwellWarning, match="radius_km, of 'Fire', is not applied"):
        rows = satdwell.plan(given).observations
    assert sorted(rows.duration_s) == [1, 1, 60]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (scenario(point("Slide", imaging="stereo")), "needs min_convergence_deg"),
        (scenario(stereo(30, 20)), "must not be above max_convergence_deg"),
        (scenario(stereo(wkt="POINT (0 89)")), "cannot image a pole"),
        (scenario(stereo(radius_km=1), fleet={"fov_deg": None}), "a fleet with fov_deg"),
    ],
)
def test_what_pairs_cannot_do_is_refused_by_name(given, words):
    with pytest.raises(satdwell.InputError, match=words):
        satdwell.plan(given)


def test_pixels_of_two_fleets_need_their_sizes():
    given = scenario(stereo(max_pixel_ratio=1.2, max_apart_s=5), fleet={"ifov_urad": 1})
    beside = given["fleet"][0] | {"prefix": "T", "ifov_urad": 2}
    beside["walker"] = beside["walker"] | {"raan_deg": 3}
    assert satdwell.plan(given | {"fleet": [*given["fleet"], beside]}).value == 0
    assert satdwell.plan(given | {"fleet": [*given["fleet"], beside | {"ifov_urad": 1.1}]}).value == 1
    del beside["ifov_urad"]
    with pytest.raises(satdwell.InputError, match="Give ifov_urad"):
        satdwell.plan(given | {"fleet": [*given["fleet"], beside]})


def test_the_pair_of_the_field_case_is_taken_fore_and_aft_on_one_pass(shared):
    folder = shared / "field-cases" / "imaging" / "stereo-pair"
    given = tomllib.loads((folder / "scenario.toml").read_text())
    given["fleet"][0]["elements"] = str(folder / given["fleet"][0]["elements"])
    given["tasks"]["rows"] = [stereo(max_apart_s=120) | point("Slide", 46.42, 7.82)]
    result = satdwell.plan(given)
    assert 15 <= result.cycles.convergence_deg.item() <= 35
    assert result.observations.satellite.nunique() == 1
    assert np.sign(result.observations.pitch_deg).tolist() == [1, -1]


def test_what_was_watched_stays_served_when_its_task_turns_to_stereo(shift):
    shift(scenario(point("Slide", duration_s=30, period_s=18_000), hours=12))
    result = shift(scenario(stereo(period_s=18_000), hours=12, start=START + timedelta(hours=6)))
    assert result.request_status.status.tolist()[:3] == ["served", "open", "open"]
    assert result.cycles.status.tolist()[:2] == ["unserved", "served"]
