"""What goes on between a run's steps: telling the user how far it is, and heeding Ctrl-C."""

import logging
import signal
import threading
from collections.abc import Callable
from typing import Any

from permeation_fe.errors import Interrupted
from permeation_fe.results.checks import early_warnings
from permeation_fe.solver.parallel import Comm, from_all, is_root
from permeation_fe.solver.run import Observer, Run

Progress = Callable[[int, int, float, float], None]

_USUAL_HANDLERS: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}


class Reporter(Observer):
    """Logs what is wrong before the first step, and calls any `progress` after some steps."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress

    def before_run(self, run: Run) -> None:
        for warning in early_warnings(run) if is_root(run.engine.comm) else ():
            logging.getLogger("permeation_fe").warning(warning)

    def after_steps(self, run: Run) -> None:
        if self._progress:
            self._progress(len(run.records) + 1, len(run.model.stages), run.time, run.progress)


class Interruption(Observer):
    """Holds signals back during a run, so that all ranks stop between the same two steps.

    Use it as a context manager too. A signal that the caller has a handler for is left alone.
    """

    def __init__(self, *signals: int) -> None:
        in_main_thread = threading.current_thread() is threading.main_thread()
        self._signals = [
            each
            for each in signals
            if in_main_thread and signal.getsignal(each) is _USUAL_HANDLERS[each]
        ]
        self._count = 0

    def hold(self) -> None:
        """From now on, only note a signal."""
        for each in self._signals:
            signal.signal(each, self._note)

    def release(self) -> None:
        """Let signals act as usual again."""
        for each in self._signals:
            signal.signal(each, _USUAL_HANDLERS[each])

    def heed(self, comm: Comm | None) -> None:
        """Stop all ranks, if any has had a signal."""
        if any(from_all(comm, self._count)):
            raise Interrupted("The run was interrupted.")

    def before_run(self, run: Run) -> None:
        self.hold()

    def after_steps(self, run: Run) -> None:
        self.heed(run.engine.comm)

    @property
    def pending(self) -> bool:
        """Whether a signal has come."""
        return self._count > 0

    def _note(self, number: int, frame: object) -> None:
        self._count += 1
        if self._count > 2:  # mpiexec passes on a signal that the terminal has also sent
            raise KeyboardInterrupt

    def __enter__(self) -> "Interruption":
        return self

    def __exit__(self, *details: object) -> None:
        self.release()
