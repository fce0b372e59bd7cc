"""A user's own plan, and the model for a user's own solver, through the commands and the library."""

import json
import pickle
from pathlib import Path

import pandas as pd
import pytest

import satdwell

HEADER = "task,cycle,satellite,start,end,note\n"
RIVAL = "rival,1,B,2026-03-20T00:10:30Z,2026-03-20T00:12:10Z,mine\n"


def own(name="mine/plan.csv", rows=RIVAL):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(HEADER + rows)
    return name


def test_the_own_plan_of_paper():
    times = [("02:47:17", "03:01:10"), ("02:57:03", "03:10:07"), ("03:06:56", "03:19:01")]
    rows = [
        ("PT1", 1, f"PAPER-1-{4 - number}", f"2026-03-20T{start}Z", f"2026-03-20T{end}Z")
        for number, (start, end) in enumerate(times)
    ]
    result = satdwell.evaluate("paper", pd.DataFrame(rows, columns=HEADER.split(",")[:5]))
    assert (result.value, result.bound, result.gap) == pytest.approx((10, 55, 45 / 55))
    assert result.summary["gcotwa_value"] == pytest.approx(52.72, abs=0.005)
    assert result.observations.duration_s.tolist() == [833, 784, 725]
    assert len(result.downlinks) == result.summary["counts"]["contacts"]


@pytest.mark.filterwarnings("error::satdwell.SatdwellWarning")
def test_validate_writes_the_files_of_a_plan_and_claims_none_of_it(command):
    said = command("validate", "small", own(), "--out", "out")
    assert (said.code, said.err) == (0, "")
    assert "Value 2, bound 5: gap 60.0%" in said.out
    command("plan", "small", "--out", "ours")
    assert sorted(each.name for each in Path("out").iterdir()) == sorted(
        each.name for each in Path("ours").iterdir()
    )
    summary = json.loads(Path("out/summary.json").read_text())
    assert (summary["planner"], summary["replan"], summary["inputs"][-1]["name"]) == (
        "given",
        None,
        "plan.csv",
    )
    assert summary == satdwell.evaluate("small", "mine/plan.csv").summary
    page = Path("out/report.html").read_text("utf-8")
    assert "a given plan, shown as it is" in page
    assert not any(
        words in page + said.out for words in ("the optimiser", "The optimiser", "Replanned", "kept plan")
    )
    # It is a plan like any other, and a replan may improve on it.
    assert satdwell.plan("small", keep="out/plan.csv", from_time="2026-03-20T00:00:00Z").value == 5


@pytest.mark.parametrize("name", ["mine/plan.csv", "mine/draft.csv"])
def test_the_plans_own_folder_is_left_alone(command, name):
    said = command("validate", "small", own(name), "--out", "small/../mine")
    assert said.code == 2
    assert "holds the plan itself" in said.err
    with pytest.raises(satdwell.InputError, match="holds the plan itself"):
        satdwell.evaluate("small", name).write("mine")
    assert {str(each): each.read_text() for each in Path("mine").iterdir()} == {name: HEADER + RIVAL}


def test_an_invalid_plan_gets_its_violations_and_no_files(command):
    path = own(rows=RIVAL.replace(",B,", ",A,"))
    said = command("validate", "small", path, "--out", "out")
    assert (said.code, Path("out").exists()) == (1, False)
    assert "1 violation of visibility" in said.out
    with pytest.raises(satdwell.InvalidPlanError, match="visibility: line 2, A, rival cycle 1") as caught:
        satdwell.evaluate("small", path)
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(caught.value)).violations, satdwell.validate("small", path)
    )
    assert command("validate", "small", path, "--time-limit", 5).code == 2


@pytest.mark.filterwarnings("ignore:.*lie outside the horizon")
def test_a_plan_from_a_line_of_replans_keeps_its_requests(small):
    first = satdwell.plan("small")
    later = satdwell.vary("small", {"start": "2026-03-20T00:20:00Z"})
    satdwell.plan(later, keep=first, from_time="2026-03-20T00:20:00Z").write("second")
    satdwell.evaluate(later, "second/plan.csv").write("out")
    for name in ("plan.csv", "request_status.csv", "cycles.csv"):
        assert Path("out", name).read_text() == Path("second", name).read_text()
    assert "relay,1,served" in Path("out/request_status.csv").read_text()
    assert not Path("out/changes.csv").exists()
    # Under a later horizon, what was flown would have to leave the plan.
    flown = satdwell.plan("small", keep=first, from_time="2026-03-20T00:20:00Z")
    with pytest.raises(satdwell.InputError, match="is for another horizon"):
        satdwell.evaluate(later, flown)


def test_without_its_downlinks_a_plan_gets_no_table_of_them(command, small):
    settings = (
        (small / "scenario.toml").read_text().replace("recovery_s = 30", "record_mbps = 1\ndownlink_mbps = 1")
    )
    (small / "scenario.toml").write_text(settings + '[stations]\nrows = [{ id = "G", lat = 0, lon = 0 }]\n')
    assert command("plan", "small", "--out", "out").code == 0
    assert command("validate", "small", own(), "--out", "out").code == 0
    assert not Path("out/downlinks.csv").exists()
    assert "every contact counts as executed" in Path("out/report.html").read_text("utf-8")


def test_model_takes_its_format_from_the_ending(command, small):
    for name, phrase in (("a/model.mps", "\nOBJSENSE\n  MAX\n"), ("model.LP", "\nMaximize\n")):
        said = command("model", "small", "--out", name)
        assert (said.code, said.err) == (0, "")
        assert phrase in Path(name).read_text()
    assert command("model", "small", "--out", "steps.lp", "--step", 10).code == 0
    assert " observe_1_1_1_630_100_" in Path("steps.lp").read_text()
    said = command("model", "small", "--out", small / "tasks.csv")
    assert said.code == 2
    assert "must end in .mps or .lp" in said.err
    said = command("model", "agile", "--out", "model.LP")
    assert said.code == 2
    assert "battery_wh (of " in said.err
    assert "Maximize" in Path("model.LP").read_text()
