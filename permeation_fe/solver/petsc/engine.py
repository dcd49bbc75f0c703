"""The problem as DOLFINx assembles it, and the choice of the loop that steps it."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from mpi4py import MPI

from permeation_fe.arrays import Floats
from permeation_fe.geometry.mesh import Mesh
from permeation_fe.jit import from_python
from permeation_fe.physics.faces import ENTRY, EXIT
from permeation_fe.physics.model import Model
from permeation_fe.physics.protocol import Schedule
from permeation_fe.solver.compiled.matrix import unit_fall
from permeation_fe.solver.engine import Assembly
from permeation_fe.solver.parallel import Comm
from permeation_fe.solver.petsc import linear
from permeation_fe.solver.petsc.compiled_loop import FUNCTIONS, CompiledLoop
from permeation_fe.solver.petsc.domain import Domain
from permeation_fe.solver.petsc.stiffness import Stiffness
from permeation_fe.solver.stepping import schedule as scheduling
from permeation_fe.solver.stepping.system import RUNNING, System

if TYPE_CHECKING:
    from permeation_fe.solver.petsc.snes_loop import SnesLoop

follow = from_python(scheduling.follow_to_next_step)
set_temperature = from_python(scheduling.set_temperature)

_NODES_PER_BATCH = 10_000  # summed over its steps, so that progress shows several times a second


class PetscEngine:
    """An `Engine` in any dimension."""

    name = "petsc"
    warnings: tuple[str, ...] = ()

    def __init__(
        self, mesh: Mesh, model: Model, comm: Comm | None, options: Mapping[str, str]
    ) -> None:
        self.comm = comm = comm or MPI.COMM_SELF
        if comm.size > 1 and "OMP_NUM_THREADS" not in os.environ:
            from threadpoolctl import threadpool_limits

            threadpool_limits(1)  # a BLAS thread for each core on each rank would fight the others
        self._domain = domain = Domain(comm, mesh, model)
        self._stiffness = Stiffness(domain, model)
        self.dofs, self.piece, self.on_piece = domain.size, domain.piece, domain.on_piece
        self.monotone = self._stiffness.positive is None
        faces = (EXIT, ENTRY, *range(2, len(model.faces)))
        self.assembly = assembly = Assembly(
            nodes=domain.nodes[: domain.owned],
            points=domain.piece.points[: domain.owned],
            volumes=domain.volumes(),
            patches=np.concatenate([domain.patches(face) for face in faces]),
            stiffness_diagonal=self._stiffness.diagonal,
            stress=None if domain.stress is None else domain.stress[: domain.owned],
        )
        self.properties = scheduling.properties_of(model, assembly.volumes, assembly.stress)
        self._is_one_line = mesh.cell_type == "interval" and comm.size == 1
        self._loop = self._choose_loop(options)
        self.solve, self.measure_start = self._loop.solve, self._loop.measure_start

    def _choose_loop(self, options: Mapping[str, str]) -> "CompiledLoop | SnesLoop":
        if self._is_one_line and FUNCTIONS and not (options or linear.inherited_options()):
            return CompiledLoop(self._stiffness)

        from permeation_fe.solver.petsc.snes_loop import SnesLoop

        return SnesLoop(self._domain, self._stiffness, options)

    def advance(self, system: System, schedule: Schedule | None, attempts: int) -> None:
        attempts = min(attempts, 1 + _NODES_PER_BATCH // self.dofs)
        if schedule is None:
            self._loop.take_steps(system, attempts)
            return
        for _ in range(attempts):
            self.heat(system, follow(system, schedule))
            self._loop.take_steps(system, 1)
            if system.step.status != RUNNING:
                return

    def unit_fall(self) -> tuple[Floats, float] | None:
        if not self._is_one_line:
            return None
        starts, columns, values = self._stiffness.matrix.getValuesCSR()
        nodes, conductance = self.assembly.nodes, np.zeros(self.dofs - 1)
        rows = nodes.repeat(np.diff(starts))
        onwards = nodes[columns] == rows + 1
        conductance[rows[onwards]] = -values[onwards]
        if not conductance.all():  # one is lost in the rounding of its neighbour
            return None
        u, flow = unit_fall(conductance)
        return u[nodes], flow

    def heat(self, system: System, temperature: float) -> None:
        if temperature != self.properties.temperature:
            set_temperature(system, self.properties, float(temperature))
            self._stiffness.update(self.properties.materials["permeability"], temperature)
            self.assembly.stiffness_diagonal[:] = self._stiffness.diagonal
            self._loop.take_stiffness()

    def gradient_flow(self, u: Floats) -> float:
        permeability = self.properties.materials["permeability"]
        return self._domain.gradient_flow(u, permeability, self.properties.temperature)

    def close(self) -> None:
        """Free PETSc's objects on all ranks together, and not whenever each collects them."""
        self.warnings = tuple(
            f"PETSc made no use of the option {name}. Check its spelling."
            for name in self._loop.close()
        )
        self._stiffness.destroy()
