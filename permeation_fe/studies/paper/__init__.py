"""The results of Raina, Deshpande, Martínez-Pañeda and Fleck on the three-stage test."""

import os
from collections.abc import Callable
from functools import partial

from permeation_fe.display.tables import Table
from permeation_fe.simulation.simulate import check_tolerance
from permeation_fe.simulation.workers import Workers
from permeation_fe.solver.parallel import Comm, on_root
from permeation_fe.storage.folder import OutputFolder
from permeation_fe.storage.formats import csv_columns
from permeation_fe.studies.paper import tables

# Each figure, with the tables that it is drawn from.
FIGURES = {
    "protocol": ("protocol", "protocol_lags"),
    "regime_map": ("regime_map",),
    "tests_abc": ("tests_abc", "tests_abc_occupancy", "tests_abc_lags"),
    "lag_map": ("lag_map", "tests_abc_lags"),
    "lag_ratio": ("lag_ratio",),
    "case_study": ("case_study",),
    "eta_effect": ("eta_effect",),
}
_KINDS = ("png", "pdf")


def write_paper(
    path: str | os.PathLike[str],
    tolerance: float,
    plots: bool,
    comm: Comm | None,
    progress: Callable[[float, str], None],
) -> str:
    """Write each table as CSV and each figure as PNG and PDF. Gives the lags of tests A to C."""
    check_tolerance(tolerance)
    drawn = list(FIGURES) if plots else []
    files = [f"{table}.csv" for names in FIGURES.values() for table in names]
    files += [f"{name}.{kind}" for name in drawn for kind in _KINDS]
    with OutputFolder(path, files, comm=comm) as folder, Workers(comm=comm) as pool:
        points, lags = tables.map_points(), {}
        solved = pool.map(partial(tables.lags_at, tolerance=tolerance), points)
        for done, (point, pair) in enumerate(zip(points, solved, strict=True), 1):
            lags[point.groups] = pair
            progress(done / len(points) / (1 + plots), f"{done:,} of {len(points):,} cases")
        data = tables.maps(lags) | tables.protocol(tolerance) | tables.tests_abc(tolerance)
        for name, columns in data.items():
            on_root(comm, partial(folder.write, f"{name}.csv", csv_columns(columns)))
        drawn.reverse()  # the slowest first, so that the cores finish together
        pictures = pool.map(partial(_pictures, data), drawn)
        for done, (name, contents) in enumerate(zip(drawn, pictures, strict=True), 1):
            for kind, content in zip(_KINDS, contents, strict=True):
                on_root(comm, partial(folder.write, f"{name}.{kind}", content))
            progress((1 + done / len(drawn)) / 2, f"{done} of {len(drawn)} figures")
    tests = data["tests_abc_lags"]
    rows = list(zip(*(column.tolist() for column in tests.values()), strict=True))
    return Table(list(tests), rows, "Tests A, B and C, with times in L2/D").text()


def _pictures(data: dict[str, tables.Columns], name: str) -> tuple[bytes, bytes]:
    from permeation_fe.display import paper_figures as figures
    from permeation_fe.display import paper_look as look

    return look.files(getattr(figures, name)(*(data[table] for table in FIGURES[name])))
