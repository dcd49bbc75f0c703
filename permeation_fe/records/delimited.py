"""Any text with a table in it. That covers the exports of NOVA, CH Instruments and PalmSens."""

import re
from collections.abc import Iterator

from permeation_fe.records.layout import find_tables
from permeation_fe.records.table import Table, Unreadable
from permeation_fe.records.text_file import TextFile

_MAKERS = {
    "Autolab NOVA text": r"WE\(\d\)\.",
    "CH Instruments text": r"Instrument Model: +CHI",
    "PalmSens text": r"Date and time measurement:",
}


def recognises(file: TextFile) -> bool:
    return True


def tables(file: TextFile) -> Iterator[Table]:
    if 20 * len(re.findall(r"[\x01-\x08\x0e-\x19]", file.head)) > len(file.head):
        raise Unreadable("this is a binary file of an unknown format. Export the data as text.")
    maker = next((name for name, mark in _MAKERS.items() if re.search(mark, file.head)), "text")
    return find_tables(file.rows(), maker)
