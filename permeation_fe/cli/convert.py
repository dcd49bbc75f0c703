"""`permeation-fe convert`: a potentiostat's file as plain CSV."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from permeation_fe.case.reader_options import ReaderOptions
from permeation_fe.cli.console import say, tell, warn

FileArgument = Annotated[Path, typer.Argument(metavar="FILE", help="The instrument's file.")]
AreaOption = Annotated[
    str | None, typer.Option("--area", metavar="AREA", help='The area of the exit, as "1 cm2".')
]


def with_reader_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer a flag for each field of `ReaderOptions`, in place of a command's last `**`."""
    *parameters, _ = inspect.signature(command).parameters.values()
    for option in fields(ReaderOptions):
        words = option.name.split("_")
        flag = typer.Option(
            "--" + "-".join(words), metavar=words[-1].upper(), help=option.metadata["meaning"]
        )
        parameter = inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=None)
        parameters.append(parameter.replace(annotation=Annotated[str | None, flag]))
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return command


@with_reader_flags
def convert(file: FileArgument, area: AreaOption = None, **reader_options: Any) -> None:
    """Print an instrument's file as CSV, in seconds and amperes."""
    from permeation_fe.records.reading import read_record

    record = read_record(file, area=area, **reader_options)
    tell("\n".join(record.notes))
    warn(record.warnings)
    for lines in record.csv():
        say(lines.removesuffix("\n"))
