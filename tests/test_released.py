"""What each release wrote still opens, and today's outputs still hold all that it wrote.

The files in released/ are evidence. If a test here fails, mend the code: never edit or regenerate them.
"""

import csv
import hashlib
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import satdwell
from satdwell.cli import app

RELEASED = Path(__file__).with_name("released")
FIRST, SECOND, THIRD = (RELEASED / f"format-1{commit}" for commit in ("", "-b10251e", "-66cfe4a"))
SHA256 = {
    FIRST: "4ad9412064e5260410d0df8f3e9ece951c33c73bbbefcd7f23300588ee70653a",
    RELEASED / "format-1-inputs": "6d7e64b3ec7e9fe5d7efb582648eeb7f17ba0c2f4027cf16029026db321ee881",
    SECOND: "98b20b4d3adc884ceeb25c0fdf74466a922dd665dc9a017028a36067b15e6376",
    THIRD: "b85d84b816faf39235657e05cd1381fcc1b55aa3fc50d90637acb18ff091672f",
}
RUNS = [
    "format-1-66cfe4a/clouds/written",
    "format-1-66cfe4a/clouds/written-replan",
    "format-1-66cfe4a/shift-1/written",
    "format-1-66cfe4a/shift-2/written",
    "format-1-66cfe4a/shift-3/written",
    "format-1-b10251e/agile/written",
    "format-1-b10251e/rolled/written",
    "format-1-b10251e/shifts/written",
    "format-1/fires/written",
    "format-1/given/written",
    "format-1/operations/written",
    "format-1/operations/written-replan",
    "format-1/relay/written",
    "format-1/relay/written-gcotwa",
]
ROLLED = SECOND / "rolled/written"
# The run that each replan kept.
KEPT = {
    FIRST / "operations/written-replan": FIRST / "operations/written",
    ROLLED: SECOND / "shifts/written",
    THIRD / "clouds/written-replan": THIRD / "clouds/written",
    THIRD / "shift-2/written": THIRD / "shift-1/written",
    THIRD / "shift-3/written": THIRD / "shift-2/written",
}
OBSERVATION = ["task", "cycle", "satellite", "start", "end"]


def command(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    # The rolled scenario has dates outside its horizon, and the release warned of that too.
    is_rolled = ROLLED.parent in arguments
    # So it did of each reading, when a shift first met it.
    is_corrected = any(
        THIRD / f"shift-{number + 1}" in arguments and THIRD / f"shift-{number}/written/plan.csv" in arguments
        for number in (1, 2)
    )
    warned = [
        line
        for line in done.stderr.splitlines()
        if not (is_rolled and "'Pantanal' lies outside the horizon" in line)
        and not (is_corrected and line.endswith("The plan follows the reading."))
    ]
    assert (done.exit_code, warned) == (0, []), done.output
    return done.stdout


def header(path):
    with path.open(encoding="utf-8", newline="") as file:
        return next(csv.reader(file))


def table(path, columns=None):
    return pd.read_csv(path, dtype=str, keep_default_na=False)[columns or header(path)]


def rows(path, columns):
    return set(table(path, columns).itertuples(index=False))


def summary(folder):
    return json.loads((folder / "summary.json").read_bytes())


def assert_extends(new, old):
    assert list(new)[: len(old)] == list(old)


def assert_keeps_shape(new, old):
    """Every key is there, in its place, and holds the same kind of value."""
    if isinstance(old, dict):
        assert_extends(new, old)
        for key in old:
            assert_keeps_shape(new[key], old[key])
    elif isinstance(old, list) and old:
        assert_keeps_shape(new[0], old[0])
    elif old is not None and new is not None:
        assert type(new) is type(old)


def test_the_fixtures_are_as_they_were_written():
    for release, sha256 in SHA256.items():
        files = [path for path in release.rglob("*") if path.is_file()]
        digests = [
            (f.relative_to(release).as_posix(), hashlib.sha256(f.read_bytes()).hexdigest()) for f in files
        ]
        assert hashlib.sha256(repr(sorted(digests)).encode()).hexdigest() == sha256
    plans = (path for release in (FIRST, SECOND, THIRD) for path in release.rglob("plan.csv"))
    assert sorted(path.parent.relative_to(RELEASED).as_posix() for path in plans) == RUNS


@pytest.mark.parametrize("run", RUNS)
def test_a_released_plan_is_valid_at_its_value(run):
    folder = RELEASED / run
    said = command("validate", folder.parent, folder / "plan.csv")
    # A value is printed with three decimals at most: 31.533333 as 31.533, and 12.3933 as 12.393.
    digits = 5 if folder == ROLLED or folder.parent == THIRD / "clouds" else 6
    assert said.endswith(f"value {summary(folder)['value']:.{digits}g}.\n")


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("from_time", [None, "2026-03-20T01:00:00Z", "middle"])
def test_a_released_plan_is_kept(run, from_time, tmp_path):
    folder = RELEASED / run
    if folder == ROLLED and from_time:  # its history ends at 11:00
        from_time = from_time.replace("T01", "T12")
    if from_time == "middle":  # a second into an observation, so that a chain is under way
        starts = sorted(table(folder / "plan.csv")["start"])
        from_time = (pd.Timestamp(starts[len(starts) // 2]) + pd.Timedelta(seconds=1)).isoformat()
    if from_time and THIRD in folder.parents and (replan := summary(folder)["replan"]):
        from_time = max(from_time, replan["from"], key=pd.Timestamp)  # history cannot be replanned
    options = ["--keep", folder / "plan.csv", *(["--from", from_time] if from_time else [])]
    command("plan", folder.parent, *options, "--out", tmp_path, "--no-report")
    old = rows(folder / "plan.csv", OBSERVATION)
    fixed = {row for row in old if from_time is None or pd.Timestamp(row.start) < pd.Timestamp(from_time)}
    assert fixed <= rows(tmp_path / "plan.csv", OBSERVATION)
    assert summary(tmp_path)["value"] == summary(folder)["value"]  # each was proven optimal
    assert "The plan is valid" in command("validate", folder.parent, tmp_path / "plan.csv")


@pytest.mark.parametrize("run", RUNS)
def test_outputs_keep_their_columns_properties_and_keys(run, tmp_path):
    folder, new = RELEASED / run, tmp_path / "out"
    old = summary(folder)
    options = ["--planner", old["planner"]]
    if old["replan"]:
        options += ["--keep", KEPT[folder] / "plan.csv", "--from", old["replan"]["from"]]
    shutil.copytree(folder, new)  # a released folder can be written over
    command("plan", folder.parent, *options, "--out", new, "--no-report")

    assert_keeps_shape(summary(new), old)
    # In a rolled replan the release moved the cycles along with the start, so it counted other cycles.
    for key in ("format", "scenario", "start", "end", *("value", "ceiling") * (folder != ROLLED)):
        assert summary(new)[key] == old[key]
    for path in folder.glob("*.csv"):
        assert_extends(header(new / path.name), header(path))
    # What no search decides is the same to the letter.
    for name in ["windows.csv", *["plan.csv", "candidates.csv"] * (old["planner"] == "gcotwa")]:
        pd.testing.assert_frame_equal(table(new / name, header(folder / name)), table(folder / name))

    before, after = (json.loads((each / "plan.geojson").read_bytes())["features"] for each in (folder, new))
    by_kind = {feature["properties"]["kind"]: feature for feature in after}
    for feature in before:
        assert_keeps_shape(by_kind[feature["properties"]["kind"]], feature)
    points = [
        [f["geometry"] for f in each if f["properties"]["kind"] != "observation"] for each in (before, after)
    ]
    assert points[0] == points[1]


def test_a_results_tables_keep_their_columns():
    folder = FIRST / "operations/written-replan"
    result = satdwell.plan(folder.parent, planner="gcotwa")
    for path in folder.glob("*.csv"):
        assert_extends(getattr(result, "observations" if path.stem == "plan" else path.stem), header(path))
    assert_extends(satdwell.find_windows(folder.parent), header(folder / "windows.csv"))


def test_the_released_study_runs_again_in_its_own_folder_and_its_variants_plan(tmp_path):
    stored = FIRST / "study/written"
    shutil.copytree(stored, tmp_path / "study")
    command("study", FIRST / "study/study.toml", "--out", tmp_path / "study")
    columns = header(stored / "study.csv")
    assert_extends(header(tmp_path / "study/study.csv"), columns)
    columns.remove("runtime_s")
    old = table(stored / "study.csv", columns)
    pd.testing.assert_frame_equal(table(tmp_path / "study/study.csv", columns), old)
    for variant, value in zip(old["variant"], old["value"], strict=True):
        assert satdwell.plan(stored / "variants" / variant, planner="gcotwa").value == float(value)


def test_the_released_study_runs_from_python():
    found = satdwell.run_study(FIRST / "study/study.toml")
    old = pd.read_csv(FIRST / "study/written/study.csv")
    assert_extends(found, list(old))
    assert found["value"].tolist() == old["value"].tolist()


def test_a_plan_does_not_go_into_the_released_studys_folder(tmp_path):
    shutil.copytree(FIRST / "study/written", tmp_path / "study")
    done = CliRunner().invoke(app, ["plan", str(FIRST / "given"), "--out", str(tmp_path / "study")])
    assert (done.exit_code, "holds a study" in done.stderr) == (2, True)


@pytest.mark.filterwarnings("ignore:.*outside the horizon")
def test_a_released_record_carries_on_when_the_horizon_rolls_again():
    """The release itself carried these levels to that start. It took each shadow as a second longer."""
    later = satdwell.vary(ROLLED.parent, {"start": "2026-03-20T16:30:00Z"})
    result = satdwell.plan(later, keep=ROLLED / "plan.csv", from_time=later.start, planner="gcotwa")
    levels = result.summary["history"]["levels"]
    assert [each["storage_bits"] for each in levels] == [166_160_000_000, 180_580_000_000]
    for each, released_wh in zip(levels, (97.49, 85.95), strict=True):
        assert released_wh - 0.01 <= each["battery_wh"] <= released_wh + 0.1
    assert result.summary["history"]["first_start"] == "2026-03-20T00:00:00Z"


def test_the_released_search_runs_again_in_its_own_folder_and_its_design_opens(tmp_path):
    stored = SECOND / "search/written"
    shutil.copytree(stored, tmp_path / "search")
    command("study", SECOND / "search/study.toml", "--out", tmp_path / "search")
    assert_extends(header(tmp_path / "search/study.csv"), header(stored / "study.csv"))
    old = pd.read_csv(stored / "study.csv").query("satellites == 1").squeeze()
    assert satdwell.coverage(stored / "best").longest_gap_s.max() == pytest.approx(old["longest_gap_s"])


@pytest.mark.filterwarnings("ignore:telemetry")
@pytest.mark.parametrize(
    "folder", [each for each in KEPT if THIRD in each.parents], ids=lambda each: each.parent.name
)
def test_a_released_line_carries_the_same_levels_and_does_not_look_changed(folder):
    """If the digest of the problem differed, the next replan would stir the plan for nothing."""
    old = summary(folder)
    new = satdwell.plan(folder.parent, keep=KEPT[folder] / "plan.csv", from_time=old["replan"]["from"])
    for key, recorded in old["history"].items():
        assert new.summary["history"][key] == recorded
    assert new.request_status.status.tolist() == table(folder / "request_status.csv").status.tolist()
