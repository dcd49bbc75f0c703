"""The curves of a stage between its steps, from the polynomials of the steps themselves."""

import math
from typing import Any

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.jit import inlined, kernel, record_type
from permeation_fe.physics.faces import ENTRY
from permeation_fe.solver.stepping.bdf import DEPTH
from permeation_fe.solver.stepping.log import EXIT_FLOW, LATTICE, ORDER, TIME, outflow_column

_LINE_SHARE = 0.2  # of the tolerance, for the straight lines between the rows of a result
_TAIL_FLOOR = 0.02  # of a curve's range, below which its tail is not followed relative to itself
_MAX_PIECES = 40  # of one step: more would only follow a jump
_BISECTIONS = 32  # of a step, which leave a billionth of it


class Followed:
    """A curve that decides where rows go.

    It is followed relative to its distance from its last value, and if `from_zero` from 0 too. The
    floor on that is a share of the `ruler` column's range, or of the `scale` if that is less.
    """

    column: int
    ruler: int
    factor: float  # on its allowance
    from_zero: bool
    scale: float


FOLLOWED = record_type(Followed)
IN_PERMEATION = [
    (EXIT_FLOW, EXIT_FLOW, 1.0, False, math.inf),
    (outflow_column(ENTRY), EXIT_FLOW, 4.0, False, math.inf),
    (LATTICE, LATTICE, 4.0, False, math.inf),
]


def dense_rows(log: Floats, columns: Ints, followed: Any, tolerance: float) -> Floats:
    """The times after the first row, and below them these columns of the log at those times.

    They lie so close that straight lines between them keep the tolerance in each
    of the `followed` curves.
    """
    terms, pieces = np.empty(DEPTH), np.empty(len(log), np.int64)
    count = _count_pieces(log, followed, _LINE_SHARE * tolerance, terms, pieces)
    rows = np.empty((1 + len(columns), count))
    _fill_pieces(log, columns, pieces, terms, rows)
    return rows


def crossing(log: Floats, flow: float) -> float | None:
    """When the exit flow first reaches this value, if it does."""
    time = _crossing(log, flow, np.empty(DEPTH))
    return time if time >= 0 else None


@kernel
def column_at(log: Floats, column: int, times: Floats, terms: Floats, values: Floats) -> None:
    """Fill in a column's `values` for rising times. Beyond the last row it is held.

    It is not clipped as a result's curves are, since that would put kinks into a fit.
    """
    i = 0
    for row in range(1, len(log)):
        if i < times.size and times[i] <= log[row, TIME]:
            _divided_differences(log, row, column, terms)
        while i < times.size and times[i] <= log[row, TIME]:
            values[i] = _polynomial(log, row, terms, times[i])
            i += 1
    for rest in range(i, times.size):
        values[rest] = log[len(log) - 1, column]


@kernel
def slope(log: Floats, start: float, end: float) -> float:
    """The steepest that the exit flow rises or falls in any step that touches this span of time."""
    steepest = 1e-300
    for row in range(1, len(log)):
        new, old = log[row], log[row - 1]
        if new[TIME] >= start and old[TIME] <= end:
            steepest = max(steepest, abs(new[EXIT_FLOW] - old[EXIT_FLOW]) / (new[TIME] - old[TIME]))
    return steepest


@kernel
def greatest_change(log: Floats, share: float, earlier: float) -> float:
    """The most that the exit flow changes within a share of the time since `earlier` before 0."""
    greatest, ahead = 0.0, 0
    for row in range(len(log) - 1):
        time = log[row, TIME] + share * (earlier + log[row, TIME])
        while ahead < len(log) - 1 and log[ahead, TIME] <= time:
            ahead += 1
        new, old = log[ahead], log[ahead - 1]
        part = min((time - old[TIME]) / (new[TIME] - old[TIME]), 1.0)
        flow = old[EXIT_FLOW] + part * (new[EXIT_FLOW] - old[EXIT_FLOW])
        greatest = max(greatest, abs(flow - log[row, EXIT_FLOW]))
    return greatest


@inlined
def _stencil(log: Floats, row: int) -> int:
    """How many rows the polynomial up to this row passes through. Only the first uses row 0."""
    return max(min(int(log[row, ORDER]) + 1, row), 2)


@inlined
def _divided_differences(log: Floats, row: int, column: int, terms: Floats) -> None:
    """The terms, in Newton's form, of a column's polynomial over the step to this row."""
    count = _stencil(log, row)
    for j in range(count):
        terms[j] = log[row - j, column]
    for level in range(1, count):
        for j in range(count - 1, level - 1, -1):
            terms[j] = (terms[j] - terms[j - 1]) / (log[row - j, TIME] - log[row - j + level, TIME])


@inlined
def _polynomial(log: Floats, row: int, terms: Floats, time: float) -> float:
    value = 0.0
    for j in range(_stencil(log, row) - 1, -1, -1):
        value = terms[j] + (time - log[row - j, TIME]) * value
    return value


@inlined
def _clipped(log: Floats, row: int, column: int, terms: Floats, time: float) -> float:
    """Where the rows rise or fall steadily, so does the curve, and it never changes sign alone."""
    value, before, after = (
        _polynomial(log, row, terms, time),
        log[row - 1, column],
        log[row, column],
    )
    came = before - log[max(row - 2, 0), column]
    goes = log[min(row + 1, len(log) - 1), column] - after
    if came * (after - before) >= 0 and goes * (after - before) >= 0:
        return float(min(max(value, min(before, after)), max(before, after)))
    if min(before, after) >= 0:
        return max(value, 0.0)
    return min(value, 0.0) if max(before, after) <= 0 else value


@kernel
def _count_pieces(log: Floats, followed: Any, share: float, terms: Floats, pieces: Ints) -> int:
    last = log[len(log) - 1]
    for row in range(len(log)):
        pieces[row] = 1
    for c in range(followed.size):
        curve, span = followed[c], 0.0
        for row in range(len(log)):
            span = max(span, abs(log[row, curve.ruler] - last[curve.ruler]))
        column, floor = curve.column, _TAIL_FLOOR * min(span, curve.scale)
        for row in range(1, len(log)):
            before, after, bulge = log[row - 1], log[row], 1.0
            distance = min(abs(before[column] - last[column]), abs(after[column] - last[column]))
            distance = min(distance, abs(before[column])) if curve.from_zero else distance
            allowed = curve.factor * share * (distance + floor) + 1e-9 * abs(after[column]) + 1e-300
            _divided_differences(log, row, column, terms)
            for part in (0.3, 0.7):  # a parabola bulges 1.2 times as much in the middle
                time = before[TIME] + part * (after[TIME] - before[TIME])
                line = before[column] + part * (after[column] - before[column])
                gap = abs(_clipped(log, row, column, terms, time) - line)
                bulge = max(bulge, 1.2 * gap / allowed)
            pieces[row] = max(pieces[row], math.ceil(min(math.sqrt(bulge), _MAX_PIECES)))
    count = 0
    for row in range(1, len(log)):
        count += pieces[row]
    return count


@kernel
def _fill_pieces(log: Floats, columns: Ints, pieces: Ints, terms: Floats, rows: Floats) -> None:
    last = -1
    for row in range(1, len(log)):
        size, last = (log[row, TIME] - log[row - 1, TIME]) / pieces[row], last + pieces[row]
        for back in range(pieces[row]):
            rows[0, last - back] = log[row, TIME] - back * size
        for c in range(columns.size):
            rows[1 + c, last] = log[row, columns[c]]
            if pieces[row] > 1:
                _divided_differences(log, row, columns[c], terms)
            for i in range(last - pieces[row] + 1, last):
                rows[1 + c, i] = _clipped(log, row, columns[c], terms, rows[0, i])


@kernel
def _crossing(log: Floats, flow: float, terms: Floats) -> float:
    sign = 1.0 if flow > log[0, EXIT_FLOW] else -1.0
    for row in range(1, len(log)):
        if sign * (log[row, EXIT_FLOW] - flow) >= 0:
            _divided_differences(log, row, EXIT_FLOW, terms)
            early, late = log[row - 1, TIME], log[row, TIME]
            for _ in range(_BISECTIONS):
                middle = (early + late) / 2
                if sign * (_clipped(log, row, EXIT_FLOW, terms, middle) - flow) >= 0:
                    late = middle
                else:
                    early = middle
            return float(late)
    return -1.0
