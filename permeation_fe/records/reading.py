"""Instruments' files, recognised by their content.

A new format is one module with `recognises(file)` and `tables(file)`, and one entry in `_READERS`.
"""

import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from permeation_fe.case.reader_options import ReaderOptions
from permeation_fe.case.units import AREA
from permeation_fe.errors import CaseError
from permeation_fe.records import (
    biologic_binary,
    biologic_text,
    corrware,
    delimited,
    gamry,
    ivium,
    versastudio,
    workbook,
)
from permeation_fe.records.choice import choose_curve
from permeation_fe.records.conversion import to_record
from permeation_fe.records.curves import Curve
from permeation_fe.records.quantities import size
from permeation_fe.records.record import Record, as_columns
from permeation_fe.records.table import Table, Unreadable
from permeation_fe.records.text_file import TextFile

Source: TypeAlias = str | os.PathLike[str] | Record | tuple[ArrayLike, ArrayLike]

LARGEST_FILE = 4_000_000_000  # bytes
_ARRAYS = "the record"  # their name in messages

# The first to recognise a file reads it, and the last recognises any.
_READERS = (
    biologic_binary,
    workbook,
    biologic_text,
    gamry,
    corrware,
    versastudio,
    ivium,
    delimited,
)


def read_record(
    path: str | os.PathLike[str],
    *,
    time_unit: str | None = None,
    current_unit: str | None = None,
    area: float | str | None = None,
    time_column: str | int | None = None,
    current_column: str | int | None = None,
    table: int | None = None,
) -> Record:
    """Read the time and current of a potentiostat's file, or of any text table or workbook.

    The units replace the file's own, and are needed where it has none. `area`, in m2 or with its
    unit, turns a current density into a current. A column is chosen by its heading or its number
    from 1, and `table` counts the file's curves from 1.
    """
    options = ReaderOptions(
        time_unit=time_unit,
        current_unit=current_unit,
        time_column=time_column,
        current_column=current_column,
        table=table,
    )
    return read(os.fspath(path), options, None if area is None else size("area", area, AREA))


def read(
    source: Source, options: ReaderOptions, area: float | None, nominal_area: float | None = None
) -> Record:
    """The record of a file, or of arrays in s and A unless the `options` give other units.

    A current density is multiplied by the `area` in m2, or else by the one that the file states,
    or else by the `nominal_area`.
    """
    if isinstance(source, Record):
        return source
    is_file = isinstance(source, str | os.PathLike)
    name = str(source) if is_file else _ARRAYS
    try:
        if isinstance(source, str | os.PathLike):
            with _opened(Path(source)) as file:
                reader = next(reader for reader in _READERS if reader.recognises(file))
                curve, notes = choose_curve(reader.tables(file), options)
        else:
            curve, notes = _curve_of_arrays(source), []
        return to_record(curve, options, name, notes, area, nominal_area)
    except Unreadable as error:
        raise CaseError(f"{name}: {error}") from None
    except FileNotFoundError:
        raise CaseError(f"{name}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise CaseError(f"{name}: cannot be read ({error.strerror or error}).") from None


def _curve_of_arrays(arrays: tuple[ArrayLike, ArrayLike]) -> Curve:
    try:
        first, second = arrays
    except (TypeError, ValueError):
        raise CaseError("Give a file, a Record, or a pair of arrays (time, current).") from None
    time, current = as_columns(first, second, _ARRAYS)
    table = Table(format="arrays", place="memory", headings=("time/s", "current/A"))
    lines = np.arange(1, len(time) + 1)
    return Curve(table=table, columns=(0, 1), lines=lines, time=time, current=current)


@contextmanager
def _opened(path: Path) -> Iterator[TextFile]:
    if "\0" in str(path):
        raise FileNotFoundError
    status = path.stat()
    if stat.S_ISFIFO(status.st_mode):
        # The head is read more than once, which a pipe does not allow.
        with tempfile.TemporaryDirectory() as folder:
            with path.open("rb") as pipe, Path(folder, "piped").open("wb") as copy:
                while copy.tell() <= LARGEST_FILE and (data := pipe.read(1 << 20)):
                    copy.write(data)
            with _opened(Path(copy.name)) as file:
                yield file
        return
    if not stat.S_ISREG(status.st_mode):
        raise Unreadable("this is a folder or a device. Name a file.")
    if not status.st_size:
        raise Unreadable("the file is empty.")
    if status.st_size > LARGEST_FILE:
        raise Unreadable(f"the file is larger than the limit of {LARGEST_FILE / 1e9:g} GB.")
    yield TextFile(path)
