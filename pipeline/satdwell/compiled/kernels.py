"""The decorators for hot loops."""

from collections.abc import Callable
from functools import cache, partial, update_wrapper
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import codegen, compiler, event
from numba.core.compiler_lock import global_compiler_lock

from satdwell.compiled.cache import KernelCache
from satdwell.compiled.checking import is_checked
from satdwell.model.garbage import collector_paused
from satdwell.model.interrupts import interrupts_deferred
from satdwell.model.progress import noted_as_compiling

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING = "satdwell:compiling"  # the numba event that spans compiling, or waiting for it
_SUBJECTS = {  # for the user, by a part of a kernel's full name
    ".visibility.": "the search for windows",
    ".quality.": "the angles for quality",
    ".study.": "the search for fleets",
    ".images.": "the search for images",
    ".bounds.": "a bound",
    ".gcotwa.": "GCOTWA",
    ".search.": "the optimiser",
    ".rules.": "the satellites' rules",
}


def kernel(*, allocates: bool = True, inline: bool = False, **options: Any) -> Callable[[Function], Function]:
    """Compile a function on its first use; it runs without the GIL.

    `allocates=False` turns off reference counting, which otherwise dominates loops that pass arrays around.
    """
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": allocates}

    def decorate(function: Function) -> Function:
        if numba.config.DISABLE_JIT:  # compiled code overflows and divides by 0 without a warning
            return np.errstate(all="ignore")(function)
        return cast(Function, _Kernel(function, inline, options))

    return decorate


inner_kernel = partial(kernel, allocates=False, inline=True)  # the usual options of one that others call


def formula(function: Function) -> Function:
    """For kernels and Python alike. Python runs it uncompiled, so it reads a row's fields by name."""
    return function if numba.config.DISABLE_JIT else cast(Function, _Formula(function))


def assertion(function: Function) -> Function:
    """A kernel that only asserts. Outside the checked mode it is not compiled, and a call does nothing."""
    return cast(Function, _Assertion(kernel(allocates=False)(function)))


class _Kernel:
    """Python calls one form of it, and other kernels another, which is far quicker to compile."""

    def __init__(self, function: Callable[..., Any], inline: bool, options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.entry_point = cache(partial(_entry_point, function, options))
        self._callee = cache(partial(_callee, function, options, inline))

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.entry_point(is_checked())(*arguments, **keywords)

    @property
    def _numba_type_(self) -> Any:
        return numba.typeof(self._callee(is_checked()))


class _Formula:
    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function
        self._kernel = inner_kernel()(function)

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    @property
    def _numba_type_(self) -> Any:
        return numba.typeof(self._kernel)


class _Assertion:
    def __init__(self, asserting: Any) -> None:
        update_wrapper(self, asserting)  # so that it can be compiled ahead like any kernel
        self._asserting = asserting

    def __call__(self, *arguments: Any) -> None:
        if is_checked():
            self._asserting(*arguments)

    @property
    def _numba_type_(self) -> Any:
        return numba.typeof(self._asserting if is_checked() else _do_nothing)


def _entry_point(function: Callable[..., Any], options: dict[str, Any], checked: bool) -> Any:
    dispatcher = numba.njit(boundscheck=checked, **options)(function)
    stage = function.__module__.removeprefix("satdwell.").partition(".")[0]
    name = f"{function.__module__}.{function.__name__}{'-checked' * checked}"
    subject = next((words for part, words in _SUBJECTS.items() if part in name), "the planners")
    on_disk = dispatcher._cache = KernelCache(stage, name)
    compile_or_load = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        if signature in dispatcher.overloads or on_disk.find(signature):
            return compile_or_load(signature)
        with (
            event.trigger_event(COMPILING),
            noted_as_compiling(subject),
            global_compiler_lock,
            on_disk.claimed(signature),
            collector_paused(),
            interrupts_deferred(lambda: None),  # within LLVM's callbacks, one would break the compiler
        ):
            return compile_or_load(signature)

    dispatcher.compile = compile_once
    return dispatcher


def _callee(function: Callable[..., Any], options: dict[str, Any], inline: bool, checked: bool) -> Any:
    options = {**options, "no_cpython_wrapper": True, "pipeline_class": _CalleeCompiler}
    dispatcher = numba.njit(forceinline=inline, boundscheck=checked, **options)(function)
    template_for = dispatcher.get_call_template

    def wide(kind: Any) -> Any:
        return numba.int64 if isinstance(kind, numba.types.Integer) else numba.types.unliteral(kind)

    def widened(arguments: Any, keywords: Any) -> Any:
        # Otherwise each mix of integers' widths and of constants is compiled anew.
        return template_for(tuple(map(wide, arguments)), {key: wide(each) for key, each in keywords.items()})

    dispatcher.get_call_template = widened
    return dispatcher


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


@inner_kernel()
def _do_nothing(*arguments: Any) -> None:
    pass
