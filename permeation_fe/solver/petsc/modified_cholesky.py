"""Modified incomplete Cholesky across all ranks as a PETSc preconditioner, and CG fused with it.

PETSc's own ICC stops at the cuts. It also drops its fill, and so takes a smooth change to be far
stiffer than it is. `sweeps.py` has the formulas, and `ordering.py` the order of the nodes.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from permeation_fe.arrays import Floats
from permeation_fe.solver.parallel import Comm
from permeation_fe.solver.petsc import sweeps
from permeation_fe.solver.petsc.exchange import Rows, rows_of
from permeation_fe.solver.petsc.ordering import Ordering, order_nodes, share_out

_RELAXATION = 1.0  # over the nodes along an edge: the least share by which a pivot leads its row
_LEAST_PIVOT = 1e-9  # of the diagonal, for the last node of a part that floats
# Positive entries can take a pivot to zero. Half the diagonal is safe for any matrix, but far too
# much for stretched cells, so a pivot is kept only to this many times its row's positive entries.
_SAFE_PIVOT, _TIMES_POSITIVE = 0.5, 10.0

_Reason = PETSc.KSP.ConvergedReason


class ModifiedCholesky:
    """For K with another diagonal. `piece` has the global numbers of the owned and ghost nodes."""

    def __init__(self, comm: Comm, owned: int, piece: Any) -> None:
        self.comm, self._owned = comm, owned
        self._nodes = share_out(comm, owned, piece)
        self._dominance = max(1 - _RELAXATION / comm.allreduce(owned) ** (1 / 3), 0.5)
        self._pattern: int | None = None
        self._order: Ordering

    def couple(self, stiffness: Any, held: Any) -> None:
        """Take K's entries off the diagonal, but for those of the `held` owned nodes."""
        self._reorder_for(rows := rows_of(stiffness, self._nodes))
        order, count = self._order, len(self._nodes)
        free = np.ones(count + order.ghosts)
        order.nodes.fetch(np.where(np.isin(np.arange(self._owned), held), 0.0, 1.0), free[:count])
        self._share(free)
        self._lower, self._upper, self._across = parts = [
            _with_values(part, rows.values, free > 0)
            for part in (order.lower, order.upper, order.across)
        ]
        self._work = work = sweeps.Work(*np.zeros((7, count)), *np.zeros((2, len(free))))
        sweeps.add_product(0, count, self._upper, free, work.upper_sums)
        positive = np.zeros(count)
        for part in parts:
            only_positive = part._replace(values=np.maximum(part.values, 0.0))
            sweeps.add_product(0, count, only_positive, free, positive)
        diagonal = order.nodes.fetch(stiffness.getDiagonal().array)
        work.least_pivots[:] = np.clip(
            _TIMES_POSITIVE * positive, _LEAST_PIVOT * diagonal, _SAFE_PIVOT * diagonal
        )

    def _reorder_for(self, rows: Rows) -> None:
        """A heated specimen has new values at each step, but seldom a new pattern."""
        pattern = hash((rows.starts.tobytes(), rows.columns.tobytes()))
        if self.comm.allreduce(pattern != self._pattern):
            self.close()
            self._order = order_nodes(self.comm, self._owned, self._nodes, rows)
            self._pattern = pattern

    def factor(self, diagonal: Floats) -> None:
        """Find the pivots for a diagonal, which is given at the owned nodes."""
        work = self._work
        self._order.nodes.fetch(diagonal, work.diagonal)
        self._ascend(sweeps.factor, (work.t, work.s), self._dominance)

    def begin(self, residual: Any) -> float:
        """Start a solve, and give this rank's part of the square of the residual's norm."""
        self._order.nodes.fetch(residual.array_r, self._work.r)
        return float(sum(self._ascend(sweeps.begin, (self._work.s,))))

    def descend(self, alpha: float, beta: float) -> None:
        """Take CG's step alpha, and find its next direction."""
        work, interior, count = self._work, self._order.interior, len(self._nodes)
        if self.comm.size > 1:
            sweeps.backward(interior, count, self._upper, work, alpha, beta)
            self._share(work.t)
            sweeps.add_product(interior, count, self._across, work.t, work.s)
        sweeps.backward(0, interior, self._upper, work, alpha, beta)

    def products(self) -> Floats:
        """This rank's part of the sums of `sweeps.forward`, along the new direction."""
        return np.add.reduce(self._ascend(sweeps.forward, (self._work.s,)))  # type: ignore[no-any-return]

    def finish(self, alpha: float, solution: Any) -> None:
        """Take the last step, and hand the solution to the nodes' owners."""
        x, step = self._work.x, self._work.t[: len(self._nodes)]
        step *= alpha
        x += step
        self._order.nodes.send(x, solution.array_w)

    def apply(self, preconditioner: Any, residual: Any, correction: Any) -> None:
        """PETSc's call, from a Krylov method of its own."""
        self.begin(residual)
        self.descend(0.0, 0.0)
        self.finish(1.0, correction)

    def close(self) -> None:
        if self._pattern is not None:
            self._order.nodes.destroy()
            self._order.halo.destroy()

    def _ascend(self, sweep: Callable[..., Any], shared: tuple[Floats, ...], *rest: float) -> Any:
        """Sweep the interior, pass on the `shared` arrays, and sweep the separator."""
        interior, arguments = self._order.interior, (self._lower, self._work, *rest)
        answers = [sweep(0, interior, *arguments)]
        if self.comm.size > 1:
            for values in shared:
                self._share(values)
            answers.append(sweep(interior, len(self._nodes), *arguments))
        return answers

    def _share(self, values: Floats) -> None:
        self._order.halo.fetch(values[: len(self._nodes)], values[len(self._nodes) :])


class FusedCG:
    """CG as a PETSc solver, with one pass over the matrix and one reduction an iteration.

    Its norm of a residual r is the root of r M^-1 r, which PETSc calls natural.
    """

    def __init__(self, cholesky: ModifiedCholesky) -> None:
        self._cholesky = cholesky

    def solve(self, ksp: Any, residual: Any, correction: Any) -> None:
        cholesky, iteration, alpha, beta = self._cholesky, 0, 0.0, 0.0
        (square,) = self._total(np.array([cholesky.begin(residual)]))
        while not (reason := _check(ksp, iteration, square)):
            cholesky.descend(alpha, beta)
            pq, rr, rq, qq = self._total(cholesky.products())
            if not (pq > 0 and rr > 0):
                reason = _Reason.DIVERGED_BREAKDOWN
                break
            alpha, iteration = rr / pq, iteration + 1
            square = abs(rr - alpha * (2 * rq - alpha * qq))
            beta = square / rr
        cholesky.finish(alpha, correction)
        ksp.setIterationNumber(iteration)
        ksp.setConvergedReason(reason)

    def _total(self, sums: Floats) -> list[float]:
        self._cholesky.comm.Allreduce(MPI.IN_PLACE, sums)
        return sums.tolist()  # type: ignore[no-any-return]


def _check(ksp: Any, iteration: int, square: float) -> int:
    """PETSc's monitors and its test of convergence, which gives 0 to go on."""
    norm = math.sqrt(square)
    ksp.setResidualNorm(norm)
    ksp.monitor(iteration, norm)
    reason: int = ksp.callConvergenceTest(iteration, norm)
    return reason or (_Reason.DIVERGED_MAX_IT if iteration >= ksp.max_it else 0)


def _with_values(part: Rows, values: Floats, free: Any) -> Rows:
    """A part of an Ordering with K's values, or zero unless both their nodes are free."""
    counts = np.diff(part.starts).astype(np.int32)
    kept = free[part.columns] & free[: len(counts)].repeat(counts)
    return part._replace(values=values[part.values] * kept)
