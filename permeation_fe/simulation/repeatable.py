"""The solver as a fit needs it: a solve can be repeated on the mesh and steps of an earlier one.

The result is then a smooth function of the parameters. Across adaptive solves it is not.
"""

import math
from dataclasses import dataclass

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.case.model import Case
from permeation_fe.errors import SolveError
from permeation_fe.geometry.mesh import Mesh
from permeation_fe.physics.model import Model
from permeation_fe.physics.slab import Slab
from permeation_fe.results.curves import column_at
from permeation_fe.results.lags import stage_results
from permeation_fe.simulation import solve as once
from permeation_fe.solver.meshes import slab_mesh
from permeation_fe.solver.problem import Method
from permeation_fe.solver.run import Observer, Run
from permeation_fe.solver.stepping.bdf import DEPTH
from permeation_fe.solver.stepping.log import EXIT_FLOW, ORDER, TIME

_NEWTON_TOLERANCE = 1e-7  # far below the change that a finite difference has to see
_MOST_ATTEMPTS = 10_000  # in a stage: a trial point that needs more is not worth the wait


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
    """A finished run, and the grid on which a similar case can be solved."""

    run: Run
    grid: Grid

    def exit_flux(self, times: Floats) -> Floats:
        """In mol/(m2 s), at rising times in s. It is 0 before the start, and held after the end."""
        scales, records, flux = self.run.model.scales, self.run.records, np.zeros(len(times))
        scaled, start, work = times / scales.time, 0.0, np.empty(DEPTH)
        for record in records:
            first, end = scaled.searchsorted(start, "right"), start + record.duration
            last = len(times) if record is records[-1] else scaled.searchsorted(end, "right")
            column_at(record.log, EXIT_FLOW, scaled[first:last] - start, work, flux[first:last])
            start = end
        return flux * (scales.flux / self.run.problem.exit_area)

    def lags(self) -> list[float | None]:
        """The `t_lag` of each stage."""
        return [stage.t_lag for stage in stage_results(self.run)]


class _Impatience(Observer):
    def after_steps(self, run: Run) -> None:
        if run.system.step.attempts > _MOST_ATTEMPTS:
            raise SolveError("The solve took too many steps.")


def solve(case: Case, tolerance: float, grid: Grid | None = None) -> Solution:
    """Solve a plate or a tube to a tolerance, or on a `grid` that kept it for a similar case."""
    if grid is None:
        run = once.solve(case, Method("compiled", tolerance), [_Impatience()])
        return Solution(run, _grid_of(run))

    def same_mesh(case: Case, model: Model, slab: Slab | None, *_: object) -> Mesh:
        assert slab is not None
        return slab_mesh(slab, np.interp(grid.places, *_layer_edges(slab)), grid.layers)

    def same_steps(model: Model, number: int) -> Floats:
        return grid.steps[number] * (_time_unit(model, number), 1.0)

    method = Method("compiled", tolerance, refinement=_NEWTON_TOLERANCE / tolerance)
    return Solution(once.solve(case, method, (), same_mesh, same_steps), grid)


def _grid_of(run: Run) -> Grid:
    slab, x = run.problem.slab, run.engine.assembly.points[:, 0]
    assert slab is not None
    numbers, edges = _layer_edges(slab)
    places = np.interp(x - x[0], edges, numbers)
    steps = (_steps(r.log) / (_time_unit(run.model, n), 1.0) for n, r in enumerate(run.records))
    return Grid(places, ((places[:-1] + places[1:]) / 2).astype(np.int64), tuple(steps))


def _layer_edges(slab: Slab) -> tuple[Ints, Floats]:
    """The number and the depth of each face and interface."""
    return np.arange(len(slab.thickness) + 1), np.cumsum([0.0, *slab.thickness])


def _time_unit(model: Model, number: int) -> float:
    """The scaled time that a 1 in a grid's steps stands for."""
    duration = model.stages[number].duration
    return duration if duration < math.inf else 1 / model.scales.time


def _steps(log: Floats) -> Floats:
    """The wait after a stage has settled gets steps too, as a similar case may settle later."""
    steps = log[:, [TIME, ORDER]]
    if log[-1, ORDER] > 0:
        return steps
    settled, end = log[-2:, TIME]
    waits = [time for time in settled * np.array([1.5, 2.5, 5.0]) if 0 < time < 0.9 * end]
    return np.array([*steps[:-1], *((time, 1.0) for time in (*waits, end))])
