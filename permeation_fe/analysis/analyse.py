"""Finds the transients of a record, and evaluates each in turn."""

import os
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from permeation_fe.analysis.doubts import add_ranges, cautions
from permeation_fe.analysis.evaluation import Evaluation, evaluate
from permeation_fe.analysis.preparation import FEWEST_POINTS, prepare
from permeation_fe.analysis.result import Analysis
from permeation_fe.analysis.series import Series
from permeation_fe.analysis.stages import find_stages, stretches
from permeation_fe.case.constants import FARADAY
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
    signal_unit: str | None = None,
    signal_column: str | int | None = None,
    temperature_unit: str | None = None,
    temperature_column: str | int | None = None,
) -> Analysis:
    """Find each rise and decay of a record, and its effective diffusivity by four methods.

    `source` is a file, a `Record`, or arrays of time and current, in s and A unless units are
    given. Quantities are numbers in SI or text with a unit. `start` is one or more times, on the
    record's clock, at which charging was switched. The other options are those of `read_record`.
    """
    length = size("thickness", thickness, LENGTH)
    known_area = None if area is None else size("area", area, AREA)
    times = start if np.iterable(start) and not isinstance(start, str) else [start]
    starts = sorted({quantity("start", time, TIME) for time in times if time is not None})
    options = ReaderOptions.among(locals())
    if (time_column or current_column or table) and not isinstance(source, str | os.PathLike):
        raise CaseError("Columns and tables can be chosen only in a file.")
    if (time_unit or current_unit) and isinstance(source, Record):
        raise CaseError("A Record is always in s and A. Give the units to read_record instead.")
    record = read(source, options, known_area, _NOMINAL_AREA)
    return _analysis(record, length, known_area or record.area, starts)


def _analysis(
    record: Record, thickness: float, area: float | None, starts: list[float]
) -> Analysis:
    notes, warnings = list(record.notes), list(record.warnings)
    prepared = prepare(record, starts[0] if starts else None, notes)
    stages = find_stages(record, prepared, starts, notes)
    evaluations: list[Evaluation] = []
    for stage, stretch in stretches(prepared.current, stages):
        found = None
        if len(stretch) >= FEWEST_POINTS:
            stretch = _without_remainder(stretch, evaluations[-1]) if evaluations else stretch
            found = evaluate(stretch, stage, thickness)
        if found:
            evaluations.append(found)
        else:
            warnings.append(
                f"The change near {stage.step.lag:.6g} s is too abrupt or brief to evaluate."
            )
    if not evaluations:
        raise CaseError(
            f"{record.source}: the current changes too abruptly or briefly to show diffusion. "
            "Record more points on each rise or decay, or check --start."
        )
    _add_hydrogen(evaluations, thickness, area, notes)
    add_ranges(evaluations, record.time)
    return Analysis(
        record=record,
        thickness=thickness,
        area=area,
        transients=tuple(evaluation.transient for evaluation in evaluations),
        notes=tuple(notes),
        warnings=(*warnings, *cautions(evaluations, record.time)),
        _fractions=tuple((e.fraction.time, e.fraction.value) for e in evaluations),
    )


def _without_remainder(current: Series, earlier: Evaluation) -> Series:
    """The current as it would be had the earlier transient run its course. Fick's law is linear."""
    if not earlier.follows_fick or earlier.fick.fraction(current.time[:1])[0] > 1 - 1e-6:
        return current
    height = earlier.transient.steady_current - earlier.transient.background
    value = current.value.copy()
    reach = current.time.searchsorted(earlier.fick.start + 1.5 * earlier.fick.scale)
    value[:reach] += height * (1 - earlier.fick.fraction(current.time[:reach]))
    return current.with_value(value)


def _add_hydrogen(
    evaluations: list[Evaluation], thickness: float, area: float | None, notes: list[str]
) -> None:
    """Give each transient the direction of its hydrogen flux, and its concentration at the entry.

    The hydrogen's own current counts from the level before the first rise. A record that begins
    with a decay has none, so there it counts from the lowest level.
    """
    ends = [(e.transient.background, e.transient.steady_current) for e in evaluations]
    changes = np.diff(ends)[:, 0]
    if max(np.ravel(ends), key=abs) <= 0:
        notes.append("The current is negative, so a rise is a change towards more negative values.")
        changes = -changes
    levels = np.r_[0.0, changes.cumsum()]
    levels -= levels.min() if changes[0] < 0 else 0.0
    charged = np.maximum(levels[:-1], levels[1:]).clip(0)
    for evaluation, change, current in zip(evaluations, changes, charged.tolist(), strict=True):
        flux = None if area is None else current / (FARADAY * area)
        evaluation.transient = replace(
            evaluation.transient,
            direction="rise" if change > 0 else "decay",
            concentration=None if flux is None else flux * thickness / evaluation.transient.d_lag,
        )
