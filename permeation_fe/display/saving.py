"""A result into a folder: its data files, and on request its plots and report."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from permeation_fe.case.model import Case
from permeation_fe.errors import CaseError
from permeation_fe.results.result import Result
from permeation_fe.solver.parallel import launch_comm
from permeation_fe.storage import run_files as files
from permeation_fe.storage.folder import OutputFolder, taking_turns
from permeation_fe.storage.formats import read_json
from permeation_fe.storage.mesh_copy import as_stored, mesh_copies

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORT = "report.html"
_PICTURES = {"flux": "flux.png", "occupancy": "occupancy.png"}


def output_folder(
    path: str | os.PathLike[str], case: Case, plots: bool, **options: Any
) -> OutputFolder:
    """The folder that `write` needs for a result of this case, not yet entered."""
    copies, pictures = mesh_copies(case), [*_PICTURES.values(), REPORT] if plots else []
    names = [files.SUMMARY, files.FLUX, files.PROFILES, files.SECTIONS, *copies, *pictures]
    return OutputFolder(path, names, reads=copies.values(), **options)


def save(result: Result, path: str | os.PathLike[str], plots: bool) -> None:
    """Write a result to a folder of its own."""
    folder = output_folder(path, result.case, plots)
    if result.ranks == 1 and launch_comm() is None:
        with folder:
            write(result, folder, plots=plots)
        return
    # A script may call this on one rank or on all, so no rank can wait for a message from another.
    with taking_turns(folder.path):
        if not _holds(folder.path, result, plots):
            with folder:
                write(result, folder, plots=plots)


def write(
    result: Result,
    folder: OutputFolder,
    *,
    plots: bool,
    name: str = "Permeation test",
    repeat: Mapping[str, str] | None = None,
) -> None:
    """Write a result into an open folder. The report is called `name` if the case has no title."""
    for file, content in files.data_files(result).items():
        folder.write(file, content)
    if plots:
        from permeation_fe.display.run_report import run_report
        from permeation_fe.display.style import render

        pictures = {kind: render(draw(result, kind)) for kind in _PICTURES}
        for kind, png in pictures.items():
            folder.write(_PICTURES[kind], png)
        stored = replace(result, case=as_stored(result.case))
        folder.write(REPORT, run_report(stored, pictures, name, repeat or {}).html())


def draw(result: Result, kind: str) -> "Figure":
    """One of a result's figures, by name."""
    from permeation_fe.display.flux_plot import flux_figure
    from permeation_fe.display.occupancy_plot import occupancy_figure

    figures = {"flux": flux_figure, "occupancy": occupancy_figure}
    if kind not in figures:
        raise CaseError(f"There is no plot called {kind!r}. Choose 'flux' or 'occupancy'.")
    return figures[kind](result)


def _holds(path: Path, result: Result, plots: bool) -> bool:
    """Whether another rank has already saved this result, whatever its own clock said."""
    with suppress(OSError, CaseError, KeyError):
        result = replace(result, wall_time=read_json(path / files.SUMMARY)["wall_time"])
        return (path / REPORT).exists() >= plots and all(
            (path / name).read_bytes() == (data.encode() if isinstance(data, str) else data)
            for name, data in files.data_files(result).items()
        )
    return False
