"""Newton's method through SNES, and the time loop around it."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from threadpoolctl import threadpool_limits

from permeation_fe.arrays import Floats
from permeation_fe.errors import SolveError
from permeation_fe.geometry.mesh import Mesh
from permeation_fe.physics.jit import from_python
from permeation_fe.physics.scaling import Conditions, Model
from permeation_fe.physics.storage import fill
from permeation_fe.solver import nodal, stepper
from permeation_fe.solver.engine import Assembly, Piece
from permeation_fe.solver.parallel import Comm
from permeation_fe.solver.petsc import linear
from permeation_fe.solver.petsc.domain import Domain
from permeation_fe.solver.petsc.limiter import Limiter
from permeation_fe.solver.petsc.modified_cholesky import ModifiedCholesky
from permeation_fe.solver.system import ENTRY_FLOW, RUNNING, System

open_step, close_step = from_python(stepper.open_step), from_python(stepper.close_step)
measure = from_python(stepper.measure)
linearise, move = from_python(nodal.linearise), from_python(nodal.move)

_Reason = PETSc.SNES.ConvergedReason
_REASONS: dict[int, int] = {
    nodal.CONVERGED: _Reason.CONVERGED_FNORM_ABS,
    nodal.GO_ON: _Reason.CONVERGED_ITERATING,
    nodal.DIVERGED: _Reason.DIVERGED_MAX_IT,
}


class PetscEngine:
    """K is assembled once. The Jacobian is K with another diagonal, less the held nodes."""

    name = "petsc"

    def __init__(
        self, mesh: Mesh | None, model: Model, comm: Comm | None, options: Mapping[str, str]
    ) -> None:
        self.comm = comm = comm or MPI.COMM_SELF
        if comm.size > 1 and "OMP_NUM_THREADS" not in os.environ:
            threadpool_limits(1)  # a BLAS thread for each core on each rank would fight the others
        self._domain = domain = Domain(comm, mesh, model.diffusivity * model.solubility)
        self.dofs, self._parallel = domain.size, comm.size > 1
        self._stiffness, positive = domain.stiffness()
        self._limiter = None if positive is None else Limiter(positive)
        self.monotone = positive is None
        nodes = [domain.face_nodes(on_exit) for on_exit in (False, True)]
        areas = [domain.areas(on_exit)[:, nodes[on_exit]] for on_exit in (False, True)]
        self.assembly = Assembly(
            nodes=domain.nodes[: domain.owned],
            volumes=domain.volumes(),
            stiffness_diagonal=np.array(self._stiffness.getDiagonal().array_r),
            face_nodes=np.concatenate(nodes),
            on_exit=np.arange(2).repeat([len(face) for face in nodes]),
            areas=np.ascontiguousarray(np.concatenate(areas, axis=1).T),
        )

        self._jacobian = self._stiffness.copy()
        self._jacobian.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        self._held: tuple[bool, bool] | None = None
        self._iterate = self._stiffness.createVecRight()
        self._snes = snes = PETSc.SNES().create(comm)
        snes.setTolerances(max_it=1000)  # `nodal.verdict` gives up sooner
        snes.setJacobian(self._update_jacobian, self._jacobian)
        snes.setConvergenceTest(self._verdict)
        dimension = domain.piece.points.shape[1]
        self._options = linear.Options(
            snes, linear.default_options(dimension, self.dofs, comm.size, self.monotone), options
        )
        self._cholesky, pc = None, snes.getKSP().getPC()
        if pc.getType() == "python" and pc.getPythonContext() is None:
            self._cholesky = ModifiedCholesky(self._jacobian)
            pc.setPythonContext(self._cholesky)
        snes.setLineSearchPreCheck(self._move)
        self._sums = np.zeros(3)
        self._bound: Floats | None = None

    def close(self) -> None:
        """Free PETSc's objects on all ranks together, and not whenever each collects them."""
        for item in (self._snes, self._jacobian, self._stiffness):
            item.destroy()
        self._options.remove()

    def warnings(self) -> list[str]:
        unused = self._options.unused()
        return [f"PETSc made no use of the option {name}. Check its spelling." for name in unused]

    def hold(self, conditions: Conditions) -> None:
        held = conditions.entry.held, conditions.exit.held
        if held != self._held:
            self._held, assembly = held, self.assembly
            rows = assembly.face_nodes[np.array(held)[assembly.on_exit]]
            self._stiffness.copy(self._jacobian, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            self._jacobian.zeroRowsColumns(
                (rows + self._jacobian.getOwnershipRange()[0]).astype(PETSc.IntType)
            )
            if self._cholesky:
                self._cholesky.couple()

    def _bind(self, system: System) -> None:
        """Let PETSc's vectors share the memory of the system's arrays."""
        self._system, newton = system, system.newton
        if newton.u is not self._bound:
            self._bound, size = newton.u, (len(newton.u), self.dofs)
            self._u, self._residual, self._diagonal = (
                PETSc.Vec().createWithArray(array, size, comm=self.comm)
                for array in (newton.u, newton.residual, newton.diagonal)
            )
            self._snes.setFunction(self._update_residual, self._residual)
        if self._limiter:
            self._limiter.open_step(system)

    def measure_start(self, system: System) -> None:
        self._bind(system)
        self._update_residual(None, None, self._residual)
        self._measure(system, 0)

    def _measure(self, system: System, row: int) -> None:
        measure(system, row)
        if self._parallel:
            self.comm.Allreduce(MPI.IN_PLACE, system.log[row, ENTRY_FLOW:])

    def solve(self, system: System) -> int:
        self._bind(system)
        self._u.copy(self._iterate)
        try:
            self._snes.solve(None, self._iterate)
        except PETSc.Error as error:
            raise SolveError(f"PETSc stopped: {linear.reason(error).rstrip('.')}.") from None
        iterations: int = self._snes.getIterationNumber()
        return iterations if self._snes.getConvergedReason() > 0 else -max(iterations, 1)

    def advance(self, system: System, attempts: int) -> None:
        for _ in range(min(attempts, 1 + 10_000 // self.dofs)):
            row = open_step(system)
            iterations = self.solve(system)
            self._measure(system, row)
            if close_step(system, iterations) != RUNNING:
                return

    def _update_residual(self, snes: Any, iterate: Any, residual: Any) -> None:
        self._stiffness.mult(self._u, residual)
        if self._limiter:
            self._limiter.correct(self._system, self._u)
        self._norms = linearise(self._system)

    def _verdict(self, snes: Any, iteration: int, norms: Any) -> int:
        norm, net, rounding = self._norms
        if self._parallel:
            self._sums[:] = self._norms
            self.comm.Allreduce(MPI.IN_PLACE, self._sums)
            norm, net, rounding = self._sums.tolist()
        return _REASONS[nodal.verdict(self._system.clock, iteration, norm, net, rounding)]

    def _update_jacobian(self, snes: Any, iterate: Any, jacobian: Any, preconditioner: Any) -> None:
        jacobian.setDiagonal(self._diagonal)

    def _move(self, iterate: Any, correction: Any) -> bool:
        """Replace Newton's step by the one that `nodal.move` takes."""
        system = self._system
        move(system, correction.array)
        if self._limiter:
            self._stiffness.mult(self._u, self._residual)
            system.newton.u[self._limiter.deficit(system, self._u) > 0] = 0.0
            fill(system.storage, system.newton.u, system.clock.rate or 1.0)
        correction.waxpy(-1.0, self._u, iterate)
        return True

    def gradient_flow(self, u: Floats) -> float:
        return self._domain.gradient_flow(u)

    def piece(self) -> Piece:
        return self._domain.piece

    def on_piece(self, values: Floats) -> Floats:
        return self._domain.on_piece(values)
