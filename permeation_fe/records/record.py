"""A measured signal against time or temperature, and how it was read."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from permeation_fe.arrays import Floats
from permeation_fe.case.signal_units import SIGNALS
from permeation_fe.errors import CaseError

_LARGEST = 1e30  # no measurement comes near it, and its square is still a number
_CSV_BLOCK = 20_000
_NAMES = {"A": "current", "Pa": "pressure", "mol/(m2 s)": "flux", "mol/s": "flow"}
_no_rows = partial(np.empty, 0)


@dataclass(frozen=True, eq=False)
class Record:
    """A `signal` in its `unit`, against `time` in s or `temperature` in K, or against both.

    A column that was not recorded is empty. Time may repeat, but never falls. A `current`, in A, is
    the signal too. The other units are Pa, mol/(m2 s), mol/s, mol/(m3 s), wppm/s and appm/s.

    `notes` say which columns and units were taken, and `warnings` what was left out or in doubt.
    `area`, in m2, is the one that was given, or that turned a density into a current.
    `switches` has, for each column that may show when charging was switched, the times of the rows
    before and after each change. The likeliest column comes first.
    """

    time: Floats = field(default_factory=_no_rows)
    current: Floats = field(default_factory=_no_rows)
    source: str = "the record"
    area: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    switches: Mapping[str, Floats] = field(default_factory=dict)
    signal: Floats = field(default_factory=_no_rows, kw_only=True)
    unit: str = field(default="A", kw_only=True)
    temperature: Floats = field(default_factory=_no_rows, kw_only=True)

    def __post_init__(self) -> None:
        if self.unit not in SIGNALS or (_is_given(self.current) and self.unit != "A"):
            raise CaseError(
                f"{self.source}: give a current in A, or a signal in one of {', '.join(SIGNALS)}."
            )
        signal = self.current if _is_given(self.current) else self.signal
        against = [name for name in ("time", "temperature") if _is_given(getattr(self, name))]
        columns = dict.fromkeys(("time", "temperature", "current"), _no_rows())
        for name in against or ["time"]:
            columns[name], signal = as_columns(
                getattr(self, name), signal, self.source, (name, self.quantity)
            )
        for name, values in (*columns.items(), (self.quantity, signal)):
            if not (usable := is_number(values)).all():
                bad = int(usable.argmin())
                raise CaseError(f"{self.source}: the {name} of row {bad + 1} is {values[bad]}.")
        columns |= dict.fromkeys(("signal", "current") if self.unit == "A" else ("signal",), signal)
        for name, values in columns.items():
            object.__setattr__(self, name, values)
        check_order(self.time, lambda row: f"{self.source}, row {row + 1}")
        if not len(self.time) and (np.diff(self.temperature) < 0).any():
            raise CaseError(f"{self.source}: the temperature falls. Give the times too.")

    @property
    def quantity(self) -> str:
        """What the signal is: "current", "pressure", "flux", "flow" or "desorption rate"."""
        return quantity_in(self.unit)

    def csv(self) -> Iterator[str]:
        """The record as CSV at full precision, in pieces of whole lines."""
        columns = {"time_s": self.time, "temperature_K": self.temperature}
        columns[f"{self.quantity.replace(' ', '_')}_{self.unit}"] = self.signal
        columns = {name: values for name, values in columns.items() if len(values)}
        yield ",".join(columns) + "\n"
        line = ",".join(["%r"] * len(columns)) + "\n"
        for first in range(0, len(self.signal), _CSV_BLOCK):
            block = (values[first : first + _CSV_BLOCK].tolist() for values in columns.values())
            yield "".join([line % row for row in zip(*block, strict=True)])


def quantity_in(unit: str) -> str:
    """The name of the signal that a record has in this unit."""
    return _NAMES.get(unit, "desorption rate")


def as_columns(
    time: object, signal: object, source: str, names: tuple[str, str] = ("time", "current")
) -> tuple[Floats, Floats]:
    """Two rows of plain numbers of one length, which cannot be written to."""
    first, second = (
        _as_series(values, f"{source}: {name}")
        for values, name in zip((time, signal), names, strict=True)
    )
    if len(first) != len(second):
        raise CaseError(
            f"{source}: there are {len(first)} {names[0]}s but {len(second)} "
            f"{names[1].replace('flux', 'fluxe')}s. Give one of each for every row."
        )
    return first, second


def _is_given(column: object) -> bool:
    return not (isinstance(column, np.ndarray) and column.shape == (0,))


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
