"""The shared field cases that are about planning, against their EXPECTED.txt."""

import numpy as np
import pandas as pd
import pytest
from skyfield.api import EarthSatellite, wgs84

import satdwell
from sights import TIMESCALE

pytestmark = [pytest.mark.usefixtures("small_budget"), pytest.mark.filterwarnings("ignore")]


@pytest.fixture
def run(shared, tmp_path):
    """Each run goes on from the files of the one before."""
    plans = []

    def run(name, from_time=None):
        kept = {"keep": plans[-1], "from_time": f"2026-03-20T{from_time}Z"} if from_time else {}
        result, out = satdwell.plan(shared / "field-cases" / name, **kept), tmp_path / str(len(plans))
        result.write(out, report=False)
        plans.append(out / "plan.csv")
        assert satdwell.validate(shared / "field-cases" / name, plans[-1]).empty
        return result

    return run


def acts(rows):
    return set(rows[["task", "satellite", "start", "end"]].itertuples(index=False, name=None))


def test_what_was_flown_keeps_its_value_and_its_storage(run):
    first = run("replan-forgets-flown/s0.toml")
    for from_time in ("03:00", "06:00"):
        again = run("replan-forgets-flown/s1.toml", from_time)
        assert (again.value, acts(again.observations)) == (2, acts(first.observations))
        assert again.observations.flown.all()


def test_fires_keep_their_ids_when_a_stronger_one_starts(run):
    am, pm = run("replan-new-fire/am.toml"), run("replan-new-fire/pm.toml", "12:00")
    flown = am.observations[am.observations.start < "2026-03-20T12:00Z"]
    assert acts(pm.observations[pm.observations.flown]) == acts(flown)
    before, after = (
        {each["task"]: (each["lat"], each["lon"]) for each in result.summary["history"]["places"]}
        for result in (am, pm)
    )
    assert all(after[name] == pytest.approx(place, abs=0.2) for name, place in before.items())
    assert set(after) - set(before) == {"F0004"} <= set(pm.observations.task)


def test_the_future_stays_when_the_horizon_rolls(run):
    old = run("replan-rolling-horizon/r0.toml").observations
    new = run("replan-rolling-horizon/r1.toml", "06:00").observations
    future = acts(old[old.start >= "2026-03-20T06:00Z"])
    assert len(future & acts(new)) >= 0.95 * len(future) > 50


def test_each_request_keeps_its_own_limits(run, shared):
    result, folder = run("requests-with-limits"), shared / "field-cases" / "requests-with-limits"
    asked = pd.read_csv(folder / "requests.csv", index_col="id")
    orbits = {each.name: each.elements.satrec() for each in satdwell.load_scenario(folder).satellites}
    assert len(result.observations) > 100
    for row in result.observations.join(asked, on="task", rsuffix="_asked").itertuples():
        times = TIMESCALE.from_datetimes([row.start, row.end])
        up_km = EarthSatellite.from_satrec(orbits[row.satellite], TIMESCALE).at(times).xyz.km
        sight_km = up_km - wgs84.latlon(row.lat, row.lon).at(times).xyz.km
        cosine = (up_km * sight_km).sum(axis=0) / np.prod(np.linalg.norm([up_km, sight_km], axis=1), axis=0)
        assert np.degrees(np.arccos(cosine)).max() == pytest.approx(row.off_nadir_deg, abs=0.01)
        assert row.off_nadir_deg <= row.max_off_nadir_deg + 0.001
    served = result.cycles[result.cycles.status == "served"].join(asked, on="task", rsuffix="_asked")
    ends = served.task.map(result.observations.groupby("task").end.max())
    assert ((served.delivered - ends).dt.total_seconds() <= served.max_latency_s).all()
    assert satdwell.validate(folder, result, geometry=True).empty


@pytest.mark.parametrize(
    ("case", "days"), [("served-request-imaged-again", []), ("period-slides-with-start", [21])]
)
def test_what_was_served_is_not_imaged_again(run, case, days):
    run(f"shifts/{case}/a.toml")
    rows = run(f"shifts/{case}/b.toml", "14:00").observations
    assert rows.start[~rows.flown].dt.day.tolist() == days


def test_an_expired_request_does_not_stop_a_replan(run):
    run("shifts/expired-request-stops-replan/a.toml")
    with pytest.warns(satdwell.SatdwellWarning, match="passing over .*expired"):
        assert run("shifts/expired-request-stops-replan/b.toml", "12:00").value > 0


def test_a_low_battery_does_not_stop_the_fleet(run):
    with pytest.warns(satdwell.SatdwellWarning, match="It rests until it has recovered"):
        assert run("shifts/low-battery-stops-fleet/a.toml").value > 0


def test_a_breach_after_from_is_not_called_history(shared):
    case = shared / "field-cases/shifts/future-battery-called-history"
    with pytest.warns(satdwell.SatdwellWarning, match="whatever is planned") as caught:
        result = satdwell.plan(case / "b.toml", keep=case / "kept/plan.csv", from_time="2026-03-20T03:09:59Z")
    assert not any("History" in str(each.message) for each in caught)
    assert {each["rule"] for each in result.summary["breaches"]} == {"battery"}


def test_a_removed_initial_level_is_no_reading(run):
    run("shifts/telemetry-removed-resets/a.toml")
    levels = run("shifts/telemetry-removed-resets/b.toml", "06:00").summary["history"]["levels"]
    assert levels[0]["storage_bits"] >= 9 * 8e9


def test_a_walker_does_not_jump_back(run):
    run("shifts/walker-teleports-on-replan/a.toml")
    assert (
        run("shifts/walker-teleports-on-replan/b.toml", "01:00").summary["replan"]["shares"]["unchanged"] == 1
    )
