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
