"""`permeation-fe paper`: compute and draw the results of the paper."""

from pathlib import Path
from typing import Annotated

import typer

from permeation_fe.cli import options
from permeation_fe.cli.console import Progress, present
from permeation_fe.solver.parallel import launch_comm, on_root

_FOLDER = Path("paper-results")

OutOption = Annotated[
    Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")
]
NoPlotsOption = Annotated[bool, typer.Option("--no-plots", help="Write only the CSV files.")]


def paper(
    out: OutOption = _FOLDER,
    tolerance: options.ToleranceOption = 1e-3,
    no_plots: NoPlotsOption = False,
) -> None:
    """Compute and draw every result of the paper on the three-stage test, each with its CSV."""
    from permeation_fe.display import saving
    from permeation_fe.simulation.simulate import check_tolerance
    from permeation_fe.simulation.workers import Workers
    from permeation_fe.storage.folder import OutputFolder
    from permeation_fe.studies.paper import TABLES, Paper, compute_paper

    check_tolerance(tolerance)
    comm, plots = launch_comm(), not no_plots
    files = [*(f"{table}.csv" for table in TABLES), *saving.picture_files(Paper, plots)]
    with (
        OutputFolder(out, files, comm=comm) as folder,
        Workers(comm=comm) as pool,
        Progress(delay=1.0) as bar,
    ):
        share = 0.5 if plots else 1.0  # drawing takes about as long as solving
        result = compute_paper(
            tolerance, pool, lambda n, of: bar.update(share * n / of, f"{n:,} of {of:,} cases")
        )
        on_root(comm, lambda: saving.write(result, folder, plots=False))
        if plots:
            saving.write_pictures(
                result,
                folder,
                pool=pool,
                comm=comm,
                progress=lambda n, of: bar.update((1 + n / of) / 2, f"{n} of {of} figures"),
            )
    present(result, out, report=False)
