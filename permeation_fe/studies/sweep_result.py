"""The result of a sweep: a table with a row for each case."""

import csv
import math
import os
import sys
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from permeation_fe.display import sweep_wording
from permeation_fe.display.saving import REPORT
from permeation_fe.storage.folder import OutputFolder, expanded, taking_turns
from permeation_fe.storage.formats import cell_text
from permeation_fe.storage.sweep_file import SweepFile
from permeation_fe.studies.plan import NOTES, Plan, line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURE_FILES = ("sweep.png", "sweep.pdf", REPORT)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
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
        from permeation_fe.display.sweep_plot import sweep_figure

        return sweep_figure(self._plan, self.columns, columns)

    def save(self, folder: str | os.PathLike[str], *, plots: bool = False) -> None:
        """Write sweep.csv, and with `plots` the plot and report.html."""
        files = PICTURE_FILES if plots else ()
        with taking_turns(expanded(folder)), OutputFolder(folder, files) as output:
            file = SweepFile(output.path, self._plan)
            file.take_up()
            file.add([self._line(index) for index in range(file.rows, len(self))])
            if plots:
                write_pictures(self, output)

    def _line(self, index: int) -> str:
        cells = {name: self[name].item(index) for name in (*self._plan.figures, *NOTES)}
        for name, value in cells.items():
            if name.startswith(("steps", "iterations")) and math.isfinite(value):
                cells[name] = int(value)
        return line([*self._plan.grid.point(index).values(), *cells.values()])

    def __repr__(self) -> str:
        return sweep_wording.overview(self._plan, self.columns)

    def _repr_html_(self) -> str:
        return sweep_wording.overview_html(self._plan, self.columns)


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


def write_pictures(
    sweep: Sweep, folder: OutputFolder, name: str = "Sweep", command: str = ""
) -> None:
    """Write the plot and the report, which is called `name` if the case has no title."""
    from permeation_fe.display.style import render

    figure = sweep.plot()
    png = render(figure)
    report = sweep_wording.report(sweep._plan, sweep.columns, png, name, command)
    contents: list[str | bytes] = [png, render(figure, "pdf"), report.html()]
    for file, content in zip(PICTURE_FILES, contents, strict=True):
        folder.write(file, content)
