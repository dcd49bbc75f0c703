"""Small tables for people: in a terminal, a notebook or the report."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from itertools import zip_longest

Cell = str | float | None


def shown(value: Cell, digits: int = 5) -> str:
    """A cell as it is read: a number to so many digits, and a dash for one that does not exist."""
    if isinstance(value, str | int):
        return str(value)
    return "-" if value is None or math.isnan(value) else f"{value:.{digits}g}"


@dataclass(frozen=True)
class Table:
    """`rows` under a `header`. A column with no text in it is set to the right."""

    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""
    units: Sequence[str] = ()

    def text(self) -> str:
        """Plain columns, never wrapped."""
        heads = [row for row in (self.header, self.units) if any(row)]
        lines = [*heads, *([shown(cell) for cell in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip_longest(*lines, fillvalue="")]
        pads = [str.rjust if numeric else str.ljust for numeric in self._numeric()]
        body = [
            "  ".join(pad(cell, n) for cell, n, pad in zip(line, widths, pads, strict=False))
            for line in lines
        ]
        return "\n".join(line.rstrip() for line in [self.caption, *body] if line)

    def html(self) -> str:
        """A <table>, with all of its text escaped."""
        sides = ["right" if numeric else "left" for numeric in self._numeric()]

        def line(tag: str, cells: Sequence[Cell]) -> str:
            inner = (
                f'<{tag} style="text-align:{side}">{escape(shown(cell))}</{tag}>'
                for cell, side in zip(cells, sides, strict=False)
            )
            return f"<tr>{''.join(inner)}</tr>"

        caption = f"<caption>{escape(self.caption)}</caption>" if self.caption else ""
        head = "".join(line("th", row) for row in (self.header, self.units) if any(row))
        body = "\n".join(line("td", row) for row in self.rows)
        return f"<table>{caption}<thead>{head}</thead><tbody>\n{body}\n</tbody></table>"

    def _numeric(self) -> list[bool]:
        columns = zip_longest(*self.rows) if self.rows else ([""] for _ in self.header)
        return [not any(isinstance(cell, str) for cell in column) for column in columns]


def notebook_html(sentence: str, tables: Iterable[Table], warnings: Iterable[str] = ()) -> str:
    """What a `_repr_html_` returns: a sentence, tables, and any warnings."""
    parts = [f"<p>{escape(sentence)}</p>", *(table.html() for table in tables)]
    parts += [f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in warnings]
    # These classes keep a notebook's MathJax away from a user's dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
