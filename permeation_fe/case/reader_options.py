"""How to read a measured file, where the file itself does not say."""

from dataclasses import dataclass, field
from typing import Any


def _option(meaning: str) -> Any:
    return field(default=None, metadata={"meaning": meaning})


@dataclass(frozen=True, kw_only=True)
class ReaderOptions:
    """The options of the reader. Each is a key of [measurement], and a flag of the command line."""

    time_unit: str | None = _option("The unit of time, such as s. It replaces the file's.")
    current_unit: str | None = _option("The unit of current, such as uA or uA/cm2, likewise.")
    time_column: str | int | None = _option("The time's heading, or its number from 1.")
    current_column: str | int | None = _option("The current's heading, or its number from 1.")
    table: str | int | None = _option("Which of several curves to take, by its number from 1.")
