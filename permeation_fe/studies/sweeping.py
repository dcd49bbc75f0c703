"""One case solved over every combination of some of its values."""

import os
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from itertools import chain
from typing import Any

from permeation_fe import outlets
from permeation_fe.case import CaseFile
from permeation_fe.case.model import Case
from permeation_fe.simulation.workers import Workers
from permeation_fe.solver.parallel import Comm, launch_comm
from permeation_fe.studies.sweep_plan import Row, SweepPlan, is_1d, make_plan
from permeation_fe.studies.sweep_result import Sweep, from_rows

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
    plan = make_plan(file, vary, engine, tolerance, workers)
    if out is not None:
        stored: Sweep = outlets.sweep_into(out, plan, plots, comm, progress)
        return stored
    with closing(solve_rows(plan, 0, comm, progress)) as batches:
        return from_rows(plan, chain.from_iterable(batches), plan.figures)


def solve_rows(
    plan: SweepPlan, done: int, comm: Comm | None, progress: Progress | None
) -> Generator[list[Row], None, None]:
    """The rows after those that are `done`, in order, in lists as they come in."""
    total = len(plan.grid)
    with Workers(plan.workers, comm) as pool:
        pool.count = min(pool.count, total - done)
        if pool.count > 1 and not is_1d(plan.samples[0]):
            plan.compile()  # these cases are too slow for the first to be solved alone
            pool.start()
        for batch in pool.batches(plan.row, range(done, total)):
            yield batch
            done += len(batch)
            if progress:
                progress(done, total)
