"""`permeation-fe convert`: a potentiostat's file as plain CSV."""

from pathlib import Path
from typing import Annotated

import typer

from permeation_fe.cli.console import say, tell, warn

FileArgument = Annotated[Path, typer.Argument(metavar="FILE", help="The instrument's file.")]
TimeUnitOption = Annotated[
    str | None,
    typer.Option(metavar="UNIT", help="The unit of time, such as s. It replaces the file's."),
]
CurrentUnitOption = Annotated[
    str | None,
    typer.Option(metavar="UNIT", help="The unit of current, such as uA or uA/cm2, likewise."),
]
AreaOption = Annotated[
    str | None, typer.Option("--area", metavar="AREA", help='The area of the exit, as "1 cm2".')
]
TimeColumnOption = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="The time's heading, or its number from 1.")
]
CurrentColumnOption = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="The current's heading, or its number from 1.")
]
TableOption = Annotated[
    int | None, typer.Option(metavar="NUMBER", help="Which of several curves to take, from 1.")
]


def convert(
    file: FileArgument,
    time_unit: TimeUnitOption = None,
    current_unit: CurrentUnitOption = None,
    area: AreaOption = None,
    time_column: TimeColumnOption = None,
    current_column: CurrentColumnOption = None,
    table: TableOption = None,
) -> None:
    """Print an instrument's file as CSV, in seconds and amperes."""
    from permeation_fe.records import read_record

    record = read_record(
        file,
        time_unit=time_unit,
        current_unit=current_unit,
        area=area,
        time_column=time_column,
        current_column=current_column,
        table=table,
    )
    tell("\n".join(record.notes))
    warn(record.warnings)
    for lines in record.csv():
        say(lines.removesuffix("\n"))
