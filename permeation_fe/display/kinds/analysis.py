"""An analysis, in words, tables and a chart."""

from pathlib import PurePath

import numpy as np

from permeation_fe.analysis.result import Analysis
from permeation_fe.analysis.verdict import SHAPES, verdict
from permeation_fe.display import charts
from permeation_fe.display.charts import Axis, Chart, Layer, Legend, Line, Look, Panel, Rule, Spans
from permeation_fe.display.description import (
    RECORD_TOLERANCE,
    Details,
    Presentation,
    Summary,
    Table,
    rounded,
)
from permeation_fe.physics.fick import BREAKTHROUGH_FRACTION, LAG_FRACTION, fick_flux, fick_time
from permeation_fe.records.record import Record
from permeation_fe.results.wording import usual_unit

_STARTS = {
    "given": "given",
    "file": "file's switch",
    "record": "record's start",
    "estimated": "estimated",
}
_MOST_PANELS, _MOST_NUMBERED, _MOST_POINTS = 12, 24, 4000
_LAGS_SHOWN = 5  # by when a plate without traps is steady


def summary(analysis: Analysis) -> Summary:
    """The levels, the diffusivities and the shape of each transient."""
    first, count = analysis.transients[0], len(analysis.transients)
    subject = f"The {first.direction}" if count == 1 else f"The first of {count} transients"
    return Summary(
        title=f"Analysis of {PurePath(analysis.record.source).name}",
        sentence=(
            f"{subject} gives an effective diffusivity of {first.d_lag:.3g} m2/s by its 63 % lag, "
            f"and {SHAPES[first.shape]}."
        ),
        tables=_tables(analysis),
        warnings=analysis.warnings,
        notes=analysis.notes,
    )


def details(analysis: Analysis) -> Details:
    """The record, and how it was read."""
    record, numbered = analysis.record, enumerate(analysis.transients[:_MOST_NUMBERED], 1)
    label, size = _signal_axis(record)
    spans = Spans({f"{t.direction} {n}": (t.start, t.end) for n, t in numbered})
    curve = Panel(
        layers=[Line(record.time, record.signal / size, label="measured"), spans],
        x=Axis("time (s)"),
        y=Axis(label),
        heading="The record as it was read.",
    )
    inputs = [
        ["record", PurePath(record.source).name],
        ["thickness", f"{analysis.thickness * 1e3:g} mm"],
        ["area", "not known" if analysis.area is None else f"{analysis.area * 1e4:g} cm2"],
    ]
    starts = [t.start for t in analysis.transients if t.start_from == "given"]
    options = {"thickness": analysis.thickness, "area": analysis.area, "start": starts}
    given = ", ".join(f"{name}={value!r}" for name, value in options.items() if value)
    return Details(
        curves=[curve],
        inputs=[Table((), inputs)],
        checks=[Table((), [[note] for note in analysis.notes], "How the record was read")],
        repeat={"In Python:": f"permeation_fe.analyse(record, {given})"},
    )


def transients_chart(analysis: Analysis) -> Chart:
    """The record above, and below it the transients. Past twelve, they share the panels."""
    count = min(len(analysis.transients), _MOST_PANELS)
    groups = np.array_split(np.arange(len(analysis.transients)), count)
    share, columns = Axis("share of the step", (-0.08, 1.1)), min(count, 3)
    panels = [_transient_panel(analysis, group.tolist(), share) for group in groups]
    return Chart(
        rows=[[_record_panel(analysis)], *charts.in_rows(panels, columns)],
        panel_width=6.8 / columns,
        title=PurePath(analysis.record.source).name,
        caption=(
            "The record, with each start and steady level. Below, each transient over the curve "
            "of a plate without traps."
        ),
    )


PRESENTATION = Presentation(
    summary=summary, details=details, charts={"transients": transients_chart}
)


def _tables(analysis: Analysis) -> list[Table]:
    levels, diffusivities, doubts, shapes = [], [], [], []
    for n, t in enumerate(analysis.transients, 1):
        start = (f"{t.start:.1f}" if t.t_63 > 5 else t.start, _STARTS[t.start_from])
        levels.append(
            (n, t.direction, *start, t.t_63, t.background, t.steady_current, t.concentration)
        )
        diffusivities.append(
            (n, t.d_breakthrough, t.d_lag, t.d_integral, t.d_fourier, t.d_lag_conventional)
        )
        if t.start_range and t.d_lag_range:
            doubts.append((n, *t.start_range, *t.d_lag_range))
        shapes.append((n, verdict(t)))
    methods = [
        "breakthrough",
        "63 % lag",
        "integral lag",
        "Fourier fit",
        "conventional L^2/(6 t_63)",
    ]
    tables = [
        Table(
            ["", "direction", "start", "taken as", "t_63", "background", "steady", "concentration"],
            levels,
            "Transients",
            ["", "", "s", "", "s", *[analysis.record.unit] * 2, "mol/m3"],
        ),
        Table(["", *methods], diffusivities, "Effective diffusivity, in m2/s"),
        Table(
            ["", "earliest start", "latest start", "lowest D", "highest D"],
            doubts,
            "Starts in doubt, and the diffusivity by the 63 % lag",
            ["", "s", "s", "m2/s", "m2/s"],
        ),
    ]
    # Starts and levels keep their digits, as it is their differences that count.
    derived = {"t_63", "concentration", *methods, "lowest D", "highest D"}
    return [*(rounded(t, RECORD_TOLERANCE, derived) for t in tables), Table((), shapes, "Shape")]


def _signal_axis(record: Record) -> tuple[str, float]:
    """Its label, and the size of its unit in SI."""
    unit, size = usual_unit(record.unit)
    return f"{record.quantity} ({unit})", size


def _record_panel(analysis: Analysis) -> Panel:
    record, transients = analysis.record, analysis.transients
    label, size = _signal_axis(record)
    time, current = charts.thinned(record.time, record.signal / size, _MOST_POINTS)
    layers: list[Layer] = [Line(time, current, Look(width=0.8))]
    for number, transient in enumerate(transients, 1):
        span = np.array([transient.start, transient.end])
        level = transient.steady_current + transient.drift * (span - transient.start)
        layers.append(Line(span, level / size, Look(charts.RED, "dotted", 1.0)))
        if len(transients) <= _MOST_NUMBERED:
            layers.append(Rule(x=transient.start, name=str(number)))
    # Spikes and passivation may leave the frame.
    levels = np.array([(t.background, t.steady_current) for t in transients]) / size
    low, high = charts.padded(min(current.min(), levels.min()), max(current.max(), levels.max()))
    margin = np.ptp(levels) / 2
    limits = max(low, levels.min() - margin), min(high, levels.max() + margin)
    return Panel(layers=layers, x=Axis("time (s)"), y=Axis(label, limits), height=2.1)


def _transient_panel(analysis: Analysis, indices: list[int], share: Axis) -> Panel:
    """Some transients over Fick's curve, with the time of each in units of its own lag."""
    measured = []
    for index in indices:
        transient, (time, fraction) = analysis.transients[index], analysis._fractions[index]
        lags = (time - transient.start) / transient.t_63
        shown = (lags >= 0) & (lags <= _LAGS_SHOWN)
        measured.append((lags[shown], fraction[shown]))
    x, y = np.concatenate(measured, axis=1)
    lags, lag = np.linspace(0, _LAGS_SHOWN, 300), fick_time(LAG_FRACTION)
    levels = [BREAKTHROUGH_FRACTION, LAG_FRACTION]
    crosses = charts.points(charts.BLACK, 6, "plus")
    shape = "as Fick's" if transient.shape == "fickian" else transient.shape
    heading = f": {transient.direction}, {shape}" if len(indices) == 1 else f" to {index + 1}"
    return Panel(
        layers=[
            Line(x, y, charts.points(), "measured"),
            Line(lags, fick_flux(lags * lag), Look(charts.RED, width=1.2), "Fick, same lag"),
            Line([fick_time(level) / lag for level in levels], levels, crosses, "9.6 % and 63 %"),
        ],
        x=Axis("time from the start, in lags", (0, _LAGS_SHOWN)),
        y=share,
        heading=f"{indices[0] + 1}{heading}",
        legend=Legend("lower right") if indices[0] == 0 else None,
        height=2.1,
    )
