"""The only calls that go against the flow of the package: from results to files and pictures.

Users write `result.save(...)` and `simulate(..., checkpoint=...)`, though storage and display
build on the results and not the other way round. Likewise a simulation reads the logs that its
case names. Each call here imports what it needs when it is made.
"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from permeation_fe.arrays import Floats
    from permeation_fe.case.units import Kind
    from permeation_fe.case.varying import Log


class Presented:
    """What every kind of result can do: print itself, show itself in a notebook, and be saved."""

    def save(self, folder: str | os.PathLike[str], *, plots: bool = False) -> None:
        """Write the data files into a folder, and with `plots` the plots and report.html.

        An earlier result in the folder is replaced. Under MPI, call it on one rank or on all.
        """
        from permeation_fe.display.saving import save

        save(self, folder, plots)

    def __repr__(self) -> str:
        from permeation_fe.display import kinds, text

        return text.summary_text(kinds.summary_of(self))

    def _repr_html_(self) -> str:
        from permeation_fe.display import kinds, text

        return text.summary_html(kinds.summary_of(self))

    def _draw(self, chart: str, *choices: str) -> "Figure":
        """One of the result's charts, by name. Each kind's `plot` says which it has."""
        from permeation_fe.display import figures, kinds

        return figures.draw(kinds.chart_of(self, chart, *choices))


def sweep_into(folder: str | os.PathLike[str], *arguments: Any) -> Any:
    """Solve a sweep, with its rows kept in a folder as they come."""
    from permeation_fe.display.saving import sweep_into

    return sweep_into(folder, *arguments)


def read_log(log: "Log", kind: "Kind") -> tuple["Floats", tuple[str, ...]]:
    """A log's times in s above its values in SI, and notes for the run's warnings."""
    from permeation_fe.records.log import read_log

    return read_log(log, kind)


def checkpoint(folder: Path, *arguments: Any) -> Any:
    """The observer of a run that keeps its checkpoint in a folder."""
    from permeation_fe.storage.checkpoint import Checkpoint

    return Checkpoint(folder, *arguments)


def field_writer(folder: Path) -> Any:
    """The observer of a run that writes its fields into a folder, for ParaView."""
    from permeation_fe.storage.fields import FieldWriter

    return FieldWriter(folder)
