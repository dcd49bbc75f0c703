"""`permeation-fe fit`: the unknowns of cases, from their measurements."""

from pathlib import Path
from typing import Annotated

import typer

from permeation_fe.cli import options
from permeation_fe.cli.console import Progress, command_line, present

CasesArgument = Annotated[
    list[Path],
    typer.Argument(metavar="CASE...", help="Case files with unknowns. They share their material."),
]


def fit(
    cases: CasesArgument, out: options.OutOption = None, no_plots: options.NoPlotsOption = False
) -> None:
    """Fit the unknowns of cases to their measurements, with 95 % intervals."""
    from permeation_fe import fitting
    from permeation_fe.display import saving
    from permeation_fe.fitting import sources
    from permeation_fe.fitting.result import Fit
    from permeation_fe.storage import fit_files
    from permeation_fe.storage.folder import OutputFolder

    path = out or options.default_folder(cases[0], "fit")
    names = sources.names_of(cases)
    files = [*fit_files.file_names(names), *saving.picture_files(Fit, not no_plots)]
    with OutputFolder(path, files, reads=cases) as folder:
        with Progress() as progress:
            result = fitting.fit(cases, progress=progress.update)
        saving.write(result, folder, plots=not no_plots, command=command_line())
    present(result, folder.path, report=not no_plots)
