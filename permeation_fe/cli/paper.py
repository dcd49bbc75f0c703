"""`permeation-fe paper`: compute and draw the results of the paper."""

from pathlib import Path
from typing import Annotated

import typer

from permeation_fe.cli import options
from permeation_fe.cli.console import Progress, say
from permeation_fe.solver.parallel import launch_comm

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
    from permeation_fe.studies.paper import write_paper

    with Progress(delay=1.0) as progress:
        overview = write_paper(out, tolerance, not no_plots, launch_comm(), progress.update)
    say(f"{overview}\n\nResults are in {out}")
