"""Modified incomplete Cholesky on each rank's block, as a PETSc preconditioner.

PETSc's own ICC drops its fill, and so takes a smooth change to be far stiffer than it is. Here most
of the fill goes to the pivots, which keeps the row sums, and CG needs about half the iterations.
It is for a matrix with nothing positive off its diagonal, of which only the diagonal changes.
"""

from typing import Any, NamedTuple

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.physics.jit import kernel

_KEPT_FILL = 0.97  # all of it would leave some pivots near zero
_KEPT_CUT = 0.6  # the same for the entries that couple to other ranks


class _Lower(NamedTuple):
    """-L by rows, and the sum of each of its columns."""

    starts: Any
    columns: Any
    values: Floats
    column_sums: Floats


class ModifiedCholesky:
    """M = (D + L) D^-1 (D + L^T), where L is the strict lower triangle and D holds the pivots."""

    def couple(self, matrix: Any) -> None:
        """Read a matrix's entries off the diagonal."""
        self._matrix, self._diagonal = matrix, matrix.createVecRight()
        count = self._diagonal.getLocalSize()
        self._inverse = np.empty(count)
        starts, columns, values = matrix.getDiagonalBlock().getValuesCSR()
        rows = np.arange(count, dtype=columns.dtype).repeat(np.diff(starts))
        self._cut = _KEPT_CUT * (matrix.getRowSum().array - np.bincount(rows, values, count))
        kept = (columns < rows) & (values < 0)
        starts, columns = np.searchsorted(rows[kept], np.arange(count + 1)), columns[kept]
        sums = np.bincount(columns, -values[kept], count).astype(float)
        self._lower = _Lower(
            starts.astype(np.uint32), columns.astype(np.uint32), -values[kept], sums
        )

    def setUp(self, preconditioner: Any) -> None:
        self._matrix.getDiagonal(self._diagonal)
        _factor(self._lower, self._diagonal.array + self._cut, self._inverse)

    def apply(self, preconditioner: Any, residual: Any, correction: Any) -> None:
        _solve(self._lower, self._inverse, residual.array_r, correction.array_w)


@kernel
def _factor(lower: _Lower, diagonal: Floats, inverse: Floats) -> None:
    for i in range(diagonal.size):
        pivot = diagonal[i]
        for entry in range(lower.starts[i], lower.starts[i + 1]):
            j, value = lower.columns[entry], lower.values[entry]
            pivot -= value * inverse[j] * (value + _KEPT_FILL * (lower.column_sums[j] - value))
        inverse[i] = 1 / max(pivot, 1e-9 * diagonal[i])


@kernel
def _solve(lower: _Lower, inverse: Floats, b: Floats, x: Floats) -> None:
    for i in range(x.size):
        total = b[i]
        for entry in range(lower.starts[i], lower.starts[i + 1]):
            total += lower.values[entry] * x[lower.columns[entry]]
        x[i] = total * inverse[i]
    for i in range(x.size - 1, -1, -1):
        known = x[i]
        for entry in range(lower.starts[i], lower.starts[i + 1]):
            j = lower.columns[entry]
            x[j] += lower.values[entry] * inverse[j] * known
