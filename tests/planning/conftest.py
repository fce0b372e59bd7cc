import pytest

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
