"""The `compiled` engine: a tridiagonal system in 1D, with the whole time loop in numba."""

import math

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.geometry.mesh import Mesh
from permeation_fe.physics.jit import inlined, kernel
from permeation_fe.physics.scaling import Conditions, Model
from permeation_fe.solver.engine import Assembly, Piece
from permeation_fe.solver.nodal import CONVERGED, GO_ON, linearise, move, verdict
from permeation_fe.solver.stepper import close_step, measure, open_step
from permeation_fe.solver.system import RUNNING, System


class CompiledEngine:
    """P1 elements on nodes that run in order from the entry to the exit."""

    name = "compiled"
    comm = None
    monotone = True

    def __init__(self, mesh: Mesh, model: Model) -> None:
        self._mesh, self.dofs = mesh, len(mesh.points)
        permeability = model.diffusivity * model.solubility
        self._conductance, nodes = np.empty(self.dofs - 1), np.arange(self.dofs)
        volumes, diagonal = np.zeros((len(model.materials), self.dofs)), np.zeros(self.dofs)
        areas, ends = np.zeros((2, len(model.materials))), np.array((0, self.dofs - 1))
        geometry = mesh.points.ravel(), mesh.regions, mesh.axisymmetric
        self._exit_conductance = _assemble(
            *geometry, permeability, self._conductance, diagonal, volumes, areas
        )
        self.assembly = Assembly(nodes, volumes, diagonal, ends, nodes[:2], areas)

    def close(self) -> None:
        pass

    def warnings(self) -> list[str]:
        return []

    def hold(self, conditions: Conditions) -> None:
        pass  # the solve reads from the faces which nodes are held

    def measure_start(self, system: System) -> None:
        _measure_start(system, self._conductance)

    def solve(self, system: System) -> int:
        return _solve(system, self._conductance)

    def advance(self, system: System, attempts: int) -> None:
        _advance(system, self._conductance, attempts)

    def gradient_flow(self, u: Floats) -> float:
        return self._exit_conductance * float(u[-2] - u[-1])

    def piece(self) -> Piece:
        mesh = self._mesh
        return Piece(mesh.cell_type, mesh.axisymmetric, mesh.points, mesh.cells, mesh.regions)

    def on_piece(self, values: Floats) -> Floats:
        return values


@kernel
def _assemble(
    x: Floats,
    regions: Ints,
    axisymmetric: bool,
    permeability: Floats,
    conductance: Floats,
    diagonal: Floats,
    volumes: Floats,
    areas: Floats,
) -> float:
    """Fill the last four with the weak form's integrals. Gives the conductance at the exit."""
    last = regions.size - 1
    for cell in range(regions.size):
        m, width = regions[cell], x[cell + 1] - x[cell]
        left = 2 * math.pi * x[cell] if axisymmetric else 1.0
        right = 2 * math.pi * x[cell + 1] if axisymmetric else 1.0
        conductance[cell] = permeability[m] * (left + right) / (2 * width)
        diagonal[cell] += conductance[cell]
        diagonal[cell + 1] += conductance[cell]
        volumes[m, cell] += width * (2 * left + right) / 6
        volumes[m, cell + 1] += width * (left + 2 * right) / 6
        areas[0, m] += left if cell == 0 else 0.0
        areas[1, m] += right if cell == last else 0.0
    return float(permeability[m] * right / width)


@kernel
def _advance(system: System, conductance: Floats, attempts: int) -> None:
    for _ in range(attempts):
        row = open_step(system)
        iterations = _solve(system, conductance)
        measure(system, row)
        if close_step(system, iterations) != RUNNING:
            return


@kernel
def _solve(system: System, conductance: Floats) -> int:
    iteration = 0
    while True:
        norm, net, rounding = _balance(system, conductance)
        outcome = verdict(system.clock, iteration, norm, net, rounding)
        if outcome != GO_ON:
            return iteration if outcome == CONVERGED else -max(iteration, 1)
        newton, last = system.newton, conductance.size
        first, last = int(system.faces[0].held), last - int(system.faces[1].held)
        _eliminate(conductance, newton.diagonal, newton.residual, newton.miss, first, last)
        move(system, newton.residual)
        iteration += 1


@kernel
def _measure_start(system: System, conductance: Floats) -> None:
    _balance(system, conductance)
    measure(system, 0)


@inlined
def _balance(system: System, conductance: Floats) -> tuple[float, float, float]:
    u, residual, flow = system.newton.u, system.newton.residual, system.newton.miss
    flow[0] = 0.0
    for i in range(conductance.size):
        flow[i + 1] = conductance[i] * (u[i] - u[i + 1])
    for i in range(conductance.size):
        residual[i] = flow[i + 1] - flow[i]
    residual[-1] = -flow[-1]
    return linearise(system)


@inlined
def _eliminate(
    k: Floats, diagonal: Floats, x: Floats, ratio: Floats, first: int, last: int
) -> None:
    """Solve in place, on nodes first..last, the system whose off-diagonals are -k.

    Each pivot waits for the division before it, so eliminating from both ends halves the time.
    """
    if last < first:
        return
    pairs = (last - first) // 2
    low_pivot, low_side = diagonal[first], x[first]
    high_pivot, high_side = diagonal[last], x[last]
    for step in range(pairs):
        i, j = np.uint64(first + step), np.uint64(last - step)
        above, below = np.uint64(first + step + 1), np.uint64(last - step - 1)
        low, high = 1 / low_pivot, 1 / high_pivot
        ratio[i], x[i] = k[i] * low, low_side * low
        ratio[j], x[j] = k[below] * high, high_side * high
        low_pivot, low_side = diagonal[above] - k[i] * k[i] * low, x[above] + k[i] * x[i]
        high_pivot = diagonal[below] - k[below] * k[below] * high
        high_side = x[below] + k[below] * x[j]
    left, right = first + pairs, last - pairs
    if left == right and pairs > 0:
        low = high = (low_side + high_side - x[left]) / (low_pivot + high_pivot - diagonal[left])
    elif left == right:
        low = high = low_side / low_pivot
    else:
        low = (low_side + k[left] * high_side / high_pivot) / (
            low_pivot - k[left] * k[left] / high_pivot
        )
        high = (high_side + k[left] * low) / high_pivot
    x[left], x[right] = low, high
    for step in range(pairs):
        below, above = np.uint64(first + pairs - 1 - step), np.uint64(last - pairs + 1 + step)
        low = x[below] = x[below] + ratio[below] * low
        high = x[above] = x[above] + ratio[above] * high
