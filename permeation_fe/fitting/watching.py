"""How far a fit has got: the share of its work that is done, and the best that it has found."""

import signal
from collections.abc import Callable, Sequence
from typing import Self

from permeation_fe.arrays import Floats
from permeation_fe.fitting.experiments import Experiment
from permeation_fe.simulation.observers import Interruption
from permeation_fe.solver.parallel import Comm


class Watcher:
    """It tells `progress` the share that is done and what is going on. `best` outlives a Ctrl-C.

    As a context manager, it makes Ctrl-C wait for the next report wherever stopping at once is not
    safe: on the ranks of a `comm`, and from the first solve that its `interruption` observes.
    """

    def __init__(
        self, progress: Callable[[float, str], None] | None = None, comm: Comm | None = None
    ) -> None:
        self._progress, self.comm, self.interruption = progress, comm, Interruption(signal.SIGINT)
        self._text, self._start, self._span, self._done = "", 0.0, 0.0, 0.0
        self.best: tuple[Sequence[Experiment], Floats] | None = None

    def __enter__(self) -> Self:
        if self.comm is not None:
            self.interruption.hold()
        return self

    def __exit__(self, *error: object) -> None:
        self.interruption.release()

    def begin(self, text: str, part: float) -> None:
        """Start on a phase that takes about this `part` of the work that is left."""
        self._text, self._start, self._span = text, self._done, part * (1 - self._done)
        self.report(0.0)

    def report(self, share: float) -> None:
        """Say how much of the phase is done."""
        self.interruption.heed(self.comm)
        self._done = max(self._done, self._start + share * self._span)
        if self._progress:
            self._progress(self._done, self._text)

    def keep(self, experiments: Sequence[Experiment], x: Floats) -> None:
        self.best = experiments, x
