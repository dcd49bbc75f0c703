"""One case solved over every combination of some of its values."""

import os
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from functools import partial
from typing import Any

from permeation_fe.case import CaseFile
from permeation_fe.case.model import Case
from permeation_fe.errors import CaseError, SolveError
from permeation_fe.simulation.workers import Workers
from permeation_fe.solver.parallel import Comm, launch_comm, on_root
from permeation_fe.storage.folder import OutputFolder
from permeation_fe.storage.sweep_file import SweepFile
from permeation_fe.studies.plan import Plan, is_wall, make_plan
from permeation_fe.studies.sweep_result import PICTURE_FILES, Sweep, from_lines, write_pictures

Progress = Callable[[int, int], None]


def sweep(
    case: Case | str | os.PathLike[str],
    vary: Mapping[str, Any],
    *,
    engine: str = "auto",
    tolerance: float = 1e-3,
    out: str | os.PathLike[str] | None = None,
    plots: bool = False,
    workers: int | None = None,
    comm: Comm | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Solve a case, or the case in a file, at every combination of the values in `vary`.

    `vary` maps each dotted KEY to its values: numbers in SI, texts with units, or one text such as
    "1e-7..1e-2:21". The engine "auto" is compiled in 1D, and else petsc. With a folder `out`,
    sweep.csv is written as the cases are solved, and the same call goes on after an interrupt.
    `plots` adds the plot and report.html to it. `workers` is the number of processes, by default
    one a core. Under mpiexec the ranks of `comm` share the cases instead, and all get the result.
    `progress` is called with the number of cases that are done, and their total.

    Raises CaseError for bad input, before any solve. A case that fails only fills its `error`.
    """
    comm = comm or launch_comm()
    file = CaseFile.of(case) if isinstance(case, Case) else CaseFile.read(case)
    plan = make_plan(file, vary, engine, tolerance)
    with make_pool(workers, comm) as pool:
        if out is None:
            lines = (line for batch in _solved(plan, 0, pool, progress) for line in batch)
            return from_lines(plan, lines, plan.figures)
        pictures = PICTURE_FILES if plots else ()
        with OutputFolder(out, pictures, reads=plan.mesh_files, comm=comm) as folder:
            rows = SweepFile(folder.path, plan)
            on_root(comm, rows.take_up)
            fill(rows, plan, pool, comm, progress)
            result = on_root(comm, lambda: from_lines(plan, rows.lines(), plan.figures))
            if plots:
                on_root(comm, lambda: write_pictures(result, folder))
            return result


def make_pool(workers: int | None, comm: Comm | None) -> Workers:
    """The pool for a number of workers that a user gave."""
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= 1024):
        raise CaseError(f"workers: give a whole number from 1 to 1024, not {workers!r}.")
    return Workers(workers, comm)


def fill(
    file: SweepFile, plan: Plan, pool: Workers, comm: Comm | None, progress: Progress | None
) -> None:
    """Solve the rows that the file lacks. Rank 0 writes them."""
    try:
        with pool, closing(_solved(plan, on_root(comm, lambda: file.rows), pool, progress)) as rows:
            for batch in rows:
                on_root(comm, partial(file.add, batch))
    except (KeyboardInterrupt, SolveError, OSError) as error:
        stop = KeyboardInterrupt() if isinstance(error, KeyboardInterrupt) else error
        stop.add_note(
            f"{file.path} holds {file.rows:,} of {len(plan.grid):,} cases. "
            "Run the same again to go on from there."
        )
        raise stop from None


def _solved(
    plan: Plan, done: int, pool: Workers, progress: Progress | None
) -> Generator[list[str], None, None]:
    total = len(plan.grid)
    if not is_wall(plan.samples[0]) and min(pool.count, total - done) > 1:
        plan.compile()  # these cases are too slow for the first to be solved alone
        pool.count = min(pool.count, total - done)
        pool.start()
    for batch in pool.batches(plan.row, range(done, total)):
        yield batch
        done += len(batch)
        if progress:
            progress(done, total)
