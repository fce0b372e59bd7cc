"""How much more memory this process may take: the least that the machine, a container or a ulimit allows."""

import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
# A control group's files of limit and use, and the line of memory.stat with the cache that it would give up.
_VERSION_1 = "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"
_VERSION_2 = "memory.max", "memory.current", "inactive_file"


class Memory(NamedTuple):
    bytes: float
    under: str  # completes "2 GB is free ..."


def free_memory() -> Memory:
    return min(
        Memory(psutil.virtual_memory().available, "on this machine"),
        Memory(
            min(_in_control_groups(), default=math.inf), "under the memory limit of this container or job"
        ),
        Memory(min(_under_ulimits(), default=math.inf), "under this process's ulimit"),
    )


def _in_control_groups() -> Iterator[int]:
    try:
        lines = _MEMBERSHIP.read_text(errors="replace").splitlines()
    except OSError:  # not Linux
        return
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if controllers and "memory" not in controllers.split(","):
            continue
        root, (limit, used, cache) = (
            (_CGROUPS / "memory", _VERSION_1) if controllers else (_CGROUPS, _VERSION_2)
        )
        path = PurePosixPath(group.lstrip("/"))
        # Every ancestor's limit holds too, and a container may see its own group as the root.
        for folder in (root / level for level in (path, *path.parents)):
            with suppress(OSError, ValueError):  # no such level, or its limit is "max"
                room = int((folder / limit).read_text()) - int((folder / used).read_text())
                yield room + _statistic(folder, cache)


def _statistic(folder: Path, name: str) -> int:
    try:
        words = (folder / "memory.stat").read_text().split()
        return int(words[words.index(name) + 1])
    except (OSError, ValueError):
        return 0


def _under_ulimits() -> Iterator[int]:
    if sys.platform == "linux":  # macOS does not enforce them
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - taken
