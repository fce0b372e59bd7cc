"""Hot loops: numba, with a cache that is never stale, heals itself and needs no writable install."""

from satdwell.compiled.ahead import Batch, start
from satdwell.compiled.checking import is_checked
from satdwell.compiled.cores import can_start_python, usable_cores
from satdwell.compiled.forms import Form, array
from satdwell.compiled.kernels import COMPILING, assertion, formula, inner_kernel, kernel
from satdwell.compiled.structs import record_type, struct

__all__ = [
    "COMPILING",
    "Batch",
    "Form",
    "array",
    "assertion",
    "can_start_python",
    "formula",
    "inner_kernel",
    "is_checked",
    "kernel",
    "record_type",
    "start",
    "struct",
    "usable_cores",
]
