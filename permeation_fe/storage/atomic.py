"""Files that the solver writes as it goes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from permeation_fe.storage.folder import writing


@contextmanager
def replace_file(target: Path) -> Iterator[Path]:
    """A path to write to. Once that is whole and on disk, it takes the target's place."""
    partial = target.with_name(target.name + ".partial")
    try:
        with writing(target):
            yield partial
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
