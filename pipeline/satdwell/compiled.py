"""The decorator for hot loops: numba, with a cache that is never stale and needs no writable install."""

import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(*, allocates: bool = True, inline: bool = False, **options: Any) -> Callable[[Function], Function]:
    """Compile a function; it runs without the GIL.

    `allocates=False` turns off reference counting, which otherwise dominates loops that pass arrays around.
    """

    def compile_function(function: Function) -> Function:
        folder = _cache_folder(Path(inspect.getfile(function)).parent)
        decorate = numba.njit(
            cache=folder is not None,
            nogil=True,
            error_model="numpy",
            no_cfunc_wrapper=True,
            forceinline=inline,
            _nrt=allocates,
            **options,
        )
        # numba reads this setting while decorating; put it back for other users of numba.
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            return cast(Function, _one_version_for_integers(decorate(function)))
        finally:
            numba.config.CACHE_DIR = previous

    return compile_function


# Compiles sooner for having no entry point: only other kernels may call these, never Python.
inner_kernel = partial(kernel, allocates=False, inline=True, no_cpython_wrapper=True)


def _one_version_for_integers(dispatcher: Any) -> Any:
    """Callers' integers widen to int64. Otherwise each mix of widths and constants is compiled anew."""
    template_for = getattr(dispatcher, "get_call_template", None)  # absent under NUMBA_DISABLE_JIT

    def widened(arguments: Any, keywords: Any) -> Any:
        wide = [numba.int64 if isinstance(each, numba.types.Integer) else each for each in arguments]
        return template_for(tuple(wide), keywords)  # type: ignore[misc]

    dispatcher.get_call_template = widened
    return dispatcher


@cache
def _cache_folder(package: Path) -> Path | None:
    # numba notices edits to a function's own file only, so key the folder on all the kernels beside it.
    sources = (path.read_bytes() for path in [Path(__file__), *sorted(package.glob("*.py"))])
    digest = hashlib.sha256(b"".join(source for source in sources if b"kernel(" in source)).hexdigest()
    for root in (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir("satdwell")):
        if not root:
            continue
        folder = Path(root, "compiled", digest[:16])
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None
