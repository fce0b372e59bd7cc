"""Changed copies of a loaded scenario."""

import numpy as np
import pandas as pd
import pytest

from satdwell import InputError, load_scenario
from satdwell.api.scenarios import vary
from satdwell.inputs import portable_copy


def test_a_copy_equals_the_scenario_written_that_way(load):
    first = load(fleet={"swath_km": 900})
    changes = {"fleet.*.swath_km": None, "fleet.0.recovery_s": np.int64(7), "tasks": {"cycles": 2}}
    assert vary(vary(first, changes), {"hours": 3}) == load(
        fleet={"recovery_s": 7}, tasks={"cycles": 2}, hours=3
    )
    assert vary(first, {}) == first == load(fleet={"swath_km": 900})


def test_files_stay_as_loaded_and_new_ones_lie_beside_the_scenario(load, tmp_path, monkeypatch):
    settings = load.settings({"t.csv": "id,lat,lon\nA,1,2"}, tasks={"file": "t.csv"})
    (tmp_path / "watch").mkdir()
    for name, data in (portable_copy(settings, tmp_path) | {"s.csv": b"id,lat,lon\nG,3,4"}).items():
        (tmp_path / "watch" / name).write_bytes(data)
    monkeypatch.chdir(tmp_path)
    first = load_scenario("watch")
    (tmp_path / "watch/t.csv").write_text("id,lat,lon\nB,1,2")
    monkeypatch.chdir(tmp_path.parent)
    copy = vary(first, {"stations.file": "s.csv"})
    assert (copy.tasks, copy.stations[0].id) == (first.tasks, "G")
    assert [source.label for source in copy.sources] == ["scenario.toml", "t.csv", "s.csv"]


def test_later_changes_to_the_callers_objects_do_not_leak_in(load):
    frame = pd.DataFrame({"id": ["A"], "lat": [1.0], "lon": [2.0]})
    settings, rows = load.settings(tasks={"rows": frame}), [{"id": "G", "lat": 3, "lon": 4}]
    first = vary(settings, {"stations.rows": rows})
    frame.loc[0, "lat"] = rows[0]["lat"] = settings["fleet"][0]["recovery_s"] = 50
    assert vary(first, {}) == first


def test_now_stays_the_moment_of_loading_and_the_replay_has_the_change(load):
    first = load(start="now")
    copy = vary(first, {"hours": 5})
    assert copy.origin.settings["start"] == copy.start == first.start
    assert b"hours = 5" in copy.replay_files["scenario.toml"]
    assert vary(first, {"start": "2026-03-20"}).replay_files == {}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"swath_km": 1}, "changes, swath_km: unknown key 'swath_km'. Did you mean 'fleet.0.swath_km'"),
        ({"fleet.3.swath_km": 1}, "changes, fleet.3.swath_km: the scenario has no fleet.3"),
        ({"fleet.0.swath_km": -1}, "fleet.0.swath_km: must be above 0"),
        ({"start": None}, "start: this key is required"),
        ({5: 1}, "unknown key '5'"),
        ("hours", "expected a dict"),
    ],
)
def test_bad_changes(load, changes, message):
    with pytest.raises(InputError, match=message):
        vary(load(), changes)
