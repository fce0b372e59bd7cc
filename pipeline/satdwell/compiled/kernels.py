"""The decorators for hot loops."""

from collections.abc import Callable
from functools import cached_property, partial, update_wrapper
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, compiler, event
from numba.core.compiler_lock import global_compiler_lock

from satdwell.compiled.cache import KernelCache
from satdwell.model.garbage import collector_paused

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING = "satdwell:compiling"  # the numba event that spans compiling, or waiting for it


def kernel(*, allocates: bool = True, inline: bool = False, **options: Any) -> Callable[[Function], Function]:
    """Compile a function on its first use; it runs without the GIL.

    `allocates=False` turns off reference counting, which otherwise dominates loops that pass arrays around.
    """
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": allocates}

    def decorate(function: Function) -> Function:
        return function if numba.config.DISABLE_JIT else cast(Function, _Kernel(function, inline, options))

    return decorate


inner_kernel = partial(kernel, allocates=False, inline=True)  # the usual options of one that others call


class _Kernel:
    """Python calls one form of it, and other kernels another, which is far quicker to compile."""

    def __init__(self, function: Callable[..., Any], inline: bool, options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self._function, self._inline, self._options = function, inline, options

    def __call__(self, *arguments: Any) -> Any:
        return self._entry_point(*arguments)

    @cached_property
    def _entry_point(self) -> Any:
        function, dispatcher = self._function, numba.njit(**self._options)(self._function)
        stage = function.__module__.removeprefix("satdwell.").partition(".")[0]
        cache = dispatcher._cache = KernelCache(stage, f"{function.__module__}.{function.__name__}")
        compile_or_load = dispatcher.compile

        def compile_once(signature: Any) -> Any:
            if signature in dispatcher.overloads or cache.read(signature):
                return compile_or_load(signature)
            with (
                event.trigger_event(COMPILING),
                global_compiler_lock,
                cache.claimed(signature),
                collector_paused(),
            ):
                return compile_or_load(signature)

        dispatcher.compile = compile_once
        return dispatcher

    @cached_property
    def _callee(self) -> Any:
        options = {**self._options, "no_cpython_wrapper": True, "pipeline_class": _CalleeCompiler}
        dispatcher = numba.njit(forceinline=self._inline, **options)(self._function)
        template_for = dispatcher.get_call_template

        def widened(arguments: Any, keywords: Any) -> Any:
            # Otherwise each mix of integers' widths and of constants is compiled anew.
            wide = [
                numba.int64 if isinstance(each, numba.types.Integer) else numba.types.unliteral(each)
                for each in arguments
            ]
            return template_for(tuple(wide), keywords)

        dispatcher.get_call_template = widened
        return dispatcher

    @property
    def _numba_type_(self) -> Any:
        return numba.typeof(self._callee)


class _CalleeLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A callee is linked into its callers and optimised there, so it needs no machine code of its own."""

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # takes a copy
        self._finalized = False
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class _CalleeCompiler(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _: Any, *others: Any) -> None:
        super().__init__(typing, target, _CalleeLibrary(target.codegen(), "callee"), *others)
