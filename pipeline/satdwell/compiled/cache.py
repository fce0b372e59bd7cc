"""Compiled code on disk: a file for each kernel and signature, in a folder for each version of a stage."""

import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
import platformdirs
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from satdwell.compiled.processors import targets

_PACKAGE = Path(__file__).parents[1]
SHIPPED = _PACKAGE / "bundled" / "compiled"  # only a wheel from `make wheel` has it
_DIGEST_BYTES = 32
_LONGEST_WAIT_S = 120  # for another process that is compiling the same kernel; it may have been suspended
# Python's own tokenizer would slow every start. Strings are matched only so that a # in one is kept.
_DOCSTRING = rb'\n *"""(?:[^"\\]++|\\.|"(?!""))*+"""(?=\n)'
_STRING = rb"""\"{3}(?s:.*?)\"{3}|'{3}(?s:.*?)'{3}|"(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+'|["']"""
_CODE = re.compile(
    rb"""(?:(?<=:)%s|#.*)?+((?:[^:"'#]++|%s|:(?!%s))*+:?)""" % (_DOCSTRING, _STRING, _DOCSTRING)
)


def without_comments(source: bytes) -> bytes:
    """Nor docstrings, nor empty lines."""
    code = b"".join(_CODE.findall(b":\n" + source.replace(b"\r\n", b"\n")))[1:]
    return b"\n".join(filter(None, map(bytes.rstrip, code.split(b"\n"))))


@cache
def _code_digest(folder: Path) -> bytes:
    paths = sorted(folder.rglob("*.py"), key=Path.as_posix)
    return hashlib.sha256(b"\0".join(without_comments(path.read_bytes()) for path in paths)).digest()


def _version(stage: str) -> str:
    """A kernel holds its callees and their constants, so this covers every file of the stage."""
    libraries = (
        sys.implementation.cache_tag,
        numba.__version__,
        llvmlite.__version__,
        np.__version__.split(".")[0],
    )
    code = b"".join(_code_digest(_PACKAGE / part) for part in ("compiled", stage))
    return hashlib.sha256(repr(libraries).encode() + code).hexdigest()[:16]


def _own_folders(stage: str) -> list[Path]:
    roots = (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir("satdwell"))
    return [Path(root, "compiled", _version(stage)) for root in roots if root]


@cache
def cache_folder(stage: str) -> Path | None:
    """The first that can be written."""
    for folder in _own_folders(stage):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _readable_folders(stage: str) -> list[Path]:
    """A shared cache may be read-only."""
    own, written = _own_folders(stage), cache_folder(stage)
    return [*(own[: own.index(written) + 1] if written in own else own), SHIPPED / _version(stage)]


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Stands in for numba's cache, which trusts its files and sees edits to a kernel's own file only."""

    def __init__(self, stage: str, name: str) -> None:
        self._stage, self._name = stage, name

    def _file_names(self, signature: object) -> list[str]:
        keys = (
            hashlib.sha256(repr((self._name, signature, each)).encode()).hexdigest() for each in targets()
        )
        return [f"{self._name.rpartition('.')[2]}-{key[:16]}.nbc" for key in keys]

    def _path(self, signature: object) -> Path | None:
        folder = cache_folder(self._stage)
        return folder and folder / self._file_names(signature)[0]

    def find(self, signature: object) -> tuple[Path, bytes] | None:
        """A file that is whole, and its contents. Code for this very processor comes first."""
        folders = _readable_folders(self._stage)
        for path in (folder / name for name in self._file_names(signature) for folder in folders):
            with suppress(OSError):
                data = path.read_bytes()
                if hashlib.sha256(data[_DIGEST_BYTES:]).digest() == data[:_DIGEST_BYTES]:
                    return path, data[_DIGEST_BYTES:]
        return None

    def load_overload(self, signature: object, context: Any) -> Any:
        if not (found := self.find(signature)):
            return None
        # Compiled code needs only numba's runtime. To set up its compiler too takes a third of a second.
        rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *pickle.loads(found[1]))

    def save_overload(self, signature: object, result: Any) -> None:
        path = self._path(signature)
        if path is None or result.library.has_dynamic_globals:
            return
        (name, kind, (machine_code, _)), *rest = result._reduce()
        # numba also keeps the code for other kernels to link to. None does, and reading it is most of a load.
        entry = llvm.parse_assembly(
            f'define void @"{result.fndesc.llvm_cpython_wrapper_name}"() {{ ret void }}'
        )
        data = serialize.dumps(((name, kind, (machine_code, entry.as_bitcode())), *rest))
        with suppress(OSError):  # a full disk costs the next run time, and no more
            path.write_bytes(hashlib.sha256(data).digest() + data)

    @contextmanager
    def claimed(self, signature: object) -> Iterator[None]:
        """Make other processes wait for this kernel, so that they share the work and do not repeat it."""
        from filelock import FileLock

        with ExitStack() as stack:
            if path := self._path(signature):
                with suppress(OSError, NotImplementedError):
                    stack.enter_context(FileLock(path.with_suffix(".lock"), _LONGEST_WAIT_S))
            yield
