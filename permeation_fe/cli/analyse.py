"""`permeation-fe analyse`: the standard evaluation of a measured record."""

from typing import Annotated, Any

import typer

from permeation_fe.cli import convert, options
from permeation_fe.cli.console import command_line, present

ThicknessOption = Annotated[
    str, typer.Option(metavar="LENGTH", help='The thickness of the specimen, as "0.8 mm".')
]
StartOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="TIME",
        help='When charging was switched, as "20 min" on the record\'s clock. May be repeated.',
    ),
]


@convert.with_reader_flags
def analyse(
    file: convert.FileArgument,
    thickness: ThicknessOption,
    start: StartOption = None,
    out: options.OutOption = None,
    no_plots: options.NoPlotsOption = False,
    area: convert.AreaOption = None,
    **reader_options: Any,
) -> None:
    """Find each rise and decay in a record, and its effective diffusivity."""
    from permeation_fe.analysis.analyse import analyse
    from permeation_fe.analysis.result import Analysis
    from permeation_fe.display import saving
    from permeation_fe.storage.analysis_files import DATA
    from permeation_fe.storage.folder import OutputFolder

    path = out or options.default_folder(file, "analysis")
    with OutputFolder(path, [DATA, *saving.picture_files(Analysis, not no_plots)]) as folder:
        result = analyse(file, thickness=thickness, area=area, start=start, **reader_options)
        saving.write(result, folder, plots=not no_plots, command=command_line())
    present(result, folder.path, report=not no_plots)
