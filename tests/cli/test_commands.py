"""The commands from end to end, as a user sees them."""

import json
import re
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest

from satdwell.cli.commands import default_folder

HEADER = "task,cycle,satellite,start,end\n"


def row(task, satellite, start, end):
    return f"{task},1,{satellite},2026-03-20T00:{start}Z,2026-03-20T00:{end}Z\n"


def words(text):
    return [line.split() for line in text.splitlines()]


def append(path, text):
    path.write_text(path.read_text("utf-8") + text, "utf-8")


def test_version(command):
    assert command("--version") == (0, f"satdwell {version('satdwell')}\n", "")


def test_plan_tells_what_was_served_why_the_rest_was_not_and_where_the_files_are(command):
    code, out, err = command("plan", "small")
    assert (code, err) == (0, "")
    assert out.startswith("small: 2 satellites, 4 tasks, 1 h from 2026-03-20T00:00:00Z\n4 target windows\n")
    for line in ["relay 1 of 1 0:01:40 5 A, B", "rival 0 of 1 0:00:00 0", "all 1 of 4 0:01:40 5"]:
        assert line.split() in words(out)
    assert ["gcotwa", "5", "0:02:10"] in words(out)  # both windows, whole
    assert ["optimize", "5", "0:01:40"] in words(out)
    assert "Value 5, bound 5: proven optimal (all cycles would earn 10)." in out
    assert "Validator: the plan is valid." in out
    assert re.search(r"rival cycle 1: .*relay", out)
    assert re.search(r"brief cycle 1: .*40 s of 100 s", out)
    assert re.search(r"hidden cycle 1: Never visible", out)
    listed = re.search(r"Wrote to out.small: (.*)", out)[1].split(", ")
    assert listed == sorted(path.name for path in Path("out/small").iterdir())
    assert {"plan.csv", "windows.csv", "summary.json", "downlinks.csv", "report.html"} <= set(listed)


def test_partial_cycles_get_a_column(command, small):
    append(small / "scenario.toml", "min_duration_s = 40\n")
    lines = words(command("plan", "small", "--planner", "gcotwa", "--no-report").out)
    assert ["task", "cycles", "served", "partial", "covered", "value", "satellites"] in lines
    assert ["brief", "0", "of", "1", "1", "0:00:40", "0.8", "A"] in lines


def test_plan_options_reach_the_planner_and_the_files(command):
    options = [
        "--planner",
        "gcotwa",
        "--seed",
        7,
        "--time-limit",
        30,
        "--no-report",
        "--czml",
        "--out",
        "a/b",
    ]
    code, out, _ = command("plan", "small", *options)
    summary = json.loads(Path("a/b/summary.json").read_bytes())
    assert (code, summary["planner"], summary["seed"], summary["time_limit_s"]) == (0, "gcotwa", 7, 30)
    assert Path("a/b/plan.czml").exists()
    assert not Path("a/b/report.html").exists()
    assert "report.html" not in out
    assert "optimize" not in [line[0] for line in words(out) if line]


def test_the_same_input_gives_the_same_bytes(command):
    def files(folder):
        assert command("plan", "paper", "--out", folder, "--no-report").code == 0
        return {path.name: path.read_bytes() for path in Path(folder).iterdir()}

    assert files("first") == files("second")


def test_a_bundled_plan_passes_validate_with_geometry_at_the_same_value(command):
    assert command("plan", "paper", "--planner", "gcotwa", "--no-report").code == 0
    value = json.loads(Path("out/paper/summary.json").read_bytes())["value"]
    code, out, err = command("validate", "paper", "out/paper/plan.csv", "--geometry")
    assert (code, err) == (0, "")
    assert float(re.search(r"value (.+)\.$", out)[1]) == pytest.approx(value, abs=0.01)


def test_real_elements_over_real_fires(command, shared):
    scenario = shared / "scenarios" / "polar-10"
    code, out, _ = command("plan", scenario, "--planner", "gcotwa", "--no-report")
    assert code == 0
    assert "558 target windows" in out
    assert command("validate", scenario, "out/polar-10/plan.csv", "--geometry").code == 0


def test_windows(command):
    code, out, _ = command("windows", "small")
    assert (code, out.splitlines()[1:]) == (0, ["4 target windows", f"Wrote {Path('out/small/windows.csv')}"])
    assert sorted(pd.read_csv("out/small/windows.csv").duration_s) == [40, 60, 70, 100]


def test_validate_prints_the_value_of_a_plan_written_by_hand(command):
    Path("mine.csv").write_text(HEADER + row("rival", "B", "10:30", "12:10"))
    valid = "The plan is valid: 1 observation in 1 chain, value 2.\n"
    assert command("validate", "small", "mine.csv") == (0, valid, "")
    code, out, err = command("validate", "small", "mine.csv", "--geometry")
    assert (code, out) == (0, valid)
    assert err == "warning: Geometry was not checked for satellites that have no elements: B.\n"


def test_validate_lists_every_violation_by_rule(command):
    rows = row("relay", "A", "09:57", "11:00") + row("relay", "B", "11:00", "11:40")
    Path("mine.csv").write_text(HEADER + rows + row("rival", "B", "12:00", "12:10"))
    code, out, _ = command("validate", "small", "mine.csv")
    assert code == 1
    assert [line.partition(": It")[0].partition(": The")[0] for line in out.splitlines()] == [
        "recovery: 1 violation",
        "  line 4, B, rival cycle 1, 2026-03-20T00:12:00Z, by 10 s",
        "visibility: 1 violation",
        "  line 2, A, relay cycle 1, 2026-03-20T00:09:57Z, by 3 s",
        "continuity: 1 violation",
        "  line 4, B, rival cycle 1, 2026-03-20T00:12:00Z, by 90 s",
        "The plan is not valid: 3 violations of recovery, visibility, continuity.",
    ]


def test_validate_says_when_the_fault_is_in_the_downlinks_beside_the_plan(command):
    Path("mine.csv").write_text(HEADER)
    Path("downlinks.csv").write_text(
        "satellite,station,start,end\nA,G,2026-03-20T00:00:01Z,2026-03-20T00:00:09Z\n"
    )
    code, out, _ = command("validate", "small", "mine.csv")
    assert code == 1
    assert "downlinks.csv, A, 2026-03-20T00:00:01Z: The scenario has no station 'G'." in out


@pytest.mark.parametrize("planner", ["gcotwa", "optimize"])
def test_a_replan_prints_its_changes(command, planner):
    Path("old.csv").write_text(HEADER + row("rival", "B", "10:30", "12:10"))
    replan = ["plan", "small", "--keep", "old.csv", "--planner", planner, "--no-report"]
    out = command(*replan).out
    assert "0 added, 0 moved, 0 dropped" in out
    assert "Value 2," in out
    out = command(*replan, "--from", "2026-03-20T00:05:00Z").out
    assert "1 added, 0 moved, 1 dropped" in out
    assert re.search(r"added relay cycle 1: 2026-03-20T00:10:\d\dZ on A, B\.", out)
    assert "dropped rival cycle 1: 2026-03-20T00:10:30Z on B." in out


def test_a_thousand_tasks_fit_on_a_page(command, small):
    append(small / "tasks.csv", "".join(f"extra {number},0,0,0.5\n" for number in range(996)))
    code, out, _ = command("plan", "small", "--planner", "gcotwa", "--no-report")
    assert code == 0
    assert len(out.splitlines()) < 60
    assert ["980", "more", "0", "of", "980", "0:00:00", "0", "see", "cycles.csv"] in words(out)
    assert "and 994 more in cycles.csv" in out


def test_init_writes_a_scenario_that_plans_and_never_overwrites(command):
    assert command("init", "new one").out.endswith("satdwell plan 'new one'\n")
    settings = Path("new one/scenario.toml")
    offline = settings.read_text().replace("\ncelestrak", "\n# celestrak").replace("\n# walker", "\nwalker")
    settings.write_text(offline)
    assert command("plan", "new one", "--planner", "gcotwa", "--no-report").code == 0

    Path("new one/tasks.csv").unlink()
    code, _, err = command("init", "new one")
    assert code == 2
    assert "scenario.toml: is there already" in err
    assert settings.read_text() == offline
    assert not Path("new one/tasks.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["plan", "fir"], "Did you mean 'fire'?"),
        (["plan", "small", "--planner", "best"], "gcotwa"),
        (["plan", "small", "--time-limit", "nan"], "--time-limit"),
        (["plan", "small", "--seed", "-1"], "seed"),
        (["plan", "small", "--from", "2026-03-20T00:05:00Z"], "--keep"),
        (["plan", "small", "--keep", "absent.csv"], "absent.csv"),
        (["plan", "small", "--out", "small"], "is an input of this run"),
        (["windows", "small", "--out", "small"], "is an input of this run"),
        (["validate", "small", "small/tasks.csv"], "tasks.csv"),
        (["validate", "small"], "PLAN.csv"),
        (["init", "small/tasks.csv"], "is a file"),
        (["study", "absent.toml"], "absent.toml"),
    ],
)
def test_bad_input_is_exit_code_2_and_writes_nothing(command, arguments, said):
    before = {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
    code, out, err = command(*arguments)
    assert (code, out) == (2, "")
    assert said in err
    assert {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")} == before


def test_all_problems_of_an_input_are_listed(command, small):
    append(small / "tasks.csv", "north,95,0,1\nsouth,0,0,much\n")
    code, _, err = command("plan", "small")
    assert code == 2
    assert re.findall(r"^error: .*tasks.csv, line (\d)", err, re.MULTILINE) == ["6", "7"]


@pytest.mark.parametrize("name", ["../../up", "/root", "..", "a\\b", "\x00", "名" * 200])
def test_the_default_folder_stays_inside_out(name, tmp_path):
    folder = tmp_path / default_folder(name)
    folder.mkdir(parents=True)
    assert folder.resolve().parent == (tmp_path / "out").resolve()
