"""Compile on two cores. numba compiles on one thread only, so the other core needs a process of its own."""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba

from satdwell.compiled.cache import cache_folder
from satdwell.compiled.checking import is_checked


def run_ahead(module: str, *arguments: str) -> bool:
    """Have the module's `main` fill the cache, unless it has before; return whether it does.

    Its kernels are awaited when they are needed.
    """
    return _run_once(module, arguments, is_checked())


@cache
def _run_once(module: str, arguments: tuple[str, ...], checked: bool) -> bool:
    folder = cache_folder(module.split(".")[1])
    if (
        folder is None
        or numba.config.NUMBA_NUM_THREADS < 2
        or numba.config.DISABLE_JIT
        or getattr(sys, "frozen", False)
    ):
        return False
    done = folder / f"{'-'.join(arguments)}{'-checked' * checked}.done"
    if done.exists():
        return False
    code = (
        f"import os, sys, {module} as m; m.main(*sys.argv[2:]); open(sys.argv[1], 'w').close(); os._exit(0)"
    )
    paths = [str(Path(__file__).parents[2]), *filter(None, sys.path)]
    with suppress(OSError):  # this process then compiles it all
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", code, str(done), *arguments],
            env={**os.environ, "PYTHONPATH": os.pathsep.join(paths)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        atexit.register(child.wait)
        atexit.register(child.kill)
    return True
