"""The charts of a fit's records: what was measured and fitted, the residuals, and slow faults."""

from dataclasses import dataclass

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case.signal_units import RATE
from permeation_fe.display import charts
from permeation_fe.display.charts import Axis, Chart, Legend, Line, Look, Panel, Rule, shortened
from permeation_fe.display.kinds.contents import Unit, rate_unit, temperature_unit
from permeation_fe.fitting.result import Curve, Fit
from permeation_fe.records.record import quantity_in
from permeation_fe.results.wording import usual_unit

_MOST_RECORDS, _MOST_MARKED_STAGES = 12, 50
_MOST_STAGES = 3  # that get a panel of their own
_FEWEST_POINTS = 10  # in such a panel
_SPARSE = 150  # points: so few are drawn larger
_MEAN_OF = 20  # residuals
_NO_RECORD = Chart(caption="There is no record to show.", worth_saving=False)


@dataclass(frozen=True, eq=False)
class _View:
    """A record's `curve` in its `unit`, against `x`: the time, or a spectrum's temperature."""

    name: str
    curve: Curve
    quantity: str
    unit: Unit
    x: Floats
    x_label: str
    stages: dict[str, tuple[float, float]]

    @property
    def y_label(self) -> str:
        return f"{self.quantity} ({self.unit.printed})"

    def lines(self, part: slice = slice(None)) -> list[charts.Layer]:
        measured, fitted = (self.unit.of(y[part]) for y in (self.curve.measured, self.curve.fitted))
        return [
            Line(self.x[part], measured, self.points(), "measured"),
            Line(self.x[part], fitted, Look(charts.RED, width=1.1), "fitted"),
        ]

    def points(self) -> Look:
        return charts.points(size=3.0 if len(self.x) < _SPARSE else 1.3)

    def panel(self, layers: list[charts.Layer], label: str) -> Panel:
        """Layers over the whole record, with the start of each stage."""
        return Panel(
            layers=[*layers, *(Rule(x=start) for start, _ in self.stages.values())],
            x=Axis(self.x_label),
            y=Axis(label),
            heading=shortened(self.name),
            legend=Legend(),
            height=1.9 if self.stages else 2.6,
        )


def fit_chart(fit: Fit) -> Chart:
    """Each record as a whole, and under one of several stages the transients of the first."""
    rows = []
    for view in _views(fit)[:_MOST_RECORDS]:
        rows.append([view.panel(view.lines(), view.y_label)])
        stages = [
            Panel(
                layers=view.lines(_transient(view.curve, *span)),
                x=Axis(view.x_label),
                y=Axis(),
                heading=stage.lower(),
                height=1.5,
            )
            for stage, span in view.stages.items()
        ]
        rows += [stages[:_MOST_STAGES]] if stages else []
    if not rows:
        return _NO_RECORD
    transients = ", and the transient of each of the first stages" * (len(rows) > len(fit.curves))
    caption = f"What was measured and what was fitted{transients}."
    return Chart(rows=rows, panel_width=7.0 / max(map(len, rows)), caption=caption)


def residuals_chart(fit: Fit) -> Chart:
    """What the model misses of each record, with a running mean that takes out the noise."""
    rows = []
    for view in _views(fit)[:_MOST_RECORDS]:
        residual = view.unit.of(view.curve.measured - view.curve.fitted)
        layers: list[charts.Layer] = [Line(view.x, residual, view.points())]
        if len(residual) >= _SPARSE:
            groups = np.array_split(np.column_stack((view.x, residual)), len(residual) // _MEAN_OF)
            x, mean = np.transpose([group.mean(axis=0) for group in groups])
            layers.append(Line(x, mean, Look(charts.RED), f"mean of {_MEAN_OF}"))
        layers.append(Rule(y=0.0, look=Look(charts.BLACK, width=0.6)))
        rows.append([view.panel(layers, f"measured − fitted ({view.unit.printed})")])
    caption = "The residuals. Noise is alike everywhere; a wrong model errs after a switch."
    return Chart(rows=rows, panel_width=7.2, caption=caption) if rows else _NO_RECORD


def faults_chart(fit: Fit) -> Chart:
    """How the background and the gain changed, in each record that shows slow faults."""
    rows = []
    for view in _views(fit)[:_MOST_RECORDS]:
        drift, gain = view.curve.drift, view.curve.gain
        if drift is not None and gain is not None:
            label = f"change of background ({view.unit.printed})"
            rows.append([view.panel([Line(view.x, view.unit.of(drift))], label)])
            if gain.any():
                rows[-1].append(view.panel([Line(view.x, 100 * gain)], "change of signal (%)"))
    if not rows:
        return Chart(caption="No record shows a slow fault.", worth_saving=False)
    caption = "The slow faults that were fitted, as changes since the start of the record."
    return Chart(rows=rows, panel_width=3.5, caption=caption)


def whole_records(fit: Fit) -> list[Panel]:
    """For the report's page, where each can be zoomed."""
    return [
        Panel(
            layers=[*view.lines(), charts.Spans(view.stages)],
            x=Axis(view.x_label),
            y=Axis(view.y_label),
            heading=f"The record of {view.name}, and its fit.",
        )
        for view in _views(fit)
    ]


def _views(fit: Fit) -> list[_View]:
    views = []
    for name, curve in fit.curves.items():
        record, case = fit.records[name], fit.cases[name]
        unit = rate_unit(case) if record.unit == RATE.si else Unit(*usual_unit(record.unit))
        x, label, starts = curve.time, "time (s)", record.stage_starts
        if curve.temperature is not None and _is_mostly_heating(curve.temperature):
            degrees = temperature_unit(case)
            x, label, starts = degrees.of(curve.temperature), f"temperature ({degrees.name})", ()
        starts = tuple(start for start in starts if start < x[-1])
        spans = list(zip(starts, (*starts[1:], x[-1]), strict=True)) if len(starts) > 1 else []
        stages = {f"Stage {n}": span for n, span in enumerate(spans[:_MOST_MARKED_STAGES], 1)}
        views.append(_View(name, curve, quantity_in(record.unit), unit, x, label, stages))
    return views


def _is_mostly_heating(temperature: Floats) -> bool:
    """Otherwise too many rows would lie on top of each other."""
    return bool((np.diff(temperature) > 0).mean() > 0.9)


def _transient(curve: Curve, start: float, end: float) -> slice:
    """The points of a stage up to well after its hydrogen's signal has nearly stopped changing."""
    first, last = curve.time.searchsorted([start, end])
    if last - first < _FEWEST_POINTS:
        return slice(first, last)
    fitted = curve.fitted
    if curve.drift is not None and curve.gain is not None:
        fitted = (fitted - curve.drift - fitted[0]) / (1 + curve.gain)
    fitted = fitted[first:last]
    moving = np.flatnonzero(np.abs(fitted - fitted[-1]) >= 0.02 * np.ptp(fitted))
    until = start + 1.5 * (curve.time[first + moving[-1]] - start)
    return slice(first, min(max(curve.time.searchsorted(until), first + _FEWEST_POINTS), last))
