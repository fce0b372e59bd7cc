"""Compiled code on disk: a file for each kernel and signature, in a folder for each version of a stage."""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs
from numba.core import caching, compiler, registry, serialize

_PACKAGE = Path(__file__).parents[1]
_DIGEST_BYTES = 32
_LONGEST_WAIT_S = 120  # for another process that is compiling the same kernel; it may have been suspended


@cache
def cache_folder(stage: str) -> Path | None:
    """A kernel holds its callees and their constants, so the key covers every file of the stage."""
    digest = hashlib.sha256(repr((sys.implementation.cache_tag, numba.__version__, np.__version__)).encode())
    for part in ("compiled", stage):
        for path in sorted((_PACKAGE / part).rglob("*.py")):
            digest.update(path.read_bytes())
    for root in (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir("satdwell")):
        if not root:
            continue
        folder = Path(root, "compiled", digest.hexdigest()[:16])
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


@cache
def _processor() -> object:
    return registry.cpu_target.target_context.codegen().magic_tuple()


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Stands in for numba's cache, which trusts its files and sees edits to a kernel's own file only."""

    def __init__(self, stage: str, name: str) -> None:
        self._stage, self._name = stage, name

    def path(self, signature: object) -> Path | None:
        folder = cache_folder(self._stage)
        key = hashlib.sha256(repr((self._name, signature, _processor())).encode()).hexdigest()
        return folder and folder / f"{self._name.rpartition('.')[2]}-{key[:16]}.nbc"

    def read(self, signature: object) -> bytes | None:
        """None if the file is missing or damaged."""
        with suppress(OSError):
            if path := self.path(signature):
                data = path.read_bytes()
                if hashlib.sha256(data[_DIGEST_BYTES:]).digest() == data[:_DIGEST_BYTES]:
                    return data[_DIGEST_BYTES:]
        return None

    def load_overload(self, signature: object, context: Any) -> Any:
        context.refresh()
        data = self.read(signature)
        return data and compiler.CompileResult._rebuild(context, *pickle.loads(data))

    def save_overload(self, signature: object, result: Any) -> None:
        path = self.path(signature)
        if path is None or result.library.has_dynamic_globals:
            return
        data = serialize.dumps(result._reduce())
        with suppress(OSError):  # a full disk costs the next run time, and no more
            path.write_bytes(hashlib.sha256(data).digest() + data)

    @contextmanager
    def claimed(self, signature: object) -> Iterator[None]:
        """Make other processes wait for this kernel, so that they share the work and do not repeat it."""
        from filelock import FileLock

        with ExitStack() as stack:
            if path := self.path(signature):
                with suppress(OSError, NotImplementedError):
                    stack.enter_context(FileLock(path.with_suffix(".lock"), _LONGEST_WAIT_S))
            yield
