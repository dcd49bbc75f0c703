"""One call from a case to its result."""

import logging
import numbers
import os
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from permeation_fe.case import check
from permeation_fe.case.model import Case
from permeation_fe.errors import CaseError, Interrupted, SolveError
from permeation_fe.geometry.mesh import Mesh
from permeation_fe.physics.scaling import scale
from permeation_fe.results.accuracy import coarse_mesh, tightening
from permeation_fe.results.assemble import assemble
from permeation_fe.results.result import Result
from permeation_fe.simulation.stages import Progress, run_stages
from permeation_fe.solver.choice import choose_engine
from permeation_fe.solver.discretise import build_mesh, discretise, wall_of
from permeation_fe.solver.parallel import Comm, is_root, launch_comm, only_on_root
from permeation_fe.solver.run import Run

if TYPE_CHECKING:
    from permeation_fe.storage.fields import FieldWriter

Folder = str | os.PathLike[str]

TOLERANCES = (1e-7, 0.1)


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
    """Solve a case. The `tolerance` bounds the relative error of each lag, from mesh and steps.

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
    if engine == "compiled":  # each rank solves alone, and one set of files is enough
        fields, checkpoint, comm = (fields, checkpoint, None) if is_root(comm) else (None,) * 3

    saves = None
    if checkpoint is not None:
        from permeation_fe.storage.checkpoint import Checkpoint

        saves = Checkpoint(Path(checkpoint), case, tolerance, comm)
    resumed = bool(saves and resume and saves.find())
    model = scale(case, tolerance)
    wall = wall_of(case, model)

    def make_mesh(tighter: float) -> Mesh:
        if saves and resumed:
            return saves.load_mesh(model.materials)
        mesh = build_mesh(case, model, wall, tolerance * tighter)
        if saves:
            saves.start(mesh)
        return mesh

    def solve(tighter: float) -> tuple[Result, float]:
        problem = discretise(
            case,
            model,
            wall,
            only_on_root(comm, lambda: make_mesh(tighter)),
            engine_name=engine,
            tolerance=tolerance,
            comm=comm,
            petsc_options=petsc_options,
            tighter=tighter,
        )
        with closing(problem.engine):
            run = None
            try:
                run = Run(problem)
                if saves and resumed:
                    saves.restore(run)
                for warning in coarse_mesh(case, run) if is_root(comm) else ():
                    logging.getLogger("permeation_fe").warning(warning)
                run_stages(run, progress, _field_writer(fields, run, resumed), saves)
            except (SolveError, Interrupted) as stop:
                raise _with_results(stop, case, run, time.perf_counter() - started) from None
            result = assemble(case, run, time.perf_counter() - started)
            return result, tightening(run, result.stages) if result.warnings else 1.0

    result, tighter = solve(1.0)
    tighter = max(tighter, TOLERANCES[0] / tolerance)
    if tighter < 1 and fields is None and checkpoint is None:
        with suppress(SolveError):  # the first result then stands, with its warnings
            result, _ = solve(tighter)
    return result


def _field_writer(folder: Folder | None, run: Run, resumed: bool) -> "FieldWriter | None":
    if folder is None:
        return None
    from permeation_fe.storage.fields import FieldWriter

    return FieldWriter(Path(folder), run, resumed)


def _with_results(
    stop: SolveError | Interrupted, case: Case, run: Run | None, wall_time: float
) -> SolveError | Interrupted:
    """The same error, saying where the run stood, and with the result up to there."""
    stage, now = (len(run.records) + 1, run.time) if run else (1, 0.0)
    unit = "" if case.dimensionless else " s"
    message = f"{stop} This was in stage {stage}, at time {now:.6g}{unit}."
    if run and run.start:
        run.end()
    partial = assemble(case, run, wall_time, message) if run and run.records else None
    return type(stop)(message, partial)


def check_tolerance(tolerance: float) -> float:
    """Refuse a tolerance that cannot be kept, or that bounds nothing."""
    low, high = TOLERANCES
    if not (isinstance(tolerance, numbers.Real) and low <= tolerance <= high):
        raise CaseError(
            f"tolerance: {tolerance!r} is out of range. Give a number from {low:g} to {high:g}."
        )
    return float(tolerance)
