"""Gamry .DTA: a line "CURVE<tab>TABLE" is followed by names, units and rows, all indented."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from permeation_fe.records.layout import find_tables
from permeation_fe.records.table import Table
from permeation_fe.records.text_file import TextFile


def recognises(file: TextFile) -> bool:
    return file.head.startswith(("EXPLAIN", "VFP600")) and "\tTABLE" in file.head


def tables(file: TextFile) -> Iterator[Table]:
    rows = (row for row in file.rows("\t") if any(row[1]))
    setting: list[str] = []
    for indented, group in groupby(rows, lambda row: not row[1][0] or row[1][0].isdigit()):
        if not indented:
            for _, cells in group:
                setting = [cell.strip() for cell in cells]
        elif setting[1:2] == ["TABLE"]:
            count = "".join(setting[2:3])[:12]
            for table in find_tables(group, "Gamry DTA", f"{setting[0]}, "):
                yield replace(table, announced=int(count) if count.isdecimal() else None)
