"""A fit, in words, tables and charts."""

import math

import numpy as np

from permeation_fe.display import charts
from permeation_fe.display.charts import Axis, Chart, Legend, Line, Look, Panel, Rule, shortened
from permeation_fe.display.description import Cell, Details, Presentation, Summary, Table
from permeation_fe.display.kinds.inputs import input_tables
from permeation_fe.fitting.result import THRESHOLD, Curve, Fit, Parameter
from permeation_fe.fitting.units import quantity, usual_unit
from permeation_fe.storage.fit_files import stored_fit

_MOST_RECORDS, _MOST_MARKED_STAGES = 12, 50
_MOST_STAGES = 3  # that get a panel of their own
_FEWEST_POINTS = 10  # in such a panel
_NO_RECORD = Chart(caption="There is no record to show.", worth_saving=False)


def summary(fit: Fit) -> Summary:
    """The parameters, and what the data leave open."""
    rows = [_parameter_row(key, parameter) for key, parameter in fit.parameters.items()]
    header = ["parameter", "value", "95 % low", "95 % high", "unit", "fixed by the data"]
    if fit.rms_residual is None:
        header, *rows = ([row[0], row[1], row[4]] for row in (header, *rows))
    return Summary(
        title=f"Fit of {', '.join(case.title or name for name, case in fit.cases.items())}",
        sentence=_sentence(fit),
        tables=[Table(header, rows)],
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
    residuals: list[list[Cell]] = []
    for name, record in fit.records.items():
        sizes = (record.rms_residual, record.white_noise, record.correlated_noise)
        residuals.append([name, record.rows, *(1e6 * s for s in sizes), record.correlation_time])
    header = ["case", "rows", "rms residual", "white noise", "correlated noise", "its memory"]
    return Details(
        curves=[_whole_record(fit, name) for name in fit.curves],
        inputs=inputs,
        checks=[
            Table(header, residuals, "The residuals", ["", "", "µA", "µA", "µA", "s"]),
            Table(["lag", "measured", "fitted"], [[key, *pair] for key, pair in fit.lags.items()]),
            Table((), [[note] for note in fit.notes], "How the data were read"),
        ],
        repeat={f"The case {n}, as given:": text for n, text in stored_fit(fit).inputs.items()},
    )


def fit_chart(fit: Fit) -> Chart:
    """Each record as a whole, and under it the transients of its first stages."""
    rows = []
    for name, curve in list(fit.curves.items())[:_MOST_RECORDS]:
        rows.append([_record_panel(fit, name, _currents(curve), "current (µA)")])
        stages = [
            Panel(
                layers=_currents(curve, _transient(curve, *span)),
                x=Axis("time (s)"),
                y=Axis(),
                heading=stage.lower(),
                height=1.5,
            )
            for stage, span in _stage_spans(fit, name).items()
        ]
        rows.append(stages[:_MOST_STAGES])
    if not rows:
        return _NO_RECORD
    caption = "The measured and the fitted current, and the transient of each of the first stages."
    return Chart(rows=rows, panel_width=7.0 / max(map(len, rows)), caption=caption)


def residuals_chart(fit: Fit) -> Chart:
    """What the model misses of each record, with a running mean that takes out the noise."""
    rows = []
    for name, curve in list(fit.curves.items())[:_MOST_RECORDS]:
        residual = (curve.measured - curve.fitted) * 1e6
        pairs = np.column_stack((curve.time, residual))
        groups = np.array_split(pairs, max(len(pairs) // 20, 1))
        time, mean = np.transpose([group.mean(axis=0) for group in groups])
        layers: list[charts.Layer] = [
            Line(curve.time, residual, charts.points(size=1.0)),
            Line(time, mean, Look(charts.RED), "mean of 20"),
            Rule(y=0.0, look=Look(charts.BLACK, width=0.6)),
        ]
        rows.append([_record_panel(fit, name, layers, "measured − fitted (µA)")])
    caption = "The residuals. Noise is alike everywhere; a wrong model errs after a switch."
    return Chart(rows=rows, panel_width=7.2, caption=caption) if rows else _NO_RECORD


def profiles_chart(fit: Fit) -> Chart:
    """The rise of chi-squared. Its root makes a straight V of a parameter whose error is normal."""
    panels, rise = [], Axis("√(rise of χ²)", (0, 3))
    for key, parameter in fit.parameters.items():
        unit, size = usual_unit(parameter.unit)
        values, rises = np.array(parameter.profile).T
        table, _, name = key.rpartition(".")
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
    charts={"fit": fit_chart, "residuals": residuals_chart, "profiles": profiles_chart},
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
    fixed = sum(parameter.identifiable for parameter in fit.parameters.values())
    return (
        f"The data fix {fixed} of {unknowns}, and leave an rms residual of "
        f"{quantity(fit.rms_residual, 'A', 3)}."
    )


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


def _whole_record(fit: Fit, name: str) -> Panel:
    return Panel(
        layers=[*_currents(fit.curves[name]), charts.Spans(_stage_spans(fit, name))],
        x=Axis("time (s)"),
        y=Axis("current (µA)"),
        heading=f"The record of {name}, and its fit.",
    )


def _record_panel(fit: Fit, name: str, layers: list[charts.Layer], label: str) -> Panel:
    """Layers over the whole of a record, with the start of each stage."""
    starts = [Rule(x=start) for start, _ in _stage_spans(fit, name).values()]
    return Panel(
        layers=[*layers, *starts],
        x=Axis("time (s)"),
        y=Axis(label),
        heading=shortened(name),
        legend=Legend(),
        height=1.9,
    )


def _currents(curve: Curve, part: slice = slice(None)) -> list[charts.Layer]:
    return [
        Line(curve.time[part], curve.measured[part] * 1e6, charts.points(), "measured"),
        Line(curve.time[part], curve.fitted[part] * 1e6, Look(charts.RED, width=1.1), "fitted"),
    ]


def _stage_spans(fit: Fit, name: str) -> dict[str, tuple[float, float]]:
    starts = fit.records[name].stage_starts
    spans = list(zip(starts, (*starts[1:], fit.curves[name].time[-1]), strict=True))
    return {f"Stage {n}": span for n, span in enumerate(spans[:_MOST_MARKED_STAGES], 1)}


def _transient(curve: Curve, start: float, end: float) -> slice:
    """The points of a stage up to well after its current has nearly stopped changing."""
    first, last = curve.time.searchsorted([start, end])
    if last - first < _FEWEST_POINTS:
        return slice(first, last)
    fitted = curve.fitted[first:last]
    moving = np.flatnonzero(np.abs(fitted - fitted[-1]) >= 0.02 * np.ptp(fitted))
    until = start + 1.5 * (curve.time[first + moving[-1]] - start)
    return slice(first, min(max(curve.time.searchsorted(until), first + _FEWEST_POINTS), last))
