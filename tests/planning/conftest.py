import warnings

import pytest

import satdwell
from satdwell.planning.search.parameters import PARAMETERS


@pytest.fixture(autouse=True)
def checked_mode(monkeypatch):
    monkeypatch.setenv("SATDWELL_CHECKED", "1")


@pytest.fixture
def small_budget():
    """Every stage still runs, in a small part of the usual time. Yields a way back to the whole budget."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(PARAMETERS, "work_per_cycle", 200_000)
        patch.setattr(PARAMETERS, "exact_effort", 0.1)
        yield patch


@pytest.fixture
def shift(tmp_path):
    """Plans a line of replans through its files. Each call goes on from the one before."""
    plans = []

    def shift(scenario, from_time=None, **options):
        kept = {"keep": plans[-1], "from_time": from_time or scenario["start"]} if plans else {}
        result, out = satdwell.plan(scenario, **kept, **options), tmp_path / f"shift-{len(plans)}"
        result.write(out, report=False)
        plans.append(out / "plan.csv")
        with warnings.catch_warnings(action="ignore"):
            assert satdwell.validate(scenario, plans[-1]).empty
        return result

    shift.plans = plans
    return shift
