"""A time step with Newton's method through SNES: in any dimension, and on any ranks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from permeation_fe.arrays import Floats, Ints
from permeation_fe.errors import SolveError
from permeation_fe.jit import from_python
from permeation_fe.physics.sites import fill_traps
from permeation_fe.physics.traps import EQUILIBRIUM_RATE
from permeation_fe.solver.petsc import linear
from permeation_fe.solver.petsc.domain import Domain
from permeation_fe.solver.petsc.limiter import Limiter
from permeation_fe.solver.petsc.modified_cholesky import FusedCG, ModifiedCholesky
from permeation_fe.solver.petsc.stiffness import Stiffness
from permeation_fe.solver.stepping import newton, steadiness, step
from permeation_fe.solver.stepping.log import SIGNAL
from permeation_fe.solver.stepping.system import RUNNING, System

open_step, close_step = from_python(step.open_step), from_python(step.close_step)
measure, take_first_row = from_python(step.measure), from_python(steadiness.take_first_row)
linearise, update = from_python(newton.linearise), from_python(newton.update)
check_convergence = from_python(newton.check_convergence)

_Reason = PETSc.SNES.ConvergedReason
_REASONS: dict[int, int] = {
    newton.CONVERGED: _Reason.CONVERGED_FNORM_ABS,
    newton.ITERATING: _Reason.CONVERGED_ITERATING,
    newton.DIVERGED: _Reason.DIVERGED_MAX_IT,
}
# A steady state starts from far away, so a loose solve would leave nodes empty by its noise alone,
# and the limiter would chase those for ever.
_STEADY_RTOL = 1e-6


class SnesLoop:
    """The Jacobian is K with another diagonal.

    The state is always in `system.newton.u`. SNES's own iterate only follows that.
    """

    def __init__(self, domain: Domain, parts: Stiffness, options: Mapping[str, str]) -> None:
        self.comm = comm = domain.comm
        self._domain, self._parts, self._parallel = domain, parts, comm.size > 1
        self._snes = snes = PETSc.SNES().create(comm)
        self._iterate, self._diagonal = parts.matrix.createVecs()
        snes.setTolerances(max_it=1000)  # `check_convergence` gives up sooner
        snes.setConvergenceTest(self._check_convergence)
        dimension = domain.piece.points.shape[1]
        defaults = linear.default_options(dimension, domain.size, comm.size)
        self._options = linear.Options(snes, defaults, options)
        self._stiffness: Any = None
        self._cholesky: ModifiedCholesky | None = None
        self._limiter: Limiter | None = None
        self._fused = self._residual_has_product = False
        self._rtol = snes.getKSP().rtol
        self._attach_own_solver(snes.getKSP())
        self.take_stiffness()
        snes.setLineSearchPreCheck(self._update)
        self._bound: Floats | None = None

    def _attach_own_solver(self, ksp: Any) -> None:
        """Put our preconditioner and our CG wherever the options have left room for them."""
        pc = ksp.getPC()
        if pc.getType() != "python" or pc.getPythonContext() is not None:
            return
        piece = self._domain.on_piece(np.arange(*self._iterate.getOwnershipRange(), dtype=float))
        self._cholesky = ModifiedCholesky(self.comm, self._domain.owned, piece.astype(np.int64))
        pc.setPythonContext(self._cholesky)
        self._fused = ksp.getType() == "python" and ksp.getPythonContext() is None
        if self._fused:
            ksp.setPythonContext(FusedCG(self._cholesky))

    def take_stiffness(self) -> None:
        """Let the Jacobian and the limiter follow K, which has new values or is a new matrix."""
        parts = self._parts
        if parts.matrix is not self._stiffness:
            self._stiffness = self._jacobian = parts.matrix
            if not self._fused:  # which never reads PETSc's matrix
                self._jacobian = linear.jacobian_like(parts.matrix)
            self._snes.setJacobian(self._set_jacobian, self._jacobian)
        if self._limiter:
            self._limiter.close()
        self._limiter = None if parts.positive is None else Limiter(self.comm, parts.positive)
        self._held = b""

    def take_steps(self, system: System, attempts: int) -> None:
        for _ in range(attempts):
            open_step(system)
            converged, iterations = self.solve(system)
            self._measure(system, system.step.row + 1)
            close_step(system, converged, iterations)
            if system.step.status != RUNNING:
                return

    def solve(self, system: System) -> tuple[bool, int]:
        self._prepare(system)
        self._u.copy(self._iterate)
        if self._limiter:
            rtol = self._rtol if system.step.rate else min(self._rtol, _STEADY_RTOL)
            self._snes.getKSP().setTolerances(rtol=rtol)
        try:
            self._snes.solve(None, self._iterate)
        except PETSc.Error as error:
            raise SolveError(f"PETSc stopped: {linear.reason(error).rstrip('.')}.") from None
        return self._snes.getConvergedReason() > 0, self._snes.getIterationNumber()

    def measure_start(self, system: System) -> None:
        self._prepare(system)
        self._set_residual(None, None, self._residual)
        self._measure(system, 0)
        take_first_row(system)

    def close(self) -> list[str]:
        """Gives the user's options that PETSc has not asked for."""
        unused = self._options.unused()
        self._snes.destroy()
        self._jacobian.destroy()
        for part in (self._cholesky, self._limiter):
            if part:
                part.close()
        self._options.remove()
        return unused

    def _prepare(self, system: System) -> None:
        """Let PETSc's vectors share the system's arrays, and take held nodes out of the solve."""
        self._system, arrays = system, system.newton
        if arrays.u is not self._bound:
            self._bound, size = arrays.u, (len(arrays.u), self._domain.size)
            self._u, self._residual = (
                PETSc.Vec().createWithArray(array, size, comm=self.comm)
                for array in (arrays.u, arrays.residual)
            )
            self._snes.setFunction(self._set_residual, self._residual)
        if (held := system.faces.laws["held"].tobytes()) != self._held:
            self._held = held
            self._hold(system.faces.held_nodes)
        self._residual_has_product = False
        if self._limiter:
            self._limiter.open_step(system)

    def _hold(self, nodes: Ints) -> None:
        if self._cholesky:
            self._cholesky.couple(self._stiffness, nodes)
        if not self._fused:
            linear.hold(self._stiffness, self._jacobian, nodes)

    def _measure(self, system: System, row: int) -> None:
        measure(system, row)
        if self._parallel:
            self.comm.Allreduce(MPI.IN_PLACE, system.log[row, SIGNAL:])

    # SNES calls the rest, in this order, in each iteration.

    def _set_residual(self, snes: Any, iterate: Any, residual: Any) -> None:
        if not self._residual_has_product:
            self._stiffness.mult(self._u, residual)
        self._residual_has_product = False
        if self._limiter:
            self._limiter.correct(self._system)
        self._sums = linearise(self._system)

    def _check_convergence(self, snes: Any, iteration: int, norms: Any) -> int:
        norm, net, rounding = self._sums
        if self._parallel:
            self.comm.Allreduce(MPI.IN_PLACE, sums := np.array(self._sums))
            norm, net, rounding = sums.tolist()
        return _REASONS[check_convergence(self._system, iteration, norm, net, rounding)]

    def _set_jacobian(self, snes: Any, iterate: Any, jacobian: Any, preconditioner: Any) -> None:
        diagonal = self._system.newton.diagonal
        if self._limiter:
            diagonal = self._limiter.pinned(diagonal)
        if self._cholesky:
            self._cholesky.factor(diagonal)
        if not self._fused:
            self._diagonal.array_w[:] = diagonal
            jacobian.setDiagonal(self._diagonal)

    def _update(self, iterate: Any, correction: Any) -> bool:
        """Replace Newton's step by the one that `newton.update` takes."""
        system = self._system
        update(system, correction.array)
        if self._limiter:
            self._stiffness.mult(self._u, self._residual)
            self._residual_has_product = not self._limiter.empty(system)
            if not (self._residual_has_product and system.step.rate):
                fill_traps(system.sites, system.newton.u, system.step.rate or EQUILIBRIUM_RATE)
        correction.waxpy(-1.0, self._u, iterate)
        return True
