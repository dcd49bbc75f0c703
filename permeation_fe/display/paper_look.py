"""What the paper's figures share: their symbols, their legends and their files."""

import math
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from permeation_fe.display import style
from permeation_fe.studies.paper.tables import Columns

# The widths of one and of two columns of a journal, in inches.
NARROW, WIDE = 4.6, 7.2
N, THETA0 = r"\bar{N}", r"\theta_L^0"
LAG = r"\bar{t}_\mathrm{lag}"
FLUX_LABEL = r"Exit flux, $\bar{J} = J/J_\mathrm{ss}$"
LAG_LABEL = rf"Time lag, ${LAG} = t_\mathrm{{lag}} D_L/L^2$"
ENTRY_LABEL = f"Entry occupancy, ${THETA0}$"
STAGE_DASHES = {1: "--", 2: ":", 3: "-"}
_MARKERS = "os^Dvp"

Look = dict[str, Any]  # keywords of `plot`
Lines = dict[str, Look]  # a legend: the look of each line, by its label

_LEGEND: dict[str, Any] = {
    "loc": "outside lower center",
    "fontsize": style.FONT_SIZE - 1,
    "frameon": False,
    "handlelength": 2.6,
    "columnspacing": 1.4,
}


def power(value: float) -> str:
    """A number in TeX, as a power of ten."""
    exponent = math.floor(math.log10(value) + 1e-9)
    factor = f"{value / 10**exponent:.3g}"
    if exponent in (0, 1):
        return f"{value:.3g}"
    return rf"{factor} \times " * (factor != "1") + f"10^{{{exponent}}}"


def groups(table: Columns, name: str) -> Iterator[tuple[Any, Columns]]:
    """Each value of a column, in the table's order, with its rows."""
    for value in dict.fromkeys(table[name].tolist()):
        yield value, {key: column[table[name] == value] for key, column in table.items()}


def series(number: int) -> Look:
    """A colour with a marker of its own, so that a print in grey can be read too."""
    marks = {"marker": _MARKERS[number], "markersize": 3.2, "markevery": (number, 6)}
    return {"color": style.COLOURS[number], "linewidth": 1.2, **marks}


def log_axes(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xscale="log", yscale="log", xlabel=x_label, ylabel=y_label, xmargin=0)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_locator(NullLocator())


def heading(axes: Axes, number: int, text: str) -> None:
    """Letter a panel, from (a) for 0."""
    axes.set_title(f"({'abcdef'[number]}) {text}", fontsize=style.FONT_SIZE, loc="left", y=1.0)


def key(figure: Figure, lines: Lines, columns: int) -> None:
    """One legend under all panels, with the look of each line by its label."""
    plain: Look = {"color": "black", "linewidth": 1.2}
    handles = [Line2D([], [], **plain | look) for look in lines.values()]
    figure.legend(handles, list(lines), ncols=columns, **_LEGEND)


def files(figure: Figure) -> tuple[bytes, bytes]:
    """A figure as PNG at 300 dpi, and as PDF with the TrueType fonts that journals ask for."""
    png = style.render(figure, dpi=300)
    figure.set_layout_engine("none")  # the layout has been solved
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        return png, style.render(figure, "pdf")
