"""A column's cells as an array, read block by block: numbers, labels or clock times."""

import math
import re
import zlib
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.records.cells import (
    CLOCK,
    decimal_mark,
    is_clock,
    is_date,
    is_value,
    number,
    numbers,
)
from permeation_fe.records.record import is_number
from permeation_fe.records.table import Unreadable

Rows: TypeAlias = Sequence[list[str]]

SAMPLE = 50  # rows, by which the habits of a table are judged
_MOST_QUOTED = 10  # different texts in a column
_DATE_LAYOUTS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"),
)
_DAY = 86400.0


class Column:
    """The numbers at an `index` of the rows, with NaN for each cell that holds none.

    `unread` has the first line of each such text. `in_doubt` is a cell such as "1,234", if nothing
    around it showed the decimal `mark`.
    """

    def __init__(self, index: int) -> None:
        self.index = index
        self.unread: dict[str, int] = {}
        self.mark: str | None = None
        self.in_doubt = ""
        self._blocks: list[Floats] = []

    def add(self, lines: Sequence[int], rows: Rows) -> None:
        """Read the next block of rows."""
        cells = cells_at(self.index, rows)
        self._blocks.append(self._read(cells, rows))
        for row in np.flatnonzero(~is_number(self._blocks[-1])).tolist():
            if len(self.unread) < _MOST_QUOTED and (text := cells[row].strip()[:40]):
                self.unread.setdefault(text, lines[row])

    def values(self) -> Floats:
        """All that has been read."""
        self._blocks = [np.concatenate(self._blocks)]
        return self._blocks[0]

    def _read(self, cells: list[str], rows: Rows) -> Floats:
        self.mark = self.mark or decimal_mark(cells)
        mark = self.mark
        if mark is None and (doubtful := [c for c in cells if "," in c or "." in c]):
            mark = decimal_mark(cell for row in rows[:SAMPLE] for cell in row)
            if mark is None and "," in doubtful[0] and is_value(doubtful[0]):
                self.in_doubt = doubtful[0].strip()
        return numbers(cells, mark)


class Labels(Column):
    """A column in which a text, such as "charge", gets a number that stands for it."""

    def _read(self, cells: list[str], rows: Rows) -> Floats:
        codes = {cell: number(cell) for cell in set(cells)}
        for cell, code in codes.items():
            if cell.strip() and math.isnan(code):
                codes[cell] = zlib.crc32(cell.strip().encode())
        return np.array([codes[cell] for cell in cells], dtype=float)


class Clock(Column):
    """Clock times, as seconds from the first. Only all of them show whether days or months lead.

    `unit` is that of the first field of a bare "12:30", and `dates_at` another column of dates.
    `option` is the user's way to give that unit.
    """

    def __init__(self, index: int, unit: str | None, dates_at: int | None, option: str) -> None:
        super().__init__(index)
        self._unit, self._dates_at, self._option = unit, dates_at, option
        self._dates: list[tuple[int, str]] = []  # each with the row where it begins
        self._rows = 0

    def values(self) -> Floats:
        seconds = super().values()
        known = ~np.isnan(seconds)
        if not known.any():
            return seconds
        time: Floats = seconds - seconds[known.argmax()]
        if self._dates:
            rows, dates = zip(*self._dates, strict=True)
            time[rows[0] :] += _DAY * np.repeat(_days(dates), np.diff([*rows, len(time)]))
        elif seconds[known].max() < _DAY:
            past_midnight = np.diff(time[known], prepend=0) < -_DAY / 2
            time[known] += _DAY * past_midnight.cumsum()
        return time.round(9)

    def _read(self, cells: list[str], rows: Rows) -> Floats:
        if self._dates_at is not None:
            dates = (d.strip().removesuffix("T00:00:00") for d in cells_at(self._dates_at, rows))
            cells = [f"{d} {c.strip()}" if c else "" for d, c in zip(dates, cells, strict=True)]
        return np.array([self._seconds(cell) for cell in cells], dtype=float)

    def _seconds(self, cell: str) -> float:
        """The seconds into its day of the next cell, or NaN."""
        self._rows += 1
        match = CLOCK.fullmatch(cell.strip())
        if match is None:
            return math.nan
        date, first, second, third, fraction, half, zone, zone_minutes, midnight = match.groups()
        date = date or midnight
        if date and (not self._dates or self._dates[-1][1] != date):
            self._dates.append((self._rows - 1, date))
        if midnight:
            return 0.0
        part = float(fraction.replace(",", ".")) if fraction else 0.0
        if not (third or date or half):
            if fraction or self._unit == "min":
                return 60 * int(first) + int(second) + part
            if self._unit != "h":
                raise Unreadable(
                    f"the time {cell.strip()} may be hours or minutes. Give the unit of its "
                    f"first field: {self._option} h or {self._option} min."
                )
        hours = int(first) % 12 + 12 * (half.lower() == "p") if half else int(first)
        minutes = int(second)
        if zone:
            hours, minutes = hours - int(zone), minutes - int(zone[0] + (zone_minutes or "0"))
        return 3600 * hours + 60 * minutes + int(third or 0) + part


def time_column(index: int, sample: Rows, unit: str | None, option: str) -> Column:
    """A column of times, which is a `Clock` if most of its first cells are clock times."""
    cells = cells_at(index, sample)
    clocks = [row for row, cell in zip(sample, cells, strict=True) if is_clock(cell)]
    if 2 * len(clocks) <= sum(map(is_value, cells)):
        return Column(index)
    dates = [i for i in range(index) if is_date(clocks[0][i])]
    is_undated = re.match(r"\s*\d+:", clocks[0][index])
    return Clock(index, unit, dates[-1] if dates and is_undated else None, option)


def cells_at(index: int, rows: Rows) -> list[str]:
    """One cell of each row, which is empty where the row is too short."""
    try:
        return [row[index] for row in rows]
    except IndexError:
        return [row[index] if index < len(row) else "" for row in rows]


def _days(dates: tuple[str, ...]) -> list[int]:
    """Days from the first date, in the order of day and month that makes the record shortest."""
    readings = []
    for layout in _DATE_LAYOUTS:
        try:
            days = [datetime.strptime(re.sub(r"\W+", " ", d), layout).toordinal() for d in dates]
        except ValueError:
            continue
        readings.append([day - days[0] for day in days])
    if not readings:
        raise Unreadable(f"cannot read the dates from {dates[0]} on. Write them as 2024-12-31.")
    return min(readings, key=lambda days: sum(abs(b - a) for a, b in pairwise(days)))
