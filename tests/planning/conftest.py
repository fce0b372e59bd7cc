import pytest

from satdwell.planning import optimizer


@pytest.fixture(autouse=True)
def checked_mode(monkeypatch):
    monkeypatch.setenv("SATDWELL_CHECKED", "1")


@pytest.fixture
def small_budget():
    """Every stage still runs, in a small part of the usual time. Yields a way back to the whole budget."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(optimizer, "WORK_PER_CYCLE", 200_000)
        patch.setattr(optimizer, "EXACT_EFFORT", 0.1)
        yield patch
