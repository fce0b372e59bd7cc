from datetime import datetime

import pandas as pd
import pytest

from satdwell.inputs import check_options, read_keep, read_plan
from satdwell.model.errors import InputError, SatdwellWarning
from satdwell.model.outcome import PlanOptions
from satdwell.model.plan import Downlink, Observation, Plan

HEADER = "task,cycle,satellite,start,end\n"
SPAN = "2026-03-20T01:00:07Z,2026-03-20T01:02:00Z"
IDS = ["007", "=A1", "01", "001", "3-4", "凉山", "São"]


@pytest.fixture
def scenario(load):
    return load(tasks={"rows": [{"id": name, "lat": 1, "lon": 2} for name in IDS]})


@pytest.fixture
def read(scenario, tmp_path):
    def read_text(text):
        (tmp_path / "plan.csv").write_text(text, encoding="utf-8")
        return read_plan(scenario, tmp_path / "plan.csv")

    return read_text


def test_names_and_broken_rules_pass_through_with_their_lines(read):
    plan = read(f"{HEADER}'=A1,1,SAT-1-1,{SPAN}\n\nnobody,0,ghost,2026-03-20T00:00:05Z,2026-03-19T23:59:59Z")
    assert plan.observations == (
        Observation("=A1", 1, 3607, 3720, "SAT-1-1"),
        Observation("nobody", 0, 5, -1, "ghost"),
    )
    assert [each.line for each in plan.observations] == [2, 4]
    assert (plan.downlinks, read(HEADER).observations) == (None, ())


def test_downlinks_come_from_beside_the_plan(read, tmp_path):
    (tmp_path / "downlinks.csv").write_text(f"satellite,station,start,end\nSAT-1-1,G,{SPAN}")
    plan = read(HEADER)
    assert plan.downlinks == (Downlink("SAT-1-1", 3607, 3720, "G"),)
    assert [source.label for source in plan.sources] == ["plan.csv", "downlinks.csv"]


def test_a_plan_survives_a_spreadsheet(read):
    times = "20.03.2026 01:00:07;20.03.2026 01:01:59,999"
    with pytest.warns(SatdwellWarning, match="reading '7' as '007', 'SÃ£o' as 'São'"):
        plan = read(f"\ufeff{HEADER.replace(',', ';')}7;1,0;SAT-1-1;{times}\nSÃ£o;1;SAT-1-1;{times}")
    assert plan.observations == tuple(Observation(task, 1, 3607, 3720, "SAT-1-1") for task in ("007", "São"))


@pytest.mark.parametrize(
    ("row", "loss"),
    [
        ("007,1,S,3/20/2026 1:00,3/20/2026 1:02", "lost their seconds"),
        ("007,1,S,3/20/2026,3/20/2026", "lost their time of day"),
        ("007,1,S,00:07.0,02:00.0", "has no date"),
        ("007,1,S,46101.04,46101.05", "lost its date format"),
        (f"1,1,S,{SPAN}", "could be '01', '001'"),
        (f"04-Mar,1,S,{SPAN}", "took a name such as '3-4'"),
        (f"#NAME?,1,S,{SPAN}", "took the name for a formula"),
        (f"??,1,S,{SPAN}", "has lost letters, as of '凉山'"),
        (f"007,1.5,S,{SPAN}", "must be a whole number"),
        ("007,1,S,2026-03-20T01:00:07.5Z,2026-03-20T01:02:00Z", "not a whole second"),
    ],
)
def test_what_was_lost_is_named(read, row, loss):
    with pytest.raises(InputError, match=f"plan.csv, line 2: .*{loss}"):
        read(HEADER + row)


def test_dataframes_and_workbooks(scenario, tmp_path):
    row = {"task": "007", "cycle": 2, "satellite": "S"}
    frame = pd.DataFrame(
        [row | {"start": datetime(2026, 3, 20, 1, 0, 7), "end": datetime(2026, 3, 20, 1, 2)}]
    )
    frame.to_excel(tmp_path / "plan.xlsx", index=False)
    for source in (frame, tmp_path / "plan.xlsx"):
        assert read_plan(scenario, source).observations == (Observation("007", 2, 3607, 3720, "S"),)


def test_keep(scenario):
    plan = Plan(())
    assert read_keep(scenario, None, None) is None
    assert read_keep(scenario, plan, None).from_s is None
    assert read_keep(scenario, plan, "2026-03-20T20:00+08:00").from_s == 43_200
    assert read_keep(scenario, plan, datetime(2026, 3, 20, 12)).from_s == 43_200
    for kept, time, message in [
        (None, "2026-03-20", "--keep"),
        (plan, "2027-01-01", "outside"),
        (plan, "x", "not a"),
    ]:
        with pytest.raises(InputError, match=message):
            read_keep(scenario, kept, time)


def test_requests():
    assert check_options(PlanOptions("gcotwa", 2, 7)) == PlanOptions("gcotwa", 2.0, 7)
    with pytest.raises(InputError, match="Did you mean 'optimize'") as caught:
        check_options(PlanOptions("optimise", float("nan"), -1))
    assert len(caught.value.problems) == 3
