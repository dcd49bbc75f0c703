"""One call from a case to its result."""

import os
import signal
import time
from collections.abc import Mapping
from pathlib import Path

from permeation_fe import outlets
from permeation_fe.case import check
from permeation_fe.case.model import Case
from permeation_fe.errors import CaseError, Interrupted
from permeation_fe.results.assemble import build_result, summarise
from permeation_fe.results.result import Result
from permeation_fe.simulation.observers import Interruption, Progress, Reporter
from permeation_fe.simulation.solve import check_tolerance, solve, solve_to_tolerance
from permeation_fe.solver.adaptive import mesh_of
from permeation_fe.solver.choice import choose_engine
from permeation_fe.solver.parallel import Comm, is_root, launch_comm
from permeation_fe.solver.problem import Method

Folder = str | os.PathLike[str]


def simulate(
    case: Case,
    *,
    engine: str = "auto",
    tolerance: float = 1e-3,
    comm: Comm | None = None,
    progress: Progress | None = None,
    fields: Folder | None = None,
    checkpoint: Folder | None = None,
    resume: bool = False,
    petsc_options: Mapping[str, str] | None = None,
) -> Result:
    """Solve a case. The `tolerance` is the relative error aimed at, from mesh and steps together.

    Where a figure may miss it, a 1D case is solved again more finely, and any other gets a warning.

    `engine` is "petsc", "compiled" (1D only), or "auto" for petsc where DOLFINx works.
    `comm` is the MPI communicator, by default all ranks, and each of them gets the result.
    `progress` is called with the stage's number, the count of stages, the time, and the share of
    the stage that is done. `fields` is a folder for ParaView's files. `checkpoint` is a folder in
    which the state is saved, and from which `resume` goes on. `petsc_options` go to PETSc's SNES.

    Raises CaseError for bad input. SolveError, and KeyboardInterrupt after Ctrl-C, carry the run so
    far as `result`.
    """
    started = time.perf_counter()
    check(case)
    tolerance = check_tolerance(tolerance)
    engine = choose_engine(case, engine)
    if resume and checkpoint is None:
        raise CaseError("resume: give also the checkpoint's folder.")
    comm = comm or launch_comm()
    one_solve = fields is not None or checkpoint is not None  # as their files are those of one run
    if engine == "compiled":  # each rank solves alone, and one set of files is enough
        fields, checkpoint, comm = (fields, checkpoint, None) if is_root(comm) else (None,) * 3
    method = Method(engine, tolerance, comm, petsc_options)

    writers, mesher, signals = [], mesh_of, [signal.SIGINT]
    if checkpoint is not None:
        writers.append(outlets.checkpoint(Path(checkpoint), case, method, resume))
        mesher, signals = writers[0].mesh, [signal.SIGINT, signal.SIGTERM]
    if fields is not None:
        writers.append(outlets.field_writer(Path(fields)))
    with Interruption(*signals) as interruption:
        observers = [*writers, Reporter(progress), interruption]
        if one_solve:
            summary = summarise(solve(case, method, observers, mesher))
        else:
            summary = solve_to_tolerance(case, method, observers)
    result = build_result(summary, time.perf_counter() - started)
    if interruption.pending:
        raise Interrupted("The run was interrupted just as it ended.", result)
    return result
