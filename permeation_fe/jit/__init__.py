"""Kernels: functions of numbers and arrays that numba compiles, and keeps on disk.

A kernel makes no arrays. Its indices are never negative, unless they are written as constants.
"""

import hashlib
import math
import sys
import time
import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic, register_jitable

from permeation_fe.jit.structs import by_reference, record, record_type

__all__ = [
    "anywhere",
    "by_reference",
    "call_c",
    "directly",
    "expect",
    "from_python",
    "inlined",
    "is_uncompiled",
    "kernel",
    "record",
    "record_type",
    "sparse_kernel",
]

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "_nrt": False,  # with no arrays to free, it need not count references to them
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},  # NaN and infinity keep their meaning
    "no_cfunc_wrapper": True,
    "nogil": True,
}
# Our compiler leans on numba's internals. Beyond these releases the same code only compiles slower.
_TRIED = (0, 61), (0, 68)
_IS_OURS = _TRIED[0] <= numba.version_info.short <= _TRIED[1] and not numba.config.BOUNDSCHECK
if _IS_OURS:
    from permeation_fe.jit.compiler import KernelCache, KernelCompiler

    _OPTIONS["pipeline_class"] = KernelCompiler


def _digest() -> str:
    """numba watches only a function's own file, so all that kernels are made of is hashed."""
    package = Path(__file__).parents[1]
    parts = "jit", "physics", "solver"
    files = [file for part in parts for file in package.glob(f"{part}/**/*.py")]
    sources = (file.read_bytes() for file in sorted(files))
    of_kernels = b"".join(each for each in sources if b"fe.jit" in each or b"numba." in each)
    return hashlib.sha256(of_kernels).hexdigest()[:12]


_DIGEST = _digest()
_NOTICEABLE = 0.3  # seconds, which a single small kernel stays within


class _CompilationNotice(numba.core.event.Listener):  # type: ignore[misc]
    """Says why the first solve is slow, once that has begun to show."""

    since, told = math.inf, False

    def on_start(self, event: Any) -> None:
        if self.told or not event.data["dispatcher"].py_func.__module__.startswith("permeation_fe"):
            return
        self.since = min(self.since, time.monotonic())
        if time.monotonic() > self.since + _NOTICEABLE and sys.stderr is not None:
            self.told = True
            with suppress(OSError):
                print("Compiling the solver. This happens only once.", file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass


numba.core.event.register("numba:compile", _CompilationNotice())


def kernel(function: F, **options: Any) -> F:
    """Compile a function for Python and for other kernels."""
    function.__qualname__ += f"_{_DIGEST}"  # the cache's files are named after this
    compiled = numba.njit(**_OPTIONS | options)(function)
    # It fails if neither the package's folder nor the user's cache can be written.
    with suppress(RuntimeError):
        if _IS_OURS:
            compiled._cache = KernelCache(function)
        else:
            compiled.enable_caching()
    return cast(F, compiled)


def sparse_kernel(function: F) -> F:
    """A kernel that adds in the order written. Vectors would slow a sum as short as a row's."""
    return kernel(function, forceinline=True, fastmath={"contract"})


def inlined(function: F) -> F:
    """Compile a part of a kernel, which Python cannot call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def anywhere(function: F) -> F:
    """A plain Python function that kernels may call too."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


@intrinsic  # type: ignore[untyped-decorator]
def call_c(context: Any, address: Any, first: Any, second: Any, third: Any) -> Any:
    """In a kernel, call the C function at an address with three pointers or integers.

    numba takes a function of ctypes too, but then cannot keep the kernel on disk.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [value.type for value in values[1:]])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])

    return numba.int32(*[numba.intp] * 4), generate


def from_python(part: F) -> F:
    """A kernel that is just this part, for Python to call `directly`."""
    return directly(cast(F, kernel(cast(Any, part).py_func)))


_checked: Callable[[], object] = object  # gives an array of the last System whose types were found


def directly(compiled: F) -> F:
    """For Python to call a kernel whose first argument is a System. Other kernels cannot call this.

    Finding the types of a System takes longer than most kernels do, so that is done only when a new
    one comes. The other arguments must always have the same types.
    """
    overloads, entry_point = cast(Any, compiled).overloads, None

    def call(system: Any, *rest: Any) -> Any:
        global _checked
        nonlocal entry_point
        if entry_point and _checked() is system.depth:
            return entry_point(system, *rest)
        answer = compiled(system, *rest)
        if len(overloads) == 1:
            entry_point = entry_point or next(iter(overloads.values())).entry_point
            _checked = weakref.ref(system.depth)
        return answer

    call.kernel = compiled  # type: ignore[attr-defined]
    return cast(F, call)


def is_uncompiled(function: Any) -> bool:
    """Whether a kernel is known to be missing from the disk, where it could be kept."""
    cache = _cache_of(function)
    return bool(cache and cache.is_empty)


def expect(is_coming: Callable[[], bool], functions: Iterable[Any]) -> None:
    """Let any kernels among these wait to turn up on disk, while another process is at work."""
    for cache in filter(None, map(_cache_of, functions)):
        cache.is_coming = is_coming


def _cache_of(function: Any) -> Any:
    cache = getattr(getattr(function, "kernel", function), "_cache", None)
    return cache if _IS_OURS and isinstance(cache, KernelCache) else None
