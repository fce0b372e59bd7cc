"""With NUMBA_DISABLE_JIT=1 kernels are plain Python, so that a debugger can step through them."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

SCRIPT = """
import satdwell
from satdwell.planning.search.parameters import PARAMETERS

PARAMETERS.work_per_cycle, PARAMETERS.exact_effort = 20_000, 0
fleet = {
    "walker": {"satellites": 2, "planes": 1, "spacing_deg": 25, "altitude_km": 1100, "inclination_deg": 55},
    "swath_km": 6000, "slew_deg_s": 1, "record_mbps": 100, "storage_gb": 30, "downlink_mbps": 100,
    "battery_wh": 100, "charge_w": 30, "observe_w": 200, "slew_w": 50,
}
rows = [{"id": f"T{n}", "lat": 20 + n, "lon": -160 + n, "profit": 1 + n} for n in range(4)]
result = satdwell.plan({
    "start": "2026-03-20T00:00:00Z", "hours": 1, "fleet": [fleet],
    "tasks": {"rows": rows, "duration_s": 900, "min_duration_s": 300},
    "stations": {"rows": [{"id": "G", "lat": 50, "lon": -90}]},
})
assert result.summary["gcotwa_value"] < result.value < result.bound  # so the search and the bounds have run
print(result.observations.to_csv(), round(result.bound, 6))
"""


def plan_under(**variables):
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", SCRIPT]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_uncompiled_and_checked_kernels_make_the_same_plan_as_the_usual_ones():
    usual = plan_under(SATDWELL_CHECKED="0")
    assert plan_under(NUMBA_DISABLE_JIT="1") == usual
    assert plan_under(SATDWELL_CHECKED="1") == usual
