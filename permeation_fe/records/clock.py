"""Clock times, with or without dates, as seconds from the first of them."""

import math
import re
from datetime import datetime
from itertools import pairwise

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.records.table import Unreadable

DATE = (
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9} \d{1,2},? \d{4}"
)
_CLOCK = re.compile(
    rf"(?:({DATE})(?:T|,?\s+|_))?(\d{{1,6}}):([0-5]?\d)(?::([0-6]?\d))?([.,]\d{{1,12}})?"
    r"\s?(?:([ap])\.?m\.?)?\s?(?:Z|UTC|GMT|([-+]\d\d):?(\d\d)?)?|" + f"({DATE})",
    re.IGNORECASE,
)
_ORDERS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d")
_NAMED = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
_DAY = 86400.0


def is_clock(cell: str) -> bool:
    """Whether a cell holds a time of day or a stopwatch's reading, perhaps after a date."""
    return ":" in cell and _CLOCK.fullmatch(cell.strip()) is not None


def is_date(cell: str) -> bool:
    """Whether a cell holds a date alone."""
    return re.fullmatch(DATE, cell.strip().removesuffix("T00:00:00"), re.IGNORECASE) is not None


class Clock:
    """Reads a column block by block. Only the whole of it shows whether days or months lead.

    `leading` is the length in s of the first field of a bare "12:30", where that is known.
    """

    def __init__(self, leading: float | None) -> None:
        self._leading = leading
        self._dates: list[tuple[int, str]] = []  # each with the row where it begins
        self._rows = 0

    def read(self, cells: list[str]) -> Floats:
        """The seconds into its day of each cell, or NaN."""
        return np.array([self._seconds(cell) for cell in cells], dtype=float)

    def elapsed(self, seconds: Floats) -> Floats:
        """The seconds from the first time, given all that `read` has returned."""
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

    def _seconds(self, cell: str) -> float:
        self._rows += 1
        match = _CLOCK.fullmatch(cell.strip())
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
            if fraction or self._leading == 60:
                return 60 * int(first) + int(second) + part
            if self._leading != 3600:
                raise Unreadable(
                    f"the time {cell.strip()} may be hours or minutes. Give the unit of its "
                    "first field: --time-unit h or --time-unit min."
                )
        hours = int(first) % 12 + 12 * (half.lower() == "p") if half else int(first)
        minutes = int(second)
        if zone:
            hours, minutes = hours - int(zone), minutes - int(zone[0] + (zone_minutes or "0"))
        return 3600 * hours + 60 * minutes + int(third or 0) + part


def _days(dates: tuple[str, ...]) -> list[int]:
    """Days from the first date, in the order of day and month that makes the record shortest."""
    readings = []
    for layout in _ORDERS + _NAMED:
        try:
            days = [datetime.strptime(re.sub(r"\W+", " ", d), layout).toordinal() for d in dates]
        except ValueError:
            continue
        readings.append([day - days[0] for day in days])
    if not readings:
        raise Unreadable(f"cannot read the dates from {dates[0]} on. Write them as 2024-12-31.")
    return min(readings, key=lambda days: sum(abs(b - a) for a, b in pairwise(days)))
