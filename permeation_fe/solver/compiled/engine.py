"""Linear elements on a line, whose integrals have a closed form."""

import math
from typing import Any, NamedTuple

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.geometry.mesh import Mesh, girth_at
from permeation_fe.jit import by_reference, directly, from_python, inlined, kernel
from permeation_fe.physics.model import Model
from permeation_fe.physics.protocol import NO_SCHEDULE, Schedule
from permeation_fe.solver.compiled import loop
from permeation_fe.solver.compiled.matrix import Matrix, PetscHandles, unit_fall
from permeation_fe.solver.engine import Assembly, Piece
from permeation_fe.solver.stepping.faces import patches_at_ends
from permeation_fe.solver.stepping.schedule import (
    Properties,
    follow_to_next_step,
    properties_of,
    set_temperature,
)
from permeation_fe.solver.stepping.system import System


@by_reference
class Line(NamedTuple):
    """Nodes at `x` in order, and the cells between."""

    x: Floats
    girth: Floats  # the area at each node: 1 in a plate, and else that of a ring or a shell
    middle_girth: Floats  # of each cell, so that Simpson's rule gives every integral exactly
    regions: Ints
    matrix: Matrix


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
        girth = middle = np.ones(count)
        if mesh.turns:
            girth, middle = girth_at(x, mesh.turns), girth_at((x[1:] + x[:-1]) / 2, mesh.turns)
        self._matrix = Matrix(np.empty(count - 1), PetscHandles())
        self._line = line = Line(x, girth, middle, mesh.regions, self._matrix)
        volumes, diagonal = np.zeros((len(model.materials), count)), np.empty(count)
        stress = model.stress_at(mesh.points, mesh.stress)
        self.properties = properties_of(model, volumes, stress)
        factors = np.ones(volumes.shape) if stress is None else model.stress_factors(stress)
        _assemble(line, self.properties.materials, factors, volumes, diagonal)
        patches = patches_at_ends(mesh.regions, girth)
        self.assembly = Assembly(np.arange(count), mesh.points, volumes, patches, diagonal, stress)
        self._has_schedule = any(stage.schedule for stage in model.stages)

    def advance(self, system: System, schedule: Schedule | None, attempts: int) -> None:
        if self._has_schedule:  # in any stage, so that only one of the loops has to be compiled
            _follow_schedule(system, self._line, self.properties, schedule or NO_SCHEDULE, attempts)
        else:
            loop.take_steps(system, self._matrix, attempts)

    def solve(self, system: System) -> tuple[bool, int]:
        return loop.solve(system, self._matrix)

    def unit_fall(self) -> tuple[Floats, float]:
        return unit_fall(self._matrix.conductance)

    def measure_start(self, system: System) -> None:
        loop.measure_start(system, self._matrix)

    def heat(self, system: System, temperature: float) -> None:
        if temperature != self.properties.temperature:
            _heat_from_python(system, self._line, self.properties, float(temperature))

    def gradient_flow(self, u: Floats) -> float:
        line, last = self._line, self.dofs - 1
        inner, outer = line.girth.item(last - 1), line.girth.item(last)
        mean_girth = (inner + 4 * line.middle_girth.item(last - 1) + outer) / 6
        fall = u.item(last - 1) - u.item(last)
        return self._matrix.conductance.item(last - 1) * fall * outer / mean_girth

    def on_piece(self, values: Floats) -> Floats:
        return values

    def close(self) -> None:
        pass


@kernel
def _assemble(
    line: Line, materials: Any, stress_factor: Floats, volumes: Floats, diagonal: Floats
) -> None:
    """The integral of each basis function over each material, and the stiffness."""
    for cell in range(line.regions.size):
        width, middle = line.x[cell + 1] - line.x[cell], line.middle_girth[cell]
        for node in range(cell, cell + 2):
            volumes[line.regions[cell], node] += width * (line.girth[node] + 2 * middle) / 6
    _assemble_stiffness(line, materials, stress_factor, diagonal)


@inlined
def _assemble_stiffness(
    line: Line, materials: Any, stress_factor: Floats, diagonal: Floats
) -> None:
    """The integral of D S grad(u).grad(v), with S under the stress at each cell's middle."""
    diagonal[0], conductance = 0.0, line.matrix.conductance
    for cell in range(line.regions.size):
        width = line.x[cell + 1] - line.x[cell]
        area = (line.girth[cell] + 4 * line.middle_girth[cell] + line.girth[cell + 1]) / 6
        m = line.regions[cell]
        factor = math.sqrt(stress_factor[m, cell] * stress_factor[m, cell + 1])
        conductance[cell] = materials[m].permeability * factor * area / width
        diagonal[cell] += conductance[cell]
        diagonal[cell + 1] = conductance[cell]


@inlined
def _heat(system: System, line: Line, properties: Properties, temperature: float) -> None:
    set_temperature(system, properties, temperature)
    diagonal = system.newton.stiffness_diagonal
    _assemble_stiffness(line, properties.materials, system.sites.stress_factor, diagonal)


_heat_from_python = from_python(_heat)


@directly
@kernel
def _follow_schedule(
    system: System, line: Line, properties: Properties, schedule: Schedule, attempts: int
) -> None:
    """`loop.take_steps`, with the laws and the properties brought to the end of each step."""
    for _ in range(attempts):
        if schedule.times.size:
            temperature = follow_to_next_step(system, schedule)
            if temperature != properties.state[0]:
                _heat(system, line, properties, temperature)
        if not loop.try_step(system, line.matrix):
            return
