"""Whether a disk will take the results, found out before the work that makes them."""

import os
import shutil
import tempfile
from pathlib import Path

from satdwell.model.errors import InputError
from satdwell.outputs.atomic import Folder

REPORT_BYTES = 4_000_000  # plotly.js alone is larger
_PROBE_BYTES = 1 << 20


def check_room(folder: Folder, least_bytes: int) -> None:
    """The earlier results free nothing, since they stay until the new ones are whole."""
    path = Path(folder).absolute()
    existing = next(parent for parent in (path, *path.parents) if parent.is_dir())
    try:
        total, _, free = shutil.disk_usage(existing)
        if total and free < least_bytes:  # some network disks report nothing
            problem = f"they need at least {_size(least_bytes)}, and the disk has {_size(free)} free"
        else:
            # A quota shows only when something is written.
            with tempfile.TemporaryFile(dir=existing, prefix=".satdwell-") as probe:
                probe.write(os.urandom(min(least_bytes, _PROBE_BYTES)))
                probe.flush()
                os.fsync(probe.fileno())
            return
    except OSError as error:
        problem = error.strerror or str(error)
    raise InputError(
        f"{folder}: has no room for the results: {problem}. Free some space, or choose another output folder."
    )


def _size(count: int) -> str:
    scale, unit = (1e9, "GB") if count >= 1e9 else (1e6, "MB") if count >= 1e6 else (1e3, "kB")
    return f"{count / scale:,.1f} {unit}"
