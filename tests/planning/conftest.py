import pytest

from satdwell.planning import optimizer


@pytest.fixture
def small_budget(monkeypatch):
    """Every stage still runs, in a small part of the usual time."""
    monkeypatch.setattr(optimizer, "WORK_PER_CYCLE", 200_000)
    monkeypatch.setattr(optimizer, "EXACT_EFFORT", 0.1)
