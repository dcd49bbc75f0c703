"""The exit flux over the stages, each on a time axis of its own, with the lags marked."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from permeation_fe.display import style
from permeation_fe.display.framing import Frame, frames
from permeation_fe.display.tables import shown
from permeation_fe.results.result import Result
from permeation_fe.results.units import prefixed_unit, printed_unit

_MOST_PANELS = 12
_STAGES_A_STRIP = 25
_MOST_STRIPS = 8
_MARKS: dict[str, dict[str, Any]] = {
    "t_lag": {"marker": "o", "color": style.COLOURS[1]},
    "t_63": {"marker": "s", "color": style.COLOURS[2], "markerfacecolor": "none"},
}


def flux_figure(result: Result) -> Figure:
    """A panel for each stage or, for many stages, strips in which all are equally wide."""
    stages = frames(result)
    title = result.case.title + " (incomplete run)" * (not result.complete)
    if not stages:
        return style.empty_figure(title, "The run stopped before its first step.")
    size = max(abs(end) for end in _span(stages))
    scale, unit = prefixed_unit(result.case, "flux", size)
    if len(stages) > _MOST_PANELS:
        return _strips(stages, title, scale, unit)

    limits = _limits(stages, result.tolerance)
    shared = len(set(limits)) == 1
    columns = min(len(stages), {4: 2, 7: 4, 8: 4}.get(len(stages), 3 if len(stages) < 10 else 4))
    panel = {1: (5.2, 3.2), 2: (3.2, 2.6)}.get(columns, (2.5, 2.5))
    gap = (0.35 if shared else 0.8, 1.05)
    figure, panels = style.fixed_grid(len(stages), columns, panel, title=title, gap=gap)
    for index, (axes, frame, (low, high)) in enumerate(zip(panels, stages, limits, strict=True)):
        axes.set_ylim(low / scale, high / scale)
        _draw_stage(axes, frame, scale, printed_unit(result.case, "time"))
        if index % columns == 0:
            axes.set_ylabel(f"Exit flux, {unit}")
        elif shared:
            axes.tick_params(labelleft=False)
    return figure


def _draw_stage(axes: Axes, frame: Frame, scale: float, time_unit: str) -> None:
    if frame.first:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(numticks=6))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(style.tick_label)
    if frame.floor:
        axes.set_yscale("symlog", linthresh=10 ** math.floor(math.log10(frame.floor / scale)))
        axes.locator_params(axis="y", numticks=6)
        axes.yaxis.set_major_formatter(style.tick_label)
    axes.set_xlim(frame.first, frame.last)
    axes.plot(frame.time, frame.flux / scale, color=style.COLOURS[0])
    if frame.figures and frame.figures.steady_flux is not None:
        level = frame.figures.steady_flux / scale
        axes.axhline(level, color=style.GREY, linewidth=0.8, linestyle="--", zorder=1.5)
    lags = _lags(frame)
    for name, lag in lags.items():
        level = float(np.interp(lag, frame.time, frame.flux)) / scale
        colour = _MARKS[name]["color"]
        axes.plot([lag, lag], [axes.get_ylim()[0], level], ":", color=colour, linewidth=1)
        label = f"{name} = {lag:#.4g}".removesuffix(".")
        axes.plot(lag, level, linestyle="", markersize=5, label=label, **_MARKS[name])
    if lags:
        style.legend(axes, handletextpad=0.1, borderpad=0.3)
    duration = style.tick_label(float(shown(frame.time[-1], 3)))
    heading = f"Stage {frame.number}, lasting {duration} {time_unit}"
    note = "\n(flux on a log scale)" if frame.floor else "\n(the first flux is off the scale)"
    style.set_heading(axes, heading + note * bool(frame.spike))
    axes.set_xlabel(f"Time in the stage, {time_unit}" + " (log scale)" * bool(frame.first))


def _strips(stages: list[Frame], title: str, scale: float, unit: str) -> Figure:
    count = min(math.ceil(len(stages) / _STAGES_A_STRIP), _MOST_STRIPS)
    each = math.ceil(len(stages) / count)
    groups = [stages[first : first + each] for first in range(0, len(stages), each)]
    height = 1.1 if len(groups) > 2 else 2.2
    figure, panels = style.fixed_grid(len(groups), 1, (9.0, height), title=title, gap=(0, 0.35))
    for axes, group in zip(panels, groups, strict=True):
        left = group[0].number - 0.5
        axes.set_xlim(left, left + each)
        axes.set_ylim(*(end / scale for end in _span(group)))
        axes.xaxis.set_major_locator(MaxNLocator(_STAGES_A_STRIP, integer=True, steps=[1, 2, 5]))
        axes.xaxis.grid(False)
        _draw_strip(axes, group, scale)
    style.legend(panels[0], loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    panels[-1].set_xlabel("Stage, with the transient of each stretched to the same width")
    figure.supylabel(f"Exit flux, {unit}", fontsize=style.FONT_SIZE)
    return figure


def _draw_strip(axes: Axes, group: list[Frame], scale: float) -> None:
    curves = []
    marks: dict[str, list[tuple[float, float]]] = {name: [] for name in _MARKS}
    for frame in group:
        left = frame.number - 0.5
        curves.append((left + np.minimum(frame.share(frame.time), 1.0), frame.flux / scale))
        for name, lag in _lags(frame).items():
            level = float(np.interp(lag, frame.time, frame.flux)) / scale
            marks[name].append((left + frame.share(np.array([lag]))[0], level))
    bands = [(frame.number - 0.5, 1) for frame in group[1::2]]
    axes.broken_barh(bands, (0, 1), transform=axes.get_xaxis_transform(), color="#F2F2F2", zorder=0)
    axes.plot(*np.concatenate(curves, axis=1), color=style.COLOURS[0], linewidth=1.1)
    for name, points in marks.items():
        x, y = np.reshape(points, (-1, 2)).T
        axes.plot(x, y, linestyle="", markersize=3.5, label=name, **_MARKS[name])


def _lags(frame: Frame) -> dict[str, float]:
    """The lags to mark, by name. One that the other would hide is left out."""
    lags = {name: getattr(frame.figures, name, None) for name in _MARKS}
    if lags["t_lag"] and lags["t_63"] and math.isclose(lags["t_lag"], lags["t_63"], rel_tol=1e-3):
        del lags["t_63"]
    return {name: lag for name, lag in lags.items() if lag is not None}


def _limits(stages: list[Frame], tolerance: float) -> list[tuple[float, float]]:
    """One range of flux for all stages, but for those whose transient would be lost in it."""
    low, high = _span([frame for frame in stages if not frame.floor])

    def limits(frame: Frame) -> tuple[float, float]:
        if frame.floor:
            return 2 * min(frame.low, 0.0), 2 * max(frame.high, 0.0)
        change = (frame.high - frame.low) / (high - low)
        lost = 0 < change < 0.08 and (change > tolerance or _lags(frame))
        return _span([frame], zero=False) if lost else (low, high)

    return [limits(frame) for frame in stages]


def _span(stages: list[Frame], *, zero: bool = True) -> tuple[float, float]:
    levels = [end for frame in stages for end in (frame.low, frame.high)] + [0.0] * zero
    low, high = min(levels), max(levels)
    margin = 0.05 * (high - low) if high - low > 1e-200 else 1.0
    return low - margin, high + margin
