"""Hot loops: numba, with a cache that is never stale, heals itself and needs no writable install."""

from satdwell.compiled.kernels import COMPILING, inner_kernel, kernel

__all__ = ["COMPILING", "inner_kernel", "kernel"]
