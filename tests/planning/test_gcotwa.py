"""GCOTWA on cases worked by hand."""

import re
from pathlib import Path

import pytest

import satdwell
from builders import MBIT, problem, task
from satdwell.model.outcome import PlanOptions
from satdwell.model.scenario import Satellite
from satdwell.planning import make_plan


def gcotwa(windows, horizon_s=10_000, **parts):
    return make_plan(*problem(windows, horizon_s=horizon_s, **parts), PlanOptions("gcotwa"))


def legs(outcome):
    return [(row.task, row.cycle, row.satellite, row.start_s, row.end_s) for row in outcome.plan.observations]


THREE_CHAINS = [
    *[("A", "x", 0, 400), ("B", "x", 410, 800), ("C", "x", 700, 1000)],
    ("A", "x", 2000, 2500),  # too short to be a candidate
    *[(name, "x", 3000 + 450 * n, 3500 + 450 * n) for n, name in enumerate("ABCD")],
    *[("A", "x", 7000, 8000), ("B", "x", 7900, 8900)],
]


def test_candidates_carry_their_gaps_and_factors():
    outcome = gcotwa(THREE_CHAINS, tasks=[task("x", 1800, min_duration_s=900, max_gap_s=10)])
    # For 1,800 s, two to four windows are usual, so the conflict factor is (5 - count) / 3.
    assert [(c.rank, len(c.windows), c.gaps_s, c.covered_s, c.chosen) for c in outcome.candidates] == [
        (0, 3, (10, 0, 0), 990, False),
        (1, 4, (0, 0, 0, 0), 1850, False),
        (2, 2, (0, 0), 1900, True),
    ]
    factors = [(2 / 3, 1000 / 1800, 1), (1 / 3, 1, 2 / 3), (1, 1, 1 / 3)]
    for candidate, expected in zip(outcome.candidates, factors, strict=True):
        assert (candidate.conflict, candidate.duration, candidate.timeliness) == pytest.approx(expected)
        assert candidate.priority == pytest.approx(sum(expected) / 3)
    assert legs(outcome) == [("x", 1, "A", 7000, 8000), ("x", 1, "B", 7900, 8900)]


@pytest.mark.parametrize(("weights", "start_s"), [((0, 0, 1), 0), ((0, 1, 0), 3000), ((1, 0, 0), 7000)])
def test_weights_choose_and_ties_go_to_the_earliest(weights, start_s):
    keys = dict(zip(("weight_conflict", "weight_duration", "weight_timeliness"), weights, strict=True))
    outcome = gcotwa(THREE_CHAINS, tasks=[task("x", 1800, min_duration_s=900, max_gap_s=10, **keys)])
    assert outcome.plan.observations[0].start_s == start_s


@pytest.mark.parametrize(("second_start_s", "value"), [(105, 1), (106, 0)])
def test_a_window_joins_up_to_the_allowed_gap(second_start_s, value):
    windows = [("A", "x", 0, 100), ("B", "x", second_start_s, 300)]
    assert gcotwa(windows, tasks=[task("x", 250, max_gap_s=5)]).value == value


def test_the_more_profitable_task_goes_first_and_windows_are_taken_whole():
    outcome = gcotwa(
        [("A", "cheap", 0, 100), ("A", "dear", 90, 200), ("A", "cheap", 229, 300), ("A", "cheap", 230, 400)],
        satellites=[Satellite("A", recovery_s=30)],
        tasks=[task("cheap"), task("dear", profit=2.0)],
    )
    assert legs(outcome) == [("cheap", 1, "A", 230, 400), ("dear", 1, "A", 90, 200)]


def test_candidates_do_not_use_up_each_others_storage_but_a_chain_uses_up_its_own():
    outcome = gcotwa(
        [("A", "x", 0, 80), ("A", "x", 500, 580), ("A", "x", 580, 660)],
        satellites=[Satellite("A", storage_bits=100 * MBIT, record_bps=MBIT)],
    )
    assert [candidate.windows for candidate in outcome.candidates] == [(("A", 0, 80),), (("A", 500, 580),)]


def test_a_window_that_opens_before_arrival_is_not_inserted():
    outcome = gcotwa([("A", "x", 90, 200), ("B", "x", 300, 400)], tasks=[task("x", arrival_s=100)])
    assert legs(outcome) == [("x", 1, "B", 300, 400)]


def test_a_window_longer_than_a_cycle_is_cut_at_its_bounds():
    outcome = gcotwa([("GEO", "x", 0, 1000)], horizon_s=1000, tasks=[task("x", cycles=3)])
    assert legs(outcome) == [("x", 1, "GEO", 0, 333), ("x", 2, "GEO", 333, 666), ("x", 3, "GEO", 666, 1000)]


@pytest.mark.parametrize(
    ("starts_s", "keys", "edges_s"),
    [
        # 100 + 1000 / 3 = 433.3, then 433.3 + 666.7 / 2 = 766.7; the last cycle includes 1,100.
        ([100, 500, 1100], {"cycles": 3, "cycle_rule": "windows"}, [100, 434, 767, 1101]),
        ([100], {"cycles": 2, "cycle_rule": "windows"}, [0, 1000, 2000]),
        ([100], {"cycles": 3, "arrival_s": 1000}, [1000, 1333, 1666, 2000]),
        ([100], {"period_s": 800}, [0, 800, 1600, 2000]),
    ],
)
def test_preprocessing(starts_s, keys, edges_s):
    windows = [("A", "x", start_s, start_s + 50) for start_s in starts_s]
    cycles = gcotwa(windows, horizon_s=2000, tasks=[task("x", **keys)]).cycles
    assert [cycle.start_s for cycle in cycles] + [cycles[-1].end_s] == edges_s


def markdown_tables(result):
    """Our tables 2 and 3, as docs/methods/gcotwa.md shows them."""

    def clock(text):
        return re.sub(r"PAPER-|\d{4}-\d\d-\d\dT|Z", "", text).replace("/", " to ").replace("; ", "<br>")

    candidates = result.candidates
    spliced = [
        f"| {row.rank} | {clock(row.windows)} | {row.covered_s:,} s | {row.conflict:.2f} | "
        f"{row.duration:.2f} | {row.timeliness:.2f} | {row.priority:.2f}{', chosen' * row.chosen} |"
        for row in candidates[candidates.task == "PT1"].itertuples()
    ]
    updated = []
    for row in result.cycles.itertuples():
        own = candidates[candidates.task == row.task]
        satellites = result.observations.satellite[result.observations.task == row.task]
        rank = own["rank"][own.chosen].item()
        updated.append(
            f"| {row.task} | {rank} of {len(own)} | {clock(', '.join(satellites))} | "
            f"{row.chain_start:%T} to {row.chain_end:%T} | {row.covered_s:,} of {row.required_s:,} s | "
            f"{row.value:.2f} |"
        )
    return ["\n".join(rows) for rows in (spliced, updated)]


def test_the_docs_show_the_papers_tables_as_they_come_out():
    page = (Path(__file__).resolve().parents[2] / "docs/methods/gcotwa.md").read_text("utf-8")
    for table in markdown_tables(satdwell.plan("paper", planner="gcotwa")):
        assert f"|\n{table}\n\n" in page, table
