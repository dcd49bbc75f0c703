"""A result into a folder: its data files, and on request its plots and report."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from permeation_fe.case.model import Case
from permeation_fe.display.kinds import as_figure
from permeation_fe.solver.parallel import Comm, on_root
from permeation_fe.storage import run_files as files
from permeation_fe.storage.folder import OutputFolder
from permeation_fe.storage.formats import csv_columns
from permeation_fe.storage.mesh_copy import as_stored, mesh_copies
from permeation_fe.storage.store import data_files, store

REPORT = "report.html"
# Each figure of the paper, with the tables that it is drawn from.
FIGURES = {
    "protocol": ("protocol", "protocol_lags"),
    "regime_map": ("regime_map",),
    "tests_abc": ("tests_abc", "tests_abc_occupancy", "tests_abc_lags"),
    "lag_map": ("lag_map", "tests_abc_lags"),
    "lag_ratio": ("lag_ratio",),
    "case_study": ("case_study",),
    "eta_effect": ("eta_effect",),
}
_PICTURES = {
    "Result": ["flux.png", "occupancy.png", REPORT],
    "Sweep": ["sweep.png", "sweep.pdf", REPORT],
    "Analysis": ["transients.png", REPORT],
    "Fit": ["fit.png", "residuals.png", "profiles.png", REPORT],
    "Paper": [f"{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")],
}


def picture_files(kind: str, plots: bool = True) -> list[str]:
    """The names of the pictures and the report of a result of the class called `kind`."""
    return _PICTURES[kind] if plots else []


def output_folder(
    path: str | os.PathLike[str], case: Case, plots: bool, **options: Any
) -> OutputFolder:
    """The folder that `write` needs for a run of this case, not yet entered."""
    copies, pictures = mesh_copies(case), picture_files("Result", plots)
    names = [files.SUMMARY, files.FLUX, files.PROFILES, files.SECTIONS, *copies, *pictures]
    return OutputFolder(path, names, reads=copies.values(), **options)


def save(result: Any, path: str | os.PathLike[str], plots: bool) -> None:
    """Write a result to a folder of its own."""
    pictures = picture_files(type(result).__name__, plots)
    store(result, path, pictures, partial(write_pictures, result))


def sweep_into(
    path: str | os.PathLike[str], plan: Any, plots: bool, comm: Comm | None, progress: Any
) -> Any:
    """Solve the rows of a sweep that a folder lacks. Every rank gets the whole table."""
    from permeation_fe.storage.sweep_files import SweepTable, mesh_files

    pictures = picture_files("Sweep", plots)
    with OutputFolder(path, pictures, reads=mesh_files(plan), comm=comm) as folder:
        table = SweepTable(folder.path, plan, comm)
        table.take_up()
        table.fill(progress)
        sweep = on_root(comm, lambda: table.read(plan.figures))
        if plots:
            on_root(comm, lambda: write_pictures(sweep, folder))
    return sweep


def write(
    result: Any, folder: OutputFolder, *, plots: bool, name: str = "", command: str = ""
) -> None:
    """Write a result's data files into an open folder, and with `plots` its pictures."""
    for file, content in data_files(result).items():
        folder.write(file, content)
    if plots:
        write_pictures(result, folder, name, command)


def write_pictures(result: Any, folder: OutputFolder, name: str = "", command: str = "") -> None:
    """Write the plots and the report, which is called `name` if the case has no title."""
    from permeation_fe.display.style import render

    kind, pictures = type(result).__name__, {}
    charts = [file.removesuffix(".png") for file in _PICTURES[kind] if file.endswith(".png")]
    for chart in charts[2:] if kind == "Fit" and not result.curves else charts:
        figure = as_figure(result, chart)
        pictures[chart] = render(figure)
        folder.write(f"{chart}.png", pictures[chart])
    if kind == "Result":
        from permeation_fe.display.run_report import run_report

        stored = replace(result, case=as_stored(result.case))
        repeat = {"The command was:": command} if command else {}
        report = run_report(stored, pictures, name or "Permeation test", repeat)
    elif kind == "Sweep":
        from permeation_fe.display import sweep_wording

        folder.write("sweep.pdf", render(figure, "pdf"))
        png = pictures["sweep"]
        report = sweep_wording.report(result._plan, result.columns, png, name or "Sweep", command)
    elif kind == "Fit":
        from permeation_fe.display.fit_report import fit_report
        from permeation_fe.storage.fit_files import stored_fit

        report = fit_report(stored_fit(result), pictures, command)
    else:
        from permeation_fe.display import analysis_wording

        report = analysis_wording.report(result, pictures["transients"], command)
    folder.write(REPORT, report.html())


def write_paper(
    paper: Any,
    folder: OutputFolder,
    plots: bool,
    pool: Any,
    comm: Comm | None,
    progress: Callable[[int, int], None],
) -> None:
    """Write each table as CSV and each figure as PNG and PDF."""
    for name, columns in paper.tables.items():
        on_root(comm, partial(folder.write, f"{name}.csv", csv_columns(columns)))
    drawn = list(FIGURES)[::-1] if plots else []  # the slowest first
    pictures = pool.map(partial(_paper_pictures, paper.tables), drawn)
    for done, (name, contents) in enumerate(zip(drawn, pictures, strict=True), 1):
        for kind, content in zip(("png", "pdf"), contents, strict=True):
            on_root(comm, partial(folder.write, f"{name}.{kind}", content))
        progress(done, len(drawn))


def _paper_pictures(data: Mapping[str, Any], name: str) -> tuple[bytes, bytes]:
    from permeation_fe.display import paper_figures as figures
    from permeation_fe.display import paper_look as look

    return look.files(getattr(figures, name)(*(data[table] for table in FIGURES[name])))
