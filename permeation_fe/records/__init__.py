"""Instruments' files, recognised by their content.

A new format is one module with `recognises(file)` and `tables(file)`, and one entry in `_READERS`.
"""

import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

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
from permeation_fe.records.choice import Choice, choose_curve
from permeation_fe.records.conversion import to_record
from permeation_fe.records.record import Record
from permeation_fe.records.table import Unreadable
from permeation_fe.records.text_file import TextFile

LARGEST_FILE = 4_000_000_000  # bytes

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
    choice = Choice(time_unit, current_unit, area, time_column, current_column, table)
    return read_chosen(path, choice)


def read_chosen(path: str | os.PathLike[str], choice: Choice) -> Record:
    """`read_record`, with its options in one piece."""
    try:
        with _opened(Path(path)) as file:
            reader = next(reader for reader in _READERS if reader.recognises(file))
            curve, notes = choose_curve(reader.tables(file), choice)
        return to_record(curve, choice, str(path), notes)
    except Unreadable as error:
        raise CaseError(f"{path}: {error}") from None
    except FileNotFoundError:
        raise CaseError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise CaseError(f"{path}: cannot be read ({error.strerror or error}).") from None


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
