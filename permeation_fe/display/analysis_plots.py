"""The figure of an analysis."""

import math
from pathlib import PurePath

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from permeation_fe.analysis.result import Analysis, Transient
from permeation_fe.arrays import Floats
from permeation_fe.display import style
from permeation_fe.display.report import thinned
from permeation_fe.physics.fick import BREAKTHROUGH_FRACTION, LAG_FRACTION, fick_flux, fick_time

_MOST_PANELS = 12
_COLUMNS = 3
_SHAPES = {"fickian": "as Fick's", "steeper": "steeper", "flatter": "flatter"}


def draw(analysis: Analysis) -> Figure:
    """The record above, and below it the transients. Past twelve, they share the panels."""
    count = min(len(analysis.transients), _MOST_PANELS)
    columns, rows = min(count, _COLUMNS), math.ceil(count / _COLUMNS)
    title = PurePath(analysis.record.source).name
    figure, (first,) = style.new_figure(size=(8.0, 3.0 + 2.6 * rows), title=title)
    first.remove()
    grid = figure.add_gridspec(rows + 1, columns)
    _draw_record(style.styled(figure.add_subplot(grid[0, :])), analysis)
    for panel, members in enumerate(np.array_split(np.arange(len(analysis.transients)), count)):
        axes = style.styled(figure.add_subplot(grid[1 + panel // columns, panel % columns]))
        for index in members:
            _draw_transient(axes, analysis.transients[index], *analysis._fractions[index])
        _draw_fick(axes)
        only = analysis.transients[members[0]]
        name = f"{members[0] + 1}: {only.direction}, {_SHAPES[only.shape]}"
        name = name if len(members) == 1 else f"{members[0] + 1} to {members[-1] + 1}"
        axes.set_title(name, fontsize=style.FONT_SIZE)
        if panel % columns == 0:
            axes.set_ylabel("share of the step")
        if panel == 0:
            style.legend(axes, handles=axes.lines[-3:], loc="lower right")
    return figure


def _draw_record(axes: Axes, analysis: Analysis) -> None:
    time, current = thinned(analysis.record.time, analysis.record.current, 4000)
    axes.plot(time, current * 1e6, linewidth=0.8, color=style.COLOURS[0])
    transients = analysis.transients
    for number, transient in enumerate(transients, 1):
        span = np.array([transient.start, transient.end])
        level = transient.steady_current + transient.drift * (span - transient.start)
        axes.plot(span, level * 1e6, ":", color=style.COLOURS[1], linewidth=1)
        if len(transients) <= 2 * _MOST_PANELS:
            axes.axvline(transient.start, color=style.GREY, linewidth=0.6)
            axes.text(
                transient.start,
                1.01,
                str(number),
                ha="center",
                va="bottom",
                fontsize=style.FONT_SIZE - 1,
                transform=axes.get_xaxis_transform(),
            )
    # Spikes and passivation may leave the frame.
    levels = np.array([(t.background, t.steady_current) for t in transients]) * 1e6
    low, high = axes.get_ylim()
    margin = np.ptp(levels) / 2
    axes.set_ylim(max(low, levels.min() - margin), min(high, levels.max() + margin))
    axes.set(xlabel="time (s)", ylabel="current (µA)")


def _draw_transient(axes: Axes, transient: Transient, time: Floats, fraction: Floats) -> None:
    lags = (time - transient.start) / transient.t_63
    shown = (lags >= 0) & (lags <= 5)
    axes.plot(lags[shown], fraction[shown], ".", ms=2.5, color=style.COLOURS[0], label="measured")


def _draw_fick(axes: Axes) -> None:
    lags = np.linspace(0, 5, 300)
    curve = fick_flux(lags * fick_time(LAG_FRACTION))
    axes.plot(lags, curve, color=style.COLOURS[1], linewidth=1.2, label="Fick, same lag")
    levels = [BREAKTHROUGH_FRACTION, LAG_FRACTION]
    times = [fick_time(level) / fick_time(LAG_FRACTION) for level in levels]
    axes.plot(times, levels, "k+", label="9.6 % and 63 %")
    axes.set(xlabel="time from the start, in lags", xlim=(0, 5), ylim=(-0.08, 1.1))
