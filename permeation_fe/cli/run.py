"""`permeation-fe run`: solve a case, and write its results."""

import functools
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from permeation_fe.cli import options
from permeation_fe.cli.console import Progress, command_line, present, tell
from permeation_fe.errors import CaseError, Interrupted, SolveError
from permeation_fe.solver.parallel import is_root, launch_comm, on_root

if TYPE_CHECKING:
    from permeation_fe.case.model import Case
    from permeation_fe.storage.folder import OutputFolder

_CHECKPOINT, _FIELDS = "checkpoint", "fields"

FieldsOption = Annotated[
    bool, typer.Option("--fields", help="Also write the fields over time, for ParaView.")
]
ResumeOption = Annotated[
    bool, typer.Option("--resume", help="Go on from the checkpoint in the output folder.")
]
PetscOption = Annotated[
    list[str] | None,
    typer.Option(
        "--petsc",
        metavar="OPTION=VALUE",
        help="Pass an option to PETSc, as in pc_type=gamg. May be repeated.",
    ),
]


def run(
    case_file: options.CaseArgument,
    out: options.OutOption = None,
    engine: options.EngineOption = options.Engine.auto,
    tolerance: options.ToleranceOption = 1e-3,
    changes: options.SetOption = None,
    no_plots: options.NoPlotsOption = False,
    fields: FieldsOption = False,
    resume: ResumeOption = False,
    petsc: PetscOption = None,
) -> None:
    """Solve a case, and write its flux curve, lags, plots and report."""
    comm = launch_comm()
    values = options.pairs("--set", changes)
    petsc_options = {k.lstrip("-"): v for k, v in options.pairs("--petsc", petsc).items()}

    from permeation_fe.case import CaseFile
    from permeation_fe.case.model import Plate, Tube

    case = on_root(comm, lambda: CaseFile.read(case_file).with_values(values).build())

    from permeation_fe.display import saving
    from permeation_fe.results.result import Result
    from permeation_fe.simulation.simulate import simulate
    from permeation_fe.storage import run_files
    from permeation_fe.storage.folder import OutputFolder, expanded
    from permeation_fe.storage.mesh_copy import mesh_copies

    path = expanded(out or options.default_folder(case_file))
    checkpoints = resume or not isinstance(case.specimen, Plate | Tube)
    resume = resume and on_root(comm, lambda: _has_checkpoint(path, case))
    growing = [_CHECKPOINT] * checkpoints + [_FIELDS] * (fields or resume)
    copies = mesh_copies(case)
    files = [run_files.SUMMARY, run_files.FLUX, run_files.PROFILES, run_files.SECTIONS, *copies]
    files += saving.picture_files(Result, not no_plots)
    output = OutputFolder(
        path, files, reads=copies.values(), growing=growing, resume=resume, comm=comm
    )

    def keep(result: Result) -> None:
        saving.write(
            result, folder, plots=not no_plots, name=case_file.name, command=command_line()
        )

    with output as folder:
        try:
            with Progress() as progress:
                result = simulate(
                    case,
                    engine=engine.value,
                    tolerance=tolerance,
                    comm=comm,
                    progress=functools.partial(_advance, progress, folder),
                    fields=folder.path / _FIELDS if fields else None,
                    checkpoint=folder.path / _CHECKPOINT if checkpoints else None,
                    resume=resume,
                    petsc_options=petsc_options or None,
                )
        except (SolveError, Interrupted) as stop:
            # The other ranks may not all have come this way, so none is waited for.
            if stop.result is not None and is_root(comm):
                try:
                    keep(stop.result)
                    stop.add_note(f"The results so far are in {folder.path}, marked as incomplete.")
                except OSError as error:
                    stop.add_note(str(error))
            raise
        on_root(comm, lambda: keep(result))

    present(result, folder.path, report=not no_plots)


def _has_checkpoint(path: Path, case: "Case") -> bool:
    """Whether there is one. A run that left only its results must still be of this case."""
    from permeation_fe.case import to_table
    from permeation_fe.storage.checkpoint import INDEX
    from permeation_fe.storage.formats import read_json
    from permeation_fe.storage.mesh_copy import as_stored

    if os.path.lexists(path / _CHECKPOINT / INDEX):
        return True
    summary, table = path / "summary.json", to_table(as_stored(case))
    stored = read_json(summary).get("case", table) if os.path.lexists(summary) else table
    if stored not in (table, to_table(case)):  # without a copy, a mesh is named in full
        raise CaseError(
            f"{summary}: the case has changed since this run. Undo the change, or start afresh "
            "without --resume."
        )
    tell(f"There is no checkpoint in {path}, so this run starts from the beginning.")
    return False


def _advance(
    progress: Progress, folder: "OutputFolder", stage: int, stages: int, time: float, part: float
) -> None:
    folder.commit()  # The case has been accepted, and the new files may need the old ones' space.
    progress.update((stage - 1 + part) / stages, f"stage {stage} of {stages}, t = {time:.4g}")
