"""The decorators that make kernels and their parts, and the calls into and out of them."""

import weakref
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic, register_jitable

from permeation_fe.jit.cache import IS_TRIED, keep_on_disk

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "_nrt": False,  # with no arrays to free, it need not count references to them
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},  # NaN and infinity keep their meaning
    "no_cfunc_wrapper": True,
    "nogil": True,
}
if IS_TRIED:
    from permeation_fe.jit.compiler import KernelCompiler

    _OPTIONS["pipeline_class"] = KernelCompiler


def kernel(function: F, **options: Any) -> F:
    """Compile a function for Python and for other kernels."""
    compiled = numba.njit(**_OPTIONS | options)(function)
    keep_on_disk(compiled)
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
