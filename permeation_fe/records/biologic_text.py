"""BioLogic .mpt: settings, and then one table whose headings hold "time/s"."""

from collections.abc import Iterator
from itertools import dropwhile

from permeation_fe.records.layout import find_tables
from permeation_fe.records.table import Table
from permeation_fe.records.text_file import TextFile


def recognises(file: TextFile) -> bool:
    return file.head.startswith(("EC-Lab ASCII", "BT-Lab ASCII")) and "time/s" in file.head


def tables(file: TextFile) -> Iterator[Table]:
    # The file counts its header lines, but the count is wrong once a comment has been edited.
    separator = "\t" if "time/s\t" in file.head else None
    rows = dropwhile(lambda row: "time/s" not in map(str.strip, row[1]), file.rows(separator))
    return find_tables(rows, "BioLogic EC-Lab text")
