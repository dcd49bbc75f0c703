"""How far a fit has got: the share of its work that is done, and the best that it has found."""

from collections.abc import Callable, Sequence

from permeation_fe.arrays import Floats
from permeation_fe.fitting.experiments import Experiment


class Watcher:
    """It tells `progress` the share that is done and what is going on. `best` outlives a Ctrl-C."""

    def __init__(self, progress: Callable[[float, str], None] | None = None) -> None:
        self._progress = progress
        self._text, self._start, self._span, self._done = "", 0.0, 0.0, 0.0
        self.best: tuple[Sequence[Experiment], Floats] | None = None

    def begin(self, text: str, part: float) -> None:
        """Start on a phase that takes about this `part` of the work that is left."""
        self._text, self._start, self._span = text, self._done, part * (1 - self._done)
        self.report(0.0)

    def report(self, share: float) -> None:
        """Say how much of the phase is done."""
        self._done = max(self._done, self._start + share * self._span)
        if self._progress:
            self._progress(self._done, self._text)

    def keep(self, experiments: Sequence[Experiment], x: Floats) -> None:
        self.best = experiments, x
