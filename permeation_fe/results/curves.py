"""The curves of a stage between its steps, from the polynomials of the steps themselves."""

import math

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.physics.jit import inlined, kernel
from permeation_fe.solver.bdf import combine, interpolation_weights
from permeation_fe.solver.system import DEPTH, ENTRY_FLOW, EXIT_FLOW, LATTICE, ORDER, TIME

_MAX_PIECES = 40


def dense_rows(log: Floats, tolerance: float) -> Floats:
    """Rows after the first, so close that straight lines between them keep the tolerance.

    The columns are the time, the two flows, and the inventory of the lattice and of each trap.
    """
    weights, pieces = np.empty(DEPTH), np.empty(len(log), np.int64)
    count = _count_pieces(log, 0.2 * tolerance, weights, pieces)
    rows = np.empty((count, 3 + log.shape[1] - LATTICE))
    _interpolate(log, pieces, weights, rows)
    return rows


def crossing(log: Floats, flow: float) -> float | None:
    """When the exit flow first reaches this value, if it does."""
    time = _crossing(log, flow, np.empty(DEPTH))
    return time if time >= 0 else None


@inlined
def _stencil(log: Floats, row: int) -> int:
    """How many rows the polynomial up to this row passes through. Only the first uses row 0."""
    return max(min(int(log[row, ORDER]) + 1, row), 2)


@inlined
def _value(log: Floats, row: int, column: int, weights: Floats) -> float:
    """Where the rows rise or fall steadily, so does the curve, and it never changes sign alone."""
    value = combine(log, row, _stencil(log, row), column, weights)
    before, after = log[row - 1, column], log[row, column]
    came, goes = (
        before - log[max(row - 2, 0), column],
        log[min(row + 1, len(log) - 1), column] - after,
    )
    if came * (after - before) >= 0 and goes * (after - before) >= 0:
        return min(max(value, min(before, after)), max(before, after))
    return max(value, 0.0) if min(before, after) >= 0 else value


@kernel
def _count_pieces(log: Floats, share: float, weights: Floats, pieces: Ints) -> int:
    """Each curve is followed relative to its distance from its last value, down to a floor."""
    last = len(log) - 1
    flow_span = lattice_span = 0.0
    for row in range(last + 1):
        flow_span = max(flow_span, abs(log[row, EXIT_FLOW] - log[last, EXIT_FLOW]))
        lattice_span = max(lattice_span, abs(log[row, LATTICE] - log[last, LATTICE]))
    curves = (
        (EXIT_FLOW, share, flow_span),
        (ENTRY_FLOW, 4 * share, flow_span),
        (LATTICE, 4 * share, lattice_span),
    )
    count = 0
    for row in range(1, last + 1):
        before, after, bulge = log[row - 1], log[row], 1.0
        for part in (0.3, 0.7):
            time = before[TIME] + part * (after[TIME] - before[TIME])
            interpolation_weights(log, row, _stencil(log, row), time, weights)
            for column, own_share, span in curves:
                end = log[last, column]
                distance = min(abs(before[column] - end), abs(after[column] - end))
                allowed = own_share * (distance + 0.02 * span) + 1e-9 * abs(after[column]) + 1e-300
                line = before[column] + part * (after[column] - before[column])
                bulge = max(bulge, 1.2 * abs(_value(log, row, column, weights) - line) / allowed)
        pieces[row] = math.ceil(min(math.sqrt(bulge), _MAX_PIECES))
        count += pieces[row]
    return count


@kernel
def _interpolate(log: Floats, pieces: Ints, weights: Floats, rows: Floats) -> None:
    count = 0
    for row in range(1, len(log)):
        step = log[row, TIME] - log[row - 1, TIME]
        for piece in range(pieces[row] - 1, -1, -1):
            out = rows[count]
            out[0] = log[row, TIME] - step * piece / pieces[row]
            if piece:
                interpolation_weights(log, row, _stencil(log, row), out[0], weights)
            for place in range(1, out.size):
                column = ENTRY_FLOW + place - 1 if place < 3 else LATTICE + place - 3
                out[place] = _value(log, row, column, weights) if piece else log[row, column]
            count += 1


@kernel
def _crossing(log: Floats, flow: float, weights: Floats) -> float:
    sign = 1.0 if flow > log[0, EXIT_FLOW] else -1.0
    for row in range(1, len(log)):
        if sign * (log[row, EXIT_FLOW] - flow) >= 0:
            early, late = log[row - 1, TIME], log[row, TIME]
            for _ in range(32):
                middle = (early + late) / 2
                interpolation_weights(log, row, _stencil(log, row), middle, weights)
                if sign * (_value(log, row, EXIT_FLOW, weights) - flow) >= 0:
                    late = middle
                else:
                    early = middle
            return float(late)
    return -1.0
