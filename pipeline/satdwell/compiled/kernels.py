"""The decorators for hot loops."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from satdwell.compiled.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING = "satdwell:compiling"  # the numba event that spans compiling, or waiting for it


def kernel(*, allocates: bool = True, inline: bool = False, **options: Any) -> Callable[[Function], Function]:
    """Compile a function on its first use; it runs without the GIL.

    `allocates=False` turns off reference counting, which otherwise dominates loops that pass arrays around.
    """

    def compile_function(function: Function) -> Function:
        dispatcher = numba.njit(
            nogil=True,
            error_model="numpy",
            no_cfunc_wrapper=True,
            forceinline=inline,
            _nrt=allocates,
            **options,
        )(function)
        if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
            _one_version_for_integers(dispatcher)
            _keep_on_disk(dispatcher, function)
        return cast(Function, dispatcher)

    return compile_function


# Compiles sooner for having no entry point: only other kernels may call these, never Python.
inner_kernel = partial(kernel, allocates=False, inline=True, no_cpython_wrapper=True)


def _one_version_for_integers(dispatcher: Any) -> None:
    """Callers' integers widen to int64. Otherwise each mix of widths and constants is compiled anew."""
    template_for = dispatcher.get_call_template

    def widened(arguments: Any, keywords: Any) -> Any:
        wide = [
            numba.int64 if isinstance(each, numba.types.Integer) else numba.types.unliteral(each)
            for each in arguments
        ]
        return template_for(tuple(wide), keywords)

    dispatcher.get_call_template = widened


def _keep_on_disk(dispatcher: Any, function: Callable[..., Any]) -> None:
    stage = function.__module__.removeprefix("satdwell.").partition(".")[0]
    cache = dispatcher._cache = KernelCache(stage, f"{function.__module__}.{function.__name__}")
    compile_or_load = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        if signature in dispatcher.overloads or cache.read(signature):
            return compile_or_load(signature)
        with event.trigger_event(COMPILING), global_compiler_lock, cache.claimed(signature):
            return compile_or_load(signature)

    dispatcher.compile = compile_once
