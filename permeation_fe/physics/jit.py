"""Compilation with numba, cached on disk."""

import functools
import hashlib
import operator
import sys
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},  # NaN and infinity keep their meaning
    "no_cfunc_wrapper": True,
    "nogil": True,
}


def _digest() -> str:
    """numba watches only a function's own file, so every source that holds a kernel is hashed."""
    package = Path(__file__).parents[1]
    files = [file for part in ("physics", "solver") for file in package.glob(f"{part}/**/*.py")]
    sources = (file.read_bytes() for file in sorted(files))
    with_kernels = b"".join(source for source in sources if b"physics.jit" in source)
    return hashlib.sha256(with_kernels).hexdigest()[:12]


_DIGEST = _digest()


class _CompilationNotice(numba.core.event.Listener):  # type: ignore[misc]
    """Tells whoever sits at a terminal why the first solve is slow."""

    told = False

    def on_start(self, event: Any) -> None:
        if not self.told and event.data["dispatcher"].py_func.__qualname__.endswith(_DIGEST):
            self.told = True
            if sys.stderr is not None and sys.stderr.isatty():
                print("Compiling the solver. This happens only once.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


numba.core.event.register("numba:compile", _CompilationNotice())


def _cached(function: F, **options: Any) -> F:
    function.__qualname__ += f"_{_DIGEST}"  # the cache's files are named after this
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS | options)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(F, numba.njit(**_OPTIONS | options)(function))


def kernel(function: F) -> F:
    """Compile a function that makes no arrays, and so need not count references to them."""
    return _cached(function, _nrt=False)


def sparse_kernel(function: F) -> F:
    """A kernel that adds in the order written. Vectors would slow a sum as short as a row's."""
    return _cached(function, _nrt=False, forceinline=True, fastmath={"contract"})


def inlined(function: F) -> F:
    """Compile a part of a kernel, which Python cannot call."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "forceinline": True}
    return cast(F, numba.njit(**options, **_OPTIONS)(function))


def anywhere(function: F) -> F:
    """A plain Python function that kernels may call too."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def from_python(part: F) -> F:
    """A kernel that is just this part, for Python to call `directly`."""
    return directly(cast(F, kernel(cast(Any, part).py_func)))


def directly(compiled: F) -> F:
    """For Python to call a kernel whose first argument is a System. Other kernels cannot call this.

    Finding the types of a System takes longer than most kernels do, so that is done only when a new
    one comes. The other arguments must keep their types for as long as it lasts.
    """
    overloads = cast(Any, compiled).overloads
    entry_point = functools.cache(lambda: next(iter(overloads.values())).entry_point)
    checked: Callable[[], object] = object

    def call(system: Any, *rest: Any) -> Any:
        nonlocal checked
        if checked() is system.depth:
            return entry_point()(system, *rest)
        answer = compiled(system, *rest)
        if len(overloads) == 1:
            checked = weakref.ref(system.depth)
        return answer

    return cast(F, call)


def record_type(*classes: type) -> np.dtype[Any]:
    """The numpy type with the classes' annotated numbers, which kernels read as attributes."""
    fields = [item for each in classes for item in each.__annotations__.items()]
    return np.dtype([item for item in fields if item[1] in (bool, int, float)], align=True)


def record_maker(fields: type[T]) -> Callable[[], T]:
    """Makes single records of zeros, whose fields are attributes in Python too.

    numpy's own `record` would do, but its attributes take fifty times as long.
    """

    def field(name: str) -> property:
        def assign(record: Any, value: float) -> None:
            record.base[name][0] = value

        return property(operator.itemgetter(name), assign)

    scalar = type(
        fields.__name__, (np.void,), {name: field(name) for name in fields.__annotations__}
    )
    kind = np.dtype((scalar, record_type(fields)))
    return lambda: cast(T, np.zeros(1, kind)[0])
