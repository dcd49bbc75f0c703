"""sweep.csv as it grows, and sweep.json, which says whose rows those are.

They stay out of the folder's ledger, because a file that was cut short has to be taken up again.
"""

import csv
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from permeation_fe.errors import CaseError
from permeation_fe.storage.atomic import replace_file, writing
from permeation_fe.storage.formats import json_text, read_json
from permeation_fe.studies.plan import NOTES, Plan, line
from permeation_fe.studies.sweep_result import Sweep
from permeation_fe.version import __version__

TABLE, INDEX = "sweep.csv", "sweep.json"


class SweepFile:
    """The rows of a plan in a folder that the caller holds. `rows` counts those on disk."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        self.path, self._index, self._plan = folder / TABLE, folder / INDEX, plan
        self._header = _encoded(line(plan.header))
        self.rows = 0

    def take_up(self, insist: bool = False) -> None:
        """Keep this plan's whole rows. Those of another are replaced, unless we `insist`."""
        digest = self._plan.digest()
        earlier = read_json(self._index) if os.path.lexists(self._index) else {}
        found = os.path.lexists(self.path)
        if found and not self._starts_with(_encoded(str(earlier.get("header", "")))):
            raise self._refusal("is not the table of an earlier sweep")
        # Version 0.1.0 also wrote fingerprints of full paths.
        if found and earlier.get("digest") in (digest, self._plan.digest(in_full=True)):
            self._keep_whole_rows()
            return
        if found and insist:
            raise CaseError(
                f"{self.path}: these rows are of another case, grid, engine, tolerance or version. "
                "Leave out --resume to replace them, or choose another output folder."
            )
        with writing(self.path):
            self.path.unlink(missing_ok=True)  # first, so that no kill leaves it with a new index
        index = {"version": __version__, "digest": digest, "header": line(self._plan.header)}
        with replace_file(self._index) as partial:
            partial.write_bytes(json_text(index).encode())
        self._append(self._header)

    def add(self, lines: list[str]) -> None:
        """Put rows at the end: all of them, or none if the disk is full."""
        self._append(_encoded("".join(lines)))
        self.rows += len(lines)

    def lines(self) -> Iterator[str]:
        """The rows, one at a time."""
        with self.path.open(encoding="utf-8", errors="replace", newline="\n") as file:
            file.readline()
            yield from file

    def _starts_with(self, header: bytes) -> bool:
        if not header or self.path.is_symlink() or not self.path.is_file():
            return False
        with writing(self.path), self.path.open("rb") as file:
            return header.startswith(file.readline(len(header)).replace(b"\r\n", b"\n"))

    def _keep_whole_rows(self) -> None:
        with writing(self.path), self.path.open("rb+") as file:
            size = 0
            for number, data in enumerate(file):
                if not data.endswith(b"\n") or b"\0" in data:  # as a kill or a power cut leaves it
                    break
                if number and not self._is_row(number - 1, data.decode(errors="replace")):
                    raise self._refusal(f"has been changed at line {number + 1}")
                size, self.rows = size + len(data), number
            file.truncate(size)
        if not size:
            self._append(self._header)

    def _is_row(self, index: int, text: str) -> bool:
        grid = self._plan.grid
        keys = _encoded(line([*grid.point(index).values(), ""])[:-1]).decode()
        if index >= len(grid) or not text.startswith(keys):
            return False
        try:
            figures = next(csv.reader([text]))[len(grid.axes) : -len(NOTES)]
            return len([float(cell or 0) for cell in figures]) == len(self._plan.figures)
        except (ValueError, csv.Error):
            return False

    def _append(self, data: bytes) -> None:
        with writing(self.path):
            size = self.path.stat().st_size if self.path.exists() else 0
            try:
                with self.path.open("ab") as file:
                    file.write(data)
            except OSError:
                with suppress(OSError):
                    os.truncate(self.path, size)
                raise

    def _refusal(self, fault: str) -> CaseError:
        return CaseError(
            f"{self.path}: this {fault}, so it will not be overwritten. Move it, or choose another "
            "output folder."
        )


def write_table(sweep: Sweep, folder: Path) -> None:
    """Write the rows of a sweep that the folder does not hold yet."""
    file = SweepFile(folder, sweep._plan)
    file.take_up()
    file.add([sweep._line(index) for index in range(file.rows, len(sweep))])


def _encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")
