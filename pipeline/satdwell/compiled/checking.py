"""The checked mode, for tests and debugging: kernels check every index, and run their assertions."""

import os

CHECKED_VARIABLE = "SATDWELL_CHECKED"


def is_checked() -> bool:
    """Asked at every call from Python, so one process may use both modes. Each is compiled apart."""
    return os.environ.get(CHECKED_VARIABLE) == "1"
