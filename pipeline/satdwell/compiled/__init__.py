"""Hot loops: numba, with a cache that is never stale, heals itself and needs no writable install."""

from satdwell.compiled.ahead import run_ahead
from satdwell.compiled.kernels import COMPILING, inner_kernel, kernel
from satdwell.compiled.structs import struct

__all__ = ["COMPILING", "inner_kernel", "kernel", "run_ahead", "struct"]
