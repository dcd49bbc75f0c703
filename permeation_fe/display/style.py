"""The look of every figure. Nothing here touches pyplot or matplotlib's global settings."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

# Okabe and Ito's colours, without the yellow, which is too pale for a line.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
GREY = "#666666"
COLOUR_MAP = "viridis"
FONT_SIZE = 9
DPI = 150


class Picture(Figure):
    """A matplotlib figure that also shows itself in a notebook, where pyplot was never started."""

    def _repr_png_(self) -> bytes:
        return render(self, dpi=100)


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    size: tuple[float, float] = (6.4, 4.2),
    title: str = "",
    **sharing: Any,
) -> tuple[Figure, list[Axes]]:
    """A figure of `size` inches, and its styled axes row by row. The `title` is taken literally."""
    figure = Picture(figsize=size, layout="constrained", facecolor="white")
    if title:
        figure.suptitle(literal(title, 90), fontsize=FONT_SIZE + 2)
    panels = figure.subplots(rows, columns, squeeze=False, **sharing)
    return figure, [styled(axes) for axes in panels.flat]


def fixed_grid(
    count: int,
    columns: int,
    panel: tuple[float, float],
    *,
    title: str = "",
    gap: tuple[float, float] = (0.85, 0.95),
    right: float = 0.3,
) -> tuple[Figure, list[Axes]]:
    """Like `new_figure`, for `count` panels whose size and gaps are given in inches.

    It is drawn in half the time, since no layout has to be solved.
    """
    rows = -(-count // columns)
    left, bottom, top = 0.9, 0.55, 0.85 if title else 0.5
    width = left + columns * (panel[0] + gap[0]) - gap[0] + right
    height = top + rows * (panel[1] + gap[1]) - gap[1] + bottom
    figure = Picture(figsize=(width, height), facecolor="white")
    figure.set_layout_engine("none")
    if title:
        figure.suptitle(literal(title, int(10 * width)), y=1 - 0.1 / height, size=FONT_SIZE + 2)
    panels = []
    for number in range(count):
        row, column = divmod(number, columns)
        x = left + column * (panel[0] + gap[0])
        y = height - top - panel[1] - row * (panel[1] + gap[1])
        axes = figure.add_axes((x / width, y / height, panel[0] / width, panel[1] / height))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(tick_label)
        panels.append(styled(axes))
    return figure, panels


def empty_figure(title: str, reason: str) -> Figure:
    """A figure that says why there is nothing to draw."""
    figure, (axes,) = fixed_grid(1, 1, (5.0, 0.5), title=title)
    axes.set_axis_off()
    axes.text(0.5, 0.5, reason, horizontalalignment="center", fontsize=FONT_SIZE)
    return figure


def set_heading(axes: Axes, text: str) -> None:
    """Put a small heading over a panel."""
    axes.set_title(text, fontsize=FONT_SIZE, y=1.0)


def tick_label(value: float, position: float = 0) -> str:
    """A tick's whole value, such as 0.25 or 2e7, so that no factor hides in a corner."""
    text = f"{value + 0.0:.8g}"
    if value and not 1e-3 <= abs(value) < 1e5:
        text = re.sub(r"\.?0*e\+?(-?)0?", r"e\1", f"{value:.7e}")
    return text.replace("-", "−")


def styled(axes: Axes) -> Axes:
    """Give axes the palette, light grid lines and an open frame."""
    axes.set_prop_cycle(color=COLOURS)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#E6E6E6", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=FONT_SIZE - 1)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontsize(FONT_SIZE)
        axis.get_offset_text().set_fontsize(FONT_SIZE - 1)
    return axes


def line_style(number: int) -> dict[str, Any]:
    """Keywords of `plot` for the line with this number from 0. The first 28 all differ."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number % len(DASHES)]}


def legend(axes: Axes, **options: Any) -> None:
    """A legend in the house style."""
    axes.legend(**{"fontsize": FONT_SIZE - 1, "title_fontsize": FONT_SIZE - 1} | options)


def literal(text: str, longest: int = 60) -> str:
    """A user's text, guarded so that matplotlib draws it as typed, on one short line."""
    text = re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]", " ", text)
    if len(text) > longest:
        text = text[: longest - 1] + "…"
    # A legend drops a label that starts with an underscore.
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def render(figure: Figure, kind: Literal["png", "pdf"] = "png", dpi: int = DPI) -> bytes:
    """The bytes of a figure's file, the same on every run."""
    data = io.BytesIO()
    with _missing_glyphs_allowed():
        if kind == "pdf":
            figure.savefig(data, format="pdf", metadata={"CreationDate": None})
        else:
            figure.savefig(data, format="png", dpi=dpi, pil_kwargs={"compress_level": 3})
    return data.getvalue()


@contextmanager
def _missing_glyphs_allowed() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        yield
