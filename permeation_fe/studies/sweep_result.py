"""The result of a sweep: a table with a row for each case."""

import csv
import math
import sys
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from permeation_fe.outlets import Presented
from permeation_fe.storage.formats import cell_text
from permeation_fe.studies.plan import NOTES, Plan, line

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Presented):
    """The `columns` of sweep.csv as arrays, with NaN where a figure does not exist.

    `sweep["t_lag_1"]` is a column, and reshaped to `sweep.shape` it has an axis for each KEY.
    `sweep["error"]` is empty text for a case that was solved.
    """

    columns: Mapping[str, NDArray[Any]]
    _plan: Plan

    @property
    def shape(self) -> tuple[int, ...]:
        return self._plan.grid.shape

    def __len__(self) -> int:
        return len(self._plan.grid)

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self.columns[column]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Each row, by column."""
        for index in range(len(self)):
            yield {name: column.item(index) for name, column in self.columns.items()}

    def plot(self, *columns: str) -> "Figure":
        """A figure of some columns against the first KEY, by default the lags."""
        return self._draw("sweep", *columns)

    def _line(self, index: int) -> str:
        cells = {name: self[name].item(index) for name in (*self._plan.figures, *NOTES)}
        for name, value in cells.items():
            if name.startswith(("steps", "iterations")) and math.isfinite(value):
                cells[name] = int(value)
        return line([*self._plan.grid.point(index).values(), *cells.values()])


def from_lines(plan: Plan, lines: Iterable[str], figures: Sequence[str]) -> Sweep:
    """The table in the rows of sweep.csv, with only these of its figures."""
    places = {name: place for place, name in enumerate(plan.header)}
    numbers = {name: array("d") for name in figures}
    notes: dict[str, list[str]] = {name: [] for name in NOTES}
    for cells in csv.reader(lines):
        for name, column in numbers.items():
            column.append(float(cells[places[name]] or "nan"))
        for name, texts in notes.items():
            texts.append(sys.intern(cell_text(cells[places[name]])))
    axes = plan.grid.axes
    values = (np.array(axis.values, dtype=None if axis.numeric else object) for axis in axes)
    spread = np.meshgrid(*values, indexing="ij")
    columns = {axis.key: column.ravel() for axis, column in zip(axes, spread, strict=True)}
    columns |= {name: np.array(column) for name, column in numbers.items()}
    return Sweep(columns | {n: np.array(texts, dtype=object) for n, texts in notes.items()}, plan)
