"""An output folder: one run at a time, whole files only, and no harm to anybody else's files.

A hidden ledger lists the files that we wrote, each with its digest. Only a file that still matches
its digest is ever replaced or removed.
"""

import errno
import hashlib
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any, Self

from filelock import BaseFileLock, FileLock, Timeout

from permeation_fe.errors import CaseError, Interrupted, SolveError
from permeation_fe.solver.parallel import Comm, is_root, on_root
from permeation_fe.storage.atomic import cause_of, replace_file, writing
from permeation_fe.storage.formats import encoded, json_text, read_json

AS_GIVEN = "as-given"  # the sub-folder for copies of what a run has read

_LEDGER = ".permeation-fe.json"
_LOCK = ".permeation-fe.lock"
_QUEUE = ".permeation-fe.ranks.lock"
_SCRATCH = ".permeation-fe.tmp"
# What a run may put into a growing sub-folder. Any other file there is the user's.
_GROWN_KINDS = (".json", ".npz", ".partial", ".pvd", ".vtu")
# In place of a digest: the entry was growing when its run was last heard of.
_GROWING = "growing"
_PATIENCE = 600  # seconds that a rank waits for its turn, which outlasts any drawing of plots


class OutputFolder:
    """The folder of one run, as a context manager. Enter it before solving.

    `files` names what the run will `write`, so that a user's file in the way is found at once.
    `growing` names files or flat sub-folders that it fills by other means, at `path / name`: these
    outlive a kill, and are kept on `resume`.
    If a file that the run `reads` is an earlier run's copy of its input, those copies stay.
    Entering raises CaseError if the folder cannot be used, and else takes the earlier run's files
    away. They come back if a CaseError ends the block before any `write` or `commit`.

    With a `comm`, every rank enters, and rank 0 alone holds the folder and may write.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        files: Iterable[str],
        *,
        growing: Iterable[str] = (),
        reads: Iterable[Path] = (),
        resume: bool = False,
        comm: Comm | None = None,
    ) -> None:
        self.path = expanded(path)
        self._files, self._growing = tuple(files), tuple(growing)
        self._reads, self._resume, self._comm = set(map(os.path.realpath, reads)), resume, comm
        self._scratch = self.path / _SCRATCH
        self._ledger: dict[str, list[str]] = {}
        self._earlier: dict[str, list[str]] = {}
        self._set_aside: list[str] = []
        self._committed = False

    def __enter__(self) -> Self:
        on_root(self._comm, self._open)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if not is_root(self._comm):
            return
        # If this fails, the ledger on disk is that of a killed run, which is safe too.
        try:
            with suppress(OSError):
                if isinstance(error, CaseError) and not self._committed:
                    self._undo()
                else:
                    self.commit()
                    self._seal()
        finally:
            self._close()

    def write(self, name: str, content: str | bytes) -> Path:
        """Write a whole file or none of it. Text is stored as UTF-8."""
        data, target = encoded(content), self.path / name
        self.commit()
        with writing(target):
            if name not in self._growing:
                if os.path.lexists(target) and not _is_ours(target, self._ledger.get(name, [])):
                    raise FileExistsError(errno.EEXIST, "another file has taken its name")
                # Listed first, so that no kill leaves a file of ours that the ledger lacks.
                self._ledger.setdefault(name, []).append(hashlib.sha256(data).hexdigest())
                self._save_ledger(self._ledger)
            self._replace(target, data)
        return target

    def commit(self) -> None:
        """Give up the earlier run's files for good, which frees their space."""
        self._committed = True
        if self._set_aside:
            self._set_aside = []
            with writing(self.path):
                self._empty_scratch()

    @contextmanager
    def keeping_unfinished(self, write: Callable[[Any], None]) -> Iterator[None]:
        """If the work fails or is interrupted, `write` the results so far, and say where."""
        try:
            yield
        except (SolveError, Interrupted) as stop:
            # The other ranks may not all have come this way, so none is waited for.
            if stop.result is not None and is_root(self._comm):
                try:
                    write(stop.result)
                    stop.add_note(f"The results so far are in {self.path}, marked as incomplete.")
                except OSError as error:
                    stop.add_note(str(error))
            raise

    def _open(self) -> None:
        with _usable(self.path):
            self._is_new = not self.path.exists()
            self._lock = _locked(self.path / _LOCK, patience=0)
            try:
                self._take_over()
            except BaseException:
                self._close()
                raise

    def _take_over(self) -> None:
        """Set the earlier run's files aside, but for those that this run goes on with or reads."""
        self._earlier = _read_ledger(self.path / _LEDGER)
        ours = self._earlier_files()
        self._empty_scratch()
        copies = [name for name in ours if name.startswith(f"{AS_GIVEN}/")]
        if self._reads.isdisjoint(os.path.realpath(self.path / name) for name in copies):
            copies = []
        kept = [*copies, *self._growing] if self._resume else copies
        self._ledger = {name: [_GROWING] for name in self._growing}
        self._ledger |= {name: [*self._earlier[name]] for name in copies}
        try:
            for name in ours:
                if not any(PurePosixPath(name).is_relative_to(entry) for entry in kept):
                    os.renames(self.path / name, self._scratch / "earlier" / name)
                    self._set_aside.append(name)
            self._save_ledger(self._ledger)
        except BaseException:
            self._move_back()
            raise

    def _earlier_files(self) -> list[str]:
        """The earlier run's files. Refuses edited ones, and others' that are in the way."""
        ours, faults = [], {}
        for entry, digests in self._earlier.items():
            for name in _files_at(self.path, entry):
                if _is_ours(self.path / name, digests):
                    ours.append(name)
                else:
                    faults[name] = "has been changed since a run wrote it"
        wanted = [name for name in self._files if os.path.lexists(self.path / name)]
        wanted += [name for entry in self._growing for name in _files_at(self.path, entry)]
        for name in set(wanted) - set(ours):
            faults.setdefault(name, "is not one of permeation-fe's results")
        if faults:
            lines = (in_the_way(self.path / name, faults[name]) for name in sorted(faults))
            raise CaseError("\n".join(lines))
        return ours

    def _undo(self) -> None:
        """Leave the folder as it was found."""
        for entry in () if self._resume else self._growing:
            for name in _files_at(self.path, entry):
                os.renames(self.path / name, self._scratch / "refused" / name)
        if self._earlier:
            self._save_ledger(self._earlier)
        else:
            (self.path / _LEDGER).unlink()
        self._move_back()

    def _move_back(self) -> None:
        for name in self._set_aside:
            os.renames(self._scratch / "earlier" / name, self.path / name)

    def _seal(self) -> None:
        """Record what has grown, so that a later edit or addition is known for the user's."""
        for entry in self._growing:
            del self._ledger[entry]
            self._ledger |= {n: [_digest(self.path / n)] for n in _files_at(self.path, entry)}
        self._save_ledger(self._ledger)

    def _close(self) -> None:
        shutil.rmtree(self._scratch, ignore_errors=True)
        with suppress(OSError):
            if self._is_new and [file.name for file in self.path.iterdir()] == [_LOCK]:
                (self.path / _LOCK).unlink()
                self.path.rmdir()
        self._lock.release()

    def _empty_scratch(self) -> None:
        shutil.rmtree(self._scratch, ignore_errors=True)
        self._scratch.mkdir(exist_ok=True)

    def _save_ledger(self, ledger: dict[str, list[str]]) -> None:
        self._replace(self.path / _LEDGER, json_text({"files": ledger}).encode())

    def _replace(self, target: Path, data: bytes) -> None:
        # In the scratch folder, a partial file that a kill leaves is known to be ours.
        with replace_file(target, self._scratch / "partial") as partial:
            partial.write_bytes(data)
            target.parent.mkdir(parents=True, exist_ok=True)


def in_the_way(file: Path, fault: str) -> str:
    """The refusal to replace a file that is not, or is not only, ours."""
    advice = "Move it, or choose another output folder."
    return f"{file}: this {fault}, so it will not be overwritten. {advice}"


def expanded(path: str | os.PathLike[str]) -> Path:
    """A path as typed, with ~ for the home folder."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises on "~draft")


@contextmanager
def taking_turns(path: Path) -> Iterator[None]:
    """Let the ranks of one run into a folder one after another."""
    with _usable(path):
        lock = _locked(path / _QUEUE, _PATIENCE)
    try:
        yield
    finally:
        lock.release()


def _locked(file: Path, patience: float) -> BaseFileLock:
    """A lock that the system itself releases when its process dies."""
    file.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(file, timeout=patience)
    lock.acquire()
    return lock


@contextmanager
def _usable(path: Path) -> Iterator[None]:
    try:
        yield
    except Timeout:
        fault = "another run is writing to this folder"
    except (FileExistsError, NotADirectoryError):
        fault = "a file stands where a folder is needed"
    except OSError as error:
        fault = f"cannot write to this folder: {cause_of(error)}"
    else:
        return
    raise CaseError(f"{path}: {fault}. Choose another output folder.")


def _read_ledger(path: Path) -> dict[str, list[str]]:
    if not path.exists():
        return {}
    files = read_json(path).get("files")
    if not isinstance(files, dict) or not all(
        isinstance(digests, list) and _stays_inside(name) for name, digests in files.items()
    ):
        raise CaseError(f"{path}: this list of results is damaged. Choose another output folder.")
    return files


def _stays_inside(name: str) -> bool:
    path = Path(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def _files_at(folder: Path, entry: str) -> list[str]:
    """The entry itself if it is a file or a link, or else the files in it that a run may write."""
    path = folder / entry
    if path.is_symlink() or path.is_file():
        return [entry]
    inside = sorted(path.iterdir()) if path.is_dir() else []
    return [f"{entry}/{file.name}" for file in inside if file.suffix in _GROWN_KINDS]


def _is_ours(path: Path, digests: list[str]) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    return _GROWING in digests or _digest(path) in digests


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
