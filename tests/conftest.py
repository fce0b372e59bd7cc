import signal
import socket
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The same examples on every run, and no verdict that depends on how busy the machine is.
settings.register_profile(
    "repeatable", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


def pytest_addoption(parser):
    parser.addoption("--weeks", type=int, default=1, help="how many seeded weeks of replans to fly")


def pytest_generate_tests(metafunc):
    if "week_seed" in metafunc.fixturenames:
        metafunc.parametrize("week_seed", range(metafunc.config.getoption("weeks")))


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
