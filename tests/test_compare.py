"""The comparison of two commits: what it calls worse, and that it runs."""

import importlib
from pathlib import Path

import pytest

import satdwell

USUAL = {"value": 4320, "bound": 4700, "time_s": 30, "peak_mb": 400}


@pytest.fixture
def compare(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[1] / "benchmarks")
    return importlib.import_module("compare")


@pytest.mark.parametrize(
    ("figure", "runs", "is_worse"),
    [
        ("bound", [6400, 6800, 6300], True),
        ("bound", [4710, 4715, 4705], False),  # noise
        ("bound", [6400, 4690, 6300], False),  # not in every run
        ("bound", [4400, 4500, 4450], False),
        ("value", [4200, 4250, 4220], True),
        ("value", [4400, 4450, 4420], False),
        ("time_s", [40, 41, 45], True),
        ("peak_mb", [500, 500, 500], True),
    ],
)
def test_a_figure_is_worse_only_beyond_its_noise(compare, figure, runs, is_worse):
    head = [USUAL | {figure: each} for each in runs]
    assert compare.worse_figures([USUAL] * 3, head) == [figure] * is_worse


def test_only_what_looks_worse_is_repeated_and_a_new_failure_is_listed(compare, monkeypatch):
    calls = []

    def measure(tree, scenario, *_):
        calls.append(scenario)
        if scenario == f"{tree} fails":
            raise compare.RunError("no such key")
        return USUAL | {"bound": 6400} if (tree, scenario) == ("head", "worse") else USUAL

    monkeypatch.setattr(compare, "measure", measure)
    cases = {name: (name, None, 1) for name in ("same", "worse", "base fails", "head fails")}
    worse = list(compare.compare("base", "head", cases))
    assert worse == ["worse: bound 4,700 → 6,400 (runs: 3)", "head fails: no such key"]
    assert (calls.count("same"), calls.count("worse")) == (2, 6)


def test_a_run_gives_the_figures_of_its_plan(compare):
    figures = compare.measure(compare.CHECKOUT, "paper", None, None, seed=0)
    assert (figures["value"], figures["bound"]) == (55, 55)
    assert 100 < figures["peak_mb"] < 2000


def test_the_seeded_scenarios_load(compare):
    loaded = [satdwell.load_scenario(each) for each in compare.short_of_each(4).values()]
    assert [len(each.satellites) for each in loaded] == [4] * 10
