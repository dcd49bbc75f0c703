"""The little that is asked of MPI outside the solver. A communicator of None is one process."""

import os
import platform
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

from permeation_fe.errors import CaseError

Comm: TypeAlias = Any
T = TypeVar("T")

_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")


def launched_size() -> int | None:
    """How many ranks the launcher says that it started, or None if it does not say."""
    if sizes := [int(size) for name in _SIZE_VARIABLES if (size := os.environ.get(name))]:
        return max(sizes)
    if "PMIX_RANK" not in os.environ:
        return 1
    # PMIx has no variable for the size. A step may have fewer tasks than its job.
    tasks = os.environ.get("SLURM_STEP_NUM_TASKS") or os.environ.get("SLURM_NTASKS")
    return int(tasks) if tasks else None


def launch_comm() -> Comm | None:
    """All the ranks that mpiexec or srun started, or None for a process on its own."""
    size = launched_size()
    if size == 1:
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # the second, if it finds no MPI library
        if size is None and os.environ["PMIX_RANK"] == "0":
            return None  # any other rank stops below, so this one works alone
        raise CaseError(
            f"This was started on several ranks, but mpi4py does not load ({error}). Start one "
            "process, or see `permeation-fe doctor`."
        ) from None
    if MPI.COMM_WORLD.size < (size or 1):
        raise CaseError(
            "This mpiexec or srun belongs to another MPI library than mpi4py does. Use the mpiexec "
            "that lies beside the permeation-fe command, or another of srun's --mpi types."
        )
    return MPI.COMM_WORLD if MPI.COMM_WORLD.size > 1 else None


class Place(NamedTuple):
    rank: int
    ranks: int


def place_in(comm: Comm | None) -> Place:
    """Which rank this is, of how many."""
    return Place(0, 1) if comm is None else Place(comm.rank, comm.size)


def machines(comm: Comm | None) -> int:
    """How many the ranks run on."""
    return len(set(from_all(comm, platform.node())))


def is_root(comm: Comm | None) -> bool:
    """Whether this is the rank that reads, writes and prints."""
    return comm is None or bool(comm.rank == 0)


def on_root(comm: Comm | None, action: Callable[[], T]) -> T:
    """Act on rank 0 alone. Every rank gets the value, or raises the error."""
    if comm is None or comm.size == 1:
        return action()
    value, error = None, None
    if is_root(comm):
        try:
            value = action()
        except (Exception, KeyboardInterrupt) as caught:
            error = caught
    value, told = comm.bcast((value, error))
    if told is not None:
        raise error or told
    return cast(T, value)


def total(comm: Comm | None, value: T) -> T:
    """The sum of a number or an array over the ranks."""
    return value if comm is None or comm.size == 1 else cast(T, comm.allreduce(value))


def from_all(comm: Comm | None, value: T) -> list[T]:
    """Every rank's value."""
    return [value] if comm is None or comm.size == 1 else cast(list[T], comm.allgather(value))


def on_all(comm: Comm | None, action: Callable[[], T]) -> T:
    """Act on every rank, with no communication. If any of them fails, all raise its error."""
    value, error = None, None
    try:
        value = action()
    except Exception as caught:
        error = caught
    for told in from_all(comm, error):
        if told is not None:
            raise error or told
    return cast(T, value)


def only_on_root(comm: Comm | None, action: Callable[[], T]) -> T | None:
    """Act on rank 0, which alone gets the value. Every rank raises its error."""
    return on_all(comm, lambda: action() if is_root(comm) else None)


def totals(comm: Comm | None, values: Sequence[float]) -> Sequence[float]:
    """The sum of each of several numbers over the ranks."""
    if comm is None or comm.size == 1:
        return values
    return [sum(parts) for parts in zip(*comm.allgather(values), strict=True)]


def highest(comm: Comm | None, values: Any) -> float:
    """The largest of an array's values on any rank, and at least 0."""
    return max(from_all(comm, float(values.max(initial=0.0))))
