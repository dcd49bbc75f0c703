"""The figures of a fit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from permeation_fe.display import style
from permeation_fe.display.fit_wording import usual_unit
from permeation_fe.errors import CaseError
from permeation_fe.fitting.profiles import THRESHOLD
from permeation_fe.fitting.result import Curve, Fit, Parameter, RecordFit

_MOST_RECORDS = 12
_MOST_STAGES = 3  # that get a panel of their own


def draw(fit: Fit, kind: str) -> Figure:
    """The figure of this kind."""
    if kind == "profiles":
        return _profiles(fit)
    if kind not in ("fit", "residuals"):
        raise CaseError(f"There is no plot {kind!r}. Choose fit, residuals or profiles.")
    if not fit.curves:
        return style.empty_figure("", "There is no record to show.")
    return _fits(fit) if kind == "fit" else _residuals(fit)


def _fits(fit: Fit) -> Figure:
    """Each record as a whole, and under it the transients of its first stages."""
    names = list(fit.curves)[:_MOST_RECORDS]
    figure, (first,) = style.new_figure(size=(8.0, 4.8 * len(names)))
    first.remove()
    grid = figure.add_gridspec(2 * len(names), 1, height_ratios=[1.3, 1.0] * len(names))
    for row, name in enumerate(names):
        curve, record = fit.curves[name], fit.records[name]
        axes = style.styled(figure.add_subplot(grid[2 * row]))
        _draw_currents(axes, curve, slice(None))
        _mark_stages(axes, name, record)
        axes.set_ylabel("current (µA)")
        style.legend(axes, markerscale=3)
        starts = record.stage_starts[:_MOST_STAGES]
        ends = (*record.stage_starts[1:], np.inf)
        below = grid[2 * row + 1].subgridspec(1, len(starts))
        for number, start in enumerate(starts):
            axes = style.styled(figure.add_subplot(below[number]))
            _draw_currents(axes, curve, _transient(curve, start, ends[number]))
            axes.xaxis.set_major_locator(MaxNLocator(4))
            style.set_heading(axes, f"stage {number + 1}")
    return figure


def _draw_currents(axes: Axes, curve: Curve, part: slice) -> None:
    time = curve.time[part]
    axes.plot(time, curve.measured[part] * 1e6, ".", ms=2.5, label="measured")
    axes.plot(time, curve.fitted[part] * 1e6, linewidth=1.1, label="fitted")
    axes.set_xlabel("time (s)")


def _transient(curve: Curve, start: float, end: float) -> slice:
    """The points of a stage up to well after its current has nearly stopped changing."""
    first, last = curve.time.searchsorted([start, end])
    if last - first < 10:
        return slice(first, last)
    fitted = curve.fitted[first:last]
    moving = np.flatnonzero(np.abs(fitted - fitted[-1]) >= 0.02 * np.ptp(fitted))
    until = start + 1.5 * (curve.time[first + moving[-1]] - start)
    return slice(first, min(max(curve.time.searchsorted(until), first + 10), last))


def _mark_stages(axes: Axes, name: str, record: RecordFit) -> None:
    for start in record.stage_starts[:50]:
        axes.axvline(start, color=style.GREY, linewidth=0.6)
    style.set_heading(axes, style.literal(name))


def _residuals(fit: Fit) -> Figure:
    names = list(fit.curves)[:_MOST_RECORDS]
    figure, panels = style.new_figure(len(names), size=(8.0, 2.4 * len(names)))
    for axes, name in zip(panels, names, strict=True):
        curve = fit.curves[name]
        residual = (curve.measured - curve.fitted) * 1e6
        axes.plot(curve.time, residual, ".", ms=2)
        groups = np.array_split(
            np.column_stack((curve.time, residual)), max(len(residual) // 20, 1)
        )
        axes.plot(*np.array([group.mean(axis=0) for group in groups]).T, label="mean of 20")
        axes.axhline(0, color="black", linewidth=0.6)
        _mark_stages(axes, name, fit.records[name])
        axes.set(xlabel="time (s)", ylabel="measured − fitted (µA)")
        style.legend(axes, loc="upper right")
    return figure


def _profiles(fit: Fit) -> Figure:
    count, columns = len(fit.parameters), min(len(fit.parameters), 3)
    figure, panels = style.fixed_grid(count, columns, (2.15, 1.5), gap=(0.5, 1.05))
    for number, (axes, item) in enumerate(zip(panels, fit.parameters.items(), strict=True)):
        _draw_profile(axes, *item)
        if number % columns == 0:
            axes.set_ylabel("√(rise of χ²)")
    return figure


def _draw_profile(axes: Axes, key: str, parameter: Parameter) -> None:
    """The root makes a straight V of a parameter whose error is normal."""
    unit, size = usual_unit(parameter.unit)
    values, rises = np.array(parameter.profile).T
    axes.plot(values / size, np.sqrt(np.maximum(rises, 0)), ".-", linewidth=1)
    axes.axhline(THRESHOLD**0.5, color=style.COLOURS[1], linestyle="--", linewidth=1)
    for end in (parameter.low, parameter.high):
        if end is not None:
            axes.axvline(end / size, color=style.GREY, linewidth=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(3))
    if 0 < 30 * values[0] < values[-1]:
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(NullFormatter())
    table, _, name = key.rpartition(".")
    style.set_heading(axes, f"{style.literal(table, 34)}\n{style.literal(name)}")
    axes.set(xlabel=unit, ylim=(0, 3))
