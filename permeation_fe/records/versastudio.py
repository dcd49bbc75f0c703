"""VersaStudio .par: each <Segment> holds a line "Definition=" with its headings, and then rows."""

from collections.abc import Iterator
from itertools import takewhile

from permeation_fe.records.table import Table
from permeation_fe.records.text_file import TextFile


def recognises(file: TextFile) -> bool:
    return file.head.startswith("<Application>")


def tables(file: TextFile) -> Iterator[Table]:
    rows = (row for row in file.rows(",") if any(row[1]))
    for line, cells in rows:
        key, _, first = cells[0].partition("=")
        if key.strip() == "Definition":
            yield Table(
                format="VersaStudio",
                place=f"line {line + 1}",
                headings=tuple(name.strip() for name in (first, *cells[1:])),
                rows=takewhile(lambda row: not row[1][0].startswith("<"), rows),
            )
