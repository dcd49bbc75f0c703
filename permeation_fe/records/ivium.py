"""Ivium .idf and .ids: "primary_data", the counts of columns and rows, and then unnamed rows."""

from collections.abc import Iterator
from itertools import islice, takewhile

from permeation_fe.records.cells import is_value
from permeation_fe.records.table import Table, Unreadable
from permeation_fe.records.text_file import TextFile


def recognises(file: TextFile) -> bool:
    return "primary_data" in file.head and "Method=" in file.head


def tables(file: TextFile) -> Iterator[Table]:
    rows = (row for row in file.rows(" ") if row[1])
    settings: dict[str, str] = {}
    for line, cells in rows:
        key, _, value = "".join(cells).partition("=")
        if key in ("Method", "Technique"):
            settings[key] = value.lower()
        elif key.endswith("primary_data"):
            counts = ["".join(row[1]) for row in islice(rows, 2)]
            if len(counts) < 2 or not all(n.isdecimal() and len(n) < 10 for n in counts):
                raise Unreadable(f"line {line}: the counts after primary_data are damaged.")
            width, length = map(int, counts)
            body = takewhile(lambda row: is_value(row[1][0]), islice(rows, length))
            yield Table(
                format="Ivium",
                place=f"line {line + 3}",
                headings=(*_headings(**settings), *[""] * 9)[:width],
                rows=body,
                announced=length,
            )


def _headings(Method: str = "", Technique: str = "") -> tuple[str, ...]:
    """What the columns are, which follows from the method. The file gives no units."""
    if "impedance" in Method:
        return "Z real", "Z imaginary", "frequency"
    if "transient" not in Method and "noise" not in Technique:
        return "potential", "current"
    if "potentiometry" in Technique:
        return "time", "potential"
    return "time", "current", "potential"
