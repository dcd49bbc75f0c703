"""`permeation-fe fit`: the unknowns of cases, from their measurements."""

from pathlib import Path
from typing import Annotated

import typer

from permeation_fe.cli import options
from permeation_fe.cli.console import Progress, command_line, say, tell, warn

CasesArgument = Annotated[
    list[Path],
    typer.Argument(metavar="CASE...", help="Case files with unknowns. They share their material."),
]


def fit(
    cases: CasesArgument, out: options.OutOption = None, no_plots: options.NoPlotsOption = False
) -> None:
    """Fit the unknowns of cases to their measurements, with 95 % intervals."""
    from permeation_fe import fitting
    from permeation_fe.display import fit_wording as wording
    from permeation_fe.fitting import sources
    from permeation_fe.storage import fit_files as files

    path = out or options.default_folder(cases[0], "fit")
    names = sources.names_of(cases)
    with files.output_folder(path, names, plots=not no_plots, reads=cases) as folder:
        with Progress() as progress:
            result = fitting.fit(cases, progress=progress.update)
        files.write(result, folder, plots=not no_plots, command=command_line())
    if result.notes:
        tell("\n".join(result.notes))
    say(f"{wording.overview(result)}\n")
    warn(result.warnings)
    say(f"Results are in {folder.path}" + ("" if no_plots else f": open {files.REPORT}"))
