"""satdwell under another program: progress, cancelling, caveats as data, the log and --json."""

import json
import logging
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby, pairwise
from operator import itemgetter
from pathlib import Path

import pandas as pd
import pytest

import satdwell
from satdwell import CancelledError, InputError, SatdwellWarning

GRID = {"scenario": "fire", "planner": "none", "vary": {"hours": list(range(24, 53))}}
SEARCH = {"scenario": "fire", "goal_gap_s": 600, "search": {"satellites": [4, 8], "patience": 10**6}}
CALLS = {
    "find_windows": lambda **options: satdwell.find_windows("fire", **options),
    "coverage": lambda **options: satdwell.coverage("fire", **options),
    "plan": lambda **options: satdwell.plan("paper", **options),
    "grid": lambda **options: satdwell.run_study(GRID | {"vary": {"hours": [24]}}, **options),
    "search": lambda **options: satdwell.run_study(SEARCH, **options),
}


def on_a_thread(job, *arguments, **options):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(job, *arguments, **options).result()


def cancelled_when(condition):
    """The options that cancel a call at the first report that meets the condition."""
    cancel = threading.Event()
    return {"cancel": cancel, "progress": lambda *report: condition(*report) and cancel.set()}


@pytest.mark.parametrize("name", ["find_windows", "coverage", "plan", "grid"])
def test_each_stage_is_reported_once_and_rises_to_its_end(name):
    heard = []
    on_a_thread(CALLS[name], progress=lambda stage, share: heard.append((stage, share)))
    stages = [(stage, [share for _, share in group]) for stage, group in groupby(heard, itemgetter(0))]
    assert stages[0][0] == "Reading" and 1 < len(stages) == len(dict(stages))
    for _, shares in stages:
        assert shares[-1] == 1 and all(0 <= one <= other for one, other in pairwise(shares))


@pytest.mark.parametrize("name", CALLS)
def test_a_cancel_before_any_result_raises(name):
    with pytest.raises(CancelledError, match="before there was a result"):
        on_a_thread(CALLS[name], **cancelled_when(lambda stage, _: stage != "Reading"))


def test_a_cancelled_plan_is_the_best_so_far():
    options = cancelled_when(lambda stage, _: stage == "Optimising")
    result = on_a_thread(satdwell.plan, "agile", time_limit_s=3600, **options)
    assert result.summary["interrupted"] and result.value >= result.summary["gcotwa_value"] > 0
    assert "Interrupted: this is the best plan found so far." in result.notes
    assert satdwell.validate("agile", result).empty


def test_a_cancelled_grid_has_the_variants_so_far_and_resumes(tmp_path):
    options = cancelled_when(lambda stage, share: stage == "Measuring" and share > 0)
    with pytest.warns(SatdwellWarning, match="stopped early"):
        table = on_a_thread(satdwell.run_study, GRID, tmp_path, **options)
    is_done = table.longest_gap_s.notna()
    assert 0 < is_done.sum() < len(table) == 29
    assert set(table.reason[~is_done]) == {"The study was stopped."}
    assert len(list(tmp_path.glob("cache/*"))) == is_done.sum() and not (tmp_path / "study.csv").exists()


def test_a_cancelled_search_returns_its_best_with_all_that_the_command_says(tmp_path):
    options = cancelled_when(lambda *_: any(tmp_path.glob("cache/*.json")))
    with pytest.warns(SatdwellWarning, match="stopped early"):
        table = on_a_thread(satdwell.run_study, SEARCH, tmp_path, **options)
    notes = "\n".join(table.attrs["notes"])
    assert table.best.sum() == 1 and (tmp_path / "best/scenario.toml").exists()
    assert "No design found meets the goal" in notes and "The search has hardly begun" in notes
    assert "The coverage gap is too long at" in notes


@pytest.mark.parametrize("option", ["progress", "cancel"])
def test_options_of_another_kind_are_refused(option):
    with pytest.raises(InputError, match=f"^{option}: expected"):
        satdwell.coverage("fire", **{option: True})


@pytest.mark.filterwarnings("ignore::satdwell.SatdwellWarning")
def test_calls_on_two_threads_each_keep_their_own_caveats(small):
    other = Path(shutil.copytree(small, "other"))
    (other / "tasks.csv").write_text(
        "id,lat,lon,max_handovers,colour\nrelay,1,2,0,red\nrival,1,2,0,\nbrief,1,2,0,\n"
    )
    both_begun = threading.Barrier(2)

    def plan(folder):
        return satdwell.plan(folder, progress=lambda *now: now == ("Reading", 0) and both_begun.wait(60))

    with ThreadPoolExecutor(2) as pool:
        plain, odd = pool.map(plan, [small, other])
    assert not plain.warnings and not plain.notes
    assert len(odd.warnings) == 1 and "colour" in odd.warnings[0]


def test_applied_columns_are_noted_by_every_call_and_command(small, command):
    (small / "tasks.csv").write_text("id,lat,lon,max_revisit_s\nrelay,1,2,900\nrival,1,2,\nbrief,1,2,\n")
    applied = "Applied from tasks.csv: max_revisit_s"
    result = satdwell.plan(small)
    tables = [satdwell.find_windows(small), satdwell.coverage(small), satdwell.validate(small, result)]
    tables.append(satdwell.run_study({"scenario": "small", "planner": "none", "vary": {"hours": [1]}}))
    assert applied in result.notes and all(applied in table.attrs["notes"] for table in tables)
    assert applied in command("plan", small).out
    assert applied in json.loads(command("plan", small, "--json").out)["notes"]


def test_the_log_has_stages_and_is_silent_unless_asked_for(small, command, caplog):
    assert command("plan", small).err == ""
    assert not caplog.records
    with caplog.at_level(logging.INFO, "satdwell"):
        satdwell.plan(small)
    assert {each.name for each in caplog.records} == {"satdwell"}
    assert any(each.startswith("GCOTWA took ") for each in caplog.messages)
    assert "stage: GCOTWA took " in command("plan", small, "--verbose").err


def document(command, *arguments):
    said = command(*arguments, "--json")
    found = json.loads(said.out)
    assert (found["command"], found["exit_code"]) == (arguments[0], said.code)
    return found


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("windows", {"target_windows": 4, "targets": 4}),
        ("coverage", {"never_seen": 1, "longest_gap_s": 3600}),
        ("plan", {"value": 5, "bound": 5, "optimal": True}),
    ],
)
def test_json_has_the_figures_and_the_files(small, command, name, figures):
    found = document(command, name, small, "--out", "here")
    assert found["figures"] | figures == found["figures"]
    assert sorted(map(Path, found["files"])) == sorted(Path("here").iterdir())


def test_json_has_the_verdict_and_the_violations(small, command):
    command("plan", small)
    valid = document(command, "validate", small, "out/small/plan.csv")
    assert (valid["verdict"], valid["exit_code"], valid["figures"]["value"]) == ("valid", 0, 5)
    pd.read_csv("out/small/plan.csv").assign(task="hidden").to_csv("wrong.csv", index=False)
    invalid = document(command, "validate", small, "wrong.csv")
    assert (invalid["verdict"], invalid["exit_code"]) == ("invalid", 1)
    messages = list(satdwell.validate(small, "wrong.csv").message)
    assert [each["message"] for each in invalid["violations"]] == messages != []


def test_json_has_a_studys_verdict_and_rows(command):
    Path("study.toml").write_text('scenario = "small"\ngoal_gap_s = 60\n[vary]\nhours = [1, 2]')
    found = document(command, "study", "study.toml", "--out", "here")
    assert (found["verdict"], found["exit_code"]) == ("missed", 0)
    assert [row["longest_gap_s"] for row in found["figures"]["rows"]] == [3600, 7200]
    assert found["notes"] == ["No variant meets the goal of no coverage gap above 1 min."]
    assert all(Path(each).is_file() for each in found["files"]) and "here/study.csv" in found["files"]


@pytest.mark.parametrize(("arguments", "cause"), [(["absent"], "no such folder"), (["small", "-x"], "-x")])
def test_json_has_the_errors(command, arguments, cause):
    found = document(command, "plan", *arguments)
    assert (found["verdict"], found["exit_code"], found["files"]) == ("error", 2, [])
    assert cause in found["errors"][0]
