"""The solver as a fit needs it: a solve can be repeated on the mesh and steps of an earlier one.

The result is then a smooth function of the parameters. Across adaptive solves it is not.
"""

import math
from dataclasses import dataclass

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.case.model import Case, Plate, Tube
from permeation_fe.errors import SolveError
from permeation_fe.geometry.mesh import wall_mesh
from permeation_fe.physics.jit import kernel
from permeation_fe.physics.scaling import scale
from permeation_fe.physics.wall import Wall
from permeation_fe.results.lags import stage_results
from permeation_fe.solver.discretise import discretise
from permeation_fe.solver.problem import Problem
from permeation_fe.solver.record import StageRecord
from permeation_fe.solver.resolution import wall_nodes
from permeation_fe.solver.run import Run
from permeation_fe.solver.system import DEPTH, EXIT_FLOW, ORDER, TIME

_NEWTON_TOLERANCE = 1e-7  # far below the change that a finite difference has to see
_MOST_BATCHES = 20  # of steps in a stage: a trial point that needs more is not worth the wait


@dataclass(frozen=True, eq=False)
class Grid:
    """A mesh and its steps. A node's place is its layer's number plus its share of that layer.

    `steps` has rows of time and order for each stage. Times are in s, or in shares of the
    duration if the stage has one.
    """

    places: Floats
    layers: Ints
    steps: tuple[Floats, ...]


@dataclass(frozen=True, eq=False)
class Solution:
    """The records of a case's stages, and the grid on which it can be solved again."""

    problem: Problem
    records: list[StageRecord]
    grid: Grid

    def exit_flux(self, times: Floats) -> Floats:
        """In mol/(m2 s), at rising times in s. It is 0 before the start, and held after the end."""
        scales, flux = self.problem.model.scales, np.zeros(len(times))
        scaled, start, work = times / scales.time, 0.0, np.empty(DEPTH + 1)
        for record in self.records:
            first, end = scaled.searchsorted(start, "right"), start + record.log[-1, TIME]
            last = len(times) if record is self.records[-1] else scaled.searchsorted(end, "right")
            _interpolate(record.log, scaled[first:last] - start, work, flux[first:last])
            start = end
        return flux * (scales.flux / self.problem.exit_area)

    def lags(self) -> list[float | None]:
        """The `t_lag` of each stage."""
        return [stage.t_lag for stage in stage_results(self.problem, self.records, None)]


def solve(case: Case, tolerance: float, grid: Grid | None = None) -> Solution:
    """Solve a plate or a tube to a tolerance, or on a `grid` that kept it for a similar case."""
    assert isinstance(case.specimen, Plate | Tube)
    model = scale(case, tolerance)
    wall = Wall(case, model)
    edges, numbers = np.cumsum([0.0, *wall.thickness]), np.arange(len(wall.thickness) + 1)
    if grid is None:
        depths, layers = wall_nodes(wall, tolerance, case.specimen.cells)
    else:
        depths, layers = np.interp(grid.places, numbers, edges), grid.layers
    mesh = wall_mesh(depths, np.array(wall.material)[layers], model.materials, wall.bore)
    tolerance = _NEWTON_TOLERANCE if grid else tolerance
    run = Run(discretise(case, model, wall, mesh, engine_name="compiled", tolerance=tolerance))
    units = [time if time < math.inf else 1 / model.scales.time for time in model.durations]
    for number, unit in enumerate(units):
        run.begin(grid.steps[number] * (unit, 1.0) if grid else None)
        if all(run.advance() for _ in range(_MOST_BATCHES)) or run.failed:
            raise SolveError(f"Stage {number + 1} could not be solved.")
        run.end()
    if grid is None:
        steps = tuple(
            _steps(r.log) / (unit, 1.0) for r, unit in zip(run.records, units, strict=True)
        )
        grid = Grid(np.interp(depths, edges, numbers), layers, steps)
    return Solution(run.problem, run.records, grid)


def _steps(log: Floats) -> Floats:
    """The wait after a stage has settled gets steps too, as a similar case may settle later."""
    steps = log[:, [TIME, ORDER]]
    if log[-1, ORDER] > 0:
        return steps
    settled, end = log[-2:, TIME]
    waits = [time for time in settled * np.array([1.5, 2.5, 5.0]) if 0 < time < 0.9 * end]
    return np.array([*steps[:-1], *((time, 1.0) for time in (*waits, end))])


@kernel
def _interpolate(log: Floats, times: Floats, terms: Floats, flows: Floats) -> None:
    """The exit flow from each step's own polynomial, in Newton's form.

    Unlike the curves of a result it is not clipped, which would put kinks into it.
    """
    i = 0
    for row in range(1, len(log)):
        if i == times.size or times[i] > log[row, TIME]:
            continue
        count = max(min(int(log[row, ORDER]) + 1, row), 2)
        for j in range(count):
            terms[j] = log[row - j, EXIT_FLOW]
        for level in range(1, count):
            for j in range(count - 1, level - 1, -1):
                span = log[row - j, TIME] - log[row - j + level, TIME]
                terms[j] = (terms[j] - terms[j - 1]) / span
        while i < times.size and times[i] <= log[row, TIME]:
            flow = terms[count - 1]
            for j in range(count - 2, -1, -1):
                flow = terms[j] + (times[i] - log[row - j, TIME]) * flow
            flows[i] = flow
            i += 1
    for rest in range(i, times.size):
        flows[rest] = log[len(log) - 1, EXIT_FLOW]
