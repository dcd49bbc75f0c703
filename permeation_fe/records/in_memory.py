"""A pair of arrays, read with the same options and the same care as a file."""

import numpy as np
from numpy.typing import ArrayLike

from permeation_fe.errors import CaseError
from permeation_fe.records.choice import Choice
from permeation_fe.records.conversion import to_record
from permeation_fe.records.curves import Curve
from permeation_fe.records.record import Record, as_columns
from permeation_fe.records.table import Table, Unreadable

_SOURCE = "the record"


def read_arrays(arrays: tuple[ArrayLike, ArrayLike], choice: Choice) -> Record:
    """The record of (time, current), in s and A unless the `choice` gives other units."""
    try:
        first, second = arrays
    except (TypeError, ValueError):
        raise CaseError("Give a file, a Record, or a pair of arrays (time, current).") from None
    time, current = as_columns(first, second, _SOURCE)
    table = Table(format="arrays", place="memory", headings=("time/s", "current/A"))
    lines = np.arange(1, len(time) + 1)
    curve = Curve(table=table, columns=(0, 1), lines=lines, time=time, current=current)
    try:
        return to_record(curve, choice, _SOURCE, [])
    except Unreadable as error:
        raise CaseError(f"{_SOURCE}: {error}") from None
