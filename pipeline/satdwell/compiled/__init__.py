"""Hot loops: numba, with a cache that is never stale, heals itself and needs no writable install."""

from satdwell.compiled.ahead import run_ahead
from satdwell.compiled.checking import is_checked
from satdwell.compiled.kernels import COMPILING, assertion, inner_kernel, kernel
from satdwell.compiled.structs import record_type, struct

__all__ = [
    "COMPILING",
    "assertion",
    "inner_kernel",
    "is_checked",
    "kernel",
    "record_type",
    "run_ahead",
    "struct",
]
