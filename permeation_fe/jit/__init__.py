"""Kernels: functions of numbers and arrays that numba compiles, and that are kept on disk.

A kernel makes no arrays. Its indices are never negative, unless they are written as constants.
"""

from permeation_fe.jit.kernels import (
    anywhere,
    call_c,
    directly,
    from_python,
    inlined,
    kernel,
    sparse_kernel,
)
from permeation_fe.jit.structs import by_reference, record, record_type

__all__ = [
    "anywhere",
    "by_reference",
    "call_c",
    "directly",
    "from_python",
    "inlined",
    "kernel",
    "record",
    "record_type",
    "sparse_kernel",
]
