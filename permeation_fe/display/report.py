"""report.html: one page that opens offline and prints well, for any command's result."""

import base64
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.display.tables import Table
from permeation_fe.version import __version__

_MOST_POINTS = 20_000


@dataclass(frozen=True)
class Plot:
    """A picture, as the bytes of a PNG file, and what it shows."""

    png: bytes
    caption: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Curves:
    """Lines that the reader can zoom into. Each is a pair (x, y), with x in rising order.

    `spans` names ranges of x, such as stages, that the reader can jump to.
    """

    caption: str
    x_label: str
    y_label: str
    lines: Mapping[str, tuple[Floats, Floats]]
    spans: Mapping[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Report:
    """The parts of the page, in its order. All text is shown as it is given.

    `repeat` maps a caption to a block of text, such as a command or a case file.
    """

    title: str
    sentence: str
    warnings: Sequence[str] = ()
    tables: Sequence[Table] = ()
    plots: Sequence[Plot] = ()
    curves: Sequence[Curves] = ()
    inputs: Sequence[Table] = ()
    checks: Sequence[Table] = ()
    repeat: Mapping[str, str] = field(default_factory=dict)

    def html(self) -> str:
        """The whole page, with its pictures, style and script inside it."""
        import jinja2

        from permeation_fe.display.style import COLOURS

        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("permeation_fe.display"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
        )
        templates.filters["base64"] = lambda data: base64.b64encode(data).decode()
        templates.filters["whole_numbers"] = _whole_numbers
        templates.filters["chart"] = lambda curves: _chart(curves) | {"colours": COLOURS}
        return templates.get_template("report.html").render(report=self, version=__version__)


def thinned(x: Floats, y: Floats, most: int = _MOST_POINTS) -> tuple[Floats, Floats]:
    """About `most` of a curve's finite points at most, with its ends, peaks and troughs."""
    finite = np.isfinite(x) & np.isfinite(y)
    if not finite.all():
        x, y = x[finite], y[finite]
    if len(x) <= most:
        return x, y
    width = -(-2 * len(x) // most)
    starts = np.arange(0, len(x) - width + 1, width)
    groups = y[: len(starts) * width].reshape(-1, width)
    tail = starts[-1] + width - 1
    ends = [0, tail + y[tail:].argmin(), tail + y[tail:].argmax(), len(x) - 1]
    kept = np.unique(np.r_[ends, starts + groups.argmin(axis=1), starts + groups.argmax(axis=1)])
    return x[kept], y[kept]


def _whole_numbers(html: str) -> str:
    """Keep a line from breaking at the minus sign of an exponent."""
    return re.sub(r"[\d.]+e-\d+", r'<span class="number">\g<0></span>', html)


def _chart(curves: Curves) -> dict[str, Any]:
    lines = []
    for name, line in curves.lines.items():
        x, y = thinned(*line)
        lines.append({"name": name, "x": x.tolist(), "y": [float(f"{v:.7g}") for v in y]})
    spans = [[float(start), float(end)] for start, end in curves.spans.values()]
    return {"xLabel": curves.x_label, "yLabel": curves.y_label, "lines": lines, "spans": spans}
