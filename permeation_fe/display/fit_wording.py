"""A fit in words and tables, for the terminal, a notebook and the report."""

import math

from permeation_fe.display.tables import Cell, Table
from permeation_fe.fitting.result import Fit, Parameter

# For an SI unit, the one that people read, and its size.
_USUAL = {"J/mol": ("kJ/mol", 1e3), "A": ("µA", 1e-6), "m": ("mm", 1e-3), "m2": ("cm2", 1e-4)}


def usual_unit(unit: str) -> tuple[str, float]:
    """The unit in which a quantity is shown, and its size in SI."""
    return _USUAL.get(unit, (unit, 1.0))


def quantity(value: float, unit: str, digits: int = 4) -> str:
    """A value in SI, with its usual unit."""
    name, size = usual_unit(unit)
    return f"{value / size:.{digits}g} {name}".strip()


def sentence(fit: Fit) -> str:
    """The result in a sentence."""
    count = len(fit.parameters)
    unknowns = f"{count} unknown{'s' * (count > 1)}"
    if fit.rms_residual is None:
        worst = max(abs(fitted / measured - 1) for measured, fitted in fit.lags.values())
        return (
            f"With {unknowns}, the model meets the measured lags within {max(worst, 1e-4):.2%}. "
            "Lags alone show no noise, so they give no intervals."
        )
    fixed = sum(parameter.identifiable for parameter in fit.parameters.values())
    return (
        f"The data fix {fixed} of {unknowns}, and leave an rms residual of "
        f"{quantity(fit.rms_residual, 'A', 3)}."
    )


def tables(fit: Fit) -> list[Table]:
    """The parameters, and what the data leave open."""
    rows = [_row(key, parameter) for key, parameter in fit.parameters.items()]
    header = ["parameter", "value", "95 % low", "95 % high", "unit", "fixed by the data"]
    if fit.rms_residual is None:
        header, *rows = ([row[0], row[1], row[4]] for row in (header, *rows))
    open_questions = [Table([""], [[text] for text in fit.findings], "Findings")]
    return [Table(header, rows), *(open_questions if fit.findings else ())]


def _row(key: str, parameter: Parameter) -> list[str]:
    unit, size = usual_unit(parameter.unit)
    digits = 4
    if parameter.low is not None and parameter.high is not None:
        width = (parameter.high - parameter.low) / (abs(parameter.value) or 1.0)
        digits = min(max(2 - math.floor(math.log10(width + 1e-12)), 3), 9)
    numbers = (parameter.value, parameter.low, parameter.high)
    cells = ["-" if number is None else f"{number / size:.{digits}g}" for number in numbers]
    return [key, *cells, unit, "yes" if parameter.identifiable else "no"]


def check_tables(fit: Fit) -> list[Table]:
    """How well each record or lag is met, and how the records were read."""
    records: list[list[Cell]] = [
        [
            name,
            record.rows,
            *(
                size * 1e6
                for size in (record.rms_residual, record.white_noise, record.correlated_noise)
            ),
            record.correlation_time,
        ]
        for name, record in fit.records.items()
    ]
    header = ["case", "rows", "rms residual", "white noise", "correlated noise", "its memory"]
    found = [
        Table(header, records, "The residuals", ["", "", "µA", "µA", "µA", "s"]),
        Table(["lag", "measured", "fitted"], [[key, *pair] for key, pair in fit.lags.items()]),
        Table([""], [[note] for note in fit.notes], "How the data were read"),
    ]
    return [table for table in found if table.rows]


def overview(fit: Fit) -> str:
    """The sentence, the parameters and the findings, as plain text."""
    return "\n\n".join(
        filter(None, [sentence(fit), tables(fit)[0].text(), "\n".join(fit.findings)])
    )
