"""A fit, in words, tables and charts."""

import math
import re

import numpy as np

from permeation_fe.display import charts
from permeation_fe.display.charts import Axis, Chart, Line, Look, Panel, Rule, shortened
from permeation_fe.display.description import Cell, Details, Presentation, Summary, Table
from permeation_fe.display.kinds import fitted_curves
from permeation_fe.display.kinds.inputs import input_tables
from permeation_fe.fitting.result import THRESHOLD, Fit, Parameter
from permeation_fe.results.wording import quantity, usual_unit
from permeation_fe.storage.fit_files import stored_fit


def summary(fit: Fit) -> Summary:
    """The parameters, and what the data leave open."""
    rows = [_parameter_row(key, parameter) for key, parameter in fit.parameters.items()]
    header = ["parameter", "value", "95 % low", "95 % high", "unit", "fixed by the data"]
    if fit.rms_residual is None or not fit.complete:
        header, *rows = ([row[0], row[1], row[4]] for row in (header, *rows))
    return Summary(
        title=f"Fit of {', '.join(case.title or name for name, case in fit.cases.items())}",
        sentence=_sentence(fit),
        tables=[Table(header, rows), *([_counts_table(fit)] if fit.counts else [])],
        findings=fit.findings,
        warnings=fit.warnings,
        notes=fit.notes,
    )


def details(fit: Fit) -> Details:
    """The records, the cases, and how well each record or lag is met."""
    bounds = [
        [key, *(quantity(bound, parameter.unit) for bound in parameter.bounds)]
        for key, parameter in fit.parameters.items()
    ]
    inputs = [Table(["unknown", "from", "to"], bounds, "The range that was searched")]
    for name, case in fit.cases.items():
        inputs += input_tables(case, f"{name}, as fitted")
    return Details(
        curves=fitted_curves.whole_records(fit),
        inputs=inputs,
        checks=[
            _residuals_table(fit),
            Table(["lag", "measured", "fitted"], [[key, *pair] for key, pair in fit.lags.items()]),
            Table((), [[note] for note in fit.notes], "How the data were read"),
        ],
        repeat={f"The case {n}, as given:": text for n, text in stored_fit(fit).inputs.items()},
    )


def profiles_chart(fit: Fit) -> Chart:
    """The rise of chi-squared. Its root makes a straight V of a parameter whose error is normal."""
    if not fit.complete:
        return Chart(caption="The fit was interrupted before its profiles.", worth_saving=False)
    panels, rise = [], Axis("√(rise of χ²)", (0, 3))
    for key, parameter in fit.parameters.items():
        if key.endswith(".count") or not parameter.profile:
            continue
        unit, size = usual_unit(parameter.unit)
        values, rises = np.array(parameter.profile).T
        # An item of a list, such as history.1.2, needs the word before its numbers.
        table, name = re.split(r"\.(?=[^.]+(?:\.\d+)*$)", key, maxsplit=1)
        layers: list[charts.Layer] = [
            Line(values / size, np.sqrt(np.maximum(rises, 0)), Look(width=1, marker="circle")),
            Rule(y=THRESHOLD**0.5, look=Look(charts.RED, "dashed", 1.0)),
            *(Rule(x=end / size) for end in (parameter.low, parameter.high) if end is not None),
        ]
        x = Axis(unit, log=0 < 30 * values[0] < values[-1])
        heading = f"{shortened(table, 34)}\n{shortened(name)}"
        panels.append(Panel(layers=layers, x=x, y=rise, heading=heading, height=1.5))
    caption = (
        "How much worse the fit gets as one unknown moves and the others follow. The 95 % interval "
        "ends at the dashed line. A side that stays below it is not closed by the data."
    )
    return Chart(rows=charts.in_rows(panels, min(len(panels), 3)), panel_width=2.2, caption=caption)


PRESENTATION = Presentation(
    summary=summary,
    details=details,
    charts={
        "fit": fitted_curves.fit_chart,
        "residuals": fitted_curves.residuals_chart,
        "faults": fitted_curves.faults_chart,
        "profiles": profiles_chart,
    },
)


def _sentence(fit: Fit) -> str:
    count = len(fit.parameters)
    unknowns = f"{count} unknown{'s' * (count > 1)}"
    if fit.rms_residual is None:
        worst = max(abs(fitted / measured - 1) for measured, fitted in fit.lags.values())
        return (
            f"With {unknowns}, the model meets the measured lags within {max(worst, 1e-4):.2%}. "
            "Lags alone show no noise, so they give no intervals."
        )
    residual = quantity(fit.rms_residual, next(iter(fit.records.values())).unit, 3)
    if not fit.complete:
        return f"The best values so far leave an rms residual of {residual}."
    fixed = sum(parameter.identifiable for parameter in fit.parameters.values())
    return f"The data fix {fixed} of {unknowns}, and leave an rms residual of {residual}."


def _counts_table(fit: Fit) -> Table:
    rows: list[list[Cell]] = [
        [
            *each.counts.values(),
            f"{each.chi_squared:.1f}",
            f"{each.score:.1f}",
            f"{each.probability:.1%}",
        ]
        for each in fit.counts
    ]
    header = [*(f"{key}.count" for key in fit.counts[0].counts), "χ²", "score", "probability"]
    return Table(header, rows, "The evidence for each number of traps. The lowest score wins.")


def _residuals_table(fit: Fit) -> Table:
    rows: list[list[Cell]] = []
    for name, record in fit.records.items():
        unit, size = usual_unit(record.unit)
        sizes = (record.rms_residual, record.white_noise, record.correlated_noise)
        rows.append([name, record.rows, unit, *(s / size for s in sizes), record.correlation_time])
    header = [
        "case",
        "rows",
        "unit",
        "rms residual",
        "white noise",
        "correlated noise",
        "its memory",
    ]
    return Table(header, rows, "The residuals", [""] * 6 + ["s"])


def _parameter_row(key: str, parameter: Parameter) -> list[str]:
    """A value with as many digits as its interval needs."""
    unit, size = usual_unit(parameter.unit)
    digits = 4
    if parameter.low is not None and parameter.high is not None:
        width = (parameter.high - parameter.low) / (abs(parameter.value) or 1.0)
        digits = min(max(2 - math.floor(math.log10(width + 1e-12)), 3), 9)
    numbers = (parameter.value, parameter.low, parameter.high)
    cells = ["-" if number is None else f"{number / size:.{digits}g}" for number in numbers]
    return [key, *cells, unit, "yes" if parameter.identifiable else "no"]
