"""A measured current against time, and how it was read."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from permeation_fe.arrays import Floats
from permeation_fe.errors import CaseError

_LARGEST = 1e30  # no measurement comes near it, and its square is still a number
_CSV_BLOCK = 20_000


@dataclass(frozen=True, eq=False)
class Record:
    """`time` in s, which may repeat but never falls, and `current` in A, both as stored.

    `notes` say which columns and units were taken, and `warnings` what was left out or in doubt.
    `area`, in m2, is the one that was given, or that turned a density into a current.
    `switches` has, for each column that may show when charging was switched, the times of the rows
    before and after each change. The likeliest column comes first.
    """

    time: Floats
    current: Floats
    source: str = "the record"
    area: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    switches: Mapping[str, Floats] = field(default_factory=dict)

    def __post_init__(self) -> None:
        columns = as_columns(self.time, self.current, self.source)
        for name, values in zip(("time", "current"), columns, strict=True):
            if not (usable := is_number(values)).all():
                bad = int(usable.argmin())
                raise CaseError(f"{self.source}: the {name} of row {bad + 1} is {values[bad]}.")
            object.__setattr__(self, name, values)
        check_order(self.time, lambda row: f"{self.source}, row {row + 1}")

    def csv(self) -> Iterator[str]:
        """The record as CSV at full precision, in pieces of whole lines."""
        yield "time_s,current_A\n"
        for first in range(0, len(self.time), _CSV_BLOCK):
            block = slice(first, first + _CSV_BLOCK)
            rows = zip(self.time[block].tolist(), self.current[block].tolist(), strict=True)
            yield "".join([f"{time!r},{current!r}\n" for time, current in rows])


def as_columns(time: object, current: object, source: str) -> tuple[Floats, Floats]:
    """Two rows of plain numbers of one length, which cannot be written to."""
    times, currents = _as_series(time, f"{source}: time"), _as_series(current, f"{source}: current")
    if len(times) != len(currents):
        raise CaseError(
            f"{source}: there are {len(times)} times but {len(currents)} currents. Give one of "
            "each for every row."
        )
    return times, currents


def _as_series(values: object, where: str) -> Floats:
    # numpy would count dates in nanoseconds, and drop a unit or an imaginary part.
    try:
        if hasattr(values, "magnitude") or np.asarray(values).dtype.kind in "mMc":
            raise TypeError
        series: Floats = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan).view()
    except (TypeError, ValueError, OverflowError):
        raise CaseError(f"{where}: give an array of plain numbers.") from None
    if series.ndim != 1 or not series.size:
        raise CaseError(f"{where}: give one row of numbers, not the shape {series.shape}.")
    series.flags.writeable = False
    return series


def is_number(values: Floats) -> NDArray[np.bool_]:
    """Which values could have been measured: not NaN, nor an instrument's 9.9e37 for overload."""
    return np.abs(values) < _LARGEST


def check_order(time: Floats, place_of: Callable[[int], str]) -> None:
    """Refuse a time that falls, and name the place of its row."""
    if (falls := time[1:] < time[:-1]).any():
        row = int(falls.argmax()) + 1
        raise CaseError(
            f"{place_of(row)}: time runs backwards, from {time[row - 1]:.10g} s to "
            f"{time[row]:.10g} s. Put the rows in order, or save each run in a file of its own."
        )
