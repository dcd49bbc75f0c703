"""Any result into a folder: its data files, and on request its pictures and its report."""

import os
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from permeation_fe.display.kinds import presentation_of
from permeation_fe.solver.parallel import Comm, on_root
from permeation_fe.storage.folder import OutputFolder
from permeation_fe.storage.store import data_files, store

if TYPE_CHECKING:
    from permeation_fe.simulation.workers import Workers
    from permeation_fe.studies.sweep_plan import SweepPlan
    from permeation_fe.studies.sweep_result import Sweep

REPORT = "report.html"
Progress = Callable[[int, int], None]  # hears how many things are done, and of how many


def picture_files(kind: type, plots: bool) -> list[str]:
    """The files that `write_pictures` writes for most results of this class, with `plots`."""
    presentation = presentation_of(kind)
    usual = [name for name in presentation.charts if name not in presentation.occasional]
    files = [f"{name}.{ending}" for name in usual for ending in presentation.formats]
    return [*files, *[REPORT] * bool(presentation.details)] if plots else []


def save(result: object, path: str | os.PathLike[str], plots: bool) -> None:
    """Write a result to a folder of its own."""
    store(result, path, picture_files(type(result), plots), partial(write_pictures, result))


def write_data(result: object, folder: OutputFolder) -> None:
    """Write a result's data files into an open folder."""
    for file, content in data_files(result).items():
        folder.write(file, content)


def prepare_to_draw(kind: type) -> None:
    """Load all that the charts of a kind of result need, which takes longer than drawing them."""
    from permeation_fe.display.charts import Chart
    from permeation_fe.display.figures import draw
    from permeation_fe.display.style import file_bytes

    presentation_of(kind)
    file_bytes(draw(Chart(rows=[], title="t_lag")), "png", dpi=10)  # for the fonts, and TeX


def write_pictures(
    result: object,
    folder: OutputFolder,
    *,
    name: str = "",
    command: str = "",
    pool: "Workers | None" = None,
    comm: Comm | None = None,
    progress: Progress | None = None,
) -> None:
    """Write the charts, and the report, which is called `name` if the result has no title.

    A `pool` shares out the drawing. Every rank of its `comm` must then make this call.
    """
    presentation, pictures = presentation_of(type(result)), []
    if pool and pool.count > 1 and presentation.details:  # while it waits for the pool
        threading.Thread(target=_prepare_report).start()
    drawn = (pool.map if pool else map)(partial(_drawn, result), list(presentation.charts))
    for done, (chart, (caption, files)) in enumerate(zip(presentation.charts, drawn, strict=True)):
        for ending, content in files.items():
            on_root(comm, partial(folder.write, f"{chart}.{ending}", content))
        if files:
            pictures.append((caption, files["png"]))
        if progress:
            progress(done + 1, len(presentation.charts))
    if presentation.details:
        from permeation_fe.display.report import report_html

        summary = presentation.summary(result)
        summary = replace(summary, title=summary.title or name or "Permeation test")
        page = report_html(summary, presentation.details(result), pictures, command)
        on_root(comm, partial(folder.write, REPORT, page))


def _prepare_report() -> None:
    from permeation_fe.display.report import template

    template()


def _drawn(result: object, name: str) -> tuple[str, dict[str, bytes]]:
    """A chart's caption, and its file in each format."""
    from permeation_fe.display.figures import draw
    from permeation_fe.display.style import file_bytes

    presentation = presentation_of(type(result))
    chart = presentation.charts[name](result)
    if not chart.worth_saving:
        return "", {}
    figure, dpi = draw(chart), presentation.dpi
    return chart.caption, {kind: file_bytes(figure, kind, dpi) for kind in presentation.formats}


def sweep_into(
    path: str | os.PathLike[str],
    plan: "SweepPlan",
    plots: bool,
    comm: Comm | None,
    progress: Progress | None,
) -> "Sweep":
    """Solve the rows of a sweep that a folder lacks. Every rank gets the whole table."""
    from permeation_fe.storage.sweep_files import open_table
    from permeation_fe.studies.sweep_result import Sweep

    with open_table(path, plan, picture_files(Sweep, plots), comm) as table:
        table.fill(progress)
        sweep = on_root(comm, lambda: table.read(table.plan.figures))
        if plots:
            on_root(comm, lambda: write_pictures(sweep, table.folder))
    return sweep
