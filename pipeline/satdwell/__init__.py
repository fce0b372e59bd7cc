"""Plan continuous, repeated watches of ground targets by relays of satellites."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from satdwell.api import coverage, evaluate, find_windows, load_scenario, plan, validate, vary
    from satdwell.model.errors import CancelledError, InputError, InvalidPlanError, SatdwellWarning
    from satdwell.model.scenario import Scenario
    from satdwell.result import Result
    from satdwell.study import run_study

    __version__: str

__all__ = [
    "CancelledError",
    "InputError",
    "InvalidPlanError",
    "Result",
    "SatdwellWarning",
    "Scenario",
    "coverage",
    "evaluate",
    "find_windows",
    "load_scenario",
    "plan",
    "run_study",
    "validate",
    "vary",
]

_HOMES = {
    "CancelledError": "model.errors",
    "InputError": "model.errors",
    "InvalidPlanError": "model.errors",
    "SatdwellWarning": "model.errors",
    "Scenario": "model.scenario",
    "Result": "result",
    "run_study": "study",
}


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        # Loaded on first use, so that `satdwell --help` does not wait for numba and pandas.
        if name == "__version__":
            return import_module("importlib.metadata").version("satdwell")
        if name not in __all__:
            raise AttributeError(f"module 'satdwell' has no attribute {name!r}")
        return getattr(import_module(f"satdwell.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return list(__all__)
