"""`permeation-fe sweep`: solve a case over lists and ranges of its values."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from permeation_fe.cli import options
from permeation_fe.cli.console import Progress, command_line, present, tell, warn
from permeation_fe.errors import CaseError, SolveError
from permeation_fe.solver.parallel import launch_comm, on_root

if TYPE_CHECKING:
    from permeation_fe.storage.folder import OutputFolder
    from permeation_fe.storage.sweep_files import SweepTable
    from permeation_fe.studies.plan import Plan

VaryOption = Annotated[
    list[str],
    typer.Option(
        "--vary",
        metavar="KEY=VALUES",
        help="A list V1,V2,... or a range LOW..HIGH:COUNT, which is logarithmic unless :linear "
        "follows. Each value has its unit. May be repeated.",
    ),
]
ResumeOption = Annotated[
    bool,
    typer.Option(
        "--resume",
        help="Refuse to replace the rows of another sweep. The same sweep goes on without this.",
    ),
]
WorkersOption = Annotated[
    int | None,
    typer.Option("--workers", metavar="COUNT", help="The processes to use. By default one a core."),
]


def sweep(
    case_file: options.CaseArgument,
    vary: VaryOption,
    out: options.OutOption = None,
    engine: options.EngineOption = options.Engine.auto,
    tolerance: options.ToleranceOption = 1e-3,
    changes: options.SetOption = None,
    no_plots: options.NoPlotsOption = False,
    resume: ResumeOption = False,
    workers: WorkersOption = None,
) -> None:
    """Solve a case at every combination of some of its values, and plot the lags."""
    comm = launch_comm()
    varied, values = options.pairs("--vary", vary), options.pairs("--set", changes)
    for key in varied.keys() & values.keys():
        raise CaseError(f"{key}: this is given to both --set and --vary. Keep one of them.")

    from permeation_fe.case import CaseFile
    from permeation_fe.display.saving import picture_files
    from permeation_fe.storage.folder import OutputFolder
    from permeation_fe.storage.sweep_files import SweepTable, mesh_files
    from permeation_fe.studies.plan import make_plan
    from permeation_fe.studies.sweep_result import Sweep

    file = on_root(comm, lambda: CaseFile.read(case_file).with_values(values))
    plan = make_plan(file, varied, engine.value, tolerance, workers)
    path = out or options.default_folder(case_file, "sweep")
    pictures = picture_files(Sweep, not no_plots)
    with OutputFolder(path, pictures, reads=mesh_files(plan), comm=comm) as folder:
        rows = SweepTable(folder.path, plan, comm)
        rows.take_up(insist=resume)
        on_root(comm, folder.commit)
        if rows.rows:
            tell(f"{rows.path} already holds {rows.rows:,} of the {len(plan.grid):,} cases.")
        with Progress(delay=1.0) as bar:
            rows.fill(lambda n, of: bar.update(n / of, f"{n:,} of {of:,} cases"))
        on_root(comm, lambda: _finish(plan, rows, folder, case_file, not no_plots))


def _finish(
    plan: "Plan", rows: "SweepTable", folder: "OutputFolder", case_file: Path, plots: bool
) -> None:
    from permeation_fe.display.kinds.sweep import needed_figures, summary
    from permeation_fe.display.saving import write_pictures

    result = rows.read(needed_figures(plan))
    if plots:
        write_pictures(result, folder, name=case_file.name, command=command_line())
    if all(result["error"]):
        warn(summary(result).warnings)
        raise SolveError(f"Every case failed. The causes are in {rows.path}.")
    present(result, folder.path, report=plots)
