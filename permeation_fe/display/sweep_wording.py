"""A sweep in words and small tables, for the terminal, a notebook and the report."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from permeation_fe.case.model import MeshFile
from permeation_fe.display.report import Plot, Report
from permeation_fe.display.tables import Cell, Table, notebook_html, shown
from permeation_fe.results.units import units
from permeation_fe.studies.plan import Plan

Columns = Mapping[str, NDArray[Any]]

# What stands for a sweep: the first of these that exists in some stage.
_MAIN_FIELDS = ("t_lag", "t_63", "final_flux")
_MOST_STAGES, _MOST_NOTES, _MOST_ROWS = 4, 3, 40
_END_ROWS = 6  # shown from each end of a longer table


def summary_figures(plan: Plan) -> list[str]:
    """The figures that this module and the default plot need."""
    main = [column for column, (name, _) in plan.stage_figures.items() if name in _MAIN_FIELDS]
    return [*main, "mass_balance_error"]


def main_figures(plan: Plan, columns: Columns) -> list[str]:
    """The lags of the first few stages that have one, or else the next best figure."""
    for field in _MAIN_FIELDS:
        stages = {n: column for column, (name, n) in plan.stage_figures.items() if name == field}
        found = [stages[n] for n in sorted(stages) if np.isfinite(columns[stages[n]]).any()]
        if found:
            return found[:_MOST_STAGES]
    return []


def quantity(column: str) -> str:
    """What a figure measures, by its name in `units`, or "" for a pure number."""
    if column.startswith(("steps", "iterations", "mass_balance")):
        return ""
    return "flux" if "flux" in column else "diffusivity" if "diffusivity" in column else "time"


def sentence(plan: Plan, columns: Columns) -> str:
    """The main finding."""
    total, solved = len(plan.grid), np.count_nonzero(columns["error"] == "")
    text = f"{solved:,} of {total:,} cases solved." if total > 1 or not solved else "1 case solved."
    for name in main_figures(plan, columns):
        low, high = shown(np.nanmin(columns[name])), shown(np.nanmax(columns[name]))
        span = f"is {low}" if low == high else f"runs from {low} to {high}"
        text += f" {name} {span} {units(plan.samples[0])[quantity(name)]}."
    return text


def warnings(plan: Plan, columns: Columns) -> list[str]:
    """The count of the cases that failed or have a warning, with the first few of each."""
    lines = []
    for name, verb in (("error", "failed"), ("warning", "gave a warning")):
        rows = np.flatnonzero(columns[name] != "")
        if len(rows):
            lines.append(
                f"{len(rows):,} of {len(plan.grid):,} cases {verb}; see the {name} column."
            )
        for row in rows[:_MOST_NOTES].tolist():
            point = ", ".join(f"{k} = {shown(v)}" for k, v in plan.grid.point(row).items())
            lines.append(f"At {point}: {columns[name][row]}")
    return lines


def table(plan: Plan, columns: Columns) -> Table:
    """The keys and the main figures of each row, or of the first and last few."""
    total, names = len(plan.grid), main_figures(plan, columns)
    ends = (*range(_END_ROWS), *range(total - _END_ROWS, total))
    rows: list[list[Cell]] = [
        [*plan.grid.point(row).values(), *(columns[name].item(row) for name in names)]
        for row in (ends if total > _MOST_ROWS else range(total))
    ]
    return Table(
        [*(axis.key for axis in plan.grid.axes), *names],
        rows,
        f"The first and last of {total:,} rows" if total > len(rows) else "",
        [*(a.unit for a in plan.grid.axes), *(units(plan.samples[0])[quantity(n)] for n in names)],
    )


def overview(plan: Plan, columns: Columns) -> str:
    """The result as a terminal shows it."""
    lines = (plan.samples[0].title, table(plan, columns).text(), sentence(plan, columns))
    return "\n".join(filter(None, lines))


def overview_html(plan: Plan, columns: Columns) -> str:
    """The result as a notebook shows it."""
    return notebook_html(sentence(plan, columns), [table(plan, columns)], warnings(plan, columns))


def report(plan: Plan, columns: Columns, png: bytes, name: str, command: str) -> Report:
    """The page of a sweep. It is called `name` if the case has no title."""
    from permeation_fe.display.run_report import input_tables

    axes, case = plan.grid.axes, plan.samples[0]
    varied: list[list[Cell]] = [[a.key, len(a.values), _listed(a.values), a.unit] for a in axes]
    if isinstance(case.specimen, MeshFile):
        case = replace(case, specimen=replace(case.specimen, file=Path(case.specimen.file.name)))
    values, *stages = input_tables(case)
    balance = np.fmax.reduce(columns["mass_balance_error"])
    checks = [
        ("cases that failed", str(np.count_nonzero(columns["error"] != "")), "0"),
        ("largest mass balance error", shown(balance, 2), "below 0.0001"),
    ]
    options = f"--engine {plan.engine} --tolerance {plan.tolerance!r}"
    again = f"Save this as case.toml, and sweep it over the values above with {options}:"
    return Report(
        title=case.title or name,
        sentence=sentence(plan, columns),
        warnings=warnings(plan, columns),
        tables=[table(plan, columns)],
        plots=[Plot(png, f"The results against {axes[0].key}. sweep.csv holds every figure.")],
        inputs=[
            Table(("varied key", "count", "values", "unit"), varied),
            Table(values.header, values.rows, "One of the cases"),
            *stages,
        ],
        checks=[Table(("self-check", "found", "should be"), checks)],
        repeat=({"The command was:": command} if command else {}) | {again: plan.case_text()},
    )


def _listed(values: tuple[float | str, ...]) -> str:
    ends = (*values[:3], "…", values[-1]) if len(values) > _MOST_ROWS else values
    return ", ".join(shown(value, 10) for value in ends)
