"""Scribner CorrWare .cor: settings, headings, "End Comments" and rows of current density."""

import re
from collections.abc import Iterator
from dataclasses import replace

from permeation_fe.records.cells import number
from permeation_fe.records.layout import find_tables
from permeation_fe.records.table import Table
from permeation_fe.records.text_file import TextFile


def recognises(file: TextFile) -> bool:
    return file.head.startswith(("CORRW", "CORRVIEW"))


def tables(file: TextFile) -> Iterator[Table]:
    stated = re.search(r"Surface Area:\s*(\S+)", file.head)
    area = number(stated[1]) * 1e-4 if stated else 0.0  # always in cm2
    rows = (row for row in file.rows() if "".join(row[1]).replace(" ", "") != "EndComments")
    for table in find_tables(rows, "CorrWare"):
        yield replace(table, area=area if area > 0 else None)
