import signal
import socket
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from satdwell.model.garbage import collect_seldom

# The same examples on every run, and no verdict that depends on how busy the machine is.
settings.register_profile(
    "repeatable", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")
collect_seldom()

QUICK_SEEDS = 10  # of a planning test's seeds, those from this one on count as slow


def pytest_addoption(parser):
    parser.addoption("--weeks", type=int, default=1, help="how many seeded weeks of replans to fly")


def pytest_generate_tests(metafunc):
    if "week_seed" in metafunc.fixturenames:
        metafunc.parametrize("week_seed", range(metafunc.config.getoption("weeks")))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        seed = item.callspec.params.get("seed", 0) if hasattr(item, "callspec") else 0
        if item.path.parent.name == "planning" and seed >= QUICK_SEEDS:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def shared():
    """Outside data beside the checkout: real elements, fires and scenarios."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "scenarios").is_dir():
        pytest.skip("needs the outside data in ../shared")
    return folder


@pytest.fixture(scope="session", autouse=True)
def no_celestrak(tmp_path_factory):
    """No test reaches CelesTrak or the user's cache: unless it brings a server, downloads are refused."""
    with socket.socket() as deaf, pytest.MonkeyPatch.context() as patch:
        deaf.bind(("127.0.0.1", 0))
        patch.setenv("SATDWELL_CELESTRAK_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        patch.setenv("SATDWELL_CELESTRAK_CACHE", str(tmp_path_factory.mktemp("celestrak")))
        yield


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell starts its background jobs with Ctrl-C ignored, and tests that press it would fail there."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def every_form_is_listed(unlisted_forms):
    """Whatever a test makes the product call must be listed, or it would compile after `satdwell compile`."""
    yield
    found, unlisted_forms[:] = list(unlisted_forms), []
    assert not found, "add these to the stage's forms"


@pytest.fixture(scope="session")
def unlisted_forms():
    from satdwell.compiled import cache, kernels
    from satdwell.study.forms import all_batches

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SATDWELL_CHECKED", "1")
        forms = [form for batch in all_batches() for form in batch.forms()]
        listed = {(f"{form.kernel.__module__}.{form.kernel.__name__}", form.signature) for form in forms}
        patch.undo()
        unlisted, load = [], cache.KernelCache.load_overload

        def noted(self, signature, context):
            caller = sys._getframe()
            while caller.f_code is not kernels._Kernel.__call__.__code__ and caller.f_back:
                caller = caller.f_back
            module = caller.f_back.f_globals["__name__"] if caller.f_back else ""
            name = self._name.removesuffix("-checked")
            if (
                module.startswith("satdwell.")
                and name.startswith("satdwell.")
                and (name, tuple(signature)) not in listed
            ):
                unlisted.append((name, signature))
            return load(self, signature, context)

        patch.setattr(cache.KernelCache, "load_overload", noted)
        yield unlisted
