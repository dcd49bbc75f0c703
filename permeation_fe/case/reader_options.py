"""How to read a measured file, where the file itself does not say."""

from dataclasses import dataclass
from typing import Annotated

from permeation_fe.case.values import Pick, Text


@dataclass(frozen=True, kw_only=True)
class ReaderOptions:
    """The options of the reader. Each is a key of [measurement], and a flag of the command line."""

    time_unit: Annotated[
        str | None, Text(), "the unit of time, such as s, in place of the file's"
    ] = None
    current_unit: Annotated[
        str | None, Text(), "the unit of current, such as uA or uA/cm2, likewise"
    ] = None
    time_column: Annotated[str | int | None, Pick(), "the time's heading, or its number from 1"] = (
        None
    )
    current_column: Annotated[
        str | int | None, Pick(), "the current's heading, or its number from 1"
    ] = None
    table: Annotated[
        str | int | None, Pick(), "which of several curves to take, by its number from 1"
    ] = None
