"""The loop over a run's stages, with all that goes on between its steps."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from permeation_fe.errors import Interrupted, SolveError
from permeation_fe.solver.parallel import from_all
from permeation_fe.solver.run import Run

if TYPE_CHECKING:
    from permeation_fe.storage.checkpoint import Checkpoint
    from permeation_fe.storage.fields import FieldWriter

Progress = Callable[[int, int, float, float], None]

_SAVE_EVERY = 10.0  # seconds at the least, and twenty times as long as a save takes
_USUAL_HANDLERS: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}


def run_stages(
    run: Run, progress: Progress | None, writer: "FieldWriter | None", saves: "Checkpoint | None"
) -> None:
    """Take the run to its end, showing progress, and writing fields and checkpoints."""
    count, next_save = len(run.model.conditions), time.monotonic() + _SAVE_EVERY

    def save() -> float:
        if saves is None:
            return math.inf
        before = time.monotonic()
        saves.save(run)
        return time.monotonic() + max(_SAVE_EVERY, 20 * (time.monotonic() - before))

    with _deferred([signal.SIGINT, signal.SIGTERM] if saves else [signal.SIGINT]) as interrupts:
        while len(run.records) < count:
            if writer:
                writer.write()
            if run.start is None:
                run.begin()
            running = True
            while running:
                running = run.advance(1) if writer else run.advance()
                if run.failed:
                    raise SolveError("The solve failed: no time step was short enough to converge.")
                if progress:
                    progress(len(run.records) + 1, count, run.time, run.fraction())
                if writer and running:
                    writer.follow()
                news = from_all(run.engine.comm, (bool(interrupts), time.monotonic() > next_save))
                interrupted, due = map(any, zip(*news, strict=True))
                if interrupted or (due and running):
                    next_save = save()
                if interrupted:
                    raise Interrupted("The run was interrupted.")
            run.end()
            if writer:
                writer.write()
            next_save = save()


@contextmanager
def _deferred(signals: list[int]) -> Iterator[list[int]]:
    """Note Ctrl-C, or a scheduler's SIGTERM, so that all ranks stop between the same two steps."""
    interrupts: list[int] = []

    def note(number: int, frame: object) -> None:
        interrupts.append(number)
        if len(interrupts) > 2:  # mpiexec passes on a signal that the terminal has also sent
            raise KeyboardInterrupt

    taken = []
    if threading.current_thread() is threading.main_thread():
        taken = [sign for sign in signals if signal.getsignal(sign) is _USUAL_HANDLERS[sign]]
    for sign in taken:
        signal.signal(sign, note)
    try:
        yield interrupts
    finally:
        for sign in taken:
            signal.signal(sign, _USUAL_HANDLERS[sign])
    if interrupts:
        raise KeyboardInterrupt
