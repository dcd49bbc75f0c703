"""Newton's method through SNES, and the time loop around it."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from threadpoolctl import threadpool_limits

from permeation_fe.arrays import Floats, Ints
from permeation_fe.errors import SolveError
from permeation_fe.geometry.mesh import Mesh
from permeation_fe.physics.faces import ENTRY, EXIT
from permeation_fe.physics.jit import from_python
from permeation_fe.physics.model import Model
from permeation_fe.physics.protocol import Schedule
from permeation_fe.physics.sites import fill_traps
from permeation_fe.physics.traps import EQUILIBRIUM_RATE
from permeation_fe.solver.engine import Assembly
from permeation_fe.solver.parallel import Comm
from permeation_fe.solver.petsc import linear
from permeation_fe.solver.petsc.domain import Domain
from permeation_fe.solver.petsc.limiter import Limiter
from permeation_fe.solver.petsc.modified_cholesky import FusedCG, ModifiedCholesky
from permeation_fe.solver.petsc.stiffness import Stiffness
from permeation_fe.solver.stepping import newton, steadiness, step
from permeation_fe.solver.stepping import schedule as scheduling
from permeation_fe.solver.stepping.log import SIGNAL
from permeation_fe.solver.stepping.system import RUNNING, System

follow, open_step = from_python(scheduling.follow_to_next_step), from_python(step.open_step)
measure, close_step = from_python(step.measure), from_python(step.close_step)
take_first_row = from_python(steadiness.take_first_row)
linearise, update = from_python(newton.linearise), from_python(newton.update)

_Reason = PETSc.SNES.ConvergedReason
_REASONS: dict[int, int] = {
    newton.CONVERGED: _Reason.CONVERGED_FNORM_ABS,
    newton.ITERATING: _Reason.CONVERGED_ITERATING,
    newton.DIVERGED: _Reason.DIVERGED_MAX_IT,
}
# A steady state starts from far away, so a loose solve would leave nodes empty by its noise alone,
# and the limiter would chase those for ever.
_STEADY_RTOL = 1e-6
_NODES_PER_BATCH = 10_000  # summed over its steps, so that progress shows several times a second


class PetscEngine:
    """An `Engine` in any dimension. Its Jacobian is K with another diagonal.

    The state is always in `system.newton.u`. SNES's own iterate only follows that.
    """

    name = "petsc"
    warnings: tuple[str, ...] = ()

    def __init__(
        self, mesh: Mesh, model: Model, comm: Comm | None, options: Mapping[str, str]
    ) -> None:
        self.comm = comm = comm or MPI.COMM_SELF
        if comm.size > 1 and "OMP_NUM_THREADS" not in os.environ:
            threadpool_limits(1)  # a BLAS thread for each core on each rank would fight the others
        self._domain = domain = Domain(comm, mesh, model)
        self.dofs, self.piece, self._parallel = domain.size, domain.piece, comm.size > 1
        self.on_piece, faces = domain.on_piece, (EXIT, ENTRY, *range(2, len(model.faces)))
        self.assembly = Assembly(
            nodes=domain.nodes[: domain.owned],
            points=domain.piece.points[: domain.owned],
            volumes=domain.volumes(),
            patches=np.concatenate([domain.patches(face) for face in faces]),
            stiffness_diagonal=np.empty(domain.owned),
            stress=None if domain.stress is None else domain.stress[: domain.owned],
        )
        self._snes = snes = PETSc.SNES().create(comm)
        self.properties = scheduling.properties_of(
            model, self.assembly.volumes, self.assembly.stress
        )
        self._parts = Stiffness(domain, model)
        self.monotone = self._parts.positive is None

        self._iterate, self._diagonal = self._parts.matrix.createVecs()
        snes.setTolerances(max_it=1000)  # `check_convergence` gives up sooner
        snes.setConvergenceTest(self._check_convergence)
        dimension = domain.piece.points.shape[1]
        defaults = linear.default_options(dimension, self.dofs, comm.size)
        self._options = linear.Options(snes, defaults, options)
        self._cholesky: ModifiedCholesky | None = None
        self._limiter: Limiter | None = None
        self._fused = self._residual_has_product = False
        self._rtol = snes.getKSP().rtol
        self._attach_own_solver(snes.getKSP())
        self._take_stiffness()
        snes.setLineSearchPreCheck(self._update)
        self._bound: Floats | None = None

    def _attach_own_solver(self, ksp: Any) -> None:
        """Put our preconditioner and our CG wherever the options have left room for them."""
        pc = ksp.getPC()
        if pc.getType() != "python" or pc.getPythonContext() is not None:
            return
        piece = self.on_piece(np.arange(*self._iterate.getOwnershipRange(), dtype=float))
        self._cholesky = ModifiedCholesky(self.comm, self._domain.owned, piece.astype(np.int64))
        pc.setPythonContext(self._cholesky)
        self._fused = ksp.getType() == "python" and ksp.getPythonContext() is None
        if self._fused:
            ksp.setPythonContext(FusedCG(self._cholesky))

    def _take_stiffness(self) -> None:
        """Let the Jacobian and the limiter follow K, which has new values or is a new matrix."""
        parts, known = self._parts, getattr(self, "_stiffness", None)
        if parts.matrix is not known:
            self._stiffness = self._jacobian = parts.matrix
            if not self._fused:  # which never reads PETSc's matrix
                self._jacobian = parts.matrix.copy()
                self._jacobian.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
            self._snes.setJacobian(self._set_jacobian, self._jacobian)
        if self._limiter:
            self._limiter.close()
        self._limiter = None if parts.positive is None else Limiter(self.comm, parts.positive)
        self.assembly.stiffness_diagonal[:] = parts.diagonal
        self._held = b""

    def advance(self, system: System, schedule: Schedule | None, attempts: int) -> None:
        for _ in range(min(attempts, 1 + _NODES_PER_BATCH // self.dofs)):
            if schedule is not None:
                self.heat(system, follow(system, schedule))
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

    def heat(self, system: System, temperature: float) -> None:
        if temperature != self.properties.temperature:
            scheduling.set_temperature(system, self.properties, temperature)
            self._parts.update(self.properties.materials["permeability"], temperature)
            self._take_stiffness()

    def gradient_flow(self, u: Floats) -> float:
        permeability = self.properties.materials["permeability"]
        return self._domain.gradient_flow(u, permeability, self.properties.temperature)

    def close(self) -> None:
        """Free PETSc's objects on all ranks together, and not whenever each collects them."""
        self.warnings = tuple(
            f"PETSc made no use of the option {name}. Check its spelling."
            for name in self._options.unused()
        )
        for item in (self._snes, self._jacobian, self._parts):
            item.destroy()
        for part in (self._cholesky, self._limiter):
            if part:
                part.close()
        self._options.remove()

    def _prepare(self, system: System) -> None:
        """Let PETSc's vectors share the system's arrays, and take held nodes out of the solve."""
        self._system, arrays, (laws, patches) = system, system.newton, system.faces
        if arrays.u is not self._bound:
            self._bound, size = arrays.u, (len(arrays.u), self.dofs)
            self._u, self._residual = (
                PETSc.Vec().createWithArray(array, size, comm=self.comm)
                for array in (arrays.u, arrays.residual)
            )
            self._snes.setFunction(self._set_residual, self._residual)
        if (held := laws["held"].tobytes()) != self._held:
            self._held = held
            self._hold(patches["node"][laws["held"][patches["face"]]])
        self._residual_has_product = False
        if self._limiter:
            self._limiter.open_step(system)

    def _hold(self, nodes: Ints) -> None:
        if self._cholesky:
            self._cholesky.couple(self._stiffness, nodes)
        if not self._fused:
            rows = nodes + self._jacobian.getOwnershipRange()[0]
            self._stiffness.copy(self._jacobian, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            self._jacobian.zeroRowsColumns(rows.astype(PETSc.IntType))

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
        state = self._system.convergence
        return _REASONS[newton.check_convergence(state, iteration, norm, net, rounding)]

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
