"""The formats that are read. A new one is a function from a file to its tables, and a row below."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import dropwhile, groupby, islice, takewhile
from typing import Any

from permeation_fe.records import biologic_binary, workbook
from permeation_fe.records.cells import is_value, number
from permeation_fe.records.file import File
from permeation_fe.records.layout import find_tables
from permeation_fe.records.signals import Signal
from permeation_fe.records.table import Table, Unreadable


def tables_of(file: File, signal: Signal) -> tuple[str, Iterator[Table]]:
    """The name of a file's format, which is told by its content, and its tables.

    The `signal` helps to tell headings from other text.
    """
    for name, mark, read in _FORMATS:
        if re.match(mark, file.magic if isinstance(mark, bytes) else file.head, re.DOTALL):
            return name, read(file, signal)
    return "text", _plain_text(file, signal)


def _biologic_text(file: File, signal: Signal) -> Iterator[Table]:
    """.mpt: settings, and then one table whose headings hold "time/s"."""
    # The file counts its header lines, but the count is wrong once a comment has been edited.
    separator = "\t" if "time/s\t" in file.head else None
    rows = dropwhile(lambda row: "time/s" not in map(str.strip, row[1]), file.rows(separator))
    return find_tables(rows, signal)


def _gamry(file: File, signal: Signal) -> Iterator[Table]:
    """.DTA: a line "CURVE<tab>TABLE" is followed by names, units and rows, all indented."""
    rows = (row for row in file.rows("\t") if any(row[1]))
    setting: list[str] = []
    for indented, group in groupby(rows, lambda row: not row[1][0] or row[1][0].isdigit()):
        if not indented:
            for _, cells in group:
                setting = [cell.strip() for cell in cells]
        elif setting[1:2] == ["TABLE"]:
            count = "".join(setting[2:3])[:12]
            for table in find_tables(group, signal, f"{setting[0]}, "):
                yield replace(table, announced=int(count) if count.isdecimal() else None)


def _corrware(file: File, signal: Signal) -> Iterator[Table]:
    """.cor: settings, headings, "End Comments" and rows of current density."""
    stated = re.search(r"Surface Area:\s*(\S+)", file.head)
    area = number(stated[1]) * 1e-4 if stated else 0.0  # always in cm2
    rows = (row for row in file.rows() if "".join(row[1]).replace(" ", "") != "EndComments")
    for table in find_tables(rows, signal):
        yield replace(table, area=area if area > 0 else None)


def _versastudio(file: File, signal: Signal) -> Iterator[Table]:
    """.par: each <Segment> holds a line "Definition=" with its headings, and then rows."""
    rows = (row for row in file.rows(",") if any(row[1]))
    for line, cells in rows:
        key, _, first = cells[0].partition("=")
        if key.strip() == "Definition":
            yield Table(
                place=f"line {line + 1}",
                headings=tuple(name.strip() for name in (first, *cells[1:])),
                rows=takewhile(lambda row: not row[1][0].startswith("<"), rows),
            )


def _ivium(file: File, signal: Signal) -> Iterator[Table]:
    """.idf and .ids: "primary_data", the counts of columns and rows, and then unnamed rows."""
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
                place=f"line {line + 3}",
                headings=(*_ivium_headings(**settings), *[""] * 9)[:width],
                rows=body,
                announced=length,
            )


def _ivium_headings(Method: str = "", Technique: str = "") -> tuple[str, ...]:
    """What the columns are, which follows from the method. The file gives no units."""
    if "impedance" in Method:
        return "Z real", "Z imaginary", "frequency"
    if "transient" not in Method and "noise" not in Technique:
        return "potential", "current"
    if "potentiometry" in Technique:
        return "time", "potential"
    return "time", "current", "potential"


def _plain_text(file: File, signal: Signal) -> Iterator[Table]:
    """Any text with a table in it."""
    if 20 * len(re.findall(r"[\x01-\x08\x0e-\x19]", file.head)) > len(file.head):
        raise Unreadable("this is a binary file of an unknown format. Export the data as text.")
    return find_tables(file.rows(), signal)


# Each format's name, the pattern of its first bytes or text, and its reader. The first to fit wins.
_FORMATS: list[tuple[str, Any, Callable[[File, Signal], Iterator[Table]]]] = [
    ("BioLogic EC-Lab binary", b"BIO-LOGIC MODULAR FILE", biologic_binary.tables),
    ("a workbook", workbook.ARCHIVE + b"|" + workbook.OLD_EXCEL, workbook.tables),
    ("BioLogic EC-Lab text", r"(EC|BT)-Lab ASCII.*time/s", _biologic_text),
    ("Gamry DTA", r"(EXPLAIN|VFP600).*\tTABLE", _gamry),
    ("CorrWare", r"CORRW|CORRVIEW", _corrware),
    ("VersaStudio", r"<Application>", _versastudio),
    ("Ivium", r"(?=.*Method=).*primary_data", _ivium),
    ("Autolab NOVA text", r".*WE\(\d\)\.", _plain_text),
    ("CH Instruments text", r".*Instrument Model: +CHI", _plain_text),
    ("PalmSens text", r".*Date and time measurement:", _plain_text),
]
