"""What is asked of a file: which signal, and what the user says that the file does not."""

from dataclasses import dataclass
from typing import Self

from permeation_fe.case.reader_options import ReaderOptions
from permeation_fe.records.signals import CURRENT, Signal


@dataclass(frozen=True)
class Request:
    """The `signal` that is sought against time, with the reader's options.

    Where several columns fit, a reader that `guesses` takes the likeliest and warns, and any other
    refuses. With `as_keys`, messages name an option as a case's key, and not as a command's flag.
    """

    signal: Signal
    time_unit: str | None = None
    signal_unit: str | None = None
    time_column: str | int | None = None
    signal_column: str | int | None = None
    table: str | int | None = None
    guesses: bool = True
    as_keys: bool = False

    @classmethod
    def of_current(cls, options: ReaderOptions) -> Self:
        """The request for a potentiostat's record."""
        return cls(
            CURRENT,
            time_unit=options.time_unit,
            signal_unit=options.current_unit,
            time_column=options.time_column,
            signal_column=options.current_column,
            table=options.table,
        )

    def option(self, field: str) -> str:
        """One of the fields, as the user writes it."""
        if self.as_keys:
            return field
        return "--" + field.replace("signal", self.signal.name).replace("_", "-")
