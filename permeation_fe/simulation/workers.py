"""Independent jobs on every core, or on every rank under mpiexec, with their results in order.

loky counts the cores and starts the processes, but the libraries' pools do not serve. loky's
restarts any worker that grows by 300 MB, as one does on a large mesh, and a killed script leaves
warnings about its semaphores. That of mpi4py.futures keeps one rank from working.
"""

import itertools
import math
import multiprocessing
import os
import pickle
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from typing import Any, Self, TypeVar

from permeation_fe.errors import SolveError
from permeation_fe.solver.parallel import Comm

T = TypeVar("T")
R = TypeVar("R")

_BATCH_TIME = 0.1  # seconds: long beside the cost of a message, and short for a person who waits
_ROUND_TIME = 0.4  # seconds: longer, as ranks wait for each other at the end of each round
_GROWTH = 4  # of a batch over the last at most, as a few quick jobs may mislead
_LEAD = 50  # batches a worker that may be finished while an earlier one is still at work
# The seconds of work that repay starting the workers.
_WORTH_FORKING, _WORTH_SPAWNING = 0.1, 3.0


class Workers:
    """A pool of `count` processes, by default one for each usable core, as a context manager.

    Jobs run in this process until they prove long enough to repay starting the others. So the
    first job loads or compiles the kernels, once. The workers then stay for later calls.

    With a `comm`, its ranks share the jobs instead. All make the same calls and get all results.
    """

    def __init__(self, count: int | None = None, comm: Comm | None = None) -> None:
        self._comm = comm if comm is not None and comm.size > 1 else None
        alone = self._comm is not None or multiprocessing.current_process().daemon
        self.count = 1 if alone else count or _usable_cores()
        self._processes: dict[Any, Any] = {}  # by the connection to each
        self._jobs_here, self._time_here = 0, 0.0

    @classmethod
    def aside(cls, prepare: Callable[[], object]) -> Self:
        """Two workers, to which all jobs go. They `prepare` now, while this process goes on.

        That is done once, before the first forks the second. Without `has_spare_core` there are
        none, and jobs run here.
        """
        pool = cls(1)
        if has_spare_core():
            (ours, theirs), (ours_too, theirs_too) = multiprocessing.Pipe(), multiprocessing.Pipe()

            def serve_twice() -> None:
                with suppress(Exception):  # a job will meet the same error, and report it
                    prepare()
                own, other = (theirs, theirs_too) if os.fork() else (theirs_too, theirs)
                _serve(own, [ours, ours_too, other])

            process = in_a_fork(serve_twice)
            theirs.close()
            theirs_too.close()
            pool.count, pool._processes = 2, dict.fromkeys((ours, ours_too), process)
        return pool

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def map(self, function: Callable[[T], R], jobs: Sequence[T]) -> Iterator[R]:
        """`function(job)` for each job in turn. An error in a job is raised here."""
        return itertools.chain.from_iterable(self.batches(function, jobs))

    def batches(self, function: Callable[[T], R], jobs: Sequence[T]) -> Iterator[list[R]]:
        """The results of `map`, in lists as they come in."""
        if self._comm is not None:
            yield from _among_ranks(self._comm, function, jobs)
            return
        done = 0
        while batch := self._batch_here(function, jobs, done):
            done += len(batch)
            yield batch
        if done < len(jobs):
            self.start()
            yield from self._among_workers(function, jobs[done:])

    def start(self) -> None:
        """Start the workers now, for jobs that are known to be slow. Load the kernels first."""
        if self.count == 1 or self._processes:
            return
        forks = _can_fork()
        context = multiprocessing.get_context("fork") if forks else _spawning_context()
        with _interrupts_held():
            for _ in range(self.count):
                ours, theirs = multiprocessing.Pipe()
                inherited = [ours, *self._processes] if forks else []
                process = context.Process(target=_serve, args=(theirs, inherited), daemon=True)
                process.start()
                theirs.close()
                self._processes[ours] = process

    def close(self) -> None:
        """End the workers at once."""
        processes, self._processes = self._processes, {}
        for connection, process in processes.items():
            if process.is_alive():  # loky's have no kill()
                os.kill(process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
            connection.close()
        for process in processes.values():
            process.join()

    def _batch_here(self, function: Callable[[T], R], jobs: Sequence[T], first: int) -> list[R]:
        """The next results from this process: none once the rest is worth sharing."""
        batch: list[R] = []
        due = time.perf_counter() + _BATCH_TIME
        for index in range(first, len(jobs)):
            started = time.perf_counter()
            if (batch and started > due) or self._worth_sharing(len(jobs) - index):
                break
            batch.append(function(jobs[index]))
            # The first job may have had to load the kernels, so its time tells nothing.
            self._time_here += time.perf_counter() - started if self._jobs_here else 0.0
            self._jobs_here += 1
        return batch

    def _worth_sharing(self, left: int) -> bool:
        if self.count == 1 or left == 1:
            return False
        to_come = left * self._time_here / max(self._jobs_here - 1, 1)
        enough = _WORTH_FORKING if _can_fork() else _WORTH_SPAWNING
        return bool(self._processes) or self._time_here + to_come > enough

    def _among_workers(self, function: Callable[[T], R], jobs: Sequence[T]) -> Iterator[list[R]]:
        import cloudpickle  # it also takes a function that was typed into a notebook

        unsent = dict.fromkeys(self._processes, cloudpickle.dumps(function))
        busy: dict[Any, int] = {}  # the first job of each worker's batch
        finished: dict[int, list[R]] = {}
        given, done, size = 0, 0, 1
        try:
            while done < len(jobs):
                for connection in self._processes.keys() - busy.keys():
                    if given < len(jobs) and len(finished) < _LEAD * self.count:
                        # Batches shrink towards the end, so that all workers finish together.
                        end = given + min(size, math.ceil((len(jobs) - given) / (2 * self.count)))
                        with _worker_alive():
                            connection.send((unsent.pop(connection, b""), jobs[given:end]))
                        busy[connection], given = given, end
                if done in finished:
                    batch = finished.pop(done)
                    done += len(batch)
                    yield batch
                    continue
                ready: list[Any] = wait(list(busy), 0.2)  # Windows hears Ctrl-C only between waits
                for connection in ready:
                    with _worker_alive():
                        batch, seconds, error = connection.recv()
                    if error is not None:
                        raise error
                    finished[busy.pop(connection)] = batch
                    size = _next_size(len(batch), seconds, _BATCH_TIME)
        finally:
            if done < len(jobs):
                self.close()


def has_spare_core() -> bool:
    """Whether a fork of this process can work beside it."""
    is_worker = multiprocessing.current_process().daemon
    return _can_fork() and not is_worker and len(os.sched_getaffinity(0)) > 1


def in_a_fork(job: Callable[[], object]) -> Any:
    """A process that does a job, deaf to Ctrl-C, and is ended when this one exits."""
    with _interrupts_held():
        process = multiprocessing.get_context("fork").Process(target=job, daemon=True)
        process.start()
    return process


def _usable_cores() -> int:
    import loky  # its count heeds this process's affinity and its container's quota

    return int(loky.cpu_count())


def _can_fork() -> bool:
    """A fork starts at once and keeps the loaded kernels, but MPI and threads do not survive it."""
    mpi = "mpi4py.MPI" in sys.modules or "petsc4py.PETSc" in sys.modules
    return sys.platform == "linux" and not mpi and threading.active_count() == 1


def _spawning_context() -> Any:
    """Unlike the standard library's, loky's processes do not run the user's script again."""
    from loky.backend import get_context, resource_tracker

    resource_tracker.ensure_running()  # now, since it lets interrupts through as it starts
    return get_context("loky")


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A new process inherits this, so Ctrl-C cannot reach it while it starts."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _worker_alive() -> Iterator[None]:
    try:
        yield
    except (EOFError, OSError):
        raise SolveError("A worker process was killed, perhaps for lack of memory.") from None


def _next_size(size: int, seconds: float, wanted: float) -> int:
    """The jobs that take the time `wanted`, if `size` of them took these `seconds`."""
    return max(1, min(_GROWTH * size, int(size * wanted / max(seconds, 1e-9))))


def _attempt(function: Callable[[T], R], jobs: Sequence[T]) -> tuple[list[R], float, Any]:
    """The results, the seconds that they took, and the error that stopped them, if any."""
    started = time.perf_counter()
    try:
        return [function(job) for job in jobs], time.perf_counter() - started, None
    except Exception as error:
        return [], 0.0, error


def _serve(connection: Any, inherited: list[Any]) -> None:
    """The life of a worker. It ends when the parent's end of the connection closes."""
    from threadpoolctl import threadpool_limits

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for other in inherited:
        other.close()
    for name in [name for name in os.environ if name.startswith(("PMI_", "PMIX_", "OMPI_COMM"))]:
        del os.environ[name]  # a worker is no rank of the launcher that started its parent
    os.environ.update({f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")})
    threadpool_limits(1)
    messages: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        """In a thread of its own, so that a busy worker too ends with its parent."""
        try:
            while True:
                messages.put(connection.recv_bytes())
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        pickled, jobs = pickle.loads(messages.get())
        if pickled:
            function = pickle.loads(pickled)
        try:
            connection.send(_attempt(function, jobs))
        except OSError:
            return


def _among_ranks(comm: Comm, function: Callable[[T], R], jobs: Sequence[T]) -> Iterator[list[R]]:
    """Deal the jobs out in rounds. An error or Ctrl-C on any rank ends that round on all."""
    done, size = 0, 1
    interrupts: list[int] = []
    with _on_interrupt(lambda number, frame: interrupts.append(number)) as usual:
        while done < len(jobs):
            dealt = jobs[done : done + size * comm.size]
            try:
                with _on_interrupt(usual):
                    if interrupts:
                        raise KeyboardInterrupt
                    outcome = _attempt(function, dealt[comm.rank :: comm.size])
            except KeyboardInterrupt:
                outcome = [], 0.0, KeyboardInterrupt()
            shares, seconds, errors = zip(*comm.allgather(outcome), strict=True)
            for error in filter(None, errors):
                raise error
            done, size = done + len(dealt), _next_size(size, max(seconds), _ROUND_TIME)
            in_order = itertools.chain.from_iterable(itertools.zip_longest(*shares))
            yield list(in_order)[: len(dealt)]
    if interrupts:  # it came after the last round had begun
        signal.raise_signal(signal.SIGINT)


@contextmanager
def _on_interrupt(handler: Any) -> Iterator[Any]:
    """Handle Ctrl-C in another way for a while. Gives the handler that it replaces."""
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield None
        return
    before = signal.signal(signal.SIGINT, handler)
    try:
        yield before
    finally:
        signal.signal(signal.SIGINT, before)
