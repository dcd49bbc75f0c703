"""The figures of a sweep against its first KEY, with a line for each value of the others."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from permeation_fe.arrays import Floats
from permeation_fe.case.faults import suggestion
from permeation_fe.display import style
from permeation_fe.display.sweep_wording import Columns, main_figures, quantity
from permeation_fe.errors import CaseError
from permeation_fe.results.units import printed_unit
from permeation_fe.studies.grid import Axis, Grid, Value
from permeation_fe.studies.plan import Plan

_MOST_NAMED, _MOST_LINES = 14, 1000  # more lines than can be named get a colour bar
_MOST_MARKED = 25
_MARKERS = "os^Dv"


def sweep_figure(plan: Plan, columns: Columns, wanted: Sequence[str] = ()) -> Figure:
    """A panel for each of the `wanted` columns, by default the lags."""
    for name in wanted:
        if name not in plan.figures:
            raise CaseError(f"There is no figure called {name!r}; {suggestion(name, plan.figures)}")
    case, names = plan.samples[0], wanted or main_figures(plan, columns)
    if not names:
        return style.empty_figure(case.title, "No case was solved.")
    first, others = plan.grid.axes[0], Grid(plan.grid.axes[1:])
    size = (2.0 + 3.2 * len(names), 3.8)
    figure, panels = style.new_figure(1, len(names), size=size, title=case.title, sharey=not wanted)
    x = _positions(first)
    order = np.argsort(x, kind="stable")
    for axes, name in zip(panels, names, strict=True):
        lines = columns[name].reshape(len(x), -1)[order].T
        shown = np.concatenate([columns[n] for n in ([name] if wanted else names)])
        axes.set_yscale("log" if _spans_decades(shown) else "linear")
        _label_x(axes, first)
        axes.set_ylabel(f"{name}, {printed_unit(case, quantity(name))}" if quantity(name) else name)
        axes.tick_params(labelleft=True)
        if len(others) > _MOST_NAMED:
            colours = _coloured_lines(axes, x[order], lines, others)
        else:
            _named_lines(axes, x[order], lines, others)
    if len(others) > _MOST_NAMED:
        _colour_bar(figure, panels, colours, _colour_axis(others))
    elif others.axes:
        # A long key is broken after a dot, so that the panels keep their width.
        title = ";\n".join(re.sub(r"(.{12,}?\.)(?=\D)", "\\1\n", _heading(a)) for a in others.axes)
        style.legend(
            panels[-1], title=title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False
        )
    return figure


def _named_lines(axes: Axes, x: Floats, lines: Floats, others: Grid) -> None:
    for number, y in enumerate(lines):
        label = "; ".join(map(_label, others.point(number).values()))
        axes.plot(
            x,
            y,
            label=label + " (none)" * bool(np.isnan(y).all()),
            marker=_MARKERS[number % len(_MARKERS)] if len(x) <= _MOST_MARKED else "",
            markersize=3.5,
            linewidth=1.3,
            **style.line_style(number),
        )


def _coloured_lines(axes: Axes, x: Floats, lines: Floats, others: Grid) -> ScalarMappable:
    axis = _colour_axis(others)
    positions = _positions(axis)
    values = np.repeat(positions, len(lines) // len(positions))
    drawn = np.linspace(0, len(lines) - 1, min(len(lines), _MOST_LINES)).round().astype(int)
    scale = LogNorm if axis.numeric and _spans_decades(positions) else Normalize
    look: dict[str, Any] = {
        "cmap": style.COLOUR_MAP,
        "norm": scale(positions.min(), positions.max()),
    }
    if len(x) == 1:
        return axes.scatter(x.repeat(len(drawn)), lines[drawn, 0], 12, values[drawn], **look)
    curves = [np.column_stack((x, y)) for y in lines[drawn]]
    collection = LineCollection(curves, array=values[drawn], linewidths=0.9, **look)
    axes.add_collection(collection)
    axes.autoscale_view()
    return collection


def _colour_axis(others: Grid) -> Axis:
    return next(axis for axis in others.axes if len(axis.values) > 1)


def _colour_bar(figure: Figure, panels: list[Axes], colours: ScalarMappable, axis: Axis) -> None:
    bar = figure.colorbar(colours, ax=panels)
    bar.set_label(_heading(axis), fontsize=style.FONT_SIZE)
    bar.ax.tick_params(labelsize=style.FONT_SIZE - 1)
    if not axis.numeric:
        bar.set_ticks(range(len(axis.values)), labels=list(map(_label, axis.values)))


def _label_x(axes: Axes, axis: Axis) -> None:
    axes.set_xlabel(_heading(axis))
    x = _positions(axis)
    evenly_spaced = len(x) > 2 and np.allclose(np.diff(x), x[1] - x[0], atol=0)
    if not axis.numeric:
        axes.set_xticks(x, list(map(_label, axis.values)), rotation=20)
    elif _spans_decades(x) and not evenly_spaced:
        axes.set_xscale("log")
    else:
        axes.locator_params(axis="x", nbins=5)
        axes.xaxis.set_major_formatter(style.tick_label)


def _positions(axis: Axis) -> Floats:
    return np.array(axis.values if axis.numeric else range(len(axis.values)), dtype=float)


def _spans_decades(values: Floats) -> bool:
    return bool(0 < 10 * np.fmin.reduce(values) <= np.fmax.reduce(values))


def _heading(axis: Axis) -> str:
    return style.literal(axis.key) + f", {axis.unit}" * bool(axis.unit)


def _label(value: Value) -> str:
    if isinstance(value, str):
        return style.literal(value, 30)
    return style.tick_label(float(f"{value:.5g}"))
