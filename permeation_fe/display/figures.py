"""A chart as a matplotlib figure. Lengths are in inches.

The panels keep the size that the chart gives them, and the figure grows round their labels. That
takes half the time of matplotlib's own layouts, which draw everything to measure it.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from string import ascii_lowercase

import matplotlib.axis
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from permeation_fe.display import style
from permeation_fe.display.charts import Chart, Panel, Rule, shortened
from permeation_fe.display.panels import MOST_STEPS, draw_colour_bar, draw_panel, round_ticks
from permeation_fe.display.style import LABEL_SIZE, TICK_SIZE, TITLE_SIZE, guarded

_LINE = 0.18  # of text, with its leading
_PAD = 0.13  # between things that belong apart
_BAR = 0.12  # the width of a colour bar
_HANDLE = 0.5  # a legend's sample of a line, with the space round it
_SLANT = 20  # in degrees, of names that do not fit side by side


@dataclass
class _Cell:
    """A panel as it is drawn."""

    panel: Panel
    axes: Axes
    bar: Axes | None = None


def draw(chart: Chart) -> Figure:
    """The figure of a chart."""
    figure = style.Picture(figsize=(6.0, 1.2), facecolor="white")
    figure.set_layout_engine("none")
    tex = chart.for_journal
    if chart.rows:
        with style.missing_glyphs_allowed():
            _arrange(figure, chart, _drawn_cells(figure, chart))
    else:
        axes = figure.add_axes((0, 0, 1, 0.8))
        axes.set_axis_off()
        axes.text(0.5, 0.5, guarded(chart.caption, tex), ha="center", size=LABEL_SIZE)
    if chart.title:
        width, height = figure.get_size_inches()
        title = guarded(shortened(chart.title, int(10 * width)), tex)
        figure.suptitle(title, y=1 - _PAD / height, size=TITLE_SIZE)
    return figure


def _drawn_cells(figure: Figure, chart: Chart) -> list[list[_Cell]]:
    """Draw each panel. An axis that neighbours share is labelled on the outer one alone."""
    tex = chart.for_journal
    rows = [[_Cell(p, figure.add_axes((0, 0, 1, 1))) for p in row if p] for row in chart.rows]
    for number, cell in enumerate(cell for row in rows for cell in row):
        draw_panel(cell.axes, cell.panel, tex)
        heading = guarded(cell.panel.heading, tex)
        if tex and len(rows[0]) > 1:
            heading = f"({ascii_lowercase[number]}) {heading}"
            cell.axes.set_title(heading, size=LABEL_SIZE, y=1.0, loc="left")
        else:
            cell.axes.set_title(heading, size=LABEL_SIZE, y=1.0)
    for row in rows:
        for cell, to_right in zip(row, [*row[1:], None], strict=True):
            if to_right and to_right.panel.y is cell.panel.y:
                _share(to_right.axes.yaxis, cell.axes.yaxis)
            if cell.panel.colour and not (to_right and to_right.panel.colour is cell.panel.colour):
                cell.bar = figure.add_axes((0, 0, 1, 1))
                draw_colour_bar(cell.bar, cell.panel, tex)
    for upper, lower in pairwise(rows):
        for cell, below in zip(upper, lower, strict=False):
            if cell.panel.x is below.panel.x:
                _share(cell.axes.xaxis, below.axes.xaxis)
    return rows


def _share(inner: matplotlib.axis.Axis, outer: matplotlib.axis.Axis) -> None:
    """Tie an axis to its neighbour's, and take its labels away."""
    getattr(inner.axes, f"share{inner.axis_name}")(outer.axes)  # type: ignore[attr-defined]
    inner.set_tick_params(label1On=False)
    inner.set_label_text("")


def _arrange(figure: Figure, chart: Chart, rows: list[list[_Cell]]) -> None:
    """Size the figure, and put each panel in its place."""
    left, right = max(_left_of(row[0]) for row in rows), max(_right_of(row[-1]) for row in rows)
    gap = max((_right_of(a) + _left_of(b) for row in rows for a, b in pairwise(row)), default=0)
    across = max(map(len, chart.rows)) * (chart.panel_width + gap)
    width = left + across - gap + right
    height = _PAD + _add_key(figure, chart, width)
    boxes = []
    for row, places in zip(reversed(rows), reversed(chart.rows), strict=True):
        each = across / len(places)
        for cell in row:
            _fit_x_ticks(cell, each - gap)
        height += max(map(_below, row))
        for column, cell in enumerate(row):
            boxes.append((cell, left + column * each, height, each - gap, cell.panel.height))
        height += max(cell.panel.height + _above(cell) for cell in row)
    height += (_LINE + _PAD) * bool(chart.title)
    figure.set_size_inches(width, height)
    for cell, x, y, wide, high in boxes:
        cell.axes.set_position((x / width, y / height, wide / width, high / height))
        if cell.bar:
            cell.bar.set_position(
                ((x + wide + _PAD) / width, y / height, _BAR / width, high / height)
            )


def _left_of(cell: _Cell) -> float:
    return _beside(cell.axes.yaxis)


def _right_of(cell: _Cell) -> float:
    """The room for a colour bar or a legend, and at least for the last label of x."""
    legend = cell.axes.get_legend()
    if cell.bar:
        return _PAD + _BAR + _beside(cell.bar.yaxis)
    if legend and cell.panel.legend and cell.panel.legend.place == "beside":
        labels = _HANDLE + _widest(text.get_text() for text in legend.get_texts())
        return 2 * _PAD + max(labels, _widest(legend.get_title().get_text().splitlines()))
    return 2 * _PAD


def _beside(axis: matplotlib.axis.Axis) -> float:
    """The room for the numbers and the label of an upright axis."""
    numbers = _tick_labels(axis)
    return _PAD + (_widest(numbers) + 0.1 if numbers else 0) + _height(axis.get_label_text())


def _above(cell: _Cell) -> float:
    panel = cell.panel
    named = any(isinstance(layer, Rule) and layer.name for layer in panel.layers)
    legend = panel.legend is not None and panel.legend.place == "above"
    return _PAD + max(_height(panel.heading), _LINE * named, (_LINE + _PAD) * legend)


def _below(cell: _Cell) -> float:
    axis = cell.axes.xaxis
    numbers, slant = _tick_labels(axis), math.radians(axis.get_tick_params().get("rotation", 0))
    room = _LINE + _PAD + _widest(numbers) * math.sin(slant) if numbers else 0
    return room + _height(axis.get_label_text())


def _fit_x_ticks(cell: _Cell, width: float) -> None:
    """Take as many numbers as fit side by side. Names are slanted instead."""
    axis = cell.axes.xaxis

    def crowded() -> bool:
        labels = _tick_labels(axis)
        return len(labels) * (_widest(labels) + _PAD) > width

    if cell.panel.x.ticks is not None:
        axis.set_tick_params(rotation=_SLANT * crowded())
    elif not cell.panel.x.log:
        for steps in range(MOST_STEPS, 1, -1):
            axis.set_major_locator(round_ticks(steps))
            if not crowded():
                break


def _add_key(figure: Figure, chart: Chart, width: float) -> float:
    """Put the key at the foot of the figure, in as few lines as fit. Gives its height."""
    if not chart.key:
        return 0.0
    labels = [guarded(label, chart.for_journal) for label in chart.key]
    widths = [_HANDLE + _widest([label]) for label in labels]
    for lines in range(1, len(labels) + 1):
        columns = math.ceil(len(labels) / lines)
        if sum(map(max, np.array_split(widths, columns))) < width:
            break
    handles = [Line2D([], [], **style.line_keywords(look)) for look in chart.key.values()]
    spacing = {"handlelength": 2.6, "columnspacing": 1.0, "frameon": False}
    figure.legend(handles, labels, loc="lower center", ncols=columns, fontsize=TICK_SIZE, **spacing)
    return _PAD + lines * (_LINE + 0.02)


def _tick_labels(axis: matplotlib.axis.Axis) -> list[str]:
    """Those that will show."""
    if not axis.majorTicks[0].label1.get_visible() and not axis.majorTicks[0].label2.get_visible():
        return []
    low, high = axis.get_view_interval()
    ticks = axis.get_majorticklocs()
    labels = axis.get_major_formatter().format_ticks(list(ticks))
    return [label for tick, label in zip(ticks, labels, strict=True) if low <= tick <= high]


def _height(text: str) -> float:
    return _LINE * len(text.splitlines())


def _widest(texts: Iterable[str]) -> float:
    return max(map(_width, texts), default=0.0)


@lru_cache(maxsize=1000)
def _width(text: str) -> float:
    font = FontProperties(size=TICK_SIZE)
    return text_to_path.get_text_width_height_descent(text, font, is_math_text(text))[0] / 72
