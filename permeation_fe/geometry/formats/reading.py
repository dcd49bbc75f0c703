"""Read a mesh file of any format, so that a damaged one can only raise `CaseError`."""

import pickle
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from permeation_fe.errors import CaseError
from permeation_fe.geometry.formats.apart import run_apart
from permeation_fe.geometry.formats.catalogue import format_of
from permeation_fe.geometry.formats.contents import Contents


def read_contents(path: Path) -> Contents:
    """The contents of a mesh file, whose ending tells its format."""
    return read_here(path) if format_of(path).is_safe else _read_apart(path)


def read_here(path: Path) -> Contents:
    """As `read_contents`, with no guard against a reader that crashes or runs for ever."""
    kind = format_of(path)
    try:
        contents = kind.read(path)
    except CaseError:
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise CaseError(f"it, or a file that it needs, cannot be opened ({error}).") from None
    except Exception as error:  # On a bad file, meshio raises whatever its last line happened to.
        raise _damaged(path, " ".join(str(error).split())[:120]) from None
    if kind.may_break_off and _ends_within_line(path):
        contents.notes.append(
            f"The last line of {path.name} has no line end. Check that it is whole."
        )
    return contents


def _ends_within_line(path: Path) -> bool:
    """Whether a file of text ends in a number, which may have lost digits."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 16))
        return bool(re.fullmatch(rb"[\s -~]*[\d.]", file.read()))


def _damaged(path: Path, detail: str) -> CaseError:
    return CaseError(
        f"cannot be read as {format_of(path).name}{f' ({detail})' if detail else ''}. "
        "It may be truncated or damaged: export it again."
    )


def _read_apart(path: Path) -> Contents:
    """Read in another process.

    meshio and HDF5 trust a file's counts and offsets. One wrong byte can make them loop, crash or
    fill the memory, and only a process can be stopped.
    """
    files = {path, *map(path.with_suffix, (".h5", ".node", ".ele"))}
    size = sum(file.stat().st_size for file in files if file.exists())
    try:
        reader = run_apart(__name__, size, str(path))
    except subprocess.TimeoutExpired:
        raise _damaged(path, "reading did not end") from None
    if reader.returncode:
        last_words = reader.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise _damaged(path, last_words or "the reader crashed")
    outcome: Contents | CaseError = pickle.loads(reader.stdout)
    if isinstance(outcome, CaseError):
        raise outcome
    return outcome


def _limit_memory(more: int) -> None:
    """Let this process grow by only so many bytes, where the system can hold it to that."""
    if sys.platform == "linux":
        import resource

        with suppress(OSError, ValueError):
            used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (used + more, used + more))


def _serve(path: Path) -> None:
    """The other end of `_read_apart`."""
    pipe, sys.stdout = sys.stdout.buffer, sys.stderr
    if not format_of(path).may_be_packed:
        _limit_memory(2 * 10**9 + 100 * path.stat().st_size)
    try:
        pickle.dump(read_here(path), pipe)
    except CaseError as error:
        pickle.dump(error, pipe)
    pipe.flush()


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
