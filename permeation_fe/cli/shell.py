"""How a command starts and ends: its streams, its exit status, and its ranks under MPI."""

import functools
import io
import logging
import os
import sys
import time
import traceback
from collections.abc import Callable
from typing import NoReturn

import typer

from permeation_fe.cli.console import EarlyWarnings, silence, tell
from permeation_fe.errors import CaseError, SolveError
from permeation_fe.solver.parallel import Comm, is_root, launch_comm, on_root

# How long a rank that failed waits to hear that the others have ended too, in seconds.
_PATIENCE = 20.0


class _Carried(Exception):
    """Takes a command's error past typer, which has its own ideas about Ctrl-C and pipes."""


def guarded(command: Callable[..., None], *, parallel: bool = False) -> Callable[..., None]:
    """A command as typer should call it. One that is not `parallel` runs on rank 0 alone."""

    @functools.wraps(command)
    def call(**options: object) -> None:
        try:
            _alone(None if parallel else launch_comm(), lambda: command(**options))
        except (OSError, EOFError, KeyboardInterrupt) as error:
            raise _Carried from error

    return call


def _alone(comm: Comm | None, action: Callable[[], None]) -> None:
    """Act on rank 0 while the others sleep. Waiting inside MPI would keep their cores busy."""
    if comm is None:
        action()
        return

    def act() -> None:
        try:
            action()
        finally:
            _all_arrive(comm, float("inf"))

    if not is_root(comm):
        _all_arrive(comm, float("inf"))
    on_root(comm, act)


def launch(app: typer.Typer) -> NoReturn:
    """Run the app, and exit with 0, 1 (a failed solve or write), 2 (bad input) or 130 (Ctrl-C)."""
    _prepare_streams()
    logging.getLogger("permeation_fe").addHandler(EarlyWarnings(logging.WARNING))
    try:
        comm = launch_comm()
    except CaseError as error:
        # There is no MPI to ask, so only the launcher's own word says which rank should speak.
        ranks = (os.environ.get(f"{name}_RANK", "0") for name in ("PMI", "PMIX", "OMPI_COMM_WORLD"))
        if set(ranks) == {"0"}:
            tell(str(error))
        sys.exit(2)
    farewell = None if comm is None else comm.Dup()
    if not is_root(comm):
        sys.stdout = sys.stderr = _nowhere()
    try:
        status, message = _outcome(app)
    except Exception:
        if comm is None:
            raise
        _abort(comm, 1, traceback.format_exc())
    if message:
        tell(message)
    if farewell is not None and not _all_arrive(farewell, _PATIENCE if status else float("inf")):
        _abort(comm, status, "" if is_root(comm) else message)
    sys.exit(status)


def _outcome(app: typer.Typer) -> tuple[int, str]:
    """The exit status and last message. An error that is our own fault is left to propagate."""
    try:
        try:
            app(prog_name="permeation-fe")
        except _Carried as carrier:
            raise carrier.__cause__ or carrier from None
        except SystemExit as done:
            if isinstance(done.__context__, BrokenPipeError):  # while typer printed the help
                raise done.__context__ from None
            sys.stdout.flush()
            return int(done.code or 0), ""
    except CaseError as error:
        return 2, str(error)
    except SolveError as error:
        return 1, _with_notes(error, str(error))
    except KeyboardInterrupt as error:
        return 130, _with_notes(error, str(error) or "Interrupted.")
    except MemoryError:
        return 1, "There is not enough memory for this. Try a coarser mesh or tolerance."
    except BrokenPipeError:
        silence(sys.stdout)
    except OSError as error:
        _flush_or_silence()
        cause = f"{error.filename or 'The output could not be written'}: {error.strerror}."
        return 1, _with_notes(error, cause if error.strerror else str(error))
    return 0, ""


def _with_notes(error: BaseException, message: str) -> str:
    return "\n".join([message, *getattr(error, "__notes__", ())])


def _flush_or_silence() -> None:
    try:
        sys.stdout.flush()
    except OSError:
        silence(sys.stdout)


def _prepare_streams() -> None:
    """Let any text be printed in any locale. Files and pipes get UTF-8, as all our files do."""
    sys.stdout, sys.stderr = sys.stdout or _nowhere(), sys.stderr or _nowhere()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if chosen else "utf-8", errors="backslashreplace")


def _nowhere() -> io.TextIOWrapper:
    return open(os.devnull, "w", encoding="utf-8", errors="ignore")  # noqa: PTH123


def _all_arrive(comm: Comm, patience: float) -> bool:
    deadline = time.monotonic() + patience
    arrival = comm.Ibarrier()
    while not arrival.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.002)
    return True


def _abort(comm: Comm, status: int, message: str) -> NoReturn:
    """End every rank, since the others may be waiting for this one."""
    if not is_root(comm):
        # If rank 0 has met the same error, it speaks and ends us all in this time.
        time.sleep(1 + min(comm.rank, 40) / 4)
    sys.stderr = sys.__stderr__ or sys.stderr
    if message:
        tell(message)
        time.sleep(0.1)  # mpiexec drops the output that it has not yet passed on
    comm.Abort(status)
    sys.exit(status)
