"""Kernels on disk, and the notice that they are not there yet."""

import functools
import hashlib
import logging
import math
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

# Our cache and our compiler lean on numba's internals. Other releases get numba's own, and only
# take longer to start. So does a check of the indices.
IS_TRIED = (0, 61) <= numba.version_info.short <= (0, 68) and not numba.config.BOUNDSCHECK

_NOTICEABLE = 0.3  # seconds, which a single small kernel stays within


def _digest() -> str:
    """numba watches only a function's own file, so all that kernels are made of is hashed."""
    package = Path(__file__).parents[1]
    parts = "jit", "physics", "solver"
    files = [file for part in parts for file in package.glob(f"{part}/**/*.py")]
    sources = (file.read_bytes() for file in sorted(files))
    of_kernels = b"".join(each for each in sources if b"fe.jit" in each or b"numba." in each)
    return hashlib.sha256(of_kernels).hexdigest()[:12]


_DIGEST = _digest()


def keep_on_disk(compiled: Any) -> None:
    """Unless neither the package's folder nor the user's cache can be written."""
    compiled.py_func.__qualname__ += f"_{_DIGEST}"  # the cache's files are named after this
    with suppress(RuntimeError):
        if IS_TRIED:
            compiled._cache = _Cache(compiled.py_func)
        else:
            compiled.enable_caching()


def is_uncompiled(function: Any) -> bool:
    """Whether a kernel is known to be missing from the disk, where it could be kept."""
    cache = _cache_of(function)
    return cache is not None and not cache._cache_file._load_index()


def wait_for(is_coming: Callable[[], bool], functions: Iterable[Any]) -> None:
    """Let any kernels among these wait to turn up on disk, while another process is at work."""
    for cache in filter(None, map(_cache_of, functions)):
        cache.is_coming = is_coming


def _cache_of(function: Any) -> "_Cache | None":
    cache = getattr(getattr(function, "kernel", function), "_cache", None)
    return cache if isinstance(cache, _Cache) else None


class _Cache(FunctionCache):  # type: ignore[misc]
    """Loads a kernel without first importing all that numba could compile, SciPy included."""

    is_coming: Callable[[], bool] | None = None

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, signature: Any, kernel: Any) -> None:
        try:
            super().save_overload(signature, kernel)
        except OSError as error:
            _warn_unkept(error.strerror)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            key = self._index_key(signature, context.codegen())
            while self.is_coming and self.is_coming() and self._cache_file.load(key) is None:
                time.sleep(0.01)
            return self._load_overload(signature, context)


class _Files(IndexDataCacheFile):  # type: ignore[misc]
    """One that is damaged, as by a power cut, counts as missing, and so is written anew."""

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a broken pickle raises errors of every kind
            return super().load(key)

    def _load_index(self) -> Any:
        with suppress(Exception):
            return super()._load_index()
        return {}


@functools.cache
def _warn_unkept(cause: str) -> None:
    logging.getLogger("permeation_fe").warning(
        f"The compiled solver could not be kept for the next run: {cause}. Free some space, or set "
        "NUMBA_CACHE_DIR to another folder."
    )


class _CompilationNotice(numba.core.event.Listener):  # type: ignore[misc]
    """Says why the first solve is slow, once that has begun to show."""

    since, told = math.inf, False

    def on_start(self, event: Any) -> None:
        if self.told or "permeation_fe" not in str(event.data["dispatcher"].py_func.__module__):
            return
        self.since = min(self.since, time.monotonic())
        if time.monotonic() > self.since + _NOTICEABLE and sys.stderr is not None:
            self.told = True
            with suppress(OSError):
                print("Compiling the solver. This happens only once.", file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass


numba.core.event.register("numba:compile", _CompilationNotice())
