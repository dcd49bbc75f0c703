"""A sweep that has been checked and can start, and the row that each of its points gives."""

import dataclasses
import hashlib
import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from permeation_fe.case import CaseFile
from permeation_fe.case.keys import CASE
from permeation_fe.case.model import Case, MeshFile, Plate, Tube
from permeation_fe.case.tree import mapped
from permeation_fe.errors import CaseError, SolveError
from permeation_fe.results.result import Result, StageResult
from permeation_fe.simulation.simulate import check_tolerance, simulate
from permeation_fe.simulation.stages import Progress
from permeation_fe.solver.choice import choose_engine
from permeation_fe.storage.formats import csv_text
from permeation_fe.storage.mesh_copy import mesh_copies
from permeation_fe.studies.grid import Grid, Value, make_grid
from permeation_fe.version import __version__

NOTES = ("warning", "error")
_FIRST = (("t_lag", 1), ("t_lag", 3))
_TRIES = 500  # points, spread over the grid, of which one has to be a valid case


@dataclass(frozen=True)
class Plan:
    """The `file` of the case, the `grid` of changes to it, and how they are solved.

    `samples` are valid cases of the grid: the first, and one for each value that is no number.
    """

    file: CaseFile
    grid: Grid
    engine: str
    tolerance: float
    samples: tuple[Case, ...]

    @cached_property
    def stage_figures(self) -> dict[str, tuple[str, int]]:
        """The field and the stage's number of each column, such as t_63_2."""
        stages = range(1, max(len(case.stages) for case in self.samples) + 1)
        names = [field.name for field in dataclasses.fields(StageResult)]
        names.sort(key=lambda name: not name.startswith(("t_", "integral")))
        pairs = (*_FIRST, *((name, stage) for name in names for stage in stages))
        return {f"{name}_{stage}": (name, stage) for name, stage in pairs}

    @property
    def figures(self) -> list[str]:
        """The columns of results that are numbers."""
        return [*self.stage_figures, "mass_balance_error"]

    @property
    def header(self) -> list[str]:
        return [*(axis.key for axis in self.grid.axes), *self.figures, *NOTES]

    @property
    def mesh_files(self) -> list[Path]:
        """All the files that the cases' meshes are read from."""
        return [
            file
            for case in self.samples
            if isinstance(case.specimen, MeshFile)
            for file in mesh_copies(case).values() or [Path(case.specimen.file)]
        ]

    def case_text(self, in_full: bool = False) -> str:
        """The case as TOML. Its files go by their names alone, unless they are wanted `in_full`."""

        def named(key: str, value: Any, spec: object) -> Any:
            if not isinstance(value, Path):
                return value
            return value.absolute() if in_full else Path(value.name)

        return dataclasses.replace(self.file, tree=mapped(named, self.file.tree, CASE)).to_toml()

    def digest(self, in_full: bool = False) -> str:
        """A fingerprint of all that the rows depend on. A mesh counts by its name and content."""
        parts = (__version__, self.case_text(in_full), self.grid, self.engine, self.tolerance)
        digest = hashlib.sha256(ascii(parts).encode())
        for path in self.mesh_files:
            with suppress(OSError), path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()

    def row(self, index: int) -> str:
        """Solve a point, and give its line of sweep.csv. No failure goes beyond its own row."""
        point = self.grid.point(index)
        try:
            result = self._solve(self.file.with_values(point).build())
        except Exception as error:
            known = isinstance(error, CaseError | SolveError)
            cause = str(error) if known else f"{type(error).__name__}: {error}"
            return line([*point.values(), *[None] * len(self.figures), "", cause])
        stages = result.stages
        figures = (
            getattr(stages[number - 1], name) if number <= len(stages) else None
            for name, number in self.stage_figures.values()
        )
        warning = " ".join(result.warnings)
        return line([*point.values(), *figures, result.mass_balance_error, warning, ""])

    def compile(self) -> None:
        """Take the first steps of a case, which puts its forms and kernels into their caches."""

        def stop(*progress: object) -> None:
            raise CaseError

        with suppress(Exception):  # a failure will be met again, and be put into its row
            self._solve(self.samples[0], stop)

    def _solve(self, case: Case, progress: Progress | None = None) -> Result:
        engine, comm = _engine_for(case, self.engine), None
        if engine == "petsc":
            from mpi4py import MPI

            comm = MPI.COMM_SELF
        with _early_warnings_off():
            return simulate(
                case, engine=engine, tolerance=self.tolerance, comm=comm, progress=progress
            )


def make_plan(file: CaseFile, vary: Mapping[str, Any], engine: str, tolerance: float) -> Plan:
    """Check the keys, the values and the options. Nothing is solved."""
    check_tolerance(tolerance)
    grid = make_grid(file, vary)
    point = _valid_point(file, grid)
    samples = [file.with_values(point).build()]
    for axis in grid.axes:
        for value in (value for value in axis.values if isinstance(value, str)):
            with suppress(CaseError):
                samples.append(file.with_values(point | {axis.key: value}).build())
    _engine_for(samples[0], engine)
    return Plan(dataclasses.replace(file, source=""), grid, engine, tolerance, tuple(samples))


def line(cells: Iterable[object]) -> str:
    """A row as exactly one line of CSV, so that a row which was cut short can be told."""
    return csv_text([[" ".join(c.splitlines()) if isinstance(c, str) else c for c in cells]])


def is_wall(case: Case) -> bool:
    return isinstance(case.specimen, Plate | Tube)


def _engine_for(case: Case, wanted: str) -> str:
    return choose_engine(case, "compiled" if wanted == "auto" and is_wall(case) else wanted)


def _valid_point(file: CaseFile, grid: Grid) -> dict[str, Value]:
    """A fault that all points share is one of the input, and is raised."""
    faults = []
    for turn in range(min(len(grid), _TRIES)):
        point = grid.point(turn * 2_654_435_761 % len(grid))  # a prime, so no point comes twice
        try:
            file.with_values(point).build()
        except CaseError as error:
            faults.append(error)
        else:
            return point
    raise faults[0]


@contextmanager
def _early_warnings_off() -> Iterator[None]:
    """A result repeats them, and so they reach its row."""
    logger = logging.getLogger("permeation_fe")
    before, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = before
