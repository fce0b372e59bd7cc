"""Areas that strips cover, against points that plain Skyfield sweeps."""

import json
import tomllib
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import shapely

import satdwell
from imaging import LAT, LON, START, area, box, cloudy, covered_share, point, scenario, seconds, states

pytestmark = pytest.mark.usefixtures("small_budget")

SHAPES = {
    "hole": box(2).difference(box(1)),
    "parts": box(1).union(box(0.8, LAT + 2, LON + 2)),
    "sliver": shapely.Polygon([(LON - 2, LAT), (LON + 2, LAT + 0.3), (LON + 2, LAT + 0.4)]),
}


def rules_broken(given, rows, **options):
    return set(satdwell.validate(given, rows, **options).rule)


@pytest.mark.parametrize("name", SHAPES)
def test_the_value_is_the_share_that_skyfield_sweeps(name, shift):
    given = scenario(area(SHAPES[name], profit=10, alt_m=2000), max_observations=2)
    result = shift(given)
    share = covered_share(SHAPES[name], result.observations, alt_m=2000)
    assert 0.2 < share < 0.99
    assert result.value == pytest.approx(10 * share, abs=0.03)
    assert result.cycles.covered_pct.item() == pytest.approx(100 * share, abs=0.3)
    assert result.cycles.cause.item() == "max_observations"
    assert not rules_broken(given, shift.plans[-1], geometry=True)


def test_an_area_across_180_degrees_is_one_area_and_takes_no_credit_elsewhere(shift):
    across = "POLYGON ((179 4, -179 4, -179 6, 179 6, 179 4))"
    tasks = area(wkt=across), area(box(2, 5, 100), id="Far", deadline=START + timedelta(hours=1.5))
    result = shift(scenario(*tasks, max_observations=1))
    share = covered_share(shapely.box(179, 4, 181, 6), result.observations)
    assert 0.2 < share < 0.99
    assert result.cycles.value.tolist() == pytest.approx([share, 0], abs=0.003)
    assert result.cycles.cause.tolist() == ["max_observations", "never in reach"]
    features = json.loads(shift.plans[-1].with_name("plan.geojson").read_text())["features"]
    shapes = [each["geometry"] for each in features if each["properties"]["kind"] == "footprint"]
    parts = shapely.get_parts([shapely.geometry.shape(each) for each in shapes])
    assert len(shapes) == 1
    assert np.ptp(shapely.bounds(parts)[:, ::2], axis=1).max() < 5


def test_at_equal_value_one_strip_on_the_first_pass_is_taken():
    given = scenario(area(box(0.1)), hours=24)
    result = satdwell.plan(given)
    assert (result.value, result.optimal, len(result.observations)) == (pytest.approx(1), True, 1)
    assert seconds(result.observations.end.item()) < 600


def test_the_limits_hold_for_the_edges_of_the_swath():
    limits = {"min_off_nadir_deg": 20, "max_off_nadir_deg": 30, "fov_deg": 6, "look": "right"}
    result = satdwell.plan(scenario(area(box(14)), fleet=limits))
    assert result.observations.roll_deg.agg(["min", "max"]).tolist() == pytest.approx([23, 27], abs=0.1)
    assert result.observations.roll_deg.between(23, 27).all()
    assert result.cycles.cause.item() == "never in reach"
    assert covered_share(box(14), result.observations, 6) == pytest.approx(result.value, abs=0.003)


def test_a_turn_between_strips_is_that_between_their_boresights():
    rows = satdwell.plan(
        scenario(area(box(5)), fleet={"max_observation_s": 15, "slew_deg_s": 0.5})
    ).observations
    spare_s = []
    for name, own in rows.sort_values("start").groupby("satellite"):
        ends_s, starts_s = map(seconds, own.end[:-1]), map(seconds, own.start[1:])
        for end_s, start_s, *rolls in zip(ends_s, starts_s, own.roll_deg, own.roll_deg[1:], strict=False):
            _, down, right, _ = states(name, [end_s, start_s])
            one, other = (
                np.cos(np.radians(rolls))[:, None] * down + np.sin(np.radians(rolls))[:, None] * right
            )
            x, y = np.exp(7.292115e-5j * (start_s - end_s)) * complex(*other[:2]), complex(*one[:2])
            cosine = (x * y.conjugate()).real + one[2] * other[2]
            spare_s.append(start_s - end_s - np.degrees(np.arccos(min(1, cosine))) / 0.5)
    assert 0 <= min(spare_s) < 1


def test_strips_obey_storage_and_give_way_to_a_dearer_watch(shift):
    fleet = {"record_mbps": 800, "storage_gb": 4}  # 40 s for each satellite
    alone = satdwell.plan(scenario(area(box(4)), fleet=fleet))
    assert alone.observations.groupby("satellite").duration_s.sum().max() == 40
    assert alone.cycles.cause.item() == "storage full"
    for profit, served in ((5, True), (0.001, False)):
        result = satdwell.plan(
            scenario(area(box(4)), point("Fire", duration_s=40, profit=profit), fleet=fleet)
        )
        assert (result.cycles.status[1] == "served") == served
        assert result.observations.roll_deg.isna().any() == served


def test_cloud_lowers_what_a_strip_earns_and_a_clear_pass_is_preferred(shift):
    result = satdwell.plan(scenario(area(box(0.1)), clouds=cloudy(), hours=12))
    assert result.value == pytest.approx(1)
    assert seconds(result.observations.start.item()) > 4 * 3600
    overcast = shift(scenario(area(box(0.1)), clouds=cloudy()))
    assert (overcast.value, overcast.cycles.covered_pct.item()) == pytest.approx((0.2, 100))
    closed = satdwell.plan(scenario(area(box(0.1), max_cloud_pct=50), clouds=cloudy()))
    assert (closed.value, closed.bound, closed.cycles.cause.item()) == (0, 0, "cloud")


def test_flown_strips_stay_covered_until_an_outage_voids_one(shift):
    given = scenario(area(box(1.5)), hours=26)
    first = shift(given).observations.sort_values("start")
    assert first.satellite.nunique() > 1
    flown, now = first.iloc[0], first.end.iloc[0] + timedelta(seconds=60)
    second = shift(given | {"start": now})
    assert second.value == pytest.approx(1, abs=1e-3)
    assert second.observations.start.tolist() == first.start.tolist()
    assert second.observations.flown.iloc[0]
    outage = {"name": flown.satellite, "start": flown.start, "end": flown.end}
    with pytest.warns(satdwell.SatdwellWarning, match="History disagrees"):
        third = shift(given | {"start": now + timedelta(seconds=1), "outages": {"rows": [outage]}})
    counted = third.observations[third.observations.start > flown.start]
    assert covered_share(box(1.5), first[1:]) < 0.9
    assert covered_share(box(1.5), counted) == pytest.approx(third.value, abs=0.003)
    assert third.value > 0.99


def test_a_locked_strip_stays_though_a_dearer_watch_wants_its_time(shift):
    first = shift(scenario(area(box(0.1)))).observations
    first.assign(locked=True).to_csv(shift.plans[-1], index=False)
    fire = point("Fire", duration_s=900, min_duration_s=1, profit=1000, max_gap_s=2000)
    rows = shift(scenario(area(box(0.1)), fire)).observations
    assert (
        rows[rows.locked][["start", "roll_deg"]].values.tolist()
        == first[["start", "roll_deg"]].values.tolist()
    )


def test_each_strip_is_down_within_max_latency():
    fleet = {"record_mbps": 100, "downlink_mbps": 100}
    stations = {"rows": [{"id": "G", "lat": 45, "lon": -120}]}
    free, bounded = (
        satdwell.plan(scenario(area(box(2), **keys), fleet=fleet, stations=stations))
        for keys in ({}, {"max_latency_s": 60})
    )
    assert free.value > 0.3
    assert (bounded.value, bounded.cycles.cause.item()) == (0, "latency")
    assert "latency" in rules_broken(
        scenario(area(box(2), max_latency_s=60), fleet=fleet, stations=stations), free.observations
    )


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"roll_deg": 48.1}, "footprint"),
        ({"roll_deg": 80}, "footprint"),
        ({"roll_deg": np.nan, "pitch_deg": np.nan}, "attitude"),
        ({"pitch_deg": 3}, "attitude"),
        ({"cycle": 2}, "once"),
    ],
)
def test_the_validator_finds_a_strip_that_breaks_its_rules(change, rule):
    given = scenario(area(box(0.1), cycles=2), hours=4)
    rows = satdwell.plan(given).observations[:1]
    assert not rules_broken(given, rows.assign(roll_deg=48))
    assert rules_broken(given, rows.assign(**change)) == {rule}


def test_a_plan_from_elsewhere_is_valued_by_its_footprints():
    given = scenario(area(box(2)))
    rows = satdwell.plan(given).observations[["task", "cycle", "satellite", "start", "end", "roll_deg"]][-1:]
    rows = rows.assign(roll_deg=rows.roll_deg + 1.5)
    result = satdwell.evaluate(given, rows)
    assert result.value == pytest.approx(covered_share(box(2), rows.assign(pitch_deg=0)), abs=0.003)
    assert result.cycles.cause.item() == "left out"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (scenario(area(shapely.box(0, 85, 40, 90))), "cannot map a pole"),
        (scenario(area(half_life_s=600)), "half_life_s does not work with"),
        (scenario(area(max_revisit_s=600)), "max_revisit_s does not work with"),
        (scenario(point("Fire", imaging="area")), "needs a polygon or a box"),
        (scenario(area(), fleet={"fov_deg": None}), "a fleet with fov_deg"),
        (scenario(area(), fleet={"simultaneous": True, "slew_deg_s": None}), "fov_deg makes no sense"),
    ],
)
def test_what_strips_cannot_do_is_refused_by_name(given, words):
    with pytest.raises(satdwell.InputError, match=words):
        satdwell.plan(given)


@pytest.mark.parametrize("row", [point("Fire", imaging="area"), area(), point("Fire", imaging="stereo")])
def test_an_older_file_with_a_column_called_imaging_still_opens(row, tmp_path):
    pd.DataFrame([row]).to_csv(tmp_path / "tasks.csv", index=False)
    given = scenario(fleet={"fov_deg": None}) | {
        "tasks": {"file": str(tmp_path / "tasks.csv"), "duration_s": 5}
    }
    with pytest.warns(satdwell.SatdwellWarning, match="imaging|watched"):
        assert satdwell.plan(given).observations.duration_s.tolist() == [5]


def test_the_flood_of_the_field_case_is_mapped_on_its_first_pass(shared):
    folder = shared / "field-cases" / "imaging" / "flood-scattered"
    given = tomllib.loads((folder / "scenario.toml").read_text())
    fleet = given["fleet"][0]
    fleet |= {"elements": str(folder / fleet["elements"]), "simultaneous": False, "fov_deg": 8}
    given["tasks"] = {"box": given["tasks"]["box"], "imaging": "area"}
    result = satdwell.plan(given)
    assert result.cycles.status.item() == "served"
    assert result.observations.end.max() < pd.Timestamp("2026-03-20T12:25Z")
