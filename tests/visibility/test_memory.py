"""What cannot fit in memory is refused before the work."""

import re
import sys
from types import SimpleNamespace

import psutil
import pytest

import satdwell
from satdwell import api, visibility
from satdwell.api import memory

GB = 10**9


@pytest.fixture
def control_groups(tmp_path, monkeypatch):
    """Stands in for the kernel's files, on a machine with 100 GB free."""
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GB))
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


@pytest.mark.parametrize(
    ("files", "free_gb"),
    [
        ({}, 100),
        ({"membership": "0::/", "memory.max": "max", "memory.current": GB}, 100),
        ({"membership": "0::/", "memory.max": 4 * GB, "memory.current": GB}, 3),
        (
            {"membership": "0::/job/step", "job/step/memory.max": "max", "job/step/memory.current": GB}
            | {"job/memory.max": 8 * GB, "job/memory.current": 7 * GB}
            | {"job/memory.stat": f"active_file 5\ninactive_file {4 * GB}"},
            5,
        ),
        (
            {"membership": "5:cpu,cpuacct:/other\n4:memory:/docker/abc\n0::/"}
            | {"memory/memory.limit_in_bytes": 2 * GB, "memory/memory.usage_in_bytes": GB},
            1,
        ),
    ],
    ids=["none", "unlimited", "version 2", "a parent's limit, less its cache", "version 1 in a container"],
)
def test_control_groups_count(control_groups, files, free_gb):
    control_groups(files)
    assert memory.free_memory().bytes == free_gb * GB


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these")
@pytest.mark.parametrize(("kind", "used"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_ulimits_count(control_groups, kind, used):
    import resource

    before = resource.getrlimit(getattr(resource, kind))
    resource.setrlimit(
        getattr(resource, kind), (getattr(psutil.Process().memory_info(), used) + GB, before[1])
    )
    try:
        room = memory.free_memory()
    finally:
        resource.setrlimit(getattr(resource, kind), before)
    assert room.bytes == pytest.approx(GB, rel=0.1) and "ulimit" in room.under


def test_the_refusal_gives_the_estimate_and_a_horizon_that_fits(control_groups, monkeypatch):
    control_groups({"membership": "0::/", "memory.max": 2 * GB, "memory.current": 0})
    walker = {"satellites": 100, "planes": 10, "altitude_km": 700, "inclination_deg": 98}
    rows = [{"id": f"T{number}", "lat": number % 160 - 80, "lon": number % 179} for number in range(320)]
    keys = {"start": "2026-03-20T00:00:00Z", "fleet": [{"walker": walker}], "tasks": {"rows": rows}}
    in_a_day = len(api.windows_of(satdwell.load_scenario(keys | {"hours": 24})).targets)

    monkeypatch.setattr(visibility, "compute_windows", lambda *_: "computed")
    monkeypatch.setattr("satdwell.api.windows.note_windows", lambda *_: None)  # it would read them
    with pytest.raises(
        satdwell.InputError, match=r"2\.0 GB is free under.*container.*satdwell coverage"
    ) as caught:
        api.windows_of(satdwell.load_scenario(keys | {"hours": 2400}))
    count, hours = re.search(r"about ([\d,]+) windows.*hours = (\d+)", str(caught.value)).groups()
    assert int(count.replace(",", "")) == pytest.approx(100 * in_a_day, rel=0.1)
    assert api.windows_of(satdwell.load_scenario(keys | {"hours": int(hours)})) == "computed"
    longer = satdwell.load_scenario(keys | {"hours": int(1.3 * int(hours))})
    assert api.list_windows(longer) == "computed"
    with pytest.raises(satdwell.InputError):
        api.windows_of(longer)


def test_a_plan_needs_more_where_each_window_is_a_candidate(control_groups):
    control_groups({"membership": "0::/", "memory.max": GB, "memory.current": 0})
    walker = {"satellites": 100, "planes": 10, "altitude_km": 700, "inclination_deg": 98}
    rows = [{"id": f"T{number}", "lat": number % 160 - 80, "lon": number % 179} for number in range(320)]
    keys = {"start": "2026-03-20T00:00:00Z", "hours": 2400, "fleet": [{"walker": walker}]}

    def advised_hours(duration_s):
        with pytest.raises(satdwell.InputError) as caught:
            satdwell.plan(keys | {"tasks": {"rows": rows, "duration_s": duration_s}})
        return int(re.search(r"hours = (\d+)", str(caught.value))[1])

    assert 0 < 2 * advised_hours(30) < advised_hours(20_000)
