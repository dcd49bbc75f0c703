"""What is minimised: the weighted residuals of all the experiments, and their derivatives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.errors import CaseError, SolveError
from permeation_fe.fitting.axes import Axis
from permeation_fe.fitting.experiments import Experiment, Lags, Recording, Values
from permeation_fe.fitting.noise import Noise
from permeation_fe.simulation.repeatable import Grid, Solution

LAG_ERROR = 0.01  # what a measured lag is taken to be good to
FAILURES = (CaseError, SolveError, ArithmeticError)  # of a trial point

_DIFFERENCE = 1e-5
_HEIGHT_WEIGHT = 0.03


@dataclass(frozen=True, eq=False)
class Point:
    """The residual at the coordinates `x`, on grids that were made for those at `anchor`."""

    x: Floats
    residual: Floats
    grids: tuple[Grid, ...]
    anchor: Floats

    @cached_property
    def cost(self) -> float:
        return float(self.residual @ self.residual)


@dataclass(frozen=True, eq=False)
class Objective:
    """Solves to a `tolerance`, and keeps a grid for as long as the point stays within `reach`.

    Residuals are measured against the `noises`, of which a lag has None. Without any, they compare
    outlines, which leads the right way from much farther off.
    """

    axes: Sequence[Axis]
    experiments: Sequence[Experiment]
    noises: Sequence[Noise | None] = ()
    tolerance: float = 1e-3
    reach: float = 0.1

    @cached_property
    def bounds(self) -> Floats:
        """A row of the lower ones, and a row of the upper ones."""
        return np.array([axis.bounds for axis in self.axes]).T

    def values(self, experiment: Experiment, x: Floats) -> dict[str, float]:
        """The unknowns of one case, by the KEYs of its file."""
        return {key: self.axes[i].value(x[i]) for key, i in experiment.columns.items()}

    def at(self, x: Floats, near: Point | None = None) -> Point | None:
        """The point at some coordinates, or None if it cannot be solved."""
        if near is not None and np.abs(x - near.anchor).max() <= self.reach:
            replayed = self._on(x, near.grids)
            if replayed is not None:
                return Point(x, replayed[0], near.grids, near.anchor)
        solved = self._on(x, [None] * len(self.experiments))
        return solved and Point(x, solved[0], solved[1], x)

    def linearise(self, point: Point, free: Sequence[int]) -> tuple[Point, Floats] | None:
        """The point again, and the derivatives of its residual along the `free` coordinates."""
        if np.abs(point.x - point.anchor).max() > self.reach / 2:
            point = self.at(point.x) or point
        residuals, blocks = [], []
        for number, grid in enumerate(point.grids):
            try:
                residual, block = self._differences(number, point.x, grid, free)
            except FAILURES:
                return None
            residuals.append(residual)
            blocks.append(block)
        again = Point(point.x, np.concatenate(residuals), point.grids, point.anchor)
        return again, np.concatenate(blocks)

    def _on(
        self, x: Floats, grids: Sequence[Grid | None]
    ) -> tuple[Floats, tuple[Grid, ...]] | None:
        try:
            parts = [self._part(number, x, grid) for number, grid in enumerate(grids)]
        except FAILURES:
            return None
        return np.concatenate([part[0] for part in parts]), tuple(part[1].grid for part in parts)

    def _differences(
        self, number: int, x: Floats, grid: Grid, free: Sequence[int]
    ) -> tuple[Floats, Floats]:
        residual, solution = self._part(number, x, grid)
        block = np.zeros((len(residual), len(x)))
        for key, i in self.experiments[number].columns.items():
            if i in free:
                moved = x.copy()
                moved[i] += _DIFFERENCE if x[i] + _DIFFERENCE <= self.bounds[1, i] else -_DIFFERENCE
                same = solution if key.startswith("measurement.") else None
                block[:, i] = (self._part(number, moved, grid, same)[0] - residual) / (moved - x)[i]
        return residual, block

    def _part(
        self, number: int, x: Floats, grid: Grid | None, solution: Solution | None = None
    ) -> tuple[Floats, Solution]:
        experiment = self.experiments[number]
        values = self.values(experiment, x)
        with np.errstate(all="ignore"):
            solution = solution or experiment.solve(values, self.tolerance, grid)
            if isinstance(experiment, Lags):
                residual = experiment.errors(solution) / (LAG_ERROR if self.noises else 10.0)
            elif self.noises and (noise := self.noises[number]):
                residual = noise.whiten(experiment.errors(values, solution))
            else:
                residual = _outline(experiment, values, solution)
            if not residual @ residual < 1e100:
                raise SolveError("The flux is not finite.")
        return residual, solution


def _outline(recording: Recording, values: Values, solution: Solution) -> Floats:
    """The error in the charge passed so far, once the heights are matched; and that in the height.

    The charge tells how far off a front is, where the current tells only that it is off.
    """
    samples = recording.samples
    weights = samples.count / samples.count.sum()
    signal = recording.sign * recording.predict(values, solution)
    measured = recording.sign * (samples.current - recording.offset(values))
    level = recording.sign * float(weights @ samples.current - recording.offset({}))
    level = max(level, 0.01 * samples.amplitude)
    height = abs(float(weights @ signal)) + 1e-12 * level
    charge = np.cumsum(weights * (signal * (weights @ measured / height) - measured)) / level
    every = -(-len(charge) // 400)
    shape = charge[::every] * math.sqrt(every / len(charge))
    return np.append(shape, _HEIGHT_WEIGHT * math.log(height / level))
