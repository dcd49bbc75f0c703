"""sweep.csv as it grows, and sweep.json, which says whose rows those are.

They stay out of the folder's ledger, because a file that was cut short has to be taken up again.
"""

import csv
import hashlib
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path

import numpy as np

from permeation_fe.case.specimens import MeshFile
from permeation_fe.case.stages import logs_of
from permeation_fe.errors import CaseError, SolveError
from permeation_fe.solver.parallel import Comm, on_root
from permeation_fe.storage.atomic import replace_file, writing
from permeation_fe.storage.folder import OutputFolder, in_the_way
from permeation_fe.storage.formats import (
    Files,
    Migration,
    cell_text,
    csv_text,
    encoded,
    json_text,
    read_json,
)
from permeation_fe.storage.input_copies import mesh_files
from permeation_fe.studies.sweep_plan import Row, SweepPlan
from permeation_fe.studies.sweep_result import Sweep, from_rows
from permeation_fe.studies.sweeping import Progress, solve_rows
from permeation_fe.version import __version__

VERSION = 1
_MIGRATIONS: list[Migration] = []

TABLE, INDEX = "sweep.csv", "sweep.json"


def data_files(sweep: Sweep) -> Files:
    """The content of each file by name."""
    plan = sweep._plan
    return {INDEX: _index(plan), TABLE: _line(plan.header) + _lines(plan, 0, sweep._rows())}


def write_table(sweep: Sweep, folder: OutputFolder) -> None:
    """Write a finished sweep into an open folder."""
    table = SweepTable(folder, sweep._plan)
    with replace_file(table.path) as partial:
        partial.write_bytes(encoded(data_files(sweep)[TABLE]))


@contextmanager
def open_table(
    path: str | os.PathLike[str],
    plan: SweepPlan,
    pictures: Sequence[str],
    comm: Comm | None,
    insist: bool = False,
) -> Iterator["SweepTable"]:
    """Hold a folder for the table of a plan and for its `pictures`."""
    with OutputFolder(path, pictures, reads=_input_files(plan), comm=comm) as folder:
        table = SweepTable(folder, plan, comm, insist)
        on_root(comm, folder.commit)
        yield table


class SweepTable:
    """The sweep.csv of a plan in an open `folder`. `rows` counts those on disk.

    The plan's whole rows from an earlier run are kept. Those of another plan are replaced, unless
    we `insist` on going on. With a `comm`, every rank makes and fills it, and rank 0 writes.
    """

    def __init__(
        self, folder: OutputFolder, plan: SweepPlan, comm: Comm | None = None, insist: bool = False
    ) -> None:
        self.folder, self.path, self._index = folder, folder.path / TABLE, folder.path / INDEX
        self.plan, self._comm = plan, comm
        self.rows, self.plan = on_root(comm, lambda: (self._take_up(insist), self.plan))

    def fill(self, progress: Progress | None) -> None:
        """Solve the rows that the file lacks, and add them as they come."""
        try:
            with closing(solve_rows(self.plan, self.rows, self._comm, progress)) as batches:
                for batch in batches:
                    on_root(self._comm, partial(self._add, batch))
                    self.rows += len(batch)
        except (KeyboardInterrupt, SolveError, OSError) as error:
            stop = KeyboardInterrupt() if isinstance(error, KeyboardInterrupt) else error
            stop.add_note(
                f"{self.path} holds {self.rows:,} of {len(self.plan.grid):,} cases. "
                "Run the same again to go on from there."
            )
            raise stop from None

    def read(self, figures: Sequence[str]) -> Sweep:
        """The filled table. It holds only these `figures`, as a long one may not fit in memory."""
        return from_rows(self.plan, self._rows(), figures)

    def largest(self) -> dict[str, float]:
        """Each figure's highest value in the filled table, or NaN if no row has it."""
        values = reduce(np.fmax, (np.array(row.figures) for row in self._rows()))
        return dict(zip(self.plan.figures, values.tolist(), strict=True))

    def _rows(self) -> Iterator[Row]:
        with self.path.open(encoding="utf-8", errors="replace", newline="\n") as lines:
            next(lines)
            yield from map(self._row, lines)

    def _take_up(self, insist: bool) -> int:
        earlier = (
            read_json(self._index, VERSION, _MIGRATIONS) if os.path.lexists(self._index) else {}
        )
        if os.path.lexists(self.path):
            if not self._starts_with(encoded(str(earlier.get("header", "")))):
                raise CaseError(in_the_way(self.path, "is not the table of an earlier sweep"))
            # Version 0.1.0 also wrote fingerprints of full paths.
            if earlier.get("digest") in (_digest(self.plan), _digest(self.plan, in_full=True)):
                if earlier["header"] != _line(self.plan.header):  # and had no `released`
                    self.plan = replace(self.plan, left_out=("released",))
                return self._keep_whole_rows()
            if insist:
                raise CaseError(
                    f"{self.path}: these rows are of another case, grid, engine, tolerance or "
                    "version. Leave out --resume to replace them, or choose another output folder."
                )
            with writing(self.path):
                self.path.unlink()  # first, so that no kill leaves it with a new index
        with replace_file(self._index) as partial:
            partial.write_bytes(encoded(_index(self.plan)))
        self._append(_line(self.plan.header))
        return 0

    def _starts_with(self, header: bytes) -> bool:
        if not header or self.path.is_symlink() or not self.path.is_file():
            return False
        with writing(self.path), self.path.open("rb") as file:
            return header.startswith(file.readline(len(header)).replace(b"\r\n", b"\n"))

    def _keep_whole_rows(self) -> int:
        size = rows = 0
        with writing(self.path), self.path.open("rb+") as file:
            for number, line in enumerate(file):
                if not line.endswith(b"\n") or b"\0" in line:  # as a kill or a power cut leaves it
                    break
                if number and not self._is_row(number - 1, line):
                    raise CaseError(in_the_way(self.path, f"has been changed at line {number + 1}"))
                size, rows = size + len(line), number
            file.truncate(size)
        if not size:
            self._append(_line(self.plan.header))
        return rows

    def _is_row(self, index: int, line: bytes) -> bool:
        """Whether a line starts with the keys of this point, and goes on with a whole row."""
        grid = self.plan.grid
        keys = _line([*grid.point(index).values(), ""]).removesuffix("\n")
        if index >= len(grid) or not line.startswith(encoded(keys)):
            return False
        try:
            return len(self._row(line.decode(errors="replace")).figures) == len(self.plan.figures)
        except (ValueError, csv.Error):
            return False

    def _row(self, line: str) -> Row:
        *figures, warning, error = next(csv.reader([line]))[len(self.plan.grid.axes) :]
        numbers = [float(cell or "nan") for cell in figures]
        return Row(numbers, cell_text(warning), cell_text(error))

    def _add(self, rows: list[Row]) -> None:
        self._append(_lines(self.plan, self.rows, rows))

    def _append(self, text: str) -> None:
        """Put lines at the end: all of them, or none if the disk is full."""
        with writing(self.path):
            size = self.path.stat().st_size if self.path.exists() else 0
            try:
                with self.path.open("ab") as file:
                    file.write(encoded(text))
            except OSError:
                with suppress(OSError):
                    os.truncate(self.path, size)
                raise


def _index(plan: SweepPlan) -> str:
    index = {"version": __version__, "digest": _digest(plan), "header": _line(plan.header)}
    return json_text(index, VERSION)


def _digest(plan: SweepPlan, in_full: bool = False) -> str:
    """A fingerprint of all that the rows depend on. A file counts by its name and content."""
    parts = (__version__, plan.case_text(in_full), plan.grid, plan.engine, plan.tolerance)
    digest = hashlib.sha256(ascii(parts).encode())
    for path in _input_files(plan):
        with suppress(OSError), path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _input_files(plan: SweepPlan) -> list[Path]:
    """All the files that the cases' logs and meshes are read from."""
    return [Path(log.file) for case in plan.samples for log in logs_of(case)] + [
        file
        for case in plan.samples
        if isinstance(case.specimen, MeshFile)
        for file in mesh_files(case.specimen)
    ]


def _lines(plan: SweepPlan, first: int, rows: Iterable[Row]) -> str:
    """Rows from the one with the number `first`, each after the keys of its point."""
    return "".join(
        _line([*plan.grid.point(index).values(), *row.figures, row.warning, row.error])
        for index, row in enumerate(rows, first)
    )


def _line(cells: Iterable[object]) -> str:
    """Exactly one line of CSV, so that a row which was cut short can be told."""
    return csv_text([[" ".join(c.splitlines()) if isinstance(c, str) else c for c in cells]])
