"""Runs the examples of README.md and docs/: each page in order, in an empty folder.

A `python` block runs after the page's earlier ones. Each line of an `sh` block must succeed.
A block with title="PATH" is written to that file. `<!-- not run: why -->` just above exempts a block.
Each line of an `output` block must have been printed by the page's last `sh` block.

It also checks the links, and that every key, option, name, file and column is documented.
"""

import csv
import json
import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import NamedTuple, get_args
from urllib.parse import unquote

import pytest
import typer
from pydantic import BaseModel

import satdwell
from satdwell.cli import app
from satdwell.inputs.sections.schema import Settings
from satdwell.study.settings import StudyKeys

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(
    r"^(?P<exempt> *<!-- not run: .+ -->\n)?(?P<fence> *```+)(?P<info>.*)\n(?P<body>(?s:.*?))^(?P=fence)$",
    re.MULTILINE,
)
# These set up or test the checkout, which .ci/run does for real; an example must say that it is not run.
NOT_IN_AN_EMPTY_FOLDER = re.compile(r"(make|git|pip|pipx|uv)\b")


class Block(NamedTuple):
    line: int  # of its first line of code
    language: str
    title: str | None
    code: str


def blocks(text):
    for match in FENCE.finditer(text):
        title = re.search(r'title="([^"]+)"', match["info"])
        language = match["info"].partition(" ")[0]
        if not match["exempt"] and (title or language in ("python", "sh", "bash", "shell", "py", "output")):
            line = text.count("\n", 0, match.start("body")) + 1
            yield Block(line, language, title and title[1], textwrap.dedent(match["body"]))


def run_page(page, folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    names, printed = {"__name__": "__main__"}, []
    for block in blocks(page.read_text(encoding="utf-8")):
        if block.title:
            (folder / block.title).parent.mkdir(parents=True, exist_ok=True)
            (folder / block.title).write_text(block.code, encoding="utf-8")
        elif block.language in ("python", "py"):
            exec(compile("\n" * (block.line - 1) + block.code, str(page), "exec"), names)
        elif block.language == "output":
            missing = [line for line in block.code.splitlines() if line.strip() not in printed]
            assert not missing, f"{page.name}, block at line {block.line}: not in\n" + "\n".join(printed)
        else:
            printed = []
            for command in block.code.replace("\\\n", "").splitlines():
                where = f"{page.name}, block at line {block.line}: {command}"
                assert not NOT_IN_AN_EMPTY_FOLDER.match(command), f"{where}\nneeds <!-- not run: why -->"
                done = subprocess.run(command, shell=True, capture_output=True, text=True, timeout=600)
                assert done.returncode == 0, f"{where}\n{done.stdout}{done.stderr}"
                printed += map(str.strip, done.stdout.splitlines())


def name(page):
    return page.relative_to(ROOT).as_posix()


def documented(*pages):
    """The words that these pages, or else all of the reference, set as code or in a heading."""
    paths = [ROOT / "docs" / page for page in pages] or (ROOT / "docs/reference").glob("*.md")
    text = FENCE.sub("", "\n".join(path.read_text("utf-8") for path in paths))
    marked = " ".join(re.findall(r"`[^`]+`|^#.+", text, re.MULTILINE))
    return set(re.findall(r"[\w-]+", marked)) | set(re.findall(r"\w+\.\w+", marked))


def keys_within(value):
    if isinstance(value, dict):
        return set(value).union(*map(keys_within, value.values()))
    return set().union(*map(keys_within, value)) if isinstance(value, list) else set()


def undocumented_outputs(folder):
    """The files, columns and keys of the runs in this folder that the reference does not name."""
    found = set()
    for path in filter(Path.is_file, folder.glob("*/*")):
        found.add(path.name)
        if path.suffix == ".csv":
            headings = next(csv.reader(path.read_text("utf-8").splitlines()))
            found.update(heading.rpartition(".")[2] for heading in headings)  # a study's paths end in keys
        elif path.name == "summary.json":
            summary = json.loads(path.read_bytes())
            # Within these, keys are the names of satellites, tasks and packages.
            found |= keys_within(summary | {"history": dict.fromkeys(summary["history"]), "versions": None})
        elif path.suffix == ".geojson":
            found |= keys_within([each["properties"] for each in json.loads(path.read_bytes())["features"]])
    return found - documented()


@pytest.mark.parametrize("page", [page for page in PAGES if any(blocks(page.read_text("utf-8")))], ids=name)
def test_examples_run(page, tmp_path, monkeypatch):
    run_page(page, tmp_path, monkeypatch)
    assert undocumented_outputs(tmp_path / "out") == set()


@pytest.mark.filterwarnings("ignore::satdwell.SatdwellWarning")
def test_the_outputs_that_no_example_writes_are_documented(tmp_path):
    satdwell.plan("cloudy", planner="gcotwa").write(
        tmp_path / "a", report=False, czml=True, timezone="+02:00"
    )
    kept = satdwell.plan("operations", planner="gcotwa").observations.assign(locked=True)
    replan = satdwell.plan("operations-noon", planner="gcotwa", keep=kept, from_time="2026-03-20T12:00:00Z")
    replan.write(tmp_path / "b", report=False)
    satdwell.coverage("cloudy", by_fleet=True).to_csv(tmp_path / "b/coverage_by_fleet.csv", index=False)
    assert undocumented_outputs(tmp_path) == set()


def keys_of(kind):
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        return set(kind.model_fields).union(
            *(keys_of(each.annotation) for each in kind.model_fields.values())
        )
    return set().union(*map(keys_of, get_args(kind)))


def test_every_key_is_documented():
    keys = keys_of(Settings)
    assert {"hours", "swath_km", "ltdn", "top", "reach_s"} <= keys
    pages = (f"reference/{page}.md" for page in ("scenario", "input-files", "orbits", "sensors", "quality"))
    assert keys - documented(*pages) == set()
    assert keys_of(StudyKeys) - documented("reference/studies.md", "reference/search.md") == set()


def test_every_command_and_option_is_documented():
    known = documented("reference/commands.md", "reference/studies.md", "start/installing.md")
    program = typer.main.get_command(app)
    for title, command in {"satdwell": program, **program.commands}.items():
        options = {each.opts[0] for each in command.params if each.param_type_name == "option"}
        if title == "constellation":  # it takes the keys of a walker
            words = documented("reference/orbits.md")
            options -= words | {"--" + word.replace("_", "-") for word in words}
        assert {title, *options} - known == set()


def test_every_public_name_is_documented():
    attributes = {each for each in dir(satdwell.Result) if not each.startswith("_")}
    assert {*satdwell.__all__, *attributes} - documented("reference/library.md") == set()


def test_the_index_leads_to_every_page():
    index = (ROOT / "docs/README.md").read_text("utf-8")
    pages = [page.relative_to(ROOT / "docs").as_posix() for page in (ROOT / "docs").glob("*/*.md")]
    assert [page for page in pages if f"]({page})" not in index] == []


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", FENCE.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_within_the_project_lead_somewhere():
    dead = []
    for page in [*PAGES, ROOT / "docs/start/tutorial.ipynb"]:
        for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", FENCE.sub("", page.read_text("utf-8"))):
            path, _, anchor = unquote(link).partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
                dead.append(f"{name(page)}: {link}")
    assert dead == []


def test_the_runner_follows_a_page_and_stops_at_a_bad_example(tmp_path, monkeypatch):
    page = tmp_path / "page.md"
    page.write_text(
        '```text title="a/b.txt"\nhello\n```\n'
        "```python\nword = open('a/b.txt').read()\n```\n"
        "<!-- not run: it fails -->\n```sh\nfalse\n```\n"
        "- In a list:\n  ```python\n  open('c.txt', 'w').write(word)\n  ```\n"
        "```sh\ncp c.txt \\\n  d.txt\ntest -f absent.txt\ntouch never.txt\n```\n"
    )
    with pytest.raises(AssertionError, match="line 16: test -f absent"):
        run_page(page, tmp_path, monkeypatch)
    assert (tmp_path / "d.txt").read_text() == "hello\n"
    assert not (tmp_path / "never.txt").exists()


def test_the_runner_stops_at_output_that_was_not_printed(tmp_path, monkeypatch):
    page = tmp_path / "page.md"
    page.write_text("```sh\necho one\n```\n```output\none\n```\n```output\ntwo\n```\n")
    with pytest.raises(AssertionError, match="line 8: not in"):
        run_page(page, tmp_path, monkeypatch)
