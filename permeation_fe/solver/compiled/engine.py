"""Linear elements on a line, whose integrals have a closed form, and the time loop around them."""

import math
from typing import Any, NamedTuple

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.geometry.mesh import Mesh, girth_at
from permeation_fe.physics.faces import ENTRY, EXIT
from permeation_fe.physics.jit import directly, inlined, kernel
from permeation_fe.physics.model import Model
from permeation_fe.physics.protocol import NO_SCHEDULE, Schedule
from permeation_fe.solver.compiled.tridiagonal import solve_tridiagonal
from permeation_fe.solver.engine import Assembly, Piece
from permeation_fe.solver.stepping import newton
from permeation_fe.solver.stepping.faces import PATCH
from permeation_fe.solver.stepping.schedule import (
    Properties,
    follow_to_next_step,
    properties_of,
    set_temperature,
)
from permeation_fe.solver.stepping.steadiness import take_first_row
from permeation_fe.solver.stepping.step import close_step, measure, open_step
from permeation_fe.solver.stepping.system import RUNNING, System


class Line(NamedTuple):
    """Nodes at `x` in order, and the cells between. K has -`conductance` beside its diagonal."""

    x: Floats
    girth: Floats  # the area at each node: 1 in a plate, and else that of a ring or a shell
    middle_girth: Floats  # of each cell, so that Simpson's rule gives every integral exactly
    regions: Ints
    conductance: Floats


class CompiledEngine:
    """An `Engine` for one rank, on a mesh whose faces are its two ends."""

    name = "compiled"
    comm = None
    monotone = True
    warnings: tuple[str, ...] = ()

    def __init__(self, mesh: Mesh, model: Model) -> None:
        x = mesh.points.ravel()
        self.dofs = count = len(x)
        self.piece = Piece(mesh.cell_type, mesh.axisymmetric, mesh.points, mesh.cells, mesh.regions)
        girth, middle = (girth_at(at, mesh.turns) + 0 * at for at in (x, (x[1:] + x[:-1]) / 2))
        self._line = line = Line(x, girth, middle, mesh.regions, np.empty(count - 1))
        volumes, diagonal = np.zeros((len(model.materials), count)), np.empty(count)
        _assemble_volumes(line, volumes)
        stress = model.stress_at(mesh.points, mesh.stress)
        self.properties = properties = properties_of(model, volumes, stress)
        factors = np.ones_like(volumes) if stress is None else model.stress_factors(stress)
        _assemble_stiffness(line, properties.materials, factors, diagonal)
        patches = np.zeros(len(model.faces), PATCH)
        patches["node"], patches["face"] = (0, count - 1), (ENTRY, EXIT)
        patches["material"], patches["area"] = mesh.regions[[0, -1]], girth[[0, -1]]
        patches["leads"] = True
        self.assembly = Assembly(np.arange(count), mesh.points, volumes, patches, diagonal, stress)

    def advance(self, system: System, schedule: Schedule | None, attempts: int) -> None:
        _take_steps(system, self._line, self.properties, schedule or NO_SCHEDULE, attempts)

    def solve(self, system: System) -> tuple[bool, int]:
        return _solve(system, self._line.conductance)

    def measure_start(self, system: System) -> None:
        _measure_start(system, self._line.conductance)

    def heat(self, system: System, temperature: float) -> None:
        if temperature != self.properties.temperature:
            _heat(system, self._line, self.properties, temperature)

    def gradient_flow(self, u: Floats) -> float:
        (inner, outer), middle = self._line.girth[-2:].tolist(), self._line.middle_girth[-1]
        mean_girth = (inner + 4 * middle + outer) / 6
        return float(self._line.conductance[-1] * (u[-2] - u[-1]) * outer / mean_girth)

    def on_piece(self, values: Floats) -> Floats:
        return values

    def close(self) -> None:
        pass


@kernel
def _assemble_volumes(line: Line, volumes: Floats) -> None:
    """The integral of each basis function over each material."""
    for cell in range(line.regions.size):
        width, middle = line.x[cell + 1] - line.x[cell], line.middle_girth[cell]
        for node in (cell, cell + 1):
            volumes[line.regions[cell], node] += width * (line.girth[node] + 2 * middle) / 6


@kernel
def _assemble_stiffness(
    line: Line, materials: Any, stress_factor: Floats, diagonal: Floats
) -> None:
    """The integral of D S grad(u).grad(v), with S under the stress at each cell's middle."""
    diagonal[0] = 0.0
    for cell in range(line.regions.size):
        width = line.x[cell + 1] - line.x[cell]
        area = (line.girth[cell] + 4 * line.middle_girth[cell] + line.girth[cell + 1]) / 6
        m = line.regions[cell]
        factor = math.sqrt(stress_factor[m, cell] * stress_factor[m, cell + 1])
        line.conductance[cell] = materials[m].permeability * factor * area / width
        diagonal[cell] += line.conductance[cell]
        diagonal[cell + 1] = line.conductance[cell]


@directly
@kernel
def _take_steps(
    system: System, line: Line, properties: Properties, schedule: Schedule, attempts: int
) -> None:
    for _ in range(attempts):
        if schedule.times.size:
            temperature = follow_to_next_step(system, schedule)
            if temperature != properties.state[0]:
                _heat(system, line, properties, temperature)
        open_step(system)
        converged, iterations = _solve(system, line.conductance)
        measure(system, system.step.row + 1)
        close_step(system, converged, iterations)
        if system.step.status != RUNNING:
            return


@kernel
def _heat(system: System, line: Line, properties: Properties, temperature: float) -> None:
    set_temperature(system, properties, temperature)
    diagonal = system.newton.stiffness_diagonal
    _assemble_stiffness(line, properties.materials, system.sites.stress_factor, diagonal)


@kernel
def _solve(system: System, conductance: Floats) -> tuple[bool, int]:
    arrays, faces, iteration = system.newton, system.faces, 0
    first, last = 0, conductance.size  # of the nodes that are not held
    for p in range(faces.patches.size):
        if faces.laws[faces.patches[p].face].held:
            first, last = (1, last) if faces.patches[p].node == 0 else (first, conductance.size - 1)
    while True:
        norm, net, rounding = _linearise(system, conductance)
        outcome = newton.check_convergence(system.convergence, iteration, norm, net, rounding)
        if outcome != newton.ITERATING:
            return outcome == newton.CONVERGED, iteration
        solve_tridiagonal(
            conductance, arrays.diagonal, arrays.residual, arrays.scratch, first, last
        )
        newton.update(system, arrays.residual)
        iteration += 1


@directly
@kernel
def _measure_start(system: System, conductance: Floats) -> None:
    _linearise(system, conductance)
    measure(system, 0)
    take_first_row(system)


@inlined
def _linearise(system: System, conductance: Floats) -> tuple[float, float, float]:
    """Put K u, the difference of the flows along the cells, into the residual, and complete it."""
    u, residual, flow = system.newton.u, system.newton.residual, system.newton.scratch
    flow[0] = 0.0
    for i in range(conductance.size):
        flow[i + 1] = conductance[i] * (u[i] - u[i + 1])
    for i in range(conductance.size):
        residual[i] = flow[i + 1] - flow[i]
    residual[-1] = -flow[-1]
    return newton.linearise(system)
