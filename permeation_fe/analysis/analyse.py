"""The standard evaluation of a permeation record, which needs no case file."""

import os
from collections.abc import Iterable

import numpy as np

from permeation_fe.analysis.result import Analysis
from permeation_fe.analysis.sequence import evaluate_record
from permeation_fe.case.reader_options import ReaderOptions
from permeation_fe.case.units import AREA, LENGTH, TIME
from permeation_fe.errors import CaseError
from permeation_fe.records.conversion import quantity, size
from permeation_fe.records.reading import Source, read
from permeation_fe.records.record import Record

_NOMINAL_AREA = 1e-4  # m2: no figure but the currents depends on it


def analyse(
    source: Source,
    *,
    thickness: float | str,
    area: float | str | None = None,
    start: float | str | Iterable[float | str] | None = None,
    time_unit: str | None = None,
    current_unit: str | None = None,
    time_column: str | int | None = None,
    current_column: str | int | None = None,
    table: int | None = None,
) -> Analysis:
    """Find each rise and decay of a record, and its effective diffusivity by four methods.

    `source` is a file, a `Record`, or arrays of time and current, in s and A unless units are
    given. Quantities are numbers in SI or text with a unit. `start` is one or more times, on the
    record's clock, at which charging was switched. The other options are those of `read_record`.
    """
    length = size("thickness", thickness, LENGTH)
    known_area = None if area is None else size("area", area, AREA)
    starts = _starts(start)
    options = ReaderOptions(
        time_unit=time_unit,
        current_unit=current_unit,
        time_column=time_column,
        current_column=current_column,
        table=table,
    )
    if (time_column or current_column or table) and not isinstance(source, str | os.PathLike):
        raise CaseError("Columns and tables can be chosen only in a file.")
    if (time_unit or current_unit) and isinstance(source, Record):
        raise CaseError("A Record is always in s and A. Give the units to read_record instead.")
    record = read(source, options, known_area, _NOMINAL_AREA)
    known_area = known_area or record.area
    evaluations, notes, warnings = evaluate_record(record, length, known_area, starts)
    return Analysis(
        record=record,
        thickness=length,
        area=known_area,
        transients=tuple(evaluation.transient for evaluation in evaluations),
        notes=(*record.notes, *notes),
        warnings=(*record.warnings, *warnings),
        _fractions=tuple((e.fraction.time, e.fraction.value) for e in evaluations),
    )


def _starts(start: float | str | Iterable[float | str] | None) -> list[float]:
    times = start if np.iterable(start) and not isinstance(start, str) else [start]
    return sorted({quantity("start", time, TIME) for time in times if time is not None})
